"""Upper bounds on what each driver can save with each rider, found without any search.

The trips' four ends serve as landmarks, as in A* with landmarks. If a pickup point is 100 s from
the driver's origin and a drop-off point 400 s, the shared path between them takes at least 300 s.

With that difference in place of the shared time, each row of `problem` splits into a term for the
pickup point and a term for the drop-off point, and each can be minimised alone. So a rider with 50
points of each kind costs 100 look-ups in the routing table, not 2,500.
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
_LANDMARK_BOUNDS = 5
"""One from each of the four ends, and their mean, which is a bound too."""
_PICKUP, _DROPOFF = range(2)


class Riders(NamedTuple):
    """The riders of one window."""

    records: Records
    """`RIDER` records."""
    places: Records
    """`PLACE` records: each rider's pickups, then their drop-offs."""
    first: LongArray
    """Rider `n` has pickups from `first[2 * n]` and drop-offs from `first[2 * n + 1]`."""


class _Workspace(NamedTuple):
    """Working memory for one driver and one rider."""

    drive_s: FloatArray
    """By node: the driver's time from their origin to it, and from it to their destination."""
    least_s: FloatArray
    """The least terms so far, by side (pickup or drop-off), row and landmark."""
    rate: FloatArray
    """By row, the weight of the shared time."""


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
    """Return an upper bound on what each driver (a row) saves with each rider, or `NO_FIT`."""
    is_place = np.bincount(riders.places["node"]) > 0
    work = _Workspace(
        drive_s=np.empty((len(is_place), 2)),
        least_s=np.empty((2, _ROWS, _LANDMARK_BOUNDS)),
        rate=np.array([1.0, 1 - sharing_rate, sharing_rate, 1.0]),
    )
    bounds_s = np.full((len(drivers), len(riders.records)), NO_FIT)
    _fill_bounds(routes, drivers, riders, np.flatnonzero(is_place).astype(np.int32), work, bounds_s)
    return bounds_s


@kernel
def _fill_bounds(
    routes: Routes,
    drivers: Records,
    riders: Riders,
    nodes: IndexArray,
    work: _Workspace,
    bounds_s: FloatArray,
) -> None:
    for index in range(len(drivers)):
        driver = drivers[index]
        alone_s = travel_time_s(routes, driver["node"], driver["end_node"])
        for node in nodes:
            work.drive_s[node, _PICKUP] = travel_time_s(routes, driver["node"], node)
            work.drive_s[node, _DROPOFF] = travel_time_s(routes, node, driver["end_node"])
        for rider in range(len(riders.records)):
            fits = riders.records[rider]["seats"] <= driver["seats"]
            for side in range(2):
                fits = fits and _find_least_terms(driver, alone_s, riders, rider, side, work)
            if fits:
                bounds_s[index, rider] = _most_saved_s(alone_s, riders.records[rider], work)


@inline_step
def _find_least_terms(
    driver: Record, alone_s: float, riders: Riders, index: int, side: int, work: _Workspace
) -> bool:
    """Minimise each row's term over a rider's pickup points, or drop-off points, as `side` says.

    Tell whether any of them is within the driver's means and, for a pickup, in time.
    """
    rider, suits = riders.records[index], False
    for row in range(_ROWS):
        for landmark in range(_LANDMARK_BOUNDS):
            work.least_s[side, row, landmark] = np.inf
    for position in range(riders.first[2 * index + side], riders.first[2 * index + side + 1]):
        place = riders.places[position]
        solo_s, rest_s = work.drive_s[place["node"], side], work.drive_s[place["node"], 1 - side]
        if solo_s + work.rate[_DRIVER] * rest_s > alone_s + BOUND_TOLERANCE_S:
            continue
        clock_s = place["own_s"]
        if side == _PICKUP:
            clock_s = max(driver["earliest_s"] + solo_s, rider["earliest_s"] + place["own_s"])
            latest_s = min(driver["latest_s"] + solo_s, rider["latest_pickup_s"])
            if clock_s > latest_s + BOUND_TOLERANCE_S:
                continue
        suits = True
        _lower_terms(work, side, place, (solo_s + place["own_s"], solo_s, place["own_s"], clock_s))
    return suits


@inline_step
def _lower_terms(work: _Workspace, side: int, place: Record, terms_s: tuple[float, ...]) -> None:
    """Update the least terms with one point, given what its own ways add to each row."""
    driver_s = work.drive_s[place["node"], _PICKUP], -work.drive_s[place["node"], _DROPOFF]
    rider_s = place["from_origin_s"], -place["to_destination_s"]
    mean_s = (driver_s[0] + driver_s[1] + rider_s[0] + rider_s[1]) / 4
    progress_s = (driver_s[0], driver_s[1], rider_s[0], rider_s[1], mean_s)
    for row in range(_ROWS):
        rate = -work.rate[row] if side == _PICKUP else work.rate[row]
        for landmark in range(_LANDMARK_BOUNDS):
            term_s = terms_s[row] + rate * progress_s[landmark]
            work.least_s[side, row, landmark] = min(work.least_s[side, row, landmark], term_s)


@inline_step
def _most_saved_s(alone_s: float, rider: Record, work: _Workspace) -> float:
    """Return the bound on the saving, or `NO_FIT` if a row's least sum is over its budget."""
    budgets_s = (alone_s + rider["alone_s"], alone_s, rider["alone_s"], rider["latest_arrival_s"])
    saving_s = np.inf
    for row in range(_ROWS):
        for landmark in range(_LANDMARK_BOUNDS):
            least_s = work.least_s[_PICKUP, row, landmark] + work.least_s[_DROPOFF, row, landmark]
            if least_s > budgets_s[row] + BOUND_TOLERANCE_S:
                return NO_FIT
            if row == _COST:
                saving_s = min(saving_s, budgets_s[row] - least_s)
    return max(saving_s, 0.0)
