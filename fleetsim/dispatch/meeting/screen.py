"""The cheap filter: for every driver and rider, a saving that no meeting of theirs can beat.

It looks each of the rider's places up in the routes, and never pairs two of them. A shared path
takes at least as long as it gains on any *yardstick*: the time from either party's origin, or to
either's destination. With that gain in place of the shared time, a row of the problem falls apart
into a term for the pickup and one for the drop-off, and each is least at some place of its own.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import (
    FloatArray,
    IndexArray,
    LongArray,
    Record,
    Records,
    inline_step,
    kernel,
)
from fleetsim.dispatch.meeting.parties import BOUND_TOLERANCE_S, Places, RiderTrip
from fleetsim.network.routing import Routes, travel_time_s, travel_times_s

NO_FIT = -np.inf

DRIVER = np.dtype(
    [
        ("earliest_s", np.float64),
        ("latest_s", np.float64),
        ("node", np.int32),
        ("end_node", np.int32),
        ("seats", np.int32),
    ],
    align=True,
)
RIDER = np.dtype(
    [
        ("alone_s", np.float64),
        ("earliest_s", np.float64),
        ("latest_pickup_s", np.float64),
        ("latest_arrival_s", np.float64),
        ("seats", np.int32),
    ],
    align=True,
)
PLACE = np.dtype(
    [
        ("own_s", np.float64),  # the rider's way to a pickup, or on from a drop-off
        ("from_origin_s", np.float64),  # by road
        ("to_destination_s", np.float64),
        ("node", np.int32),
    ],
    align=True,
)

_COST, _DRIVER = range(2)
_ROWS = 4
"""The cost, the driver's constraint, the rider's, and the rider's arrival."""
_YARDSTICKS = 5
"""The four, and their mean."""
_PICKUP, _DROPOFF = range(2)


class Riders(NamedTuple):
    """The riders of one window."""

    records: Records
    """`RIDER` records."""
    places: Records
    """`PLACE` records: each rider's pickups, then their drop-offs."""
    first: LongArray
    """Rider `n` has pickups from `first[2 * n]` and drop-offs from `first[2 * n + 1]`."""


class _Sums(NamedTuple):
    """Working memory for one pair."""

    drive_s: FloatArray
    """The driver's time to each node, and from it."""
    least_s: FloatArray
    """The least terms so far: at a pickup or a drop-off, by row, by yardstick."""
    rate: FloatArray


def place_records(routes: Routes, trip: RiderTrip, places: Places) -> Records:
    """Return a rider's `PLACE` records."""
    records = np.empty(len(places.node), PLACE)
    origin, destination = (
        np.full_like(places.node, end) for end in (trip.origin, trip.destination)
    )
    records["node"], records["own_s"] = places.node, places.rider_s
    records["from_origin_s"] = travel_times_s(routes, origin, places.node)
    records["to_destination_s"] = travel_times_s(routes, places.node, destination)
    return records


def saving_bounds_s(
    routes: Routes, drivers: Records, riders: Riders, sharing_rate: float
) -> FloatArray:
    """Return the most that each driver (a row) can save with each rider, or `NO_FIT`."""
    is_place = np.bincount(riders.places["node"]) > 0
    sums = _Sums(
        drive_s=np.empty((len(is_place), 2)),
        least_s=np.empty((2, _ROWS, _YARDSTICKS)),
        rate=np.array([1.0, 1 - sharing_rate, sharing_rate, 1.0]),
    )
    bounds_s = np.full((len(drivers), len(riders.records)), NO_FIT)
    _screen(routes, drivers, riders, np.flatnonzero(is_place).astype(np.int32), sums, bounds_s)
    return bounds_s


@kernel
def _screen(
    routes: Routes,
    drivers: Records,
    riders: Riders,
    nodes: IndexArray,
    sums: _Sums,
    bounds_s: FloatArray,
) -> None:
    for index in range(len(drivers)):
        driver = drivers[index]
        alone_s = travel_time_s(routes, driver["node"], driver["end_node"])
        for node in nodes:
            sums.drive_s[node, _PICKUP] = travel_time_s(routes, driver["node"], node)
            sums.drive_s[node, _DROPOFF] = travel_time_s(routes, node, driver["end_node"])
        for rider in range(len(riders.records)):
            could_fit = riders.records[rider]["seats"] <= driver["seats"]
            for side in range(2):
                could_fit = could_fit and _scan(driver, alone_s, riders, rider, side, sums)
            if could_fit:
                bounds_s[index, rider] = _most_saved_s(alone_s, riders.records[rider], sums)


@inline_step
def _scan(
    driver: Record, alone_s: float, riders: Riders, index: int, side: int, sums: _Sums
) -> bool:
    """Find the least terms over a rider's pickups or drop-offs; tell if any suits the driver."""
    rider, suits = riders.records[index], False
    for row in range(_ROWS):
        for yardstick in range(_YARDSTICKS):
            sums.least_s[side, row, yardstick] = np.inf
    for position in range(riders.first[2 * index + side], riders.first[2 * index + side + 1]):
        place = riders.places[position]
        solo_s, rest_s = sums.drive_s[place["node"], side], sums.drive_s[place["node"], 1 - side]
        if solo_s + sums.rate[_DRIVER] * rest_s > alone_s + BOUND_TOLERANCE_S:
            continue
        clock_s = place["own_s"]
        if side == _PICKUP:
            clock_s = max(driver["earliest_s"] + solo_s, rider["earliest_s"] + place["own_s"])
            latest_s = min(driver["latest_s"] + solo_s, rider["latest_pickup_s"])
            if clock_s > latest_s + BOUND_TOLERANCE_S:
                continue
        suits = True
        _note(sums, side, place, (solo_s + place["own_s"], solo_s, place["own_s"], clock_s))
    return suits


@inline_step
def _note(sums: _Sums, side: int, place: Record, terms_s: tuple[float, ...]) -> None:
    """Lower the least terms to those of one place, given what it adds to each row."""
    driver_s = sums.drive_s[place["node"], _PICKUP], -sums.drive_s[place["node"], _DROPOFF]
    rider_s = place["from_origin_s"], -place["to_destination_s"]
    mean_s = (driver_s[0] + driver_s[1] + rider_s[0] + rider_s[1]) / 4
    progress_s = (driver_s[0], driver_s[1], rider_s[0], rider_s[1], mean_s)
    for row in range(_ROWS):
        rate = -sums.rate[row] if side == _PICKUP else sums.rate[row]
        for yardstick in range(_YARDSTICKS):
            term_s = terms_s[row] + rate * progress_s[yardstick]
            sums.least_s[side, row, yardstick] = min(sums.least_s[side, row, yardstick], term_s)


@inline_step
def _most_saved_s(alone_s: float, rider: Record, sums: _Sums) -> float:
    budgets_s = (alone_s + rider["alone_s"], alone_s, rider["alone_s"], rider["latest_arrival_s"])
    saving_s = np.inf
    for row in range(_ROWS):
        for yardstick in range(_YARDSTICKS):
            least_s = sums.least_s[_PICKUP, row, yardstick] + sums.least_s[_DROPOFF, row, yardstick]
            if least_s > budgets_s[row] + BOUND_TOLERANCE_S:
                return NO_FIT
            if row == _COST:
                saving_s = min(saving_s, budgets_s[row] - least_s)
    return max(saving_s, 0.0)
