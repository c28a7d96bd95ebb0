"""The RTV graph: the trips of all vehicles, which threads grow side by side."""

import time
from typing import NamedTuple

import numpy as np

from fleetsim.compiled import (
    IndexArray,
    Records,
    Workers,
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
    limits: TripLimits,
    workers: Workers,
    deadline: float | None,
) -> Trips:
    """Find the trips of every vehicle. After `deadline` (monotonic clock) only single requests."""
    # Runs of vehicles with about as many links each, so that joining them keeps the order.
    shares = workers.shares_for(int(links.first[-1]), _LINKS_PER_SHARE)
    bounds = np.searchsorted(links.first, np.arange(shares + 1) * links.first[-1] // shares)
    bounds[-1] = len(window.starts)
    parts = workers.run(
        lambda share: _grow_share(
            window, links, inserted, limits, bounds[share], bounds[share + 1], deadline
        ),
        shares,
    )
    if shares == 1:
        return parts[0]
    offset = 0
    for part in parts:
        part.trips["first"] += offset
        offset += len(part.stops)
    # As bytes, which numpy joins many times faster than records.
    trips = np.concatenate([part.trips.view(np.uint8) for part in parts]).view(TRIP)
    return Trips(trips, np.concatenate([part.stops for part in parts]))


def _grow_share(
    window: Window,
    links: Links,
    inserted: Insertions,
    limits: TripLimits,
    vehicle: int,
    end: int,
    deadline: float | None,
) -> Trips:
    room = int(8 * (links.first[end] - links.first[vehicle]) + 2 * (end - vehicle)) + 64
    lengths = np.where(inserted.changed, inserted.routes["length"], window.starts["length"])
    store = new_trip_store(window, limits, room, int(lengths.max()))
    while vehicle < end:
        stop = end
        if deadline is not None:
            stop = min(end, vehicle + _ANYTIME_SLICE)
            if time.monotonic() > deadline:
                store = store._replace(limits=limits._replace(max_trips=0))
        vehicle = grow_vehicles(window, links, inserted, store, vehicle, stop)
        if vehicle < stop:
            store = enlarged(store)
    return Trips(store.trips[: store.counts[TRIP_COUNT]], store.stops[: store.counts[STOP_COUNT]])
