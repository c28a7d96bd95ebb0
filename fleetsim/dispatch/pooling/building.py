"""From a batch to a `Window`."""

import numpy as np

from fleetsim.compiled import IndexArray, Record, Records, inline_step, kernel, step, wide
from fleetsim.compiled.references import by_reference
from fleetsim.dispatch.pooling.window import (
    FIXED,
    NO_STOP,
    OPEN_REQUEST,
    ROLE,
    START,
    WALK_OPTION,
    Window,
)
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.loads import capacity_of
from fleetsim.fleet.service import Service, describe, describe_shift_stop, drive_to_s, state_of
from fleetsim.fleet.state import NO_VEHICLE, PICKED_UP, WAITING, Fleet, takes_plans
from fleetsim.fleet.stops import (
    ALIGHT,
    BOARD,
    BREAK,
    KEPT,
    STOP,
    down_to_grid_s,
    gives_way,
    has_rider,
    is_shift_stop,
    least_gap_s,
    read_state,
    serve,
    up_to_grid_s,
    write_state,
)
from fleetsim.network.routing import travel_time_s

_LONGEST_RETURN_S = 7200.0
"""With more time than this between a break and the return, no destination need be looked at."""


def build_window(
    batch: Batch,
    *,
    firm_pickups: bool,
    vehicle_time_weight: float = 0.0,
    walk_options: Records | None = None,
) -> Window:
    """Put a batch into arrays. With `firm_pickups`, no planned pickup may get any later."""
    options = np.empty(0, WALK_OPTION) if walk_options is None else walk_options
    planned_count = int(batch.vehicles["stop_count"].sum())
    most_stops = 2 * (len(batch.open) + len(options)) + planned_count
    window = Window(
        routes=batch.routes,
        stops=np.zeros(most_stops, STOP),
        roles=np.zeros(most_stops, ROLE),
        requests=np.empty(len(batch.open), OPEN_REQUEST),
        starts=np.empty(len(batch.vehicles), START),
        planned=np.empty(planned_count, np.int32),
        now_s=batch.time_s,
        vehicle_time_weight=vehicle_time_weight,
    )
    count = _fill(window, batch.fleet, batch.service, batch.open, options, firm_pickups)
    return window._replace(stops=window.stops[:count], roles=window.roles[:count])


@kernel
def _fill(
    window: Window,
    fleet: Fleet,
    service: Service,
    open_requests: IndexArray,
    options: Records,
    firm_pickups: bool,
) -> int:
    window, service = by_reference(window), by_reference(service)
    count, option = wide(0), 0
    for position in range(len(open_requests)):
        index, request = wide(open_requests[position]), window.requests[position]
        request["first_stop"] = count
        is_listed = option < len(options) and options[option]["open"] == position
        needs_stops = (
            not service.requests[index]["at_door"] and service.riders[index]["status"] == WAITING
        )
        if not (needs_stops and is_listed):
            count = _add_option(window, service, count, position, index)
            if needs_stops:
                # No stop is in its reach, so its one option is one that no vehicle can take.
                window.stops[count - 2]["latest_s"] = -np.inf
        while option < len(options) and options[option]["open"] == position:
            _place_walks(window, service, count, index, options[option])
            count = _add_option(window, service, count, position, index)
            option += 1
        request["end_stop"], request["groups"], request["group"] = count, 1, 0
    planned_count = 0
    for vehicle in range(len(fleet.vehicles)):
        start = window.starts[vehicle]
        _describe_start(start, fleet, vehicle)
        start["first"] = planned_count
        count = _add_plan(window, fleet, service, open_requests, start, count)
        planned_count += start["length"]
    for position in range(len(open_requests)):
        _sum_up_options(window, service, window.requests[position], firm_pickups)
    return count


@step
def _add_option(window: Window, service: Service, first: int, position: int, index: int) -> int:
    """Add an open request's pickup and drop-off, at its doors unless they have a walk."""
    request, pickup, drop_off = (
        service.requests[index],
        window.stops[first],
        window.stops[first + 1],
    )
    if pickup["walk_s"] + drop_off["walk_s"] == 0:
        pickup["node"], drop_off["node"] = request["origin"], request["destination"]
        pickup["earliest_s"] = up_to_grid_s(request["time_s"])
    pickup["kind"], drop_off["kind"] = BOARD, ALIGHT
    for end in range(first, first + 2):
        window.stops[end]["request"], window.roles[end]["open"] = index, position
        describe(service, window.stops[end])
    if drop_off["earliest_s"] > pickup["earliest_s"]:
        # Routes are timed as early as may be, and the rider should not wait on board to arrive.
        drive_s = travel_time_s(window.routes, pickup["node"], drop_off["node"])
        in_time_s = drop_off["earliest_s"] - least_gap_s(pickup, drop_off, drive_s)
        in_time_s = min(in_time_s, down_to_grid_s(pickup["latest_s"]))
        pickup["earliest_s"] = max(pickup["earliest_s"], in_time_s)
    window.roles[first]["partner"], window.roles[first + 1]["partner"] = NO_STOP, first
    return first + 2


@inline_step
def _place_walks(window: Window, service: Service, first: int, index: int, option: Record) -> None:
    for end in range(2):
        stop = window.stops[first + end]
        stop["node"], stop["walk_s"] = option["node"][end], option["walk_s"][end]
        stop["walk_m"] = option["walk_m"][end]
    # A rider cannot set out before being told where to go.
    set_out_s = max(up_to_grid_s(service.requests[index]["time_s"]), window.now_s)
    window.stops[first]["earliest_s"] = set_out_s + option["walk_s"][0]


@inline_step
def _describe_start(start: Record, fleet: Fleet, index: int) -> None:
    vehicle = fleet.vehicles[index]
    write_state(start, state_of(fleet, index))
    is_working = takes_plans(vehicle) and vehicle["ready_s"] <= vehicle["end_time_s"]
    start["capacity"], start["return_s"] = capacity_of(vehicle) * is_working, 0.0
    # A rebalancer's destination gives way to any rider.
    has_one = vehicle["stop_count"] == 1 + vehicle["shift_stop_count"]
    start["length"] = vehicle["stop_count"] - (has_one and gives_way(fleet.plans[index, 0]))


@step
def _add_plan(
    window: Window,
    fleet: Fleet,
    service: Service,
    open_requests: IndexArray,
    start: Record,
    count: int,
) -> int:
    """Make a vehicle's plan its present route. Its fixed stops are added from `count` on."""
    vehicle, first_fixed, without_rider = fleet.vehicles[start["vehicle"]], count, NO_STOP
    left_out = vehicle["stop_count"] - start["length"]
    for offset in range(start["length"]):
        planned, index = fleet.plans[start["vehicle"], left_out + offset], count
        if has_rider(planned) and service.riders[planned["request"]]["status"] != PICKED_UP:
            request = window.requests[_position(open_requests, wide(planned["request"]))]
            index = request["first_stop"] + (planned["kind"] == ALIGHT)
        window.stops[index], window.planned[start["first"] + offset] = planned, index
        if index < count:
            continue
        stop, role, count = window.stops[index], window.roles[index], count + 1
        role["open"], role["partner"] = FIXED, NO_STOP
        if has_rider(stop):
            due_s = service.riders[stop["request"]]["pickup_s"] + stop["max_gap_s"]
            # After a change of vehicle the ride is shorter than the time since the pickup.
            stop["latest_s"] = max(min(stop["latest_s"], due_s), stop["at_s"])
        else:
            if is_shift_stop(stop):
                describe_shift_stop(vehicle, stop)
            # Such stops keep their order, and one with no time window is not put off for ever.
            role["partner"], without_rider = without_rider, index
            stop["latest_s"] = stop["at_s"] if stop["latest_s"] == np.inf else stop["latest_s"]
    if vehicle["shift_stop_count"] == 2:
        _rest_at_depot_if_tight(window, start)
    if without_rider != NO_STOP and not _can_drive(window, start, first_fixed, count):
        # If its open requests go to others, a break taken where the vehicle then is would be too
        # far from the next stop, such as the depot. So the break stays where it was planned.
        for index in range(first_fixed, count):
            window.stops[index]["anywhere"] = False
    return count


@step
def _rest_at_depot_if_tight(window: Window, start: Record) -> None:
    """Move a break to the depot if, at some rider's destination, it leaves no time to return.

    The route search takes a break where the stop before it is, and would refuse such a rider at
    any time of day.
    """
    route = window.planned[start["first"] : start["first"] + start["length"]]
    rest, home = window.stops[route[len(route) - 2]], window.stops[route[len(route) - 1]]
    spare_s, is_tight = home["latest_s"] - rest["earliest_s"] - rest["duration_s"], False
    if rest["kind"] != BREAK or not rest["anywhere"] or spare_s > _LONGEST_RETURN_S:
        return
    for position in range(len(window.requests)):
        node = window.stops[window.requests[position]["first_stop"] + 1]["node"]
        is_tight |= travel_time_s(window.routes, node, home["node"]) > spare_s
    if not is_tight:
        return
    state, planned_node = read_state(start), rest["node"]
    rest["anywhere"], rest["node"] = False, home["node"]
    for position in range(len(route)):
        stop = window.stops[route[position]]
        state, rule = serve(state, stop, drive_to_s(window.routes, state, stop), np.inf)
        if rule != KEPT:
            rest["anywhere"], rest["node"] = True, planned_node


@inline_step
def _can_drive(window: Window, start: Record, first: int, end: int) -> bool:
    state, rule = read_state(start), wide(KEPT)
    for index in range(first, end):
        stop = window.stops[index]
        state, rule = serve(state, stop, drive_to_s(window.routes, state, stop), np.inf)
        if rule != KEPT:
            return False
    return True


@step
def _sum_up_options(window: Window, service: Service, request: Record, firm_pickups: bool) -> None:
    """Fill in an open request's record, and what its drop-offs cost."""
    first = window.stops[request["first_stop"]]
    made, rider = service.requests[first["request"]], service.riders[first["request"]]
    request["node"], request["load"] = first["node"], first["load"]
    request["vehicle"], request["since_s"] = rider["vehicle"], made["time_s"]
    # Only slower traffic can have pushed a pickup past the end of its vehicle's shift.
    if rider["vehicle"] != NO_VEHICLE and (
        firm_pickups or first["at_s"] > window.starts[rider["vehicle"]]["end_time_s"]
    ):
        first["latest_s"] = first["at_s"]
    request["least_s"] = request["least_delay_s"] = np.inf
    request["latest_s"], request["spread_s"] = -np.inf, 0.0
    for index in range(request["first_stop"], request["end_stop"], 2):
        pickup, drop_off, role = (
            window.stops[index],
            window.stops[index + 1],
            window.roles[index + 1],
        )
        drive_s = travel_time_s(window.routes, pickup["node"], drop_off["node"])
        role["least_gap_s"] = least_gap_s(pickup, drop_off, drive_s)
        role["ideal_s"] = made["time_s"] + rider["direct_s"] - drop_off["walk_s"]
        # A later pickup could not reach the destination in time.
        latest_s = min(pickup["latest_s"], drop_off["latest_s"] - role["least_gap_s"])
        least_s = role["least_gap_s"] - role["ideal_s"]
        request["latest_s"] = max(request["latest_s"], latest_s)
        request["least_s"] = min(request["least_s"], least_s)
        request["least_delay_s"] = min(request["least_delay_s"], pickup["earliest_s"] + least_s)
        to_first_s = travel_time_s(window.routes, pickup["node"], first["node"])
        request["spread_s"] = max(request["spread_s"], to_first_s)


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
