"""The shareability graph: which riders can share, who gets out first, and at what cost.

The paper's Algorithm 2 searches from one drop-off point at a time, for one pair. Here one search
starts from all of a rider's points at once and answers for every partner, two riders who leave at
the same point included. It keeps to the nodes from which some partner could still be dropped in
time, which one backward search finds for the whole pool.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from fleetsim.compiled import FlagArray, FloatArray, IndexArray, LongArray, kernel, step
from fleetsim.dispatch.rsvp.drop_offs import DropOffs, HubMap
from fleetsim.network.search import NO_NODE, Graph, Search, begin, new_search, pop_nearest, reach
from fleetsim.network.units import LENGTH_BITS, TICKS_PER_S, UNREACHED

_FILTER_MARGIN_S = 1e-3


class _Searches(NamedTuple):
    outward: Graph
    inward: Graph
    direct: LongArray
    forward: Search
    backward: Search


def euclidean_filter(hub_map: HubMap, points: DropOffs) -> FlagArray:
    """Tell for which riders (a row first, then a column) straight lines do not rule out sharing.

    This is the paper's inequality 13, with each rider's real drop-off points in place of the walk
    limit. That makes it hold even where walking is faster than driving.
    """
    starts, pace = points.first[:-1], hub_map.least_pace_s_per_m
    places_m = hub_map.network.points_m[points.node]
    doors_m = places_m[starts]
    offsets_m = places_m - np.repeat(doors_m, np.diff(points.first), axis=0)
    to_door_s = pace * np.linalg.norm(offsets_m, axis=1)
    soonest_s = np.minimum.reduceat(_time_s(points.direct) - to_door_s, starts)
    latest_s = np.maximum.reduceat(_time_s(points.latest) + to_door_s, starts)
    between_s = pace * cdist(doors_m, doors_m)
    return np.asarray(soonest_s[:, None] + between_s <= latest_s + _FILTER_MARGIN_S)


def _time_s(cost: LongArray) -> FloatArray:
    return (cost >> LENGTH_BITS) / TICKS_PER_S


class ShareabilityGraph:
    """Tests the pairs of each pool, and keeps the answers for riders who stay for the next."""

    def __init__(self, hub_map: HubMap, *, use_filter: bool = True) -> None:
        self.pairs_searched = 0
        self._map, self._use_filter = hub_map, use_filter
        searches = (new_search(len(hub_map.direct)) for _ in range(2))
        self._searches = _Searches(hub_map.outward, hub_map.inward, hub_map.direct, *searches)
        self._last_riders: dict[tuple[int, float], int] = {}
        self._last_cost: LongArray = np.empty((0, 0), np.int64)
        self._last_tested: FlagArray = np.empty((0, 0), np.bool_)

    def costs(
        self, requests: IndexArray, spare_s: FloatArray, points: DropOffs, allowed: FlagArray
    ) -> LongArray:
        """Return the least cost of dropping a row's rider and then a column's, or `UNREACHED`."""
        # An answer holds for as long as neither rider has lost any time to spare.
        riders = list(zip(requests.tolist(), spare_s.tolist(), strict=True))
        before = np.array([self._last_riders.get(rider, -1) for rider in riders], np.int64)
        stayed = np.flatnonzero(before >= 0)
        here, there = np.ix_(stayed, stayed), np.ix_(before[stayed], before[stayed])
        cost, tested = np.full(allowed.shape, UNREACHED), np.zeros(allowed.shape, np.bool_)
        cost[here], tested[here] = self._last_cost[there], self._last_tested[there]
        wanted = allowed & ~tested
        if self._use_filter:
            wanted &= euclidean_filter(self._map, points)
        _test_pairs(self._searches, points, wanted, cost)
        self.pairs_searched += int(wanted.sum())
        self._last_riders = {rider: position for position, rider in enumerate(riders)}
        self._last_cost, self._last_tested = cost, tested | allowed
        return np.where(allowed, cost, UNREACHED)


@kernel
def _test_pairs(searches: _Searches, points: DropOffs, wanted: FlagArray, cost: LongArray) -> None:
    count = len(wanted)
    deadline = np.zeros(count, np.int64)
    limit = np.full(count, -1, np.int64)
    for second in range(count):
        for first in range(count):
            if wanted[first, second]:
                # The door needs no walk, so it is the rider's point with the latest deadline.
                deadline[second] = points.latest[points.first[second]]
                limit[first] = max(limit[first], deadline[second])
    horizon = _find_budgets(searches, points, deadline)
    for first in range(count):
        if limit[first] >= 0:
            _search_onwards(searches, points, first, horizon, limit[first])
        for second in range(count):
            if wanted[first, second]:
                cost[first, second] = _least_in_time(searches.forward, points, second)


@step
def _find_budgets(searches: _Searches, points: DropOffs, deadline: LongArray) -> int:
    """Find each node's *budget*: how late a taxi may be there and still drop someone in time.

    Return the *horizon*, the latest deadline of all, in ticks. A node's budget is the horizon less
    its time in the backward search. With a horizon of 900 s, a point that is due by 700 s starts
    that search at 200 s, and a node 60 s before it gets 260 s: a budget of 640 s.
    """
    search, roads = searches.backward, searches.inward
    horizon = 0
    for rider in range(len(deadline)):
        horizon = max(horizon, deadline[rider] >> LENGTH_BITS)
    begin(search)
    for rider in range(len(deadline)):
        if deadline[rider] > 0:
            for point in range(points.first[rider], points.first[rider + 1]):
                early = horizon - (points.latest[point] >> LENGTH_BITS)
                reach(search, points.node[point], early << LENGTH_BITS, NO_NODE)
    _spread(search, roads, searches.direct, horizon, UNREACHED)
    return horizon


@step
def _search_onwards(
    searches: _Searches, points: DropOffs, rider: int, horizon: int, limit: int
) -> None:
    """Find the least cost to each node within budget, for a taxi that first drops `rider`."""
    begin(searches.forward)
    for point in range(points.first[rider], points.first[rider + 1]):
        reach(searches.forward, points.node[point], points.direct[point], NO_NODE)
    _spread(searches.forward, searches.outward, searches.backward.cost, horizon, limit)


@step
def _spread(search: Search, roads: Graph, rest: LongArray, horizon: int, limit: int) -> None:
    """Run a search, skipping the nodes where its time plus that in `rest` is over `horizon`."""
    node = pop_nearest(search, limit)
    while node != NO_NODE:
        for arc in range(roads.first[node], roads.first[node + 1]):
            head, cost = roads.head[arc], search.cost[node] + roads.cost[arc]
            if (cost >> LENGTH_BITS) + (rest[head] >> LENGTH_BITS) <= horizon:
                reach(search, head, cost, node)
        node = pop_nearest(search, limit)


@step
def _least_in_time(search: Search, points: DropOffs, rider: int) -> int:
    least = UNREACHED
    for point in range(points.first[rider], points.first[rider + 1]):
        cost = search.cost[points.node[point]]
        if cost <= points.latest[point]:
            least = min(least, cost)
    return least
