"""Where each rider of a pool may leave the taxi, and by when."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FloatArray, IndexArray, LongArray, kernel
from fleetsim.network import Network
from fleetsim.network.search import NO_NODE, Graph, Search, begin, new_search, reach, settle_next
from fleetsim.network.straight_lines import least_per_straight_m
from fleetsim.network.units import LENGTH_BITS, LENGTH_MASK, TICKS_PER_S, UNREACHED
from fleetsim.network.walking import stopping_places, walking_graph, walks_within

ROUNDING_S = 1e-7
"""Lets a limit such as 0.29 * 100 s, which floats make a trace too small, be used in full."""


class DropOffs(NamedTuple):
    """Each rider's drop-off points: those from which a walk gets them home in time."""

    first: LongArray
    """The points of rider `n` are `first[n]` up to `first[n + 1]`, their own door first."""
    node: IndexArray
    walk_s: FloatArray
    walk_m: FloatArray
    direct: LongArray
    """The cost of the fastest drive from the hub."""
    latest: LongArray
    """The greatest cost of a drive from the hub that still leaves time for the walk."""


class HubMap:
    """The network as seen from the hub: all that is worked out once for every pool."""

    def __init__(self, network: Network, hub: int, walk_speed_kph: float, *, to_hub: bool) -> None:
        self.network, self.hub, self.to_hub = network, hub, to_hub
        self.outward, self.inward = network.roads, network.reversed_roads
        if to_hub:
            self.outward, self.inward = self.inward, self.outward
        self.direct = _costs_from(self.outward, new_search(len(network)), hub)
        times_s = network.edges["travel_time_s"].to_numpy()
        self.least_pace_s_per_m = least_per_straight_m(network, times_s)
        self._footways = walking_graph(network, walk_speed_kph)
        self._search = new_search(len(network))
        self._may_stop = stopping_places(network)
        # To get out at the hub would be to walk all the way, and to share nothing.
        self._may_stop[hub] = False

    def drop_offs(self, doors: IndexArray, max_walk_s: FloatArray, spare_s: FloatArray) -> DropOffs:
        """Return the points of riders who may be `spare_s` later than by a direct drive."""
        home_by_s = (self.direct[doors] >> LENGTH_BITS) / TICKS_PER_S + spare_s + ROUNDING_S
        walks = walks_within(self._footways, doors, np.minimum(max_walk_s, home_by_s), self._search)
        rider = np.repeat(np.arange(len(doors)), np.diff(walks.first))
        ticks = np.minimum((home_by_s[rider] - walks.time_s) * TICKS_PER_S, LENGTH_MASK)
        latest = (ticks.astype(np.int64) << LENGTH_BITS) | LENGTH_MASK
        direct = self.direct[walks.node]
        kept = (direct <= latest) & self._may_stop[walks.node]
        kept[walks.first[:-1]] = True
        return DropOffs(
            np.searchsorted(rider[kept], np.arange(len(doors) + 1)).astype(np.int64),
            walks.node[kept],
            walks.time_s[kept],
            walks.distance_m[kept],
            direct[kept],
            latest[kept],
        )


@kernel
def _costs_from(roads: Graph, search: Search, hub: int) -> LongArray:
    begin(search)
    reach(search, hub, 0, NO_NODE)
    while settle_next(roads, search, UNREACHED) != NO_NODE:
        pass
    return search.cost
