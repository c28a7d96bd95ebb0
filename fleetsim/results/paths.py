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
        origins, ends = pd.Index(origins), pd.Index(ends)
        # Times change at the first window of each hour.
        window_s = np.nan_to_num(np.asarray(at_s, np.float64)) // self.window_s * self.window_s
        hours = (window_s // 3600).astype(np.int64) % 24 * self._traffic.varies
        weight = np.empty(len(hours))
        for hour in np.unique(hours):
            rows, network = hours == hour, self._traffic.at(hour)
            edges = network.edges
            weights = edges["travel_time_s"] + (edges["length_m"] * 100).round() * _WEIGHT_PER_CM
            reach_s = np.broadcast_to(np.asarray(claimed_s, np.float64), hours.shape)[rows]
            weight[rows] = Arcs(network, edges, weights).least(origins[rows], ends[rows], reach_s)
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


class Arcs:
    """Some edges of a network with a weight on each, searched by scipy."""

    def __init__(
        self, network: Network, edges: pd.DataFrame, weights: Any, *, two_way: bool = False
    ) -> None:
        self._ids = pd.Index(network.nodes["node_id"])
        ends = np.stack([self._ids.get_indexer(edges[end]) for end in ("from_node", "to_node")])
        if two_way:
            ends, weights = np.hstack([ends, ends[::-1]]), np.tile(weights, 2)
        least = pd.Series(np.asarray(weights, np.float64)).groupby(list(ends)).min()
        arcs = tuple(least.index.get_level_values(end).to_numpy(np.int32) for end in (0, 1))
        values = np.asarray(least, np.float64)
        self._graph = csr_array(
            (values, (arcs[0], arcs[1])), shape=(len(self._ids), len(self._ids))
        )

    def least(self, origins: Any, ends: Any, claimed: Any = np.inf) -> NDArray[np.float64]:
        """Return the least weight between node ids, or infinity. `claimed` only speeds it."""
        origins, ends = (self._ids.get_indexer(pd.Index(nodes)) for nodes in (origins, ends))
        claimed = np.broadcast_to(np.asarray(claimed, np.float64), len(origins))
        return _least_weights(self._graph, origins, ends, claimed)


def _least_weights(
    graph: csr_array,
    origins: NDArray[np.intp],
    ends: NDArray[np.intp],
    claimed: NDArray[np.float64],
) -> NDArray[np.float64]:
    """Search no farther than the run claims is needed, and without limit only if that fails."""
    pairs = pd.DataFrame({"origin": origins, "claimed": np.nan_to_num(claimed).clip(0)})
    reach = pairs.groupby("origin")["claimed"].max().sort_values()
    rank = reach.index.get_indexer(pd.Index(origins))
    order = np.argsort(rank, kind="stable")
    sorted_rank = rank[order]
    weight = np.empty(len(origins))
    at_once = max(1, _CELLS_AT_ONCE // graph.shape[0])
    for first in range(0, len(reach), at_once):
        sources = reach.iloc[first : first + at_once]
        rows = order[slice(*np.searchsorted(sorted_rank, [first, first + at_once]))]
        for limit in (sources.max() + 1, np.inf):
            table = dijkstra(graph, indices=sources.index.to_numpy(), limit=limit)
            weight[rows] = table[rank[rows] - first, ends[rows]]
            if np.isfinite(weight[rows]).all():
                break
    return weight
