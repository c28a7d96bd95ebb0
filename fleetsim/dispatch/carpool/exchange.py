"""Choosing the *exchange point*: the node at which one driver hands a rider to another.

Each driver is on an edge between two stops. The best point makes the two drives through it shortest
in sum. `paper_point` is the paper's `tpoint`, which is exact on a grid and a guess elsewhere.
`best_point` searches.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import LongArray, Records, inline_step, step, wide
from fleetsim.dispatch.carpool.roads import Roads, least_cm, length_cm, via_cm
from fleetsim.network.routing import next_arc
from fleetsim.network.search import NO_NODE, Graph, Search, begin, pop_nearest, reach
from fleetsim.network.units import UNREACHED

CACHED_POINT = np.dtype([("key", np.int64), ("node", np.int64), ("searched_cm", np.float64)])
"""The point for an `EdgePair`; or `NO_NODE`, if there is none under `searched_cm`."""

_STEPS_PER_NODE = 8
"""In `max_search_steps` a pair of edges counts 1. A node counts more, for its path look-ups."""
_MIX = 0x2545F4914F6CDD1D
_FAR_CM = 1e15


class EdgePair(NamedTuple):
    """The nodes at the ends of two edges: of the driver who hands over, and who takes over."""

    giver_from: int
    giver_to: int
    taker_from: int
    taker_to: int


class PointFinder(NamedTuple):
    """What the choice of an exchange point needs besides `Roads`."""

    streets: Graph
    node_at: LongArray
    """A grid's nodes by column and row."""
    search: Search
    cache: Records
    """A hash table of `CACHED_POINT` records. Its size is a power of two."""
    steps: LongArray
    """One number: the work done so far, which `max_search_steps` limits."""


@inline_step
def both_via_cm(roads: Roads, pair: EdgePair, node: int) -> float:
    """Return the length of the two drives together, if both go through `node`."""
    giver_cm = via_cm(roads, pair.giver_from, node, pair.giver_to)
    return giver_cm + via_cm(roads, pair.taker_from, node, pair.taker_to)


@inline_step
def may_meet(roads: Roads, pair: EdgePair, below_cm: float) -> bool:
    """Tell whether `both_via_cm` could be under `below_cm` at any node.

    Two drives A to B and C to D through one node also hold a way from A to D and one from C to B,
    so they are at least as long as those. In straight lines the same goes for A to C and B to D.
    """
    giver_from, giver_to, taker_from, taker_to = pair
    swapped_cm = least_cm(roads, giver_from, taker_to) + least_cm(roads, taker_from, giver_to)
    opposed_cm = least_cm(roads, giver_from, taker_from) + least_cm(roads, giver_to, taker_to)
    if max(swapped_cm, opposed_cm) >= below_cm:
        return False
    if roads.block_cm > 0:
        return True
    swapped_cm = length_cm(roads, giver_from, taker_to) + length_cm(roads, taker_from, giver_to)
    return swapped_cm < below_cm


@inline_step
def hash_of(pair: EdgePair) -> int:
    """Return a hash of four nodes."""
    key = _mix(_mix(1, pair.giver_from), pair.giver_to)
    return _mix(_mix(key, pair.taker_from), pair.taker_to)


@step
def paper_point(roads: Roads, finder: PointFinder, pair: EdgePair) -> int:
    """Return the paper's `tpoint`, or `NO_NODE` where no two paths cross at a stopping place."""
    if roads.block_cm > 0:
        return grid_point(roads, finder.node_at, pair)
    key = hash_of(pair)
    entry = finder.cache[key & (len(finder.cache) - 1)]
    if entry["key"] != key:
        entry["key"], entry["node"] = key, _best_crossing(roads, finder, pair)
    return int(entry["node"])


@inline_step
def grid_point(roads: Roads, node_at: LongArray, pair: EdgePair) -> int:
    """Return the middle of the overlap, or of the gap, between the edges' bounding boxes."""
    return int(node_at[_middle(roads, pair, 0), _middle(roads, pair, 1)])


@step
def best_point(
    roads: Roads, finder: PointFinder, pair: EdgePair, most_cm: tuple[float, float], below_cm: float
) -> int:
    """Return the point of least `both_via_cm`, or `NO_NODE` if none is under `below_cm`.

    `most_cm` holds the longest detours allowed, the giver's and the taker's. The result is exact
    wherever a stop on the way cannot shorten a drive.
    """
    giver_cm = length_cm(roads, pair.giver_from, pair.giver_to)
    taker_cm = length_cm(roads, pair.taker_from, pair.taker_to)
    longest_cm = giver_cm + most_cm[0], taker_cm + most_cm[1]
    if roads.block_cm > 0:
        node = grid_point(roads, finder.node_at, pair)
        to_giver_cm = via_cm(roads, pair.giver_from, node, pair.giver_to)
        to_taker_cm = via_cm(roads, pair.taker_from, node, pair.taker_to)
        if to_giver_cm + to_taker_cm >= min(below_cm, longest_cm[0] + longest_cm[1] + 1):
            return NO_NODE
        if to_giver_cm <= longest_cm[0] and to_taker_cm <= longest_cm[1]:
            return node
    key = _mix(_mix(hash_of(pair), _whole(most_cm[0])), _whole(most_cm[1]))
    entry = finder.cache[key & (len(finder.cache) - 1)]
    if entry["key"] != key or (entry["node"] == NO_NODE and entry["searched_cm"] < below_cm):
        if taker_cm < giver_cm:
            # The shorter edge has the fewer nodes around it.
            pair = EdgePair(pair.taker_from, pair.taker_to, pair.giver_from, pair.giver_to)
            longest_cm = longest_cm[1], longest_cm[0]
        entry["node"] = _search_around(roads, finder, pair, longest_cm, below_cm)
        entry["key"], entry["searched_cm"] = key, below_cm
    return int(entry["node"])


@inline_step
def begin_around(search: Search, pair: EdgePair) -> None:
    """Start a pass over the nodes near the giver's edge, which `next_around` yields."""
    begin(search)
    reach(search, pair.giver_from, 0, NO_NODE)


@step
def next_around(
    roads: Roads, finder: PointFinder, pair: EdgePair, most_cm: float, thorough: bool
) -> int:
    """Return the next stopping place that keeps the giver's drive within `most_cm`, or `NO_NODE`.

    The pass spreads from node to neighbour, least detour first. A fastest path need not be the
    shortest, so a node within the limit can lie behind nodes that are over it, and be missed.
    `thorough` measures the way on from each node in the straight line, and then misses none.
    """
    while True:
        node = _next_node(roads, finder, pair, most_cm, thorough)
        if node == NO_NODE or roads.may_stop[node]:
            return node


@inline_step
def _next_node(
    roads: Roads, finder: PointFinder, pair: EdgePair, most_cm: float, thorough: bool
) -> int:
    streets, search = finder.streets, finder.search
    node = wide(pop_nearest(search, _whole(most_cm)))
    if node == NO_NODE:
        return node
    for arc in range(streets.first[node], streets.first[node + 1]):
        head = wide(streets.head[arc])
        if search.cost[head] == UNREACHED:
            finder.steps[0] += _STEPS_PER_NODE
            way_cm = length_cm(roads, pair.giver_from, head)
            if thorough:
                way_cm += least_cm(roads, head, pair.giver_to)
            else:
                way_cm += length_cm(roads, head, pair.giver_to)
            reach(search, head, _whole(way_cm), node)
    return node


@step
def _search_around(
    roads: Roads,
    finder: PointFinder,
    pair: EdgePair,
    longest_cm: tuple[float, float],
    below_cm: float,
) -> int:
    best, taker_cm = NO_NODE, length_cm(roads, pair.taker_from, pair.taker_to)
    begin_around(finder.search, pair)
    while True:
        node = next_around(roads, finder, pair, min(longest_cm[0], below_cm - taker_cm - 1), False)
        if node == NO_NODE:
            return best
        to_taker_cm = via_cm(roads, pair.taker_from, node, pair.taker_to)
        both_cm = via_cm(roads, pair.giver_from, node, pair.giver_to) + to_taker_cm
        if both_cm < below_cm and to_taker_cm <= longest_cm[1]:
            best, below_cm = node, both_cm


@step
def _best_crossing(roads: Roads, finder: PointFinder, pair: EdgePair) -> int:
    """Pair the four ends by two paths, in all three ways; return the best node on two paths."""
    giver_from, giver_to, taker_from, taker_to = pair
    best, best_cm = NO_NODE, np.inf
    for one_from, one_to, other_from, other_to in (
        (giver_from, giver_to, taker_from, taker_to),
        (giver_from, taker_to, taker_from, giver_to),
        (giver_from, taker_from, giver_to, taker_to),
    ):
        begin(finder.search)
        node = one_from
        while node != NO_NODE:
            reach(finder.search, node, 0, NO_NODE)
            node = _step_towards(roads, finder.streets, node, one_to)
        node = other_from
        while node != NO_NODE:
            if finder.search.cost[node] != UNREACHED and roads.may_stop[node]:
                both_cm = both_via_cm(roads, pair, node)
                if both_cm < best_cm:
                    best, best_cm = node, both_cm
            node = _step_towards(roads, finder.streets, node, other_to)
    return best


@inline_step
def _step_towards(roads: Roads, streets: Graph, node: int, destination: int) -> int:
    if node == destination:
        return NO_NODE
    return wide(streets.head[next_arc(roads.routes, streets, node, destination)])


@inline_step
def _middle(roads: Roads, pair: EdgePair, axis: int) -> int:
    points = roads.points_cm
    giver_from, giver_to = points[pair.giver_from, axis], points[pair.giver_to, axis]
    taker_from, taker_to = points[pair.taker_from, axis], points[pair.taker_to, axis]
    one_side = max(min(giver_from, giver_to), min(taker_from, taker_to))
    other_side = min(max(giver_from, giver_to), max(taker_from, taker_to))
    return int((one_side + other_side) / (2 * roads.block_cm))


@inline_step
def _whole(length_cm: float) -> int:
    return int(min(length_cm, _FAR_CM))


@inline_step
def _mix(key: int, value: int) -> int:
    key = (key ^ value) * _MIX & (1 << 63) - 1
    return key ^ (key >> 29)
