"""Plans: what a vehicle is to do, stop by stop."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from fleetsim.compiled import IndexArray, Records
from fleetsim.fleet.positions import position, positions
from fleetsim.fleet.stops import ALIGHT, BOARD, HAND_OVER, NO_REQUEST, PASS, STOP, TAKE_OVER

_RIDERS_BY_KIND = {ALIGHT: "alight", HAND_OVER: "hand_over", TAKE_OVER: "take_over", BOARD: "board"}
"""The fields of `Stop` that name riders, in the order in which those get out and in."""
_GIVEN = ["node", "kind", "request", "earliest_s", "walk_s", "walk_m", "own_means", "pinned"]


@dataclass(frozen=True)
class Walk:
    """A rider's own way between a stop and where they come from or are going.

    It may be longer or slower than the best way, which `Batch.walks_from` gives, but no better.
    """

    time_s: float
    distance_m: float
    mode: Literal["walk", "own"] = "walk"


@dataclass(frozen=True)
class Stop:
    """A place where a vehicle halts. Riders get out at once, and in from `not_before_s` on.

    Nodes and requests are given by position, as a `Batch` gives them. A stop where nobody gets in
    or out only sends the vehicle there, and holds it until `not_before_s`.
    """

    node: int
    board: Sequence[int] = ()
    alight: Sequence[int] = ()
    not_before_s: float = 0.0
    hand_over: Sequence[int] = ()
    """Riders who get out to go on in another vehicle."""
    take_over: Sequence[int] = ()
    """Riders who get in from another vehicle."""
    walks: Mapping[int, Walk] = field(default_factory=dict)
    """By request, the way to this stop or on from it, where it is not at the rider's door."""
    gives_way: bool = field(default=False, compare=False)
    """As a rebalancer's destination: a plan of this stop alone is dropped for any rider."""


class Plans(NamedTuple):
    """New plans for some vehicles. Each replaces the whole of the vehicle's old plan."""

    vehicles: IndexArray
    first: IndexArray
    """The plan of `vehicles[n]` is `stops[first[n]:first[n + 1]]`."""
    stops: Records
    """`STOP` records. Those of riders need only a node, a kind, a request and any wait or walk."""

    def only(self, number: int) -> "Plans":
        """Return one of the plans."""
        first, end = self.first[number : number + 2]
        ends = np.array([0, end - first], np.int32)
        return Plans(self.vehicles[number : number + 1], ends, self.stops[first:end])


def new_stops(count: int) -> Records:
    """Return `STOP` records that have no rider and no limit."""
    stops = np.zeros(count, STOP)
    stops["request"] = NO_REQUEST
    stops["latest_s"] = stops["max_gap_s"] = np.inf
    return stops


def plans_from_stops(stops_by_vehicle: Mapping[int, Sequence[Stop]]) -> Plans:
    """Put plans that were written as `Stop` objects into arrays."""
    rows, first = [], [0]
    for plan in stops_by_vehicle.values():
        rows += [row for stop in plan for row in rows_of(stop)]
        first.append(len(rows))
    stops = new_stops(len(rows))
    stops[_GIVEN] = np.array(rows, [(name, STOP[name]) for name in _GIVEN])
    return Plans(positions(list(stops_by_vehicle), "vehicle"), np.array(first, np.int32), stops)


def empty_plans(vehicles: IndexArray) -> Plans:
    """Return a plan with no stop for each of `vehicles`."""
    return Plans(vehicles, np.zeros(len(vehicles) + 1, np.int32), new_stops(0))


def plans_to_go(vehicles: IndexArray, nodes: IndexArray) -> Plans:
    """Send each vehicle to the node beside it, until it is needed for a rider."""
    stops = new_stops(len(nodes))
    stops["node"] = nodes
    return Plans(np.array(vehicles, np.int32), np.arange(len(nodes) + 1, dtype=np.int32), stops)


def rows_of(stop: Stop) -> Iterator[tuple[Any, ...]]:
    """Yield the fields of a `STOP` record for each rider who gets in or out, or for none."""
    node = position(stop.node, "node")
    walks = {position(request, "request"): walk for request, walk in stop.walks.items()}
    held_until_s = None
    for kind, riders in _RIDERS_BY_KIND.items():
        for rider in getattr(stop, riders):
            request = position(rider, "request")
            walk = walks.get(request, Walk(0.0, 0.0))
            held_until_s = stop.not_before_s if kind in (BOARD, TAKE_OVER) else 0.0
            way = walk.time_s, walk.distance_m, walk.mode == "own"
            yield node, kind, request, held_until_s, *way, False
    if held_until_s is None or held_until_s < stop.not_before_s:
        yield node, PASS, NO_REQUEST, stop.not_before_s, 0.0, 0.0, False, not stop.gives_way


def stops_from_records(records: Records) -> list[Stop]:
    """Return a `Stop` for each `STOP` record."""
    stops = []
    for row in records[_GIVEN].tolist():
        node, kind, request, earliest_s, walk_s, walk_m, own_means, pinned = row
        details: dict[str, Any] = {"gives_way": kind == PASS and not pinned}
        if kind in _RIDERS_BY_KIND:
            details[_RIDERS_BY_KIND[kind]] = (request,)
        if walk_s > 0 or walk_m > 0:
            details["walks"] = {request: Walk(walk_s, walk_m, "own" if own_means else "walk")}
        stops.append(Stop(node, not_before_s=earliest_s, **details))
    return stops
