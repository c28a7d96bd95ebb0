"""One window of the meeting-point policy, from the batch to new plans."""

import math
from typing import NamedTuple

import numpy as np

from fleetsim.compiled import IndexArray, Records, Workers
from fleetsim.dispatch.meeting import bounds
from fleetsim.dispatch.meeting.finder import Finder, Fit
from fleetsim.dispatch.meeting.matching import Savings
from fleetsim.dispatch.meeting.parties import RiderTrip, Trip
from fleetsim.dispatch.protocol import Decision, Dispatcher, DriverPolicy
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.plans import Stop, Walk
from fleetsim.fleet.state import ON_DUTY
from fleetsim.network import Network
from fleetsim.scenario import Scenario
from fleetsim.scenario.dispatch.meeting import MeetingSettings


class MeetingPolicy(DriverPolicy):
    """`dispatch.policy = "meeting_points"`."""

    def dispatcher(self, workers: Workers) -> Dispatcher:
        """Return the dispatcher for one run."""
        return MeetingDispatcher(self.scenario, self.network.driven, workers)


class _RiderPlaces(NamedTuple):
    """A rider's cost alone and their candidate points, which hold for as long as they wait."""

    alone_s: float
    pickups: Records
    dropoffs: Records


class MeetingDispatcher:
    """Matches free drivers, from wherever they have got to, with riders. A match is final."""

    def __init__(self, scenario: Scenario, network: Network, workers: Workers) -> None:
        assert isinstance(scenario.dispatch, MeetingSettings)
        settings = self._settings = scenario.dispatch
        speed_kph = scenario.service.walk_speed_kph if settings.rider_cost == "walking" else None
        self._finder = Finder(network, settings.sharing_rate, speed_kph, settings.min_saving_s)
        self._workers = workers
        self._places: dict[int, _RiderPlaces] = {}

    def dispatch(self, batch: Batch) -> Decision:
        """Decide on the open requests of one window."""
        vehicles, requests = _free_drivers(batch), batch.unassigned
        if len(vehicles) == 0 or len(requests) == 0:
            return Decision(objective=0.0, bound=0.0, in_reach=requests[:0])
        drivers = self._driver_records(batch, vehicles)
        trips = [self._rider_trip(batch, request) for request in requests.tolist()]
        fits: dict[tuple[int, int], Fit] = {}

        def saving_s(driver: int, rider: int) -> float:
            earliest_s, latest_s, node, end_node, _ = drivers[driver].item()
            trip = Trip(node, end_node, earliest_s, latest_s)
            fit = self._finder.find(trip, trips[rider], self._settings.method)
            if fit is None:
                return bounds.NO_FIT
            fits[driver, rider] = fit
            return fit.saving_s

        savings = Savings(self._bounds_s(batch, drivers, requests, trips), saving_s)
        pairs = savings.best_matching()
        unsure = np.flatnonzero(~batch.riders["was_in_reach"][requests])
        cost_s = 0.0 - sum(fits[pair].saving_s for pair in pairs)
        return Decision(
            plans={
                int(vehicles[driver]): self._stops(int(requests[rider]), fits[driver, rider])
                for driver, rider in pairs
            },
            objective=cost_s,
            bound=cost_s if self._settings.method == "exact" else math.nan,
            in_reach=requests[[rider for rider in unsure.tolist() if savings.has_fit(rider)]],
        )

    def _driver_records(self, batch: Batch, vehicles: IndexArray) -> Records:
        state, drivers = batch.vehicles[vehicles], np.empty(len(vehicles), bounds.DRIVER)
        drivers["earliest_s"] = state["ready_s"]
        # The paper's Section 4.3 has no waiting, so a wait at the pickup is a later departure.
        drivers["latest_s"] = state["ready_s"] + self._settings.max_driver_wait_s
        drivers["node"], drivers["end_node"] = state["node"], state["end_node"]
        drivers["seats"] = state["capacity"]
        return drivers

    def _rider_trip(self, batch: Batch, index: int) -> RiderTrip:
        """Return a request as a trip. The rider sets out on hearing of the match, which is now."""
        request, rider = batch.requests[index], batch.riders[index]
        ratio = float(request["max_delay_ratio"])
        after_pickup_s = (1 + ratio) * float(rider["direct_s"]) if ratio < math.inf else math.inf
        return RiderTrip(
            int(request["origin"]),
            int(request["destination"]),
            earliest_s=batch.time_s,
            max_own_s=float(request["max_walk_s"]) if self._finder.rider.walks else math.inf,
            latest_pickup_s=float(rider["latest_pickup_s"]),
            latest_arrival_s=float(rider["latest_arrival_s"]) - batch.dwell_s,
            max_after_pickup_s=after_pickup_s - batch.dwell_s,
        )

    def _bounds_s(
        self, batch: Batch, drivers: Records, requests: IndexArray, trips: list[RiderTrip]
    ) -> Records:
        self._places = {
            request: self._places.get(request) or self._rider_places(batch, trip)
            for request, trip in zip(requests.tolist(), trips, strict=True)
        }
        waiting = self._places.values()
        records = np.empty(len(requests), bounds.RIDER)
        records["alone_s"] = [rider.alone_s for rider in waiting]
        for name in ("earliest_s", "latest_pickup_s", "latest_arrival_s"):
            records[name] = [getattr(trip, name) for trip in trips]
        records["seats"] = batch.requests["party_size"][requests]
        places = [side for rider in waiting for side in (rider.pickups, rider.dropoffs)]
        riders = bounds.Riders(
            records, np.concatenate(places, dtype=bounds.PLACE), np.cumsum([0, *map(len, places)])
        )
        shares, rate = np.array_split(drivers, self._workers.count), self._settings.sharing_rate
        bounds_s = np.concatenate(
            self._workers.run(
                lambda n: bounds.saving_bounds_s(batch.routes, shares[n], riders, rate)
            )
        )
        return np.where(bounds_s >= self._settings.min_saving_s, bounds_s, bounds.NO_FIT)

    def _rider_places(self, batch: Batch, trip: RiderTrip) -> _RiderPlaces:
        rider = self._finder.rider
        rider.set_trip(trip)
        sides = rider.places(at_door=self._settings.method == "door")
        return _RiderPlaces(
            rider.alone_s, *(bounds.place_records(batch.routes, trip, side) for side in sides)
        )

    def _stops(self, request: int, fit: Fit) -> list[Stop]:
        before, after = (
            {
                request: Walk(
                    float(place.rider_s[0]), own_m, "walk" if self._finder.rider.walks else "own"
                )
            }
            for place, own_m in zip((fit.pickup, fit.dropoff), fit.own_m, strict=True)
        )
        return [
            Stop(
                int(fit.pickup.node[0]),
                board=[request],
                not_before_s=fit.meeting_time_s,
                walks=before,
            ),
            Stop(int(fit.dropoff.node[0]), alight=[request], walks=after),
        ]


def _free_drivers(batch: Batch) -> IndexArray:
    """Return the drivers who are under way and have never been given a rider.

    One who has a stop to make, such as a controller's, is free only once it is made.
    """
    vehicles = batch.vehicles
    is_free = (vehicles["duty"] == ON_DUTY) & (vehicles["node"] != vehicles["end_node"])
    is_free &= (vehicles["stop_count"] == 0) & (vehicles["boardings"] == 0)
    return np.flatnonzero(is_free & (vehicles["max_riders"] > 0)).astype(np.int32)
