"""One window's problem, in the form that the route search reads.

Every pickup and drop-off that may be made is a *call*, and a route is a list of calls. An open
request has one or more *options*, each a pickup followed by its drop-off: the first is door to
door, or the one that was promised, and any others involve a walk. The drop-offs of riders on board
come after all options.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import IndexArray, Record, Records, inline_step, kernel, step
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.plans import ALIGHT, BOARD, PASS, VISIT, Plans
from fleetsim.fleet.state import ON_DUTY, PICKED_UP, Fleet
from fleetsim.network.routing import Routes, travel_time_s
from fleetsim.network.units import TICKS_PER_S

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


def build_window(
    batch: Batch,
    *,
    tighten_promises: bool,
    vehicle_time_weight: float = 0.0,
    walk_options: Records | None = None,
) -> Window:
    """Put a batch into arrays, with `WALK_OPTION` records by order if anyone may walk."""
    options = np.empty(0, WALK_OPTION) if walk_options is None else walk_options
    visit_count = int(batch.vehicles["visit_count"].sum())
    times = batch.time_s, batch.dwell_s, batch.dwell_per_rider_s
    window = Window(
        routes=batch.routes,
        calls=np.empty(2 * (len(batch.open) + len(options)) + visit_count, CALL),
        orders=np.empty(len(batch.open), ORDER),
        starts=np.empty(len(batch.vehicles), START),
        planned=np.empty(visit_count, np.int32),
        rules=Rules(*times, vehicle_time_weight, tighten_promises),
    )
    call_count = _fill(window, batch.fleet, batch.requests, batch.riders, batch.open, options)
    return window._replace(calls=window.calls[:call_count])


@kernel
def _fill(
    window: Window,
    fleet: Fleet,
    requests: Records,
    riders: Records,
    open_requests: IndexArray,
    options: Records,
) -> int:
    count, option = 0, 0
    for position in range(len(open_requests)):
        index, order = open_requests[position], window.orders[position]
        order["first_call"] = count
        count = _add_doors(window, count, position, index, requests[index], riders[index])
        while option < len(options) and options[option]["order"] == position:
            _add_doors(window, count, position, index, requests[index], riders[index])
            count = _move_to_option(window, count, options[option])
            option += 1
        order["end_call"], order["groups"], order["group"] = count, 1, 0
        order["vehicle"], order["since_s"] = riders[index]["vehicle"], requests[index]["time_s"]
    planned_count = 0
    for vehicle in range(len(fleet.vehicles)):
        start = window.starts[vehicle]
        _describe_start(start, vehicle, fleet.vehicles[vehicle])
        start["first"] = planned_count
        for offset in range(fleet.vehicles[vehicle]["visit_count"]):
            visit = fleet.plans[vehicle, offset]
            index = visit["request"]
            if visit["action"] == PASS:
                continue
            if riders[index]["status"] == PICKED_UP:
                call, count = count, count + 1
                _describe_passenger(
                    window.calls[call], index, requests[index], riders[index], visit
                )
            else:
                order = window.orders[_position(open_requests, index)]
                call = order["first_call"] + (visit["action"] == ALIGHT)
                _hold_to_promise(window, window.calls[call], visit, start)
            window.planned[planned_count] = call
            planned_count += 1
        start["length"] = planned_count - start["first"]
    for position in range(len(open_requests)):
        _finish_order(window, window.orders[position])
    return count


@inline_step
def _describe_call(
    call: Record, index: int, request: Record, rider: Record, picks_up: bool
) -> None:
    # On the grid of times, as the simulator will have it.
    call["earliest_s"] = np.ceil(request["time_s"] * TICKS_PER_S) / TICKS_PER_S if picks_up else 0.0
    call["latest_s"] = rider["latest_pickup_s"] if picks_up else rider["latest_arrival_s"]
    call["ideal_s"] = request["time_s"] + rider["direct_s"]
    call["max_ride_s"] = rider["max_ride_s"]
    call["walk_s"] = call["walk_m"] = call["return_s"] = 0.0
    call["node"] = request["origin"] if picks_up else request["destination"]
    call["seats"] = request["party_size"] if picks_up else -request["party_size"]
    call["pickup"] = NO_CALL
    call["request"] = index
    call["order"] = ON_BOARD
    call["overtime_of"] = -1


@step
def _add_doors(
    window: Window, count: int, position: int, index: int, request: Record, rider: Record
) -> int:
    pickup, drop_off = window.calls[count], window.calls[count + 1]
    _describe_call(pickup, index, request, rider, True)
    _describe_call(drop_off, index, request, rider, False)
    pickup["order"] = drop_off["order"] = position
    drop_off["pickup"] = count
    return count + 2


@inline_step
def _move_call(call: Record, node: int, walk_s: float, walk_m: float) -> None:
    call["node"], call["walk_s"], call["walk_m"] = node, walk_s, walk_m
    if call["seats"] < 0:
        call["latest_s"] -= walk_s
        call["ideal_s"] -= walk_s


@inline_step
def _move_to_option(window: Window, count: int, option: Record) -> int:
    for end in range(2):
        call = window.calls[count + end]
        _move_call(call, option["node"][end], option["walk_s"][end], option["walk_m"][end])
    pickup = window.calls[count]
    # A rider cannot set out before being told where to go.
    pickup["earliest_s"] = max(pickup["earliest_s"], window.rules.now_s) + pickup["walk_s"]
    return count + 2


@inline_step
def _describe_passenger(
    call: Record, index: int, request: Record, rider: Record, visit: Record
) -> None:
    _describe_call(call, index, request, rider, False)
    _move_call(call, visit["node"], visit["walk_s"], visit["walk_m"])
    call["latest_s"] = max(
        min(call["latest_s"], rider["pickup_s"] + rider["max_ride_s"]), visit["at_s"]
    )


@inline_step
def _hold_to_promise(window: Window, call: Record, visit: Record, start: Record) -> None:
    """Keep a planned call at its place. Its planned time stays allowed, whatever the rounding."""
    _move_call(call, visit["node"], visit["walk_s"], visit["walk_m"])
    call["earliest_s"] = visit["not_before_s"]
    call["latest_s"] = max(call["latest_s"], visit["at_s"])
    if visit["action"] == BOARD:
        # Only slower traffic can have pushed a pickup past the end of the shift.
        is_overtime = visit["at_s"] > start["last_pickup_s"]
        if is_overtime:
            call["overtime_of"] = start["vehicle"]
        if is_overtime or window.rules.tighten_promises:
            call["latest_s"] = visit["at_s"]


@step
def _finish_order(window: Window, order: Record) -> None:
    door = window.calls[order["first_call"]]
    order["node"], order["seats"] = door["node"], door["seats"]
    order["latest_s"], order["least_s"], order["spread_s"] = -np.inf, np.inf, 0.0
    for call in range(order["first_call"], order["end_call"], 2):
        pickup, drop_off = window.calls[call], window.calls[call + 1]
        direct_s = travel_time_s(window.routes, pickup["node"], drop_off["node"])
        drop_off["direct_s"] = direct_s
        # A later pickup could not reach the destination in time.
        latest_s = min(pickup["latest_s"], drop_off["latest_s"] - direct_s)
        order["latest_s"] = max(order["latest_s"], latest_s)
        order["least_s"] = min(order["least_s"], direct_s - drop_off["ideal_s"])
        if pickup["node"] != door["node"]:
            to_door_s = travel_time_s(window.routes, pickup["node"], door["node"])
            order["spread_s"] = max(order["spread_s"], to_door_s)


@inline_step
def _describe_start(start: Record, index: int, vehicle: Record) -> None:
    start["clock_s"] = vehicle["ready_s"]
    start["leave_s"] = max(vehicle["ready_s"], vehicle["leave_s"])
    start["last_pickup_s"] = vehicle["end_time_s"]
    start["return_s"] = 0.0
    start["vehicle"] = index
    start["node"] = vehicle["node"]
    is_working = vehicle["duty"] == ON_DUTY and vehicle["ready_s"] <= vehicle["end_time_s"]
    start["capacity"] = vehicle["capacity"] if is_working else 0
    start["free_seats"] = vehicle["capacity"] - vehicle["passengers"]


@inline_step
def _position(ascending: IndexArray, value: int) -> int:
    low, high = 0, len(ascending)
    while high - low > 1:
        middle = (low + high) // 2
        if ascending[middle] <= value:
            low = middle
        else:
            high = middle
    return low


@inline_step
def latest_s(call: Record, start: Record) -> float:
    """Return the last moment at which the vehicle at `start` may make a call."""
    if call["seats"] > 0 and call["overtime_of"] != start["vehicle"]:
        return float(min(call["latest_s"], start["last_pickup_s"]))
    return float(call["latest_s"])


def plans_from_routes(
    window: Window, vehicles: IndexArray, firsts: IndexArray, lengths: IndexArray, calls: IndexArray
) -> Plans:
    """Turn each vehicle's route, `calls[first:first + length]`, into its plan."""
    first = np.zeros(len(vehicles) + 1, np.int32)
    np.cumsum(lengths, out=first[1:])
    plans = Plans(vehicles, first, np.zeros(first[-1], VISIT))
    _fill_visits(window.calls, firsts, calls, plans)
    return plans


@kernel
def _fill_visits(calls: Records, firsts: IndexArray, route_calls: IndexArray, plans: Plans) -> None:
    for plan in range(len(plans.vehicles)):
        for offset in range(plans.first[plan + 1] - plans.first[plan]):
            call = calls[route_calls[firsts[plan] + offset]]
            visit = plans.visits[plans.first[plan] + offset]
            visit["node"], visit["request"] = call["node"], call["request"]
            visit["walk_s"], visit["walk_m"] = call["walk_s"], call["walk_m"]
            visit["action"] = BOARD if call["seats"] > 0 else ALIGHT
            if call["seats"] > 0:
                visit["not_before_s"] = call["earliest_s"]
