"""Adding a request to routes whose times are known, without searching again.

A *timetable* is one order of some stops, with the vehicle's state after each. Any order with one
request more contains one of those, so trying the request's two stops at every place in every
timetable finds the best order.

Each line sums up what follows it: the slack of Savelsbergh (1992), which waiting adds to, and what
a delay would cost. That rules out most places in constant time. The few that might be the best are
driven through `serve`, so the sums need only be bounds, and know nothing of ride limits or loads.

A ride that is too long because the vehicle waits on the way may fit once a detour has put off its
pickup. So such orders have timetables too, though they do not hold as they are.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import LongArray, Record, Records, inline_step, step, wide
from fleetsim.dispatch.pooling.route_search import RouteSearch, begin, next_order, partner_in
from fleetsim.dispatch.pooling.window import NO_STOP, Window, add_to_cost
from fleetsim.fleet.service import drive_to_s
from fleetsim.fleet.stops import (
    ALIGHT,
    KEPT,
    LATE,
    ROUNDING_S,
    STATE_FIELDS,
    State,
    arrival_s,
    read_state,
    serve,
    write_state,
)

MAX_TIMETABLES = 32
"""With more orders than this, a search is quicker than trying each."""

_LINE = np.dtype(
    [
        *STATE_FIELDS,
        ("drive_s", np.float64),  # from the line before
        ("wait_s", np.float64),  # for the stop's time window to open
        ("slack_s", np.float64),  # how much later the vehicle may be, and keep all later windows
        ("next_due_s", np.float64),  # the latest for the next stop, likewise
        ("later_drop_offs_s", np.float64),  # their times, summed
        ("end_s", np.float64),  # of the route, were it to end here
        ("delayed", np.int32),  # how many later drop-offs come before the vehicle next waits
        ("stop", np.int32),
        ("partner", np.int32),  # its position in the route, or NO_STOP
        ("holds", np.bool_),  # no rule is broken up to here
    ],
    align=True,
)
"""One line of a timetable. The first is the vehicle's start, which has no stop."""


class Timetables(NamedTuple):
    """A store of timetables, one after another."""

    lines: Records
    used: LongArray


class Listing(NamedTuple):
    """The timetables of some stops."""

    first: int
    orders: int
    """How many there are, or 0 if they could not all be listed."""
    length: int
    """How many stops each has."""


def new_timetables(room: int) -> Timetables:
    """Allocate a store of `room` lines."""
    return Timetables(np.empty(room, _LINE), np.zeros(1, np.int64))


@step
def list_routes(
    window: Window, search: RouteSearch, store: Timetables, start: Record, count: int, kept: int
) -> Listing:
    """Store the timetables of the stops that `best_route` would order."""
    first, listed = store.used[0], wide(0)
    is_one_rider = count == 2 and window.roles[search.given[1]]["partner"] == search.given[0]
    if count <= 1 or is_one_rider or kept == count:
        for position in range(count):
            search.best[position] = search.given[position]
        return Listing(first, wide(_add_timetable(window, search, store, start, count)), count)
    begin(window, search, start, count, kept)
    while next_order(window, search, count, count if listed else 0, np.inf, True) < np.inf:
        if listed == MAX_TIMETABLES or not _add_timetable(window, search, store, start, count):
            store.used[0] = first
            return Listing(first, wide(0), count)
        listed += 1
    return Listing(first, listed, count)


@step
def _add_timetable(
    window: Window, search: RouteSearch, store: Timetables, start: Record, length: int
) -> bool:
    """Store the timetable of the order in `search.best`, if there is room."""
    head, lines, state = store.used[0], store.lines, read_state(start)
    if head + length >= len(lines):
        return False
    line = lines[head]
    write_state(line, state)
    line["end_s"], line["holds"] = start["clock_s"] + start["return_s"], True
    for position in range(length):
        before, line, index = line, lines[head + 1 + position], wide(search.best[position])
        stop, partner = window.stops[index], partner_in(window, search.best, position)
        drive_s = drive_to_s(window.routes, state, stop)
        line["stop"], line["partner"], line["drive_s"] = index, partner, drive_s
        line["wait_s"] = max(stop["earliest_s"] - arrival_s(state, stop, drive_s), 0.0)
        partner_s = np.inf if partner == NO_STOP else lines[head + 1 + partner]["clock_s"]
        state, rule = serve(state, stop, drive_s, partner_s)
        write_state(line, state)
        line["holds"] = before["holds"] and rule == KEPT
        _, line["end_s"] = add_to_cost(window, index, state.clock_s, 0.0, before["end_s"])
    line["slack_s"] = line["next_due_s"] = np.inf
    line["later_drop_offs_s"], line["delayed"] = 0.0, 0
    for number in range(head + length, head, -1):
        _sum_up(lines[number - 1], lines[number], window.stops[lines[number]["stop"]])
    store.used[0] += length + 1
    return True


@inline_step
def _sum_up(line: Record, following: Record, stop: Record) -> None:
    """Fill in what comes after `line`, from the line `following` and its `stop`."""
    latest_s = stop["latest_s"] + ROUNDING_S
    line["slack_s"] = following["wait_s"] + min(
        latest_s - following["clock_s"], following["slack_s"]
    )
    line["next_due_s"] = min(latest_s, following["leave_s"] + following["slack_s"])
    is_drop_off = stop["kind"] == ALIGHT
    line["later_drop_offs_s"] = following["later_drop_offs_s"] + following["clock_s"] * is_drop_off
    line["delayed"] = 0 if following["wait_s"] > 0 else following["delayed"] + is_drop_off


@inline_step
def copy_listing(source: Timetables, listing: Listing, store: Timetables) -> Listing:
    """Store a listing of `source` in `store` too, if there is room."""
    first, size = store.used[0], listing.orders * (listing.length + 1)
    if first + size > len(store.lines):
        return Listing(first, wide(0), listing.length)
    for line in range(size):
        store.lines[first + line] = source.lines[listing.first + line]
    store.used[0] += size
    return Listing(first, listing.orders, listing.length)


@inline_step
def best_listed(window: Window, search: RouteSearch, lines: Records, listing: Listing) -> float:
    """Return the least cost of any timetable that holds, with its order in `search.best`."""
    best_s = np.inf
    for number in range(listing.orders):
        head = listing.first + number * (listing.length + 1)
        last = lines[head + listing.length]
        cost_s = lines[head]["later_drop_offs_s"] + window.vehicle_time_weight * last["end_s"]
        if last["holds"] and cost_s < best_s:
            best_s = cost_s
            for position in range(listing.length):
                search.best[position] = lines[head + 1 + position]["stop"]
    return best_s


@step
def best_insertion(
    window: Window,
    search: RouteSearch,
    lines: Records,
    listing: Listing,
    pickup: int,
    cutoff_s: float,
) -> float:
    """Add the option that begins with `pickup` to the listed stops, as `best_route` would.

    Returns:
        The least cost below `cutoff_s`, with its order in `search.best`, or else infinity.
    """
    board, ride_s, best_s = window.stops[pickup], window.roles[pickup + 1]["least_gap_s"], cutoff_s
    best_head = best_boarding = best_alighting = wide(0)
    for number in range(listing.orders):
        head = listing.first + number * (listing.length + 1)
        last = head + listing.length
        without_s = lines[head]["later_drop_offs_s"] + _least_for_end_s(window, lines[last])
        for before in range(head, last + 1):
            state = read_state(lines[before])
            search.made_s[before - head] = state.clock_s
            if board["earliest_s"] > lines[before]["next_due_s"]:
                continue
            state, rule = serve(state, board, drive_to_s(window.routes, state, board), np.inf)
            # No later place gets the rider there sooner.
            if rule >= LATE or without_s + state.clock_s + ride_s >= best_s:
                break
            if (
                rule == KEPT
                and lines[before]["holds"]
                and _can_go_on(window, lines, before, last, state)
            ):
                cost_s, after = _best_drop_off(
                    window, search, lines, (head, before, last), pickup + 1, state, best_s
                )
                if cost_s < best_s:
                    best_s, best_head, best_boarding, best_alighting = cost_s, head, before, after
    if best_s >= cutoff_s:
        return np.inf
    best = search.best
    for number in range(best_head + 1, best_head + listing.length + 1):
        moved_by = (number > best_boarding) + (number > best_alighting)
        best[number - best_head - 1 + moved_by] = lines[number]["stop"]
    best[best_boarding - best_head], best[best_alighting - best_head + 1] = pickup, pickup + 1
    return best_s


@inline_step
def _can_go_on(window: Window, lines: Records, before: int, last: int, state: State) -> bool:
    """Tell whether a vehicle that has turned off after line `before` is back in time."""
    if before == last:
        return True
    stop = window.stops[lines[before + 1]["stop"]]
    back_s = arrival_s(state, stop, drive_to_s(window.routes, state, stop))
    return bool(back_s <= lines[before]["next_due_s"] or stop["anywhere"])


@inline_step
def _best_drop_off(
    window: Window,
    search: RouteSearch,
    lines: Records,
    numbers: tuple[int, int, int],
    drop_off: int,
    state: State,
    best_s: float,
) -> tuple[float, int]:
    """Return the least cost, if below `best_s`, and the line after which to drop the rider off.

    `numbers` are the timetable's first line, the one before the pickup and the last. `state` is the
    vehicle after the pickup.
    """
    head, before, last = numbers
    alight, boarded_s, best_after = window.stops[drop_off], state.clock_s, before
    for_end_s, later_s = _least_for_end_s(window, lines[last]), lines[before]["later_drop_offs_s"]
    drop_offs_s = lines[head]["later_drop_offs_s"] - later_s
    for after in range(before, last + 1):
        if after > before:
            state, later_s = _serve_line(window, search, lines, head, after, state)
            index = wide(lines[after]["stop"])
            drop_offs_s, _ = add_to_cost(window, index, state.clock_s, drop_offs_s, 0.0)
            if later_s == np.inf:
                break
        out, rule = serve(state, alight, drive_to_s(window.routes, state, alight), boarded_s)
        so_far_s, end_s = add_to_cost(window, drop_off, out.clock_s, drop_offs_s, 0.0)
        if rule != KEPT or so_far_s + later_s + for_end_s >= best_s:
            break
        for number in range(after + 1, last + 1):
            out, rest_s = _serve_line(window, search, lines, head, number, out)
            index = wide(lines[number]["stop"])
            so_far_s, end_s = add_to_cost(window, index, out.clock_s, so_far_s, end_s)
            if so_far_s + rest_s + for_end_s >= best_s:
                so_far_s = np.inf
                break
        if so_far_s + window.vehicle_time_weight * end_s < best_s:
            best_s, best_after = so_far_s + window.vehicle_time_weight * end_s, after
    return best_s, best_after


@inline_step
def _serve_line(
    window: Window, search: RouteSearch, lines: Records, head: int, number: int, state: State
) -> tuple[State, float]:
    """Make a line's stop after a detour. Return the state, and the least for later drop-offs.

    That is the sum of their times, or infinity if a rule is broken here or must be later.
    """
    line = lines[number]
    stop, drive_s = window.stops[line["stop"]], line["drive_s"]
    if state.node != lines[number - 1]["node"]:
        drive_s = drive_to_s(window.routes, state, stop)
    partner_s = np.inf if line["partner"] == NO_STOP else search.made_s[line["partner"] + 1]
    state, rule = serve(state, stop, drive_s, partner_s)
    search.made_s[number - head] = state.clock_s
    late_s = min(state.clock_s - line["clock_s"], state.leave_s - line["leave_s"])
    # A stop that is made anywhere may now be nearer to the next.
    late_s *= state.node == line["node"]
    if rule != KEPT or late_s > line["slack_s"]:
        return state, np.inf
    return state, line["later_drop_offs_s"] + late_s * line["delayed"]


@inline_step
def _least_for_end_s(window: Window, last: Record) -> float:
    """Bound what a timetable's end costs with a request more, which cannot bring it forward."""
    return float(window.vehicle_time_weight * (last["end_s"] - ROUNDING_S))
