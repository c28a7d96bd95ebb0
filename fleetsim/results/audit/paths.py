"""The audit's own fastest paths."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from fleetsim.network import Network

_CELLS_AT_ONCE = 4_000_000
# An edge's weight is its time plus a trace of its length. All times are multiples of 1/1024 s, so
# the two come apart again, and of equally fast paths the shortest has the least weight.
_TIME_STEP_S = 2.0**-10
_WEIGHT_PER_CM = 2.0**-37


class FastestPaths:
    """The time and length of the fastest path for every request and every move."""

    def __init__(self, network: Network, requests: pd.DataFrame, moves: pd.DataFrame) -> None:
        ids = pd.Index(network.nodes["node_id"])
        origins = ids.get_indexer(pd.concat([requests["origin_node"], moves["from_node"]]))
        ends = ids.get_indexer(pd.concat([requests["destination_node"], moves["to_node"]]))
        claimed_s = np.concatenate([requests["direct_time_s"], moves["end_s"] - moves["start_s"]])
        weight = _least_weights(_graph(network, ids), origins, ends, claimed_s)
        time_s = np.floor(weight / _TIME_STEP_S) * _TIME_STEP_S
        length_m = (weight - time_s) / _WEIGHT_PER_CM / 100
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
