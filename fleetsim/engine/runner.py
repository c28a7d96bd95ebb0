"""Running a scenario from start to end."""

import os
import time

import pandas as pd

from fleetsim.dispatch.protocol import Dispatcher
from fleetsim.engine.simulation import Simulation
from fleetsim.rebalance.protocol import Rebalancer
from fleetsim.results.result import Result
from fleetsim.scenario import Scenario


class _WholeRun(Simulation):
    """A simulation that its caller never sees, so that no controller can take part."""

    _can_be_stepped = False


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
