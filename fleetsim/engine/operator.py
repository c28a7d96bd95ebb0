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
from fleetsim.engine.timings import Timings
from fleetsim.errors import PlanError
from fleetsim.fleet import movement
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.commit import commit
from fleetsim.fleet.footways import Footways
from fleetsim.fleet.plan_check import PlanCheck
from fleetsim.fleet.plans import Plans, plans_to_go
from fleetsim.fleet.pool import Pool
from fleetsim.fleet.repair import repair, time_plans
from fleetsim.fleet.service import Service
from fleetsim.fleet.state import (
    ASSIGNED,
    FINISHED,
    NOT_STARTED,
    ON_DUTY,
    Fleet,
    is_planned,
    new_fleet,
)
from fleetsim.fleet.stops import NO_REQUEST
from fleetsim.fleet.transfers import Transfers
from fleetsim.network.search import NO_NODE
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
        self.pool = Pool(inputs.demand.requests, service, inputs.vehicles.records["capacity"])
        self.window_s = on_grid_s(inputs.scenario.dispatch.window_s)
        self._dwell_s = on_grid_s(service.dwell_s), on_grid_s(service.dwell_per_rider_s)
        self.time_s = 0.0
        self._hour = 0
        self._network = inputs.network
        footways = Footways(inputs.network, service.walk_speed_kph)
        self.transfers = Transfers()
        self._plan_check = PlanCheck(footways, self.transfers)
        vehicles, span = self.fleet.vehicles, inputs.scenario.time
        vehicles["duty"][vehicles["end_time_s"] <= span.start_s] = FINISHED
        has_depot = vehicles["depot_node"] != NO_NODE
        self._is_due_at_depot = has_depot & (vehicles["end_time_s"] <= span.end_s)

    @property
    def between_windows(self) -> bool:
        """Whether this moment is one for new requests alone, under `dispatch.immediate`."""
        return self.time_s % self.window_s != 0

    def begin(self, time_s: float) -> None:
        """Take up the travel times of the window at `time_s`."""
        self.time_s, self._hour = time_s, int(time_s // HOUR_S)
        self._network = self.inputs.traffic.at(self._hour)
        self._network.routes(self._threads)

    def resume(self, time_s: float) -> None:
        """Stand at the window of a checkpoint, which may be older than some fields of a stop."""
        self.begin(time_s)
        time_plans(self.fleet, self._service())

    def advance(self, time_s: float, made: int) -> None:
        """Move the fleet until `time_s`, and take in the requests up to position `made`."""
        self.time_s = time_s
        self._move()
        hour = int(time_s // HOUR_S)
        if not self.between_windows and hour != self._hour:
            if self.inputs.traffic.differs(hour, self._hour):
                # A move follows one fastest path, so each ends where the old times do.
                self.halt()
                self.begin(time_s)
                self.recorder.retimings.add(
                    repair(self.fleet, self._service(), self.transfers, time_s)
                )
            self._hour = hour
        vehicles = self.fleet.vehicles
        due = (vehicles["duty"] == NOT_STARTED) & (vehicles["start_time_s"] <= time_s)
        if due.any():
            vehicles["duty"][due] = ON_DUTY
            vehicles["ready_s"][due] = time_s
            if (vehicles["end_time_s"][due] <= time_s).any():
                # A shift that is over already must end before a dispatcher sees the vehicle.
                self._move()
        self.pool.admit(made, time_s, self._network.routes())

    def halt(self) -> None:
        """End every move at the vehicle's next node."""
        self._move(halt=True)

    def next_depot_window_s(self) -> float:
        """Return the window in which the first shift ends whose vehicle is not yet at its depot."""
        vehicles = self.fleet.vehicles
        ends_s = vehicles["end_time_s"][self._is_due_at_depot & (vehicles["duty"] != FINISHED)]
        return float(ends_s.min() // self.window_s * self.window_s) if len(ends_s) else math.inf

    def drive_to_depots(self, until_s: float) -> None:
        """While no rider is about, let the shifts end that do so before the window at `until_s`."""
        time_s = self.time_s
        while (time_s := max(time_s, self.next_depot_window_s())) < until_s:
            self.advance(time_s, self.pool.admitted)
            time_s += self.window_s

    def finish(self) -> None:
        """After the last rider, stop every vehicle but those that are due at their depots."""
        self.fleet.vehicles["stop_count"] = 0
        self.fleet.vehicles["duty"][~self._is_due_at_depot] = FINISHED
        self.drive_to_depots(math.inf)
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
        )

    def dispatch(self, decision: Decision | None) -> None:
        """Give vehicles the plans of `decision`, or else of the dispatcher's."""
        with self.timings.phase("dispatch"):
            if decision is None:
                decision = self.dispatcher.dispatch(self.batch())
        with self.timings.phase("plan_check"), self._blaming("dispatcher"):
            read = read_decision(decision, self.pool.admitted)
            self._check(read.plans)
            self._check_rejections(read)
            empty = read.plans.vehicles[~self._have_stops(read.plans.vehicles, pinned=False)]
            self._commit(read.plans)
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
                plans = plans_to_go(vehicles, nodes)
                self._check(plans)
                self._commit(plans)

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
        census = movement.census(self.fleet, self.inputs.vehicles.on_call)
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

    def _move(self, *, halt: bool = False) -> None:
        moves, rides = movement.advance(self.fleet, self._service(), self.time_s, halt=halt)
        self.recorder.add_travel(moves, rides)
        self.transfers.note(rides, self.pool.riders)

    def _service(self) -> Service:
        roads = self._network.routes(), self._network.roads
        made = self.pool.admitted
        return Service(*roads, self.pool.requests, self.pool.riders[:made], *self._dwell_s)

    def _check(self, plans: Plans) -> None:
        if len(plans.vehicles) == 0:
            return
        # A batch's arrays are read-only, and are what the check is compiled for.
        batch = self.batch()
        if breach := self._plan_check.breach(batch.fleet, batch.service, plans, self.time_s):
            raise BrokenRuleError(*breach)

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
            wanted |= self.fleet.plans["pinned"][vehicles]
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
