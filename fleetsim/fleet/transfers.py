"""The journeys of riders who change vehicle, pieced together from several vehicles' plans."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FlagArray, Records
from fleetsim.fleet.state import ARRIVED, Fleet, is_planned
from fleetsim.fleet.stops import ALIGHT, BOARD, HAND_OVER, NO_REQUEST, TAKE_OVER

UNDER_WAY = -1
"""Stands for the kind and the place that begin a ride, where the rider is on board already."""


class OwnWay(NamedTuple):
    """A rider's way to a ride, or on from it."""

    walk_s: float
    walk_m: float
    own_means: bool

    @property
    def on_foot_s(self) -> float:
        """The time that counts towards `max_walk_s`."""
        return 0.0 if self.own_means else self.walk_s


class RideEnd(NamedTuple):
    """One end of a ride."""

    at_s: float
    node: int
    kind: int
    way: OwnWay
    place: tuple[int, int]
    """The vehicle, and the place in its plan."""


class Ride(NamedTuple):
    """A ride that is planned or under way."""

    start: RideEnd
    end: RideEnd

    @property
    def vehicle(self) -> int:
        """The vehicle that gives the ride."""
        return self.end.place[0]


class Past(NamedTuple):
    """The rides that a rider has finished: where and when the last one ended, and their sums."""

    at_s: float = -np.inf
    node: int = -1
    ride_s: float = 0.0
    on_foot_s: float = 0.0


class Journey(NamedTuple):
    """All of one rider's rides."""

    past: Past | None
    rides: list[Ride]

    @property
    def ride_s(self) -> float:
        """The time on board, without the waits between two vehicles."""
        planned_s = sum(ride.end.at_s - ride.start.at_s for ride in self.rides)
        return (self.past or Past()).ride_s + planned_s

    @property
    def on_foot_s(self) -> float:
        """All of the rider's walking."""
        ways = [*(ride.start.way for ride in self.rides), self.rides[-1].end.way]
        return (self.past or Past()).on_foot_s + sum(way.on_foot_s for way in ways)

    def changes(self) -> Iterator[tuple[RideEnd | Past | None, Ride]]:
        """Yield each ride that begins with a take-over, after where the rider is let out for it."""
        let_out: RideEnd | Past | None = self.past
        for ride in self.rides:
            if ride.start.kind == TAKE_OVER:
                yield let_out, ride
            let_out = ride.end


class Transfers:
    """Remembers what plans do not hold: the finished rides of riders who have not arrived."""

    def __init__(self) -> None:
        self._past: dict[int, Past] = {}

    def note(self, rides: Records, riders: Records) -> None:
        """Take note of `RIDE` records that have ended, in any order."""
        if not self._past and rides["is_last"].all():
            return
        for ride in rides[~rides["is_last"]]:
            past = self._past.get(int(ride["request"]), Past())
            self._past[int(ride["request"])] = Past(
                *max((past.at_s, past.node), (float(ride["end_s"]), int(ride["to_node"]))),
                past.ride_s + float(ride["end_s"] - ride["start_s"]),
                past.on_foot_s + _way_to(ride).on_foot_s,
            )
        status = riders["status"]
        self._past = {key: past for key, past in self._past.items() if status[key] != ARRIVED}

    def may_be_among(self, *kinds: Records) -> bool:
        """Tell whether stops of these kinds could be those of a rider who changes vehicle."""
        return bool(self._past) or any(is_change(some).any() for some in kinds)

    def journeys(self, fleet: Fleet) -> dict[int, Journey]:
        """Return the journey of each rider who has changed vehicle, or is to."""
        if not self.may_be_among(fleet.plans["kind"]):
            return {}
        vehicles, slots = np.nonzero(is_planned(fleet) & (fleet.plans["request"] != NO_REQUEST))
        stops = fleet.plans[vehicles, slots]
        changing = [*self._past, *stops["request"][is_change(stops["kind"])].tolist()]
        chosen = np.isin(stops["request"], changing)
        journeys = {request: Journey(self._past.get(request), []) for request in sorted(changing)}
        starts: dict[tuple[int, int], RideEnd] = {}
        fields = stops[chosen][["request", "at_s", "node", "kind", *OwnWay._fields]].tolist()
        places = zip(vehicles[chosen].tolist(), slots[chosen].tolist(), strict=True)
        for (vehicle, slot), (request, at_s, node, kind, *way) in zip(places, fields, strict=True):
            end = RideEnd(at_s, node, kind, OwnWay(*way), (vehicle, slot))
            if kind in (BOARD, TAKE_OVER):
                starts[vehicle, request] = end
            else:
                start = starts.pop((vehicle, request), None) or _got_in(fleet, vehicle, request)
                journeys[request].rides.append(Ride(start, end))
        for journey in journeys.values():
            journey.rides.sort(key=_sequence)
        return journeys


def is_change(kinds: Records) -> FlagArray:
    """Tell which kinds of stop are a rider's change of vehicle."""
    return np.asarray((kinds == HAND_OVER) | (kinds == TAKE_OVER))


def _sequence(ride: Ride) -> tuple[bool, bool, float, float]:
    return ride.start.kind == TAKE_OVER, ride.end.kind == ALIGHT, ride.start.at_s, ride.end.at_s


def _got_in(fleet: Fleet, vehicle: int, request: int) -> RideEnd:
    on_board = fleet.rides[vehicle, : fleet.vehicles["ride_count"][vehicle]]
    (ride,) = on_board[on_board["request"] == request]
    at_s, node = float(ride["start_s"]), int(ride["from_node"])
    return RideEnd(at_s, node, UNDER_WAY, _way_to(ride), (vehicle, UNDER_WAY))


def _way_to(ride: Records) -> OwnWay:
    way = float(ride["walk_before_s"]), float(ride["walk_before_m"])
    return OwnWay(*way, bool(ride["own_means_before"]))
