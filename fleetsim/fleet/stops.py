"""The rule book: what a stop is, and what making it does to a vehicle.

Moving a vehicle, checking a plan, repairing one and searching for one all go through `serve`. It
knows nothing of riders' limits or settings: those are data on the stop.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import Record, inline_step, wide
from fleetsim.fleet.loads import fits
from fleetsim.network.units import TICKS_PER_S

NO_REQUEST = -1

# The kinds of stop.
PASS = 0  # nobody gets in or out
BOARD = 1  # a rider's first ride begins
ALIGHT = 2  # a rider's last ride ends
HAND_OVER = 3  # a rider gets out to change vehicle
TAKE_OVER = 4  # a rider who was handed over gets in
BREAK = 5  # the driver rests, with nobody on board
RETURN = 6  # the vehicle is back at its depot, and its shift is over
KINDS = ("pass", "board", "alight", "hand_over", "take_over", "break", "return")

# What `serve` says of a stop. The rules from `LATE` on would be broken at any later time too.
KEPT, NO_ROOM, LATE, AFTER_SHIFT, LONG_GAP = range(5)

ROUNDING_S = 1e-6
"""Dispatchers may add up a limit in another order than the simulator does."""

STOP = np.dtype(
    [
        ("earliest_s", np.float64),
        ("latest_s", np.float64),
        ("max_gap_s", np.float64),  # since its partner: a drop-off's ride limit
        ("dwell_s", np.float64),  # stops in a row at one node share this
        ("duration_s", np.float64),  # and each adds this
        ("load", np.int64),  # taken on here, or if negative, let off
        ("room_needed", np.int64),  # on arrival; a vehicle's whole capacity means "only if empty"
        ("node", np.int32),
        ("kind", np.int8),
        ("anywhere", np.bool_),  # it is made wherever the vehicle is, which `node` then records
        ("pinned", np.bool_),  # it has no rider, and dispatchers must keep it
        ("just_in_time", np.bool_),  # the vehicle sets out only so as to be there at `earliest_s`
        ("own_means", np.bool_),  # the rider's own way is not on foot
        ("request", np.int32),  # a request's pickup and drop-off are partners
        ("vehicle", np.int32),  # as last planned
        ("at_s", np.float64),  # as last planned
        ("walk_s", np.float64),  # the rider's own way to a boarding, or on from ALIGHT
        ("walk_m", np.float64),
    ],
    align=True,
)
"""One thing that a vehicle does at a node. Loads are those of `fleet.loads`."""


class State(NamedTuple):
    """A vehicle between two stops."""

    clock_s: float
    """When it made the last stop, and can make another at the same node."""
    leave_s: float
    """When it can drive on."""
    end_time_s: float
    """The end of its shift."""
    room: int
    node: int
    vehicle: int


STATE_FIELDS = (
    ("clock_s", np.float64),
    ("leave_s", np.float64),
    ("end_time_s", np.float64),
    ("room", np.int64),
    ("node", np.int32),
    ("vehicle", np.int32),
)
"""For a record that holds a `State`."""


@inline_step
def serve(state: State, stop: Record, drive_s: float, partner_s: float) -> tuple[State, int]:
    """Drive to `stop` and make it as early as may be. Return the state then, and any broken rule.

    Riders get in and out the moment the stop is made, and the vehicle stands afterwards. A stop
    with no rider counts as made when its duration is over, and nothing else happens meanwhile. A
    return too counts only once any dwell is over, since the next shift may then drive off.

    Args:
        state: The vehicle after the stop before.
        stop: A `STOP` record.
        drive_s: The travel time between the two.
        partner_s: When the stop's partner was made, or infinity if it has none.
    """
    at_s = max(arrival_s(state, stop, drive_s), stop["earliest_s"])
    if has_rider(stop):
        leave_s = max(state.leave_s, at_s + stop["dwell_s"]) + stop["duration_s"]
    else:
        leave_s = max(state.leave_s, at_s) + stop["duration_s"]
        at_s = leave_s if stop["duration_s"] > 0 or stop["kind"] == RETURN else at_s
    rule = broken_limit(state, stop, at_s, partner_s)
    if rule == KEPT and not fits(stop["room_needed"], state.room):
        rule = NO_ROOM
    room, node = state.room - stop["load"], node_of(state, stop)
    return State(at_s, leave_s, state.end_time_s, room, node, state.vehicle), rule


@inline_step
def arrival_s(state: State, stop: Record, drive_s: float) -> float:
    """Return when a vehicle is ready for `stop`, whether or not its time window is open."""
    return state.clock_s if node_of(state, stop) == state.node else state.leave_s + drive_s


@inline_step
def broken_limit(state: State, stop: Record, at_s: float, partner_s: float) -> int:
    """Return the rule that a vehicle would break by making `stop` as late as `at_s`."""
    if at_s > stop["latest_s"] + ROUNDING_S:
        return LATE
    # Traffic may have pushed a planned pickup past the end of the shift.
    if at_s > state.end_time_s and stop["kind"] == BOARD:
        return KEPT if stop["vehicle"] == state.vehicle and at_s <= stop["at_s"] else AFTER_SHIFT
    return LONG_GAP if at_s - partner_s > stop["max_gap_s"] + ROUNDING_S else KEPT


@inline_step
def least_gap_s(first: Record, second: Record, drive_s: float) -> float:
    """Return the least time from making one stop to making another, a drive of `drive_s` away."""
    made = alone(first)
    return 0.0 if first["anywhere"] else arrival_s(made, second, drive_s) - made.clock_s


@inline_step
def alone(stop: Record) -> State:
    """Return the state after a stop that is made at its earliest, with no other before it."""
    return serve(State(0.0, 0.0, np.inf, wide(0), wide(stop["node"]), wide(0)), stop, 0.0, np.inf)[
        0
    ]


@inline_step
def is_plain(stop: Record) -> bool:
    """Tell whether a stop has a rider, and no rule but its time window, its dwell and its load.

    The route search has a short cut for those, so any new rule on a stop must make this false.
    """
    return has_rider(stop) and bool((stop["max_gap_s"] == np.inf) & (stop["duration_s"] == 0))


@inline_step
def up_to_grid_s(time_s: float) -> float:
    """Round a stop's earliest time up to the grid of times, on which all sums are exact."""
    return float(np.ceil(time_s * TICKS_PER_S) / TICKS_PER_S)


@inline_step
def down_to_grid_s(time_s: float) -> float:
    """Round a time down to that grid."""
    return -up_to_grid_s(-time_s)


@inline_step
def node_of(state: State, stop: Record) -> int:
    """Return where a vehicle makes `stop`."""
    return state.node if stop["anywhere"] else wide(stop["node"])


@inline_step
def has_rider(stop: Record) -> bool:
    """Tell whether a rider gets in or out."""
    return bool(stop["request"] != NO_REQUEST)


@inline_step
def is_shift_stop(stop: Record) -> bool:
    """Tell whether a stop is the break or the return of a shift."""
    return bool(stop["kind"] >= BREAK)


@inline_step
def gives_way(stop: Record) -> bool:
    """Tell whether a stop is a rebalancer's destination, if the plan has no other like it."""
    return bool(stop["kind"] == PASS and not stop["pinned"])


@inline_step
def gets_in(stop: Record) -> bool:
    """Tell whether a ride begins."""
    return bool((stop["kind"] == BOARD) | (stop["kind"] == TAKE_OVER))


@inline_step
def read_state(record: Record) -> State:
    """Return the state in a record that has `STATE_FIELDS`."""
    node, vehicle = wide(record["node"]), wide(record["vehicle"])
    return State(
        record["clock_s"], record["leave_s"], record["end_time_s"], record["room"], node, vehicle
    )


@inline_step
def write_state(record: Record, state: State) -> None:
    """Put `state` in a record that has `STATE_FIELDS`."""
    record["clock_s"], record["leave_s"] = state.clock_s, state.leave_s
    record["end_time_s"], record["room"] = state.end_time_s, state.room
    record["node"], record["vehicle"] = state.node, state.vehicle
