"""The request-request edges of the RV graph (Section II-C).

An edge is worked out when a vehicle first needs it and then remembered, since most pairs of
requests have no vehicle in common. Edges only rule trips out, so they may ignore ride limits.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import LongArray, Record, inline_step, step, wide
from fleetsim.dispatch.pooling.window import Window
from fleetsim.network.routing import travel_time_s


class Pairs(NamedTuple):
    """The edges seen in this window."""

    known: LongArray
    """Twice a pair's number, plus 1 for an edge. A newer pair may take an older one's place."""
    most_seats: int


def new_pairs(window: Window) -> Pairs:
    """Start with no edge known."""
    slots = 1 << (32 * len(window.orders)).bit_length()
    return Pairs(np.full(slots, -1, np.int64), int(window.starts["capacity"].max()))


@inline_step
def can_pair(window: Window, pairs: Pairs, one: int, other: int) -> bool:
    """Tell whether a vehicle that stood at either of two pickups could serve both."""
    low, high = wide(min(one, other)), wide(max(one, other))
    pair = low * len(window.calls) + high
    slot = (low // 2 * 40503 + high // 2) & (len(pairs.known) - 1)
    if pairs.known[slot] >> 1 != pair:
        edge = _can_lead(window, pairs, low, high) or _can_lead(window, pairs, high, low)
        pairs.known[slot] = 2 * pair + edge
    return bool(pairs.known[slot] & 1)


@step
def _can_lead(window: Window, pairs: Pairs, first: int, second: int) -> bool:
    """Try the three orders in which the pickup `first` comes before the pickup `second`."""
    board, alight = window.calls[first], window.calls[first + 1]
    other_board, other_alight = window.calls[second], window.calls[second + 1]
    start_s = max(window.rules.now_s, board["earliest_s"])
    both_s = _next_s(window, start_s, board, other_board)
    if both_s == np.inf:
        return False
    if board["seats"] + other_board["seats"] <= pairs.most_seats and (
        _can_finish(window, both_s, other_board, alight, other_alight)
        or _can_finish(window, both_s, other_board, other_alight, alight)
    ):
        return True
    alone_s = _next_s(window, start_s, board, alight)
    return _can_finish(window, alone_s, alight, other_board, other_alight)


@inline_step
def _can_finish(window: Window, at_s: float, call: Record, then: Record, last: Record) -> bool:
    return _next_s(window, _next_s(window, at_s, call, then), then, last) < np.inf


@inline_step
def _next_s(window: Window, at_s: float, call: Record, then: Record) -> float:
    """Return the soonest that `then` can follow a call made `at_s`, or infinity if too late."""
    if then["node"] != call["node"]:
        at_s += window.rules.dwell_s + travel_time_s(window.routes, call["node"], then["node"])
    return max(at_s, float(then["earliest_s"])) if at_s <= then["latest_s"] else np.inf
