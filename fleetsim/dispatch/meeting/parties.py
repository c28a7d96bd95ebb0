"""The driver and the rider, and the places where each could meet or part (Definition 2)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray, IndexArray
from fleetsim.dispatch.meeting.trees import Tree
from fleetsim.network import Network
from fleetsim.network.search import Graph
from fleetsim.network.walking import stopping_places, walking_graph

FIT_TOLERANCE_S = 1e-7
"""A share of a time is rounded, so a pair that just breaks even may seem to be over by this."""
BOUND_TOLERANCE_S = 1e-6
"""Bounds round differently from exact sums. A wider margin keeps them from ruling out a fit."""

_LAST_FOOTWAYS: WeakKeyDictionary[Network, tuple[float, Graph]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Trip:
    """A party's own trip, and when it may set out."""

    origin: int
    destination: int
    earliest_s: float = -math.inf
    latest_s: float = math.inf


@dataclass(frozen=True)
class RiderTrip(Trip):
    """A rider's trip, with its limits."""

    max_own_s: float = math.inf
    """The limit on the rider's own ways, to the pickup and from the drop-off, together."""
    latest_pickup_s: float = math.inf
    latest_arrival_s: float = math.inf
    """Less the dwell at the pickup, which the searches do not count."""
    max_after_pickup_s: float = math.inf
    """The limit on the shared path and the rider's own way after it, together."""


class Places(NamedTuple):
    """Pickup points with each party's time to them, or drop-off points with the times on."""

    node: IndexArray
    driver_s: FloatArray
    rider_s: FloatArray

    def where(self, kept: FlagArray | list[int]) -> Self:
        """Return some of the places, by a flag for each or by position."""
        return type(self)(self.node[kept], self.driver_s[kept], self.rider_s[kept])


class Trees(NamedTuple):
    """The times from a trip's origin and to its destination."""

    from_origin: Tree
    to_destination: Tree

    @classmethod
    def driving(cls, network: Network) -> Self:
        """Return trees on the roads."""
        return cls(Tree(network.roads), Tree(network.reversed_roads))

    def set_trip(self, trip: Trip) -> Self:
        """Root the trees at the ends of another trip."""
        self.from_origin.set_root(trip.origin)
        self.to_destination.set_root(trip.destination)
        return self


class Driver:
    """The searches for one driver at a time."""

    trip: Trip
    alone_s: float

    def __init__(self, network: Network, sharing_rate: float) -> None:
        self.trees = Trees.driving(network)
        self._share = 1 - sharing_rate

    def set_trip(self, trip: Trip) -> None:
        """Start on another trip, and find its cost alone."""
        self.trip = trip
        self.alone_s = self.trees.set_trip(trip).from_origin.time_s(trip.destination)

    def keep_pickups(self, places: Places) -> Places:
        """Return those of a rider's pickup points that suit the driver, with the driver's times."""
        return self._keep(places, self.trees.from_origin, self.trees.to_destination)

    def keep_dropoffs(self, places: Places) -> Places:
        """Return those of a rider's drop-off points that suit the driver, with their times."""
        return self._keep(places, self.trees.to_destination, self.trees.from_origin)

    def _keep(self, places: Places, solo: Tree, shared: Tree) -> Places:
        driver_s = solo.times_s(places.node, self.alone_s)
        suits = _can_afford(places.node, self.alone_s - driver_s, shared, self._share)
        return places._replace(driver_s=driver_s).where(suits)


class Rider:
    """The searches for one rider at a time."""

    trip: RiderTrip
    alone_s: float

    def __init__(self, network: Network, sharing_rate: float, walk_speed_kph: float | None) -> None:
        """Without a walking speed, the rider's own way costs what driving does."""
        self.walks = walk_speed_kph is not None
        self._network, self._share, self._walk_speed_kph = network, sharing_rate, walk_speed_kph
        self._may_stop = stopping_places(network)
        if walk_speed_kph is None:
            self.trees = self._driving
        else:
            footways = _footways(network, walk_speed_kph)
            self.trees = Trees(Tree(footways), Tree(footways))

    def set_trip(self, trip: RiderTrip) -> None:
        """Start on another trip, and find its cost alone."""
        self.trip = trip
        self.alone_s = self.trees.set_trip(trip).from_origin.time_s(trip.destination)
        if math.isinf(self.alone_s) and self._walk_speed_kph:
            # Only a motorway leads there. A saving needs some cost to be measured against.
            by_road_m = self.by_road.from_origin.distance_m(trip.destination)
            self.alone_s = by_road_m * 3.6 / self._walk_speed_kph

    @property
    def by_road(self) -> Trees:
        """The trees of this trip at driving cost, whatever the rider's own."""
        return self._driving.set_trip(self.trip)

    def places(self, *, at_door: bool) -> tuple[Places, Places]:
        """Return where the rider could get in, and out. The driver's times are not filled in."""
        from_origin, to_destination = self.trees
        if at_door:
            pickups, dropoffs = (self._off_motorways(_door(tree)) for tree in self.trees)
            return pickups, dropoffs
        in_time_s = self.trip.latest_pickup_s - self.trip.earliest_s + BOUND_TOLERANCE_S
        pickups = self._places(from_origin, to_destination, in_time_s)
        return pickups, self._places(to_destination, from_origin, math.inf)

    def _places(self, solo: Tree, shared: Tree, limit_s: float) -> Places:
        nodes, rider_s = solo.within(min(self.alone_s, self.trip.max_own_s, limit_s))
        places = self._off_motorways(Places(nodes, np.zeros(len(nodes)), rider_s))
        if self.walks:
            return places
        left_s = self.alone_s - places.rider_s
        return places.where(_can_afford(places.node, left_s, shared, self._share))

    def _off_motorways(self, places: Places) -> Places:
        return places.where(self._may_stop[places.node])

    @cached_property
    def _driving(self) -> Trees:
        return Trees.driving(self._network)


def _footways(network: Network, speed_kph: float) -> Graph:
    """Return the walking graph, which takes longer to build than a pair takes to search."""
    last = _LAST_FOOTWAYS.get(network)
    if last is None or last[0] != speed_kph:
        last = _LAST_FOOTWAYS[network] = speed_kph, walking_graph(network, speed_kph)
    return last[1]


def _door(tree: Tree) -> Places:
    return Places(np.array([tree.root], np.int32), np.zeros(1), np.zeros(1))


def _can_afford(nodes: IndexArray, left_s: FloatArray, shared: Tree, share: float) -> FlagArray:
    """Tell at which nodes a party could pay its share, were the rest of its trip all shared.

    That is the cheapest case. A party whose trip costs 600 s alone, and who is 200 s from a node,
    has 400 s left. At a share of 0.5, the node must be within 800 s of the trip's other end.
    """
    return np.isfinite(shared.times_s(nodes, (left_s + BOUND_TOLERANCE_S) / share))
