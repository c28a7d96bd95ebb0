"""Adding transfers to a plan: the paper's `split_route`, and its Algorithms 2 and 3.

A split moves one end of a ride to another driver's route, and joins the two by a transfer. If A
takes a rider from node 0 to 9 and B drives from 4 to 9 anyway, the drop-off moves to B, and A hands
over at 4. Only splits that lower the cost are made, which is why the algorithms end.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FloatArray, LongArray, Record, Records, inline_step, kernel, step
from fleetsim.compiled.references import by_reference
from fleetsim.dispatch.carpool.exchange import (
    EdgePair,
    PointFinder,
    both_via_cm,
    may_meet,
    paper_point,
)
from fleetsim.dispatch.carpool.roads import length_cm
from fleetsim.dispatch.carpool.schedule import (
    END,
    JOURNEY_HEAD,
    NO_DRIVER,
    NO_STOP,
    UNUSED_COUNT,
    Schedule,
    add_stop,
    argmin,
    detour_cm,
    rank_drivers,
    remove_stop,
)
from fleetsim.dispatch.carpool.timing import try_out
from fleetsim.fleet.loads import fits
from fleetsim.fleet.stops import HAND_OVER, TAKE_OVER, gets_in
from fleetsim.network.search import NO_NODE

SPLIT = np.dtype(
    [
        ("gain_cm", np.float64),
        ("moved", np.int64),  # the end of the ride that goes to the other driver
        ("moved_edge", np.int64),  # the edge of that driver that it goes on
        ("other_edge", np.int64),  # the edges of the two drivers that get the transfer
        ("own_edge", np.int64),
        ("node", np.int64),
    ]
)
_BEST, _TRIAL = 0, 1
_ANY_DRIVER = -2


class _Workspace(NamedTuple):
    splits: Records
    """The best split so far, and the one being tried."""
    detours_cm: FloatArray


@kernel
def split_rides(schedule: Schedule, finder: PointFinder, by_auction: bool) -> None:
    """Split rides for as long as that pays, in the order of a queue or `by_auction`."""
    schedule, finder = by_reference(schedule), by_reference(finder)
    driver_count = len(schedule.drivers)
    work = _Workspace(np.zeros(2, SPLIT), np.empty(driver_count))
    if by_auction:
        bids_cm, bidders = np.empty(driver_count), np.empty(driver_count, np.int64)
        while _hold_auction(schedule, finder, work, bids_cm, bidders):
            pass
    else:
        _split_in_turn(schedule, finder, work, np.empty((2 * len(schedule.stops), 2), np.int64))


@step
def _split_in_turn(
    schedule: Schedule, finder: PointFinder, work: _Workspace, queue: LongArray
) -> None:
    """Work through a queue of riders with a driver each; both halves of a split join it again."""
    stops, size, done = schedule.stops, 0, 0
    for rider in range(len(schedule.riders)):
        if schedule.riders[rider]["rides"] > 0:
            pickup = stops[schedule.riders[rider]["journey_head"]]["later"]
            queue[size, 0], queue[size, 1] = rider, stops[pickup]["vehicle"]
            size += 1
    while done < size:
        rider, driver = queue[done, 0], queue[done, 1]
        done += 1
        best = work.splits[_BEST]
        best["gain_cm"] = 0.0
        _split_route(schedule, finder, work, _ride_with(schedule, rider, driver), _ANY_DRIVER)
        if best["gain_cm"] > 0 and _try_split(schedule, best, True):
            queue[size, 0], queue[size, 1] = rider, driver
            queue[size + 1, 0], queue[size + 1, 1] = rider, stops[best["other_edge"]]["vehicle"]
            size += 2


@step
def _hold_auction(
    schedule: Schedule,
    finder: PointFinder,
    work: _Workspace,
    bids_cm: FloatArray,
    bidders: LongArray,
) -> bool:
    """Let each rider bid their best split to the driver it needs; tell whether any was made."""
    stops, best = schedule.stops, work.splits[_BEST]
    for driver in range(len(bids_cm)):
        bids_cm[driver] = np.inf
    for rider in range(len(schedule.riders)):
        _split_journey(schedule, finder, work, rider, _ANY_DRIVER)
        driver = stops[best["other_edge"]]["vehicle"]
        if best["gain_cm"] > 0 and -best["gain_cm"] < bids_cm[driver]:
            bids_cm[driver], bidders[driver] = -best["gain_cm"], rider
    any_made, driver = False, argmin(bids_cm)
    while driver != NO_DRIVER:
        # Winning bids can conflict, so the best goes first and each is worked out again.
        _split_journey(schedule, finder, work, bidders[driver], driver)
        any_made |= best["gain_cm"] > 0 and _try_split(schedule, best, True)
        bids_cm[driver] = np.inf
        driver = argmin(bids_cm)
    return any_made


@step
def _split_journey(
    schedule: Schedule, finder: PointFinder, work: _Workspace, rider: int, other: int
) -> None:
    """Find the best split of any of a rider's rides."""
    stops = schedule.stops
    work.splits[_BEST]["gain_cm"] = 0.0
    ride = stops[schedule.riders[rider]["journey_head"]]["later"]
    while stops[ride]["kind"] != JOURNEY_HEAD:
        _split_route(schedule, finder, work, ride, other)
        ride = stops[stops[ride]["later"]]["later"]


@inline_step
def _ride_with(schedule: Schedule, rider: int, driver: int) -> int:
    """Return the stop at which a rider gets in with a driver, or `NO_STOP`."""
    stops = schedule.stops
    index: int = stops[schedule.riders[rider]["journey_head"]]["later"]
    while stops[index]["kind"] != JOURNEY_HEAD:
        if stops[index]["vehicle"] == driver:
            return index
        index = stops[index]["later"]
    return NO_STOP


@step
def _split_route(
    schedule: Schedule, finder: PointFinder, work: _Workspace, ride: int, other: int
) -> None:
    """Try to beat the best split by splitting the ride that begins at stop `ride`.

    `other` is the driver to split it with, or `_ANY_DRIVER`.
    """
    stops, rules, detours_cm = schedule.stops, schedule.rules, work.detours_cm
    best, rider = work.splits[_BEST], stops[ride]["rider"]
    if schedule.riders[rider]["rides"] >= rules.max_rides or schedule.counts[UNUSED_COUNT] < 3:
        return
    for moved in (ride, stops[ride]["later"]):
        stop, before = stops[moved], stops[stops[moved]["previous"]]
        without_cm = length_cm(schedule.roads, before["node"], stops[stop["next"]]["node"])
        freed_cm = before["edge_cm"] + stop["edge_cm"] - without_cm - rules.transfer_cm
        if freed_cm <= best["gain_cm"]:
            continue
        work.splits[_TRIAL]["moved"] = moved
        below_cm = freed_cm - best["gain_cm"]
        rank_drivers(schedule, stop["node"], stop["latest_s"], below_cm, detours_cm)
        for _ in range(rules.max_drivers):
            driver = argmin(detours_cm)
            if driver == NO_DRIVER or freed_cm - detours_cm[driver] <= best["gain_cm"]:
                break
            detours_cm[driver] = np.inf
            if other in (_ANY_DRIVER, driver) and _ride_with(schedule, rider, driver) == NO_STOP:
                _split_with(schedule, finder, work.splits, driver, freed_cm)


@step
def _split_with(
    schedule: Schedule, finder: PointFinder, splits: Records, driver: int, freed_cm: float
) -> None:
    """Try each edge of `driver` for the moved stop, and each for their side of the transfer.

    `freed_cm` is what the ride's own driver saves without that stop, less the cost of a transfer.
    """
    stops, trial = schedule.stops, splits[_TRIAL]
    moved = stops[trial["moved"]]
    onwards = gets_in(moved)
    edge = schedule.drivers[driver]["start"]
    while stops[edge]["kind"] != END:
        below_cm = freed_cm - splits[_BEST]["gain_cm"]
        left_cm = freed_cm - detour_cm(schedule.roads, stops, edge, moved["node"], below_cm)
        other = edge
        while left_cm > splits[_BEST]["gain_cm"] and stops[other]["kind"] != END:
            if not fits(abs(moved["load"]), stops[other]["room"]):
                break
            if _within_budget(schedule, other, moved):
                trial["moved_edge"], trial["other_edge"] = edge, other
                _try_own_edges(schedule, finder, splits, left_cm)
            # Going backwards past a route's start ends the loop too: the record there is the END
            # of another route, or NO_STOP, which has no room.
            other = stops[other]["next"] if onwards else stops[other]["previous"]
        edge = stops[edge]["next"]


@inline_step
def _within_budget(schedule: Schedule, edge: int, moved: Record) -> bool:
    """Tell whether either end of the ride is within `budget_m` of an edge.

    The distance is taken as half the detour, which goes there and back.
    """
    stops, below_cm = schedule.stops, 2 * schedule.rules.budget_cm + 1
    kept = stops[moved["later"] if gets_in(moved) else moved["earlier"]]
    return (
        below_cm == np.inf
        or detour_cm(schedule.roads, stops, edge, moved["node"], below_cm) < np.inf
        or detour_cm(schedule.roads, stops, edge, kept["node"], below_cm) < np.inf
    )


@step
def _try_own_edges(
    schedule: Schedule, finder: PointFinder, splits: Records, left_cm: float
) -> None:
    """Try each edge of the ride's own driver for their side of the transfer.

    `left_cm` is the gain so far, from which the two detours to the exchange point must be paid.
    """
    stops, roads, best, trial = schedule.stops, schedule.roads, splits[_BEST], splits[_TRIAL]
    moved, other = stops[trial["moved"]], stops[trial["other_edge"]]
    is_pickup, shares_edge = gets_in(moved), trial["moved_edge"] == trial["other_edge"]
    other_from = moved["node"] if shares_edge and is_pickup else other["node"]
    other_to = moved["node"] if shares_edge and not is_pickup else stops[other["next"]]["node"]
    other_cm = length_cm(roads, other_from, other_to)
    edge = schedule.drivers[moved["vehicle"]]["start"] if is_pickup else moved["earlier"]
    while edge != moved["later"] and stops[edge]["kind"] != END:
        head = stops[edge]["next"]
        head = moved["next"] if head == trial["moved"] else head
        own_from, own_to = stops[edge]["node"], stops[head]["node"]
        if is_pickup:
            pair = EdgePair(other_from, other_to, own_from, own_to)
        else:
            pair = EdgePair(own_from, own_to, other_from, other_to)
        allowed_cm = left_cm + other_cm + length_cm(roads, own_from, own_to)
        if may_meet(roads, pair, allowed_cm - best["gain_cm"]):
            trial["own_edge"], trial["node"] = edge, paper_point(roads, finder, pair)
            if trial["node"] != NO_NODE:
                trial["gain_cm"] = allowed_cm - both_via_cm(roads, pair, trial["node"])
                if trial["gain_cm"] > best["gain_cm"] and _try_split(schedule, trial, False):
                    splits[_BEST] = trial
        edge = head


@step
def _try_split(schedule: Schedule, split: Record, keep: bool) -> bool:
    moved = schedule.stops[split["moved"]]
    rider, earlier, node = moved["rider"], moved["earlier"], split["node"]
    remove_stop(schedule, split["moved"])
    # Stops are added last first, so that two on one edge end up in order.
    if gets_in(moved):
        add_stop(schedule, rider, TAKE_OVER, node, split["own_edge"], earlier)
        add_stop(schedule, rider, HAND_OVER, node, split["other_edge"], earlier)
        add_stop(schedule, rider, moved["kind"], moved["node"], split["moved_edge"], earlier)
    else:
        add_stop(schedule, rider, moved["kind"], moved["node"], split["moved_edge"], earlier)
        add_stop(schedule, rider, TAKE_OVER, node, split["other_edge"], earlier)
        add_stop(schedule, rider, HAND_OVER, node, split["own_edge"], earlier)
    return try_out(schedule, keep)
