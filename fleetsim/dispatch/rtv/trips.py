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
from fleetsim.dispatch.rtv.trip_store import (
    STOP_COUNT,
    TRIP,
    TRIP_COUNT,
    TripLimits,
    enlarged,
    new_trip_store,
)

_LINKS_PER_SHARE = 400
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
    parts = [sequence]
    if shares > 1:
        # With about as many links each.
        so_far = np.cumsum(np.diff(links.first)[sequence])
        parts = np.split(
            sequence, np.searchsorted(so_far, np.arange(1, shares) * so_far[-1] / shares)
        )
    grown = workers.run(
        lambda share: _grow_share(window, links, inserted, limits, parts[share], deadline), shares
    )
    counts = sum(np.bincount(part.trips["vehicle"], minlength=len(sequence)) for part in grown)
    ends = np.cumsum(counts)
    trips, firsts, offset = np.empty(ends[-1], TRIP), ends - counts, 0
    for part in grown:
        _sort_by_vehicle(part.trips, offset, firsts, trips)
        offset += len(part.stops)
    stops = grown[0].stops if shares == 1 else np.concatenate([part.stops for part in grown])
    return Trips(trips, stops)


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
    limits: TripLimits,
    vehicles: IndexArray,
    deadline: float | None,
) -> Trips:
    room = int(8 * (links.first[vehicles + 1] - links.first[vehicles]).sum()) + 2 * len(vehicles)
    lengths = np.where(inserted.changed, inserted.routes["length"], window.starts["length"])
    store = new_trip_store(window, limits, room + 64, int(lengths.max()))
    while len(vehicles):
        some = vehicles if deadline is None else vehicles[:_ANYTIME_SLICE]
        if deadline is not None and time.monotonic() > deadline:
            store = store._replace(limits=limits._replace(max_trips=0))
        done = grow_vehicles(window, links, inserted, store, some)
        vehicles = vehicles[done:]
        if done < len(some):
            store = enlarged(store)
    return Trips(store.trips[: store.counts[TRIP_COUNT]], store.stops[: store.counts[STOP_COUNT]])
