"""The streets, and each move as the turns that it takes on them."""

from typing import Any

import numpy as np
import pandas as pd

from fleetsim.compiled import IndexArray, kernel
from fleetsim.network import Network
from fleetsim.network.routing import Routes, next_arc
from fleetsim.network.search import Graph
from fleetsim.network.units import LENGTH_BITS
from fleetsim.plots.streets import Frame, bends, node_points
from fleetsim.report.packing import pack

_UNITS_PER_M = 2


def street_columns(network: Network, frame: Frame) -> dict[str, Any]:
    """Return the nodes, and the arcs that leave each of them with their times and shapes."""
    roads = network.roads
    degree = np.diff(roads.first)
    # Of parallel edges, the arc is the fastest and then the shortest.
    edges = network.edges[["travel_time_s", "length_m"]]
    edges = edges.assign(tail=network.edge_tail, head=network.edge_head)
    edges = edges[edges["tail"] != edges["head"]]
    edges = edges.sort_values(["tail", "head", "travel_time_s", "length_m"], kind="stable")
    points, counts = bends(network, edges.drop_duplicates(["tail", "head"]).index.to_numpy())
    nodes = np.rint(frame.to_metres(node_points(network)) * _UNITS_PER_M)
    points = np.rint(frame.to_metres(points) * _UNITS_PER_M)
    return {
        "unitsPerMetre": _UNITS_PER_M,
        "x": pack(nodes[:, 0], steps=True),
        "y": pack(nodes[:, 1], steps=True),
        "degree": pack(degree),
        "head": pack(roads.head, steps=True),
        # Only the proportions count, as a move's own start and end set its pace.
        "time": pack(-(-(roads.cost >> LENGTH_BITS) // 64)),
        "bendCount": pack(counts),
        "bendX": pack(points[:, 0], steps=True),
        "bendY": pack(points[:, 1], steps=True),
    }


def turns_of(network: Network, moves: pd.DataFrame) -> tuple[IndexArray, IndexArray]:
    """Return which arc out of each node the moves take, end to end, and how many each takes."""
    if moves.empty:
        return np.empty(0, np.int32), np.empty(0, np.int32)
    origins, ends = (network.find_nodes(pd.Index(moves[end])) for end in ("from_node", "to_node"))
    return _trace(network.routes(), network.roads, origins, ends)


@kernel
def _trace(
    routes: Routes, roads: Graph, origins: IndexArray, ends: IndexArray
) -> tuple[IndexArray, IndexArray]:
    counts = np.zeros(len(origins), np.int32)
    for move in range(len(origins)):
        node = origins[move]
        while node != ends[move]:
            node = roads.head[next_arc(routes, roads, node, ends[move])]
            counts[move] += 1
    turns = np.empty(counts.sum(), np.int32)
    taken = 0
    for move in range(len(origins)):
        node = origins[move]
        while node != ends[move]:
            arc = next_arc(routes, roads, node, ends[move])
            turns[taken] = arc - roads.first[node]
            taken += 1
            node = roads.head[arc]
    return turns, counts
