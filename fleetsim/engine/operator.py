"""The operator: a fleet, a pool of requests, and the policies that decide for them."""

import copy
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from fleetsim.compiled import FlagArray, IndexArray, LongArray
from fleetsim.dispatch.protocol import Decision, Dispatcher
from fleetsim.engine.answers import BrokenRuleError, ReadDecision, read_decision, read_destinations
from fleetsim.engine.inputs import Inputs
from fleetsim.engine.operations import Operations
from fleetsim.engine.timings import Timings
from fleetsim.errors import PlanError
from fleetsim.fleet import movement
from fleetsim.fleet.commit import commit
from fleetsim.fleet.plans import Plans, plans_to_go
from fleetsim.fleet.state import ASSIGNED, is_planned
from fleetsim.fleet.stops import NO_REQUEST, PASS
from fleetsim.rebalance.protocol import Rebalancer
from fleetsim.results.recorder import Recorder

_RIDERS_LIMIT = re.compile("max_wait_s|max_delay_s|arrive_by|limit on the ride")


class Operator(Operations):
    """Asks its policies, and carries out their decisions after checking them.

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
        super().__init__(inputs, recorder, threads)
        self.dispatcher, self.rebalancer, self.timings = dispatcher, rebalancer, timings
        self.decision: ReadDecision | None = None
        """The dispatch of this moment, from when it is accepted until it is settled."""
        self._just_taken = np.empty(0, np.int32)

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
        plans = self.fleet.plans
        wanted = plans["request"][vehicles] != NO_REQUEST
        if pinned:
            wanted |= plans["pinned"][vehicles] & (plans["kind"][vehicles] == PASS)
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
            if self.inputs.scenario.dispatch.buffer_s and _RIDERS_LIMIT.search(error.rule):
                message += " Plans also keep dispatch.buffer_s: go by the limits in batch.riders."
            raise PlanError(message) from error.__cause__
