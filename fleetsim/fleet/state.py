"""Everything that changes during a run, as plain arrays."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray, IndexArray, Records
from fleetsim.fleet.stops import STOP
from fleetsim.fleet.vehicles import VEHICLE, Vehicles
from fleetsim.network.search import NO_NODE

NO_VEHICLE = -1

# A vehicle's duty.
NOT_STARTED, ON_DUTY, FINISHED, SHIFT_OVER = range(4)

VEHICLE_STATE = np.dtype(
    [
        *((name, VEHICLE[name]) for name in VEHICLE.names or ()),
        # A vehicle on an edge is committed to it: `node` is the edge's end, reached at `ready_s`.
        ("ready_s", np.float64),
        ("leave_s", np.float64),  # it drives on from `node` no sooner, because of dwell
        ("odometer_cm", np.int64),
        ("move_start_s", np.float64),
        ("move_start_cm", np.int64),
        ("node", np.int32),
        ("move_from", np.int32),
        ("move_target", np.int32),  # NO_NODE between moves
        ("moves_made", np.int32),
        ("passengers", np.int32),  # seats taken
        ("ride_count", np.int32),  # requests on board
        ("boardings", np.int32),  # requests that have ever got in
        ("stop_count", np.int32),
        ("move_purpose", np.int8),
        ("duty", np.int8),
    ],
    align=True,
)

RIDE = np.dtype(
    [
        ("start_s", np.float64),
        ("end_s", np.float64),
        ("start_cm", np.int64),
        ("end_cm", np.int64),
        ("walk_before_s", np.float64),
        ("walk_before_m", np.float64),
        ("walk_after_s", np.float64),
        ("walk_after_m", np.float64),
        ("request", np.int32),
        ("vehicle", np.int32),
        ("from_node", np.int32),
        ("to_node", np.int32),
        ("from_move", np.int32),
        ("to_move", np.int32),
        ("own_means_before", np.bool_),
        ("own_means_after", np.bool_),
        ("is_first", np.bool_),
        ("is_last", np.bool_),
        ("shared", np.bool_),
    ],
    align=True,
)
"""One request's time in one vehicle."""

# A rider's status.
WAITING, ASSIGNED, PICKED_UP, ARRIVED, REJECTED = range(5)

RIDER = np.dtype(
    [
        ("direct_s", np.float64),
        ("latest_pickup_s", np.float64),
        ("latest_arrival_s", np.float64),
        ("max_ride_s", np.float64),
        ("seen_s", np.float64),  # when a dispatcher was first shown it
        ("pickup_s", np.float64),  # as now planned, or as it was
        ("first_assigned_s", np.float64),
        ("first_pickup_s", np.float64),  # as planned then
        ("vehicle", np.int32),  # the one that is to pick the rider up
        ("reject_reason", np.int16),  # a position in the run's list of reasons
        ("status", np.int8),
        ("was_in_reach", np.bool_),  # some vehicle could once have served it
    ],
    align=True,
)
"""The progress of the request at the same position."""


def last_chance_s(riders: Records) -> FloatArray:
    """Return the latest pickup that keeps each rider's limits, given a direct drive from there."""
    by_arrival_s = riders["latest_arrival_s"] - riders["direct_s"]
    return np.asarray(np.minimum(riders["latest_pickup_s"], by_arrival_s))


class Fleet(NamedTuple):
    """The state of all vehicles."""

    vehicles: Records
    """`VEHICLE_STATE` records."""
    plans: Records
    """`STOP` records, a row a vehicle, of which the first `stop_count` are its plan."""
    rides: Records
    """`RIDE` records, a row a vehicle, of which the first `ride_count` are under way."""


def new_fleet(vehicles: Vehicles) -> Fleet:
    """Put each vehicle at its start, not yet in service."""
    state = np.zeros(len(vehicles), VEHICLE_STATE)
    for name in VEHICLE.names or ():
        state[name] = vehicles.records[name]
    state["node"] = state["start_node"]
    state["move_target"] = NO_NODE
    seats = int(state["capacity"].max(initial=1))
    return Fleet(state, np.zeros((len(state), 2), STOP), np.zeros((len(state), seats), RIDE))


def is_planned(fleet: Fleet, vehicles: IndexArray | slice = slice(None)) -> FlagArray:
    """Tell which records of `fleet.plans[vehicles]` are part of a plan."""
    counts = fleet.vehicles["stop_count"][vehicles]
    return np.asarray(np.arange(fleet.plans.shape[1]) < counts[:, None])


def with_room_for(fleet: Fleet, stop_count: int) -> Fleet:
    """Return `fleet`, with wider plan rows if they cannot hold `stop_count` stops."""
    count, width = fleet.plans.shape
    if stop_count <= width:
        return fleet
    plans = np.zeros((count, stop_count + 2), STOP)
    plans[:, :width] = fleet.plans
    return fleet._replace(plans=plans)
