"""A sweep, from its cases to a finished folder."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from fleetsim.dispatch.protocol import Dispatcher
from fleetsim.errors import InputError
from fleetsim.files.cache import Scratch
from fleetsim.files.notes import log_warnings
from fleetsim.rebalance.protocol import Rebalancer
from fleetsim.scenario import Scenario
from fleetsim.sweeps import folder as layout
from fleetsim.sweeps.cases import Over, cases_of, naming_case, seeds_of
from fleetsim.sweeps.planning import Planner
from fleetsim.sweeps.result import Sweep
from fleetsim.sweeps.runner import ClusterOptions, open_runner

if TYPE_CHECKING:
    from distributed import Client


def sweep(
    scenario: Scenario,
    over: Over,
    out: str | os.PathLike[str] | None = None,
    *,
    seeds: int = 1,
    scheduler: str | None = None,
    client: "Client | None" = None,
    network: object = None,
    requests: pd.DataFrame | None = None,
    vehicles: pd.DataFrame | None = None,
    dispatcher: Dispatcher | None = None,
    rebalancer: Rebalancer | None = None,
    workers: int | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Sweep:
    """Simulate a scenario under many settings. A run that fails is recorded, with a warning.

    Args:
        scenario: The settings that all cases start from.
        over: A grid, as a list of values for each dotted key; or cases, as a list of dicts or as
            a DataFrame in which an empty cell keeps the scenario's value.
        out: The folder to write. Runs that it holds already are kept. Without one, the tables
            last as long as the sweep.
        seeds: How often to run each case, with seeds that count up from the scenario's.
        scheduler: The address of a Dask scheduler, in place of a cluster on this machine.
        client: A Dask client of your own, likewise. It is left open.
        network: A `Network` or a networkx graph, in place of the scenario's.
        requests: A table of requests, in place of the scenario's.
        vehicles: A table of vehicles or drivers, in place of the scenario's.
        dispatcher: A dispatcher of your own, in place of the scenario's. Each run gets a copy.
        rebalancer: A rebalancer of your own, likewise.
        workers: How many local processes to start; by default as cores and memory allow.
        threads: The threads of each run; by default a share of the cores, or 1 on your cluster.
        progress: Print a line for each run, and notes on the inputs.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"{scenario!r} is not a Scenario. Pass fleetsim.Scenario.load(path).")
    options = ClusterOptions(scheduler, client, workers, threads, progress)
    replications = seeds_of(scenario, seeds)
    cases = cases_of(scenario, over, len(replications))
    scratch = Scratch() if out is None else None
    folder = scratch.path if scratch else Path(out or "").expanduser()
    layout.check_usable(folder)
    planner = Planner(
        {
            "network": network,
            "requests": requests,
            "vehicles": vehicles,
            "dispatcher": dispatcher,
            "rebalancer": rebalancer,
        }
    )
    options.say(f"Checking the inputs of {len(cases):,} case{'s' * (len(cases) > 1)}.")
    runs = []
    for number, case in enumerate(cases, 1):
        with naming_case(number, case.values):
            runs += planner.plan(case, replications)
    for note in planner.notes:
        options.say(note)
    if not progress:
        log_warnings(planner.notes)
    with open_runner(folder, options, planner.arguments) as runner:
        runner.complete(runs)
    ids = {run.job.run_id for run in runs}
    if runner.errors and not progress:
        first = next(iter(runner.errors.values()))
        message = f"{len(runner.errors):,} of {len(ids):,} runs failed. The first error: {first}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return Sweep(folder, keep_alive=scratch)
