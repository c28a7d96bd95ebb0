"""The plans of all drivers while they are worked on.

Each stop is in two linked lists: its driver's route and its rider's journey. An *edge* is the drive
from one stop of a route to the next, and is named by the first of the two: to put a stop "on edge
7" is to put it after stop 7. Changes are noted in a journal, so that they can be tried and undone.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FloatArray, LongArray, Record, Records, inline_step, step
from fleetsim.dispatch.carpool.roads import Roads, least_via_cm, via_cm
from fleetsim.fleet.stops import BOARD, TAKE_OVER

NO_STOP = 0
"""Record 0 of `Schedule.stops` is never a stop."""
NO_DRIVER = NO_RIDER = -1

# Records that are no stop of a plan: an unused one, a route's two ends, and a journey's list head.
UNUSED, START, END, JOURNEY_HEAD = 0, -1, -2, -3

STOP = np.dtype(
    [
        ("arrived_s", np.float64),  # when the driver reaches this node
        ("at_s", np.float64),
        ("leave_s", np.float64),
        ("rider_there_s", np.float64),  # for a take-over: when the rider is handed over
        ("limit_s", np.float64),  # the rider's own limit on `at_s`
        ("due_s", np.float64),  # any later, and this stop or one after it is past its limit
        ("edge_cm", np.float64),  # to the next stop; negative until it is measured
        ("edge_s", np.float64),
        ("kind", np.int64),
        ("node", np.int64),
        ("driver", np.int64),
        ("rider", np.int64),  # NO_RIDER for one who was promised in an earlier window
        ("request", np.int64),
        ("seats", np.int64),  # taken here, or if negative, freed
        ("free_seats", np.int64),  # on leaving
        ("position", np.int64),
        ("previous", np.int64),  # along the route
        ("next", np.int64),
        ("earlier", np.int64),  # along the journey
        ("later", np.int64),
        ("stamp", np.int64),  # marks the stops that one pass over the graph has visited
        ("in_degree", np.int64),  # the stops that must still be timed before this one
        ("optimal_for", np.int64),  # for a hand-over: the `EdgePair` it was placed for, hashed
    ]
)

DRIVER = np.dtype(
    [
        ("route_cm", np.float64),
        ("max_route_cm", np.float64),
        ("start", np.int64),
        ("room", np.int64),  # how many more riders may be planned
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
        ("request", np.int64),
        ("origin", np.int64),
        ("destination", np.int64),
        ("seats", np.int64),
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
    drivers: Records
    riders: Records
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
def gets_in(stop: Record) -> bool:
    """Tell whether a ride begins at this stop."""
    return bool((stop["kind"] == BOARD) | (stop["kind"] == TAKE_OVER))


@inline_step
def detour_left_cm(driver: Record) -> float:
    """Return how much longer a driver's route may become."""
    return float(driver["max_route_cm"] - driver["route_cm"])


@inline_step
def can_take(driver: Record) -> bool:
    """Tell whether a driver may be given another ride."""
    return bool((driver["room"] > 0) & (not driver["is_barred"]))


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
    schedule: Schedule, rider: int, action: int, node: int, previous: int, earlier: int
) -> int:
    """Put a new stop after `previous` on its route and after `earlier` on the rider's journey."""
    stops, counts, who = schedule.stops, schedule.counts, schedule.riders[rider]
    index: int = counts[FIRST_UNUSED]
    stop = stops[index]
    counts[FIRST_UNUSED] = stop["next"]
    counts[UNUSED_COUNT] -= 1
    stop["kind"], stop["node"], stop["optimal_for"] = action, node, 0
    stop["rider"], stop["request"] = rider, who["request"]
    stop["seats"] = who["seats"] if gets_in(stop) else -who["seats"]
    stop["limit_s"] = who["latest_pickup_s"] if action == BOARD else who["latest_arrival_s"]
    stop["driver"] = stops[previous]["driver"]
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
    driver = schedule.drivers[stop["driver"]]
    if gets_in(stop):
        driver["room"] -= change
        schedule.riders[stop["rider"]]["rides"] += change
    if not driver["is_stale"]:
        driver["is_stale"] = True
        schedule.stale[schedule.counts[STALE]] = stop["driver"]
        schedule.counts[STALE] += 1


@inline_step
def _release(stops: Records, counts: LongArray, index: int) -> None:
    stops[index]["kind"] = UNUSED
    stops[index]["next"] = counts[FIRST_UNUSED]
    counts[FIRST_UNUSED] = index
    counts[UNUSED_COUNT] += 1
