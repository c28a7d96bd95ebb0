"""The RTV graph: the trips of all vehicles, which threads grow side by side."""

import time
from typing import NamedTuple

import numpy as np

from fleetsim.compiled import (
    IndexArray,
    LongArray,
    Records,
    Workers,
    kernel,
)
from fleetsim.dispatch.pooling.inserting import Insertions
from fleetsim.dispatch.pooling.window import Window
from fleetsim.dispatch.rtv.growing import grow_vehicles
from fleetsim.dispatch.rtv.links import Links
from fleetsim.dispatch.rtv.pairs import new_pairs
from fleetsim.dispatch.rtv.trip_store import (
    STOP_COUNT,
    TRIP,
    TRIP_COUNT,
    TripLimits,
    TripStore,
    enlarged,
    new_trip_store,
)

_LINKS_PER_SHARE = 400
_BLOCK = 64
_ANYTIME_SLICE = 16
"""How many vehicles are handled between two looks at the wall clock."""


class Trips(NamedTuple):
    """The trips of all vehicles that have any choice, by vehicle, each vehicle's root first."""

    trips: Records
    stops: IndexArray


def grow_trips(
    window: Window,
    links: Links,
    inserted: Insertions,
    sequence: IndexArray,
    limits: TripLimits,
    workers: Workers,
    deadline: float | None,
) -> Trips:
    """Find the trips of every vehicle. After `deadline` (monotonic clock) only single requests.

    The vehicles are taken in `sequence`, which otherwise changes only how long that takes.
    """
    shares = workers.shares_for(int(links.first[-1]), _LINKS_PER_SHARE)
    # Blocks of neighbours are dealt out in turn, so that each thread has some of every district.
    turn = np.arange(len(sequence)) // _BLOCK % shares
    parts = [sequence[turn == share] for share in range(shares)]
    lengths = np.where(inserted.changed, inserted.routes["length"], window.starts["length"])
    room, pairs = (8 * int(links.first[-1]) + 2 * len(sequence)) // shares + 64, new_pairs(window)
    stores = [new_trip_store(window, limits, pairs, room, int(lengths.max())) for _ in parts]
    grown = workers.run(
        lambda share: _grow_share(window, links, inserted, stores[share], parts[share], deadline),
        shares,
    )
    counts = sum(store.trip_counts for store in grown)
    ends = np.cumsum(counts)
    trips, firsts, offset = np.empty(ends[-1], TRIP), ends - counts, 0
    stops = [store.stops[: store.counts[STOP_COUNT]] for store in grown]
    for store, routes in zip(grown, stops, strict=True):
        _sort_by_vehicle(store.trips[: store.counts[TRIP_COUNT]], offset, firsts, trips)
        offset += len(routes)
    return Trips(trips, stops[0] if shares == 1 else np.concatenate(stops))


@kernel
def _sort_by_vehicle(part: Records, offset: int, firsts: LongArray, trips: Records) -> None:
    for index in range(len(part)):
        place = firsts[part[index]["vehicle"]]
        firsts[part[index]["vehicle"]] += 1
        trips[place] = part[index]
        trips[place]["first"] += offset


def _grow_share(
    window: Window,
    links: Links,
    inserted: Insertions,
    store: TripStore,
    vehicles: IndexArray,
    deadline: float | None,
) -> TripStore:
    while len(vehicles):
        some = vehicles if deadline is None else vehicles[:_ANYTIME_SLICE]
        if deadline is not None and time.monotonic() > deadline:
            store = store._replace(limits=store.limits._replace(max_trips=0))
        done = grow_vehicles(window, links, inserted, store, some)
        vehicles = vehicles[done:]
        if done < len(some):
            store = enlarged(store)
    return store
