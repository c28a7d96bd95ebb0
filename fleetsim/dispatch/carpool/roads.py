"""Driving distances, and lower bounds on them that are quicker than a look-up."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray, LongArray, inline_step
from fleetsim.network import Network
from fleetsim.network.routing import Routes, path_cost
from fleetsim.network.straight_lines import least_per_straight_m
from fleetsim.network.units import CM_PER_M, LENGTH_MASK
from fleetsim.network.walking import stopping_places

_ROUNDING = 1 - 1e-9


class Roads(NamedTuple):
    """Fastest paths, and where the nodes lie."""

    routes: Routes
    points_cm: FloatArray
    """Each node's place, at a scale at which no road is shorter than the straight line."""
    block_cm: float
    """The length of a block if the map is a grid of equal blocks, and else 0."""
    may_stop: FlagArray
    """Where riders may change car."""


@inline_step
def length_cm(roads: Roads, origin: int, destination: int) -> float:
    """Return the length of the fastest path."""
    return float(path_cost(roads.routes, origin, destination) & LENGTH_MASK)


@inline_step
def via_cm(roads: Roads, origin: int, node: int, destination: int) -> float:
    """Return the length of the way with a stop at `node`."""
    return length_cm(roads, origin, node) + length_cm(roads, node, destination)


@inline_step
def least_cm(roads: Roads, origin: int, destination: int) -> float:
    """Return a lower bound on the length of any way between two nodes."""
    points = roads.points_cm
    east = points[origin, 0] - points[destination, 0]
    north = points[origin, 1] - points[destination, 1]
    if roads.block_cm > 0:
        return float(abs(east) + abs(north))
    up = points[origin, 2] - points[destination, 2]
    return float(np.sqrt(east * east + north * north + up * up))


@inline_step
def least_via_cm(roads: Roads, origin: int, node: int, destination: int) -> float:
    """Return a lower bound on `via_cm`."""
    return least_cm(roads, origin, node) + least_cm(roads, node, destination)


def build_roads(network: Network) -> tuple[Roads, LongArray]:
    """Return the roads, and a grid's nodes by column and row, which are empty on other maps."""
    lengths_cm = np.rint(network.edges["length_m"].to_numpy() * CM_PER_M)
    may_stop = np.array(stopping_places(network))
    # On a grid the exchange point comes from a formula, which could give any node.
    if may_stop.all() and (cells := _grid_cells(network)) is not None:
        node_at = np.empty(cells.max(axis=0) + 1, np.int64)
        node_at[cells[:, 0], cells[:, 1]] = np.arange(len(cells))
        points_cm = np.column_stack([cells, np.zeros(len(cells))]) * lengths_cm[0]
        return Roads(network.routes(), points_cm, float(lengths_cm[0]), may_stop), node_at
    points_m = network.points_m - network.points_m[0]
    scale = least_per_straight_m(network, lengths_cm)
    points_cm = np.ascontiguousarray(points_m * scale * _ROUNDING)
    return Roads(network.routes(), points_cm, 0.0, may_stop), np.empty((0, 0), np.int64)


def _grid_cells(network: Network) -> LongArray | None:
    """Return each node's column and row, if the map is a full grid of equal two-way blocks."""
    if (network.edges[["length_m", "travel_time_s"]].nunique() != 1).any():
        return None
    ranks = [np.unique(network.nodes[axis], return_inverse=True)[1] for axis in ("lon", "lat")]
    cells = np.column_stack(ranks).astype(np.int64)
    columns, rows = cells.max(axis=0) + 1
    blocks = np.abs(cells[network.edge_tail] - cells[network.edge_head]).sum(axis=1)
    is_full = len(np.unique(cells, axis=0)) == len(cells) == columns * rows
    has_all_blocks = len(network.roads.head) == 2 * (2 * columns * rows - columns - rows)
    return cells if is_full and has_all_blocks and (blocks == 1).all() else None
