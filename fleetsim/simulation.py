"""The clock: requests stream into a pool, and every window the fleet moves and is dispatched.

At one instant things happen in this order: requests are made; vehicles arrive, let riders out and
take them in; the dispatcher decides; the rebalancer decides; requests that cannot wait for the next
window are rejected. The processes hold no state of their own: it is all in plain arrays.
"""

import math
import time
from collections import defaultdict
from collections.abc import Generator, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import simpy

from fleetsim.compiled import Records
from fleetsim.dispatch.protocol import Decision, Dispatcher
from fleetsim.errors import PlanError
from fleetsim.fleet import movement
from fleetsim.fleet.adoption import RULES, adopt
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.plans import Plans, plans_from_stops, plans_to_go
from fleetsim.fleet.pool import Pool
from fleetsim.fleet.state import FINISHED, NOT_STARTED, ON_DUTY, Fleet, new_fleet, with_room_for
from fleetsim.inputs import Inputs
from fleetsim.network.search import NO_NODE
from fleetsim.network.units import TICKS_PER_S, on_grid_s
from fleetsim.rebalance.protocol import Rebalancer
from fleetsim.results.recorder import Recorder

Process = Generator[simpy.Event, None, None]

PATIENCE_S = 3600.0
"""With nothing else going on for this long, requests that have no time limit are given up."""

_STREAM_CHUNK = 4096


class Clock:
    """Runs one dispatcher on one set of inputs, a window at a time."""

    def __init__(
        self,
        inputs: Inputs,
        dispatcher: Dispatcher,
        rebalancer: Rebalancer | None,
        recorder: Recorder,
    ) -> None:
        self.inputs = inputs
        self.fleet = new_fleet(inputs.vehicles)
        routes = inputs.network.routes()
        self.pool = Pool(inputs.demand.requests, routes, inputs.vehicles.records["capacity"])
        self.wall_s: dict[str, float] = defaultdict(float)
        self._dispatcher, self._rebalancer, self._recorder = dispatcher, rebalancer, recorder
        self._window_s = on_grid_s(inputs.scenario.dispatch.window_s)
        self._service = movement.Service(
            routes,
            inputs.network.roads,
            self.pool.requests,
            self.pool.riders,
            on_grid_s(inputs.scenario.service.dwell_s),
        )
        self._drivers = np.flatnonzero(self.fleet.vehicles["end_node"] != NO_NODE)
        self._streamed = 0
        first_s = min(
            self.pool.requests["time_s"][:1].min(initial=np.inf),
            self.fleet.vehicles["start_time_s"][self._drivers].min(initial=np.inf),
        )
        self.finished = math.isinf(first_s)
        start_s = 0.0 if self.finished else math.floor(first_s / self._window_s) * self._window_s
        self._busy_s = start_s
        self._env = simpy.Environment(start_s)
        self._window_done = self._env.event()
        self._env.process(self._stream_requests())
        self._env.process(self._hold_windows())

    @property
    def time_s(self) -> float:
        """The simulated time, in seconds since midnight of the first day."""
        return float(self._env.now)

    def step(self) -> None:
        """Run to the end of the next window."""
        self._env.run(until=self._window_done)

    def _stream_requests(self) -> Process:
        times_s = self.pool.requests["time_s"]
        while self._streamed < len(times_s):
            # On the grid of times, so that the clock adds them up exactly.
            chunk_s = times_s[self._streamed : self._streamed + _STREAM_CHUNK]
            due_s, counts = np.unique(
                np.ceil(chunk_s * TICKS_PER_S) / TICKS_PER_S, return_counts=True
            )
            for instant_s, count in zip(due_s.tolist(), counts.tolist(), strict=True):
                if instant_s > self._env.now:
                    yield self._env.timeout(instant_s - self._env.now)
                self._streamed += count

    def _hold_windows(self) -> Process:
        while True:
            # Behind any request of the same instant.
            yield self._env.timeout(0)
            self._hold_window()
            done, self._window_done = self._window_done, self._env.event()
            done.succeed()
            yield self._env.timeout(self._window_s)

    def _hold_window(self) -> None:
        now_s = self.time_s
        with self._timed("move"):
            self._recorder.add_travel(*movement.advance(self.fleet, self._service, now_s))
            self._start_vehicles()
            self.pool.admit(self._streamed, now_s)
        open_count = len(self.pool.open)
        with self._timed("dispatch"):
            decision = self._dispatcher.dispatch(self._batch())
        with self._timed("adopt"):
            self._follow(decision)
        if self._rebalancer is not None:
            with self._timed("rebalance"):
                self._send(self._rebalancer.rebalance(self._batch()))
        with self._timed("record"):
            self._reject(decision.rejections)
            self.pool.expire(now_s + self._window_s)
            census = movement.census(self.fleet, self.inputs.vehicles.on_call)
            counts = open_count, self.pool.assigned_count
            self._recorder.add_window(now_s, *counts, decision.objective, decision.bound, census)
            self._finish_if_done(census, holds=decision.holds)

    def _start_vehicles(self) -> None:
        vehicles = self.fleet.vehicles
        due = (vehicles["duty"] == NOT_STARTED) & (vehicles["start_time_s"] <= self.time_s)
        if due.any():
            vehicles["duty"][due] = ON_DUTY
            vehicles["ready_s"][due] = self.time_s

    def _batch(self) -> Batch:
        made = self.pool.admitted
        return Batch(
            time_s=self.time_s,
            open=_read_only(self.pool.open),
            requests=_read_only(self.pool.requests[:made]),
            riders=_read_only(self.pool.riders[:made]),
            fleet=Fleet(*map(_read_only, self.fleet)),
            network=self.inputs.network,
            routes=self._service.routes,
            dwell_s=self._service.dwell_s,
            window_s=self._window_s,
        )

    def _follow(self, decision: Decision) -> None:
        plans = decision.plans
        self._adopt(plans if isinstance(plans, Plans) else plans_from_stops(plans), "dispatcher")
        self.pool.note_in_reach(decision.in_reach)

    def _send(self, destinations: Mapping[int, int]) -> None:
        if destinations:
            vehicles, nodes = np.array(list(destinations.items()), np.int32).T
            self._adopt(plans_to_go(vehicles, nodes), "rebalancer")

    def _adopt(self, plans: Plans, author: str) -> None:
        if len(plans.vehicles) == 0:
            return
        self.fleet = with_room_for(self.fleet, int(np.diff(plans.first).max()))
        if breach := adopt(self.fleet, self._service, plans, self.time_s):
            raise self._fault(author, RULES[breach.rule], breach.vehicle, breach.request)

    def _reject(self, rejections: Mapping[int, str]) -> None:
        for request, reason in rejections.items():
            if not self.pool.can_reject(request):
                rule = "only an open request without a vehicle may be rejected"
                raise self._fault("dispatcher", rule, -1, request)
            self.pool.reject(np.array([request]), reason)

    def _fault(self, author: str, rule: str, vehicle: int, request: int) -> PlanError:
        involved = [
            f"{kind} {position}" + (f", id {ids[position]}" if 0 <= position < len(ids) else "")
            for kind, position, ids in (
                ("vehicle", vehicle, self.inputs.vehicles.ids),
                ("request", request, self.inputs.demand.ids),
            )
            if position != -1
        ]
        return PlanError(
            f"At {self.time_s:g} s the {author} broke a rule: {rule} ({'; '.join(involved)})."
        )

    def _finish_if_done(self, census: Records, *, holds: bool) -> None:
        """End the run once no rider and no driver has anywhere left to go."""
        at_work = census.sum() > census[movement.STANDING] + census[movement.REBALANCE]
        at_work |= holds and len(self.pool.open) > 0
        to_come = self.pool.admitted < len(self.pool.requests)
        if at_work or to_come or (self.fleet.vehicles["duty"][self._drivers] != FINISHED).any():
            self._busy_s = self.time_s
            return
        if self.time_s - self._busy_s > max(PATIENCE_S, 2 * self._window_s):
            self.pool.give_up()
        if len(self.pool.open) == 0:
            travel = movement.advance(self.fleet, self._service, self.time_s, halt=True)
            self._recorder.add_travel(*travel)
            self.finished = True

    @contextmanager
    def _timed(self, phase: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.wall_s[phase] += time.perf_counter() - started


def _read_only(array: Records) -> Records:
    view = array.view()
    view.flags.writeable = False
    return view
