"""What a dispatcher or a rebalancer is shown."""

import bisect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray, IndexArray, Records
from fleetsim.fleet.footways import Footways
from fleetsim.fleet.plan_check import PlanCheck
from fleetsim.fleet.plans import Stop, Walk, plans_from_stops, rows_of, stops_from_records
from fleetsim.fleet.positions import positions
from fleetsim.fleet.service import Service
from fleetsim.fleet.shift_stops import with_shift_stops
from fleetsim.fleet.state import ON_DUTY, WAITING, Fleet
from fleetsim.fleet.stops import BREAK, NO_REQUEST
from fleetsim.fleet.transfers import Transfers
from fleetsim.network import Network
from fleetsim.network.routing import Routes, time_matrix_s
from fleetsim.network.search import NO_NODE
from fleetsim.network.travel_times import TravelTimes
from fleetsim.scenario.service import ServiceSettings

_NO_TIME = "a destination gives way to the vehicle's break, and to its return to the depot"


@dataclass(frozen=True)
class Verdict:
    """What `Batch.check` says of a plan. It is true if the plan keeps every rule."""

    times_s: tuple[float, ...] = ()
    """When each `Stop` is done, and its last rider is in or out. Empty if a rule is broken."""
    rule: str | None = None
    """The first rule that is broken, in the words of a `PlanError`."""
    request: int | None = None
    """The request that it is broken for, if for any."""

    def __bool__(self) -> bool:
        return self.rule is None


@dataclass(frozen=True)
class Batch:
    """The state of the service at one window, read-only and valid until the next.

    Requests, vehicles and nodes are named by position, from 0.
    """

    time_s: float
    open: IndexArray
    """The requests that are neither picked up nor rejected, oldest first."""
    requests: Records
    """All requests made so far: `time_s`, `origin`, `destination`, `party_size` and limits."""
    riders: Records
    """Beside each request: `direct_s`, `latest_pickup_s`, `latest_arrival_s`, `max_ride_s`, and
    once it is assigned `vehicle` and `pickup_s`."""
    fleet: Fleet
    network: Network
    routes: Routes
    dwell_s: float
    dwell_per_rider_s: float
    window_s: float
    plan_check: PlanCheck | None = field(default=None, repr=False, compare=False)
    """The run's own. Without it, riders walk at the default `service.walk_speed_kph`."""
    wheelchair_dwell_s: float = 0.0
    traffic: TravelTimes | None = field(default=None, repr=False, compare=False)
    """The travel times of every hour, for a policy that plans the day ahead."""

    @property
    def between_windows(self) -> bool:
        """Whether this is an extra call for new requests, under `dispatch.immediate`."""
        return self.time_s % self.window_s != 0

    @property
    def vehicles(self) -> Records:
        """Each vehicle's `capacity`, `passengers`, and the `node` where it is free at `ready_s`."""
        return self.fleet.vehicles

    @property
    def unassigned(self) -> IndexArray:
        """The open requests that no vehicle is planned for."""
        return np.asarray(self.open[self.riders["status"][self.open] == WAITING], np.int32)

    @property
    def idle(self) -> IndexArray:
        """The vehicles in service that have neither a plan nor a destination of their own.

        One that is on its break, or on its way back to the depot, is not among them.
        """
        vehicles = self.vehicles
        free = (vehicles["stop_count"] == vehicles["shift_stop_count"]) & (
            vehicles["end_node"] == NO_NODE
        )
        free &= ~(self.time_s < vehicles["break_from_s"] + vehicles["break_s"])
        is_leaving = (vehicles["move_target"] != NO_NODE) | (vehicles["end_time_s"] <= self.time_s)
        free &= ~(is_leaving & (vehicles["stop_count"] > 0))
        return np.flatnonzero(free & (vehicles["duty"] == ON_DUTY)).astype(np.int32)

    @property
    def stopping_places(self) -> FlagArray:
        """Whether riders may get in, get out or change vehicle, by node."""
        return self._plan_check.footways.may_stop

    @property
    def footways(self) -> Footways:
        """Where riders may stop and walk, as the built-in dispatchers take it."""
        return self._plan_check.footways

    def first_seen_within(self, span_s: float) -> int:
        """Return the position of the first request that entered the pool in the last `span_s`."""
        return bisect.bisect_right(self.riders["seen_s"], self.time_s - span_s)

    def travel_times_s(self, origins: IndexArray, destinations: IndexArray) -> FloatArray:
        """Return the driving time from each of `origins` (a row) to each of `destinations`."""
        return time_matrix_s(self.routes, self._nodes(origins), self._nodes(destinations))

    def walking_times_s(self, origins: IndexArray, destinations: IndexArray) -> FloatArray:
        """Like `travel_times_s`, on foot. It is infinite where only a motorway leads."""
        rows, columns = np.meshgrid(self._nodes(origins), self._nodes(destinations), indexing="ij")
        return self._plan_check.footways.walks(rows.ravel(), columns.ravel())[0].reshape(rows.shape)

    def walks_from(self, node: int, max_walk_s: float) -> dict[int, Walk]:
        """Return the walk to each stopping place within `max_walk_s`, nearest first.

        A walk is the same in both directions.
        """
        (origin,) = self._nodes([node])
        if not max_walk_s >= 0:
            return {}
        found = self._plan_check.footways.within(origin, max_walk_s)
        walks = map(Walk, found.time_s.tolist(), found.distance_m.tolist())
        by_node = zip(found.node.tolist(), walks, strict=True)
        return {end: walk for end, walk in by_node if self.stopping_places[end]}

    def plan(self, vehicle: int) -> list[Stop]:
        """Return a vehicle's plan, with a stop for each rider who gets in or out.

        Its break and its return to the depot are left out. They are fitted into any new plan.
        """
        (vehicle,) = positions([vehicle], "vehicle", len(self.vehicles))
        stops = self.fleet.plans[vehicle, : self.vehicles[vehicle]["stop_count"]]
        return stops_from_records(stops[stops["kind"] < BREAK])

    def check(
        self,
        vehicle: int,
        stops: Sequence[Stop],
        along_with: Mapping[int, Sequence[Stop]] | None = None,
    ) -> Verdict:
        """Tell whether a vehicle may be given a plan, and when its stops would be made.

        Nothing changes. `along_with` has the new plans of other vehicles, which matter where a
        rider moves from one plan to another, or changes vehicle on the way.
        """
        (vehicle,), stops = positions([vehicle], "vehicle", len(self.vehicles)), list(stops)
        if self.vehicles["stop_count"].max() > self.fleet.plans.shape[1]:
            raise RuntimeError("This batch is out of date. Ask simulation.batch again.")
        others = {other: plan for other, plan in (along_with or {}).items() if other != vehicle}
        plans = plans_from_stops({vehicle: stops, **others})
        given = plans.first[1]
        plans = with_shift_stops(self.fleet, self.service, plans, self.time_s)
        if breach := self._plan_check.breach(self.fleet, self.service, plans, self.time_s):
            request = None if breach.request == NO_REQUEST else breach.request
            return Verdict(rule=breach.rule, request=request)
        own = plans.stops[: plans.first[1]]
        if len(own := own[own["kind"] < BREAK]) < given:
            return Verdict(rule=_NO_TIME)
        ends = np.cumsum([sum(1 for _ in rows_of(stop)) for stop in stops], dtype=int)
        return Verdict(tuple(own["at_s"][ends - 1].tolist()))

    @cached_property
    def service(self) -> Service:
        """The roads, riders and settings, as kernels take them."""
        dwell_s = self.dwell_s, self.dwell_per_rider_s, self.wheelchair_dwell_s
        return Service(self.routes, self.network.roads, self.requests, self.riders, *dwell_s)

    def _nodes(self, nodes: object) -> IndexArray:
        return positions(nodes, "node", len(self.network))

    @cached_property
    def _plan_check(self) -> PlanCheck:
        if self.plan_check is not None:
            return self.plan_check
        return PlanCheck(Footways(self.network, ServiceSettings().walk_speed_kph), Transfers())
