"""The searches for the shared path.

A *sweep* is the paper's one search from all pickup points at once, run for one row of the problem.
It offers each drop-off point the pickup that is best by that row, and leaves at each node the least
that the row can have come to there. The heuristics are the sweep of the cost. `exact` sweeps the
other rows too, and then *traces* back from each drop-off point that the bounds have not ruled out.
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
from fleetsim.dispatch.meeting.trees import Floor, floor_s
from fleetsim.network.limits import MAX_TIME_S
from fleetsim.network.search import NO_NODE, Graph, Search, begin, pop_nearest, reach
from fleetsim.network.units import LENGTH_BITS, TICKS_PER_S, UNREACHED, cost_time_s

NOWHERE = -1
BEST = np.dtype([("shared_s", np.float64), ("pickup", np.int32), ("dropoff", np.int32)], align=True)
"""The best pair so far, by position in the problem."""

_HALF_TICK_S = 0.5 / TICKS_PER_S


class Slate(NamedTuple):
    """Working memory with an entry for each node."""

    position: IndexArray
    """Among the points that a search is looking for. `NOWHERE` everywhere between searches."""
    pickup: IndexArray
    """Where the sweep's path to the node began."""


class Guides(NamedTuple):
    """Driving times to two nodes. A path takes at least as long as it brings either nearer."""

    one: Floor
    other: Floor


class _Outlook(NamedTuple):
    """The least that a row gains after the shared path: outright, and net of each guide."""

    outright_s: float
    net_of_one_s: float
    net_of_other_s: float


@kernel
def sweep(
    roads: Graph,
    search: Search,
    slate: Slate,
    guides: Guides,
    problem: Problem,
    row: int,
    best: Records,
) -> None:
    """Search from all pickups by one row, as far as that row can stay within its budget."""
    rate, outlook = problem.rate[row], _outlook(guides, problem, row)
    _mark(slate, problem.dropoffs)
    begin(search)
    for pickup in range(len(problem.pickups)):
        reach(search, problem.pickups[pickup], _head_start(problem, row, pickup), NO_NODE)
        slate.pickup[problem.pickups[pickup]] = pickup
    while True:
        node = pop_nearest(search, UNREACHED)
        if node == NO_NODE:
            break
        if search.parent[node] != NO_NODE:
            slate.pickup[node] = slate.pickup[search.parent[node]]
        least_s = rate * cost_time_s(search.cost[node]) + _still_to_come_s(
            guides, outlook, rate, node
        )
        if least_s > problem.budget_s[row] + BOUND_TOLERANCE_S:
            continue
        if slate.position[node] != NOWHERE:
            pickup = wide(slate.pickup[node])
            shared_s = cost_time_s(search.cost[node] - _head_start(problem, row, pickup))
            _offer(problem, pickup, wide(slate.position[node]), shared_s, best)
        _reach_neighbours(roads, search, node)
    _unmark(slate, problem.dropoffs)


@kernel
def trace(
    reversed_roads: Graph,
    search: Search,
    slate: Slate,
    swept: LongArray,
    problem: Problem,
    dropoffs: LongArray,
    best: Records,
) -> None:
    """Search back from each of `dropoffs`, wherever the costs `swept` by row leave room to fit."""
    _mark(slate, problem.pickups)
    for dropoff in dropoffs:
        begin(search)
        reach(search, problem.dropoffs[dropoff], 0, NO_NODE)
        while True:
            node = pop_nearest(search, UNREACHED)
            if node == NO_NODE:
                break
            shared_s = cost_time_s(search.cost[node])
            if _has_room(swept, problem, node, dropoff, shared_s):
                if slate.position[node] != NOWHERE:
                    _offer(problem, wide(slate.position[node]), dropoff, shared_s, best)
                _reach_neighbours(reversed_roads, search, node)
    _unmark(slate, problem.pickups)


def least_sums_s(swept: LongArray, problem: Problem, row: int) -> FloatArray:
    """Return the least that a row which has been swept can come to, by drop-off point."""
    cost = swept[row, problem.dropoffs]
    least_s = problem.rate[row] * (cost >> LENGTH_BITS) / TICKS_PER_S + problem.after_s[row]
    return np.where(cost == UNREACHED, np.inf, least_s)


@step
def _offer(problem: Problem, pickup: int, dropoff: int, shared_s: float, best: Records) -> None:
    """Keep a pair if it is within every budget, and let only cheaper ones follow."""
    if problem.pickups[pickup] == problem.dropoffs[dropoff]:
        return
    for row in range(len(problem.rate)):
        if (
            _sum_s(problem, row, pickup, dropoff, shared_s)
            > problem.budget_s[row] + FIT_TOLERANCE_S
        ):
            return
    problem.budget_s[COST] = _sum_s(problem, COST, pickup, dropoff, shared_s) - _HALF_TICK_S
    best[0]["pickup"], best[0]["dropoff"], best[0]["shared_s"] = pickup, dropoff, shared_s


@inline_step
def _sum_s(problem: Problem, row: int, pickup: int, dropoff: int, shared_s: float) -> float:
    ends_s: float = problem.before_s[row, pickup] + problem.after_s[row, dropoff]
    return ends_s + float(problem.rate[row]) * shared_s


@inline_step
def _has_room(swept: LongArray, problem: Problem, node: int, dropoff: int, on_s: float) -> bool:
    """Tell whether a shared path through `node`, `on_s` from the drop-off, could keep each row."""
    for row in range(len(swept)):
        if swept[row, node] == UNREACHED:
            return False
        until_s = problem.rate[row] * (cost_time_s(swept[row, node]) + on_s)
        if until_s + problem.after_s[row, dropoff] > problem.budget_s[row] + BOUND_TOLERANCE_S:
            return False
    return True


@inline_step
def _head_start(problem: Problem, row: int, pickup: int) -> int:
    """Return the cost of the shared path that weighs, in this row, as much as getting to `pickup`.

    Rounding down and capping keep a sweep's costs lower bounds.
    """
    time_s = min(problem.before_s[row, pickup] / problem.rate[row], MAX_TIME_S)
    return int(time_s * TICKS_PER_S) << LENGTH_BITS


@inline_step
def _outlook(guides: Guides, problem: Problem, row: int) -> _Outlook:
    outright_s = net_of_one_s = net_of_other_s = np.inf
    for dropoff in range(len(problem.dropoffs)):
        node, after_s = problem.dropoffs[dropoff], problem.after_s[row, dropoff]
        outright_s = min(outright_s, after_s)
        net_of_one_s = min(net_of_one_s, after_s - problem.rate[row] * floor_s(guides.one, node))
        net_of_other_s = min(
            net_of_other_s, after_s - problem.rate[row] * floor_s(guides.other, node)
        )
    return _Outlook(outright_s, net_of_one_s, net_of_other_s)


@inline_step
def _still_to_come_s(guides: Guides, outlook: _Outlook, rate: float, node: int) -> float:
    by_one_s = rate * floor_s(guides.one, node) + outlook.net_of_one_s
    by_other_s = rate * floor_s(guides.other, node) + outlook.net_of_other_s
    return max(outlook.outright_s, by_one_s, by_other_s)


@inline_step
def _reach_neighbours(graph: Graph, search: Search, node: int) -> None:
    for arc in range(graph.first[node], graph.first[node + 1]):
        reach(search, graph.head[arc], search.cost[node] + graph.cost[arc], node)


@step
def _mark(slate: Slate, nodes: IndexArray) -> None:
    for position in range(len(nodes)):
        slate.position[nodes[position]] = position


@step
def _unmark(slate: Slate, nodes: IndexArray) -> None:
    for node in nodes:
        slate.position[node] = NOWHERE
