"""Adding a request to routes whose times are known, without searching again.

A *timetable* is one order of some stops, with the vehicle's state after each. Any order with one
request more contains one of those, so trying the request's two stops at every place in every
timetable finds the best order.

Each line sums up what follows it: the slack of Savelsbergh (1992), which waiting adds to, and what
a delay would cost. That bounds the cost of each place in constant time. A route that might be the
best is then driven through `serve`, so the sums need know nothing of ride limits or other rules.
If every stop `is_plain` and the vehicle never waits, a detour delays all later stops alike. The
bound is then the true cost, and the route need not be driven.

A ride that is too long because the vehicle waits on the way may fit once a detour has put off its
pickup. So such orders have timetables too, though they do not hold as they are.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import (
    IndexArray,
    LongArray,
    Record,
    Records,
    called_step,
    inline_step,
    step,
    wide,
)
from fleetsim.dispatch.pooling.route_search import (
    RouteSearch,
    begin,
    given_route_s,
    next_order,
    partner_in,
)
from fleetsim.dispatch.pooling.window import NO_STOP, Window, add_to_cost
from fleetsim.fleet.loads import fits
from fleetsim.fleet.service import drive_to_s
from fleetsim.fleet.stops import (
    ALIGHT,
    KEPT,
    LATE,
    ROUNDING_S,
    State,
    alone,
    arrival_s,
    is_plain,
    read_state,
    serve,
)

MAX_TIMETABLES = 32
"""With more orders than this, a search is quicker than trying each."""

_LINE = np.dtype(
    [
        ("clock_s", np.float64),  # the vehicle's state after the stop
        ("leave_s", np.float64),
        ("room", np.int64),
        ("wait_s", np.float64),  # for the stop's time window to open
        ("in_time_s", np.float64),  # a vehicle that arrives by then leaves no later for it
        ("due_s", np.float64),  # one that arrives later misses this time window, or one to come
        ("drop_offs_s", np.float64),  # the times of this and later drop-offs, summed
        ("end_s", np.float64),  # of the route, were it to end here
        ("node", np.int32),
        ("stop", np.int32),
        ("delayed", np.int32),  # how many of those drop-offs come before the vehicle next waits
        ("anywhere", np.bool_),
        ("is_drop_off", np.bool_),
        ("holds", np.bool_),  # no rule is broken up to here
        ("is_exact", np.bool_),  # up to here, a detour delays every stop alike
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


class _Places(NamedTuple):
    """A timetable's first line, those that a new pickup and its drop-off follow, and its last."""

    head: int
    before: int
    after: int
    last: int


def new_timetables(room: int) -> Timetables:
    """Allocate a store of `room` lines."""
    return Timetables(np.empty(room, _LINE), np.zeros(1, np.int64))


@called_step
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
    line["clock_s"], line["leave_s"], line["room"] = state.clock_s, state.leave_s, state.room
    line["node"], line["end_s"] = state.node, start["clock_s"] + start["return_s"]
    line["holds"], line["is_exact"] = True, start["end_time_s"] == np.inf
    for position in range(length):
        before, line, index = line, lines[head + 1 + position], wide(search.best[position])
        stop, partner = window.stops[index], partner_in(window, search.best, position)
        drive_s = drive_to_s(window.routes, state, stop)
        wait_s = max(stop["earliest_s"] - arrival_s(state, stop, drive_s), 0.0)
        partner_s = np.inf if partner == NO_STOP else lines[head + 1 + partner]["clock_s"]
        state, rule = serve(state, stop, drive_s, partner_s)
        line["clock_s"], line["leave_s"], line["room"] = state.clock_s, state.leave_s, state.room
        line["node"], line["stop"], line["wait_s"] = state.node, index, wait_s
        line["in_time_s"] = state.leave_s - (alone(stop).leave_s - max(stop["earliest_s"], 0.0))
        line["anywhere"], line["is_drop_off"] = stop["anywhere"], stop["kind"] == ALIGHT
        line["holds"] = before["holds"] and rule == KEPT
        is_rigid = wait_s == 0 and line["in_time_s"] == state.clock_s
        line["is_exact"] = before["is_exact"] and is_plain(stop) and is_rigid
        _, line["end_s"] = add_to_cost(window, index, state.clock_s, 0.0, before["end_s"])
    _sum_up(window, lines, head, head + length)
    store.used[0] += length + 1
    return True


@inline_step
def _sum_up(window: Window, lines: Records, head: int, last: int) -> None:
    """Fill in what follows each line, from the last to the first."""
    slack_s, drop_offs_s, delayed = np.inf, 0.0, 0
    for number in range(last, head, -1):
        line = lines[number]
        if line["anywhere"]:
            # A detour before it moves it, and so may leave the stops after it no later.
            slack_s, delayed = np.inf, 0
        drop_offs_s += line["clock_s"] * line["is_drop_off"]
        delayed += line["is_drop_off"]
        latest_s = window.stops[line["stop"]]["latest_s"] + ROUNDING_S
        line["due_s"] = min(latest_s, line["in_time_s"] + slack_s)
        line["drop_offs_s"], line["delayed"] = drop_offs_s, delayed
        slack_s = line["wait_s"] + min(latest_s - line["clock_s"], slack_s)
        delayed *= line["wait_s"] == 0
    lines[head]["drop_offs_s"] = drop_offs_s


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
        cost_s = lines[head]["drop_offs_s"] + window.vehicle_time_weight * last["end_s"]
        if last["holds"] and cost_s < best_s:
            best_s = cost_s
            for position in range(listing.length):
                search.best[position] = lines[head + 1 + position]["stop"]
    return best_s


@step
def best_insertion(
    window: Window,
    search: RouteSearch,
    start: Record,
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
    best = _Places(wide(0), wide(0), wide(0), wide(0))
    for number in range(listing.orders):
        head = listing.first + number * (listing.length + 1)
        last = head + listing.length
        # A request more cannot bring the route's end forward.
        for_end_s = window.vehicle_time_weight * (lines[last]["end_s"] - ROUNDING_S)
        for before in range(head, last + 1):
            if before < last and board["earliest_s"] > lines[before + 1]["due_s"]:
                continue
            state = _state_after(start, lines[before], 0.0, wide(0))
            state, rule = serve(state, board, drive_to_s(window.routes, state, board), np.inf)
            # No later place gets the rider there sooner.
            least_s = lines[head]["drop_offs_s"] + for_end_s + state.clock_s + ride_s
            if rule >= LATE or least_s >= best_s:
                break
            if rule == KEPT:
                places = _Places(head, before, before, last)
                cost_s, after = _best_drop_off(
                    window, search, start, lines, places, pickup, state, best_s
                )
                if cost_s < best_s:
                    best_s, best = cost_s, _Places(head, before, after, last)
    if best_s >= cutoff_s:
        return np.inf
    _write_route(lines, best, pickup, search.best)
    return best_s


@inline_step
def _best_drop_off(
    window: Window,
    search: RouteSearch,
    start: Record,
    lines: Records,
    places: _Places,
    pickup: int,
    state: State,
    best_s: float,
) -> tuple[float, int]:
    """Return the least cost, if below `best_s`, and the line after which to drop the rider off.

    `state` is the vehicle after the pickup. Further on it is only the soonest that it could be.
    """
    head, before, best_after, last = places
    board, alight, boarded_s = window.stops[pickup], window.stops[pickup + 1], state.clock_s
    is_exact = lines[last]["is_exact"] and is_plain(board) and is_plain(alight)
    weight, others_s, late_s = window.vehicle_time_weight, lines[head]["drop_offs_s"], 0.0
    if before < last:
        late_s = _late_s(window, state, lines[before + 1])
    for after in range(before, last + 1):
        if after > before:
            if not fits(board["load"], lines[after]["room"]):
                break
            state = _state_after(start, lines[after], late_s, board["load"])
            others_s += late_s * lines[after]["is_drop_off"]
            late_s = max(late_s - lines[after + 1]["wait_s"], 0.0) if after < last else 0.0
        if late_s == np.inf:
            break
        out, rule = serve(state, alight, drive_to_s(window.routes, state, alight), boarded_s)
        cost_s, end_s = add_to_cost(window, pickup + 1, out.clock_s, others_s, 0.0)
        if rule != KEPT or cost_s + weight * (lines[last]["end_s"] - ROUNDING_S) >= best_s:
            break
        if after < last:
            later_s = _late_s(window, out, lines[after + 1])
            if later_s == np.inf:
                continue
            cost_s, end_s = cost_s + later_s * lines[after + 1]["delayed"], lines[last]["end_s"]
            if is_exact and weight:
                at_s = lines[last]["clock_s"] + later_s
                _, end_s = add_to_cost(window, wide(lines[last]["stop"]), at_s, 0.0, end_s)
        cost_s += weight * end_s
        if cost_s < best_s and not is_exact:
            _write_route(lines, _Places(head, before, after, last), pickup, search.given)
            cost_s = given_route_s(window, search, start, last - head + 2)
        if cost_s < best_s:
            best_s, best_after = cost_s, after
    return best_s, best_after


@inline_step
def _late_s(window: Window, state: State, line: Record) -> float:
    """Return the least by which a detour puts off a line's stop, or infinity if by too much."""
    at_s = arrival_s(state, line, drive_to_s(window.routes, state, line))
    return max(at_s - line["in_time_s"], 0.0) if at_s <= line["due_s"] else np.inf


@inline_step
def _state_after(start: Record, line: Record, late_s: float, load: int) -> State:
    """Return the vehicle after a line's stop, were it later and had it a load more."""
    clock_s, leave_s, room = line["clock_s"] + late_s, line["leave_s"] + late_s, line["room"] - load
    node, vehicle = wide(line["node"]), wide(start["vehicle"])
    return State(clock_s, leave_s, start["end_time_s"], room, node, vehicle)


@inline_step
def _write_route(lines: Records, places: _Places, pickup: int, route: IndexArray) -> None:
    head, before, after, last = places
    for number in range(head + 1, last + 1):
        route[number - head - 1 + (number > before) + (number > after)] = lines[number]["stop"]
    route[before - head], route[after - head + 1] = pickup, pickup + 1
