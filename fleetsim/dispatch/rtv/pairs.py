"""The request-request edges of the RV graph (Section II-C).

An edge is worked out when a vehicle first needs it and then remembered, since most pairs of
requests have no vehicle in common. Edges only rule trips out, so they may ignore ride limits.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import LongArray, inline_step, step, wide
from fleetsim.dispatch.pooling.window import Window
from fleetsim.fleet.loads import most_of_each
from fleetsim.fleet.service import drive_to_s
from fleetsim.fleet.stops import KEPT, State, serve
from fleetsim.network.routing import expect

_SCATTER = 2654435761


class Pairs(NamedTuple):
    """The edges seen in this window."""

    known: LongArray
    """Twice a pair's number, plus 1 for an edge. A newer pair may take an older one's place."""
    most_room: int


def new_pairs(window: Window) -> Pairs:
    """Start with no edge known."""
    slots = 1 << (48 * len(window.requests)).bit_length()
    return Pairs(np.full(slots, -1, np.int64), most_of_each(window.starts["capacity"]))


@inline_step
def expect_pair(window: Window, pairs: Pairs, one: int, other: int) -> None:
    """Have the travel times between the stops of two options loaded."""
    for first in range(one, one + 2):
        for second in range(other, other + 2):
            expect(window.routes, window.stops[first]["node"], window.stops[second]["node"])


@inline_step
def can_pair(window: Window, pairs: Pairs, one: int, other: int) -> bool:
    """Tell whether a vehicle that stood at either of two pickups could serve both."""
    low, high = wide(min(one, other)), wide(max(one, other))
    pair = low * len(window.stops) + high
    slot = ((low * _SCATTER >> 16) + high // 2) & (len(pairs.known) - 1)
    if pairs.known[slot] == 2 * pair:
        return False
    # Working the edge out needs these travel times, and so does the trip that it lets through.
    for first in range(low, low + 2):
        for second in range(high, high + 2):
            expect(window.routes, window.stops[first]["node"], window.stops[second]["node"])
    if pairs.known[slot] >> 1 != pair:
        edge = _can_lead(window, pairs, low, high) or _can_lead(window, pairs, high, low)
        pairs.known[slot] = 2 * pair + edge
    return bool(pairs.known[slot] & 1)


@step
def _can_lead(window: Window, pairs: Pairs, first: int, second: int) -> bool:
    """Try the three orders in which the pickup `first` comes before the pickup `second`."""
    node = wide(window.stops[first]["node"])
    one = _then(
        window, State(window.now_s, window.now_s, np.inf, pairs.most_room, node, wide(0)), first
    )
    both = _then(window, one, second)
    return (
        _can_finish(window, both, first + 1, second + 1)
        or _can_finish(window, both, second + 1, first + 1)
        or _can_finish(window, _then(window, one, first + 1), second, second + 1)
    )


@inline_step
def _can_finish(window: Window, state: State, index: int, last: int) -> bool:
    return _then(window, _then(window, state, index), last).clock_s < np.inf


@inline_step
def _then(window: Window, state: State, index: int) -> State:
    """Make one more stop. Once a rule is broken, the clock stands at infinity."""
    if state.clock_s == np.inf:
        return state
    stop = window.stops[index]
    after, rule = serve(state, stop, drive_to_s(window.routes, state, stop), np.inf)
    return (
        after
        if rule == KEPT
        else State(np.inf, np.inf, np.inf, after.room, after.node, after.vehicle)
    )
