"""The pairs of pickup and drop-off points that a rider could walk to and from."""

import numpy as np

from fleetsim.compiled import FlagArray, IndexArray, Record, Records, inline_step, kernel
from fleetsim.dispatch.pooling.window import WALK_OPTION
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.state import WAITING
from fleetsim.network import Network
from fleetsim.network.routing import Routes, travel_time_s
from fleetsim.network.search import Graph, Search, new_search
from fleetsim.network.walking import Walks, stopping_places, walking_graph, walks_within

MAX_WALK_OPTIONS = 24
"""A request keeps so many, those that bring the rider there soonest."""


class WalkFinder:
    """Lists the options of each window's unassigned requests."""

    def __init__(self, network: Network, speed_kph: float) -> None:
        self._network, self._speed_kph = network, speed_kph
        self._footways: tuple[Graph, Search, FlagArray] | None = None

    def options(self, batch: Batch) -> Records | None:
        """Return `WALK_OPTION` records, or `None` if nobody walks."""
        limits_s = batch.requests["max_walk_s"][batch.open]
        if not limits_s.any():
            return None
        if self._footways is None:
            network = self._network
            footways = walking_graph(network, self._speed_kph)
            self._footways = footways, new_search(len(network)), stopping_places(network)
        footways, search, may_stop = self._footways
        positions = np.flatnonzero((limits_s > 0) & (batch.riders["status"][batch.open] == WAITING))
        requests = batch.requests[batch.open[positions]]
        limits_s = np.minimum(requests["max_walk_s"], requests["max_delay_s"])
        to_pickup, from_drop_off = (
            _ending_at(walks_within(footways, requests[end], limits_s, search), may_stop)
            for end in ("origin", "destination")
        )
        options = np.empty(len(positions) * MAX_WALK_OPTIONS, WALK_OPTION)
        ends = to_pickup, from_drop_off
        return options[
            : _pair_up(batch.routes, positions.astype(np.int32), requests, ends, options)
        ]


def _ending_at(walks: Walks, may_stop: FlagArray) -> Walks:
    """Keep the walks that end where a rider may get in or out."""
    kept = np.flatnonzero(may_stop[walks.node])
    first = np.searchsorted(kept, walks.first).astype(np.int64)
    return Walks(first, walks.node[kept], walks.time_s[kept], walks.distance_m[kept])


@kernel
def _pair_up(
    routes: Routes,
    positions: IndexArray,
    requests: Records,
    ends: tuple[Walks, Walks],
    options: Records,
) -> int:
    near, far = ends
    journey_s = np.empty(MAX_WALK_OPTIONS)
    count = 0
    for rider in range(len(positions)):
        kept = 0
        for pickup in range(near.first[rider], near.first[rider + 1]):
            for drop_off in range(far.first[rider], far.first[rider + 1]):
                walk_s = near.time_s[pickup] + far.time_s[drop_off]
                if walk_s > requests[rider]["max_walk_s"]:
                    break
                if walk_s == 0 or near.node[pickup] == far.node[drop_off]:
                    continue
                total_s = walk_s + travel_time_s(routes, near.node[pickup], far.node[drop_off])
                if kept == MAX_WALK_OPTIONS and total_s >= journey_s[kept - 1]:
                    continue
                slot = min(kept, MAX_WALK_OPTIONS - 1)
                kept = slot + 1
                while slot > 0 and journey_s[slot - 1] > total_s:
                    journey_s[slot], options[count + slot] = (
                        journey_s[slot - 1],
                        options[count + slot - 1],
                    )
                    slot -= 1
                journey_s[slot], options[count + slot]["open"] = total_s, positions[rider]
                _set_end(options[count + slot], 0, near, pickup)
                _set_end(options[count + slot], 1, far, drop_off)
        count += kept
    return count


@inline_step
def _set_end(option: Record, end: int, walks: Walks, walk: int) -> None:
    option["node"][end] = walks.node[walk]
    option["walk_s"][end] = walks.time_s[walk]
    option["walk_m"][end] = walks.distance_m[walk]
