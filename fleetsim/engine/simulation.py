"""One run, from a scenario to a finished folder: whole with `run`, or a window at a time."""

import os
import time
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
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
from fleetsim.engine.timings import Timings
from fleetsim.errors import InputError
from fleetsim.files.cache import Scratch
from fleetsim.files.notes import log_warnings
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.state import most_passengers
from fleetsim.rebalance.policies import rebalancer_for
from fleetsim.rebalance.protocol import Rebalancer
from fleetsim.results import folder as layout
from fleetsim.results.recorder import Recorder
from fleetsim.results.result import Result, Tables
from fleetsim.results.summary import summarise
from fleetsim.results.tables import write_tables
from fleetsim.scenario import Scenario
from fleetsim.scenario.passed import CONTROLLER, passed_objects, refuse_missing, with_passed


class Simulation:
    """A run that its caller steps, for a controller or a learning loop outside fleetsim.

        with fleetsim.Simulation(scenario) as simulation:
            while not simulation.finished:
                simulation.step(my_decision(simulation.batch))
            result = simulation.result()

    The arguments are those of `fleetsim.run`.
    """

    _is_stepped_by_user = True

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
        self._timings = Timings()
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
        at_hand = [*passed, CONTROLLER] if self._is_stepped_by_user else [*passed]
        if not resume:
            refuse_missing(scenario, at_hand)
        elif not (self._folder / layout.SUMMARY).exists():
            refuse_other_objects(self._folder, passed, at_hand)
        self._given_scenario, self._passed = scenario, passed
        scenario = with_passed(scenario, passed)
        self._is_controlled = self._has_decided = False
        self._result: Result | None = None
        self._is_sound = True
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
                rebalancer = rebalancer_for(scenario, inputs.network.driven, inputs.history)
            self._open_folder(inputs, force=force, resume=resume)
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
        return self._operator.time_s

    @property
    def batch(self) -> Batch:
        """The state at that window, as a dispatcher sees it; after `dispatch`, as a rebalancer."""
        return self._operator.batch()

    def dispatch(self, decision: Decision | None = None) -> None:
        """Make the first half of a step, so that `batch` shows the new plans. `step` ends it.

        Args:
            decision: Takes the place of the dispatcher's, for this window.
        """
        self._require_window(undispatched=True)
        asked = [self._operator.dispatcher] if decision is None else []
        with self._timed_window(), self._deciding(asked, by_controller=decision is not None):
            self._operator.dispatch(decision)
        self._is_sound = True

    def step(
        self, decision: Decision | None = None, destinations: Mapping[int, int] | None = None
    ) -> None:
        """Decide this window and run to the next.

        If deciding raises a `PlanError`, or anything else, nothing has changed: step again. Under
        `dispatch.immediate` that may happen on the way to the next window. The simulation then
        stands at the instant of those requests, and the next step decides them and runs on.

        Args:
            decision: Takes the place of the dispatcher's, for this window.
            destinations: A node by vehicle, in place of the rebalancer's. A vehicle without riders
                is passed over if this window's dispatch gives it some, or a stop that does not
                give way.
        """
        self._require_window(undispatched=decision is not None)
        operator, pool = self._operator, self._operator.pool
        with self._timed_window():
            self._decide_and_run_on(decision, destinations)
            while operator.between_windows and not self.finished:
                self._decide_and_run_on(None, None)
        self._display.advance(self.time_s, pool.admitted, len(pool.requests), len(pool.open))

    def checkpoint(self) -> None:
        """Save the state at this window, so that `resume` takes the run up from here."""
        self._require_window()
        if self._operator.decision is not None or self._operator.between_windows:
            raise RuntimeError(
                "A checkpoint is of a window that is not yet dispatched. Call step() first."
            )
        checkpoint.save(self._folder, self._clock)

    def result(self) -> Result:
        """Step through any windows that are left, write the tables, and return them."""
        if not (self.finished or self._has_decided):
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

    def _decide_and_run_on(
        self, decision: Decision | None, destinations: Mapping[int, int] | None
    ) -> None:
        operator = self._operator
        asked: list[object] = []
        if decision is None and operator.decision is None:
            asked.append(operator.dispatcher)
        if destinations is None and not operator.between_windows:
            asked.append(operator.rebalancer)
        with self._deciding(asked, by_controller=decision is not None or destinations is not None):
            if operator.decision is None:
                operator.dispatch(decision)
            operator.rebalance(destinations)
        self._clock.step()
        self._is_sound = True

    @contextmanager
    def _deciding(self, asked: list[Any], *, by_controller: bool) -> Iterator[None]:
        """Undo the block if it fails. If not, the caller says when the state is sound again."""
        undo = self._operator.undo_point(asked) if self._is_stepped_by_user else None
        self._is_sound = False
        try:
            yield
            if by_controller and not self._is_controlled:
                mark_controlled(self._folder)
                self._is_controlled = True
        except BaseException:
            if undo is not None:
                undo()
                self._is_sound = True
            raise
        self._has_decided = True

    def _timed_window(self) -> AbstractContextManager[None]:
        return self._timings.window(self.time_s // self._operator.window_s)

    def _require_window(self, *, undispatched: bool = False) -> None:
        if self.finished:
            raise RuntimeError("The simulation has finished. Call result().")
        self._require_sound()
        if undispatched and self._operator.decision is not None:
            raise RuntimeError("This window is dispatched. Call step() without a decision.")

    def _require_sound(self) -> None:
        if not self._is_sound:
            raise RuntimeError(
                "The simulation is closed, or was broken off while its vehicles moved. Close it "
                "and start another: with its folder and resume=True, from the last checkpoint."
            )

    def _open_folder(self, inputs: Inputs, *, force: bool, resume: bool) -> None:
        folder = self._folder
        self._resources.enter_context(layout.sole_writer(folder))
        if not resume:
            layout.begin_run(folder, inputs.files, force=force)
            save_inputs(folder, inputs)
            layout.mark_begun(folder, describe_start(inputs, self._passed))
        elif (folder / layout.SUMMARY).exists():
            self._result = Result(folder)

    def _start(self, inputs: Inputs, dispatcher: Dispatcher, rebalancer: Rebalancer | None) -> None:
        seats = most_passengers(inputs.vehicles.records)
        recorder = self._resources.enter_context(
            closing(Recorder(self._folder / layout.WORK, seats))
        )
        self._operator = Operator(
            inputs, dispatcher, rebalancer, recorder, self._timings, self._workers.count
        )
        self._clock = Clock(self._operator)
        saved_s = checkpoint.restore(self._folder, self._clock)
        if saved_s is not None:
            self._display.say(f"Resuming at {saved_s // 3600:02.0f}:{saved_s // 60 % 60:02.0f}.")
        self._display.stage("Finding fastest paths")
        if saved_s is None:
            self._clock.start()
        else:
            self._clock.resume(saved_s)
        self._timings.prepared()

    def _write_results(self) -> None:
        self._display.stage("Writing tables")
        operator, folder = self._operator, self._folder
        inputs, recorder = operator.inputs, operator.recorder
        recorder.close()
        given = inputs.network.driven, inputs.demand, inputs.vehicles
        write_tables(folder, recorder, operator.pool, *given, operator.fleet.vehicles)
        summary = summarise(Tables(folder), inputs.demand)
        timings = {"threads": self._workers.count, **self._timings.as_dict()}
        layout.write_json(folder / layout.TIMINGS, timings)
        layout.finish_run(folder, summary)


class _WholeRun(Simulation):
    """A simulation that its caller never sees: it has no controller, and undoes no step."""

    _is_stepped_by_user = False


def run(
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
    checkpoint_s: float = 30.0,
    threads: int | None = None,
    progress: bool = False,
) -> Result:
    """Simulate a scenario.

    Args:
        scenario: The settings; the built-in demo if left out.
        out: The folder to write. Without one, the tables last as long as the result.
        network: A `Network` or a networkx graph, in place of the scenario's.
        requests: A table of requests, in place of the scenario's.
        vehicles: A table of vehicles or drivers, in place of the scenario's.
        dispatcher: A dispatcher of your own, in place of the scenario's.
        rebalancer: A rebalancer of your own, in place of the scenario's.
        force: Replace a run that `out` already holds.
        resume: Continue the run that `out` holds, if it holds one.
        checkpoint_s: The wall-clock time between two checkpoints, which `resume` starts from.
        threads: How many threads to use; by default all cores, or `NUMBA_NUM_THREADS`.
        progress: Show a progress bar and all notes on the inputs; else only warnings are logged.
    """
    with _WholeRun(
        scenario,
        out,
        network=network,
        requests=requests,
        vehicles=vehicles,
        dispatcher=dispatcher,
        rebalancer=rebalancer,
        force=force,
        resume=resume,
        threads=threads,
        progress=progress,
    ) as simulation:
        saved = time.monotonic()
        while not simulation.finished:
            if out is not None and time.monotonic() - saved >= checkpoint_s:
                simulation.checkpoint()
                saved = time.monotonic()
            simulation.step()
        return simulation.result()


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
