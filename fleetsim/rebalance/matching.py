"""Pairing vehicles with places at the least total driving time.

A few are paired from a table of all their times. Many are routed as a flow through the roads, which
is as exact, and whose work depends on the network rather than on vehicles times places.
"""

import math
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from fleetsim.compiled import IndexArray, LongArray, kernel
from fleetsim.compiled.arrays import rank_among_equals
from fleetsim.network import Network
from fleetsim.network.routing import time_matrix_s, travel_times_s
from fleetsim.network.search import Graph
from fleetsim.network.units import LENGTH_BITS, TICKS_PER_S
from fleetsim.solvers.or_tools import cheapest_flow
from fleetsim.solvers.process import solve

TABLE_CELLS_PER_ARC = 32
"""The largest table of times, in cells for each arc. Beyond it the flow is used."""


def pair_nearest(
    network: Network, origins: IndexArray, targets: IndexArray, max_drive_s: float = math.inf
) -> tuple[LongArray, LongArray]:
    """Return the positions of paired `origins`, and of their `targets`. Each is used at most once.

    As many are paired as the shorter list has. A drive beyond `max_drive_s` counts as that long,
    and is then left out.
    """
    routes = network.routes()
    origins, targets = np.array(origins, np.int32), np.array(targets, np.int32)
    if len(origins) * len(targets) <= TABLE_CELLS_PER_ARC * len(network.roads.head):
        drive_s = time_matrix_s(routes, origins, targets)
        starts, ends = linear_sum_assignment(np.minimum(drive_s, max_drive_s))
    else:
        starts, ends = _pair_by_flow(network.roads, origins, targets, max_drive_s)
    is_near = travel_times_s(routes, origins[starts], targets[ends]) <= max_drive_s
    return starts[is_near], ends[is_near]


def _pair_by_flow(
    roads: Graph, origins: IndexArray, targets: IndexArray, max_drive_s: float
) -> tuple[LongArray, LongArray]:
    node_count, pair_count = len(roads.first) - 1, min(len(origins), len(targets))
    source, sink = node_count, node_count + 1
    tails, ticks = np.repeat(np.arange(node_count), np.diff(roads.first)), roads.cost >> LENGTH_BITS
    from_nodes, supplies = np.unique(origins, return_counts=True)
    to_nodes, demands = np.unique(targets, return_counts=True)
    arcs: list[tuple[Any, ...]] = [
        (tails, roads.head, pair_count, ticks),
        (source, from_nodes, supplies, 0),
        (to_nodes, sink, demands, 0),
    ]
    if max_drive_s * TICKS_PER_S < int(ticks.sum()):
        arcs.append((source, sink, pair_count, round(max_drive_s * TICKS_PER_S)))
    driven, leaving, arriving, *_ = solve(cheapest_flow, arcs, source, sink, pair_count)
    wanted = np.zeros(node_count, np.int64)
    wanted[to_nodes] = arriving
    start_nodes = np.repeat(from_nodes, leaving)
    end_nodes = _follow_flow(roads, driven, wanted, start_nodes)
    return _positions_at(origins, start_nodes), _positions_at(targets, end_nodes)


@kernel
def _follow_flow(
    roads: Graph, flows: LongArray, wanted: LongArray, start_nodes: IndexArray
) -> IndexArray:
    """Return where each unit of flow ends, using up `flows` and `wanted`."""
    end_nodes = np.empty(len(start_nodes), np.int32)
    for unit in range(len(start_nodes)):
        node = start_nodes[unit]
        while wanted[node] == 0:
            arc = roads.first[node]
            while flows[arc] == 0:
                arc += 1
            flows[arc] -= 1
            node = roads.head[arc]
        wanted[node] -= 1
        end_nodes[unit] = node
    return end_nodes


def _positions_at(nodes: IndexArray, picked: IndexArray) -> LongArray:
    """Return a different position in `nodes` for each of the `picked` nodes."""
    by_node, by_pick = np.argsort(nodes, kind="stable"), np.argsort(picked, kind="stable")
    ascending = picked[by_pick]
    repeat = rank_among_equals(ascending)
    positions = np.empty(len(picked), np.int64)
    positions[by_pick] = by_node[np.searchsorted(nodes[by_node], ascending) + repeat]
    return positions
