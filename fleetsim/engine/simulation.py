"""One run, a window at a time, from a scenario to a finished folder."""

import os
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, Self

import pandas as pd

from fleetsim.compiled import Workers
from fleetsim.dispatch.protocol import Decision, Dispatcher
from fleetsim.engine import checkpoint
from fleetsim.engine.checkpoint.matching import (
    describe_start,
    inputs_to_resume,
    refuse_other_objects,
)
from fleetsim.engine.clock import Clock
from fleetsim.engine.inputs import Given, Inputs, load_inputs
from fleetsim.engine.operator import Operator
from fleetsim.engine.progress import Progress
from fleetsim.engine.saved_inputs import mark_controlled, save_inputs
from fleetsim.errors import InputError
from fleetsim.files.cache import Scratch
from fleetsim.files.notes import log_warnings
from fleetsim.fleet.batch import Batch
from fleetsim.rebalance.policies import rebalancer_for
from fleetsim.rebalance.protocol import Rebalancer
from fleetsim.results import folder as layout
from fleetsim.results.recorder import Recorder
from fleetsim.results.result import Result, Tables
from fleetsim.results.summary import summarise
from fleetsim.results.tables import write_tables
from fleetsim.scenario import Scenario
from fleetsim.scenario.passed import CONTROLLER, Passed, passed_objects, refuse_missing, with_passed


class Simulation:
    """A run that its caller steps, for a controller or a learning loop outside fleetsim.

        with fleetsim.Simulation(scenario) as simulation:
            while not simulation.finished:
                simulation.step(my_decision(simulation.batch))
            result = simulation.result()

    The arguments are those of `fleetsim.run`.
    """

    _can_be_stepped = True

    def __init__(
        self,
        scenario: Scenario | None = None,
        out: str | os.PathLike[str] | None = None,
        *,
        network: object = None,
        requests: pd.DataFrame | None = None,
        vehicles: pd.DataFrame | None = None,
        dispatcher: Dispatcher | None = None,
        rebalancer: Rebalancer | None = None,
        force: bool = False,
        resume: bool = False,
        threads: int | None = None,
        progress: bool = False,
    ) -> None:
        self._started = time.perf_counter()
        scenario = Scenario.demo() if scenario is None else scenario
        _check_arguments(scenario, out, threads, force=force, resume=resume)
        passed = passed_objects(dispatcher, rebalancer)
        self._scratch = Scratch() if out is None else None
        self._folder = self._scratch.path if self._scratch else Path(out or "").expanduser()
        starts_afresh = resume and not layout.has_begun(self._folder)
        if starts_afresh:
            # Nothing was simulated yet, so nothing is lost.
            resume, force = False, True
        layout.refuse_to_overwrite(self._folder, force=force or resume)
        at_hand = [*passed, CONTROLLER] if self._can_be_stepped else [*passed]
        if not resume:
            refuse_missing(scenario, at_hand)
        elif not (self._folder / layout.SUMMARY).exists():
            refuse_other_objects(self._folder, passed, at_hand)
        self._given_scenario, self._passed = scenario, passed
        scenario = with_passed(scenario, passed)
        self._is_controlled = False
        self._result: Result | None = None
        self._is_sound = True
        self._window_wall_s: list[float] = []
        with ExitStack() as self._resources:
            self._display = self._resources.enter_context(Progress(shown=progress))
            self._workers = self._resources.enter_context(Workers(threads))
            if starts_afresh:
                self._display.say(f"{self._folder} holds no run to resume, so a new one begins.")
            self._display.stage("Reading inputs")
            given = Given(network, requests, vehicles)
            if resume:
                inputs = inputs_to_resume(self._folder, scenario, given, passed)
            else:
                inputs = load_inputs(scenario, *given)
            self._display.say(*inputs.notes)
            if not progress:
                log_warnings(inputs.notes)
            dispatcher = (
                inputs.policy.dispatcher(self._workers) if dispatcher is None else dispatcher
            )
            if rebalancer is None:
                rebalancer = rebalancer_for(scenario, inputs.network, inputs.history)
            self._open_folder(inputs, passed, force=force, resume=resume)
            if self._result is None:
                self._start(inputs, dispatcher, rebalancer)
            # Nothing failed, so they stay open.
            self._resources = self._resources.pop_all()

    @property
    def finished(self) -> bool:
        """Whether every rider and every driver has arrived or been rejected."""
        return self._result is not None or self._clock.finished

    @property
    def time_s(self) -> float:
        """The time of the window that is to be decided."""
        return self._clock.operator.time_s

    @property
    def batch(self) -> Batch:
        """The state at that window, as a dispatcher sees it."""
        return self._clock.operator.batch()

    def step(
        self, decision: Decision | None = None, destinations: Mapping[int, int] | None = None
    ) -> None:
        """Decide this window and run to the next.

        Args:
            decision: Takes the place of the dispatcher's, for this window.
            destinations: A node by vehicle, in place of the rebalancer's.
        """
        self._require_window()
        if not self._is_controlled and (decision is not None or destinations is not None):
            mark_controlled(self._folder)
            self._is_controlled = True
        started, self._is_sound = time.perf_counter(), False
        self._clock.step(decision, destinations)
        self._is_sound = True
        self._window_wall_s.append(time.perf_counter() - started)
        pool = self._clock.operator.pool
        self._display.advance(self.time_s, pool.admitted, len(pool.requests), len(pool.open))

    def checkpoint(self) -> None:
        """Save the state at this window, so that `resume` takes the run up from here."""
        self._require_window()
        checkpoint.save(self._folder, self._clock)

    def result(self) -> Result:
        """Step through any windows that are left, write the tables, and return them."""
        if not (self.finished or self._window_wall_s):
            # No window was stepped, so there is no controller after all.
            refuse_missing(self._given_scenario, self._passed)
        while not self.finished:
            self.step()
        if self._result is None:
            self._require_sound()
            self._write_results()
            self._result = Result(self._folder, keep_alive=self._scratch)
        self.close()
        return self._result

    def close(self) -> None:
        """Let go of threads and files. An unfinished run stays unfinished."""
        self._is_sound = False
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _require_window(self) -> None:
        if self.finished:
            raise RuntimeError("The simulation has finished. Call result().")
        self._require_sound()

    def _require_sound(self) -> None:
        if not self._is_sound:
            raise RuntimeError("The simulation is closed, or a step failed. Start another.")

    def _open_folder(self, inputs: Inputs, passed: Passed, *, force: bool, resume: bool) -> None:
        folder = self._folder
        self._resources.enter_context(layout.sole_writer(folder))
        if not resume:
            layout.begin_run(folder, inputs.files, force=force)
            save_inputs(folder, inputs)
            layout.mark_begun(folder, describe_start(inputs, passed))
        elif (folder / layout.SUMMARY).exists():
            self._result = Result(folder)

    def _start(self, inputs: Inputs, dispatcher: Dispatcher, rebalancer: Rebalancer | None) -> None:
        seats = int(inputs.vehicles.records["capacity"].max(initial=1))
        recorder = self._resources.enter_context(
            closing(Recorder(self._folder / layout.WORK, seats))
        )
        operator = Operator(inputs, recorder, self._workers.count)
        self._clock = Clock(operator, dispatcher, rebalancer)
        saved_s = checkpoint.restore(self._folder, self._clock)
        if saved_s is not None:
            self._display.say(f"Resuming at {saved_s // 3600:02.0f}:{saved_s // 60 % 60:02.0f}.")
        self._display.stage("Finding fastest paths")
        if saved_s is None:
            self._clock.start()
        else:
            self._clock.resume(saved_s)
        self._prepare_s = time.perf_counter() - self._started

    def _write_results(self) -> None:
        self._display.stage("Writing tables")
        operator, folder = self._clock.operator, self._folder
        inputs, recorder = operator.inputs, operator.recorder
        recorder.close()
        write_tables(
            folder, recorder, operator.pool, inputs.network, inputs.demand, inputs.vehicles
        )
        summary = summarise(Tables(folder), inputs.demand)
        layout.write_json(folder / layout.TIMINGS, self._timings())
        layout.finish_run(folder, summary)

    def _timings(self) -> dict[str, Any]:
        wall_s = self._window_wall_s
        return {
            "threads": self._workers.count,
            "prepare_s": self._prepare_s,
            "simulate_s": sum(wall_s),
            **{f"{phase}_s": spent_s for phase, spent_s in self._clock.wall_s.items()},
            "mean_window_s": sum(wall_s) / max(len(wall_s), 1),
            # The first window loads the kernels, or compiles them.
            "max_window_s": max(wall_s[1:], default=0.0),
            "total_s": time.perf_counter() - self._started,
        }


def _check_arguments(
    scenario: object, out: object, threads: int | None, *, force: bool, resume: bool
) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError(f"{scenario!r} is not a Scenario. Pass fleetsim.Scenario.load(path).")
    if threads is not None and threads < 1:
        raise InputError(f"threads is {threads}; it must be 1 or more.")
    if resume and force:
        raise InputError("--resume continues a run and --force replaces it. Choose one.")
    if resume and out is None:
        raise InputError("resume needs the run's folder. Pass it as out.")
