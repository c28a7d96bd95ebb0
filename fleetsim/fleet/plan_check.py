"""The plan check: the rules that each vehicle's plan must keep, then those beyond one vehicle.

`vehicle_check` has the first. Here are where riders may stop, their own ways, and changes of
vehicle. A stop that is planned already is not judged again: it was possible when the rider was told
of it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fleetsim.area.permits import are_permitted
from fleetsim.compiled import LongArray, Records
from fleetsim.fleet.commit import with_plans
from fleetsim.fleet.footways import LEG, Footways
from fleetsim.fleet.plans import Plans
from fleetsim.fleet.service import Service
from fleetsim.fleet.state import NO_VEHICLE, Fleet, is_planned
from fleetsim.fleet.stops import AFTER_SHIFT, ALIGHT, BOARD, LONG_GAP, NO_REQUEST, ROUNDING_S
from fleetsim.fleet.transfers import Journey, OwnWay, Transfers
from fleetsim.fleet.vehicle_check import EARLY, RULES, TRANSFER, WALK, Breach, check_vehicles
from fleetsim.network.search import NO_NODE

_NUMBERS = "a walk's time and distance are finite, and 0 or more"
_PLACE = "a rider gets in, gets out or changes vehicle only at one of batch.stopping_places"
_SERVED = (
    "a rider gets in and out only at batch.stopping_places between which the service runs at that "
    "time, or at both doors if the request is at_door; batch.walks_from gives the walks to them"
)
_WAY = (
    "a rider's own way is no shorter and no faster than the network and walk_speed_kph allow; "
    "batch.walks_from gives walks that are"
)

_STOP_KEY = ["request", "kind", "node", *OwnWay._fields]


class PlanCheck:
    """Tells whether vehicles may be given new plans. It changes nothing but those plans."""

    def __init__(self, footways: Footways, transfers: Transfers) -> None:
        self.footways, self._transfers = footways, transfers
        self._may_stop_anywhere = bool(footways.may_stop.all())

    def breach(self, fleet: Fleet, service: Service, plans: Plans, now_s: float) -> Breach | None:
        """Give `plans` their limits and times, and return the first rule that they break."""
        stops = plans.stops
        is_special = (stops["walk_s"] != 0) | (stops["walk_m"] != 0)
        if is_special.any():
            ways = np.stack([stops["walk_s"], stops["walk_m"]])
            if (is_odd := ~(np.isfinite(ways) & (ways >= 0)).all(axis=0)).any():
                return _breach(_NUMBERS, plans, int(is_odd.argmax()))
        if breach := check_vehicles(fleet, service, plans, now_s):
            return breach
        if self.footways.has_places and (breach := self._uncovered(fleet, service, plans)):
            return breach
        if not self._may_stop_anywhere:
            is_special |= ~self.footways.may_stop[stops["node"]]
        new = _new_stops(fleet, stops, np.flatnonzero(is_special))
        if len(new) and (breach := next(self._bad_stops(service, plans, new, now_s), None)):
            return breach
        return next(self._bad_journeys(fleet, service, plans, now_s), None)

    def _uncovered(self, fleet: Fleet, service: Service, plans: Plans) -> Breach | None:
        """Find a ride between two places that the service's stops and area do not allow."""
        stops = plans.stops
        ends = np.flatnonzero((stops["kind"] == BOARD) | (stops["kind"] == ALIGHT))
        rides = _rides(fleet, stops[ends])
        is_permitted = are_permitted(self.footways.permits, service.requests, rides)
        return None if is_permitted.all() else _breach(_SERVED, plans, ends[is_permitted.argmin()])

    def _bad_journeys(
        self, fleet: Fleet, service: Service, plans: Plans, now_s: float
    ) -> Iterator[Breach]:
        """Check the journeys of riders who change vehicle, as far as `plans` alter them."""
        if not self._transfers.may_be_among(
            plans.stops["kind"], fleet.plans["kind"][plans.vehicles]
        ):
            return
        before = self._transfers.journeys(fleet)
        trial = with_plans(Fleet(*map(np.copy, fleet)), plans)
        for request, journey in self._transfers.journeys(trial).items():
            old = before.get(request, Journey(None, []))
            if journey != old:
                for rule in self._broken_rules(fleet, service, request, journey, old, now_s):
                    yield Breach(rule, NO_VEHICLE, request)

    def _bad_stops(
        self, service: Service, plans: Plans, new: Records, now_s: float
    ) -> Iterator[Breach]:
        """Check the stops at positions `new` for their place, and for the way from or to home."""
        stops = plans.stops[new]
        requests = service.requests[stops["request"]]
        boards, alights = stops["kind"] == BOARD, stops["kind"] == ALIGHT
        door = np.where(boards, requests["origin"], requests["destination"])
        # Placing the requests answers for their doors, among which is an airport's own road.
        is_allowed = self.footways.may_stop[stops["node"]]
        is_allowed |= (boards | alights) & (stops["node"] == door)
        yield from (_breach(_PLACE, plans, stop) for stop in new[~is_allowed])
        legs = np.empty(len(new), LEG)
        legs["from_node"] = np.where(boards, door, stops["node"])
        legs["to_node"] = np.where(alights, door, stops["node"])
        for name in OwnWay._fields:
            legs[name] = stops[name]
        is_possible = self.footways.are_possible(legs, service.routes)
        yield from (_breach(_WAY, plans, stop) for stop in new[~is_possible])
        there_s = np.maximum(requests["time_s"], now_s) + stops["walk_s"]
        is_early = boards & (stops["at_s"] + ROUNDING_S < there_s)
        yield from (_breach(RULES[EARLY], plans, stop) for stop in new[is_early])

    def _broken_rules(
        self,
        fleet: Fleet,
        service: Service,
        request: int,
        journey: Journey,
        old: Journey,
        now_s: float,
    ) -> Iterator[str]:
        """Check the journey of a rider who changes vehicle, which was `old` until now."""
        if any(ride.end.kind == ALIGHT for ride in journey.rides[:-1]):
            yield RULES[TRANSFER]
        known = {(out.node, ride.start.node, ride.start.way) for out, ride in old.changes() if out}
        for let_out, ride in journey.changes():
            start = ride.start
            if let_out is None or start.at_s + ROUNDING_S < let_out.at_s + start.way.walk_s:
                yield RULES[TRANSFER]
            elif (let_out.node, start.node, start.way) not in known:
                yield from self._bad_change(service, let_out.node, start.node, start.way)
                if start.at_s + ROUNDING_S < now_s + start.way.walk_s:
                    yield RULES[EARLY]
            # Traffic may have pushed a planned take-over past the end of the shift.
            planned_s = [was.start.at_s for was in old.rides if was.vehicle == ride.vehicle]
            if start.at_s > max([fleet.vehicles["end_time_s"][ride.vehicle], *planned_s]):
                yield RULES[AFTER_SHIFT]
        if journey.ride_s > service.riders["max_ride_s"][request] + ROUNDING_S:
            yield RULES[LONG_GAP]
        if journey.on_foot_s > service.requests["max_walk_s"][request] + ROUNDING_S:
            yield RULES[WALK]

    def _bad_change(self, service: Service, origin: int, end: int, way: OwnWay) -> Iterator[str]:
        if origin == end:
            return
        if not (way.walk_s or way.walk_m):
            yield RULES[TRANSFER]
        elif not self.footways.are_possible(np.array([(origin, end, *way)], LEG), service.routes):
            yield _WAY


def _rides(fleet: Fleet, stops: Records) -> LongArray:
    """Return the request, pickup node and drop-off node of each of some new stops' riders."""
    under_way = fleet.rides[np.arange(fleet.rides.shape[1]) < fleet.vehicles["ride_count"][:, None]]
    first, planned = under_way[under_way["is_first"]], fleet.plans[is_planned(fleet)]
    first, planned = (each[np.isin(each["request"], stops["request"])] for each in (first, planned))
    nodes = {BOARD: dict(first[["request", "from_node"]].tolist()), ALIGHT: {}}
    for known in (planned, stops):
        for kind, by_request in nodes.items():
            by_request.update(known[known["kind"] == kind][["request", "node"]].tolist())
    rides = [
        (request, nodes[BOARD].get(request, NO_NODE), nodes[ALIGHT].get(request, NO_NODE))
        for request in stops["request"].tolist()
    ]
    return np.array(rides, np.int64).reshape(-1, 3)


def _new_stops(fleet: Fleet, stops: Records, among: Records) -> Records:
    """Return those of the positions `among` where a rider gets in or out as no plan has it yet."""
    among = among[stops["request"][among] != NO_REQUEST]
    if len(among) == 0:
        return np.asarray(among)
    planned = fleet.plans[is_planned(fleet)]
    planned = planned[np.isin(planned["request"], stops["request"][among])]
    known: set[Any] = set(planned[_STOP_KEY].tolist())
    return np.asarray(among[[stop not in known for stop in stops[among][_STOP_KEY].tolist()]])


def _breach(rule: str, plans: Plans, stop: int) -> Breach:
    plan = np.searchsorted(plans.first, stop, "right") - 1
    return Breach(rule, int(plans.vehicles[plan]), int(plans.stops["request"][stop]))
