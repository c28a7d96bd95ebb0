"""Giving one window's trips to taxis, and writing their plans."""

import math
from abc import ABC, abstractmethod

import numpy as np

from fleetsim.compiled import FloatArray, IndexArray, LongArray
from fleetsim.dispatch.rsvp.drop_offs import ROUNDING_S, HubMap
from fleetsim.dispatch.rsvp.matchmaker import Trip
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.plans import Stop
from fleetsim.fleet.state import ON_DUTY
from fleetsim.network.routing import travel_times_s


class Taxis(ABC):
    """The taxis that can set out between this window and the next.

    A trip goes after all that a taxi has planned, so a controller's stops are made as planned.
    """

    count: float
    capacity: int
    """The seats of the largest."""
    soonest_s: float

    def __init__(self, batch: Batch, hub_map: HubMap) -> None:
        self.plans: dict[int, list[Stop]] = {}
        self._batch, self._hub, self._to_hub = batch, hub_map.hub, hub_map.to_hub

    @abstractmethod
    def send(self, trip: Trip) -> bool:
        """Plan `trip`, unless no taxi can make it within its riders' limits."""

    def _plan(self, taxi: int, node: int, free_s: float, trip: Trip) -> float | None:
        """Add `trip` to a taxi that is at `node` from `free_s`; return when its last ride ends."""
        longest = trip[-1]
        if self._to_hub:
            at_first_stop_s = free_s + self._drive_s(node, longest.node)
            # Riders learn of their pickup point only now, and the taxi waits for nobody on its way.
            walkers_s = self._batch.time_s + max(ride.walk.time_s + ride.ride_s for ride in trip)
            end_s = max(at_first_stop_s + longest.ride_s, walkers_s)
            journeys_s = [(end_s - ride.ride_s, end_s) for ride in trip]
            stops = _inbound_stops(self._hub, trip, end_s)
        else:
            start_s = free_s + self._drive_s(node, self._hub)
            end_s = start_s + longest.ride_s
            journeys_s = [(start_s, start_s + ride.ride_s + ride.walk.time_s) for ride in trip]
            stops = _outbound_stops(self._hub, trip)
        riders = self._batch.riders[[ride.request for ride in trip]]
        limits_s = np.column_stack([riders["latest_pickup_s"], riders["latest_arrival_s"]])
        if (np.array(journeys_s) > limits_s + 2 * ROUNDING_S).any():
            return None
        self._extend(taxi, stops)
        return end_s

    def _plan_ends(self, taxis: LongArray) -> tuple[IndexArray, FloatArray]:
        """Return where and when taxis are done with the stops that they had before this window."""
        vehicles = self._batch.vehicles[taxis]
        last = self._batch.fleet.plans[taxis, vehicles["stop_count"] - 1]
        has_plan = vehicles["stop_count"] > 0
        nodes = np.where(has_plan, last["node"], vehicles["node"])
        return nodes, np.where(has_plan, last["at_s"], vehicles["ready_s"])

    def _extend(self, taxi: int, stops: list[Stop]) -> None:
        if taxi not in self.plans:
            self.plans[taxi] = self._batch.plan(taxi)
        self.plans[taxi] += stops

    def _drive_s(self, origin: int, destination: int) -> float:
        ends = np.array([[origin], [destination]], np.int32)
        return float(travel_times_s(self._batch.routes, *ends)[0])


class TaxisOnCall(Taxis):
    """A taxi for every request, which stands at its origin and makes one trip at most."""

    def __init__(self, batch: Batch, hub_map: HubMap) -> None:
        super().__init__(batch, hub_map)
        self.count, self.soonest_s = math.inf, batch.time_s
        self.capacity = int(batch.vehicles["capacity"][0])

    def send(self, trip: Trip) -> bool:
        """Plan `trip` for the taxi of the rider who is in it longest."""
        taxi = trip[-1].request
        (node,), (free_s,) = self._plan_ends(np.array([taxi]))
        return self._plan(taxi, int(node), float(free_s), trip) is not None


class TaxiRank(Taxis):
    """A fleet that comes back to the hub after each trip. The first taxi back leaves first."""

    def __init__(self, batch: Batch, hub_map: HubMap) -> None:
        super().__init__(batch, hub_map)
        vehicles = batch.vehicles
        on_duty = np.flatnonzero(vehicles["duty"] == ON_DUTY)
        nodes, free_s = self._plan_ends(on_duty)
        self._back_s = np.full(len(vehicles), np.inf)
        self._back_s[on_duty] = free_s
        is_away = nodes != self._hub
        for taxi, node in zip(on_duty[is_away].tolist(), nodes[is_away].tolist(), strict=True):
            self._back_s[taxi] += self._drive_s(node, self._hub)
            self._extend(taxi, [Stop(self._hub)])
        in_time = self._back_s < batch.time_s + batch.window_s
        self.count = int(in_time.sum())
        self.capacity = int(vehicles["capacity"][in_time].max(initial=0))
        self.soonest_s = float(self._back_s.min(initial=np.inf))

    def send(self, trip: Trip) -> bool:
        """Plan `trip` for the first taxi with enough seats; of several, for the smallest."""
        batch, capacity = self._batch, self._batch.vehicles["capacity"]
        seats = batch.requests["party_size"][[ride.request for ride in trip]].sum()
        back_s = np.where(capacity >= seats, self._back_s, np.inf)
        free_s = float(back_s.min())
        if free_s >= batch.time_s + batch.window_s:
            return False
        first = np.flatnonzero(back_s == free_s)
        taxi = int(first[capacity[first].argmin()])
        end_s = self._plan(taxi, self._hub, free_s, trip)
        if end_s is None:
            return False
        if not self._to_hub:
            self._extend(taxi, [Stop(self._hub)])
            end_s += self._drive_s(trip[-1].node, self._hub)
        self._back_s[taxi] = end_s
        return True


def _outbound_stops(hub: int, trip: Trip) -> list[Stop]:
    drops = [
        Stop(ride.node, alight=[ride.request], walks={ride.request: ride.walk}) for ride in trip
    ]
    return [Stop(hub, board=[ride.request for ride in trip]), *drops]


def _inbound_stops(hub: int, trip: Trip, end_s: float) -> list[Stop]:
    pickups = [
        Stop(
            ride.node,
            board=[ride.request],
            not_before_s=end_s - ride.ride_s,
            walks={ride.request: ride.walk},
        )
        for ride in reversed(trip)
    ]
    return [*pickups, Stop(hub, alight=[ride.request for ride in trip])]
