"""The operator: a fleet, a pool of requests, and the policies that decide for them."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from fleetsim.compiled import FlagArray, IndexArray, LongArray, Records
from fleetsim.dispatch.protocol import Decision, Dispatcher
from fleetsim.engine.answers import BrokenRuleError, ReadDecision, read_decision, read_destinations
from fleetsim.engine.inputs import Inputs
from fleetsim.engine.shifts import Shifts
from fleetsim.engine.timings import Timings
from fleetsim.errors import PlanError
from fleetsim.fleet import movement
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.commit import commit, with_plans
from fleetsim.fleet.footways import Footways
from fleetsim.fleet.plan_check import PlanCheck
from fleetsim.fleet.plans import Plans, empty_plans, plans_to_go
from fleetsim.fleet.pool import Pool
from fleetsim.fleet.repair import LATE_START, MISSED_PICKUP, TRAFFIC, everyone, repair, time_plans
from fleetsim.fleet.service import Service
from fleetsim.fleet.shift_stops import with_shift_stops
from fleetsim.fleet.state import ASSIGNED, FINISHED, Fleet, is_planned, new_fleet
from fleetsim.fleet.stops import BREAK, NO_REQUEST
from fleetsim.fleet.transfers import Transfers
from fleetsim.fleet.vehicle_check import Breach
from fleetsim.fleet.withdrawals import Withdrawals, plans_without
from fleetsim.network.units import on_grid_s
from fleetsim.rebalance.protocol import Rebalancer
from fleetsim.results.recorder import Recorder
from fleetsim.scenario.time import HOUR_S


class Operator:
    """Moves its fleet, carries out decisions after checking them, and records what happens.

    A window is `advance`, `dispatch`, `rebalance`, `settle` and `close_window`, in that order.
    """

    def __init__(
        self,
        inputs: Inputs,
        dispatcher: Dispatcher,
        rebalancer: Rebalancer | None,
        recorder: Recorder,
        timings: Timings,
        threads: int,
    ) -> None:
        self.inputs, self.recorder, self.timings, self._threads = inputs, recorder, timings, threads
        self.dispatcher, self.rebalancer = dispatcher, rebalancer
        self.decision: ReadDecision | None = None
        """The dispatch of this moment, from when it is accepted until it is settled."""
        self._just_taken = np.empty(0, np.int32)
        self.fleet = new_fleet(inputs.vehicles)
        service = inputs.scenario.service
        backing_out = inputs.demand.withdrawals
        self.pool = Pool(inputs.demand.requests, service, inputs.vehicles.records, backing_out)
        self._withdrawals = None if backing_out is None else Withdrawals(backing_out, self.pool)
        self.window_s = on_grid_s(inputs.scenario.dispatch.window_s)
        self._dwell_s = [
            on_grid_s(dwell_s)
            for dwell_s in (service.dwell_s, service.dwell_per_rider_s, service.wheelchair_dwell_s)
        ]
        self.time_s = 0.0
        self._hour = 0
        self._network = inputs.network
        footways = Footways(inputs.network, service.walk_speed_kph, inputs.coverage)
        self.transfers = Transfers()
        self._plan_check = PlanCheck(footways, self.transfers)
        self._shifts = Shifts(self.fleet.vehicles, inputs.scenario)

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
        self.time_s, self._hour = time_s, int(time_s // HOUR_S)
        self._network = self.inputs.traffic.at(self._hour)
        self._network.routes(self._threads)

    def resume(self, time_s: float) -> None:
        """Stand at the window of a checkpoint, which may be older than some fields of a stop."""
        self._take_up_times(time_s)
        time_plans(self.fleet, self._service(), everyone(self.fleet))

    def advance(self, time_s: float, made: int) -> None:
        """Move the fleet until `time_s`, and take in the requests up to position `made`."""
        self.time_s = time_s
        if self._withdrawals is None:
            self._move(time_s)
        else:
            self._move_and_withdraw(self._withdrawals)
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
        self.pool.admit(made, time_s, self._network.routes())

    def halt(self) -> None:
        """End every move at the vehicle's next node."""
        self._drive(self.time_s, halt=True)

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
        )

    def dispatch(self, decision: Decision | None) -> None:
        """Give vehicles the plans of `decision`, or else of the dispatcher's."""
        with self.timings.phase("dispatch"):
            if decision is None:
                decision = self.dispatcher.dispatch(self.batch())
        with self.timings.phase("plan_check"), self._blaming("dispatcher"):
            read = read_decision(decision, self.pool.admitted)
            plans = self._check(read.plans)
            self._check_rejections(read)
            empty = read.plans.vehicles[~self._have_stops(read.plans.vehicles, pinned=False)]
            self._commit(plans)
            self._just_taken = empty[self._have_stops(empty, pinned=True)]
            in_reach = read.in_reach
            if in_reach is not None:
                in_reach = in_reach[self.pool.riders["status"][in_reach] <= ASSIGNED]
            self.pool.note_in_reach(in_reach)
            self.decision = read

    def rebalance(self, destinations: Mapping[int, int] | None) -> None:
        """Send vehicles to `destinations`, or else, at a window, where the rebalancer says."""
        with self.timings.phase("rebalance"):
            is_given = destinations is not None
            if destinations is None:
                if self.rebalancer is None or self.between_windows:
                    return
                destinations = self.rebalancer.rebalance(self.batch())
            with self._blaming("rebalancer"):
                vehicles, nodes = read_destinations(destinations)
                if is_given:
                    # They may have been chosen before the dispatch, when these were free.
                    is_free = ~np.isin(vehicles, self._just_taken)
                    vehicles, nodes = vehicles[is_free], nodes[is_free]
                self._commit(self._check(plans_to_go(vehicles, nodes)))

    def settle(self) -> ReadDecision:
        """Make the decision final, and reject whom it rejects: the rebalancer still saw those."""
        decision, self.decision = self.decision, None
        assert decision is not None
        for request, reason in decision.rejections.items():
            self.pool.reject(np.array([request]), reason)
        return decision

    def close_window(self, decision: ReadDecision) -> LongArray:
        """Reject what cannot wait, record the window, and return its count of vehicles."""
        open_count = len(self.pool.open)
        self.pool.expire(self.time_s + self.window_s)
        census = movement.census(
            self.fleet, self._service(), self.inputs.vehicles.on_call, self.time_s
        )
        counts = open_count, self.pool.assigned_count
        self.recorder.add_window(self.time_s, *counts, decision.objective, decision.bound, census)
        return census

    def undo_point(self, asked: Iterable[Any]) -> Callable[[], None]:
        """Return a function that takes back any `dispatch` and `rebalance` from now on.

        It also makes the policies that will be `asked` forget that they were, if they can.
        """
        pool, fleet, decision = self.pool, self.fleet, self.decision
        arrays, riders = [array.copy() for array in fleet], pool.riders.take(pool.open)
        states = [
            (policy, copy.deepcopy(policy.save_state()))
            for policy in asked
            if hasattr(policy, "save_state") and hasattr(policy, "load_state")
        ]

        def undo() -> None:
            # In place, so that the batch that the caller holds is good again.
            for array, saved in zip(fleet, arrays, strict=True):
                array[...] = saved
            pool.riders[pool.open] = riders
            self.fleet, self.decision = fleet, decision
            for policy, state in states:
                policy.load_state(state)

        return undo

    def _move(self, until_s: float) -> None:
        self._drive(until_s)
        while self._shifts.begin_planned(self.fleet.vehicles, until_s):
            self._drive(until_s)

    def _drive(self, until_s: float, *, halt: bool = False) -> None:
        absent = movement.NOBODY if self._withdrawals is None else self._withdrawals.is_absent
        moves, rides = movement.advance(
            self.fleet, self._service(), until_s, halt=halt, absent=absent
        )
        self.recorder.add_travel(moves, rides)
        self.transfers.note(rides, self.pool.riders)

    def _move_and_withdraw(self, withdrawals: Withdrawals) -> None:
        """Move the fleet until now, with each cancellation and no-show at its own instant."""
        until_s = -math.inf
        while until_s < self.time_s:
            until_s = min(withdrawals.next_s(), self.time_s)
            self._move(until_s)
            while missed := withdrawals.wait_for_no_show(self.fleet, until_s):
                request, at_s = missed
                self._take_out(np.array([request]), at_s, delays=True)
                self._move(until_s)
            if len(cancelled := withdrawals.cancel(until_s)):
                self._take_out(cancelled, until_s, delays=False)
                self._move(until_s)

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

    def _check(self, plans: Plans) -> Plans:
        if len(plans.vehicles):
            plans, breach = self._checked(plans, self.time_s)
            if breach:
                raise BrokenRuleError(*breach)
        return plans

    def _check_rejections(self, decision: ReadDecision) -> None:
        planned = set(decision.plans.stops["request"].tolist()) if decision.rejections else ()
        for request, reason in decision.rejections.items():
            is_free = self.pool.can_reject(request) and request not in planned
            if not (is_free and isinstance(reason, str) and reason):
                rule = "only an open request without a vehicle may be rejected, and with a reason"
                raise BrokenRuleError(rule, request=request)

    def _commit(self, plans: Plans) -> None:
        if len(plans.vehicles):
            self.fleet = commit(self.fleet, self.pool.riders, plans, self.time_s)

    def _have_stops(self, vehicles: IndexArray, *, pinned: bool) -> FlagArray:
        """Tell which vehicles have a rider in their plan or, if `pinned`, such a stop instead."""
        wanted = self.fleet.plans["request"][vehicles] != NO_REQUEST
        if pinned:
            wanted |= self.fleet.plans["pinned"][vehicles] & (
                self.fleet.plans["kind"][vehicles] < BREAK
            )
        return np.asarray((is_planned(self.fleet, vehicles) & wanted).any(axis=1))

    @contextmanager
    def _blaming(self, author: str) -> Iterator[None]:
        """Make a `PlanError` of a rule that is broken, under the user's ids."""
        try:
            yield
        except BrokenRuleError as error:
            involved = [
                f"{kind} {index}" + (f", id {ids[index]}" if 0 <= index < len(ids) else "")
                for kind, index, ids in (
                    ("vehicle", error.vehicle, self.inputs.vehicles.ids),
                    ("request", error.request, self.inputs.demand.ids),
                )
                if index != -1
            ]
            whom = f" ({'; '.join(involved)})" if involved else ""
            message = f"At {self.time_s:g} s the {author} broke a rule: {error.rule}{whom}."
            raise PlanError(message) from error.__cause__


def _read_only(array: Records) -> Records:
    view = array.view()
    view.flags.writeable = False
    return view
