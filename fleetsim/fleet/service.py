"""How the service's settings, its riders and its vehicles are put to the rule book of `stops`."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import Record, Records, inline_step, step, wide
from fleetsim.fleet.loads import capacity_of, load_of
from fleetsim.fleet.state import Fleet
from fleetsim.fleet.stops import (
    ALIGHT,
    BOARD,
    BREAK,
    NO_REQUEST,
    RETURN,
    State,
    down_to_grid_s,
    gets_in,
    has_rider,
    node_of,
    serve,
    up_to_grid_s,
)
from fleetsim.network.routing import Routes, travel_time_s
from fleetsim.network.search import Graph


class Service(NamedTuple):
    """What the fleet works in."""

    routes: Routes
    roads: Graph
    requests: Records
    riders: Records
    """The progress of the requests that have been made so far."""
    dwell_s: float
    dwell_per_rider_s: float
    wheelchair_dwell_s: float


@inline_step
def describe(service: Service, stop: Record) -> None:
    """Give a rider's stop, which has its request, kind and walk, its limits, duration and load."""
    request, rider = service.requests[stop["request"]], service.riders[stop["request"]]
    stop["latest_s"] = stop["max_gap_s"] = np.inf
    if stop["kind"] == BOARD:
        stop["latest_s"] = rider["latest_pickup_s"]
        stop["vehicle"], stop["at_s"] = rider["vehicle"], rider["pickup_s"]
    elif stop["kind"] == ALIGHT:
        stop["latest_s"] = rider["latest_arrival_s"] - stop["walk_s"]
        stop["max_gap_s"] = rider["max_ride_s"]
        if request["arrive_after_s"] > 0:
            soonest_s = up_to_grid_s(request["arrive_after_s"] - stop["walk_s"])
            stop["earliest_s"] = max(stop["earliest_s"], soonest_s)
    stop["dwell_s"] = service.dwell_s
    stop["duration_s"] = service.dwell_per_rider_s * request["party_size"]
    stop["duration_s"] += service.wheelchair_dwell_s * request["wheelchairs"]
    stop["room_needed"] = load_of(request) if gets_in(stop) else 0
    stop["load"] = load_of(request) if gets_in(stop) else -load_of(request)


@inline_step
def describe_shift_stop(vehicle: Record, stop: Record) -> None:
    """Give a break or a return, which has its kind, its widest time window and its other rules."""
    stop["request"], stop["pinned"], stop["own_means"] = NO_REQUEST, True, False
    stop["dwell_s"] = stop["walk_s"] = stop["walk_m"] = 0.0
    stop["room_needed"], stop["max_gap_s"], stop["just_in_time"] = (
        capacity_of(vehicle),
        np.inf,
        False,
    )
    if stop["kind"] == BREAK:
        # Rounded outwards, so that a break which fills its time window still fits it.
        stop["earliest_s"] = down_to_grid_s(vehicle["break_start_s"])
        stop["latest_s"] = up_to_grid_s(vehicle["break_end_s"])
        stop["duration_s"], stop["load"] = down_to_grid_s(vehicle["break_s"]), 0
    else:
        stop["earliest_s"], stop["latest_s"] = 0.0, vehicle["return_by_s"]
        # It takes up all the room, so that nobody can get in after it.
        stop["duration_s"], stop["load"] = 0.0, capacity_of(vehicle)
        stop["node"], stop["anywhere"] = vehicle["depot_node"], False


@step
def state_of(fleet: Fleet, index: int) -> State:
    """Return a vehicle as it is before the first stop of its plan."""
    vehicle = fleet.vehicles[index]
    room = capacity_of(vehicle)
    # Every plan ends empty, so it lets off just what is on board now.
    for position in range(vehicle["stop_count"]):
        room += fleet.plans[index, position]["load"] * has_rider(fleet.plans[index, position])
    clock_s, leave_s = vehicle["ready_s"], max(vehicle["ready_s"], vehicle["leave_s"])
    return State(clock_s, leave_s, vehicle["end_time_s"], room, wide(vehicle["node"]), index)


@inline_step
def drive_to_s(routes: Routes, state: State, stop: Record) -> float:
    """Return the travel time from a vehicle to `stop`."""
    return travel_time_s(routes, state.node, node_of(state, stop))


@inline_step
def plan_stop(service: Service, state: State, stop: Record, partner_s: float) -> tuple[State, int]:
    """Like `serve`, for the next stop of a plan, which is described and given its time."""
    drive_s = drive_to_s(service.routes, state, stop)
    if has_rider(stop):
        describe(service, stop)
    elif stop["kind"] == RETURN:
        # The vehicle stays in service until its shift ends, or as long as it can.
        there_s = up_to_grid_s(state.end_time_s) + drive_s
        stop["earliest_s"] = min(there_s, down_to_grid_s(stop["latest_s"]))
        stop["just_in_time"] = True
    state, rule = serve(state, stop, drive_s, partner_s)
    stop["node"], stop["vehicle"], stop["at_s"] = state.node, state.vehicle, state.clock_s
    return state, rule
