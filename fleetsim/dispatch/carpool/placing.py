"""The compiled moves of `search`: taking riders out, and moving transfers to better nodes."""

from fleetsim.compiled import LongArray, Records, inline_step, kernel, step
from fleetsim.compiled.references import by_reference
from fleetsim.dispatch.carpool.exchange import (
    EdgePair,
    PointFinder,
    begin_around,
    both_via_cm,
    grid_point,
    hash_of,
    next_around,
)
from fleetsim.dispatch.carpool.roads import least_cm, least_via_cm, length_cm
from fleetsim.dispatch.carpool.schedule import (
    NO_RIDER,
    UNUSED_COUNT,
    Schedule,
    add_stop,
    remove_stop,
)
from fleetsim.dispatch.carpool.timing import try_out
from fleetsim.fleet.stops import HAND_OVER, TAKE_OVER
from fleetsim.network.search import NO_NODE


@kernel
def remove_riders(schedule: Schedule, riders: LongArray) -> bool:
    """Take out whole journeys, if that is feasible, and tell whether it is.

    With fewer stops a driver can be too early at a transfer, and so wait over the limit.
    """
    schedule = by_reference(schedule)
    for rider in riders:
        journey_head = schedule.riders[rider]["journey_head"]
        while schedule.stops[journey_head]["later"] != journey_head:
            remove_stop(schedule, schedule.stops[journey_head]["later"])
    return try_out(schedule, True)


@kernel
def place_exchanges(schedule: Schedule, finder: PointFinder, thorough: bool) -> None:
    """Move this window's transfers to better nodes, until none can be moved.

    With `thorough`, each ends at the best node of the whole map that keeps every limit. Without, a
    transfer is tried only if a stop next to it has changed, and `next_around` may miss a node.
    """
    schedule, finder = by_reference(schedule), by_reference(finder)
    stops, any_moved = schedule.stops, schedule.counts[UNUSED_COUNT] >= 2
    while any_moved:
        any_moved = False
        for index in range(len(stops)):
            stop = stops[index]
            if stop["kind"] != HAND_OVER or stop["rider"] == NO_RIDER:
                continue
            pair = _edges_around(stops, index)
            if thorough or stop["optimal_for"] != hash_of(pair):
                placed = _place(schedule, finder, index, pair, thorough)
                stops[placed]["optimal_for"] = hash_of(pair)
                any_moved |= placed != index


@inline_step
def _edges_around(stops: Records, hand_over: int) -> EdgePair:
    giver, taker = stops[hand_over], stops[stops[hand_over]["later"]]
    return EdgePair(
        stops[giver["previous"]]["node"],
        stops[giver["next"]]["node"],
        stops[taker["previous"]]["node"],
        stops[taker["next"]]["node"],
    )


@inline_step
def _place(
    schedule: Schedule, finder: PointFinder, index: int, pair: EdgePair, thorough: bool
) -> int:
    """Move one transfer to the best node, and return its hand-over, a new stop if it has moved."""
    roads = schedule.roads
    best, best_cm = NO_NODE, both_via_cm(roads, pair, schedule.stops[index]["node"])
    if roads.block_cm > 0:
        middle = grid_point(roads, finder.node_at, pair)
        if both_via_cm(roads, pair, middle) >= best_cm:
            return index
    if thorough:
        taker_cm = least_cm(roads, pair.taker_from, pair.taker_to)
    else:
        taker_cm = length_cm(roads, pair.taker_from, pair.taker_to)
    begin_around(finder.search, pair)
    while True:
        node = next_around(roads, finder, pair, best_cm - taker_cm, thorough)
        if node == NO_NODE:
            return index if best == NO_NODE else _try_move(schedule, index, best, True)
        taker_least_cm = least_via_cm(roads, pair.taker_from, node, pair.taker_to)
        if finder.search.cost[node] + taker_least_cm < best_cm:
            both_cm = both_via_cm(roads, pair, node)
            if both_cm < best_cm and _try_move(schedule, index, node, False) != index:
                best, best_cm = node, both_cm


@step
def _try_move(schedule: Schedule, index: int, node: int, keep: bool) -> int:
    """Try a transfer at another node; return the new hand-over if that holds, and else the old."""
    giver = schedule.stops[index]
    take_over = giver["later"]
    taker, rider, earlier = schedule.stops[take_over], giver["rider"], giver["earlier"]
    remove_stop(schedule, take_over)
    remove_stop(schedule, index)
    add_stop(schedule, rider, TAKE_OVER, node, taker["previous"], earlier)
    moved = add_stop(schedule, rider, HAND_OVER, node, giver["previous"], earlier)
    return moved if try_out(schedule, keep) else index
