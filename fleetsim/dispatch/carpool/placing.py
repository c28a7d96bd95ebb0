"""The compiled moves of the search: taking riders out, and placing transfers exactly."""

from fleetsim.compiled import LongArray, Records, inline_step, kernel, step
from fleetsim.compiled.references import by_reference
from fleetsim.dispatch.carpool.exchange import (
    Atlas,
    Ways,
    begin_around,
    grid_point,
    key_of,
    meeting_cm,
    next_around,
)
from fleetsim.dispatch.carpool.roads import least_cm, least_via_cm, length_cm
from fleetsim.dispatch.carpool.schedule import (
    NO_RIDER,
    SPARES,
    Schedule,
    add_stop,
    remove_stop,
)
from fleetsim.dispatch.carpool.timing import try_out
from fleetsim.fleet.plans import HAND_OVER, TAKE_OVER
from fleetsim.network.search import NO_NODE


@kernel
def remove_riders(schedule: Schedule, riders: LongArray) -> bool:
    """Take out whole journeys, unless a driver would then be too early for a hand-over."""
    schedule = by_reference(schedule)
    for rider in riders:
        anchor = schedule.riders[rider]["anchor"]
        while schedule.stops[anchor]["later"] != anchor:
            remove_stop(schedule, schedule.stops[anchor]["later"])
    return try_out(schedule, True)


@kernel
def place_exchanges(schedule: Schedule, atlas: Atlas, thorough: bool) -> None:
    """Move this window's transfers to better nodes, until none can be moved.

    With `thorough`, each ends at the best node of the whole map that keeps every limit. Without,
    only those whose neighbouring stops have changed are looked at, and by the quick search.
    """
    schedule, atlas = by_reference(schedule), by_reference(atlas)
    stops, any_moved = schedule.stops, schedule.counts[SPARES] >= 2
    while any_moved:
        any_moved = False
        for index in range(len(stops)):
            stop = stops[index]
            if stop["action"] != HAND_OVER or stop["rider"] == NO_RIDER:
                continue
            ways = _ways_around(stops, index)
            if thorough or stop["placed_for"] != key_of(ways):
                placed = _place(schedule, atlas, index, ways, thorough)
                stops[placed]["placed_for"] = key_of(ways)
                any_moved |= placed != index


@inline_step
def _ways_around(stops: Records, hand_over: int) -> Ways:
    giver, taker = stops[hand_over], stops[stops[hand_over]["later"]]
    return Ways(
        stops[giver["previous"]]["node"],
        stops[giver["next"]]["node"],
        stops[taker["previous"]]["node"],
        stops[taker["next"]]["node"],
    )


@inline_step
def _place(schedule: Schedule, atlas: Atlas, index: int, ways: Ways, thorough: bool) -> int:
    """Move one transfer to the best node, and return its hand-over, a new stop if it has moved."""
    roads = schedule.roads
    best, best_cm = NO_NODE, meeting_cm(roads, ways, schedule.stops[index]["node"])
    if roads.block_cm > 0:
        middle = grid_point(roads, atlas.node_at, ways)
        if meeting_cm(roads, ways, middle) >= best_cm:
            return index
    if thorough:
        taker_cm = least_cm(roads, ways.taker_from, ways.taker_to)
    else:
        taker_cm = length_cm(roads, ways.taker_from, ways.taker_to)
    begin_around(atlas.search, ways)
    while True:
        node = next_around(roads, atlas, ways, best_cm - taker_cm, thorough)
        if node == NO_NODE:
            return index if best == NO_NODE else _try_move(schedule, index, best, True)
        taker_least_cm = least_via_cm(roads, ways.taker_from, node, ways.taker_to)
        if atlas.search.cost[node] + taker_least_cm < best_cm:
            both_cm = meeting_cm(roads, ways, node)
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
