"""What happens to a fleet and its pool between decisions: driving, shifts, traffic, no-shows."""

import math
from collections.abc import Iterator

import numpy as np

from fleetsim.compiled import IndexArray, Records
from fleetsim.engine.drift import Drift
from fleetsim.engine.inputs import Inputs
from fleetsim.engine.shifts import Shifts
from fleetsim.engine.slips import Slips
from fleetsim.fleet import movement
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.commit import commit, with_plans
from fleetsim.fleet.footways import Footways
from fleetsim.fleet.plan_check import PlanCheck
from fleetsim.fleet.plans import Plans, empty_plans
from fleetsim.fleet.pool import Pool
from fleetsim.fleet.repair import LATE_START, MISSED_PICKUP, TRAFFIC, everyone, repair, time_plans
from fleetsim.fleet.service import Service
from fleetsim.fleet.shift_stops import with_shift_stops
from fleetsim.fleet.state import FINISHED, Fleet, is_planned, new_fleet
from fleetsim.fleet.transfers import Transfers
from fleetsim.fleet.vehicle_check import Breach
from fleetsim.fleet.withdrawals import Withdrawals, plans_without
from fleetsim.network.units import on_grid_s
from fleetsim.results.recorder import Recorder
from fleetsim.scenario.time import HOUR_S


class Operations:
    """Moves a fleet along its plans, repairs those after outside events, and records it all."""

    def __init__(self, inputs: Inputs, recorder: Recorder, threads: int) -> None:
        self.inputs, self.recorder, self._threads = inputs, recorder, threads
        self.fleet = new_fleet(inputs.vehicles)
        service = inputs.scenario.service
        backing_out = inputs.demand.withdrawals
        terms = service, inputs.vehicles.records, backing_out, inputs.scenario.dispatch.buffer_s
        self.pool = Pool(inputs.demand.requests, *terms)
        if inputs.network.turns and not inputs.scenario.dispatch.keeps_to_main_approaches:
            self.pool.choose_approaches()
        if inputs.scenario.dispatch.plans_ahead and inputs.traffic.varies:
            trips = (inputs.demand.requests[name] for name in ("origin", "destination", "time_s"))
            self.pool.least_direct_s = inputs.traffic.drives_s(*trips)
        self._withdrawals = None if backing_out is None else Withdrawals(backing_out, self.pool)
        self._absent = movement.NOBODY if self._withdrawals is None else self._withdrawals.is_absent
        self.window_s = on_grid_s(inputs.scenario.dispatch.window_s)
        self._dwell_s = [
            on_grid_s(dwell_s)
            for dwell_s in (service.dwell_s, service.dwell_per_rider_s, service.wheelchair_dwell_s)
        ]
        self.time_s = self._moved_until_s = 0.0
        self._hour = 0
        self._network = inputs.network.driven
        footways = Footways(self._network, service.walk_speed_kph, inputs.coverage)
        self.transfers = Transfers()
        self._plan_check = PlanCheck(footways, self.transfers)
        self._shifts = Shifts(self.fleet.vehicles, inputs.scenario)
        self.drift = Drift(inputs, self.transfers) if inputs.scenario.network.time_noise else None

    @property
    def between_windows(self) -> bool:
        """Whether this moment is one for new requests alone, under `dispatch.immediate`."""
        return self.time_s % self.window_s != 0

    def begin(self, time_s: float) -> None:
        """Stand at the run's first window, with each shift's break and return in its plan."""
        self._take_up_times(time_s)
        if len(shifts := self._shifts.with_stops):
            ready_s = self.fleet.vehicles["ready_s"]
            np.maximum(ready_s, time_s, out=ready_s)
            self._plan_shift_stops(shifts)

    def _take_up_times(self, time_s: float) -> None:
        self.time_s, self._moved_until_s, self._hour = time_s, time_s, int(time_s // HOUR_S)
        self._network = self.inputs.traffic.at(self._hour).driven
        self._network.routes(self._threads)

    def resume(self, time_s: float) -> None:
        """Stand at the window of a checkpoint, which may be older than some fields of a stop."""
        self._take_up_times(time_s)
        time_plans(self.fleet, self._service(), everyone(self.fleet))

    def advance(self, time_s: float, made: int) -> None:
        """Move the fleet until `time_s`, and take in the requests up to position `made`."""
        self.time_s = time_s
        self._move_with_pauses()
        hour = int(time_s // HOUR_S)
        if not self.between_windows and hour != self._hour:
            if self.inputs.traffic.differs(hour, self._hour):
                # A move follows one fastest path, so each ends where the old times do.
                self.halt()
                self._take_up_times(time_s)
                self._repair(None, TRAFFIC, time_s)
            self._hour = hour
        vehicles = self.fleet.vehicles
        if (vehicles["end_time_s"][self._shifts.begin_others(vehicles, time_s)] <= time_s).any():
            # A shift that is over already must end before a dispatcher sees the vehicle.
            self._move(time_s)
        self.pool.admit(made, time_s, self._network)

    def halt(self) -> None:
        """End every move at the vehicle's next node."""
        if self.drift is None:
            self._record(*movement.advance(self.fleet, self._service(), self.time_s, halt=True))
        else:
            self._record(*self.drift.halt(self.fleet, self._service(), self.time_s))

    def next_own_window_s(self, until_s: float) -> float:
        """Return the window from which a shift has its own work, with no rider until `until_s`."""
        time_s = self._shifts.next_work_s(self.fleet.vehicles, riders_to_come=until_s < math.inf)
        return time_s // self.window_s * self.window_s if time_s < math.inf else math.inf

    def work_without_riders(self, until_s: float) -> None:
        """While no rider is about, take the breaks and end the shifts that precede `until_s`."""
        time_s = self.time_s
        while (time_s := max(time_s, self.next_own_window_s(until_s))) < until_s:
            self.advance(time_s, self.pool.admitted)
            time_s += self.window_s

    def finish(self) -> None:
        """After the last rider, stop every vehicle but those that are due at a depot or to rest."""
        vehicles = self.fleet.vehicles
        self._shifts.dismiss(vehicles)
        owing = (vehicles["shift_stop_count"] > 0) & (vehicles["duty"] != FINISHED)
        vehicles["stop_count"][~owing] = 0
        if owing.any():
            self._plan_shift_stops(np.flatnonzero(owing).astype(np.int32))
        self.work_without_riders(math.inf)
        self.halt()

    def batch(self) -> Batch:
        """Return what a dispatcher may see."""
        made = self.pool.admitted
        return Batch(
            time_s=self.time_s,
            open=_read_only(self.pool.open),
            requests=_read_only(self.pool.requests[:made]),
            riders=_read_only(self.pool.riders[:made]),
            fleet=Fleet(*map(_read_only, self.fleet)),
            network=self._network,
            routes=self._network.routes(),
            dwell_s=self._dwell_s[0],
            dwell_per_rider_s=self._dwell_s[1],
            window_s=self.window_s,
            plan_check=self._plan_check,
            wheelchair_dwell_s=self._dwell_s[2],
            traffic=self.inputs.traffic,
        )

    def _move_with_pauses(self) -> None:
        """Move the fleet until now, with each cancellation and no-show at its own instant."""
        until_s = -math.inf
        while until_s < self.time_s:
            until_s = min(self._next_pause_s(), self.time_s)
            self._move(until_s)
            if self._withdrawals is not None:
                self._withdraw(self._withdrawals, until_s)

    def _next_pause_s(self) -> float:
        withdrawals = self._withdrawals
        if self.drift is None:
            return math.inf if withdrawals is None else withdrawals.next_s()
        span_s = self._moved_until_s, self.time_s
        meeting_s = self.drift.next_meeting_s(self.fleet, self._service(), self._absent, span_s)
        return meeting_s if withdrawals is None else min(meeting_s, withdrawals.next_cancel_s())

    def _withdraw(self, withdrawals: Withdrawals, now_s: float) -> None:
        while missed := withdrawals.wait_for_no_show(self.fleet, now_s):
            request, at_s = missed
            self._take_out(np.array([request]), at_s, delays=True)
            self._move(now_s)
        if len(cancelled := withdrawals.cancel(now_s)):
            self._take_out(cancelled, now_s, delays=False)
            self._move(now_s)

    def _move(self, until_s: float) -> None:
        fleet, service, absent = self.fleet, self._service(), self._absent
        span_s, self._moved_until_s = (self._moved_until_s, until_s), until_s
        if self.drift is None:
            for _ in self._rounds_of_driving(until_s):
                self._record(*movement.advance(fleet, service, until_s, absent=absent))
            return
        slips = Slips(fleet, service, self.transfers, self.inputs.scenario)
        for _ in self._rounds_of_driving(until_s):
            self._record(*self.drift.drive(fleet, service, absent, span_s, slips.made_s))
            slips.repair(self._shifts)
        self.recorder.retimings.add(slips.retimings(*span_s))

    def _rounds_of_driving(self, until_s: float) -> Iterator[None]:
        """Yield once, and again whenever that has let more shifts begin."""
        yield
        while self._shifts.begin_planned(self.fleet.vehicles, until_s):
            yield

    def _record(self, moves: Records, rides: Records) -> None:
        self.recorder.add_travel(moves, rides)
        self.transfers.note(rides, self.pool.riders)

    def _take_out(self, requests: IndexArray, now_s: float, *, delays: bool) -> None:
        """Take the stops of `requests` out of all plans, and close the gaps if the limits allow."""
        held, free = plans_without(self.fleet, requests)
        if len(held.vehicles) == 0:
            return
        self.fleet = with_plans(self.fleet, held)
        if delays:
            self._repair(held.vehicles, MISSED_PICKUP, now_s)
        else:
            time_plans(self.fleet, self._service(), held.vehicles)
        for number in range(len(free.vehicles)):
            plan, breach = self._checked(free.only(number), now_s)
            if breach is None:
                self.fleet = commit(self.fleet, self.pool.riders, plan, now_s)

    def _repair(self, vehicles: IndexArray | None, cause: int, now_s: float) -> None:
        service = self._service()
        while vehicles is None or len(vehicles):
            retimings = repair(self.fleet, service, self.transfers, now_s, vehicles, cause)
            self.recorder.retimings.add(retimings)
            vehicles, cause = self._shifts.put_off_starts(self.fleet.vehicles), LATE_START

    def _plan_shift_stops(self, vehicles: IndexArray) -> None:
        """Leave `vehicles` with only their breaks and returns."""
        batch = self.batch()
        plans = with_shift_stops(batch.fleet, batch.service, empty_plans(vehicles), self.time_s)
        self.fleet = with_plans(self.fleet, plans)
        time_plans(self.fleet, self._service(), vehicles)
        # The travel times of this hour may leave a short shift no time for them.
        stops = self.fleet.plans[vehicles]
        is_late = is_planned(self.fleet, vehicles) & (stops["at_s"] > stops["latest_s"])
        self._repair(vehicles[is_late.any(axis=1)], LATE_START, self.time_s)

    def _service(self) -> Service:
        roads = self._network.routes(), self._network.roads
        made = self.pool.admitted
        return Service(*roads, self.pool.requests, self.pool.riders[:made], *self._dwell_s)

    def _checked(self, plans: Plans, now_s: float) -> tuple[Plans, Breach | None]:
        """Return `plans` with their breaks, returns and times, and the first rule they break."""
        # A batch's arrays are read-only, and are what the check is compiled for.
        batch = self.batch()
        plans = with_shift_stops(batch.fleet, batch.service, plans, now_s)
        return plans, self._plan_check.breach(batch.fleet, batch.service, plans, now_s)


def _read_only(array: Records) -> Records:
    view = array.view()
    view.flags.writeable = False
    return view
