"""Driving the whole fleet along its plans, edge by edge."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FlagArray, LongArray, Record, Records, inline_step, kernel, step, wide
from fleetsim.fleet.noise import NO_NOISE, Noise, begin_drive, end_of_edge_s
from fleetsim.fleet.service import Service, state_of
from fleetsim.fleet.state import ARRIVED, FINISHED, ON_DUTY, PICKED_UP, RIDE, SHIFT_OVER, Fleet
from fleetsim.fleet.stops import (
    ALIGHT,
    BOARD,
    BREAK,
    RETURN,
    gets_in,
    has_rider,
    is_shift_stop,
    serve,
)
from fleetsim.network.routing import next_arc, travel_time_s
from fleetsim.network.search import NO_NODE
from fleetsim.network.units import CM_PER_M, LENGTH_MASK, cost_time_s

PURPOSES = ("carry", "pickup", "rebalance", "own_trip", "depot", "break")
CARRY, PICKUP, REBALANCE, OWN_TRIP, DEPOT, ON_BREAK = range(len(PURPOSES))
STANDING = len(PURPOSES)

MOVE = np.dtype(
    [
        ("start_s", np.float64),
        ("end_s", np.float64),
        ("distance_m", np.float64),
        ("vehicle", np.int32),
        ("move", np.int32),
        ("from_node", np.int32),
        ("to_node", np.int32),
        ("passengers", np.int32),
        ("purpose", np.int8),
    ],
    align=True,
)

_MOVES, _RIDES = 0, 1
NOBODY = np.empty(0, np.bool_)


class _Log(NamedTuple):
    moves: Records
    rides: Records
    counts: LongArray
    noise: Noise


def advance(
    fleet: Fleet,
    service: Service,
    until_s: float,
    *,
    halt: bool = False,
    absent: FlagArray = NOBODY,
    noise: Noise = NO_NOISE,
) -> tuple[Records, Records]:
    """Carry out everything up to and including `until_s`; return the moves and rides that ended.

    With `halt`, each vehicle instead ends its move at its next node, as at the end of a run. A
    vehicle goes no further than the pickup of a rider who is `absent`, which is by request.
    """
    # A move ends at a stop, at a turn-off or at the end of the vehicle's day.
    most = int(fleet.vehicles["stop_count"].sum()) + 3 * len(fleet.vehicles)
    log = _Log(np.empty(most, MOVE), np.empty(most, RIDE), np.zeros(2, np.int64), noise)
    _advance_all(fleet, service, log, absent, until_s, halt)
    return log.moves[: log.counts[_MOVES]], log.rides[: log.counts[_RIDES]]


@kernel
def census(fleet: Fleet, service: Service, on_call: bool, now_s: float) -> LongArray:
    """Count vehicles: the empty ones at their purpose or `STANDING`, the others after, by load."""
    counts = np.zeros(STANDING + 1 + fleet.rides.shape[1], np.int64)
    for index in range(len(fleet.vehicles)):
        vehicle = fleet.vehicles[index]
        if not _is_out(vehicle) or (on_call and vehicle["stop_count"] == 0):
            continue
        purpose = _purpose(fleet, index)
        if 0 <= now_s - vehicle["break_from_s"] < vehicle["break_s"]:
            purpose = ON_BREAK
        elif purpose != CARRY and _set_out_s(fleet, service, index) > now_s:
            purpose = STANDING
        counts[STANDING + vehicle["passengers"] if purpose == CARRY else purpose] += 1
    return counts


@kernel
def _advance_all(
    fleet: Fleet, service: Service, log: _Log, absent: FlagArray, until_s: float, halt: bool
) -> None:
    for index in range(len(fleet.vehicles)):
        vehicle = fleet.vehicles[index]
        if halt:
            _end_move(vehicle, index, log)
        elif _is_out(vehicle):
            _advance_one(fleet, service, log, absent, index, until_s)
            vehicle["ready_s"] = max(vehicle["ready_s"], until_s)


@inline_step
def _advance_one(
    fleet: Fleet, service: Service, log: _Log, absent: FlagArray, index: int, until_s: float
) -> None:
    vehicle = fleet.vehicles[index]
    while vehicle["ready_s"] <= until_s:
        if vehicle["end_time_s"] <= until_s and vehicle["shift_stop_count"] == 0:
            _end_shift_if_free(fleet, index)
        has_plan = vehicle["stop_count"] > 0
        target = fleet.plans[index, 0]["node"] if has_plan else _last_node(vehicle)
        purpose = _purpose(fleet, index)
        has_turned = target != vehicle["move_target"] or purpose != vehicle["move_purpose"]
        if has_turned or target == vehicle["node"]:
            _end_move(vehicle, index, log)
        if target == NO_NODE:
            if vehicle["end_time_s"] > until_s:
                return
        elif target != vehicle["node"]:
            if max(vehicle["ready_s"], vehicle["leave_s"]) >= until_s:
                return
            if vehicle["move_target"] == NO_NODE:
                set_out_s = _set_out_s(fleet, service, index)
                if set_out_s >= until_s:
                    return
                vehicle["ready_s"] = max(vehicle["ready_s"], set_out_s)
                _begin_move(fleet, log.noise, index, target, purpose)
            _drive_one_edge(vehicle, service, log.noise, index, target)
        elif not has_plan:
            vehicle["duty"] = FINISHED
            return
        elif _is_due(fleet.plans[index, 0], absent, until_s):
            _make_stop(fleet, service, log, index)
        else:
            return


@inline_step
def _is_due(stop: Record, absent: FlagArray, until_s: float) -> bool:
    is_missed = len(absent) > 0 and stop["kind"] == BOARD and absent[stop["request"]]
    return bool(stop["earliest_s"] <= until_s and not is_missed)


@step
def _set_out_s(fleet: Fleet, service: Service, index: int) -> float:
    """Return until when a vehicle that stands may stay where it is, by its plan."""
    vehicle, stop = fleet.vehicles[index], fleet.plans[index, 0]
    if vehicle["stop_count"] == 0 or not stop["just_in_time"] or vehicle["move_target"] != NO_NODE:
        return -np.inf
    return float(stop["earliest_s"] - travel_time_s(service.routes, vehicle["node"], stop["node"]))


@inline_step
def _is_out(vehicle: Record) -> bool:
    return bool(vehicle["duty"] == ON_DUTY or vehicle["duty"] == SHIFT_OVER)


@step
def _end_shift_if_free(fleet: Fleet, index: int) -> None:
    vehicle, purpose = fleet.vehicles[index], _purpose(fleet, index)
    if purpose == STANDING and vehicle["move_target"] == NO_NODE:
        vehicle["ready_s"] = max(vehicle["ready_s"], vehicle["end_time_s"])
    is_over = max(vehicle["ready_s"], vehicle["leave_s"]) >= vehicle["end_time_s"]
    if is_over and (purpose == STANDING or purpose == REBALANCE):
        vehicle["duty"], vehicle["stop_count"] = SHIFT_OVER, 0


@inline_step
def _last_node(vehicle: Record) -> int:
    """Return where a vehicle goes when its plan is done, or `NO_NODE` if it waits for another."""
    if vehicle["duty"] != SHIFT_OVER:
        return wide(vehicle["end_node"])
    return wide(vehicle["node"] if vehicle["depot_node"] == NO_NODE else vehicle["depot_node"])


@inline_step
def _purpose(fleet: Fleet, index: int) -> int:
    vehicle = fleet.vehicles[index]
    if vehicle["passengers"] > 0:
        return CARRY
    for position in range(vehicle["stop_count"]):
        if has_rider(fleet.plans[index, position]):
            return PICKUP
    if vehicle["end_node"] != NO_NODE:
        return OWN_TRIP
    if vehicle["duty"] == SHIFT_OVER:
        return DEPOT
    first = fleet.plans[index, 0]
    if vehicle["stop_count"] == 0 or (first["kind"] == BREAK and first["node"] == vehicle["node"]):
        return STANDING
    is_homing = is_shift_stop(first) and first["node"] == vehicle["depot_node"]
    return DEPOT if is_homing and vehicle["return_by_s"] < np.inf else REBALANCE


@step
def _begin_move(fleet: Fleet, noise: Noise, index: int, target: int, purpose: int) -> None:
    vehicle = fleet.vehicles[index]
    vehicle["ready_s"] = max(vehicle["ready_s"], vehicle["leave_s"])
    vehicle["move_start_s"] = vehicle["ready_s"]
    vehicle["move_start_cm"] = vehicle["odometer_cm"]
    vehicle["move_from"] = vehicle["node"]
    vehicle["move_target"] = target
    vehicle["move_purpose"] = purpose
    if len(noise.drives):
        begin_drive(noise.drives[index], noise.factors, wide(vehicle["moves_made"]))
    if vehicle["ride_count"] > 1:
        for seat in range(vehicle["ride_count"]):
            fleet.rides[index, seat]["shared"] = True


@inline_step
def _drive_one_edge(
    vehicle: Record, service: Service, noise: Noise, index: int, target: int
) -> None:
    arc = next_arc(service.routes, service.roads, vehicle["node"], target)
    vehicle["node"] = service.roads.head[arc]
    edge_s = cost_time_s(service.roads.cost[arc])
    if len(noise.drives):
        vehicle["ready_s"] = end_of_edge_s(noise.drives[index], vehicle, edge_s)
    else:
        vehicle["ready_s"] += edge_s
    vehicle["odometer_cm"] += service.roads.cost[arc] & LENGTH_MASK


@step
def _end_move(vehicle: Record, index: int, log: _Log) -> None:
    if vehicle["move_target"] == NO_NODE:
        return
    move = log.moves[log.counts[_MOVES]]
    log.counts[_MOVES] += 1
    move["vehicle"] = index
    move["move"] = vehicle["moves_made"]
    move["from_node"] = vehicle["move_from"]
    move["to_node"] = vehicle["node"]
    move["start_s"] = vehicle["move_start_s"]
    move["end_s"] = vehicle["ready_s"]
    move["distance_m"] = (vehicle["odometer_cm"] - vehicle["move_start_cm"]) / CM_PER_M
    move["passengers"] = vehicle["passengers"]
    move["purpose"] = vehicle["move_purpose"]
    vehicle["moves_made"] += 1
    vehicle["move_target"] = NO_NODE


@step
def _make_stop(fleet: Fleet, service: Service, log: _Log, index: int) -> None:
    vehicle, stop = fleet.vehicles[index], fleet.plans[index, 0]
    state, _ = serve(state_of(fleet, index), stop, 0.0, np.inf)
    vehicle["ready_s"], vehicle["leave_s"] = state.clock_s, state.leave_s
    if gets_in(stop):
        _board(fleet, service, index, stop)
    elif has_rider(stop):
        _alight(fleet, service, log, index, stop)
    elif stop["kind"] == BREAK:
        vehicle["break_from_s"] = state.clock_s - stop["duration_s"]
        vehicle["break_node"] = state.node
    elif stop["kind"] == RETURN:
        vehicle["returned_s"], vehicle["duty"] = state.clock_s, SHIFT_OVER
    vehicle["shift_stop_count"] -= is_shift_stop(stop)
    vehicle["stop_count"] -= 1
    if len(log.noise.drives):
        log.noise.made_s[index, vehicle["stop_count"]] = state.clock_s
    for position in range(vehicle["stop_count"]):
        fleet.plans[index, position] = fleet.plans[index, position + 1]


@inline_step
def _board(fleet: Fleet, service: Service, index: int, stop: Record) -> None:
    vehicle = fleet.vehicles[index]
    ride = fleet.rides[index, vehicle["ride_count"]]
    ride["request"] = stop["request"]
    ride["vehicle"] = index
    ride["from_node"] = vehicle["node"]
    ride["from_move"] = vehicle["moves_made"]
    ride["start_s"] = vehicle["ready_s"]
    ride["start_cm"] = vehicle["odometer_cm"]
    ride["walk_before_s"] = stop["walk_s"]
    ride["walk_before_m"] = stop["walk_m"]
    ride["own_means_before"] = stop["own_means"]
    ride["is_first"] = stop["kind"] == BOARD
    ride["shared"] = False
    vehicle["ride_count"] += 1
    vehicle["boardings"] += 1
    vehicle["passengers"] += service.requests[stop["request"]]["party_size"]
    if stop["kind"] == BOARD:
        rider = service.riders[stop["request"]]
        # The vehicle that takes this rider over may have been moved first, and be done already.
        rider["status"] = max(rider["status"], PICKED_UP)


@inline_step
def _alight(fleet: Fleet, service: Service, log: _Log, index: int, stop: Record) -> None:
    vehicle = fleet.vehicles[index]
    seat = 0
    while fleet.rides[index, seat]["request"] != stop["request"]:
        seat += 1
    log.rides[log.counts[_RIDES]] = fleet.rides[index, seat]
    ride = log.rides[log.counts[_RIDES]]
    log.counts[_RIDES] += 1
    ride["to_node"] = vehicle["node"]
    ride["to_move"] = vehicle["moves_made"]
    ride["end_s"] = vehicle["ready_s"]
    ride["end_cm"] = vehicle["odometer_cm"]
    ride["walk_after_s"] = stop["walk_s"]
    ride["walk_after_m"] = stop["walk_m"]
    ride["own_means_after"] = stop["own_means"]
    ride["is_last"] = stop["kind"] == ALIGHT
    vehicle["ride_count"] -= 1
    vehicle["passengers"] -= service.requests[stop["request"]]["party_size"]
    fleet.rides[index, seat] = fleet.rides[index, vehicle["ride_count"]]
    if stop["kind"] == ALIGHT:
        service.riders[stop["request"]]["status"] = ARRIVED
