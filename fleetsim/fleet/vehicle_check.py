"""The compiled part of the plan check: each vehicle's plan alone, and that no rider is lost.

It changes neither the fleet nor the riders. The plans that it is given get their limits and times.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import Record, Records, inline_step, kernel, step, wide
from fleetsim.fleet.plans import Plans
from fleetsim.fleet.service import Service, plan_stop, state_of
from fleetsim.fleet.state import ARRIVED, NO_VEHICLE, WAITING, Fleet, takes_plans
from fleetsim.fleet.stops import (
    AFTER_SHIFT,
    ALIGHT,
    BOARD,
    BREAK,
    KEPT,
    LATE,
    LONG_GAP,
    NO_REQUEST,
    NO_ROOM,
    ROUNDING_S,
    TAKE_OVER,
    gets_in,
    has_rider,
    is_shift_stop,
    up_to_grid_s,
)

# The rules that `serve` does not know.
(
    _VEHICLE,
    _NODE,
    _REQUEST,
    _NOT_ON_BOARD,
    _LEFT_ON_BOARD,
    _ONE_PICKUP,
    _RIDER_CAP,
    _ORIGIN,
    _DESTINATION,
    EARLY,
    _WAIT,
    _DELAY,
    WALK,
    _PROMISE,
    TRANSFER,
    _SPACES,
    _ARRIVE_BY,
    _BREAK,
    _RETURN,
) = range(-19, 0)

RULES = {
    NO_ROOM: "a vehicle takes no more riders at once than it has seats",
    LATE: "a stop is made within its time window",
    AFTER_SHIFT: "a vehicle picks nobody up after its shift",
    LONG_GAP: "a rider is on board no longer than the limit on the ride",
    _VEHICLE: "a plan must be for a vehicle that is in service, and be its only one",
    _NODE: "a stop must be at a node of the network, at a finite time",
    _REQUEST: "a plan may name only requests that are open or under way",
    _NOT_ON_BOARD: "a rider who gets out must be on board",
    _LEFT_ON_BOARD: "a rider who is on board must be let out",
    _ONE_PICKUP: "a rider is picked up once, by one vehicle",
    _RIDER_CAP: "a vehicle takes no more riders in all than its max_riders",
    _ORIGIN: "a rider boards at their origin, or after walking from it",
    _DESTINATION: "a rider alights at their destination, or walks on to it",
    EARLY: "a rider is picked up no sooner than their time, and than they can walk there once "
    "assigned",
    _WAIT: "a rider is picked up within max_wait_s",
    _DELAY: "a rider arrives within max_delay_s",
    WALK: "a rider walks no longer than max_walk_s",
    _PROMISE: "a rider who has been assigned is never dropped",
    TRANSFER: "a rider who changes vehicle is taken over where they were handed over, and no "
    "sooner",
    _SPACES: "a vehicle takes no more riders at once than it has seats and wheelchair spaces",
    _ARRIVE_BY: "a rider arrives by their arrive_by",
    _BREAK: "a plan leaves time for the vehicle's break, with nobody on board",
    _RETURN: "a plan leaves time to be at the depot by return_by",
}


_CHANGE = np.dtype([("request", np.int32), ("pickups", np.int16), ("drop_offs", np.int16)])
"""What new plans add to a rider's journey, or if negative, take from it."""


class Breach(NamedTuple):
    """A broken rule, and whom it concerns."""

    rule: str
    vehicle: int
    request: int


def check_vehicles(fleet: Fleet, service: Service, plans: Plans, now_s: float) -> Breach | None:
    """Time `plans`, and return the first rule that they break."""
    rule, vehicle, request = _check(fleet, service, plans, now_s)
    return None if rule == KEPT else Breach(RULES[rule], vehicle, request)


@kernel
def _check(fleet: Fleet, service: Service, plans: Plans, now_s: float) -> tuple[int, int, int]:
    replanned = np.zeros(len(fleet.vehicles), np.bool_)
    for plan in range(len(plans.vehicles)):
        index = wide(plans.vehicles[plan])
        known = 0 <= index < len(fleet.vehicles)
        if not known or replanned[index] or not takes_plans(fleet.vehicles[index]):
            return _VEHICLE, index, NO_REQUEST
        replanned[index] = True
        stops = plans.stops[plans.first[plan] : plans.first[plan + 1]]
        rule, request = check_names(service, stops)
        if rule == KEPT:
            rule, request = check_plan(fleet, service, index, stops, now_s)
        if rule != KEPT:
            return rule, index, request
    most = len(plans.stops) + len(plans.vehicles) * fleet.plans.shape[1]
    changes, count, oldest = np.empty(most, _CHANGE), wide(0), len(service.riders)
    for index in plans.vehicles:
        for position in range(fleet.vehicles[index]["stop_count"]):
            count = _note_change(changes, count, fleet.plans[index, position], wide(-1))
    for position in range(len(plans.stops)):
        count = _note_change(changes, count, plans.stops[position], wide(1))
    for change in range(count):
        oldest = min(oldest, changes[change]["request"])
    totals = np.zeros(len(service.riders) - oldest, _CHANGE)
    rule, request = _check_journeys(service.riders, changes, count, totals)
    return rule, NO_VEHICLE, request


@step
def check_plan(
    fleet: Fleet, service: Service, index: int, stops: Records, now_s: float
) -> tuple[int, int]:
    """Time a vehicle's plan, and return the first rule that it breaks and for which request."""
    vehicle, state = fleet.vehicles[index], state_of(fleet, index)
    rides, boardings = fleet.rides[index, : vehicle["ride_count"]], vehicle["boardings"]
    for position in range(len(stops)):
        stop = stops[position]
        stop["earliest_s"] = up_to_grid_s(stop["earliest_s"])
        boarded_s, walked_s = _boarding(rides, stops, position, wide(stop["request"]))
        state, rule = plan_stop(service, state, stop, boarded_s)
        if has_rider(stop):
            boardings += gets_in(stop)
            if (boarded_s < np.inf) == gets_in(stop):
                rule = _ONE_PICKUP if gets_in(stop) else _NOT_ON_BOARD
            elif _boarding(rides, stops, len(stops), wide(stop["request"]))[0] < np.inf:
                rule = _LEFT_ON_BOARD
            elif stop["kind"] == BOARD:
                rule = _check_pickup(service, stop, rule, now_s)
            elif stop["kind"] == ALIGHT:
                rule = _check_drop_off(service.requests[stop["request"]], stop, rule, walked_s)
        elif rule != KEPT and is_shift_stop(stop):
            rule = _BREAK if stop["kind"] == BREAK else _RETURN
        if rule == KEPT and boardings > vehicle["max_riders"]:
            rule = _RIDER_CAP
        if rule != KEPT:
            return rule, wide(stop["request"])
    for seat in range(len(rides)):
        if _boarding(rides, stops, len(stops), wide(rides[seat]["request"]))[0] < np.inf:
            return _LEFT_ON_BOARD, wide(rides[seat]["request"])
    return KEPT, NO_REQUEST


@inline_step
def check_names(service: Service, stops: Records) -> tuple[int, int]:
    """Return the rule that a stop breaks by naming no node or no request, and its request."""
    for position in range(len(stops)):
        stop, request = stops[position], wide(stops[position]["request"])
        if not (0 <= stop["node"] < len(service.roads.first) - 1 and stop["earliest_s"] < np.inf):
            return _NODE, request
        is_open = 0 <= request < len(service.riders) and service.riders[request]["status"] < ARRIVED
        if not (is_open if BOARD <= stop["kind"] <= TAKE_OVER else request == NO_REQUEST):
            return _REQUEST, request
    return KEPT, NO_REQUEST


@inline_step
def _check_pickup(service: Service, stop: Record, served: int, now_s: float) -> int:
    """Return the rule that a pickup breaks, where `serve` has said `served`."""
    request, rider = service.requests[stop["request"]], service.riders[stop["request"]]
    if stop["node"] != request["origin"] and not _has_walk(stop):
        return _ORIGIN
    # A rider sets out at their time, but not until assigned.
    told_s = now_s if rider["status"] == WAITING else rider["first_assigned_s"]
    there_s = max(request["time_s"], told_s) + stop["walk_s"]
    # A pickup that is planned already may stay as early as it is.
    if stop["at_s"] + ROUNDING_S < min(there_s, rider["pickup_s"]):
        return EARLY
    if there_s > max(now_s, stop["earliest_s"] + ROUNDING_S):
        # It must wait for its rider, should faster traffic or a new route bring it on.
        stop["earliest_s"] = min(up_to_grid_s(there_s), stop["at_s"])
    if served == NO_ROOM and request["wheelchairs"] > 0:
        return _SPACES
    return _WAIT if served == LATE else served


@inline_step
def _check_drop_off(request: Record, stop: Record, served: int, walked_s: float) -> int:
    """Return the rule that a drop-off breaks, where `serve` has said `served`."""
    if stop["node"] != request["destination"] and not _has_walk(stop):
        return _DESTINATION
    if served == LATE and stop["at_s"] + stop["walk_s"] > request["arrive_by_s"]:
        return _ARRIVE_BY
    if served != KEPT:
        return _DELAY if served == LATE else served
    walked_s += stop["walk_s"] * (not stop["own_means"])
    return WALK if walked_s > request["max_walk_s"] + ROUNDING_S else KEPT


@inline_step
def _has_walk(stop: Record) -> bool:
    return bool(stop["walk_s"] > 0 or stop["walk_m"] > 0)


@step
def _boarding(rides: Records, stops: Records, before: int, request: int) -> tuple[float, float]:
    """Return when a rider got in who is on board `before` a stop, and their walk; else infinity."""
    for position in range(before - 1, -1, -1):
        stop = stops[position]
        if stop["request"] == request:
            at_s = stop["at_s"] if gets_in(stop) else np.inf
            return at_s, stop["walk_s"] * (not stop["own_means"])
    for seat in range(len(rides)):
        ride = rides[seat]
        if ride["request"] == request:
            return ride["start_s"], ride["walk_before_s"] * (not ride["own_means_before"])
    return np.inf, 0.0


@inline_step
def _note_change(changes: Records, count: int, stop: Record, sign: int) -> int:
    """List a stop if it has a rider, and return how many are listed."""
    changes[count]["request"] = stop["request"]
    changes[count]["pickups"] = sign * (stop["kind"] == BOARD)
    changes[count]["drop_offs"] = sign * (stop["kind"] == ALIGHT)
    return count + has_rider(stop)


@inline_step
def _check_journeys(
    riders: Records, changes: Records, count: int, totals: Records
) -> tuple[int, int]:
    """See that each new rider gains one whole journey, and that each other one keeps theirs.

    `totals` has zeros for the requests from the oldest that is changed to the newest of all.
    """
    oldest = len(riders) - len(totals)
    for position in range(count):
        change = changes[position]
        totals[change["request"] - oldest]["pickups"] += change["pickups"]
        totals[change["request"] - oldest]["drop_offs"] += change["drop_offs"]
    for position in range(count):
        request = wide(changes[position]["request"])
        total, is_new = totals[request - oldest], riders[request]["status"] == WAITING
        if max(total["pickups"], total["drop_offs"]) > is_new:
            return _ONE_PICKUP, request
        if min(total["pickups"], total["drop_offs"]) < is_new:
            return TRANSFER if is_new else _PROMISE, request
    return KEPT, NO_REQUEST
