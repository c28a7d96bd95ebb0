"""The request-request edges of the RV graph (Section II-C).

An edge is worked out when a vehicle first needs it and then remembered, since most pairs of
requests have no vehicle in common.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import LongArray, Records, inline_step, step, wide
from fleetsim.dispatch.pooling.route_search import RouteSearch, add_request, best_route
from fleetsim.dispatch.pooling.window import START, Window
from fleetsim.network.routing import travel_time_s


class Pairs(NamedTuple):
    """The edges seen in this window."""

    known: LongArray
    """Twice a pair's number, plus 1 for an edge. A newer pair may take an older one's place."""
    virtual_start: Records


def new_pairs(window: Window) -> Pairs:
    """Start with no edge known."""
    start = np.zeros(1, START)
    start["clock_s"] = start["leave_s"] = window.now_s
    start["free_seats"] = window.starts["capacity"].max(initial=0)
    slots = 1 << (32 * window.open_count).bit_length()
    return Pairs(np.full(slots, -1, np.int64), start)


@inline_step
def can_pair(window: Window, pairs: Pairs, search: RouteSearch, one: int, other: int) -> bool:
    """Tell whether a vehicle that stood at either origin could serve both open requests."""
    low, high = wide(min(one, other)), wide(max(one, other))
    pair = low * window.open_count + high
    slot = (low * 40503 + high) & (len(pairs.known) - 1)
    if pairs.known[slot] >> 1 != pair:
        edge = _can_lead(window, pairs, search, low, high) or _can_lead(
            window, pairs, search, high, low
        )
        pairs.known[slot] = 2 * pair + edge
    return bool(pairs.known[slot] & 1)


@step
def _can_lead(window: Window, pairs: Pairs, search: RouteSearch, first: int, second: int) -> bool:
    origin, pickup = window.calls[2 * first]["node"], window.calls[2 * second]
    if window.now_s + travel_time_s(window.routes, origin, pickup["node"]) > pickup["latest_s"]:
        return False
    start = pairs.virtual_start[0]
    start["node"] = origin
    count = add_request(search, add_request(search, wide(0), first), second)
    return bool(best_route(window, search, start, count, wide(0), np.inf) < np.inf)
