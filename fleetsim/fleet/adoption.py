"""Checking new plans against the rules of the service, and giving them to the vehicles."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import Record, Records, inline_step, kernel, step, wide
from fleetsim.fleet.movement import Service, leave_after_s
from fleetsim.fleet.plans import ALIGHT, BOARD, HAND_OVER, NO_REQUEST, PASS, TAKE_OVER, Plans
from fleetsim.fleet.state import ARRIVED, ASSIGNED, NO_VEHICLE, ON_DUTY, PICKED_UP, WAITING, Fleet
from fleetsim.network.routing import travel_time_s
from fleetsim.network.units import TICKS_PER_S

RULES = (
    "",
    "a plan must be for a vehicle that is in service, and be its only one",
    "a stop must be at a node of the network, at a finite time",
    "a plan may name only requests that are open or under way",
    "a rider who gets out must be on board",
    "a rider who is on board must be let out",
    "a rider is picked up once, by one vehicle",
    "a vehicle takes no more riders at once than it has seats",
    "a vehicle takes no more riders in all than its max_riders",
    "a rider boards at their origin, or after walking from it",
    "a rider alights at their destination, or walks on to it",
    "a rider is picked up no sooner than their time, and than they can walk there",
    "a rider is picked up within max_wait_s",
    "a vehicle picks nobody up after its shift",
    "a rider is on board no longer than the limit on the ride",
    "a rider walks no longer than max_walk_s",
    "a rider arrives within max_delay_s",
    "a rider who has been assigned is never dropped",
    "a rider who changes vehicle is taken over where they were handed over, and no sooner",
)
(
    _KEPT,
    _VEHICLE,
    _NODE,
    _REQUEST,
    _NOT_ON_BOARD,
    _LEFT_ON_BOARD,
    _ONE_PICKUP,
    _SEATS,
    _RIDER_CAP,
    _ORIGIN,
    _DESTINATION,
    _EARLY,
    _WAIT,
    _SHIFT,
    _RIDE,
    _WALK,
    _DELAY,
    _PROMISE,
    _TRANSFER,
) = range(len(RULES))

_ROUNDING_S = 1e-6
"""Dispatchers may add up a limit in another order than the simulator does."""


class Breach(NamedTuple):
    """A broken rule, by its position in `RULES`, and whom it concerns."""

    rule: int
    vehicle: int
    request: int


def adopt(fleet: Fleet, service: Service, plans: Plans, now_s: float) -> Breach | None:
    """Give vehicles their new plans, whose rows must fit. After a breach the state is unusable.

    `service.riders` must end with the last request that has been made.
    """
    breach = Breach(*_adopt(fleet, service, plans, now_s))
    if breach.rule != _KEPT:
        return breach
    if (plans.visits["action"] >= HAND_OVER).any() or _has_transfers(fleet):
        return _broken_transfer(fleet)
    return None


@kernel
def _adopt(fleet: Fleet, service: Service, plans: Plans, now_s: float) -> tuple[int, int, int]:
    replanned = np.zeros(len(fleet.vehicles), np.bool_)
    touched = np.empty(len(plans.vehicles) * fleet.plans.shape[1] * 2, np.int32)
    touched_count = 0
    for position in range(len(plans.vehicles)):
        index = wide(plans.vehicles[position])
        known = 0 <= index < len(fleet.vehicles)
        if not known or replanned[index] or fleet.vehicles[index]["duty"] != ON_DUTY:
            return _VEHICLE, index, NO_REQUEST
        replanned[index] = True
        touched_count = _tally(fleet, service.riders, index, -1, touched, touched_count)
        _copy_plan(fleet, index, plans, position)
        rule, request = _check_plan(fleet, service, index)
        if rule != _KEPT:
            return rule, index, request
        touched_count = _tally(fleet, service.riders, index, 1, touched, touched_count)
    for position in range(touched_count):
        rule = _settle_rider(service.riders[touched[position]], now_s)
        if rule != _KEPT:
            return rule, NO_VEHICLE, wide(touched[position])
    return _KEPT, NO_VEHICLE, NO_REQUEST


@step
def _tally(
    fleet: Fleet, riders: Records, index: int, change: int, touched: Records, count: int
) -> int:
    """Add a vehicle's plan to its riders' counts, or take it off; list them in `touched`."""
    for position in range(fleet.vehicles[index]["visit_count"]):
        visit = fleet.plans[index, position]
        if visit["action"] == PASS:
            continue
        rider = riders[visit["request"]]
        touched[count] = visit["request"]
        count += 1
        if visit["action"] == ALIGHT:
            rider["planned_alightings"] += change
        elif visit["action"] == BOARD:
            rider["planned_boardings"] += change
            if change > 0:
                rider["vehicle"] = index
                rider["pickup_s"] = visit["at_s"]
    return count


@inline_step
def _copy_plan(fleet: Fleet, index: int, plans: Plans, position: int) -> None:
    first = plans.first[position]
    fleet.vehicles[index]["visit_count"] = plans.first[position + 1] - first
    for offset in range(fleet.vehicles[index]["visit_count"]):
        fleet.plans[index, offset] = plans.visits[first + offset]
        visit = fleet.plans[index, offset]
        visit["not_before_s"] = np.ceil(visit["not_before_s"] * TICKS_PER_S) / TICKS_PER_S


@step
def _check_plan(fleet: Fleet, service: Service, index: int) -> tuple[int, int]:
    """Time a vehicle's plan, and return the first rule that it breaks and for which request."""
    vehicle = fleet.vehicles[index]
    for position in range(vehicle["visit_count"]):
        visit = fleet.plans[index, position]
        rule = _check_names(service, visit)
        if rule != _KEPT:
            return rule, wide(visit["request"])
    time_plan(fleet, service, index)
    seats, boardings = vehicle["passengers"], vehicle["boardings"]
    for position in range(vehicle["visit_count"]):
        visit = fleet.plans[index, position]
        if visit["action"] == PASS:
            continue
        gets_in = visit["action"] == BOARD or visit["action"] == TAKE_OVER
        seats += service.requests[visit["request"]]["party_size"] * (1 if gets_in else -1)
        boardings += gets_in
        rule = _check_rider(fleet, service, index, position, gets_in)
        if rule == _KEPT and seats > vehicle["capacity"]:
            rule = _SEATS
        if rule == _KEPT and boardings > vehicle["max_riders"]:
            rule = _RIDER_CAP
        if rule != _KEPT:
            return rule, wide(visit["request"])
    for seat in range(vehicle["ride_count"]):
        request = wide(fleet.rides[index, seat]["request"])
        if _is_on_board(fleet, index, request, vehicle["visit_count"]):
            return _LEFT_ON_BOARD, request
    return _KEPT, NO_REQUEST


@inline_step
def _check_names(service: Service, visit: Record) -> int:
    known_node = 0 <= visit["node"] < len(service.roads.first) - 1
    if not (known_node and visit["not_before_s"] < np.inf):
        return _NODE
    if visit["action"] == PASS:
        return _KEPT
    request = visit["request"]
    is_open = 0 <= request < len(service.riders) and service.riders[request]["status"] < ARRIVED
    return _KEPT if is_open else _REQUEST


@step
def time_plan(fleet: Fleet, service: Service, index: int) -> None:
    """Fill in when each visit of a vehicle's plan will happen."""
    vehicle = fleet.vehicles[index]
    node, clock_s, leave_s = vehicle["node"], vehicle["ready_s"], vehicle["leave_s"]
    for position in range(vehicle["visit_count"]):
        visit = fleet.plans[index, position]
        if visit["node"] != node:
            clock_s = max(clock_s, leave_s) + travel_time_s(service.routes, node, visit["node"])
            node = visit["node"]
        clock_s = max(clock_s, visit["not_before_s"])
        visit["at_s"] = clock_s
        if visit["action"] != PASS:
            leave_s = leave_after_s(service, visit, clock_s, leave_s)


@inline_step
def _check_rider(fleet: Fleet, service: Service, index: int, position: int, gets_in: bool) -> int:
    visit = fleet.plans[index, position]
    if _is_on_board(fleet, index, visit["request"], position) == gets_in:
        return _ONE_PICKUP if gets_in else _NOT_ON_BOARD
    if _is_on_board(fleet, index, visit["request"], fleet.vehicles[index]["visit_count"]):
        return _LEFT_ON_BOARD
    if visit["action"] == BOARD:
        return _check_pickup(fleet, service, index, visit)
    return _check_arrival(fleet, service, index, position) if visit["action"] == ALIGHT else _KEPT


@inline_step
def _check_pickup(fleet: Fleet, service: Service, index: int, visit: Record) -> int:
    request, rider = service.requests[visit["request"]], service.riders[visit["request"]]
    if visit["node"] != request["origin"] and not _has_walk(visit):
        return _ORIGIN
    if visit["at_s"] + _ROUNDING_S < request["time_s"] + visit["walk_s"]:
        return _EARLY
    if visit["at_s"] > rider["latest_pickup_s"] + _ROUNDING_S:
        return _WAIT
    # Traffic may have pushed a planned pickup past the end of the shift.
    was_planned = rider["vehicle"] == index and visit["at_s"] <= rider["pickup_s"]
    if visit["at_s"] > fleet.vehicles[index]["end_time_s"] and not was_planned:
        return _SHIFT
    return _KEPT


@inline_step
def _check_arrival(fleet: Fleet, service: Service, index: int, position: int) -> int:
    visit = fleet.plans[index, position]
    request, rider = service.requests[visit["request"]], service.riders[visit["request"]]
    if visit["node"] != request["destination"] and not _has_walk(visit):
        return _DESTINATION
    if visit["at_s"] + visit["walk_s"] > rider["latest_arrival_s"] + _ROUNDING_S:
        return _DELAY
    boards_s, walked_s = _boarding(fleet, index, position)
    if visit["at_s"] - boards_s > rider["max_ride_s"] + _ROUNDING_S:
        return _RIDE
    if walked_s + visit["walk_s"] * (not visit["own_means"]) > request["max_walk_s"] + _ROUNDING_S:
        return _WALK
    return _KEPT


@inline_step
def _has_walk(visit: Record) -> bool:
    return bool(visit["walk_s"] > 0 or visit["walk_m"] > 0)


@inline_step
def _boarding(fleet: Fleet, index: int, alighting: int) -> tuple[float, float]:
    """Return when the rider who gets out at a visit got in, and how long they walked to do so."""
    request = fleet.plans[index, alighting]["request"]
    for position in range(alighting - 1, -1, -1):
        visit = fleet.plans[index, position]
        if visit["request"] == request and visit["action"] != PASS:
            return visit["at_s"], visit["walk_s"] * (not visit["own_means"])
    seat = 0
    while fleet.rides[index, seat]["request"] != request:
        seat += 1
    ride = fleet.rides[index, seat]
    return ride["start_s"], ride["walk_before_s"] * (not ride["own_means_before"])


@step
def _is_on_board(fleet: Fleet, index: int, request: int, before: int) -> bool:
    """Tell whether `request` will be in the vehicle just before its visit at `before`."""
    for position in range(before - 1, -1, -1):
        visit = fleet.plans[index, position]
        if visit["request"] == request and visit["action"] != PASS:
            return bool(visit["action"] == BOARD or visit["action"] == TAKE_OVER)
    for seat in range(fleet.vehicles[index]["ride_count"]):
        if fleet.rides[index, seat]["request"] == request:
            return True
    return False


@inline_step
def _settle_rider(rider: Record, now_s: float) -> int:
    """With all plans in place, see that the rider has one whole journey, and note the promise."""
    boardings_due = 0 if rider["status"] == PICKED_UP else 1
    if rider["planned_boardings"] > boardings_due or rider["planned_alightings"] > 1:
        return _ONE_PICKUP
    if rider["planned_boardings"] < boardings_due or rider["planned_alightings"] < 1:
        return _TRANSFER if rider["status"] == WAITING else _PROMISE
    if rider["status"] == WAITING:
        rider["status"] = ASSIGNED
        rider["first_assigned_s"] = now_s
        rider["first_pickup_s"] = rider["pickup_s"]
    return _KEPT


@kernel
def _has_transfers(fleet: Fleet) -> bool:
    for index in range(len(fleet.vehicles)):
        for position in range(fleet.vehicles[index]["visit_count"]):
            if fleet.plans[index, position]["action"] >= HAND_OVER:
                return True
    return False


def _broken_transfer(fleet: Fleet) -> Breach | None:
    """Pair each planned hand-over with the take-over that follows it."""
    planned = np.arange(fleet.plans.shape[1]) < fleet.vehicles["visit_count"][:, None]
    visits = fleet.plans[planned & (fleet.plans["action"] >= HAND_OVER)]
    for request in np.unique(visits["request"]):
        own = np.sort(visits[visits["request"] == request], order=["at_s", "node"])
        outs, ins = (own[own["action"] == action] for action in (HAND_OVER, TAKE_OVER))
        # A rider who stands between two vehicles has a take-over to come, and no hand-over for it.
        ins = ins[1:] if len(ins) == len(outs) + 1 else ins
        if len(ins) != len(outs) or not np.all(
            (outs["at_s"] + ins["walk_s"] <= ins["at_s"])
            & ((outs["node"] == ins["node"]) | (ins["walk_s"] > 0))
        ):
            return Breach(_TRANSFER, NO_VEHICLE, int(request))
    return None
