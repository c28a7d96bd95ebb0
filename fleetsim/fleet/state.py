"""Everything that changes during a run, as plain arrays."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray, IndexArray, Record, Records, inline_step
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
        ("break_turn_s", np.float64),  # when it begins its break if it has nothing else to do
        ("break_from_s", np.float64),  # NaN until it has begun it
        ("returned_s", np.float64),  # NaN until it has made its return
        ("odometer_cm", np.int64),
        ("move_start_s", np.float64),
        ("move_start_cm", np.int64),
        ("node", np.int32),
        ("move_from", np.int32),
        ("move_target", np.int32),  # NO_NODE between moves
        ("moves_made", np.int32),
        ("break_node", np.int32),
        ("passengers", np.int32),  # people on board
        ("ride_count", np.int32),  # requests on board
        ("boardings", np.int32),  # requests that have ever got in
        ("stop_count", np.int32),
        ("shift_stop_count", np.int8),  # its break and its return, as far as they are to come
        ("move_purpose", np.int8),
        ("duty", np.int8),
        ("plans_ahead", np.bool_),  # it may be given a plan before its shift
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
WAITING, ASSIGNED, PICKED_UP, ARRIVED, REJECTED, CANCELLED, NO_SHOW = range(7)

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
        ("no_show_node", np.int32),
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
    state["move_target"] = state["break_node"] = NO_NODE
    state["break_from_s"] = state["returned_s"] = np.nan
    rides = np.zeros((len(state), most_passengers(state)), RIDE)
    return Fleet(state, np.zeros((len(state), 2), STOP), rides)


def most_passengers(vehicles: Records) -> int:
    """Return how many people the largest vehicle holds."""
    return int((vehicles["capacity"] + vehicles["wheelchair_spaces"]).max(initial=1))


@inline_step
def takes_plans(vehicle: Record) -> bool:
    """Tell whether a vehicle may be given a plan."""
    is_to_come = vehicle["duty"] == NOT_STARTED and vehicle["plans_ahead"]
    return bool(vehicle["duty"] == ON_DUTY or is_to_come)


@inline_step
def owes_break(vehicle: Record) -> bool:
    """Tell whether a vehicle has a break that it has not begun."""
    return bool(vehicle["break_s"] > 0 and np.isnan(vehicle["break_from_s"]))


@inline_step
def owes_return(vehicle: Record) -> bool:
    """Tell whether a vehicle has still to be at its depot by a set time."""
    return bool(vehicle["return_by_s"] < np.inf and np.isnan(vehicle["returned_s"]))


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
