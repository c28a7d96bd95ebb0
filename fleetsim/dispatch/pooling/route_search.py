"""The best order of a vehicle's calls: `travel()` of Alonso-Mora et al. (2017).

A depth-first search over orders. At each step it works out the soonest that every remaining call
could be made, which both finds broken limits early and bounds the cost from below. A route's cost
is the sum of its drop-off times, which is its total delay plus a constant and exact in floating
point, plus any weight on the time at which it ends.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FloatArray, IndexArray, Record, Records, inline_step, step, wide
from fleetsim.dispatch.pooling.timetables import Listing, Timetables, add_timetable
from fleetsim.dispatch.pooling.window import NO_CALL, Rules, Window, latest_s
from fleetsim.network.routing import travel_time_s

MAX_TIMETABLES = 32
"""With more feasible orders than this, a search is quicker than trying each."""

_ITEM = np.dtype(
    [
        ("earliest_s", np.float64),
        ("latest_s", np.float64),
        ("max_ride_s", np.float64),
        ("return_s", np.float64),
        ("made_s", np.float64),
        ("gap_s", np.float64),  # the least time from the item that it comes `after`
        ("node", np.int32),
        ("seats", np.int32),
        ("after", np.int32),
        ("pickup", np.int32),  # the item that its ride limit counts from, or NO_CALL
        ("done", np.bool_),
    ],
    align=True,
)

_LEVEL = np.dtype(
    [
        ("clock_s", np.float64),
        ("leave_s", np.float64),
        ("cost_s", np.float64),
        ("end_s", np.float64),
        ("node", np.int32),
        ("free_seats", np.int32),
        ("choice", np.int32),  # the item being tried as the next call
    ],
    align=True,
)


class RouteSearch(NamedTuple):
    """The working memory of one search at a time."""

    given: IndexArray
    """The calls to order, each pickup before its drop-off. A good order speeds the search."""
    best: IndexArray
    """The order found."""
    items: Records
    levels: Records
    soonest_s: FloatArray


def new_route_search(most_calls: int) -> RouteSearch:
    """Allocate a search for routes of up to `most_calls` calls."""
    return RouteSearch(
        given=np.empty(most_calls, np.int32),
        best=np.empty(most_calls, np.int32),
        items=np.empty(most_calls, _ITEM),
        levels=np.empty(most_calls + 1, _LEVEL),
        soonest_s=np.empty((most_calls + 1, most_calls)),
    )


@step
def best_route(
    window: Window, search: RouteSearch, start: Record, count: int, kept: int, cutoff_s: float
) -> float:
    """Order the first `count` calls of `search.given`, of which the first `kept` keep their order.

    Returns:
        The least cost below `cutoff_s`, with its order in `search.best`, or else infinity.
    """
    if count == 0:
        return float(window.rules.vehicle_time_weight * (start["clock_s"] + start["return_s"]))
    _begin(window, search, start, count, kept)
    best_s, depth = np.inf, wide(0)
    while True:
        cost_s = _next_order(window, search, count, depth, cutoff_s)
        if cost_s == np.inf:
            return best_s
        best_s, cutoff_s, depth = cost_s, cost_s, count


@step
def list_routes(
    window: Window, search: RouteSearch, store: Timetables, start: Record, count: int, kept: int
) -> Listing:
    """Store the timetable of every feasible order of the calls that `best_route` would order."""
    first, listed = store.used[0], wide(0)
    is_one_rider = count == 2 and window.calls[search.given[1]]["pickup"] == search.given[0]
    if count <= 1 or is_one_rider or kept == count:
        return Listing(first, wide(add_timetable(window, store, start, search.given, count)), count)
    _begin(window, search, start, count, kept)
    while _next_order(window, search, count, count if listed else 0, np.inf) < np.inf:
        if listed == MAX_TIMETABLES or not add_timetable(window, store, start, search.best, count):
            store.used[0] = first
            return Listing(first, wide(0), count)
        listed += 1
    return Listing(first, listed, count)


@step
def _begin(window: Window, search: RouteSearch, start: Record, count: int, kept: int) -> None:
    _load_items(window, search, start, count, kept)
    _load_start(search.levels[0], start)


@step
def _next_order(
    window: Window, search: RouteSearch, count: int, depth: int, cutoff_s: float
) -> float:
    """Put the next order below `cutoff_s` in `search.best`, and return its cost or infinity.

    `depth` is 0 for the first order, and `count` to go on from the last.
    """
    while True:
        bound_s = _lower_bound_s(window, search, count, depth) if depth < count else np.inf
        if bound_s >= cutoff_s:
            depth -= 1
        while depth >= 0 and not _choose_next(search, count, depth):
            depth -= 1
        if depth < 0:
            return np.inf
        _make_call(search, depth, window.rules)
        depth += 1
        if depth == count:
            end = search.levels[count]
            cost_s: float = end["cost_s"] + window.rules.vehicle_time_weight * end["end_s"]
            if cost_s < cutoff_s:
                for position in range(count):
                    search.best[position] = search.given[search.levels[position]["choice"]]
                return cost_s


@inline_step
def add_option(search: RouteSearch, count: int, pickup: int) -> int:
    """Put a pickup and its drop-off after the first `count` given calls; return the new count."""
    search.given[count] = pickup
    search.given[count + 1] = pickup + 1
    return count + 2


@inline_step
def _load_items(window: Window, search: RouteSearch, start: Record, count: int, kept: int) -> None:
    for position in range(count):
        call, item = window.calls[search.given[position]], search.items[position]
        item["earliest_s"], item["latest_s"] = call["earliest_s"], latest_s(call, start)
        item["node"], item["seats"] = call["node"], call["seats"]
        item["return_s"] = call["return_s"]
        item["done"] = False
        item["after"] = item["pickup"] = NO_CALL
        if call["pickup"] != NO_CALL:
            item["after"] = position - 1
            while search.given[item["after"]] != call["pickup"]:
                item["after"] -= 1
            item["gap_s"] = window.rules.dwell_s + call["direct_s"]
            if call["max_ride_s"] < np.inf:
                item["pickup"], item["max_ride_s"] = item["after"], call["max_ride_s"]
        if 0 < position < kept:
            before = search.items[position - 1]["node"]
            item["after"], item["gap_s"] = position - 1, 0.0
            if before != call["node"]:
                drive_s = travel_time_s(window.routes, before, call["node"])
                item["gap_s"] = window.rules.dwell_s + drive_s


@inline_step
def _load_start(level: Record, start: Record) -> None:
    level["clock_s"] = start["clock_s"]
    level["leave_s"] = start["leave_s"]
    level["cost_s"] = level["end_s"] = 0.0
    level["node"] = start["node"]
    level["free_seats"] = start["free_seats"]
    level["choice"] = NO_CALL


@inline_step
def _lower_bound_s(window: Window, search: RouteSearch, count: int, depth: int) -> float:
    """Note the soonest time of each remaining call; return infinity if one is too late."""
    level = search.levels[depth]
    bound_s: float = level["cost_s"]
    end_s: float = level["end_s"]
    for position in range(count):
        item = search.items[position]
        if item["done"]:
            continue
        if _is_blocked(search, item):
            soonest_s = search.soonest_s[depth, item["after"]] + item["gap_s"]
        elif item["node"] == level["node"]:
            soonest_s = level["clock_s"]
        else:
            soonest_s = level["leave_s"] + travel_time_s(window.routes, level["node"], item["node"])
        soonest_s = max(soonest_s, item["earliest_s"])
        if soonest_s > item["latest_s"] or _rides_too_long(search, item, soonest_s):
            return np.inf
        search.soonest_s[depth, position] = soonest_s
        if item["seats"] < 0:
            bound_s += soonest_s
            end_s = max(end_s, soonest_s + item["return_s"])
    return bound_s + window.rules.vehicle_time_weight * end_s


@inline_step
def _rides_too_long(search: RouteSearch, item: Record, at_s: float) -> bool:
    if item["pickup"] == NO_CALL:
        return False
    pickup = search.items[item["pickup"]]
    return bool(pickup["done"] and at_s - pickup["made_s"] > item["max_ride_s"])


@inline_step
def _is_blocked(search: RouteSearch, item: Record) -> bool:
    return bool(item["after"] != NO_CALL and not search.items[item["after"]]["done"])


@inline_step
def _choose_next(search: RouteSearch, count: int, depth: int) -> bool:
    """Take back this level's last choice and make its next, if there is one."""
    level = search.levels[depth]
    if level["choice"] != NO_CALL:
        search.items[level["choice"]]["done"] = False
    for position in range(level["choice"] + 1, count):
        item = search.items[position]
        if item["done"] or item["seats"] > level["free_seats"] or _is_blocked(search, item):
            continue
        item["done"] = True
        level["choice"] = position
        return True
    return False


@inline_step
def _make_call(search: RouteSearch, depth: int, rules: Rules) -> None:
    before, after = search.levels[depth], search.levels[depth + 1]
    item = search.items[before["choice"]]
    clock_s = search.soonest_s[depth, before["choice"]]
    item["made_s"] = after["clock_s"] = clock_s
    after["leave_s"] = max(before["leave_s"], clock_s + rules.dwell_s)
    after["leave_s"] += rules.dwell_per_rider_s * abs(item["seats"])
    after["cost_s"] = before["cost_s"] + (clock_s if item["seats"] < 0 else 0.0)
    after["end_s"] = clock_s + item["return_s"]
    after["node"] = item["node"]
    after["free_seats"] = before["free_seats"] - item["seats"]
    after["choice"] = NO_CALL
