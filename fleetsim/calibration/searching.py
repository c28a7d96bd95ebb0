"""The compiled search for the paths of many trips."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import IndexArray, LongArray, kernel, step, wide
from fleetsim.network.search import NO_NODE, Graph, Search, begin, reach, settle_next
from fleetsim.network.units import UNREACHED


class Junctions(NamedTuple):
    """Which vertices of a graph stand for which node. Where turns matter, a node has several."""

    node_of_vertex: IndexArray
    first: IndexArray
    stops: IndexArray
    """The vertices where a trip may begin: those of `node` are `first[node]` up to the next's."""


@kernel
def fastest_arcs(
    graph: Graph, junctions: Junctions, search: Search, origins: IndexArray, ends: IndexArray
) -> tuple[LongArray, IndexArray]:
    """Return how many arcs each trip's path has, and all of them, trip by trip and last first.

    Trips in a row that have the same origin share one search.
    """
    vertex_count = len(junctions.node_of_vertex)
    counts, arcs, used = np.zeros(len(origins), np.int64), np.empty(vertex_count, np.int32), 0
    arrival = np.empty(len(junctions.first) - 1, np.int32)
    for trip in range(len(origins)):
        if trip == 0 or origins[trip] != origins[trip - 1]:
            _set_out(junctions, search, origins[trip], arrival)
        while arrival[ends[trip]] == NO_NODE:
            vertex = settle_next(graph, search, UNREACHED)
            if arrival[junctions.node_of_vertex[vertex]] == NO_NODE:
                arrival[junctions.node_of_vertex[vertex]] = vertex
        if used + vertex_count > len(arcs):
            arcs = np.concatenate((arcs, arcs))
        counts[trip] = _trace_back(graph, search, arrival[ends[trip]], arcs[used:])
        used += counts[trip]
    return counts, arcs[:used]


@step
def _set_out(junctions: Junctions, search: Search, origin: int, arrival: IndexArray) -> None:
    """Start a search from a node. `arrival` gets each node's nearest vertex."""
    begin(search)
    for node in range(len(arrival)):
        arrival[node] = NO_NODE
    for position in range(junctions.first[origin], junctions.first[origin + 1]):
        reach(search, junctions.stops[position], 0, NO_NODE)


@step
def _trace_back(graph: Graph, search: Search, end: int, arcs: IndexArray) -> int:
    """Write the arcs that led to `end`, and return how many they are."""
    count, vertex = 0, wide(end)
    while search.parent[vertex] != NO_NODE:
        arc = wide(graph.first[search.parent[vertex]])
        while graph.head[arc] != vertex:
            arc += 1
        arcs[count] = arc
        count, vertex = count + 1, wide(search.parent[vertex])
    return count
