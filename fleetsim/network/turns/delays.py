"""The delay for turning: a vehicle loses it whenever it does not simply drive straight on.

Leaving a stop approach always costs the delay, and a turn is to arrive on one and leave it again.
So a stop needs no side, and pulling out from it counts as a turn. Beside those, each road into a
junction gets an approach from which only the roads straight ahead are open, at no cost.
"""

import numpy as np
import pandas as pd
import shapely

from fleetsim.compiled import FlagArray, FloatArray, IndexArray
from fleetsim.network.geometry import stored_lines
from fleetsim.network.turns.approaches import NO_EDGE, Approaches, connected, new_arcs

MAX_STRAIGHT_DEGREES = 45.0


def with_turn_delay(
    split: Approaches,
    nodes: pd.DataFrame,
    edges: pd.DataFrame,
    ends: tuple[IndexArray, IndexArray],
    delay_s: float,
) -> Approaches:
    """Add the delay to a graph that has none. `ends` are the edges' nodes, by position."""
    arcs = split.arcs.copy()
    arcs["delay_s"] = delay_s * (arcs["edge"] != NO_EDGE)
    driven = pd.DataFrame(arcs[arcs["edge"] != NO_EDGE])
    arrivals = driven[["edge", "head"]].drop_duplicates().set_axis(["before", "tail"], axis=1)
    onward = arrivals.merge(driven, on="tail")
    pairs = onward["before"].to_numpy(), onward["edge"].to_numpy()
    onward = onward[_is_straight(nodes, edges, *ends, *pairs)]
    passing = pd.MultiIndex.from_frame(onward[["before", "tail"]]).unique()
    at, first = passing.get_level_values("tail").to_numpy(), len(split.node)
    onward["tail"] = first + passing.get_indexer(pd.MultiIndex.from_frame(onward[passing.names]))
    straight = new_arcs(*(onward[name].to_numpy() for name in ("tail", "head", "edge")))
    arcs = np.concatenate([arcs, straight])
    through = passing.get_indexer(pd.MultiIndex.from_arrays([arcs["edge"], arcs["head"]]))
    entering = arcs[through >= 0]
    entering["head"] = first + through[through >= 0]
    stopping = new_arcs(first + np.arange(len(at)), at, NO_EDGE)
    return connected(
        np.concatenate([split.node, split.node[at]]),
        np.arange(first + len(at)) < first,
        np.concatenate([arcs, entering, stopping]),
    )


def _is_straight(
    nodes: pd.DataFrame,
    edges: pd.DataFrame,
    tail: IndexArray,
    head: IndexArray,
    before: IndexArray,
    after: IndexArray,
) -> FlagArray:
    """Tell which pairs of edges make no turn. Where no other road meets, only turning back does."""
    leaves, arrives = _bearings(nodes, edges, tail, head)
    bend = np.abs((leaves[after] - arrives[before] + 180) % 360 - 180)
    ends = np.column_stack([tail, head])
    if "source_from_node" in edges:
        # A node added for a door would make a junction of where two parallel roads, or a loop, end.
        ids = pd.Index(nodes["node_id"])
        ends = np.column_stack([ids.get_indexer(edges[f"source_{e}_node"]) for e in ("from", "to")])
    roads = np.unique(np.sort(ends[(ends[:, 0] != ends[:, 1]) & (ends >= 0).all(axis=1)]), axis=0)
    is_junction = np.bincount(roads.ravel(), minlength=len(nodes)) > 2
    # An edge of no length has no bearing, and so no angle either.
    is_turn = is_junction[head[before]] & (bend > MAX_STRAIGHT_DEGREES)
    return np.asarray(~is_turn & (head[after] != tail[before]))


def _bearings(
    nodes: pd.DataFrame, edges: pd.DataFrame, tail: IndexArray, head: IndexArray
) -> tuple[FloatArray, FloatArray]:
    """Return the compass direction in which each edge begins, and that in which it ends."""
    places = nodes[["lon", "lat"]].to_numpy(np.float64)
    second, last_but_one = places[head], places[tail]
    if "geometry" in edges:
        lines = stored_lines(edges["geometry"])
        is_bent = ~shapely.is_missing(lines)
        for points, position in ((second, 1), (last_but_one, -2)):
            points[is_bent] = shapely.get_coordinates(shapely.get_point(lines[is_bent], position))
    return _bearing(places[tail], second), _bearing(last_but_one, places[head])


def _bearing(start: FloatArray, end: FloatArray) -> FloatArray:
    east = ((end[:, 0] - start[:, 0] + 180) % 360 - 180) * np.cos(np.radians(start[:, 1]))
    north = end[:, 1] - start[:, 1]
    return np.where((start == end).all(axis=1), np.nan, np.degrees(np.arctan2(east, north)))
