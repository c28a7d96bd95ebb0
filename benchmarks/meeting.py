"""Meeting points: a pair on the New York graph, and a morning on Manhattan.

FLEETSIM_DATA=... python -m benchmarks.meeting
"""

import time

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import fleetsim
from benchmarks.measure import yardstick_s
from studies.harness import SCENARIOS, Targets
from studies.meeting import new_york, solve_all


def full_search_s(network: fleetsim.Network) -> float:
    """Time scipy's Dijkstra over the whole graph, of which the paper's heuristics make five."""
    times_s = network.edges["travel_time_s"].to_numpy()
    graph = csr_array((times_s, (network.edge_tail, network.edge_head)))
    sources = np.linspace(0, len(network) - 1, 10, dtype=int)
    started_s = time.process_time()
    dijkstra(graph, indices=sources)
    return (time.process_time() - started_s) / len(sources)


def pairs(targets: Targets) -> None:
    """Time the study's 200 instances."""
    network = new_york()
    search_s = full_search_s(network)
    targets.note("New York: scipy's search of the whole graph, s", search_s)
    for (scenario, method), runs in solve_all(network, ("m2", "exact")).groupby(
        ["scenario", "method"]
    ):
        name, times_s = f"Scenario {scenario}, {method}", runs["time_s"]
        if method == "m2":
            targets.check(f"{name}: mean s a pair", times_s.mean(), at_most=0.15)
        else:
            targets.check(f"{name}: median s a pair", times_s.median(), at_most=1)
        targets.note(f"{name}: slowest pair, s", times_s.max())
        targets.note(f"{name}: mean, in searches of the whole graph", times_s.mean() / search_s)


def morning(targets: Targets) -> None:
    """Time the Manhattan scenario from files to tables, with kernels and routes already cached."""
    scenario = fleetsim.Scenario.load(SCENARIOS / "meeting-manhattan.toml")
    fleetsim.run(scenario.with_settings({"time.end": "07:10"}))
    started_s = time.perf_counter()
    result = fleetsim.run(scenario)
    wall_s, unit_s = time.perf_counter() - started_s, yardstick_s()
    targets.check("Manhattan morning: drivers", result.summary["vehicles"], at_least=2000)
    targets.check("Manhattan morning: riders", result.summary["requests"], at_least=2000)
    targets.check("Manhattan morning: s", wall_s, at_most=60)
    targets.note("Yardstick, s", unit_s)
    targets.note("Manhattan morning: in yardsticks", wall_s / unit_s)
    targets.check("Manhattan morning: audit rules broken", len(result.audit().failures), at_most=0)


if __name__ == "__main__":
    targets = Targets()
    pairs(targets)
    morning(targets)
    targets.finish()
