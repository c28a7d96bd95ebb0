"""How long carpool plans take: the paper's small grid, and a thousand drivers in San Francisco."""

import dataclasses
import tempfile
import time
from pathlib import Path

import numpy as np

import fleetsim
from benchmarks.measure import peak_memory_gb, yardstick_s
from studies.carpool import ANY_LENGTH, CASES, Case, san_francisco
from studies.harness import Targets

MAX_GRAPH_S = 0.5
MAX_CITY_S = 60


def timed_run(case: Case, seed: int, method: str) -> tuple[fleetsim.Result, float]:
    """Return a whole run of one trial on one thread, and its CPU time."""
    with tempfile.TemporaryDirectory() as folder:
        scenario, tables = case.draw(seed, Path(folder))
        scenario = scenario.with_settings({"dispatch.method": method})
        started_s = time.process_time()
        result = fleetsim.run(scenario, threads=1, **tables)
        return result, time.process_time() - started_s


def main() -> None:
    """Print the figures, and exit with 1 if a target is missed."""
    first, downtown = CASES["short-drives-by-road"], CASES["san-francisco"]
    city = dataclasses.replace(
        downtown,
        map=lambda: san_francisco(downtown=False),
        drivers=1000,
        riders=1000,
        driver_trip_m=ANY_LENGTH,
        rider_trip_m=ANY_LENGTH,
        search_rounds=None,
    )
    for case in (first, downtown):
        timed_run(case, 0, "search")  # Compiles the kernels, and builds the routes.
    graph_s = [timed_run(first, seed, "graph")[1] for seed in range(10)]
    result, city_s = timed_run(city, 0, "search")
    targets, yardstick = Targets(), yardstick_s()
    targets.note("Yardstick, s", yardstick)
    targets.check("graph, slowest of 10 whole runs, CPU s", max(graph_s), at_most=MAX_GRAPH_S)
    targets.note("graph, median run, yardsticks", np.median(graph_s) / yardstick)
    targets.check("search, 1,000 drivers and riders, CPU s", city_s, at_most=MAX_CITY_S)
    targets.note("The same, yardsticks", city_s / yardstick)
    targets.check("Riders served", result.summary["served"], at_least=1000)
    targets.check("Rules of the audit broken", len(result.audit().failures), at_most=0)
    targets.note("Saving, %", 100 * result.summary["saving"])
    targets.note("Peak memory, GB", peak_memory_gb())
    targets.finish()


if __name__ == "__main__":
    main()
