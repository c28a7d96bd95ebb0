"""One window's problem, in the form that the route search reads.

A *route* is a list of positions in the window's stops. An open request has one or more *options*,
each a pickup followed by its drop-off: the first is door to door, or the one that was promised, and
any others involve a walk. After all options come the *fixed* stops, which stay with their vehicle:
the drop-offs of riders on board, and stops that have no rider.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import IndexArray, Records, inline_step, kernel
from fleetsim.fleet.plans import Plans
from fleetsim.fleet.stops import ALIGHT, STATE_FIELDS, STOP
from fleetsim.network.routing import Routes

NO_STOP = -1
FIXED = -1

ROLE = np.dtype(
    [
        ("ideal_s", np.float64),  # of a drop-off: the time at which the rider has no delay
        ("return_s", np.float64),  # of a drop-off: what ending a route here counts as extra time
        ("least_gap_s", np.float64),  # since its partner
        ("partner", np.int32),  # the stop that must come before this one, or NO_STOP
        ("open", np.int32),  # its request's position among the open ones, or FIXED
    ],
    align=True,
)
"""What the search knows of a stop, besides its rules."""

OPEN_REQUEST = np.dtype(
    [
        ("latest_s", np.float64),  # for the pickup, in any option
        ("least_s", np.float64),  # added to the time of the pickup, a bound on the rider's delay
        ("least_delay_s", np.float64),  # with a vehicle that is there before the rider
        ("spread_s", np.float64),  # the longest drive from an option's pickup to `node`
        ("since_s", np.float64),
        ("load", np.int64),
        ("node", np.int32),
        ("vehicle", np.int32),  # the one that it is promised to, or NO_VEHICLE
        ("first_stop", np.int32),
        ("end_stop", np.int32),
        ("groups", np.int32),  # it asks only vehicles whose position modulo this is `group`
        ("group", np.int32),
    ],
    align=True,
)

START = np.dtype(
    [
        *STATE_FIELDS,
        ("return_s", np.float64),
        ("capacity", np.int64),  # 0 when it takes no new riders
        ("first", np.int32),  # its present route is `planned[first:first + length]`
        ("length", np.int32),
    ],
    align=True,
)
"""A vehicle before its first stop."""

WALK_OPTION = np.dtype(
    [
        ("open", np.int32),
        ("node", np.int32, 2),  # of the pickup and of the drop-off
        ("walk_s", np.float64, 2),
        ("walk_m", np.float64, 2),
    ],
    align=True,
)


class Window(NamedTuple):
    """The stops to make and the vehicles to make them.

    A route's cost is the sum of its drop-off times, which is its total delay plus a constant and
    exact in floating point, plus `vehicle_time_weight` times its end: its last drop-off's time and
    `return_s`.
    """

    routes: Routes
    stops: Records
    roles: Records
    requests: Records
    """`OPEN_REQUEST` records."""
    starts: Records
    planned: IndexArray
    now_s: float
    vehicle_time_weight: float


@inline_step
def add_to_cost(
    window: Window, index: int, at_s: float, drop_offs_s: float, end_s: float
) -> tuple[float, float]:
    """Return a route's sum of drop-off times and its end, with one more stop made `at_s`."""
    if window.stops[index]["kind"] != ALIGHT:
        return drop_offs_s, end_s
    return drop_offs_s + at_s, at_s + window.roles[index]["return_s"]


def plans_from_routes(
    window: Window, vehicles: IndexArray, firsts: IndexArray, lengths: IndexArray, stops: IndexArray
) -> Plans:
    """Turn each vehicle's route, `stops[first:first + length]`, into its plan."""
    first = np.zeros(len(vehicles) + 1, np.int32)
    np.cumsum(lengths, out=first[1:])
    plans = Plans(vehicles, first, np.empty(first[-1], STOP))
    _copy_stops(window.stops, firsts, stops, plans)
    return plans


@kernel
def _copy_stops(stops: Records, firsts: IndexArray, routes: IndexArray, plans: Plans) -> None:
    for plan in range(len(plans.vehicles)):
        for offset in range(plans.first[plan + 1] - plans.first[plan]):
            plans.stops[plans.first[plan] + offset] = stops[routes[firsts[plan] + offset]]
