"""The ways that riders make by themselves, on foot or by their own means."""

from functools import cached_property

import numpy as np

from fleetsim.area.coverage import Coverage
from fleetsim.area.permits import no_permits
from fleetsim.compiled import FlagArray, FloatArray, IndexArray, LongArray, Records, kernel
from fleetsim.network import Network
from fleetsim.network.routing import Routes, distances_m, travel_times_s
from fleetsim.network.search import (
    NO_NODE,
    Graph,
    Search,
    begin,
    build_graph,
    new_search,
    reach,
    settle_next,
)
from fleetsim.network.units import CM_PER_M, UNREACHED
from fleetsim.network.walking import (
    Walks,
    stopping_places,
    times_and_lengths,
    walking_graph,
    walks_within,
)

LEG = np.dtype(
    [
        ("from_node", np.int32),
        ("to_node", np.int32),
        ("walk_s", np.float64),
        ("walk_m", np.float64),
        ("own_means", np.bool_),
    ]
)
"""A rider's own way, as a plan states it."""

# Each edge's time and length are rounded, so a way that is worked out elsewhere differs a little.
_ROUNDING = 0.01
_ROUNDING_SHARE = 0.001


class Footways:
    """Where riders may stop and walk. Nothing is worked out until it is asked for."""

    def __init__(
        self, network: Network, speed_kph: float, coverage: Coverage | None = None
    ) -> None:
        self._network, self._speed_kph = network, speed_kph
        self.has_places = coverage is not None
        self.permits = no_permits() if coverage is None else coverage.permits
        if self.has_places and network.unsplit is not network:
            holds = np.ascontiguousarray(self.permits.holds[:, network.junction])
            self.permits = self.permits._replace(holds=holds)

    @cached_property
    def may_stop(self) -> FlagArray:
        """Whether riders may get in or out, by node: in a service's stops and zones, if any."""
        places = np.asarray(self.permits.holds.any(axis=0))
        network = self._network
        flags = places if self.has_places else stopping_places(network.unsplit)[network.junction]
        flags.flags.writeable = False
        return flags

    def within(self, node: int, limit_s: float) -> Walks:
        """Return the nodes that are at most `limit_s` on foot from `node`."""
        return walks_within(self._paths, np.array([node]), np.array([limit_s]), self._search)

    def walks(self, origins: IndexArray, ends: IndexArray) -> tuple[FloatArray, FloatArray]:
        """Return the time and length of the walk for each pair, or infinity if there is none."""
        cost = self._least_costs(self._paths, origins, self._network.junction[ends])
        found, (time_s, length_m) = cost != UNREACHED, times_and_lengths(cost)
        return np.where(found, time_s, np.inf), np.where(found, length_m, np.inf)

    def are_possible(self, legs: Records, routes: Routes) -> FlagArray:
        """Tell which `LEG` records are no shorter and no faster than the network allows."""
        own = legs["own_means"]
        possible = np.empty(len(legs), np.bool_)
        if not own.all():
            possible[~own] = self._can_walk(legs[~own])
        if own.any():
            possible[own] = self._can_ride(legs[own], routes)
        return possible

    def _can_walk(self, legs: Records) -> FlagArray:
        _, least_m = self.walks(legs["from_node"], legs["to_node"])
        return _is_at_least(legs, legs["walk_m"] * 3.6 / self._speed_kph, least_m)

    def _can_ride(self, legs: Records, routes: Routes) -> FlagArray:
        """Own means may be a car or a bicycle: as fast as a drive, and as short as any way."""
        ends = legs["from_node"].copy(), legs["to_node"].copy()
        least_s, least_m = travel_times_s(routes, *ends), distances_m(routes, *ends)
        if not _is_at_least(legs, least_s, least_m).all():
            on_foot_s, on_foot_m = self.walks(*ends)
            least_s = np.minimum(least_s, on_foot_s)
            least_m = np.minimum(self._least_costs(self._roads_cm, *ends) / CM_PER_M, on_foot_m)
        return _is_at_least(legs, least_s, least_m)

    def _least_costs(self, graph: Graph, origins: IndexArray, ends: IndexArray) -> LongArray:
        pairs = np.array([origins, ends], np.int32)
        return _search_pairs(graph, self._search, pairs[0], pairs[1])

    @cached_property
    def _paths(self) -> Graph:
        return walking_graph(self._network, self._speed_kph)

    @cached_property
    def _roads_cm(self) -> Graph:
        network = self._network
        length_cm = np.rint(network.edges["length_m"].to_numpy() * CM_PER_M)
        return build_graph(len(network), network.edge_tail, network.edge_head, length_cm)

    @cached_property
    def _search(self) -> Search:
        return new_search(len(self._network))


def _is_at_least(legs: Records, least_s: FloatArray, least_m: FloatArray) -> FlagArray:
    share = 1 - _ROUNDING_SHARE
    is_slow_enough = legs["walk_s"] + _ROUNDING >= least_s * share
    return np.asarray(is_slow_enough & (legs["walk_m"] + _ROUNDING >= least_m * share))


@kernel
def _search_pairs(graph: Graph, search: Search, origins: IndexArray, ends: IndexArray) -> LongArray:
    """Search only as far as each end. Pairs in a row that share an origin share one search."""
    costs, settled_cost = np.empty(len(origins), np.int64), 0
    for pair in range(len(origins)):
        if pair == 0 or origins[pair] != origins[pair - 1]:
            begin(search)
            reach(search, origins[pair], 0, NO_NODE)
            settled_cost = 0
        while search.cost[ends[pair]] > settled_cost:
            node = settle_next(graph, search, UNREACHED)
            settled_cost = UNREACHED if node == NO_NODE else search.cost[node]
        costs[pair] = search.cost[ends[pair]]
    return costs
