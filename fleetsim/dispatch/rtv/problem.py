"""The assignment of Section II-E as plain arrays: each vehicle takes exactly one of its trips."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray, IndexArray, kernel, natural
from fleetsim.dispatch.pooling.window import FIXED, NO_STOP, Window
from fleetsim.dispatch.rtv.links import Links
from fleetsim.dispatch.rtv.trips import Trips
from fleetsim.fleet.state import NO_VEHICLE


class Problem(NamedTuple):
    """Trips by vehicle. Vehicles are numbered afresh, leaving out those with nothing to do."""

    first_trip: IndexArray
    """Where each vehicle's trips begin. The first has no members."""
    owner: IndexArray
    """Each trip's vehicle."""
    first_member: IndexArray
    members: IndexArray
    """Each trip's requests, apart from those that are tied to its vehicle."""
    cost_s: FloatArray
    size: IndexArray
    """How many requests each trip picks up, the tied ones too."""
    promised_trip: IndexArray
    """Each vehicle's trip of the requests that it has now. Together they are always feasible."""
    is_promised: FlagArray
    """By request: it is a member of a promised trip, and must stay in some trip."""
    is_optional: FlagArray
    """By request: it has no vehicle yet, and costs its `penalty_s` if it is given none."""
    penalty_s: FloatArray


def build_problem(window: Window, links: Links, trips: Trips, penalty_s: FloatArray) -> Problem:
    """State the assignment over `trips`."""
    sizes = trips.trips["size"]
    has_vehicle = window.requests["vehicle"] != NO_VEHICLE
    first_member = np.zeros(len(sizes) + 1, np.int32)
    np.cumsum(sizes, out=first_member[1:])
    problem = Problem(
        first_trip=np.append(np.flatnonzero(sizes == 0), len(sizes)).astype(np.int32),
        owner=np.cumsum(sizes == 0, dtype=np.int32) - 1,
        first_member=first_member,
        members=np.empty(first_member[-1], np.int32),
        cost_s=trips.trips["cost_s"].copy(),
        size=np.zeros(len(sizes), np.int32),
        promised_trip=np.flatnonzero(trips.trips["is_promised"]).astype(np.int32),
        is_promised=has_vehicle & ~links.is_tied,
        is_optional=~has_vehicle,
        penalty_s=penalty_s,
    )
    _list_members(window, trips, links.is_tied, problem)
    return problem


@kernel
def _list_members(window: Window, trips: Trips, is_tied: FlagArray, problem: Problem) -> None:
    count = 0
    for index in range(len(trips.trips)):
        trip = trips.trips[index]
        for position in range(trip["first"], trip["first"] + trip["length"]):
            role = window.roles[natural(trips.stops[position])]
            if role["partner"] == NO_STOP and role["open"] != FIXED:
                problem.size[index] += 1
                if not is_tied[role["open"]]:
                    problem.members[count] = role["open"]
                    count += 1


@kernel
def price(problem: Problem, chosen: IndexArray) -> tuple[float, float]:
    """Return the cost of the `chosen` trips, one a vehicle, and that of the requests they leave."""
    trips_s, is_left = 0.0, problem.is_optional.copy()
    for trip in chosen:
        trips_s += problem.cost_s[trip]
        for member in range(problem.first_member[trip], problem.first_member[trip + 1]):
            is_left[problem.members[member]] = False
    penalties_s = 0.0
    for request in range(len(is_left)):
        penalties_s += is_left[request] * problem.penalty_s[request]
    return trips_s, penalties_s
