"""The paper's MatchMaking system: from one pool of riders to taxi trips."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FloatArray, IndexArray, LongArray, Records
from fleetsim.dispatch.rsvp.drop_offs import HubMap
from fleetsim.dispatch.rsvp.groups import Groups, Seats, larger_groups
from fleetsim.dispatch.rsvp.routes import Problem, best_routes
from fleetsim.dispatch.rsvp.selection import Group, Selection, match_pairs, partition
from fleetsim.dispatch.rsvp.shareability import ShareabilityGraph
from fleetsim.fleet.plans import Walk
from fleetsim.network.units import UNREACHED, cost_time_s
from fleetsim.scenario.dispatch.rsvp import RsvpSettings
from fleetsim.scenario.section import count_limit


class Ride(NamedTuple):
    """One rider's part in a taxi trip."""

    request: int
    node: int
    """Where the rider gets out, or on the way to the hub gets in."""
    ride_s: float
    walk: Walk


Trip = list[Ride]
"""The rides of one taxi, the shortest first."""


class Matches(NamedTuple):
    """A pool's trips, by their oldest request."""

    trips: list[Trip]
    is_fewest: bool
    """It is proved that the pool cannot do with fewer taxis."""


class Matchmaker:
    """Matches pool after pool at one hub."""

    def __init__(self, hub_map: HubMap, settings: RsvpSettings, *, use_filter: bool = True) -> None:
        self.graph = ShareabilityGraph(hub_map, use_filter=use_filter)
        self._map, self._settings = hub_map, settings
        self._door = "origin" if hub_map.to_hub else "destination"

    def match(
        self, requests: Records, pool: IndexArray, spare_s: FloatArray, capacity: int
    ) -> Matches:
        """Match the `requests` at the positions `pool`, each of whom may lose `spare_s`."""
        riders = requests[pool]
        seats = Seats(riders["party_size"], capacity, self._settings.max_group)
        points = self._map.drop_offs(riders[self._door], riders["max_walk_s"], spare_s)
        may_share = riders["willing"] & (seats.max_group > 1)
        allowed = np.add.outer(seats.party_size, seats.party_size) <= capacity
        allowed &= np.outer(may_share, may_share) & ~np.eye(len(pool), dtype=np.bool_)
        cost = self.graph.costs(pool, spare_s, points, allowed)
        problem = Problem(self._map.network.routes(), self._map.to_hub, points, cost < UNREACHED)
        chosen = self._select(problem, np.minimum(cost, cost.T), seats)
        return Matches(
            [self._trip(problem, pool, group) for group in chosen.groups], chosen.is_fewest
        )

    def alone(self, requests: Records, request: int) -> Trip:
        """Return the trip of a rider who shares with nobody: door to door."""
        door = int(requests[request][self._door])
        return [Ride(request, door, cost_time_s(int(self._map.direct[door])), Walk(0.0, 0.0))]

    def _select(self, problem: Problem, pair_cost: LongArray, seats: Seats) -> Selection:
        alone = problem.points.direct[problem.points.first[:-1]]
        members = np.argwhere(np.triu(pair_cost < UNREACHED))
        pairs = Groups(members, pair_cost[*members.T])
        matching = match_pairs(alone, pairs)
        if seats.max_group <= 2:
            return matching
        per_rider = count_limit(self._settings.max_groups_per_request)
        larger = list(larger_groups(problem, pairs, seats, per_rider))
        if len(larger[0].cost) == 0:
            return matching._replace(is_fewest=larger[0].is_complete)
        return partition(alone, [pairs, *larger], matching, self._settings.max_solver_nodes)

    def _trip(self, problem: Problem, pool: IndexArray, group: Group) -> Trip:
        points = problem.points
        if len(group) == 1:
            stops = points.first[list(group)]
            costs = points.direct[stops]
        else:
            (stops,), (costs,) = best_routes(problem, np.array([group]))
        riders = np.searchsorted(points.first, stops, "right") - 1
        return [
            Ride(
                int(pool[rider]),
                int(points.node[stop]),
                cost_time_s(int(cost)),
                Walk(float(points.walk_s[stop]), float(points.walk_m[stop])),
            )
            for rider, stop, cost in zip(riders, stops, costs, strict=True)
        ]
