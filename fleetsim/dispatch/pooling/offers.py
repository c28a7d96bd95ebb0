"""The vehicles that could add a request to their route at the least cost."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import IndexArray, Record, Records, inline_step, step, wide
from fleetsim.dispatch.pooling.nearby import SCAN, Nearby, begin_scan, next_in_reach
from fleetsim.dispatch.pooling.route_search import (
    RouteSearch,
    add_option,
    best_route,
    list_routes,
    new_route_search,
)
from fleetsim.dispatch.pooling.timetables import Listing, Timetables, best_insertion, best_listed
from fleetsim.dispatch.pooling.window import Window
from fleetsim.fleet.state import NO_VEHICLE
from fleetsim.network.routing import expect

_NOT_YET = -2

BASE = np.dtype(
    [
        ("cost_s", np.float64),
        ("first", np.int32),  # its best order is `calls[first:first + length]`
        ("length", np.int32),
        ("first_line", np.int32),  # of its timetables
        ("timetables", np.int32),
    ],
    align=True,
)
OFFER = np.dtype([("cost_s", np.float64), ("vehicle", np.int32), ("call", np.int32)], align=True)
"""What a vehicle would add to the cost, by the option that begins with `call`."""


class BaseRoutes(NamedTuple):
    """The route that each vehicle adds requests to. It must be the best of those it may drive."""

    bases: Records
    """`BASE` records."""
    calls: IndexArray
    timetables: Timetables
    max_reordered: int
    """A route of more calls than this keeps their order when a request is added."""


class Quoting(NamedTuple):
    """The working memory of one thread."""

    search: RouteSearch
    scan: Records


def new_quoting(most_calls: int) -> Quoting:
    """Allocate for routes of up to `most_calls` calls, the new request's included."""
    return Quoting(new_route_search(most_calls), np.empty(1, SCAN))


@step
def set_base(
    window: Window, routes: BaseRoutes, search: RouteSearch, vehicle: int, first: int, length: int
) -> None:
    """Make the first `length` of `search.given` a vehicle's base route, stored from `first` on."""
    start, base = window.starts[vehicle], routes.bases[vehicle]
    if length == routes.max_reordered + 1:
        # Its own order may still change, though not with one more request.
        best_route(window, search, start, length, 0, np.inf)
        for position in range(length):
            search.given[position] = search.best[position]
    kept = length if length > routes.max_reordered else 0
    listing = list_routes(window, search, routes.timetables, start, length, kept)
    if listing.orders and length:
        base["cost_s"] = best_listed(window, routes.timetables.lines, listing, search.best)
    else:
        base["cost_s"] = best_route(window, search, start, length, kept, np.inf)
    base["first"], base["length"] = first, length
    base["first_line"], base["timetables"] = listing.first, listing.orders
    for position in range(length):
        routes.calls[first + position] = search.best[position]


@step
def cheapest_offers(
    window: Window,
    nearby: Nearby,
    routes: BaseRoutes,
    work: Quoting,
    position: int,
    offers: Records,
) -> int:
    """Fill `offers`, cheapest first, from all but the order's own vehicle; return how many."""
    order = window.orders[position]
    begin_scan(window, nearby, order, work.scan[0])
    count, dearest_s, following = 0, np.inf, wide(_NOT_YET)
    while following != NO_VEHICLE:
        # An offer costs at least the rider's own delay, so far vehicles cannot enter a full list.
        by_s = min(order["latest_s"], dearest_s - order["least_s"]) + order["spread_s"]
        vehicle, following = following, next_in_reach(window, nearby, order, work.scan[0], by_s)
        if following != NO_VEHICLE:
            expect_offer(window, routes, following, wide(order["first_call"]))
        if vehicle == _NOT_YET or vehicle == order["vehicle"]:
            continue
        best_s, best_call = dearest_s, 0
        for call in range(order["first_call"], order["end_call"], 2):
            cost_s = added_cost_s(window, routes, work.search, vehicle, call, best_s)
            if cost_s < best_s:
                best_s, best_call = cost_s, call
        if best_s < dearest_s:
            count = min(count + 1, len(offers))
            offer = _make_room(offers, count, best_s)
            offer["cost_s"], offer["vehicle"], offer["call"] = best_s, vehicle, best_call
            dearest_s = offers[count - 1]["cost_s"] if count == len(offers) else np.inf
    return count


@inline_step
def expect_offer(window: Window, routes: BaseRoutes, vehicle: int, pickup: int) -> None:
    """Have the times loaded that adding an option to a vehicle's base route will need."""
    base, origin = routes.bases[vehicle], window.calls[pickup]["node"]
    for position in range(base["first"], base["first"] + base["length"]):
        node = window.calls[routes.calls[position]]["node"]
        expect(window.routes, node, origin)
        expect(window.routes, node, window.calls[pickup + 1]["node"])


@inline_step
def added_cost_s(
    window: Window, routes: BaseRoutes, search: RouteSearch, vehicle: int, call: int, below_s: float
) -> float:
    """Return what an option adds to a vehicle's cost, or infinity. `search.best` is the route."""
    start, base = window.starts[vehicle], routes.bases[vehicle]
    length = wide(base["length"])
    sunk_s: float = base["cost_s"] + window.calls[call + 1]["ideal_s"]
    if base["timetables"] > 0:
        listing = Listing(wide(base["first_line"]), wide(base["timetables"]), length)
        lines, cutoff_s = routes.timetables.lines, sunk_s + below_s
        return best_insertion(window, lines, listing, start, call, cutoff_s, search.best) - sunk_s
    for position in range(length):
        search.given[position] = routes.calls[base["first"] + position]
    count = add_option(search, length, call)
    kept = length if length > routes.max_reordered else 0
    return best_route(window, search, start, count, kept, sunk_s + below_s) - sunk_s


@inline_step
def _make_room(offers: Records, count: int, cost_s: float) -> Record:
    """Move dearer offers down, over the last of `count`; return the place that is left."""
    slot = count - 1
    while slot > 0 and offers[slot - 1]["cost_s"] > cost_s:
        offers[slot] = offers[slot - 1]
        slot -= 1
    return offers[slot]
