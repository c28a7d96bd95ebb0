"""From a batch to a `Window`."""

import numpy as np

from fleetsim.compiled import IndexArray, Record, Records, inline_step, kernel, step
from fleetsim.dispatch.pooling.window import (
    CALL,
    NO_CALL,
    ON_BOARD,
    ORDER,
    START,
    WALK_OPTION,
    Rules,
    Window,
)
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.plans import ALIGHT, BOARD, PASS
from fleetsim.fleet.state import ON_DUTY, PICKED_UP, Fleet
from fleetsim.network.routing import travel_time_s
from fleetsim.network.units import TICKS_PER_S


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
