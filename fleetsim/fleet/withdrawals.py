"""Riders who cancel or do not come: when that shows, and what it leaves of a plan."""

import numpy as np

from fleetsim.compiled import FlagArray, IndexArray, Records
from fleetsim.fleet.plans import Plans
from fleetsim.fleet.pool import Pool
from fleetsim.fleet.state import ASSIGNED, CANCELLED, NO_SHOW, Fleet, is_planned
from fleetsim.fleet.stops import BOARD, BREAK, TAKE_OVER
from fleetsim.network.units import TICKS_PER_S, next_on_grid_s, on_grid_s


class Withdrawals:
    """Knows who will back out, which no dispatcher is shown."""

    def __init__(self, records: Records, pool: Pool) -> None:
        self._pool, self._cancel_s = pool, records["cancel_s"]
        self.is_absent: FlagArray = np.ascontiguousarray(records["no_show"])
        """By request: the rider will not be at the pickup."""

    def next_s(self) -> float:
        """Return a time on the grid by which the next open request will have been withdrawn."""
        riders, waiting = self._pool.riders, self._not_picked_up()
        # A tick more, since a vehicle does not drive at the very end of a span, even in no time.
        missed_s = riders["pickup_s"][waiting[self.is_absent[waiting]]].min(initial=np.inf)
        return float(min(self.next_cancel_s(), missed_s + 1 / TICKS_PER_S))

    def next_cancel_s(self) -> float:
        """Like `next_s`, without the no-shows."""
        return float(next_on_grid_s(self._cancel_s[self._not_picked_up()]).min(initial=np.inf))

    def cancel(self, now_s: float) -> IndexArray:
        """Mark and return the open requests that are cancelled by `now_s`."""
        waiting = self._not_picked_up()
        cancelled = waiting[self._cancel_s[waiting] <= now_s]
        self._pool.riders["status"][cancelled] = CANCELLED
        return cancelled

    def wait_for_no_show(self, fleet: Fleet, now_s: float) -> tuple[int, float] | None:
        """Have the first vehicle wait that has found nobody; return the request and the time."""
        vehicles, riders, waiting = fleet.vehicles, self._pool.riders, self._not_picked_up()
        absent = waiting[self.is_absent[waiting] & (riders["pickup_s"][waiting] <= now_s)]
        for request in absent[np.argsort(riders["pickup_s"][absent], kind="stable")].tolist():
            index = riders["vehicle"][request]
            stop = fleet.plans[index, 0]
            if stop["request"] == request and stop["node"] == vehicles["node"][index]:
                at_s = float(stop["at_s"])
                until_s = at_s + on_grid_s(self._pool.service.no_show_wait_s)
                vehicles["ready_s"][index] = at_s
                vehicles["leave_s"][index] = max(vehicles["leave_s"][index], until_s)
                riders["status"][request], riders["no_show_node"][request] = NO_SHOW, stop["node"]
                return request, at_s
        return None

    def _not_picked_up(self) -> IndexArray:
        pool = self._pool
        return np.asarray(pool.open[pool.riders["status"][pool.open] <= ASSIGNED])


def plans_without(fleet: Fleet, requests: IndexArray) -> tuple[Plans, Plans]:
    """Return in two forms the plans that have any of `requests`, less their stops.

    The first keeps every pickup at its time and a break in its place, so it breaks no limit that
    held. The second is free to close the gaps, which may make a ride too long.
    """
    is_kept = is_planned(fleet)
    is_gone = is_kept & np.isin(fleet.plans["request"], requests)
    vehicles = np.flatnonzero(is_gone.any(axis=1)).astype(np.int32)
    is_kept = (is_kept & ~is_gone)[vehicles]
    first = np.append(0, np.cumsum(is_kept.sum(axis=1))).astype(np.int32)
    held, free = (fleet.plans[vehicles][is_kept] for _ in range(2))
    gets_in = (held["kind"] == BOARD) | (held["kind"] == TAKE_OVER)
    held["earliest_s"][gets_in], held["anywhere"] = held["at_s"][gets_in], False
    free["anywhere"] |= free["kind"] == BREAK
    return Plans(vehicles, first, held), Plans(vehicles, first, free)
