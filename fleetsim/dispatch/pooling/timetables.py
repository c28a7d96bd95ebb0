"""Adding a request to routes whose times are known, without searching again.

A *timetable* is one feasible order of some calls, with the time and the slack at each. Any order
with one request more contains one of those, so trying the request's two calls in every gap of every
timetable finds the best order. Each try takes constant time as long as a detour delays all later
calls alike. Waiting, ride limits and dwell by the rider break that, and get no timetables.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import IndexArray, LongArray, Record, Records, inline_step, step, wide
from fleetsim.dispatch.pooling.window import NO_CALL, Window, latest_s
from fleetsim.network.routing import travel_time_s

_LINE = np.dtype(
    [
        ("at_s", np.float64),
        ("leave_s", np.float64),
        ("slack_s", np.float64),  # how much later this call and all that follow may be
        ("drop_offs_s", np.float64),  # the times of this and later drop-offs, summed
        ("drop_offs", np.int32),
        ("free_seats", np.int32),  # after this call
        ("node", np.int32),
        ("call", np.int32),
    ],
    align=True,
)
"""One line of a timetable. The first is the vehicle's start, which has no call."""


class Timetables(NamedTuple):
    """A store of timetables, one after another."""

    lines: Records
    used: LongArray


class Listing(NamedTuple):
    """The timetables of all feasible orders of some calls."""

    first: int
    orders: int
    """How many there are, or 0 if they could not all be listed."""
    length: int
    """How many calls each has."""


def new_timetables(room: int) -> Timetables:
    """Allocate a store of `room` lines."""
    return Timetables(np.empty(room, _LINE), np.zeros(1, np.int64))


@step
def add_timetable(
    window: Window, store: Timetables, start: Record, order: IndexArray, length: int
) -> bool:
    """Store the timetable of a feasible order of calls, unless it has none or there is no room."""
    first, rules = store.used[0], window.rules
    if first + length >= len(store.lines) or rules.dwell_per_rider_s > 0:
        return False
    line = store.lines[first]
    line["at_s"], line["leave_s"] = start["clock_s"], start["leave_s"]
    line["node"], line["free_seats"], line["call"] = start["node"], start["free_seats"], NO_CALL
    line["slack_s"], line["drop_offs_s"], line["drop_offs"] = np.inf, 0.0, 0
    for position in range(length):
        before, line, call = line, store.lines[first + position + 1], window.calls[order[position]]
        at_s = _arrival_s(window, before["node"], before["at_s"], before["leave_s"], call["node"])
        if at_s < call["earliest_s"] or (call["seats"] > 0 and call["max_ride_s"] < np.inf):
            return False
        line["at_s"], line["leave_s"] = at_s, max(before["leave_s"], at_s + rules.dwell_s)
        line["node"], line["call"] = call["node"], order[position]
        line["free_seats"] = before["free_seats"] - call["seats"]
        line["slack_s"] = latest_s(call, start) - at_s
        line["drop_offs"] = call["seats"] < 0
        line["drop_offs_s"] = at_s * line["drop_offs"]
    for position in range(first + length, first, -1):
        line, before = store.lines[position], store.lines[position - 1]
        before["slack_s"] = min(before["slack_s"], line["slack_s"])
        before["drop_offs"] += line["drop_offs"]
        before["drop_offs_s"] += line["drop_offs_s"]
    store.used[0] += length + 1
    return True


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
def best_listed(window: Window, lines: Records, listing: Listing, best: IndexArray) -> float:
    """Return the least cost of any timetable of one or more calls, with its order in `best`."""
    best_s = np.inf
    for number in range(listing.orders):
        head = listing.first + number * (listing.length + 1)
        last = lines[head + listing.length]
        end_s = last["at_s"] + window.calls[last["call"]]["return_s"]
        cost_s = lines[head]["drop_offs_s"] + window.rules.vehicle_time_weight * end_s
        if cost_s < best_s:
            best_s = cost_s
            for position in range(listing.length):
                best[position] = lines[head + 1 + position]["call"]
    return best_s


@inline_step
def best_insertion(
    window: Window,
    lines: Records,
    listing: Listing,
    start: Record,
    pickup: int,
    cutoff_s: float,
    best: IndexArray,
) -> float:
    """Add the option that begins with `pickup` to the listed calls, as `best_route` would.

    Returns:
        The least cost below `cutoff_s`, with its order in `best`, or else infinity.
    """
    board, alight = window.calls[pickup], window.calls[pickup + 1]
    board_by_s, best_s = latest_s(board, start), cutoff_s
    best_head = best_boarding = best_alighting = wide(0)
    for number in range(listing.orders):
        head = listing.first + number * (listing.length + 1)
        last = head + listing.length
        for gap in range(head, last + 1):
            line = lines[gap]
            board_s = _arrival_s(window, line["node"], line["at_s"], line["leave_s"], board["node"])
            board_s = max(board_s, board["earliest_s"])
            # No later gap gets the rider there sooner.
            least_s = lines[head]["drop_offs_s"] + board_s + alight["direct_s"]
            if board_s > board_by_s or least_s >= best_s:
                break
            if line["free_seats"] >= board["seats"]:
                cost_s, after = _best_drop_off(window, lines, head, gap, last, pickup, board_s)
                if cost_s < best_s:
                    best_s, best_head, best_boarding, best_alighting = cost_s, head, gap, after
    if best_s >= cutoff_s:
        return np.inf
    for line_number in range(best_head + 1, best_head + listing.length + 1):
        moved_by = (line_number > best_boarding) + (line_number > best_alighting)
        best[line_number - best_head - 1 + moved_by] = lines[line_number]["call"]
    best[best_boarding - best_head], best[best_alighting - best_head + 1] = pickup, pickup + 1
    return best_s


@inline_step
def _best_drop_off(
    window: Window, lines: Records, head: int, gap: int, last: int, pickup: int, board_s: float
) -> tuple[float, int]:
    """With the pickup after line `gap`, return the least cost and the line to drop off after."""
    board, alight, rules = window.calls[pickup], window.calls[pickup + 1], window.rules
    alight_by_s = min(alight["latest_s"], board_s + alight["max_ride_s"])
    node, at_s = board["node"], board_s
    leave_s = max(lines[gap]["leave_s"], board_s + rules.dwell_s)
    others_s, shift_s, best_s, best_after = lines[head]["drop_offs_s"], 0.0, np.inf, gap
    for after in range(gap, last + 1):
        if after > gap:
            line = lines[after]
            if after == gap + 1:
                shift_s = _arrival_s(window, node, at_s, leave_s, line["node"]) - line["at_s"]
                others_s += shift_s * line["drop_offs"]
            if shift_s > line["slack_s"] or line["free_seats"] < board["seats"]:
                break
            node, at_s, leave_s = line["node"], line["at_s"] + shift_s, line["leave_s"] + shift_s
        alight_s = _arrival_s(window, node, at_s, leave_s, alight["node"])
        if alight_s > alight_by_s or others_s + alight_s >= best_s:
            break
        cost_s, end_s = others_s + alight_s, alight_s + alight["return_s"]
        if after < last:
            line = lines[after + 1]
            gone_s = max(leave_s, alight_s + rules.dwell_s)
            late_s = (
                _arrival_s(window, alight["node"], alight_s, gone_s, line["node"]) - line["at_s"]
            )
            if late_s > line["slack_s"]:
                continue
            cost_s += (late_s - shift_s) * line["drop_offs"]
            end_s = lines[last]["at_s"] + late_s + window.calls[lines[last]["call"]]["return_s"]
        cost_s += rules.vehicle_time_weight * end_s
        if cost_s < best_s:
            best_s, best_after = cost_s, after
    return best_s, best_after


@inline_step
def _arrival_s(window: Window, node: int, at_s: float, leave_s: float, target: int) -> float:
    """Return when a vehicle that is at `node` from `at_s` can make a call at `target`."""
    return at_s if node == target else leave_s + travel_time_s(window.routes, node, target)
