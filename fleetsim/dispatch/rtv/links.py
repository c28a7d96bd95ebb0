"""The request-vehicle edges of the RV graph (Section II-C)."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import (
    FlagArray,
    FloatArray,
    IndexArray,
    Record,
    Records,
    Workers,
    inline_step,
    kernel,
    step,
    wide,
)
from fleetsim.dispatch.pooling.nearby import SCAN, Nearby, begin_scan, next_in_reach
from fleetsim.dispatch.pooling.route_search import (
    RouteSearch,
    add_request,
    best_route,
    new_route_search,
)
from fleetsim.dispatch.pooling.window import Window
from fleetsim.fleet.state import NO_VEHICLE

_CHOICE = np.dtype([("cost_s", np.float64), ("vehicle", np.int32)], align=True)
_LINK = np.dtype([("rank_s", np.float64), ("request", np.int32)], align=True)


class PassengerRoutes(NamedTuple):
    """Each vehicle's best route for only the riders on board: what every cost is net of."""

    calls: IndexArray
    """Laid out like `Window.planned`."""
    length: IndexArray
    cost_s: FloatArray


class Links(NamedTuple):
    """The requests that each vehicle could take: those promised to it, then the cheapest first."""

    first: IndexArray
    links: Records
    is_tied: FlagArray
    """By request: it is promised and no other vehicle could take it. Such a request has no link,
    and is in every trip of its vehicle."""
    in_reach: FlagArray
    """By request: it is tied or has a link."""
    passengers: PassengerRoutes


class _Shortlists(NamedTuple):
    choices: Records
    """A row a request, cheapest first, without the vehicle that it is promised to."""
    size: IndexArray
    max_exhaustive_riders: int


def link_requests(
    window: Window, nearby: Nearby, workers: Workers, max_vehicles: int, max_exhaustive_riders: int
) -> Links:
    """Link each request to its `max_vehicles` cheapest vehicles, and to the one it is promised."""
    vehicle_count = len(window.starts)
    passengers = PassengerRoutes(
        np.empty_like(window.planned), np.empty(vehicle_count, np.int32), np.empty(vehicle_count)
    )
    shortlists = _Shortlists(
        np.empty((window.open_count, min(max_vehicles, vehicle_count)), _CHOICE),
        np.zeros(window.open_count, np.int32),
        max_exhaustive_riders,
    )
    most_calls = int(window.starts["length"].max(initial=0)) + 2
    searches = [new_route_search(most_calls) for _ in range(workers.count)]
    _route_passengers(window, passengers, searches[0], max_exhaustive_riders)
    workers.run(
        lambda share: _fill_shortlists(
            window, nearby, passengers, shortlists, searches[share], share, workers.count
        )
    )
    links = Links(
        first=np.zeros(vehicle_count + 1, np.int32),
        links=np.empty(int(shortlists.size.sum()) + window.open_count, _LINK),
        is_tied=np.empty(window.open_count, np.bool_),
        in_reach=np.empty(window.open_count, np.bool_),
        passengers=passengers,
    )
    _sort_by_vehicle(window, shortlists, links, np.zeros(vehicle_count, np.int32))
    return links


@kernel
def _route_passengers(
    window: Window, passengers: PassengerRoutes, search: RouteSearch, max_exhaustive_riders: int
) -> None:
    for vehicle in range(len(window.starts)):
        start = window.starts[vehicle]
        count = 0
        for position in range(start["first"], start["first"] + start["length"]):
            if window.planned[position] >= 2 * window.open_count:
                search.given[count] = window.planned[position]
                count += 1
        kept = count if count > max_exhaustive_riders else 0
        passengers.cost_s[vehicle] = best_route(window, search, start, count, kept, np.inf)
        passengers.length[vehicle] = count
        for position in range(count):
            passengers.calls[start["first"] + position] = search.best[position]


@kernel
def _fill_shortlists(
    window: Window,
    nearby: Nearby,
    passengers: PassengerRoutes,
    shortlists: _Shortlists,
    search: RouteSearch,
    first_request: int,
    stride: int,
) -> None:
    scans = np.empty(1, SCAN)
    for request in range(first_request, window.open_count, stride):
        _fill_shortlist(window, nearby, passengers, shortlists, search, scans, request)


@step
def _fill_shortlist(
    window: Window,
    nearby: Nearby,
    passengers: PassengerRoutes,
    shortlists: _Shortlists,
    search: RouteSearch,
    scans: Records,
    request: int,
) -> None:
    pickup, drop_off = window.calls[2 * request], window.calls[2 * request + 1]
    begin_scan(window, nearby, request, scans[0])
    dearest_s = np.inf
    while True:
        # A link costs at least the rider's wait, so farther vehicles cannot enter a full list.
        by_s = min(pickup["latest_s"], pickup["ideal_s"] + dearest_s)
        vehicle = next_in_reach(window, nearby, request, scans[0], by_s)
        if vehicle == NO_VEHICLE:
            return
        if vehicle == pickup["vehicle"]:
            continue
        start, on_board = window.starts[vehicle], wide(passengers.length[vehicle])
        for position in range(on_board):
            search.given[position] = passengers.calls[start["first"] + position]
        count = add_request(search, on_board, request)
        kept = on_board if on_board >= shortlists.max_exhaustive_riders else 0
        sunk_s = passengers.cost_s[vehicle] + drop_off["ideal_s"]
        cost_s = best_route(window, search, start, count, kept, sunk_s + dearest_s) - sunk_s
        if cost_s < dearest_s:
            dearest_s = _add_choice(shortlists, request, vehicle, cost_s)


@inline_step
def _add_choice(shortlists: _Shortlists, request: int, vehicle: int, cost_s: float) -> float:
    """Insert a vehicle in order; return the cost that the next must be below."""
    room = shortlists.choices.shape[1]
    slot = min(shortlists.size[request], room - 1)
    shortlists.size[request] = slot + 1
    while slot > 0 and shortlists.choices[request, slot - 1]["cost_s"] > cost_s:
        shortlists.choices[request, slot] = shortlists.choices[request, slot - 1]
        slot -= 1
    shortlists.choices[request, slot]["cost_s"] = cost_s
    shortlists.choices[request, slot]["vehicle"] = vehicle
    if shortlists.size[request] < room:
        return np.inf
    return float(shortlists.choices[request, room - 1]["cost_s"])


@kernel
def _sort_by_vehicle(
    window: Window, shortlists: _Shortlists, links: Links, filled: IndexArray
) -> None:
    for request in range(window.open_count):
        promised = window.calls[2 * request]["vehicle"]
        links.is_tied[request] = promised != NO_VEHICLE and shortlists.size[request] == 0
        links.in_reach[request] = promised != NO_VEHICLE or shortlists.size[request] > 0
        if promised != NO_VEHICLE and not links.is_tied[request]:
            links.first[promised + 1] += 1
        for slot in range(shortlists.size[request]):
            links.first[shortlists.choices[request, slot]["vehicle"] + 1] += 1
    for vehicle in range(len(filled)):
        links.first[vehicle + 1] += links.first[vehicle]
    for request in range(window.open_count):
        pickup = window.calls[2 * request]
        if pickup["vehicle"] != NO_VEHICLE and not links.is_tied[request]:
            _add_link(links, filled, pickup["vehicle"], request, -np.inf)
        for slot in range(shortlists.size[request]):
            choice = shortlists.choices[request, slot]
            _add_link(links, filled, choice["vehicle"], request, _rank_s(pickup, choice))


@inline_step
def _rank_s(pickup: Record, choice: Record) -> float:
    """Rank by the delay that is still to come, so that having waited is no handicap."""
    # Vehicles that face one crowd should each try different groups, not all the same few.
    scatter = (pickup["request"] * 2654435761 + choice["vehicle"] * 40503) ** 2 % 1009
    return float(choice["cost_s"] + pickup["ideal_s"] + scatter / 1009)


@step
def _add_link(links: Links, filled: IndexArray, vehicle: int, request: int, rank_s: float) -> None:
    slot = links.first[vehicle] + filled[vehicle]
    filled[vehicle] += 1
    while slot > links.first[vehicle] and links.links[slot - 1]["rank_s"] > rank_s:
        links.links[slot] = links.links[slot - 1]
        slot -= 1
    links.links[slot]["rank_s"] = rank_s
    links.links[slot]["request"] = request
