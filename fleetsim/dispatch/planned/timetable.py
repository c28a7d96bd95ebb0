"""From routes to plans: when each stop is really to be made.

The search times every stop as early as may be, which would have riders sit in a standing vehicle
and vehicles wait far from the depot. So pickups are put off here, as far as that brings nobody to
their destination later.
"""

import numpy as np

from fleetsim.compiled import Record, Records, called_step, inline_step, kernel, step, wide
from fleetsim.compiled.references import by_reference
from fleetsim.dispatch.planned.day import VISIT, Day
from fleetsim.dispatch.planned.places import path_between
from fleetsim.dispatch.planned.problem import Problem, is_free_break
from fleetsim.dispatch.planned.schedule import drive_s, settle
from fleetsim.dispatch.pooling.window import FIXED, Window
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.plans import Plans
from fleetsim.fleet.stops import (
    ALIGHT,
    BOARD,
    KEPT,
    RETURN,
    STOP,
    arrival_s,
    node_of,
    read_state,
    serve,
    up_to_grid_s,
)
from fleetsim.network.units import TICKS_PER_S, cost_time_s
from fleetsim.scenario.time import HOUR_S


def plans_of(batch: Batch, window: Window, problem: Problem, day: Day, early_s: float) -> Plans:
    """Return the plans that differ from those in force. `day` is used up.

    A rider who has only a time to arrive by is brought `early_s` before it, where that can be.
    """
    problem = problem._replace(stops=problem.stops.copy())
    _put_off_all(problem, day, window.stops, batch.requests, early_s)
    vehicles = np.empty(len(day.rows), np.int32)
    stops = np.empty(int(day.rows["length"].sum()), STOP)
    plans = Plans(vehicles, np.zeros(len(vehicles) + 1, np.int32), stops)
    count = _write_all(problem, day, window, batch.vehicles, plans)
    return Plans(vehicles[:count], plans.first[: count + 1], stops[: plans.first[count]])


@kernel
def _put_off_all(
    problem: Problem, day: Day, given: Records, requests: Records, early_s: float
) -> None:
    problem, trial = by_reference(problem), np.empty(day.visits.shape[1], VISIT)
    for vehicle in range(len(day.rows)):
        route, row = day.visits[vehicle], day.rows[vehicle]
        for position in range(1, row["length"] - 1):
            stop = problem.stops[route[position]["stop"]]
            if stop["kind"] == ALIGHT:
                stop["latest_s"] = route[position]["clock_s"]
        for position in range(row["length"] - 2, 0, -1):
            _put_off(problem, route, row, trial, position)
        if _allow_later_arrivals(problem, route, wide(row["length"]), given, requests, early_s):
            # Only where the vehicle is empty, or else one rider would wait on board for another.
            for position in range(row["length"] - 2, 0, -1):
                if route[position - 1]["room"] == row["capacity"]:
                    _put_off(problem, route, row, trial, position)


@inline_step
def _allow_later_arrivals(
    problem: Problem, route: Records, length: int, given: Records, requests: Records, early_s: float
) -> bool:
    """Let riders who gave no pickup time arrive up to `early_s` before they must; tell if any."""
    found = False
    for position in range(1, length - 1):
        index = route[position]["stop"]
        stop, is_open = problem.stops[index], problem.terms[index]["open"] != FIXED
        if stop["kind"] == ALIGHT and is_open and not requests[stop["request"]]["has_pickup_time"]:
            due_s = requests[stop["request"]]["arrive_by_s"] - stop["walk_s"] - early_s
            stop["latest_s"] = max(stop["latest_s"], min(due_s, given[index]["latest_s"]))
            found = True
    return found


@called_step
def _put_off(problem: Problem, route: Records, row: Record, trial: Records, position: int) -> None:
    """Make a pickup as late as the rules allow. Any earlier time holds too, so bisect."""
    index = route[position]["stop"]
    if problem.stops[index]["kind"] != BOARD:
        return
    too_late_s = up_to_grid_s(problem.stops[index + 1]["latest_s"]) + 1.0
    # Most pickups cannot wait at all, which the first try shows.
    time_s = route[position]["clock_s"] + 1 / TICKS_PER_S
    while time_s < too_late_s:
        for other in range(row["length"]):
            trial[other] = route[other]
        trial[position]["clock_s"] = time_s
        if settle(problem, trial[: row["length"]], row["caution"], position, position)[0] == np.inf:
            too_late_s = time_s
        else:
            for other in range(row["length"]):
                route[other] = trial[other]
        time_s = up_to_grid_s((route[position]["clock_s"] + too_late_s) / 2)


@kernel
def _write_all(problem: Problem, day: Day, window: Window, vehicles: Records, plans: Plans) -> int:
    problem, count = by_reference(problem), 0
    for vehicle in range(len(day.rows)):
        route, row, start = day.visits[vehicle], day.rows[vehicle], window.starts[vehicle]
        if row["length"] == 0:
            continue
        stops = plans.stops[plans.first[count] :]
        is_new = row["length"] - 2 != start["length"]
        for position in range(1, row["length"] - 1):
            index = route[position]["stop"]
            stops[position - 1] = window.stops[index]
            stop, old = stops[position - 1], window.stops[index]
            if stop["kind"] == BOARD:
                stop["earliest_s"] = route[position]["clock_s"]
                stop["just_in_time"] = _can_set_out_late(problem, route, row, position, window)
                is_new |= stop["just_in_time"] != old["just_in_time"]
                is_new |= stop["earliest_s"] != old["earliest_s"]
            elif is_free_break(problem.stops[index]):
                _place_break(problem, route, row, position, vehicles[vehicle]["break_turn_s"], stop)
            is_new = is_new or index != window.planned[start["first"] + position - 1]
        if is_new:
            plans.vehicles[count] = vehicle
            plans.first[count + 1] = plans.first[count] + row["length"] - 2
            count += 1
    return count


@inline_step
def _can_set_out_late(
    problem: Problem, route: Records, row: Record, position: int, window: Window
) -> bool:
    """Tell whether a vehicle is empty before a pickup, and may time its drive there by the clock.

    It goes by this hour's speeds, so it would be late if it drove on into a slower hour.
    """
    if route[position - 1]["room"] != row["capacity"]:
        return False
    hour, at_s = int(window.now_s / HOUR_S) + 1, route[position]["clock_s"]
    if len(problem.outlook.slowdown) == 0 or at_s <= hour * HOUR_S:
        return True
    slow_s = cost_time_s(route[position]["path"]) * (1 + problem.outlook.slowdown[hour % 24])
    return bool(problem.outlook.slowdown[hour % 24] == 0 or at_s - slow_s >= hour * HOUR_S)


@step
def _place_break(
    problem: Problem, route: Records, row: Record, position: int, turn_s: float, stop: Record
) -> None:
    """Let a driver rest where the vehicle is, and at their turn, as far as that delays nothing."""
    after, next_stop = route[position + 1], problem.stops[route[position + 1]["stop"]]
    is_last = next_stop["kind"] == RETURN or position + 2 == row["length"]
    due_s = next_stop["latest_s"] if is_last else after["clock_s"]
    stop["anywhere"], stop["just_in_time"] = True, False
    rested, rule = serve(read_state(route[position - 1]), stop, 0.0, np.inf)
    path = path_between(problem.places, rested.node, node_of(rested, next_stop))
    spare_s = due_s - arrival_s(rested, next_stop, drive_s(problem, row["caution"], rested, path))
    if rule != KEPT or spare_s < 0:
        rested = read_state(route[position])
        stop["node"] = problem.places.nodes[rested.node]
        stop["anywhere"], stop["just_in_time"] = False, True
        spare_s = 0.0 if is_last else due_s - rested.clock_s
    # The plan check, which counts the drive at the speeds of now, never finds it slower.
    last_s = min(rested.clock_s + spare_s, stop["latest_s"]) - stop["duration_s"]
    stop["earliest_s"] = max(stop["earliest_s"], -up_to_grid_s(-min(turn_s, last_s)))
