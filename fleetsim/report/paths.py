"""The streets, and each move as the turns that it takes on them."""

from typing import Any

import numpy as np

from fleetsim.compiled import FloatArray, IndexArray, LongArray, kernel
from fleetsim.network import Network
from fleetsim.network.routing import Routes, next_arc
from fleetsim.network.search import Graph
from fleetsim.network.units import LENGTH_BITS, on_grid_s
from fleetsim.plots.streets import Frame, bends, node_points
from fleetsim.report.packing import pack
from fleetsim.results.result import Result

_UNITS_PER_M = 2
_TICKS_A_STEP = 64


def street_columns(network: Network, frame: Frame) -> dict[str, Any]:
    """Return the nodes, and the arcs that leave each of them with their shapes."""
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
        "bendCount": pack(counts),
        "bendX": pack(points[:, 0], steps=True),
        "bendY": pack(points[:, 1], steps=True),
    }


def path_columns(
    result: Result, origins: IndexArray, ends: IndexArray, start_s: FloatArray
) -> dict[str, Any]:
    """Return which arc out of each node the moves take, and the arcs' times in each move's hour."""
    traffic = result.traffic
    # Times change at the first window of each hour.
    window_s = on_grid_s(result.scenario.dispatch.window_s)
    hours = (start_s // window_s * window_s // 3600).astype(np.int64) % 24 * traffic.varies
    turn_counts, table_of_move = np.zeros((2, len(hours)), np.int32)
    turns, owners = [np.empty(0, np.int32)], [np.empty(0, np.int64)]
    tables: list[LongArray] = []
    for hour in np.unique(hours).tolist():
        moves, network = np.flatnonzero(hours == hour), traffic.at(hour)
        taken, counts = _trace(network.routes(), network.roads, origins[moves], ends[moves])
        turn_counts[moves] = counts
        turns.append(taken)
        owners.append(np.repeat(moves, counts))
        # A move's own start and end set its pace, so only the proportions of these times count.
        # A factor on all speeds leaves them as they are.
        if not tables or traffic.hourly is not None:
            tables.append(-(-(network.roads.cost >> LENGTH_BITS) // _TICKS_A_STEP))
        table_of_move[moves] = len(tables) - 1
    return {
        "turnCount": pack(turn_counts),
        "turns": pack(np.concatenate(turns)[np.argsort(np.concatenate(owners), kind="stable")]),
        "timeTable": pack(table_of_move),
        "arcTimes": pack(np.ravel(tables)),
    }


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
