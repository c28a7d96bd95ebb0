"""Timing a route exactly.

A ride limit ties a drop-off to its pickup, so making each stop as soon as the vehicle is there can
break a limit that waiting would keep. Every other rule only holds a stop back for the one before
it. So there is one earliest schedule, if there is any: go forward, and where a ride is too long,
put its pickup off by just that much and go on again from there. If the same ride is then still too
long, the wait was not the cause, and no schedule exists.

A pickup is never made sooner than its visit says. Adding stops makes nothing earlier, so the times
of a route are the right start for the times of that route with a rider more.
"""

import numpy as np

from fleetsim.compiled import Record, Records, called_step, inline_step, wide
from fleetsim.dispatch.planned.day import Day
from fleetsim.dispatch.planned.places import path_between
from fleetsim.dispatch.planned.problem import Problem, drive_cost, is_free_break, stop_cost
from fleetsim.dispatch.pooling.window import NO_STOP
from fleetsim.fleet.stops import (
    BOARD,
    KEPT,
    LONG_GAP,
    State,
    has_rider,
    least_gap_s,
    node_of,
    read_state,
    serve,
    up_to_grid_s,
    write_state,
)
from fleetsim.network.search import NO_NODE
from fleetsim.network.units import cost_time_s
from fleetsim.scenario.time import HOUR_S


@called_step
def settle(
    problem: Problem, route: Records, caution: float, first: int, last: int
) -> tuple[float, int]:
    """Time a route, or the beginning of one, whose visits from `first` to `last` have changed.

    Return what that adds to the costs that its visits held, or infinity if it breaks a rule, and
    the position from which nothing has changed.
    """
    # Where a break is taken depends on the stop after it.
    position = first - is_free_break(problem.stops[route[first - 1]["stop"]])
    added = 0.0
    while position < len(route):
        visit, boarding = route[position], _boarding(problem, route, position)
        boarded_s = route[boarding]["clock_s"] if boarding > 0 else np.inf
        state, rule, path = _make(problem, route, caution, position, boarded_s)
        if rule == LONG_GAP and not visit["is_pending"]:
            longest_s = problem.stops[visit["stop"]]["max_gap_s"]
            route[boarding]["clock_s"] = up_to_grid_s(state.clock_s - longest_s)
            visit["is_pending"], last, position = True, max(last, position), boarding
            continue
        if rule != KEPT:
            return np.inf, position
        is_as_before = position > last and _is_same(state, visit)
        added += _record(problem, route, position, state, path)
        if is_as_before:
            break
        position += 1
    return added, position


@called_step
def reschedule(problem: Problem, day: Day, vehicle: int) -> bool:
    """Time a route from nothing but the order of its stops, and tell whether it keeps the rules."""
    row = day.rows[vehicle]
    route = day.visits[vehicle, : row["length"]]
    for position in range(1, len(route)):
        put_stop(route[position], wide(route[position]["stop"]))
    row["cost"], _ = settle(problem, route, row["caution"], wide(1), len(route))
    if row["cost"] == np.inf:
        return False
    sum_up(problem, route, wide(1), len(route))
    return True


@called_step
def sum_up(problem: Problem, route: Records, first: int, last: int) -> None:
    """Note at each visit what rules out, or prices, a new stop before it.

    The route is timed, and those notes still hold but for the visits from `first` to `last`.
    """
    # The drive to and from a break is shared by its neighbours.
    for position in range(min(last + 2, len(route) - 1), 0, -1):
        visit, stop = route[position], problem.stops[route[position]["stop"]]
        by_s, visit["gap_cost"] = stop["latest_s"], drive_cost(problem, visit["path"])
        visit["next_node"] = NO_NODE if stop["anywhere"] else stop["node"]
        if is_free_break(problem.stops[route[position - 1]["stop"]]):
            visit["gap_cost"] += drive_cost(problem, route[position - 1]["path"])
        if position + 1 < len(route):
            after = route[position + 1]
            gap_s = least_gap_s(stop, problem.stops[after["stop"]], cost_time_s(after["path"]))
            by_s = min(by_s, after["arrive_by_s"] - gap_s)
            if stop["anywhere"]:
                visit["gap_cost"], visit["next_node"] = after["gap_cost"], after["next_node"]
        by_s -= 0.0 if has_rider(stop) else stop["duration_s"]
        if position < first - 1 and by_s == visit["arrive_by_s"]:
            return
        visit["arrive_by_s"] = by_s


@inline_step
def put_stop(visit: Record, index: int) -> None:
    """Make `visit` one to a stop that is not timed yet."""
    visit["stop"], visit["clock_s"], visit["cost"], visit["is_pending"] = index, 0.0, 0.0, False


@inline_step
def drive_s(problem: Problem, caution: float, state: State, path: int) -> float:
    """Return how long a path takes a vehicle that sets out as soon as it can."""
    if len(problem.outlook.slowdown) == 0:
        return cost_time_s(path)
    return _slowed_s(problem, caution, state.leave_s, cost_time_s(path))


@called_step
def take_break(
    problem: Problem, caution: float, state: State, index: int, next_node: int
) -> tuple[State, int, int]:
    """Like `serve`, for a break, and return the path to it as well.

    It is taken at the next stop's node if that is in time, since nothing can then get there sooner.
    """
    stop = problem.stops[index]
    if next_node != NO_NODE and next_node != state.node:
        path = path_between(problem.places, state.node, next_node)
        there_s = state.leave_s + drive_s(problem, caution, state, path)
        there = State(there_s, there_s, state.end_time_s, state.room, next_node, state.vehicle)
        rested, rule = serve(there, stop, 0.0, np.inf)
        if rule == KEPT:
            return rested, rule, path
    rested, rule = serve(state, stop, 0.0, np.inf)
    return rested, rule, 0


@inline_step
def _make(
    problem: Problem, route: Records, caution: float, position: int, boarded_s: float
) -> tuple[State, int, int]:
    """Make the stop of a visit. Return the state then, any broken rule, and the path there."""
    index, state = wide(route[position]["stop"]), read_state(route[position - 1])
    stop = problem.stops[index]
    if is_free_break(stop):
        after = problem.stops[route[position + 1]["stop"]]
        return take_break(problem, caution, state, index, node_of(state, after))
    path = path_between(problem.places, state.node, node_of(state, stop))
    time_s = drive_s(problem, caution, state, path)
    if stop["kind"] == BOARD:
        state = _held(state, route[position]["clock_s"], time_s)
    state, rule = serve(state, stop, time_s, boarded_s)
    return state, rule, path


@inline_step
def _held(state: State, until_s: float, drive_s: float) -> State:
    """Return a vehicle that waits so as to be no sooner than `until_s` at a stop `drive_s` away."""
    clock_s, leave_s = max(state.clock_s, until_s), max(state.leave_s, until_s - drive_s)
    return State(clock_s, leave_s, state.end_time_s, state.room, state.node, state.vehicle)


@inline_step
def _boarding(problem: Problem, route: Records, position: int) -> int:
    """Return where the pickup is whose ride limit a visit must keep, or 0 if there is none."""
    index = route[position]["stop"]
    partner = problem.terms[index]["partner"]
    if partner == NO_STOP or problem.stops[index]["max_gap_s"] == np.inf:
        return 0
    while route[position]["stop"] != partner:
        position -= 1
    return position


@inline_step
def _is_same(state: State, visit: Record) -> bool:
    is_on_time = state.clock_s == visit["clock_s"] and state.leave_s == visit["leave_s"]
    return bool(is_on_time and state.node == visit["node"])


@inline_step
def _record(problem: Problem, route: Records, position: int, state: State, path: int) -> float:
    """Write down a stop that has been made, and return by how much its cost has risen."""
    visit, riding = route[position], route[position - 1]["riding"]
    cost = drive_cost(problem, path) + riding * cost_time_s(path)
    cost += stop_cost(problem, wide(visit["stop"]), state.clock_s)
    added: float = cost - visit["cost"]
    write_state(visit, state)
    visit["cost"], visit["path"], visit["is_pending"] = cost, path, False
    visit["riding"] = riding + problem.terms[visit["stop"]]["riding"]
    return added


@called_step
def _slowed_s(problem: Problem, caution: float, from_s: float, time_s: float) -> float:
    """Drive each part of the way at its own hour's speed, so that leaving later never helps."""
    clock_s = from_s
    while True:
        hour = int(clock_s / HOUR_S)
        share = min(caution, 1.0) if clock_s < problem.outlook.faster_from_s else caution - 1.0
        factor = 1.0 + max(share, 0.0) * problem.outlook.slowdown[hour % 24]
        left_s = (hour + 1) * HOUR_S - clock_s
        if time_s * factor <= left_s:
            return up_to_grid_s(clock_s - from_s + time_s * factor)
        clock_s, time_s = clock_s + left_s, time_s - left_s / factor
