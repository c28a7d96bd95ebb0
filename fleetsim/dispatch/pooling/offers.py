"""The vehicles that could add a request to their route at the least cost."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import IndexArray, Record, Records, called_step, inline_step, step, wide
from fleetsim.dispatch.pooling.nearby import SCAN, Nearby, begin_scan, next_in_reach
from fleetsim.dispatch.pooling.route_search import (
    RouteSearch,
    add_option,
    best_route,
    new_route_search,
)
from fleetsim.dispatch.pooling.timetables import (
    Listing,
    Timetables,
    best_insertion,
    best_listed,
    list_routes,
)
from fleetsim.dispatch.pooling.window import Window
from fleetsim.fleet.state import NO_VEHICLE
from fleetsim.fleet.stops import ROUNDING_S
from fleetsim.network.routing import expect

_NOT_YET = -2
UNSET = -1
"""As a base's `timetables`: it is the vehicle's present route, to be listed when first needed."""

BASE = np.dtype(
    [
        ("cost_s", np.float64),
        ("first", np.int32),  # its best order is `stops[first:first + length]`
        ("length", np.int32),
        ("first_line", np.int32),  # of its timetables
        ("timetables", np.int32),
    ],
    align=True,
)
OFFER = np.dtype([("cost_s", np.float64), ("vehicle", np.int32), ("pickup", np.int32)], align=True)
"""What a vehicle would add to the cost, by the option that begins with `pickup`."""


class BaseRoutes(NamedTuple):
    """The route that each vehicle adds requests to. It must be the best of those it may drive."""

    bases: Records
    """`BASE` records."""
    stops: IndexArray
    timetables: Timetables
    max_reordered: int
    """A route of more stops than this keeps their order when a request is added."""


class Workspace(NamedTuple):
    """The working memory of one thread."""

    search: RouteSearch
    scan: Records


def new_workspace(most_stops: int) -> Workspace:
    """Allocate for routes of up to `most_stops` stops, the new request's included."""
    return Workspace(new_route_search(most_stops), np.empty(1, SCAN))


@called_step
def set_base(
    window: Window, routes: BaseRoutes, search: RouteSearch, vehicle: int, first: int, length: int
) -> None:
    """Make the first `length` of `search.given` a vehicle's base route, stored from `first` on."""
    start, base = window.starts[vehicle], routes.bases[vehicle]
    if length == routes.max_reordered + 1:
        # With a request more the order will be kept, so this is the last chance to improve it.
        best_route(window, search, start, length, 0, np.inf)
        for position in range(length):
            search.given[position] = search.best[position]
    kept = length if length > routes.max_reordered else 0
    listing = list_routes(window, search, routes.timetables, start, length, kept)
    if listing.orders:
        base["cost_s"] = best_listed(window, search, routes.timetables.lines, listing)
    else:
        base["cost_s"] = best_route(window, search, start, length, kept, np.inf)
    base["first"], base["length"] = first, length
    base["first_line"], base["timetables"] = listing.first, listing.orders
    for position in range(length):
        routes.stops[first + position] = search.best[position]


@step
def cheapest_offers(
    window: Window,
    nearby: Nearby,
    routes: BaseRoutes,
    work: Workspace,
    position: int,
    offers: Records,
) -> int:
    """Fill `offers`, cheapest first, from all but the request's own vehicle; return how many."""
    request = window.requests[position]
    begin_scan(window, nearby, request, work.scan[0])
    count, dearest_s, following = 0, np.inf, wide(_NOT_YET)
    # An offer costs at least the rider's own delay, so far vehicles cannot enter a full list. A
    # booking's list soon fills with vehicles that cost just that least delay, which none can beat.
    while following != NO_VEHICLE and dearest_s > request["least_delay_s"] + ROUNDING_S:
        by_s = min(request["latest_s"], dearest_s - request["least_s"]) + request["spread_s"]
        vehicle, following = following, next_in_reach(window, nearby, request, work.scan[0], by_s)
        if following != NO_VEHICLE:
            if routes.bases[following]["timetables"] == UNSET:
                _take_present_route(window, routes, work.search, following)
            expect_offer(window, routes, following, wide(request["first_stop"]))
        if vehicle == _NOT_YET or vehicle == request["vehicle"]:
            continue
        best_s, best_pickup = dearest_s, 0
        for pickup in range(request["first_stop"], request["end_stop"], 2):
            cost_s = added_cost_s(window, routes, work.search, vehicle, pickup, best_s)
            if cost_s < best_s:
                best_s, best_pickup = cost_s, pickup
        if best_s < dearest_s:
            count = min(count + 1, len(offers))
            offer = _make_room(offers, count, best_s)
            offer["cost_s"], offer["vehicle"], offer["pickup"] = best_s, vehicle, best_pickup
            dearest_s = offers[count - 1]["cost_s"] if count == len(offers) else np.inf
    return count


@step
def _take_present_route(
    window: Window, routes: BaseRoutes, search: RouteSearch, vehicle: int
) -> None:
    first, length = wide(window.starts[vehicle]["first"]), wide(window.starts[vehicle]["length"])
    for position in range(length):
        search.given[position] = window.planned[first + position]
    set_base(window, routes, search, vehicle, first, length)


@inline_step
def expect_offer(window: Window, routes: BaseRoutes, vehicle: int, pickup: int) -> None:
    """Have the times loaded that adding an option to a vehicle's base route will need."""
    base, origin = routes.bases[vehicle], window.stops[pickup]["node"]
    for number in range(base["length"] if base["timetables"] else 0):
        node = routes.timetables.lines[base["first_line"] + 1 + number]["node"]
        expect(window.routes, node, origin)
        expect(window.routes, node, window.stops[pickup + 1]["node"])


@inline_step
def added_cost_s(
    window: Window,
    routes: BaseRoutes,
    search: RouteSearch,
    vehicle: int,
    pickup: int,
    below_s: float,
) -> float:
    """Return what an option adds to a vehicle's cost, or infinity. `search.best` is the route."""
    start, base = window.starts[vehicle], routes.bases[vehicle]
    length = wide(base["length"])
    sunk_s: float = base["cost_s"] + window.roles[pickup + 1]["ideal_s"]
    if base["timetables"] > 0:
        listing = Listing(wide(base["first_line"]), wide(base["timetables"]), length)
        lines, cutoff_s = routes.timetables.lines, sunk_s + below_s
        return best_insertion(window, search, start, lines, listing, pickup, cutoff_s) - sunk_s
    for position in range(length):
        search.given[position] = routes.stops[base["first"] + position]
    count = add_option(search, length, pickup)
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
