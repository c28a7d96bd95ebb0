"""The plans of all drivers while they are worked on.

Each stop is in two linked lists: its driver's route and its rider's journey. An *edge* is the drive
from one stop of a route to the next, and is named by the first of the two: to put a stop "on edge
7" is to put it after stop 7. Changes are noted in a journal, so that they can be tried and undone.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FloatArray, LongArray, Record, Records, inline_step, step
from fleetsim.dispatch.carpool.roads import Roads, least_via_cm, via_cm
from fleetsim.fleet.stops import BOARD, STOP, gets_in

NO_STOP = 0
"""Record 0 of `Schedule.stops` is never a stop."""
NO_DRIVER = NO_RIDER = -1

# The kinds of record that are no stop of a plan: unused, a route's ends, and a journey's list head.
UNUSED, START, END, JOURNEY_HEAD = range(-4, 0)

STOP_FIELDS = list(STOP.names or ())
ROUTE_STOP = np.dtype(
    [
        # Integers of one width, since numba compiles a step anew for each that it is called with.
        *((name, np.int64 if STOP[name].kind == "i" else STOP[name]) for name in STOP_FIELDS),
        ("arrived_s", np.float64),  # when the driver reaches this node
        ("leave_s", np.float64),
        ("room", np.int64),  # left in the car on leaving
        ("due_s", np.float64),  # any later, and this stop or one after it is past its `latest_s`
        ("edge_cm", np.float64),  # to the next stop; negative until it is measured
        ("edge_s", np.float64),
        ("rider", np.int64),  # NO_RIDER if the stop was planned before this window
        ("previous", np.int64),  # along the route
        ("next", np.int64),
        ("earlier", np.int64),  # along the journey
        ("later", np.int64),
        ("optimal_for", np.int64),  # for a hand-over: the `EdgePair` it was placed for, hashed
        ("stamp", np.int64),  # marks the stops that one pass over the graph has visited
        ("in_degree", np.int32),  # the stops that must still be timed before this one
        ("position", np.int32),
    ],
    align=True,
)
"""The fleet's `STOP`, with its place in a schedule. Its `vehicle` is a position in `drivers`."""

DRIVER = np.dtype(
    [
        ("route_cm", np.float64),
        ("max_route_cm", np.float64),
        ("start", np.int64),
        ("riders_left", np.int64),  # how many more `max_riders` allows
        ("is_stale", np.bool_),  # the route has changed since it was timed
        ("is_barred", np.bool_),  # left out of the search for a journey
    ],
    align=True,
)

RIDER = np.dtype(
    [
        ("direct_cm", np.float64),
        ("latest_pickup_s", np.float64),
        ("latest_arrival_s", np.float64),
        ("origin", np.int64),
        ("destination", np.int64),
        ("load", np.int64),
        ("journey_head", np.int64),  # its `later` is the first stop; the last links back to it
        ("rides", np.int64),
    ]
)

JOURNALLED, STALE, STAMP, FIRST_UNUSED, UNUSED_COUNT = range(5)
"""Positions in `Schedule.counts`."""


class Rules(NamedTuple):
    """The settings, as kernels take them."""

    transfer_cm: float
    budget_cm: float
    max_transfer_wait_s: float
    dwell_s: float
    max_rides: int
    max_drivers: int


class Schedule(NamedTuple):
    """The drivers on the road, the riders who have no driver yet, and all planned stops."""

    stops: Records
    """`ROUTE_STOP` records."""
    drivers: Records
    riders: Records
    templates: Records
    """For each rider, a `ROUTE_STOP` of each kind from `BOARD` on, with its limits and load."""
    counts: LongArray
    journal: LongArray
    """The changes since the last `commit`: 7 if stop 7 was added, and -7 if it was removed."""
    stale: LongArray
    """The drivers whose routes have changed since they were timed."""
    queue: LongArray
    """Working memory for the passes over the transfer graph."""
    rules: Rules
    roads: Roads


@inline_step
def detour_left_cm(driver: Record) -> float:
    """Return how much longer a driver's route may become."""
    return float(driver["max_route_cm"] - driver["route_cm"])


@inline_step
def can_take(driver: Record) -> bool:
    """Tell whether a driver may be given another ride."""
    return bool((driver["riders_left"] > 0) & (not driver["is_barred"]))


@step
def detour_cm(roads: Roads, stops: Records, edge: int, node: int, below_cm: float) -> float:
    """Return what a stop at `node` adds to an edge if that is under `below_cm`, else infinity."""
    tail = stops[edge]
    head = stops[tail["next"]]["node"]
    if least_via_cm(roads, tail["node"], node, head) - tail["edge_cm"] >= below_cm:
        return np.inf
    added_cm: float = via_cm(roads, tail["node"], node, head) - tail["edge_cm"]
    return added_cm if added_cm < below_cm else np.inf


@step
def rank_drivers(
    schedule: Schedule, node: int, by_s: float, below_cm: float, detours_cm: FloatArray
) -> None:
    """Write each driver's least detour to `node` into `detours_cm`.

    Only edges that begin by `by_s` count, and only detours under `below_cm`. A driver with none
    gets infinity.
    """
    stops = schedule.stops
    for index in range(len(schedule.drivers)):
        driver = schedule.drivers[index]
        best_cm, edge = np.inf, driver["start"]
        while can_take(driver) and stops[edge]["kind"] != END and stops[edge]["at_s"] <= by_s:
            bound_cm = min(below_cm, best_cm, detour_left_cm(driver) + 1)
            best_cm = min(best_cm, detour_cm(schedule.roads, stops, edge, node, bound_cm))
            edge = stops[edge]["next"]
        detours_cm[index] = best_cm


@step
def argmin(scores: FloatArray) -> int:
    """Return the first position of the lowest score, or -1 if none is finite."""
    best, best_score = -1, np.inf
    for index in range(len(scores)):
        if scores[index] < best_score:
            best, best_score = index, scores[index]
    return best


@step
def add_stop(
    schedule: Schedule, rider: int, kind: int, node: int, previous: int, earlier: int
) -> int:
    """Put a new stop after `previous` on its route and after `earlier` on the rider's journey."""
    stops, counts = schedule.stops, schedule.counts
    index: int = counts[FIRST_UNUSED]
    counts[FIRST_UNUSED] = stops[index]["next"]
    counts[UNUSED_COUNT] -= 1
    stops[index] = schedule.templates[rider, kind - BOARD]
    stop = stops[index]
    stop["node"], stop["vehicle"] = node, stops[previous]["vehicle"]
    stop["previous"], stop["next"] = previous, stops[previous]["next"]
    stop["earlier"], stop["later"] = earlier, stops[earlier]["later"]
    _link(schedule, index, 1)
    schedule.journal[counts[JOURNALLED]] = index
    counts[JOURNALLED] += 1
    return index


@step
def remove_stop(schedule: Schedule, index: int) -> None:
    """Take a stop out. Until `commit`, its record stays as it is."""
    _link(schedule, index, -1)
    schedule.journal[schedule.counts[JOURNALLED]] = -index
    schedule.counts[JOURNALLED] += 1


@step
def commit(schedule: Schedule) -> None:
    """Make the journal's changes final."""
    for entry in range(schedule.counts[JOURNALLED]):
        if schedule.journal[entry] < 0:
            _release(schedule.stops, schedule.counts, -schedule.journal[entry])
    schedule.counts[JOURNALLED] = 0


@step
def roll_back(schedule: Schedule) -> None:
    """Undo the journal's changes. The routes must then be timed again."""
    for entry in range(schedule.counts[JOURNALLED] - 1, -1, -1):
        index = schedule.journal[entry]
        _link(schedule, abs(index), -1 if index > 0 else 1)
        if index > 0:
            _release(schedule.stops, schedule.counts, index)
    schedule.counts[JOURNALLED] = 0


@step
def _link(schedule: Schedule, index: int, change: int) -> None:
    """Link a stop into its route and its journey (`change` is 1), or out of them (-1)."""
    stops = schedule.stops
    stop, joins = stops[index], change > 0
    stops[stop["previous"]]["next"] = index if joins else stop["next"]
    stops[stop["next"]]["previous"] = index if joins else stop["previous"]
    stops[stop["earlier"]]["later"] = index if joins else stop["later"]
    stops[stop["later"]]["earlier"] = index if joins else stop["earlier"]
    stop["edge_cm"] = stops[stop["previous"]]["edge_cm"] = -1.0
    driver = schedule.drivers[stop["vehicle"]]
    if gets_in(stop):
        driver["riders_left"] -= change
        schedule.riders[stop["rider"]]["rides"] += change
    if not driver["is_stale"]:
        driver["is_stale"] = True
        schedule.stale[schedule.counts[STALE]] = stop["vehicle"]
        schedule.counts[STALE] += 1


@inline_step
def _release(stops: Records, counts: LongArray, index: int) -> None:
    stops[index]["kind"] = UNUSED
    stops[index]["next"] = counts[FIRST_UNUSED]
    counts[FIRST_UNUSED] = index
    counts[UNUSED_COUNT] += 1
