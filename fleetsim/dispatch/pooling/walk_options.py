"""The pairs of pickup and drop-off points that a rider could walk to and from."""

from typing import NamedTuple

import numpy as np

from fleetsim.area.permits import Permits, is_permitted
from fleetsim.area.reach import times_to_s
from fleetsim.compiled import FlagArray, IndexArray, Record, Records, inline_step, kernel, wide
from fleetsim.dispatch.pooling.window import WALK_OPTION
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.state import WAITING
from fleetsim.network import Network
from fleetsim.network.routing import Routes, travel_time_s
from fleetsim.network.search import Graph, Search, new_search
from fleetsim.network.units import TICKS_PER_S
from fleetsim.network.walking import Walks, walking_graph, walks_within

MAX_WALK_OPTIONS = 24
"""A request keeps so many, those that bring the rider there soonest."""


class WalkFinder:
    """Lists the options of each window's unassigned requests.

    A request that is not `at_door` has no other way to travel, and is given at least one.
    """

    def __init__(self, network: Network, speed_kph: float) -> None:
        self._network, self._speed_kph = network, speed_kph
        self._footways: tuple[Graph, Search] | None = None

    def options(self, batch: Batch) -> Records | None:
        """Return `WALK_OPTION` records, or `None` if nobody walks or keeps to stops."""
        has_options = batch.requests["max_walk_s"][batch.open] > 0
        has_options |= ~batch.requests["at_door"][batch.open]
        if not has_options.any():
            return None
        if self._footways is None:
            network = self._network
            self._footways = walking_graph(network, self._speed_kph), new_search(len(network))
        footways, search = self._footways
        permits, junction = batch.footways.permits, self._network.junction
        has_options &= batch.riders["status"][batch.open] == WAITING
        useful_s = batch.requests["max_delay_s"][batch.open]
        if len(permits.holds):
            has_options &= ~permits.never_walks[batch.open]
            useful_s = np.maximum(useful_s, permits.least_walk_s[batch.open])
        positions = np.flatnonzero(has_options).astype(np.int32)
        requests = batch.requests[batch.open[positions]]
        limits_s = np.minimum(requests["max_walk_s"], useful_s[positions])
        ways = [
            walks_within(footways, requests[end], limits_s, search)
            for end in ("origin", "destination")
        ]
        if not requests["at_door"].all():
            # Nobody is sent to stops that are further than walking all the way.
            shorter_s = times_to_s(ways[0], junction[requests["destination"]]) - 1 / TICKS_PER_S
            shorter_s = np.maximum(shorter_s, permits.least_walk_s[batch.open[positions]])
            shorter_s[requests["at_door"]] = np.inf
            requests["max_walk_s"] = np.minimum(requests["max_walk_s"], shorter_s)
        to_pickup, from_drop_off = (_ending_at(walks, batch.stopping_places) for walks in ways)
        walkers = _Walkers(
            positions, batch.open[positions], requests, to_pickup, from_drop_off, junction
        )
        options = np.empty(len(positions) * MAX_WALK_OPTIONS, WALK_OPTION)
        return options[: _pair_up(batch.routes, permits, walkers, options)]


class _Walkers(NamedTuple):
    """The requests that are given options, as parallel arrays."""

    position: IndexArray
    """Among the open requests."""
    request: IndexArray
    records: Records
    to_pickup: Walks
    from_drop_off: Walks
    junction: IndexArray
    """By node."""


def _ending_at(walks: Walks, may_stop: FlagArray) -> Walks:
    """Keep the walks that end where a rider may get in or out."""
    kept = np.flatnonzero(may_stop[walks.node])
    first = np.searchsorted(kept, walks.first).astype(np.int64)
    return Walks(first, walks.node[kept], walks.time_s[kept], walks.distance_m[kept])


@kernel
def _pair_up(routes: Routes, permits: Permits, walkers: _Walkers, options: Records) -> int:
    near, far, positions = walkers.to_pickup, walkers.from_drop_off, walkers.position
    journey_s = np.empty(MAX_WALK_OPTIONS)
    count = 0
    for rider in range(len(positions)):
        kept, request, record = 0, wide(walkers.request[rider]), walkers.records[rider]
        for pickup in range(near.first[rider], near.first[rider + 1]):
            for drop_off in range(far.first[rider], far.first[rider + 1]):
                walk_s = near.time_s[pickup] + far.time_s[drop_off]
                if walk_s > record["max_walk_s"]:
                    break
                start, end = near.node[pickup], far.node[drop_off]
                goes_nowhere = walkers.junction[start] == walkers.junction[end]
                if (walk_s == 0 and record["at_door"]) or goes_nowhere:
                    continue
                if not is_permitted(permits, request, record, wide(start), wide(end)):
                    continue
                total_s = walk_s + travel_time_s(routes, start, end)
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
