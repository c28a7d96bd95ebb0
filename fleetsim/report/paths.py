"""The streets, and each move as the turns that it takes on them."""

from typing import Any

import numpy as np

from fleetsim.compiled import FloatArray, IndexArray, LongArray
from fleetsim.network import Network
from fleetsim.network.units import LENGTH_BITS
from fleetsim.plots.streets import Frame, bends, node_points
from fleetsim.report.packing import pack
from fleetsim.results.result import Result
from fleetsim.results.routes import edges_of_arcs, trace_moves

_UNITS_PER_M = 2
_TICKS_A_STEP = 64


def street_columns(network: Network, frame: Frame) -> dict[str, Any]:
    """Return the nodes, and the arcs that leave each of them with their shapes."""
    roads = network.roads
    degree = np.diff(roads.first)
    points, counts = bends(network, edges_of_arcs(network))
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
    turn_counts, table_of_move = np.zeros((2, len(start_s)), np.int32)
    turns, owners = [np.empty(0, np.int32)], [np.empty(0, np.int64)]
    tables: list[LongArray] = []
    for network, moves, arcs, counts in trace_moves(result, origins, ends, start_s):
        first = network.roads.first
        first_of_arc = np.repeat(first[:-1], np.diff(first))
        turn_counts[moves] = counts
        turns.append(arcs - first_of_arc[arcs])
        owners.append(np.repeat(moves, counts))
        # A move's own start and end set its pace, so only the proportions of these times count.
        # A factor on all speeds leaves them as they are.
        if not tables or result.traffic.hourly is not None:
            tables.append(-(-(network.roads.cost >> LENGTH_BITS) // _TICKS_A_STEP))
        table_of_move[moves] = len(tables) - 1
    return {
        "turnCount": pack(turn_counts),
        "turns": pack(np.concatenate(turns)[np.argsort(np.concatenate(owners), kind="stable")]),
        "timeTable": pack(table_of_move),
        "arcTimes": pack(np.ravel(tables)),
    }
