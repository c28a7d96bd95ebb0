"""The request-vehicle edges of the RV graph (Section II-C)."""

import math
from typing import NamedTuple

import numpy as np

from fleetsim.compiled import (
    FlagArray,
    IndexArray,
    Record,
    Records,
    Workers,
    inline_step,
    kernel,
    step,
    wide,
)
from fleetsim.compiled.references import by_reference
from fleetsim.dispatch.pooling.nearby import Nearby
from fleetsim.dispatch.pooling.offers import (
    BASE,
    OFFER,
    BaseRoutes,
    Workspace,
    cheapest_offers,
    new_workspace,
    set_base,
)
from fleetsim.dispatch.pooling.route_search import RouteSearch, given_route_s
from fleetsim.dispatch.pooling.timetables import new_timetables
from fleetsim.dispatch.pooling.window import FIXED, Window
from fleetsim.fleet.state import NO_VEHICLE
from fleetsim.network.routing import expect

_CROWD_PER_VEHICLE = 2
"""More requests at one node than this for each vehicle that one is linked to are a crowd."""
_REQUESTS_PER_SHARE = 40
_LINK = np.dtype([("rank_s", np.float64), ("pickup", np.int32)], align=True)


class Links(NamedTuple):
    """The requests that each vehicle could take: those promised to it, then the cheapest first."""

    first: IndexArray
    links: Records
    """Each names its request by the pickup of the option that suits the vehicle best."""
    is_tied: FlagArray
    """By open request: it is promised and no other vehicle could take it. Such a request has no
    link, and is in every trip of its vehicle."""
    in_reach: FlagArray
    """By open request: it is tied or has a link."""
    fixed: BaseRoutes
    """The best routes for only the fixed stops, which costs are net of."""


class _Shortlists(NamedTuple):
    offers: Records
    """A row an open request."""
    size: IndexArray


def link_requests(
    window: Window,
    nearby: Nearby,
    sequence: IndexArray,
    workers: Workers,
    max_vehicles: int,
    max_exhaustive_riders: int,
) -> Links:
    """Link each request to its `max_vehicles` cheapest vehicles, and to the one it is promised.

    The requests are taken in `sequence`, which changes only how long that takes.
    """
    vehicle_count, request_count = len(window.starts), len(window.requests)
    fixed = BaseRoutes(
        np.empty(vehicle_count, BASE),
        np.empty_like(window.planned),
        new_timetables(vehicle_count + 8 * len(window.planned) + 1),
        max_exhaustive_riders - 1,
    )
    shortlists = _Shortlists(
        np.empty((request_count, min(max_vehicles, vehicle_count)), OFFER),
        np.empty(request_count, np.int32),
    )
    most_stops = int(window.starts["length"].max()) + 2
    shares = threads_for(window, workers)
    work = [new_workspace(most_stops) for _ in range(shares)]
    _route_fixed_stops(window, fixed, work[0].search)
    _split_crowds(window.requests, vehicle_count, max_vehicles)
    # More parts than threads, since one of those may still be busy. Each part has its own rows.
    parts = iter(np.array_split(sequence, 2 * shares) if shares > 1 else [sequence])

    def fill_parts(share: int) -> None:
        for part in parts:
            _fill_shortlists(window, nearby, fixed, shortlists, work[share], part)

    workers.run(fill_parts, shares)
    links = Links(
        first=np.zeros(vehicle_count + 1, np.int32),
        links=np.empty(int(shortlists.size.sum()) + request_count, _LINK),
        is_tied=np.empty(request_count, np.bool_),
        in_reach=np.empty(request_count, np.bool_),
        fixed=fixed,
    )
    _sort_by_vehicle(window, shortlists, links, work[0].search)
    return links


def threads_for(window: Window, workers: Workers) -> int:
    """Return how many threads the open requests of `window` are worth."""
    return workers.shares_for(len(window.requests), _REQUESTS_PER_SHARE)


def _split_crowds(requests: Records, vehicle_count: int, max_vehicles: int) -> None:
    """Give groups of a crowd at one node their own parts of the fleet, or all get the same cars."""
    group_size = _CROWD_PER_VEHICLE * max_vehicles
    if len(requests) <= group_size:
        return
    sizes = np.bincount(requests["node"])
    for node in np.flatnonzero(sizes > group_size):
        crowd = np.flatnonzero(requests["node"] == node)
        groups = min(math.ceil(len(crowd) / group_size), math.ceil(vehicle_count / max_vehicles))
        requests["groups"][crowd], requests["group"][crowd] = groups, np.arange(len(crowd)) % groups


@kernel
def _route_fixed_stops(window: Window, fixed: BaseRoutes, search: RouteSearch) -> None:
    window, fixed = by_reference(window), by_reference(fixed)
    search = by_reference(search)
    for vehicle in range(len(window.starts)):
        start, count = window.starts[vehicle], wide(0)
        if vehicle + 1 < len(window.starts):
            _expect_fixed_stops(window, window.starts[vehicle + 1])
        for position in range(start["first"], start["first"] + start["length"]):
            if window.roles[window.planned[position]]["open"] == FIXED:
                search.given[count] = window.planned[position]
                count += 1
        set_base(window, fixed, search, vehicle, wide(start["first"]), count)


@inline_step
def _expect_fixed_stops(window: Window, start: Record) -> None:
    """Have the travel times loaded that ordering a vehicle's fixed stops will need."""
    for position in range(start["first"], start["first"] + start["length"]):
        index = window.planned[position]
        if window.roles[index]["open"] == FIXED:
            node = window.stops[index]["node"]
            expect(window.routes, start["node"], node)
            for other in range(start["first"], position):
                expect(window.routes, window.stops[window.planned[other]]["node"], node)


@kernel
def _fill_shortlists(
    window: Window,
    nearby: Nearby,
    fixed: BaseRoutes,
    shortlists: _Shortlists,
    work: Workspace,
    requests: IndexArray,
) -> None:
    window, nearby = by_reference(window), by_reference(nearby)
    fixed, work = by_reference(fixed), by_reference(work)
    for position in range(len(requests)):
        request = wide(requests[position])
        offers = shortlists.offers[request]
        shortlists.size[request] = cheapest_offers(window, nearby, fixed, work, request, offers)
        if shortlists.size[request] == 0 and window.requests[request]["groups"] > 1:
            window.requests[request]["groups"] = 1
            shortlists.size[request] = cheapest_offers(window, nearby, fixed, work, request, offers)


@kernel
def _sort_by_vehicle(
    window: Window, shortlists: _Shortlists, links: Links, search: RouteSearch
) -> None:
    window, search = by_reference(window), by_reference(search)
    for vehicle in range(len(window.starts)):
        _tie_if_needed(window, shortlists, search, window.starts[vehicle])
    for request in range(len(window.requests)):
        promised = window.requests[request]["vehicle"]
        links.is_tied[request] = promised != NO_VEHICLE and shortlists.size[request] == 0
        links.in_reach[request] = promised != NO_VEHICLE or shortlists.size[request] > 0
        if promised != NO_VEHICLE and not links.is_tied[request]:
            links.first[promised + 1] += 1
        for slot in range(shortlists.size[request]):
            links.first[shortlists.offers[request, slot]["vehicle"] + 1] += 1
    for vehicle in range(len(window.starts)):
        links.first[vehicle + 1] += links.first[vehicle]
    filled = np.zeros(len(window.starts), np.int32)
    for request in range(len(window.requests)):
        promised = window.requests[request]["vehicle"]
        if promised != NO_VEHICLE and not links.is_tied[request]:
            _add_link(links, filled, promised, window.requests[request]["first_stop"], -np.inf)
        for slot in range(shortlists.size[request]):
            offer = shortlists.offers[request, slot]
            _add_link(links, filled, offer["vehicle"], offer["pickup"], _rank_s(window, offer))


@inline_step
def _tie_if_needed(
    window: Window, shortlists: _Shortlists, search: RouteSearch, start: Record
) -> None:
    """Tie all of a vehicle's promised requests if those tied so far could not be served alone.

    Leaving a request out makes a pickup earlier. If the vehicle must then wait for another rider,
    the first one's ride gets longer, and may break its limit.
    """
    count, ties = wide(0), 0
    for position in range(start["first"], start["first"] + start["length"]):
        request = window.roles[window.planned[position]]["open"]
        if request == FIXED or shortlists.size[request] == 0:
            search.given[count] = window.planned[position]
            count, ties = count + 1, ties + (request != FIXED)
    is_part = ties > 0 and count < start["length"]
    if is_part and given_route_s(window, search, start, count) == np.inf:
        for position in range(start["first"], start["first"] + start["length"]):
            request = window.roles[window.planned[position]]["open"]
            if request != FIXED:
                shortlists.size[request] = 0


@inline_step
def _rank_s(window: Window, offer: Record) -> float:
    """Rank by the delay that is still to come, so that having waited is no handicap."""
    pickup, position = window.stops[offer["pickup"]], window.roles[offer["pickup"]]["open"]
    # Vehicles that face one crowd should each try different groups, not all the same few.
    # Unsigned, since compilers differ on what a signed product overflows to.
    mixed = np.uint64(wide(pickup["request"]) * 2654435761 + wide(offer["vehicle"]) * 40503)
    scatter = mixed * mixed % np.uint64(1009)
    return float(offer["cost_s"] + window.requests[position]["since_s"] + scatter / 1009)


@step
def _add_link(links: Links, filled: IndexArray, vehicle: int, pickup: int, rank_s: float) -> None:
    slot = links.first[vehicle] + filled[vehicle]
    filled[vehicle] += 1
    while slot > links.first[vehicle] and links.links[slot - 1]["rank_s"] > rank_s:
        links.links[slot] = links.links[slot - 1]
        slot -= 1
    links.links[slot]["rank_s"] = rank_s
    links.links[slot]["pickup"] = pickup
