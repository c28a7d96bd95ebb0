"""The sizes within which the packed costs of `units` cannot overflow.

Each is under half of what its 31 bits hold, so that a search may add two paths.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from fleetsim.compiled import FloatArray, IndexArray
from fleetsim.errors import InputError

MAX_TIME_S = 1e6
MAX_LENGTH_M = 1e7


def check_path_sizes(
    node_count: int, tail: IndexArray, head: IndexArray, time_s: FloatArray, length_m: FloatArray
) -> None:
    """Refuse a strongly connected network unless every fastest path is surely within the limits."""
    if time_s.sum() <= MAX_TIME_S and length_m.sum() <= MAX_LENGTH_M:
        return
    slowest_s = _time_bound_s(node_count, tail, head, time_s)
    if not max(slowest_s, time_s.max()) <= MAX_TIME_S:
        raise InputError(
            f"a drive across the network may take more than the limit of {MAX_TIME_S:,.0f} s. "
            "Check that times are in seconds, and check speed_kph and speed_factor."
        )
    if not max(_length_bound_m(slowest_s, time_s, length_m), length_m.max()) <= MAX_LENGTH_M:
        raise InputError(
            f"a drive across the network may be longer than the limit of {MAX_LENGTH_M / 1e3:,.0f} "
            "km. Check that lengths are in metres, or use a smaller area."
        )


def _time_bound_s(node_count: int, tail: IndexArray, head: IndexArray, time_s: FloatArray) -> float:
    """Return a time that no fastest path exceeds.

    Any trip could go by way of node 0, so this is the longest drive to it plus the longest from it.
    """
    # A sparse matrix would add parallel edges up, so keep the fastest of each bundle.
    by_time = np.argsort(time_s, kind="stable")
    _, first = np.unique((tail.astype(np.int64) * node_count + head)[by_time], return_index=True)
    kept = by_time[first]
    arcs = csr_array((time_s[kept] + 1e-3, (tail[kept], head[kept])), (node_count, node_count))
    return float(dijkstra(arcs, indices=[0]).max() + dijkstra(arcs.T, indices=[0]).max())


def _length_bound_m(path_s: float, time_s: FloatArray, length_m: FloatArray) -> float:
    """Return a length that no path of at most `path_s` exceeds.

    Take any speed, say 50 km/h. The path can use each faster edge once, and on the others it covers
    at most 50 km/h times `path_s`. Each edge's speed gives such a bound; the least is returned.
    """
    speed_mps = length_m / np.maximum(time_s, 1e-9)
    fastest_first = np.argsort(-speed_mps)
    bounds_m = np.cumsum(length_m[fastest_first]) + speed_mps[fastest_first] * path_s
    return float(min(bounds_m.min(), length_m.sum()))
