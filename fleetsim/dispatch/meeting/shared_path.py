"""The searches for the shared path, from a pickup point to a drop-off point.

`search_from_pickups` is the paper's one Dijkstra search from all pickup points at once, for one row
of the problem. It pairs each drop-off point with the pickup point that is best by that row. The
heuristics run it for the cost row alone, and so miss a fit where the cheapest pair breaks another
row and a dearer one would not.

`exact` runs it for the other rows too, which leaves a lower bound on each row at each node. Then
`search_from_dropoffs` tries every pair that those bounds do not rule out.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import (
    FloatArray,
    IndexArray,
    LongArray,
    Records,
    inline_step,
    kernel,
    step,
    wide,
)
from fleetsim.dispatch.meeting.parties import BOUND_TOLERANCE_S, FIT_TOLERANCE_S
from fleetsim.dispatch.meeting.problem import COST, Problem
from fleetsim.dispatch.meeting.trees import LowerBounds, lower_bound_s
from fleetsim.network.limits import MAX_TIME_S
from fleetsim.network.search import NO_NODE, Graph, Search, begin, pop_nearest, reach
from fleetsim.network.units import LENGTH_BITS, TICKS_PER_S, UNREACHED, cost_time_s

NOWHERE = -1
BEST = np.dtype([("shared_s", np.float64), ("pickup", np.int32), ("dropoff", np.int32)], align=True)
"""The best pair so far, by position in the problem."""

_HALF_TICK_S = 0.5 / TICKS_PER_S


class NodeMarks(NamedTuple):
    """Working memory with an entry for each node."""

    position: IndexArray
    """The node's position among the points that the running search looks for, or `NOWHERE`."""
    pickup: IndexArray
    """The pickup point at which the best path to the node began."""


class Landmarks(NamedTuple):
    """Driving times to two nodes, which bound the time between any others.

    From a node 500 s from a landmark to one that is 200 s from it takes at least 300 s.
    """

    one: LowerBounds
    other: LowerBounds


class _LeastAfter(NamedTuple):
    """The least `after_s` of a row over all drop-off points: as it is, and for each landmark.

    Take a rate of 1, and a point with 80 s after it that is 200 s from a landmark. Net of that
    landmark it has 80 - 200 = -120 s. From a node 500 s from the landmark, the row then adds at
    least 500 - 120 = 380 s: 300 s shared, and the 80 s.
    """

    plain_s: float
    net_of_one_s: float
    net_of_other_s: float


@kernel
def search_from_pickups(
    roads: Graph,
    search: Search,
    marks: NodeMarks,
    landmarks: Landmarks,
    problem: Problem,
    row: int,
    best: Records,
) -> None:
    """Search from all pickup points by one row, as far as it can stay within its budget."""
    rate, after = problem.rate[row], _least_after(landmarks, problem, row)
    _mark(marks, problem.dropoffs)
    begin(search)
    for pickup in range(len(problem.pickups)):
        reach(search, problem.pickups[pickup], _start_cost(problem, row, pickup), NO_NODE)
        marks.pickup[problem.pickups[pickup]] = pickup
    while True:
        node = pop_nearest(search, UNREACHED)
        if node == NO_NODE:
            break
        if search.parent[node] != NO_NODE:
            marks.pickup[node] = marks.pickup[search.parent[node]]
        so_far_s = rate * cost_time_s(search.cost[node])
        least_s = so_far_s + _least_rest_s(landmarks, after, rate, node)
        if least_s > problem.budget_s[row] + BOUND_TOLERANCE_S:
            continue
        if marks.position[node] != NOWHERE:
            pickup = wide(marks.pickup[node])
            shared_s = cost_time_s(search.cost[node] - _start_cost(problem, row, pickup))
            _keep_if_best(problem, pickup, wide(marks.position[node]), shared_s, best)
        _reach_neighbours(roads, search, node)
    _unmark(marks, problem.dropoffs)


@kernel
def search_from_dropoffs(
    reversed_roads: Graph,
    search: Search,
    marks: NodeMarks,
    forward_cost: LongArray,
    problem: Problem,
    dropoffs: LongArray,
    best: Records,
) -> None:
    """Search backwards from each of `dropoffs`, through the nodes where every row could be kept.

    `forward_cost` is what `search_from_pickups` left, by row and node.
    """
    _mark(marks, problem.pickups)
    for dropoff in dropoffs:
        begin(search)
        reach(search, problem.dropoffs[dropoff], 0, NO_NODE)
        while True:
            node = pop_nearest(search, UNREACHED)
            if node == NO_NODE:
                break
            shared_s = cost_time_s(search.cost[node])
            if _could_fit(forward_cost, problem, node, dropoff, shared_s):
                if marks.position[node] != NOWHERE:
                    _keep_if_best(problem, wide(marks.position[node]), dropoff, shared_s, best)
                _reach_neighbours(reversed_roads, search, node)
    _unmark(marks, problem.pickups)


def least_sums_s(forward_cost: LongArray, problem: Problem, row: int) -> FloatArray:
    """Return a lower bound on a row's sum at each drop-off point, after its forward search."""
    cost = forward_cost[row, problem.dropoffs]
    least_s = problem.rate[row] * (cost >> LENGTH_BITS) / TICKS_PER_S + problem.after_s[row]
    return np.where(cost == UNREACHED, np.inf, least_s)


@step
def _keep_if_best(
    problem: Problem, pickup: int, dropoff: int, shared_s: float, best: Records
) -> None:
    """Keep a pair that is within every budget, and lower the cost's budget to just under it."""
    if problem.pickups[pickup] == problem.dropoffs[dropoff]:
        return
    for row in range(len(problem.rate)):
        sum_s = _sum_s(problem, row, pickup, dropoff, shared_s)
        if sum_s > problem.budget_s[row] + FIT_TOLERANCE_S:
            return
    problem.budget_s[COST] = _sum_s(problem, COST, pickup, dropoff, shared_s) - _HALF_TICK_S
    best[0]["pickup"], best[0]["dropoff"], best[0]["shared_s"] = pickup, dropoff, shared_s


@inline_step
def _sum_s(problem: Problem, row: int, pickup: int, dropoff: int, shared_s: float) -> float:
    ends_s: float = problem.before_s[row, pickup] + problem.after_s[row, dropoff]
    return ends_s + float(problem.rate[row]) * shared_s


@inline_step
def _could_fit(
    forward_cost: LongArray, problem: Problem, node: int, dropoff: int, on_s: float
) -> bool:
    """Tell whether a shared path through `node`, `on_s` from the drop-off, could keep each row."""
    for row in range(len(forward_cost)):
        if forward_cost[row, node] == UNREACHED:
            return False
        until_s = problem.rate[row] * (cost_time_s(forward_cost[row, node]) + on_s)
        if until_s + problem.after_s[row, dropoff] > problem.budget_s[row] + BOUND_TOLERANCE_S:
            return False
    return True


@inline_step
def _start_cost(problem: Problem, row: int, pickup: int) -> int:
    """Return the cost with which a row's search starts at `pickup`: `before_s` as shared time.

    At a rate of 0.5, 80 s before the pickup weigh as much as 160 s shared. The result is rounded
    down and capped, so that the search's costs stay lower bounds.
    """
    time_s = min(problem.before_s[row, pickup] / problem.rate[row], MAX_TIME_S)
    return int(time_s * TICKS_PER_S) << LENGTH_BITS


@inline_step
def _least_after(landmarks: Landmarks, problem: Problem, row: int) -> _LeastAfter:
    plain_s = net_of_one_s = net_of_other_s = np.inf
    rate = problem.rate[row]
    for dropoff in range(len(problem.dropoffs)):
        node, after_s = problem.dropoffs[dropoff], problem.after_s[row, dropoff]
        plain_s = min(plain_s, after_s)
        net_of_one_s = min(net_of_one_s, after_s - rate * lower_bound_s(landmarks.one, node))
        net_of_other_s = min(net_of_other_s, after_s - rate * lower_bound_s(landmarks.other, node))
    return _LeastAfter(plain_s, net_of_one_s, net_of_other_s)


@inline_step
def _least_rest_s(landmarks: Landmarks, after: _LeastAfter, rate: float, node: int) -> float:
    """Return a lower bound on what a row adds from `node` on: shared time and `after_s`."""
    by_one_s = rate * lower_bound_s(landmarks.one, node) + after.net_of_one_s
    by_other_s = rate * lower_bound_s(landmarks.other, node) + after.net_of_other_s
    return max(after.plain_s, by_one_s, by_other_s)


@inline_step
def _reach_neighbours(graph: Graph, search: Search, node: int) -> None:
    for arc in range(graph.first[node], graph.first[node + 1]):
        reach(search, graph.head[arc], search.cost[node] + graph.cost[arc], node)


@step
def _mark(marks: NodeMarks, nodes: IndexArray) -> None:
    for position in range(len(nodes)):
        marks.position[nodes[position]] = position


@step
def _unmark(marks: NodeMarks, nodes: IndexArray) -> None:
    for node in nodes:
        marks.position[node] = NOWHERE
