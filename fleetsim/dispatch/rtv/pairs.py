"""The request-request edges of the RV graph (Section II-C).

An edge is worked out when a vehicle first needs it and then remembered, since most pairs of
requests have no vehicle in common.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import LongArray, Records, inline_step, step, wide
from fleetsim.dispatch.pooling.route_search import RouteSearch, add_option, best_route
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
    start["clock_s"] = start["leave_s"] = window.rules.now_s
    start["last_pickup_s"] = np.inf
    start["free_seats"] = window.starts["capacity"].max()
    slots = 1 << (32 * len(window.orders)).bit_length()
    return Pairs(np.full(slots, -1, np.int64), start)


@inline_step
def can_pair(window: Window, pairs: Pairs, search: RouteSearch, one: int, other: int) -> bool:
    """Tell whether a vehicle that stood at either of two pickups could serve both."""
    low, high = wide(min(one, other)), wide(max(one, other))
    pair = low * len(window.calls) + high
    slot = (low // 2 * 40503 + high // 2) & (len(pairs.known) - 1)
    if pairs.known[slot] >> 1 != pair:
        edge = _can_lead(window, pairs, search, low, high)
        pairs.known[slot] = 2 * pair + (edge or _can_lead(window, pairs, search, high, low))
    return bool(pairs.known[slot] & 1)


@step
def _can_lead(window: Window, pairs: Pairs, search: RouteSearch, first: int, second: int) -> bool:
    lead, pickup = window.calls[first], window.calls[second]
    drive_s = travel_time_s(window.routes, lead["node"], pickup["node"])
    if window.rules.now_s + drive_s > pickup["latest_s"]:
        return False
    # A vehicle that comes later might spare a rider with a ride limit the wait for the other.
    if lead["max_ride_s"] < np.inf and pickup["earliest_s"] > window.rules.now_s:
        return True
    start = pairs.virtual_start[0]
    start["node"] = lead["node"]
    count = add_option(search, add_option(search, wide(0), first), second)
    return bool(best_route(window, search, start, count, wide(0), np.inf) < np.inf)
