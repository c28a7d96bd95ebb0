"""Rides without transfers: the paper's `route_insert`, greedy insertion and auction."""

import numpy as np

from fleetsim.compiled import FlagArray, LongArray, Record, Records, inline_step, kernel, step
from fleetsim.compiled.references import by_reference
from fleetsim.dispatch.carpool.roads import least_cm, least_via_cm, length_cm, via_cm
from fleetsim.dispatch.carpool.schedule import (
    END,
    NO_DRIVER,
    NO_RIDER,
    SPARES,
    Schedule,
    add_stop,
    can_take,
    spare_cm,
)
from fleetsim.dispatch.carpool.timing import try_out
from fleetsim.fleet.plans import ALIGHT, BOARD
from fleetsim.network.routing import travel_time_s

OFFER = np.dtype(
    [
        ("added_cm", np.float64),
        ("driver", np.int64),
        ("board_edge", np.int64),
        ("alight_edge", np.int64),
    ]
)
"""The cheapest way known to take one rider in one car."""


@kernel
def assign_directly(schedule: Schedule, by_auction: bool) -> None:
    """Give out riders in rounds: the cheapest of all in each, or `by_auction` each driver's."""
    schedule = by_reference(schedule)
    offers = np.zeros(len(schedule.riders), OFFER)
    winners = np.empty(len(schedule.drivers), np.int64)
    changed = np.empty(len(schedule.drivers), np.int64)
    has_changed = np.empty(len(schedule.drivers), np.bool_)
    for driver in range(len(winners)):
        has_changed[driver] = True
    count = 0
    while True:
        _renew_offers(schedule, offers, has_changed, changed, count)
        _pick_winners(schedule.riders, offers, winners, by_auction)
        count = 0
        for driver in range(len(winners)):
            has_changed[driver] = False
        for rider in winners:
            if rider != NO_RIDER:
                # A partner's delay may have spoilt the offer. It is then priced again.
                accept(schedule, int(rider), offers[rider])
                changed[count] = offers[rider]["driver"]
                has_changed[changed[count]] = True
                count += 1
        if count == 0:
            return


@step
def find_offer(schedule: Schedule, rider: int, offer: Record) -> None:
    """Write the cheapest offer of all drivers."""
    offer["added_cm"], offer["driver"] = np.inf, NO_DRIVER
    for driver in range(len(schedule.drivers)):
        if can_take(schedule.drivers[driver]):
            _route_insert(schedule, rider, driver, offer)


@step
def accept(schedule: Schedule, rider: int, offer: Record) -> bool:
    """Plan the ride of an offer, if it still holds."""
    return _try_ride(schedule, rider, offer["board_edge"], offer["alight_edge"], True)


@step
def _renew_offers(
    schedule: Schedule, offers: Records, has_changed: FlagArray, changed: LongArray, count: int
) -> None:
    """Price again only what the first `count` drivers of `changed` can have made different."""
    for rider in range(len(offers)):
        offer = offers[rider]
        if schedule.riders[rider]["rides"] > 0:
            continue
        if offer["driver"] != NO_DRIVER and has_changed[offer["driver"]]:
            find_offer(schedule, rider, offer)
            continue
        for position in range(count):
            if can_take(schedule.drivers[changed[position]]):
                _route_insert(schedule, rider, changed[position], offer)


@inline_step
def _pick_winners(riders: Records, offers: Records, winners: LongArray, by_auction: bool) -> None:
    for lot in range(len(winners)):
        winners[lot] = NO_RIDER
    for rider in range(len(offers)):
        offer = offers[rider]
        if riders[rider]["rides"] == 0 and offer["driver"] != NO_DRIVER:
            lot = offer["driver"] if by_auction else 0
            if winners[lot] == NO_RIDER or offer["added_cm"] < offers[winners[lot]]["added_cm"]:
                winners[lot] = rider


@inline_step
def _route_insert(schedule: Schedule, rider: int, driver: int, offer: Record) -> None:
    """Better `offer` if some two edges of this driver's route take the rider more cheaply."""
    stops, who = schedule.stops, schedule.riders[rider]
    most_cm = spare_cm(schedule.drivers[driver])
    board = schedule.drivers[driver]["start"]
    while stops[board]["action"] != END and stops[board]["at_s"] <= who["latest_pickup_s"]:
        alight = board
        while stops[alight]["action"] != END and stops[alight]["free_seats"] >= who["seats"]:
            if _least_added_cm(schedule, who, board, alight) < min(offer["added_cm"], most_cm + 1):
                _consider(schedule, rider, board, alight, offer)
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
    ways_cm = least_via_cm(roads, first["node"], who["origin"], stops[first["next"]]["node"])
    ways_cm += least_via_cm(roads, last["node"], who["destination"], end)
    return float(ways_cm - first["edge_cm"] - last["edge_cm"])


@step
def _consider(schedule: Schedule, rider: int, board: int, alight: int, offer: Record) -> None:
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
    if added_cm < offer["added_cm"] and _try_ride(schedule, rider, board, alight, False):
        offer["added_cm"], offer["driver"] = added_cm, first["driver"]
        offer["board_edge"], offer["alight_edge"] = board, alight


@step
def _try_ride(schedule: Schedule, rider: int, board: int, alight: int, keep: bool) -> bool:
    who = schedule.riders[rider]
    if schedule.counts[SPARES] < 2:
        return False
    # The last stop first, so that two on one edge end up in order.
    add_stop(schedule, rider, ALIGHT, who["destination"], alight, who["anchor"])
    add_stop(schedule, rider, BOARD, who["origin"], board, who["anchor"])
    return try_out(schedule, keep)
