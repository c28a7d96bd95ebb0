"""One window's problem, in the form that the route search reads.

Every pickup and drop-off that may be made is a *call*, and a route is a list of calls. An open
request has one or more *options*, each a pickup followed by its drop-off: the first is door to
door, or the one that was promised, and any others involve a walk. The drop-offs of riders on board
come after all options.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import IndexArray, Record, Records, inline_step
from fleetsim.network.routing import Routes

NO_CALL = -1
ON_BOARD = -1

CALL = np.dtype(
    [
        ("earliest_s", np.float64),
        ("latest_s", np.float64),
        ("ideal_s", np.float64),  # of a drop-off: the time at which the rider has no delay
        ("direct_s", np.float64),  # of a drop-off: the drive from its pickup
        ("max_ride_s", np.float64),
        ("return_s", np.float64),  # of a drop-off: what ending a route here counts as extra time
        ("walk_s", np.float64),
        ("walk_m", np.float64),
        ("node", np.int32),
        ("seats", np.int32),  # taken by a pickup; negative for a drop-off
        ("pickup", np.int32),  # the call that must come before this one, or NO_CALL
        ("request", np.int32),
        ("order", np.int32),  # the request's position among the open ones, or ON_BOARD
        ("overtime_of", np.int32),  # a vehicle that may make it after its shift, or -1
    ],
    align=True,
)

ORDER = np.dtype(
    [
        ("latest_s", np.float64),  # for the pickup, in any option
        ("least_s", np.float64),  # added to the time of the pickup, a bound on the rider's delay
        ("spread_s", np.float64),  # the longest drive from an option's pickup to `node`
        ("since_s", np.float64),
        ("node", np.int32),
        ("seats", np.int32),
        ("vehicle", np.int32),  # the one that it is promised to, or NO_VEHICLE
        ("first_call", np.int32),
        ("end_call", np.int32),
        ("groups", np.int32),  # it asks only vehicles whose position modulo this is `group`
        ("group", np.int32),
    ],
    align=True,
)
"""An open request."""

START = np.dtype(
    [
        ("clock_s", np.float64),  # from when riders can get in or out at `node`
        ("leave_s", np.float64),
        ("last_pickup_s", np.float64),
        ("return_s", np.float64),
        ("vehicle", np.int32),
        ("node", np.int32),
        ("free_seats", np.int32),
        ("capacity", np.int32),  # 0 when it takes no new riders
        ("first", np.int32),  # its present route is `planned[first:first + length]`
        ("length", np.int32),
    ],
    align=True,
)

WALK_OPTION = np.dtype(
    [
        ("order", np.int32),
        ("node", np.int32, 2),  # of the pickup and of the drop-off
        ("walk_s", np.float64, 2),
        ("walk_m", np.float64, 2),
    ],
    align=True,
)


class Rules(NamedTuple):
    """What holds for every route."""

    now_s: float
    dwell_s: float
    dwell_per_rider_s: float
    vehicle_time_weight: float
    """What a second more until the route's end costs, in seconds of delay."""
    tighten_promises: bool
    """No planned pickup may get any later."""


class Window(NamedTuple):
    """The calls to make and the vehicles to make them."""

    routes: Routes
    calls: Records
    orders: Records
    starts: Records
    planned: IndexArray
    rules: Rules


@inline_step
def latest_s(call: Record, start: Record) -> float:
    """Return the last moment at which the vehicle at `start` may make a call."""
    if call["seats"] > 0 and call["overtime_of"] != start["vehicle"]:
        return float(min(call["latest_s"], start["last_pickup_s"]))
    return float(call["latest_s"])
