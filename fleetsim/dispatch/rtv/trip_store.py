"""Where one thread keeps the trips that it grows, and how it finds one again."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import (
    IndexArray,
    LongArray,
    Records,
    inline_step,
    wide,
)
from fleetsim.dispatch.pooling.route_search import (
    RouteSearch,
    new_route_search,
)
from fleetsim.dispatch.pooling.timetables import (
    Timetables,
    new_timetables,
)
from fleetsim.dispatch.pooling.window import Window
from fleetsim.dispatch.rtv.pairs import Pairs

NO_TRIP = -1
TRIP = np.dtype(
    [
        ("cost_s", np.float64),  # total delay, net of what the riders on board would lose anyway
        ("sunk_s", np.float64),  # the route's cost minus `cost_s`
        ("rank_bits", np.int64),  # the `rank_bit` of each of its linked requests
        ("vehicle", np.int32),
        ("size", np.int32),  # linked requests
        ("rank", np.int32),  # of the request that it adds, among the vehicle's links
        ("parent", np.int32),  # counted from the vehicle's root
        ("riders", np.int32),  # all requests of the route, on board or not
        ("first", np.int32),  # its route is `stops[first:first + length]`
        ("length", np.int32),
        ("first_line", np.int32),  # of its timetables, or UNLISTED until it is first a parent
        ("timetables", np.int32),
        ("is_promised", np.bool_),  # it has just the requests that the vehicle has now
        ("is_unchanged", np.bool_),  # and in the same order
        ("is_inserted", np.bool_),  # it is the route that cheapest insertion gives the vehicle
    ],
    align=True,
)
TRIP_COUNT, STOP_COUNT, ROOT, IS_FULL = range(4)
"""What `TripStore.counts` holds. `ROOT` is the first trip of the vehicle in hand."""
UNLISTED = -1
RANK_BITS = 64
_LINES = 1 << 14
"""Room for one vehicle's timetables."""


class TripLimits(NamedTuple):
    """How hard to search."""

    max_exhaustive_riders: int
    max_trips: int
    only_linked: bool
    """Insertion's routes, too, may give a vehicle only the requests that it is linked to."""


class TripStore(NamedTuple):
    """Where one thread grows trips."""

    trips: Records
    stops: IndexArray
    counts: LongArray
    trip_counts: IndexArray
    """By vehicle."""
    ranks: IndexArray
    partners: LongArray
    """By rank modulo `RANK_BITS`, the bits of the earlier requests that it has a trip with."""
    search: RouteSearch
    timetables: Timetables
    pairs: Pairs
    limits: TripLimits


def new_trip_store(
    window: Window, limits: TripLimits, pairs: Pairs, room: int, longest: int
) -> TripStore:
    """Allocate `room` for trips, where the `longest` route so far has that many stops."""
    most_stops = longest + 16
    return TripStore(
        np.empty(room, TRIP),
        np.empty(8 * room, np.int32),
        np.zeros(4, np.int64),
        np.zeros(len(window.starts), np.int32),
        np.empty(most_stops, np.int32),
        np.empty(RANK_BITS, np.int64),
        new_route_search(most_stops),
        new_timetables(_LINES),
        pairs,
        limits,
    )


def enlarged(store: TripStore) -> TripStore:
    """Return a store with the same trips, and room for more and longer ones."""
    trips = np.empty(2 * len(store.trips), TRIP)
    trips.view(np.uint8)[: store.trips.nbytes] = store.trips.view(np.uint8)
    most_stops = len(store.ranks) + 8
    return store._replace(
        trips=trips,
        stops=np.concatenate([store.stops, np.empty_like(store.stops)]),
        ranks=np.empty(most_stops, np.int32),
        search=new_route_search(most_stops),
    )


@inline_step
def rank_bit(rank: int) -> int:
    """Return the bit that stands for a rank, and for any that is `RANK_BITS` higher."""
    return 1 << (rank % RANK_BITS)


@inline_step
def find_child(store: TripStore, parent: int, rank: int, end: int) -> int:
    """Search the trips before `end`, which were made in order of size, rank and parent."""
    root = store.counts[ROOT]
    wanted = _sort_key(store.trips[parent]["size"] + 1, rank, parent - root)
    low, high = root, end
    while low < high:
        middle = (low + high) // 2
        trip = store.trips[middle]
        key = _sort_key(trip["size"], trip["rank"], trip["parent"])
        if key == wanted:
            return int(middle)
        if key < wanted:
            low = middle + 1
        else:
            high = middle
    return NO_TRIP


@inline_step
def _sort_key(size: int, rank: int, parent: int) -> int:
    return int((wide(size) << 55) | (wide(rank) << 31) | parent)


@inline_step
def has_room(store: TripStore, length: int) -> bool:
    """Tell whether a trip of `length` stops fits, and note it if not."""
    counts = store.counts
    fits = counts[TRIP_COUNT] < len(store.trips) and counts[STOP_COUNT] + length <= len(store.stops)
    if not fits or length > len(store.ranks):
        counts[IS_FULL] = True
    return not counts[IS_FULL]


@inline_step
def append_trip(store: TripStore, length: int) -> int:
    """Add a trip with the route that was just found, and return its position."""
    index, first = store.counts[TRIP_COUNT], store.counts[STOP_COUNT]
    store.counts[TRIP_COUNT] += 1
    store.counts[STOP_COUNT] += length
    for position in range(length):
        store.stops[first + position] = store.search.best[position]
    trip = store.trips[index]
    trip["first"], trip["length"], trip["first_line"] = first, length, UNLISTED
    trip["is_promised"] = trip["is_unchanged"] = trip["is_inserted"] = False
    return int(index)
