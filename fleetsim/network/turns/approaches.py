"""A road graph with some junctions split, and its form as a table under the user's ids."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fleetsim.compiled import FlagArray, FloatArray, IndexArray, LongArray, Records
from fleetsim.compiled.arrays import rank_among_equals

NO_EDGE = -1
"""The edge of an arc that stays at its junction, and only gives up some turns that were open."""

ARC = np.dtype(
    [("tail", np.int32), ("head", np.int32), ("edge", np.int32), ("delay_s", np.float64)]
)


class Approaches(NamedTuple):
    """The vertices and arcs of a split graph. The first vertices are the nodes' main approaches.

    A node's approaches are in order of how many turns are open from them, most first.
    """

    node: IndexArray
    """By vertex."""
    is_stop: FlagArray
    """By vertex: whether a trip may begin or end there. The others are for driving straight on."""
    arcs: Records

    @property
    def number(self) -> LongArray:
        """Each vertex's place among the approaches of its node, from 0."""
        order = np.argsort(self.node, kind="stable")
        numbers = np.empty(len(order), np.int64)
        numbers[order] = rank_among_equals(self.node[order])
        return numbers

    def vertices(self, nodes: IndexArray, numbers: LongArray) -> IndexArray:
        """Return the vertex of each node's approach of the number beside it, or -1."""
        known = pd.MultiIndex.from_arrays([self.node, self.number])
        return known.get_indexer(pd.MultiIndex.from_arrays([nodes, numbers])).astype(np.int32)

    def along(self, edges: pd.DataFrame) -> pd.DataFrame:
        """Return, for each arc, the row of `edges` that it drives, with its delay added."""
        rows = self.arcs["edge"]
        driven = edges.reset_index(drop=True).reindex(rows)
        driven.loc[rows == NO_EDGE, ["length_m", "travel_time_s"]] = 0.0
        driven["travel_time_s"] += self.arcs["delay_s"]
        return driven

    def to_table(self, node_ids: pd.Index) -> pd.DataFrame:
        """Return a row for each arc."""
        tail, head, number = self.arcs["tail"], self.arcs["head"], self.number
        return pd.DataFrame(
            {
                "from_node": node_ids[self.node[tail]],
                "from_approach": number[tail],
                "to_node": node_ids[self.node[head]],
                "to_approach": number[head],
                "edge": self.arcs["edge"].astype(np.int64),
                "delay_s": self.arcs["delay_s"],
                "from_stop": self.is_stop[tail],
            }
        )

    @staticmethod
    def from_table(table: pd.DataFrame, node_ids: pd.Index) -> "Approaches":
        """Undo `to_table`."""
        nodes = [node_ids.get_indexer(pd.Index(table[f"{end}_node"])) for end in ("from", "to")]
        numbers = [table[f"{end}_approach"].to_numpy() for end in ("from", "to")]
        key = np.concatenate(numbers) * len(node_ids) + np.concatenate(nodes)
        keys, vertex = np.unique(key, return_inverse=True)
        tail, head = np.split(vertex, 2)
        is_stop = np.zeros(len(keys), np.bool_)
        is_stop[tail] = table["from_stop"].to_numpy()
        arcs = new_arcs(tail, head, table["edge"].to_numpy(), table["delay_s"].to_numpy())
        return Approaches((keys % len(node_ids)).astype(np.int32), is_stop, arcs)


def new_arcs(
    tail: np.ndarray, head: np.ndarray, edge: np.ndarray | int, delay_s: FloatArray | float = 0.0
) -> Records:
    """Return `ARC` records."""
    arcs = np.empty(len(tail), ARC)
    arcs["tail"], arcs["head"], arcs["edge"], arcs["delay_s"] = tail, head, edge, delay_s
    return arcs


def largest_strong_part(vertex_count: int, tail: np.ndarray, head: np.ndarray) -> FlagArray:
    """Tell which vertices are in the largest part where each can reach every other."""
    arcs = coo_array((np.ones(len(tail)), (tail, head)), shape=(vertex_count, vertex_count))
    _, part = connected_components(arcs.tocsr(), connection="strong")
    return np.asarray(part == np.bincount(part).argmax())


def connected(node: IndexArray, is_stop: FlagArray, arcs: Records) -> Approaches:
    """Keep the largest strong part, and number it. A node's vertices are given most open first."""
    kept = np.flatnonzero(largest_strong_part(len(node), arcs["tail"], arcs["head"]))
    kept = kept[np.argsort(node[kept], kind="stable")]
    kept = kept[np.argsort(rank_among_equals(node[kept]), kind="stable")]
    vertex = np.full(len(node), -1, np.int32)
    vertex[kept] = np.arange(len(kept))
    arcs = arcs.copy()
    arcs["tail"], arcs["head"] = vertex[arcs["tail"]], vertex[arcs["head"]]
    return Approaches(node[kept], is_stop[kept], arcs[(arcs["tail"] >= 0) & (arcs["head"] >= 0)])
