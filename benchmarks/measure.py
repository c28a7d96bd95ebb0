"""Measures of the machine: a yardstick for its speed, and the memory that a process has held."""

import sys
import time
from pathlib import Path

import numpy as np
import psutil
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import fleetsim
from studies.harness import data_folder


def yardstick_s() -> float:
    """Time scipy's all-pairs Dijkstra on the Manhattan network: the median of three."""
    network = fleetsim.Network.load(data_folder() / "manhattan")
    times_s = network.edges["travel_time_s"].to_numpy()
    graph = csr_array((times_s, (network.edge_tail, network.edge_head)))
    wall_s = []
    for _ in range(3):
        started = time.perf_counter()
        dijkstra(graph)
        wall_s.append(time.perf_counter() - started)
    return float(np.median(wall_s))


def peak_memory_gb() -> float:
    """Return the most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():
        # Unlike getrusage, this does not count what the parent held before it started this process.
        line = next(line for line in status.read_text().splitlines() if line.startswith("VmHWM"))
        return int(line.split()[1]) * 1024 / 1e9
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e9
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
