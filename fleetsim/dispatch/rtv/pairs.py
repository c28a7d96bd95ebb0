"""The request-request edges of the RV graph (Section II-C).

An edge is worked out when a vehicle first needs it and then remembered, since most pairs of
requests have no vehicle in common. Edges only rule trips out, so they may ignore ride limits.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import LongArray, Record, inline_step, natural, step, wide
from fleetsim.dispatch.pooling.window import Window
from fleetsim.fleet.loads import most_of_each
from fleetsim.fleet.service import drive_to_s
from fleetsim.fleet.stops import KEPT, LATE, State, read_state, serve
from fleetsim.network.routing import expect

_SCATTER = 2654435761


class Pairs(NamedTuple):
    """The edges seen in this window."""

    known: LongArray
    """Twice a pair's number, plus 1 for an edge. A newer pair may take an older one's place.
    Each word is read and written whole, so threads share them without locks."""
    most_room: int


def new_pairs(window: Window) -> Pairs:
    """Start with no edge known."""
    slots = 1 << (32 * len(window.requests)).bit_length()
    return Pairs(np.full(slots, -1, np.int64), most_of_each(window.starts["capacity"]))


@inline_step
def can_pair(window: Window, pairs: Pairs, one: int, other: int) -> bool:
    """Tell whether a vehicle that stood at either of two pickups could serve both."""
    low, high = wide(min(one, other)), wide(max(one, other))
    pair = low * len(window.stops) + high
    slot = ((low * _SCATTER >> 16) + high // 2) & (len(pairs.known) - 1)
    known = pairs.known[natural(slot)]
    if known >> 1 == pair:
        return bool(known & 1)
    expect(window.routes, window.stops[low]["node"], window.stops[high]["node"])
    edge = _can_lead(window, pairs, low, high) or _can_lead(window, pairs, high, low)
    pairs.known[slot] = 2 * pair + edge
    return edge


@inline_step
def can_fetch(window: Window, start: Record, one: int, other: int) -> bool:
    """Tell whether a vehicle could be at two pickups in time, if it had no other stop to make."""
    _expect_times(window, one, other)
    state = read_state(start)
    return _is_in_time(window, state, one, other) or _is_in_time(window, state, other, one)


@step
def _can_lead(window: Window, pairs: Pairs, first: int, second: int) -> bool:
    """Try the three orders in which the pickup `first` comes before the pickup `second`."""
    node = wide(window.stops[first]["node"])
    there = State(window.now_s, window.now_s, np.inf, pairs.most_room, node, wide(0))
    one, _ = _then(window, there, first)
    both, rule = _then(window, one, second)
    if rule >= LATE:
        return False
    _expect_times(window, first, second)
    if rule == KEPT and (
        _is_in_time(window, both, first + 1, second + 1)
        or _is_in_time(window, both, second + 1, first + 1)
    ):
        return True
    alone, rule = _then(window, one, first + 1)
    return rule < LATE and _is_in_time(window, alone, second, second + 1)


@inline_step
def _is_in_time(window: Window, state: State, index: int, last: int) -> bool:
    state, rule = _then(window, state, index)
    return rule < LATE and _then(window, state, last)[1] < LATE


@inline_step
def _then(window: Window, state: State, index: int) -> tuple[State, int]:
    stop = window.stops[natural(index)]
    return serve(state, stop, drive_to_s(window.routes, state, stop), np.inf)


@inline_step
def _expect_times(window: Window, one: int, other: int) -> None:
    """Have the travel times loaded that a trip with two options needs."""
    for first in range(one, one + 2):
        for second in range(other, other + 2):
            expect(window.routes, window.stops[first]["node"], window.stops[second]["node"])
