"""One vehicle's feasible trips, grown by size (Algorithm 1).

A vehicle's trips form a tree. The root has the fixed stops and the requests tied to the
vehicle, and each other trip adds one linked request to its parent. Requests are added in the order
of the vehicle's links, so a limit on work cuts off the trips of the dearest requests.

The limits also stop the tree at about six requests, which would leave a bus half empty. So the
route that cheapest insertion gives the vehicle is one more trip, however large.
"""

import numpy as np

from fleetsim.compiled import (
    IndexArray,
    Record,
    called_step,
    inline_step,
    kernel,
    step,
    wide,
)
from fleetsim.compiled.references import by_reference
from fleetsim.dispatch.pooling.inserting import Insertions
from fleetsim.dispatch.pooling.offers import expect_offer
from fleetsim.dispatch.pooling.route_search import (
    add_option,
    best_route,
    given_route_s,
)
from fleetsim.dispatch.pooling.timetables import (
    Listing,
    best_insertion,
    copy_listing,
    list_routes,
)
from fleetsim.dispatch.pooling.window import FIXED, Window
from fleetsim.dispatch.rtv.links import Links
from fleetsim.dispatch.rtv.pairs import can_fetch, can_pair
from fleetsim.dispatch.rtv.trip_store import (
    IS_FULL,
    NO_TRIP,
    RANK_BITS,
    ROOT,
    STOP_COUNT,
    TRIP_COUNT,
    UNLISTED,
    TripStore,
    append_trip,
    find_child,
    has_room,
    rank_bit,
)
from fleetsim.fleet.stops import ALIGHT, BOARD
from fleetsim.network.routing import expect


@kernel
def grow_vehicles(
    window: Window, links: Links, inserted: Insertions, store: TripStore, vehicles: IndexArray
) -> int:
    """Grow the trips of `vehicles` as long as they fit, and return how many vehicles are done."""
    window, links, store = by_reference(window), by_reference(links), by_reference(store)
    counts = store.counts
    for done in range(len(vehicles)):
        vehicle = wide(vehicles[done])
        if done + 1 < len(vehicles):
            _expect_links(window, links, wide(vehicles[done + 1]))
        has_links = links.first[vehicle + 1] > links.first[vehicle]
        if (
            not has_links
            and window.starts[vehicle]["length"] == 0
            and not inserted.changed[vehicle]
        ):
            continue
        counts[ROOT], counts[IS_FULL] = counts[TRIP_COUNT], False
        stop_count, store.timetables.used[0] = counts[STOP_COUNT], 0
        _grow_vehicle(window, links, store, vehicle)
        if inserted.changed[vehicle] and store.limits.max_trips > 0 and not counts[IS_FULL]:
            _add_inserted(window, links, store, inserted.routes[vehicle], inserted.stops)
        if counts[IS_FULL]:
            counts[TRIP_COUNT], counts[STOP_COUNT] = counts[ROOT], stop_count
            return done
        store.trip_counts[vehicle] = counts[TRIP_COUNT] - counts[ROOT]
    return len(vehicles)


@inline_step
def _expect_links(window: Window, links: Links, vehicle: int) -> None:
    """Have the travel times loaded that a vehicle's first trips will need."""
    for link in range(links.first[vehicle], links.first[vehicle + 1]):
        pickup = wide(links.links[link]["pickup"])
        expect(window.routes, window.starts[vehicle]["node"], window.stops[pickup]["node"])
        expect_offer(window, links.fixed, vehicle, pickup)


@step
def _grow_vehicle(window: Window, links: Links, store: TripStore, vehicle: int) -> None:
    counts, root = store.counts, store.counts[ROOT]
    _add_root(window, links, store, vehicle)
    if counts[IS_FULL]:
        return
    for rank in range(links.first[vehicle + 1] - links.first[vehicle]):
        _try_child(window, links, store, root, wide(rank))
        store.partners[rank % RANK_BITS] = 0
    singles_end = counts[TRIP_COUNT]
    level_first, tries_left, is_complete = root + 1, store.limits.max_trips, True
    while counts[TRIP_COUNT] - level_first > 1 and not counts[IS_FULL]:
        # Each size gets half of the tries that are left, so that larger trips get some too.
        allowed, level_end = (tries_left + 1) // 2, counts[TRIP_COUNT]
        tries = _grow_level(window, links, store, level_first, singles_end, allowed)
        is_complete &= tries < allowed and singles_end - root <= store.limits.max_trips
        level_first, tries_left = level_end, tries_left - tries
    if not counts[IS_FULL]:
        _keep_promises(window, links, store, singles_end, is_complete)


@inline_step
def _grow_level(
    window: Window, links: Links, store: TripStore, first: int, singles_end: int, allowed: int
) -> int:
    """Add a request to each trip from `first` on; return how many routes were searched for."""
    trips, root, end = store.trips, store.counts[ROOT], store.counts[TRIP_COUNT]
    tries = 0
    for single in range(root + 1, min(singles_end, root + 1 + store.limits.max_trips)):
        rank = wide(trips[single]["rank"])
        for parent in range(first, end):
            if trips[parent]["rank"] >= rank:
                break
            if tries >= allowed or store.counts[IS_FULL]:
                return tries
            if _could_be_feasible(window, links, store, parent, rank, end):
                tries += 1
                if _is_worth_trying(window, links, trips[parent], rank):
                    _try_child(window, links, store, parent, rank)
    return tries


@inline_step
def _could_be_feasible(
    window: Window, links: Links, store: TripStore, parent: int, rank: int, end: int
) -> bool:
    """Apply Lemma 1 to a pair, and to a larger trip Lemma 2, which includes it."""
    trip, root = store.trips[parent], store.counts[ROOT]
    first = links.first[trip["vehicle"]]
    if trip["size"] == 1:
        one, other = links.links[first + trip["rank"]], links.links[first + rank]
        return can_pair(window, store.pairs, one["pickup"], other["pickup"])
    if trip["rank_bits"] & ~store.partners[rank % RANK_BITS]:
        return False
    if trip["size"] == 2 and links.first[trip["vehicle"] + 1] - first <= RANK_BITS:
        return True
    # Leave out each member in turn, the last first: the ancestor above it is then known.
    store.ranks[0] = rank
    for later in range(1, trip["size"] + 1):
        found = root + trip["parent"]
        for position in range(later - 1, -1, -1):
            found = find_child(store, found, wide(store.ranks[position]), end)
            if found == NO_TRIP:
                return False
        store.ranks[later] = trip["rank"]
        trip = store.trips[root + trip["parent"]]
    return True


@inline_step
def _is_worth_trying(window: Window, links: Links, trip: Record, rank: int) -> bool:
    """Most pairs fail on the pickups alone, which is quicker to see than by trying routes."""
    if trip["size"] > 1:
        return True
    first = links.first[trip["vehicle"]]
    one, other = links.links[first + trip["rank"]]["pickup"], links.links[first + rank]["pickup"]
    return can_fetch(window, window.starts[trip["vehicle"]], wide(one), wide(other))


@step
def _add_root(window: Window, links: Links, store: TripStore, vehicle: int) -> None:
    """Add the trip that takes on no linked request."""
    start, search, base = window.starts[vehicle], store.search, links.fixed.bases[vehicle]
    sunk_s, count, riders = base["cost_s"], wide(0), 0
    for position in range(start["first"], start["first"] + start["length"]):
        stop = window.planned[position]
        is_open = window.roles[stop]["open"] != FIXED
        if is_open and not links.is_tied[window.roles[stop]["open"]]:
            continue
        search.given[count] = stop
        count += 1
        if window.stops[stop]["kind"] == ALIGHT:
            riders += 1
            sunk_s += window.roles[stop]["ideal_s"] if is_open else 0.0
    if not has_room(store, count):
        return
    has_ties = count > base["length"]
    if has_ties:
        kept = count if riders > store.limits.max_exhaustive_riders else 0
        route_s = best_route(window, search, start, count, kept, np.inf)
    else:
        route_s = base["cost_s"]
        for position in range(count):
            search.best[position] = links.fixed.stops[base["first"] + position]
    trip = store.trips[append_trip(store, count)]
    trip["vehicle"], trip["riders"] = vehicle, riders
    trip["size"] = trip["rank"] = trip["rank_bits"] = trip["parent"] = 0
    trip["sunk_s"], trip["cost_s"] = sunk_s, route_s - sunk_s
    if not has_ties:
        listing = Listing(wide(base["first_line"]), wide(base["timetables"]), count)
        listing = copy_listing(links.fixed.timetables, listing, store.timetables)
        trip["first_line"], trip["timetables"] = listing.first, listing.orders


@called_step
def _try_child(window: Window, links: Links, store: TripStore, parent: int, rank: int) -> None:
    """Add the trip of `parent` and one more request, if a route serves them all."""
    base = store.trips[parent]
    length = wide(base["length"])
    if not has_room(store, length + 2):
        return
    pickup = wide(links.links[links.first[base["vehicle"]] + rank]["pickup"])
    route_s = _extended_route_s(window, store, base, pickup)
    if route_s < np.inf:
        trip = store.trips[append_trip(store, length + 2)]
        trip["vehicle"], trip["riders"] = base["vehicle"], base["riders"] + 1
        trip["size"], trip["rank"] = base["size"] + 1, rank
        trip["rank_bits"] = base["rank_bits"] | rank_bit(rank)
        if trip["size"] == 2:
            store.partners[rank % RANK_BITS] |= base["rank_bits"]
        trip["parent"] = parent - store.counts[ROOT]
        trip["sunk_s"] = base["sunk_s"] + window.roles[pickup + 1]["ideal_s"]
        trip["cost_s"] = route_s - trip["sunk_s"]


@inline_step
def _extended_route_s(window: Window, store: TripStore, base: Record, pickup: int) -> float:
    """Return the cost of a trip's best route with one option more, which is left in the search."""
    start, search, length = window.starts[base["vehicle"]], store.search, wide(base["length"])
    kept = length if base["riders"] >= store.limits.max_exhaustive_riders else 0
    if base["first_line"] == UNLISTED or base["timetables"] == 0:
        for position in range(length):
            search.given[position] = store.stops[base["first"] + position]
    if base["first_line"] == UNLISTED:
        listing = list_routes(window, search, store.timetables, start, length, kept)
        base["first_line"], base["timetables"] = listing.first, listing.orders
    if base["timetables"] == 0:
        return best_route(window, search, start, add_option(search, length, pickup), kept, np.inf)
    listing = Listing(wide(base["first_line"]), wide(base["timetables"]), length)
    lines = store.timetables.lines
    return best_insertion(window, search, start, lines, listing, pickup, np.inf)


@step
def _keep_promises(
    window: Window, links: Links, store: TripStore, singles_end: int, is_complete: bool
) -> None:
    """See that the vehicle's present plan is a trip, and that it may take one request more."""
    trips, root, end = store.trips, store.counts[ROOT], store.counts[TRIP_COUNT]
    vehicle = trips[root]["vehicle"]
    grown, promised_count, sunk_s = root, 0, trips[root]["sunk_s"]
    for link in range(links.first[vehicle], links.first[vehicle + 1]):
        drop_off = window.roles[links.links[link]["pickup"] + 1]
        if window.requests[drop_off["open"]]["vehicle"] != vehicle:
            break
        if grown != NO_TRIP:
            grown = find_child(store, grown, promised_count, end)
        promised_count += 1
        sunk_s += drop_off["ideal_s"]
    promised = _add_present_plan(window, store, grown, promised_count, sunk_s)
    if store.counts[IS_FULL] or promised_count == 0:
        return
    if is_complete and trips[promised]["riders"] < store.limits.max_exhaustive_riders:
        return
    for single in range(root + 1, singles_end):
        rank = wide(trips[single]["rank"])
        is_missing = grown == NO_TRIP or find_child(store, grown, rank, end) == NO_TRIP
        if rank >= promised_count and is_missing:
            _try_child(window, links, store, promised, rank)


@inline_step
def _add_present_plan(
    window: Window, store: TripStore, grown: int, size: int, sunk_s: float
) -> int:
    """Return the trip of the promised requests, in their present order unless `grown` is better."""
    root, search = store.trips[store.counts[ROOT]], store.search
    start = window.starts[root["vehicle"]]
    length = wide(start["length"])
    if not has_room(store, length):
        return NO_TRIP
    is_same = grown != NO_TRIP
    for position in range(length):
        search.given[position] = stop = window.planned[start["first"] + position]
        is_same = is_same and store.stops[store.trips[grown]["first"] + position] == stop
    if is_same:
        store.trips[grown]["is_promised"] = store.trips[grown]["is_unchanged"] = True
        return grown
    cost_s = given_route_s(window, search, start, length) - sunk_s
    index = grown
    if grown == NO_TRIP:
        index = append_trip(store, length)
        trip = store.trips[index]
        trip["vehicle"], trip["riders"] = root["vehicle"], root["riders"] + size
        trip["size"], trip["rank"], trip["parent"] = size, size - 1, 0
        trip["sunk_s"], trip["cost_s"] = sunk_s, cost_s
    trip = store.trips[index]
    trip["is_promised"] = True
    if cost_s <= trip["cost_s"]:
        trip["is_unchanged"], trip["cost_s"] = True, cost_s
        for position in range(length):
            store.stops[trip["first"] + position] = search.given[position]
    return index


@inline_step
def _add_inserted(
    window: Window, links: Links, store: TripStore, route: Record, stops: IndexArray
) -> None:
    """Add the trip that drives `route`, as insertion found it for the vehicle in hand."""
    root, length = store.trips[store.counts[ROOT]], wide(route["length"])
    if not has_room(store, length):
        return
    size, sunk_s = 0, root["sunk_s"]
    for position in range(length):
        store.search.best[position] = stop = stops[route["first"] + position]
        role = window.roles[stop]
        if (
            window.stops[stop]["kind"] == BOARD
            or role["open"] == FIXED
            or links.is_tied[role["open"]]
        ):
            continue
        if store.limits.only_linked and not _is_linked(window, links, root["vehicle"], role):
            return
        size, sunk_s = size + 1, sunk_s + role["ideal_s"]
    trip = store.trips[append_trip(store, length)]
    trip["vehicle"], trip["size"], trip["is_inserted"] = root["vehicle"], size, True
    trip["cost_s"] = route["cost_s"] - sunk_s


@inline_step
def _is_linked(window: Window, links: Links, vehicle: int, role: Record) -> bool:
    for link in range(links.first[vehicle], links.first[vehicle + 1]):
        if window.roles[links.links[link]["pickup"]]["open"] == role["open"]:
            return True
    return False
