"""DIMACS New York: build the routing index cold, then simulate an hour of all-city demand.

    FLEETSIM_DATA=... python -m benchmarks.large_network

Prints each figure beside its target, and exits 1 on a miss. Times are also given in yardsticks,
scipy's Dijkstra on the same graph in the same run, which carry over between machines.
"""

import os
import tempfile
import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import fleetsim
from benchmarks.measure import peak_memory_gb
from fleetsim.network.routing import time_matrix_s
from fleetsim.network.units import LENGTH_BITS, TICKS_PER_S
from studies.harness import SCENARIOS, Targets, data_folder

Outcome = TypeVar("Outcome")

MAX_BUILD_S = 180
MAX_MEMORY_GB = 4
MIN_TIMES_REAL_TIME = 10
YARDSTICK_SOURCES = 20


def timed(action: Callable[[], Outcome]) -> tuple[Outcome, float]:
    """Return what `action` returns, and its wall time."""
    started = time.perf_counter()
    return action(), time.perf_counter() - started


def compare_with_scipy(network: fleetsim.Network) -> tuple[int, float]:
    """Return how many of the index's times differ from scipy's, and how long scipy took."""
    roads, nodes = network.roads, np.arange(len(network), dtype=np.int32)
    arcs = csr_array(((roads.cost >> LENGTH_BITS) / TICKS_PER_S, roads.head, roads.first))
    sources = np.random.default_rng(0).choice(nodes, YARDSTICK_SOURCES)
    expected_s, scipy_s = timed(lambda: dijkstra(arcs, indices=sources))
    return int((time_matrix_s(network.routes(), sources, nodes) != expected_s).sum()), scipy_s


def measure(targets: Targets) -> None:
    """Print each figure beside its target."""
    data = data_folder().resolve()
    network = fleetsim.Network.load(data / "dimacs-ny" / "USA-road-d.NY.gr.gz", speed_kph=20)
    routes, build_s = timed(network.routes)
    print(f"{network}: an index of {routes.labels.nbytes / 1e6:.0f} MB", flush=True)
    wrong, yardstick_s = compare_with_scipy(network)
    print(f"One yardstick, scipy from {YARDSTICK_SOURCES} nodes: {yardstick_s:.2f} s", flush=True)

    def simulate(start: str, end: str) -> fleetsim.Result:
        settings = {
            "demand.path": data / "manhattan" / "yellow_2015-12-01.csv.gz",
            "time.start": start,
            "time.end": end,
            "fleet.size": 2000,
        }
        scenario = fleetsim.Scenario.load(SCENARIOS / "manhattan.toml")
        return fleetsim.run(scenario.with_settings(settings), network=network)

    simulate("04:00", "04:02")  # Compiles the kernels.
    result, run_s = timed(lambda: simulate("18:00", "19:00"))
    summary, memory_gb, speed = result.summary, peak_memory_gb(), 3600 / run_s
    print(f"{summary['requests']:,} requests, {summary['service_rate']:.1%} served")
    for name, wall_s in (("Build", build_s), ("Hour", run_s)):
        print(f"{name}: {wall_s:.1f} s, or {wall_s / yardstick_s:.0f} yardsticks")
    targets.check("Times unlike scipy's", wrong, at_most=0)
    targets.check("Cold build, s", build_s, at_most=MAX_BUILD_S)
    targets.check("Peak memory, GB", memory_gb, at_most=MAX_MEMORY_GB)
    targets.check("Times real time", speed, at_least=MIN_TIMES_REAL_TIME)


def main() -> None:
    """Measure with an empty cache, and exit with 1 if a target is missed."""
    targets = Targets()
    with tempfile.TemporaryDirectory() as cache:
        os.environ["FLEETSIM_CACHE"] = cache
        measure(targets)
    targets.finish()


if __name__ == "__main__":
    main()
