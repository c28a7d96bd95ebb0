"""Rides without transfers: the paper's `route_insert`, greedy insertion and auction."""

import numpy as np

from fleetsim.compiled import FlagArray, LongArray, Record, Records, inline_step, kernel, step
from fleetsim.compiled.references import by_reference
from fleetsim.dispatch.carpool.roads import least_cm, least_via_cm, length_cm, via_cm
from fleetsim.dispatch.carpool.schedule import (
    END,
    NO_DRIVER,
    NO_RIDER,
    UNUSED_COUNT,
    Schedule,
    add_stop,
    can_take,
    detour_left_cm,
)
from fleetsim.dispatch.carpool.timing import try_out
from fleetsim.fleet.loads import fits
from fleetsim.fleet.stops import ALIGHT, BOARD
from fleetsim.network.routing import travel_time_s

INSERTION = np.dtype(
    [
        ("added_cm", np.float64),
        ("driver", np.int64),
        ("board_edge", np.int64),
        ("alight_edge", np.int64),
    ]
)
"""The cheapest way found to take one rider in one car: the edges that get the two stops."""


@kernel
def assign_directly(schedule: Schedule, by_auction: bool) -> None:
    """Insert riders in rounds until no more fit.

    A round inserts the cheapest rider of all or, `by_auction`, each driver's cheapest bidder.
    """
    schedule = by_reference(schedule)
    insertions = np.zeros(len(schedule.riders), INSERTION)
    winners = np.empty(len(schedule.drivers), np.int64)
    changed = np.empty(len(schedule.drivers), np.int64)
    has_changed = np.empty(len(schedule.drivers), np.bool_)
    for driver in range(len(winners)):
        has_changed[driver] = True
    count = 0
    while True:
        _update_insertions(schedule, insertions, has_changed, changed, count)
        _pick_winners(schedule.riders, insertions, winners, by_auction)
        count = 0
        for driver in range(len(winners)):
            has_changed[driver] = False
        for rider in winners:
            if rider != NO_RIDER:
                # This fails if another winner has delayed the route through a transfer. The
                # rider is then priced again in the next round.
                insert(schedule, int(rider), insertions[rider])
                changed[count] = insertions[rider]["driver"]
                has_changed[changed[count]] = True
                count += 1
        if count == 0:
            return


@step
def find_insertion(schedule: Schedule, rider: int, insertion: Record) -> None:
    """Write a rider's cheapest insertion over all drivers to `insertion`."""
    insertion["added_cm"], insertion["driver"] = np.inf, NO_DRIVER
    for driver in range(len(schedule.drivers)):
        if can_take(schedule.drivers[driver]):
            _route_insert(schedule, rider, driver, insertion)


@step
def insert(schedule: Schedule, rider: int, insertion: Record) -> bool:
    """Make an insertion if it is still feasible, and tell whether it is."""
    return _try_ride(schedule, rider, insertion["board_edge"], insertion["alight_edge"], True)


@step
def _update_insertions(
    schedule: Schedule, insertions: Records, has_changed: FlagArray, changed: LongArray, count: int
) -> None:
    """Update each waiting rider's best insertion after the routes `changed[:count]` have changed.

    A rider whose best was in one of them starts afresh. The others need try only those routes.
    """
    for rider in range(len(insertions)):
        insertion = insertions[rider]
        if schedule.riders[rider]["rides"] > 0:
            continue
        if insertion["driver"] != NO_DRIVER and has_changed[insertion["driver"]]:
            find_insertion(schedule, rider, insertion)
            continue
        for position in range(count):
            if can_take(schedule.drivers[changed[position]]):
                _route_insert(schedule, rider, changed[position], insertion)


@inline_step
def _pick_winners(
    riders: Records, insertions: Records, winners: LongArray, by_auction: bool
) -> None:
    for auction in range(len(winners)):
        winners[auction] = NO_RIDER
    for rider in range(len(insertions)):
        insertion = insertions[rider]
        if riders[rider]["rides"] == 0 and insertion["driver"] != NO_DRIVER:
            auction = insertion["driver"] if by_auction else 0
            leader = winners[auction]
            if leader == NO_RIDER or insertion["added_cm"] < insertions[leader]["added_cm"]:
                winners[auction] = rider


@inline_step
def _route_insert(schedule: Schedule, rider: int, driver: int, insertion: Record) -> None:
    """Try every two edges of a driver's route, and replace `insertion` with any cheaper one."""
    stops, who = schedule.stops, schedule.riders[rider]
    most_cm = detour_left_cm(schedule.drivers[driver])
    board = schedule.drivers[driver]["start"]
    while stops[board]["kind"] != END and stops[board]["at_s"] <= who["latest_pickup_s"]:
        alight = board
        while stops[alight]["kind"] != END and fits(who["load"], stops[alight]["room"]):
            below_cm = min(insertion["added_cm"], most_cm + 1)
            if _least_added_cm(schedule, who, board, alight) < below_cm:
                _consider(schedule, rider, board, alight, insertion)
            alight = stops[alight]["next"]
        board = stops[board]["next"]


@inline_step
def _least_added_cm(schedule: Schedule, who: Record, board: int, alight: int) -> float:
    stops, roads = schedule.stops, schedule.roads
    first, last = stops[board], stops[alight]
    end = stops[last["next"]]["node"]
    if board == alight:
        ends_cm = least_cm(roads, first["node"], who["origin"])
        ends_cm += least_cm(roads, who["destination"], end)
        return float(ends_cm + who["direct_cm"] - first["edge_cm"])
    vias_cm = least_via_cm(roads, first["node"], who["origin"], stops[first["next"]]["node"])
    vias_cm += least_via_cm(roads, last["node"], who["destination"], end)
    return float(vias_cm - first["edge_cm"] - last["edge_cm"])


@step
def _consider(schedule: Schedule, rider: int, board: int, alight: int, insertion: Record) -> None:
    stops, roads, who = schedule.stops, schedule.roads, schedule.riders[rider]
    first, last = stops[board], stops[alight]
    pickup_s = first["at_s"] + travel_time_s(roads.routes, first["node"], who["origin"])
    if pickup_s > who["latest_pickup_s"]:
        return
    end = stops[last["next"]]["node"]
    if board == alight:
        added_cm = length_cm(roads, first["node"], who["origin"]) + who["direct_cm"]
        added_cm += length_cm(roads, who["destination"], end) - first["edge_cm"]
    else:
        added_cm = via_cm(roads, first["node"], who["origin"], stops[first["next"]]["node"])
        added_cm += via_cm(roads, last["node"], who["destination"], end)
        added_cm -= first["edge_cm"] + last["edge_cm"]
    if added_cm < insertion["added_cm"] and _try_ride(schedule, rider, board, alight, False):
        insertion["added_cm"], insertion["driver"] = added_cm, first["vehicle"]
        insertion["board_edge"], insertion["alight_edge"] = board, alight


@step
def _try_ride(schedule: Schedule, rider: int, board: int, alight: int, keep: bool) -> bool:
    who = schedule.riders[rider]
    if schedule.counts[UNUSED_COUNT] < 2:
        return False
    # The last stop first, so that two on one edge end up in order.
    add_stop(schedule, rider, ALIGHT, who["destination"], alight, who["journey_head"])
    add_stop(schedule, rider, BOARD, who["origin"], board, who["journey_head"])
    return try_out(schedule, keep)
