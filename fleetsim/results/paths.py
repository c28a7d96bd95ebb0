"""The audit's own fastest paths."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from fleetsim.network import Network
from fleetsim.results.result import Tables

_CELLS_AT_ONCE = 4_000_000
# An edge's weight is its time plus a trace of its length. All times are multiples of 1/1024 s, so
# the two come apart again, and of equally fast paths the shortest has the least weight.
_TIME_STEP_S = 2.0**-10
_WEIGHT_PER_CM = 2.0**-37


class HourlyPaths:
    """Fastest paths under the travel times of any moment of a run."""

    def __init__(self, run: Tables) -> None:
        self._traffic = run.traffic
        self.window_s = round(run.scenario.dispatch.window_s / _TIME_STEP_S) * _TIME_STEP_S

    def between(
        self, at_s: Any, origins: Any, ends: Any, claimed_s: Any
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the times and lengths between node ids. `claimed_s` only speeds the search."""
        ids = pd.Index(self._traffic.network.nodes["node_id"])
        origins, ends = (ids.get_indexer(pd.Index(nodes)) for nodes in (origins, ends))
        # Times change at the first window of each hour.
        window_s = np.nan_to_num(np.asarray(at_s, np.float64)) // self.window_s * self.window_s
        hours = (window_s // 3600).astype(np.int64) % 24 * self._traffic.varies
        weight = np.empty(len(hours))
        for hour in np.unique(hours):
            rows, graph = hours == hour, _graph(self._traffic.at(hour), ids)
            reach_s = np.broadcast_to(np.asarray(claimed_s, np.float64), hours.shape)[rows]
            weight[rows] = _least_weights(graph, origins[rows], ends[rows], reach_s)
        time_s = np.floor(weight / _TIME_STEP_S) * _TIME_STEP_S
        return time_s, (weight - time_s) / _WEIGHT_PER_CM / 100


class FastestPaths:
    """The time of the fastest path for every request, and its time and length for every move."""

    def __init__(self, run: Tables, paths: HourlyPaths) -> None:
        requests, moves = run.requests, run.moves
        time_s, length_m = paths.between(
            np.concatenate([requests["seen_time_s"], moves["start_s"]]),
            pd.concat([requests["origin_node"], moves["from_node"]]),
            pd.concat([requests["destination_node"], moves["to_node"]]),
            np.concatenate([requests["direct_time_s"], moves["end_s"] - moves["start_s"]]),
        )
        self.direct_s, self.move_s = np.split(time_s, [len(requests)])
        self.move_m = length_m[len(requests) :]


def _graph(network: Network, ids: pd.Index) -> csr_array:
    edges = network.edges
    arcs = pd.DataFrame(
        {
            "tail": ids.get_indexer(edges["from_node"]).astype(np.int32),
            "head": ids.get_indexer(edges["to_node"]).astype(np.int32),
            "weight": edges["travel_time_s"] + (edges["length_m"] * 100).round() * _WEIGHT_PER_CM,
        }
    )
    arcs = arcs.groupby(["tail", "head"], as_index=False).min()
    return csr_array((arcs["weight"], (arcs["tail"], arcs["head"])), shape=(len(ids), len(ids)))


def _least_weights(
    graph: csr_array,
    origins: NDArray[np.intp],
    ends: NDArray[np.intp],
    claimed_s: NDArray[np.float64],
) -> NDArray[np.float64]:
    """Search no farther than the run claims is needed, and without limit only if that fails."""
    pairs = pd.DataFrame({"origin": origins, "claimed_s": np.nan_to_num(claimed_s).clip(0)})
    reach_s = pairs.groupby("origin")["claimed_s"].max().sort_values()
    rank = reach_s.index.get_indexer(pd.Index(origins))
    order = np.argsort(rank, kind="stable")
    sorted_rank = rank[order]
    weight = np.empty(len(origins))
    at_once = max(1, _CELLS_AT_ONCE // graph.shape[0])
    for first in range(0, len(reach_s), at_once):
        sources = reach_s.iloc[first : first + at_once]
        rows = order[slice(*np.searchsorted(sorted_rank, [first, first + at_once]))]
        for limit_s in (sources.max() + 1, np.inf):
            table = dijkstra(graph, indices=sources.index.to_numpy(), limit=limit_s)
            weight[rows] = table[rank[rows] - first, ends[rows]]
            if np.isfinite(weight[rows]).all():
                break
    return weight
