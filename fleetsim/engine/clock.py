"""The SimPy clock: requests stream into a pool, and the fleet moves from one decision to the next.

At one instant things happen in this order: requests are made; vehicles arrive, let riders out and
take them in; travel times change; the dispatcher decides; the rebalancer decides; requests that
cannot wait for the next window are rejected. The processes decide nothing: they stop the clock
where a decision is due, so no error of a user's code can end one. Nor do they hold state: it is all
in plain arrays, so that a run can be saved and taken up again.
"""

import math
from collections.abc import Generator

import numpy as np
import simpy

from fleetsim.compiled import Records
from fleetsim.engine.operator import Operator
from fleetsim.fleet import movement
from fleetsim.fleet.state import FINISHED, NOT_STARTED, last_chance_s
from fleetsim.network.search import NO_NODE
from fleetsim.network.units import next_on_grid_s

Process = Generator[simpy.Event, None, None]

PATIENCE_S = 3600.0
"""With nothing going on for this long and no shift to come, open requests are given up."""

_STREAM_CHUNK = 4096


class Clock:
    """Stands at a moment whose decision is still to be made, and steps to the next.

    Such a moment is a window or, under `dispatch.immediate`, the instant of a new request.
    """

    def __init__(self, operator: Operator) -> None:
        self.operator = operator
        self._immediate = getattr(operator.inputs.scenario.dispatch, "immediate", False)
        vehicles = operator.fleet.vehicles
        self._drivers = np.flatnonzero(vehicles["end_node"] != NO_NODE)
        first_s = min(
            operator.pool.released_s(0, 1).min(initial=np.inf),
            vehicles["start_time_s"][self._drivers].min(initial=np.inf),
        )
        self.finished = math.isinf(first_s)
        window_s = operator.window_s
        self.busy_s = 0.0 if self.finished else math.floor(first_s / window_s) * window_s
        """When a rider or a driver last had anywhere to go."""

    def start(self) -> None:
        """Go to the first window. If there is none, only the shifts remain to be ended."""
        operator = self.operator
        first_s = math.inf if self.finished else self.busy_s
        begin_s = min(first_s, operator.next_own_window_s(first_s))
        if begin_s < math.inf:
            operator.begin(begin_s)
            operator.work_without_riders(first_s)
        if not self.finished:
            self._run_from(first_s, is_at_window=False)

    def resume(self, time_s: float) -> None:
        """Stand at the window that the state was saved at. All that precedes it has happened."""
        self.operator.resume(time_s)
        self._run_from(time_s, is_at_window=True)

    def _run_from(self, time_s: float, *, is_at_window: bool) -> None:
        self._streamed = self.operator.pool.admitted
        self._env = simpy.Environment(time_s)
        self._decision_due = self._env.event()
        self._env.process(self._stream_requests())
        self._env.process(self._hold_windows(is_at_window=is_at_window))
        self._env.run(until=self._decision_due)

    def step(self) -> None:
        """Leave this moment, which the operator has decided, and run to the next."""
        operator = self.operator
        with operator.timings.phase("record"):
            decision = operator.settle()
            if not operator.between_windows:
                self.finished = self._is_done(operator.close_window(decision), holds=decision.holds)
        if self.finished:
            operator.finish()
        else:
            self._env.run(until=self._decision_due)

    def _stream_requests(self) -> Process:
        pool = self.operator.pool
        while self._streamed < len(pool.requests):
            # On the grid of times, so that the clock adds them up exactly.
            released_s = next_on_grid_s(pool.released_s(self._streamed, _STREAM_CHUNK))
            due_s, counts = np.unique(released_s, return_counts=True)
            for instant_s, count in zip(due_s.tolist(), counts.tolist(), strict=True):
                if instant_s > self._env.now:
                    self._stop_for_new_requests()
                    yield self._env.timeout(instant_s - self._env.now)
                self._streamed += count
        self._stop_for_new_requests()

    def _stop_for_new_requests(self) -> None:
        if self._immediate and self._env.now % self.operator.window_s != 0:
            self._catch_up()
            self._stop()

    def _hold_windows(self, *, is_at_window: bool) -> Process:
        while True:
            # Behind any request of the same instant.
            yield self._env.timeout(0)
            if not is_at_window:
                self._catch_up()
            is_at_window = False
            self._stop()
            yield self._env.timeout(self.operator.window_s)

    def _stop(self) -> None:
        reached, self._decision_due = self._decision_due, self._env.event()
        reached.succeed()

    def _catch_up(self) -> None:
        with self.operator.timings.phase("move"):
            self.operator.advance(float(self._env.now), self._streamed)

    def _is_done(self, census: Records, *, holds: bool) -> bool:
        """Tell whether no rider and no driver has anywhere left to go."""
        operator, pool = self.operator, self.operator.pool
        at_ease = census[movement.STANDING] + census[movement.REBALANCE] + census[movement.ON_BREAK]
        at_work = census.sum() > at_ease or pool.assigned_count > 0
        at_work = at_work or (len(pool.open) > 0 and (holds or self._shift_is_to_come()))
        drivers_out = (operator.fleet.vehicles["duty"][self._drivers] != FINISHED).any()
        if at_work or drivers_out or pool.admitted < len(pool.requests):
            self.busy_s = operator.time_s
            return False
        due_s = pool.requests["time_s"][pool.open].max(initial=self.busy_s)
        if operator.time_s - due_s > max(PATIENCE_S, 2 * operator.window_s):
            pool.give_up()
        return len(pool.open) == 0

    def _shift_is_to_come(self) -> bool:
        """Tell whether a shift starts within the time span that an open request could wait for."""
        operator, vehicles = self.operator, self.operator.fleet.vehicles
        starts_s = vehicles["start_time_s"][vehicles["duty"] == NOT_STARTED]
        if len(starts_s) == 0:
            return False
        last_s = last_chance_s(operator.pool.riders[operator.pool.open]).max()
        return bool(starts_s.min() <= min(last_s, operator.inputs.scenario.time.end_s))
