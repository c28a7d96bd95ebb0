"""Setting RSVP up: the hub, the taxis, and the inputs that it refuses."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from fleetsim.compiled import Workers
from fleetsim.demand.requests import Demand, Hub
from fleetsim.dispatch.protocol import Dispatcher, Policy
from fleetsim.dispatch.rsvp.dispatcher import RsvpDispatcher, pool_departures_s
from fleetsim.dispatch.rsvp.drop_offs import HubMap
from fleetsim.fleet.vehicles import Vehicles, new_vehicles, party_notes
from fleetsim.network.coordinates.points import Locator
from fleetsim.network.coordinates.systems import is_local, place_text
from fleetsim.network.search import NO_NODE
from fleetsim.network.stopping import StoppingPlaces
from fleetsim.scenario.dispatch.rsvp import MAX_POOL_SIZE, RsvpSettings
from fleetsim.scenario.scenario import scenario_error

MAX_HUB_OFFSET_M = 1000.0
"""How far the hub's coordinates may be from a node: a terminal can be far from public roads."""


class RsvpPolicy(Policy):
    """`dispatch.policy = "rsvp"`."""

    def hub(self) -> Hub:
        """Return the hub, or refuse one that is off the network."""
        settings = self._settings
        if settings.hub_x is not None and settings.hub_y is not None:
            lat, lon = self._in_degrees(settings.hub_x, settings.hub_y)
            given = f"hub_x {settings.hub_x:.10g} and hub_y {settings.hub_y:.10g}"
            node = self._nearest_node(lat, lon, given)
        elif settings.hub_lat is not None and settings.hub_lon is not None:
            if is_local(self.network.crs):
                problem = "the network lies on a local plane, which has no latitude or longitude."
                fix = "Set dispatch.hub_x and dispatch.hub_y in place of hub_lat and hub_lon."
                raise scenario_error(self.scenario, f"{problem} {fix}")
            lat, lon = settings.hub_lat, settings.hub_lon
            node = self._nearest_node(lat, lon, f"hub_lat {lat:g} and hub_lon {lon:g}")
        else:
            node = self._named_node()
            lat, lon = self.network.nodes[["lat", "lon"]].iloc[node]
        place = node, float(lat), float(lon), settings.hub_radius_m
        return Hub(*place, "destination" if settings.direction == "to_hub" else "origin")

    def vehicles(self, demand: Demand) -> tuple[Vehicles, Demand]:
        """Return taxis on call, or else a fleet, which starts at the hub unless a table says."""
        self._refuse_no_requests(demand)
        self._refuse_huge_pools(demand)
        fleet = self.scenario.fleet
        if self._on_call:
            records = new_vehicles(demand.requests["origin"], fleet.capacity)
            ids, notes = pd.RangeIndex(len(records)), party_notes(records, demand)
            return Vehicles(records, ids, on_call=True, notes=notes), demand
        vehicles, demand = super().vehicles(demand)
        if fleet.path is None:
            at_hub = np.full(len(vehicles), self.hub().node, np.int32)
            vehicles = replace(vehicles, records=new_vehicles(at_hub, fleet.capacity))
        return vehicles, demand

    def dispatcher(self, workers: Workers) -> Dispatcher:
        """Return the dispatcher for one run."""
        return RsvpDispatcher(self.hub_map, self._settings, on_call=self._on_call)

    @cached_property
    def hub_map(self) -> HubMap:
        """The network as seen from the hub."""
        speed_kph, hub = self.scenario.service.walk_speed_kph, self.hub()
        return HubMap(self.network.driven, hub.node, speed_kph, to_hub=hub.end == "destination")

    @cached_property
    def _places(self) -> StoppingPlaces:
        return StoppingPlaces(self.network)

    @property
    def _settings(self) -> RsvpSettings:
        assert isinstance(self.scenario.dispatch, RsvpSettings)
        return self.scenario.dispatch

    @property
    def _on_call(self) -> bool:
        fleet = self.scenario.fleet
        return fleet.size is None and fleet.path is None and fleet.scale_to is None

    def _named_node(self) -> int:
        node_id = self._settings.hub_node
        node = int(self.network.find_nodes(pd.Index([node_id]))[0])
        if node == NO_NODE:
            problem = f"dispatch.hub_node {node_id!r} {self.network.why_absent(node_id)}."
            raise scenario_error(self.scenario, problem)
        if not (self._places.allowed[node] or self._is_dead_end(node)):
            problem = f"dispatch.hub_node {node_id!r} {self._places.why_not(node)}."
            raise scenario_error(self.scenario, problem)
        return node

    def _is_dead_end(self, node: int) -> bool:
        """A hub where a motorway ends, as an airport's does, is a terminal and not a roadside."""
        tail, head = self.network.edge_tail, self.network.edge_head
        return len({*head[tail == node], *tail[head == node]} - {node}) == 1

    def _in_degrees(self, x: float, y: float) -> tuple[float, float]:
        locator, point = (
            Locator.for_places(self.network, self.scenario.demand.crs),
            np.array([[x, y]]),
        )
        if cause := locator.why_far(point):
            raise scenario_error(self.scenario, f"the hub is off the network. {cause}")
        lon, lat = locator.degrees(point)[0]
        return lat, lon

    def _nearest_node(self, lat: float, lon: float, given: str) -> int:
        (node,), (offset_m,) = self._places.nearest(np.array([lat]), np.array([lon]))
        if offset_m > MAX_HUB_OFFSET_M:
            raise scenario_error(
                self.scenario,
                f"the hub is off the network: dispatch.{given} are "
                f"{offset_m / 1000:,.1f} km from the nearest node on a street, "
                f"{self.network.node_ids[node]}, and the limit is {MAX_HUB_OFFSET_M / 1000:g} km. "
                "Check that the two are not swapped, or set dispatch.hub_node in their place.",
            )
        return int(node)

    def _refuse_no_requests(self, demand: Demand) -> None:
        elsewhere = int((demand.skipped["reason"] == "not_at_hub").sum())
        if elsewhere and len(demand.requests) == 0:
            hub = self.hub()
            place = f"latitude {hub.lat:.5f} and longitude {hub.lon:.5f}"
            if is_local(self.network.crs):
                place = place_text(hub.lon, hub.lat, self.network.crs)
            raise scenario_error(
                self.scenario,
                f"no usable request has its {hub.end} within dispatch.hub_radius_m "
                f"({hub.radius_m:g} m) of the hub, at {place}; {elsewhere:,} in the time span "
                "have it farther away. Check the hub's place, or raise the radius.",
            )

    def _refuse_huge_pools(self, demand: Demand) -> None:
        departures_s = pool_departures_s(demand.requests["time_s"], self._settings)
        largest = np.unique(departures_s, return_counts=True)[1].max(initial=0)
        if min(largest, self._settings.max_pool_size) > MAX_POOL_SIZE:
            raise scenario_error(
                self.scenario,
                f"one pool has {largest:,} requests, and the limit is {MAX_POOL_SIZE:,}. Shorten "
                "dispatch.window_s, or set dispatch.max_pool_size.",
            )
