"""The one interface through which kernels ask for fastest paths."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fleetsim.compiled import FloatArray, IndexArray, LongArray, inline_step, kernel, natural, step
from fleetsim.compiled.prefetch import prefetch
from fleetsim.network.labels import label_cost, new_memo
from fleetsim.network.search import Graph
from fleetsim.network.units import LENGTH_BITS, TICKS_PER_S, cost_length_m, cost_time_s


class Routes(NamedTuple):
    """Fastest paths between all nodes. Read it only through this module's functions.

    It holds either a table or an index, and the other's arrays are empty. One type serves both so
    that no kernel is compiled twice.
    """

    ticks: NDArray[np.int32]
    """Times, by destination and then origin."""
    length_cm: NDArray[np.int32]
    labels: IndexArray
    memo: LongArray


def table_routes(words: IndexArray, node_count: int) -> Routes:
    """Route by a table of every pair: all the times, and then all the lengths."""
    ticks, length_cm = words.reshape(2, node_count, node_count)
    return Routes(ticks, length_cm, np.empty(0, np.int32), np.empty(0, np.int64))


def index_routes(labels: IndexArray) -> Routes:
    """Route by hub labels."""
    no_table = np.empty((0, 0), np.int32)
    return Routes(no_table, no_table, labels, new_memo())


@inline_step
def travel_time_s(routes: Routes, origin: int, destination: int) -> float:
    """Return the time of the fastest path."""
    if len(routes.ticks) == 0:
        return cost_time_s(label_cost(routes.labels, routes.memo, origin, destination))
    return float(routes.ticks[natural(destination), natural(origin)]) / TICKS_PER_S


@inline_step
def expect(routes: Routes, one: int, other: int) -> None:
    """Prefetch the times between two nodes, since the table is too large for the CPU's cache."""
    if len(routes.ticks):
        prefetch(routes.ticks, one, other)
        prefetch(routes.ticks, other, one)


@inline_step
def path_cost(routes: Routes, origin: int, destination: int) -> int:
    """Return the packed time and length of the fastest path."""
    if len(routes.ticks) == 0:
        return label_cost(routes.labels, routes.memo, origin, destination)
    ticks = np.int64(routes.ticks[destination, origin])
    return int((ticks << LENGTH_BITS) | routes.length_cm[destination, origin])


@inline_step
def distance_m(routes: Routes, origin: int, destination: int) -> float:
    """Return the length of the fastest path."""
    return cost_length_m(path_cost(routes, origin, destination))


@step
def next_arc(routes: Routes, roads: Graph, node: int, destination: int) -> int:
    """Return the first arc of the fastest path from `node` to another node."""
    remaining = path_cost(routes, node, destination)
    last: int = roads.first[node + 1] - 1
    for arc in range(roads.first[node], last):
        if roads.cost[arc] + path_cost(routes, roads.head[arc], destination) == remaining:
            return arc
    return last


@kernel
def travel_times_s(routes: Routes, origins: IndexArray, destinations: IndexArray) -> FloatArray:
    """Return the time from each origin to the destination beside it."""
    times_s = np.empty(len(origins))
    for pair in range(len(origins)):
        times_s[pair] = travel_time_s(routes, origins[pair], destinations[pair])
    return times_s


@kernel
def distances_m(routes: Routes, origins: IndexArray, destinations: IndexArray) -> FloatArray:
    """Return the length of the fastest path from each origin to the destination beside it."""
    lengths_m = np.empty(len(origins))
    for pair in range(len(origins)):
        lengths_m[pair] = distance_m(routes, origins[pair], destinations[pair])
    return lengths_m


@kernel
def time_matrix_s(routes: Routes, origins: IndexArray, destinations: IndexArray) -> FloatArray:
    """Return the time from every origin (a row) to every destination (a column)."""
    times_s = np.empty((len(origins), len(destinations)))
    for column in range(len(destinations)):
        for row in range(len(origins)):
            times_s[row, column] = travel_time_s(routes, origins[row], destinations[column])
    return times_s


@kernel
def path_nodes(routes: Routes, roads: Graph, origin: int, destination: int) -> list[int]:
    """Return the nodes of the fastest path, both ends included."""
    nodes = [int(np.int64(origin))]
    while nodes[-1] != destination:
        nodes.append(roads.head[next_arc(routes, roads, nodes[-1], destination)])
    return nodes
