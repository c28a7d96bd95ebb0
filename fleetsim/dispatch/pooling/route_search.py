"""The best order of a vehicle's stops: `travel()` of Alonso-Mora et al. (2017).

A depth-first search over orders. At each step it works out the soonest that every remaining stop
could be made, which both finds broken limits early and bounds the cost from below.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import (
    FloatArray,
    IndexArray,
    Record,
    Records,
    called_step,
    inline_step,
    natural,
    wide,
)
from fleetsim.dispatch.pooling.window import NO_STOP, Window, add_to_cost
from fleetsim.fleet.service import drive_to_s
from fleetsim.fleet.stops import (
    KEPT,
    LATE,
    STATE_FIELDS,
    arrival_s,
    broken_limit,
    least_gap_s,
    read_state,
    serve,
    write_state,
)
from fleetsim.network.routing import travel_time_s

_PROGRESS = np.dtype(
    [
        ("soonest_s", np.float64),
        ("least_gap_s", np.float64),  # since the stop that it comes `after`
        ("after", np.int32),  # positions among the given stops, or NO_STOP
        ("partner", np.int32),
        ("done", np.bool_),
    ],
    align=True,
)
"""Where the search stands with one of the given stops."""

_LEVEL = np.dtype(
    [
        *STATE_FIELDS,
        ("drop_offs_s", np.float64),
        ("end_s", np.float64),
        ("waited_s", np.float64),
        ("choice", np.int32),  # the stop that is being tried next
    ],
    align=True,
)
"""The vehicle after some of the stops."""


class RouteSearch(NamedTuple):
    """The working memory of one search at a time."""

    given: IndexArray
    """The stops to order, each after its partner. A good order speeds the search."""
    best: IndexArray
    """The order found."""
    made_s: FloatArray
    """When each stop was made, for the gap to its partner."""
    progress: Records
    levels: Records
    drives_s: FloatArray
    """By level, the drive to each stop, or infinity if it cannot come next."""


def new_route_search(most_stops: int) -> RouteSearch:
    """Allocate a search for routes of up to `most_stops` stops."""
    return RouteSearch(
        given=np.empty(most_stops, np.int32),
        best=np.empty(most_stops, np.int32),
        made_s=np.empty(most_stops),
        progress=np.empty(most_stops, _PROGRESS),
        levels=np.empty(most_stops + 1, _LEVEL),
        drives_s=np.empty((most_stops + 1, most_stops)),
    )


@called_step
def best_route(
    window: Window, search: RouteSearch, start: Record, count: int, kept: int, cutoff_s: float
) -> float:
    """Order the first `count` stops of `search.given`, of which the first `kept` keep their order.

    Returns:
        The least cost below `cutoff_s`, with its order in `search.best`, or else infinity.
    """
    if count == 0:
        return float(window.vehicle_time_weight * (start["clock_s"] + start["return_s"]))
    begin(window, search, start, count, kept)
    best_s, depth = np.inf, wide(0)
    while True:
        cost_s = next_order(window, search, count, depth, cutoff_s, False)
        if cost_s == np.inf:
            return best_s
        best_s, cutoff_s, depth = cost_s, cost_s, count


@called_step
def given_route_s(window: Window, search: RouteSearch, start: Record, count: int) -> float:
    """Return the cost of the first `count` given stops in their order, or infinity."""
    state, drop_offs_s, end_s = read_state(start), 0.0, start["clock_s"] + start["return_s"]
    for position in range(count):
        index, partner = wide(search.given[position]), partner_in(window, search.given, position)
        stop, partner_s = (
            window.stops[natural(index)],
            np.inf if partner == NO_STOP else search.made_s[partner],
        )
        state, rule = serve(state, stop, drive_to_s(window.routes, state, stop), partner_s)
        if rule != KEPT:
            return np.inf
        search.made_s[position] = state.clock_s
        drop_offs_s, end_s = add_to_cost(window, index, state.clock_s, drop_offs_s, end_s)
    return float(drop_offs_s + window.vehicle_time_weight * end_s)


@inline_step
def add_option(search: RouteSearch, count: int, pickup: int) -> int:
    """Put a pickup and its drop-off after the first `count` given stops; return the new count."""
    search.given[count] = pickup
    search.given[count + 1] = pickup + 1
    return count + 2


@called_step
def begin(window: Window, search: RouteSearch, start: Record, count: int, kept: int) -> None:
    """Get ready for `next_order`."""
    for position in range(count):
        index, progress = search.given[position], search.progress[position]
        progress["partner"] = partner_in(window, search.given, position)
        progress["after"], progress["done"] = progress["partner"], False
        progress["least_gap_s"] = window.roles[index]["least_gap_s"]
        if 0 < position < kept:
            before, stop = window.stops[search.given[position - 1]], window.stops[natural(index)]
            drive_s = travel_time_s(window.routes, before["node"], stop["node"])
            progress["after"] = position - 1
            progress["least_gap_s"] = least_gap_s(before, stop, drive_s)
    level = search.levels[0]
    write_state(level, read_state(start))
    level["drop_offs_s"], level["end_s"] = 0.0, start["clock_s"] + start["return_s"]
    level["waited_s"], level["choice"] = 0.0, NO_STOP


@inline_step
def partner_in(window: Window, route: IndexArray, position: int) -> int:
    """Return the position in `route` of the partner of the stop at `position`, or `NO_STOP`."""
    partner = window.roles[route[position]]["partner"]
    if partner == NO_STOP:
        return NO_STOP
    while route[position] != partner:
        position -= 1
    return position


@called_step
def next_order(
    window: Window, search: RouteSearch, count: int, depth: int, cutoff_s: float, lenient: bool
) -> float:
    """Put the next order below `cutoff_s` in `search.best`, and return its cost or infinity.

    `depth` is 0 for the first order, and `count` to go on from the last. If `lenient`, a ride does
    not count the dwell at its pickup or any waiting on the way. That lets through the orders whose
    rides would be short enough if a further request put off their pickups.
    """
    while True:
        bound_s = _lower_bound_s(window, search, count, depth) if depth < count else np.inf
        if bound_s >= cutoff_s:
            depth -= 1
        while depth >= 0 and not _choose_next(search, count, depth):
            depth -= 1
        if depth < 0:
            return np.inf
        _make_stop(window, search, depth, lenient)
        depth += 1
        if depth == count:
            end = search.levels[count]
            cost_s: float = end["drop_offs_s"] + window.vehicle_time_weight * end["end_s"]
            if cost_s < cutoff_s:
                for position in range(count):
                    search.best[position] = search.given[search.levels[position]["choice"]]
                return cost_s


@inline_step
def _lower_bound_s(window: Window, search: RouteSearch, count: int, depth: int) -> float:
    """Note which stops can come next, and bound the cost; return infinity if one is too late."""
    level = search.levels[depth]
    state, drop_offs_s, end_s = read_state(level), level["drop_offs_s"], 0.0
    for position in range(count):
        progress, index = search.progress[position], wide(search.given[position])
        search.drives_s[depth, position] = np.inf
        if progress["done"]:
            continue
        stop, partner_s = window.stops[natural(index)], np.inf
        if progress["partner"] != NO_STOP and search.progress[progress["partner"]]["done"]:
            partner_s = search.made_s[progress["partner"]] + level["waited_s"]
        if progress["after"] != NO_STOP and not search.progress[progress["after"]]["done"]:
            soonest_s = search.progress[progress["after"]]["soonest_s"] + progress["least_gap_s"]
            soonest_s = max(soonest_s, stop["earliest_s"])
            rule = broken_limit(state, stop, soonest_s, partner_s)
        else:
            drive_s = drive_to_s(window.routes, state, stop)
            there, rule = serve(state, stop, drive_s, partner_s)
            soonest_s, search.drives_s[depth, position] = there.clock_s, drive_s
            if rule != KEPT:
                search.drives_s[depth, position] = np.inf
        if rule >= LATE:
            return np.inf
        progress["soonest_s"] = soonest_s
        drop_offs_s, ends_s = add_to_cost(window, index, soonest_s, drop_offs_s, end_s)
        end_s = max(end_s, ends_s)
    return float(drop_offs_s + window.vehicle_time_weight * end_s)


@inline_step
def _choose_next(search: RouteSearch, count: int, depth: int) -> bool:
    """Take back this level's last choice and make its next, if there is one."""
    level = search.levels[depth]
    if level["choice"] != NO_STOP:
        search.progress[level["choice"]]["done"] = False
    for position in range(level["choice"] + 1, count):
        if search.drives_s[depth, position] < np.inf:
            search.progress[position]["done"], level["choice"] = True, position
            return True
    return False


@inline_step
def _make_stop(window: Window, search: RouteSearch, depth: int, lenient: bool) -> None:
    before, after = search.levels[depth], search.levels[depth + 1]
    state, position = read_state(before), before["choice"]
    index, drive_s = wide(search.given[position]), search.drives_s[depth, position]
    stop = window.stops[natural(index)]
    there, _ = serve(state, stop, drive_s, np.inf)
    write_state(after, there)
    after["drop_offs_s"], after["end_s"] = add_to_cost(
        window, index, there.clock_s, before["drop_offs_s"], before["end_s"]
    )
    after["waited_s"], after["choice"], search.made_s[position] = 0.0, NO_STOP, there.clock_s
    if lenient:
        after["waited_s"] = before["waited_s"] + there.clock_s - arrival_s(state, stop, drive_s)
        search.made_s[position] = there.leave_s - after["waited_s"]
