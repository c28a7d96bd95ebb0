"""The best sequence and drop-off points for a group: least driving, and then least walking.

Held and Karp's dynamic program. A state is the set of riders dropped so far and the point of the
last. Only the cheapest way to each state matters, since every limit is a latest time.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray, LongArray, inline_step, kernel, step
from fleetsim.dispatch.rsvp.drop_offs import DropOffs
from fleetsim.network.routing import Routes, path_cost
from fleetsim.network.units import UNREACHED

_START = -1


class Problem(NamedTuple):
    """What the routes of one pool are made from."""

    routes: Routes
    to_hub: bool
    points: DropOffs
    precedes: FlagArray
    """Whether a row's rider can be dropped before a column's, with nobody else in the taxi."""


class _States(NamedTuple):
    """A row for each set of members, as bits, and a column for each point of the group."""

    cost: LongArray
    walk_s: FloatArray
    previous: LongArray
    point: LongArray
    """By column, the position in the pool's `DropOffs`."""
    member: LongArray
    """By column, the position in the group."""
    first: LongArray
    """By member, the first column."""


@kernel
def best_routes(problem: Problem, groups: LongArray) -> tuple[LongArray, LongArray]:
    """Route each row of riders; return its points in order, and the cost on reaching each.

    The costs of a group that has no route are `UNREACHED`.
    """
    count, size = groups.shape
    stops, costs = np.zeros((count, size), np.int64), np.full((count, size), UNREACHED)
    first, widest = problem.points.first, 0
    for rider in range(len(first) - 1):
        widest = max(widest, first[rider + 1] - first[rider])
    shape = (1 << size, size * widest)
    states = _States(
        np.empty(shape, np.int64),
        np.empty(shape, np.float64),
        np.empty(shape, np.int64),
        np.empty(shape[1], np.int64),
        np.empty(shape[1], np.int64),
        np.zeros(size + 1, np.int64),
    )
    for row in range(count):
        _clear(problem.points, groups[row], states)
        for dropped in range((1 << size) - 1):
            for member in range(size):
                if _may_be_next(problem.precedes, groups[row], dropped, member):
                    _drop_next(problem, states, dropped, member)
        _trace_back(states, stops[row], costs[row])
    return stops, costs


@step
def _clear(points: DropOffs, group: LongArray, states: _States) -> None:
    column = 0
    for member in range(len(group)):
        for point in range(points.first[group[member]], points.first[group[member] + 1]):
            states.point[column], states.member[column] = point, member
            for dropped in range(len(states.cost)):
                states.cost[dropped, column] = UNREACHED
            column += 1
        states.first[member + 1] = column


@inline_step
def _may_be_next(precedes: FlagArray, group: LongArray, dropped: int, member: int) -> bool:
    if dropped >> member & 1:
        return False
    for other in range(len(group)):
        stays = other != member and not dropped >> other & 1
        if stays and not precedes[group[member], group[other]]:
            return False
    return True


@step
def _drop_next(problem: Problem, states: _States, dropped: int, member: int) -> None:
    points, after = problem.points, dropped | 1 << member
    if dropped == 0:
        for column in range(states.first[member], states.first[member + 1]):
            point = states.point[column]
            _keep_if_better(
                states, after, column, points.direct[point], points.walk_s[point], _START
            )
    for last in range(states.first[-1]):
        so_far = states.cost[dropped, last]
        if so_far == UNREACHED:
            continue
        for column in range(states.first[member], states.first[member + 1]):
            point = states.point[column]
            if so_far > min(points.latest[point], states.cost[after, column]):
                continue
            cost = so_far + _drive(problem, points.node[states.point[last]], points.node[point])
            if cost <= points.latest[point]:
                walk_s = states.walk_s[dropped, last] + points.walk_s[point]
                _keep_if_better(states, after, column, cost, walk_s, last)


@inline_step
def _drive(problem: Problem, tail: int, head: int) -> int:
    if problem.to_hub:
        tail, head = head, tail
    return path_cost(problem.routes, tail, head)


@inline_step
def _keep_if_better(
    states: _States, dropped: int, column: int, cost: int, walk_s: float, last: int
) -> None:
    if _beats(states, dropped, column, cost, walk_s):
        states.cost[dropped, column] = cost
        states.walk_s[dropped, column] = walk_s
        states.previous[dropped, column] = last


@inline_step
def _beats(states: _States, dropped: int, column: int, cost: int, walk_s: float) -> bool:
    known = states.cost[dropped, column]
    return bool(cost < known or (cost == known and walk_s < states.walk_s[dropped, column]))


@step
def _trace_back(states: _States, stops: LongArray, costs: LongArray) -> None:
    dropped, best = len(states.cost) - 1, 0
    for column in range(states.first[-1]):
        cost = states.cost[dropped, column]
        if cost < UNREACHED and _beats(states, dropped, best, cost, states.walk_s[dropped, column]):
            best = column
    if states.cost[dropped, best] == UNREACHED:
        return
    for position in range(len(stops) - 1, -1, -1):
        stops[position], costs[position] = states.point[best], states.cost[dropped, best]
        dropped, best = dropped ^ 1 << states.member[best], states.previous[dropped, best]
