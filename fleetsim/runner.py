"""One run, from a scenario to a finished folder."""

import os
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from fleetsim.cache import Scratch
from fleetsim.compiled import Workers
from fleetsim.dispatch.protocol import Dispatcher
from fleetsim.errors import InputError
from fleetsim.inputs import Inputs, load_inputs
from fleetsim.network.tables import write_tables as write_network
from fleetsim.progress import Progress
from fleetsim.rebalance.policies import rebalancer_for
from fleetsim.rebalance.protocol import Rebalancer
from fleetsim.results import folder as layout
from fleetsim.results.provenance import provenance
from fleetsim.results.recorder import Recorder
from fleetsim.results.result import Result, Tables
from fleetsim.results.summary import summarise
from fleetsim.results.tables import write_tables
from fleetsim.scenario import Scenario
from fleetsim.simulation import Clock


def run(
    scenario: Scenario | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    network: object = None,
    requests: pd.DataFrame | None = None,
    dispatcher: Dispatcher | None = None,
    rebalancer: Rebalancer | None = None,
    force: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Result:
    """Simulate a scenario.

    Args:
        scenario: The settings; the built-in demo if left out.
        out: The folder to write. Without one, the tables last as long as the result.
        network: A `Network` or a networkx graph, in place of the scenario's.
        requests: A table of requests, in place of the scenario's.
        dispatcher: A dispatcher of your own, in place of the scenario's.
        rebalancer: A rebalancer of your own, in place of the scenario's.
        force: Replace a run that `out` already holds.
        threads: How many threads to use; by default all cores, or `NUMBA_NUM_THREADS`.
        progress: Show a progress bar, and notes on the inputs.
    """
    started = time.perf_counter()
    scenario = Scenario.demo() if scenario is None else scenario
    if not isinstance(scenario, Scenario):
        raise InputError(f"{scenario!r} is not a Scenario. Pass fleetsim.Scenario.load(path).")
    if threads is not None and threads < 1:
        raise InputError(f"threads is {threads}; it must be 1 or more.")
    scratch = Scratch() if out is None else None
    folder = scratch.path if scratch else Path(out or "").expanduser()
    layout.refuse_to_overwrite(folder, force=force)
    with Progress(shown=progress) as display, Workers(threads) as workers:
        display.stage("Reading inputs")
        inputs = load_inputs(scenario, network, requests)
        display.say(*inputs.notes)
        display.stage("Finding fastest paths")
        inputs.network.routes(workers.count)
        layout.begin_run(folder, inputs.files, force=force)
        _save_inputs(folder, inputs, network is not None, requests)
        timings: dict[str, Any] = {"threads": workers.count}
        timings["prepare_s"] = time.perf_counter() - started
        seats = int(inputs.vehicles.records["capacity"].max(initial=1))
        with closing(Recorder(folder / layout.WORK, seats)) as recorder:
            clock = Clock(
                inputs,
                dispatcher or inputs.policy.dispatcher(workers),
                rebalancer or rebalancer_for(scenario),
                recorder,
            )
            timings |= _simulate(clock, display.advance)
        display.stage("Writing tables")
        write_tables(folder, recorder, clock.pool, inputs.network, inputs.demand, inputs.vehicles)
        summary = summarise(Tables(folder), inputs.demand)
        layout.write_json(folder / layout.PROVENANCE, provenance(inputs.files))
        timings["total_s"] = time.perf_counter() - started
        layout.write_json(folder / layout.TIMINGS, timings)
        layout.finish_run(folder, summary)
    return Result(folder, keep_alive=scratch)


def _simulate(clock: Clock, report: Callable[[float, int, int], None]) -> dict[str, float]:
    """Run the clock to its end, and return the wall time that it took."""
    windows, total_s, longest_s = 0, 0.0, 0.0
    while not clock.finished:
        started = time.perf_counter()
        clock.step()
        window_s = time.perf_counter() - started
        windows, total_s, longest_s = windows + 1, total_s + window_s, max(longest_s, window_s)
        report(clock.time_s, clock.pool.admitted, len(clock.pool.requests))
    return {
        "simulate_s": total_s,
        **{f"{phase}_s": wall_s for phase, wall_s in clock.wall_s.items()},
        "mean_window_s": total_s / max(windows, 1),
        "max_window_s": longest_s,
    }


def _save_inputs(
    folder: Path, inputs: Inputs, network_was_given: bool, requests: pd.DataFrame | None
) -> None:
    """Write the network, and a scenario that runs again even if the inputs came from memory."""
    write_network(inputs.network, folder / layout.NETWORK)
    scenario, kept_here = inputs.scenario, []
    if network_was_given:
        kept_here.append(Path(layout.NETWORK))
        unset = {f"network.{key}": None for key in scenario.network.model_fields_set}
        scenario = scenario.with_settings(unset).with_settings({"network.path": layout.NETWORK})
    if requests is not None:
        mixed = [name for name, dtype in requests.dtypes.items() if dtype == "object"]
        table = requests.astype(dict.fromkeys(mixed, "str")).rename(columns=str)
        table.to_parquet(folder / layout.GIVEN_REQUESTS, index=False)
        scenario = scenario.with_settings({"demand.path": layout.GIVEN_REQUESTS})
        kept_here.append(Path(layout.GIVEN_REQUESTS))
    (folder / layout.SCENARIO).write_text(scenario.to_toml(relative=kept_here), encoding="utf-8")
