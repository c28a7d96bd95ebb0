"""Putting a request where it adds least.

Two tests in constant time rule out nearly every place: the next stop must still be reached by its
`arrive_by_s`, and a bound on the cost must beat the best place so far. The rest are timed exactly.
The bound takes it that a detour is never shorter than the fastest path. Beside a motorway it can
be, and `distance` may then miss a place.
"""

import numpy as np

from fleetsim.compiled import Record, Records, called_step, inline_step, step, wide
from fleetsim.dispatch.planned.day import Day
from fleetsim.dispatch.planned.places import path_between
from fleetsim.dispatch.planned.problem import Problem, drive_cost, is_free_break, stop_cost
from fleetsim.dispatch.planned.schedule import drive_s, put_stop, settle, sum_up, take_break
from fleetsim.dispatch.planned.workspace import Workspace, touch, uniform
from fleetsim.fleet.state import NO_VEHICLE
from fleetsim.fleet.stops import (
    KEPT,
    LATE,
    ROUNDING_S,
    State,
    arrival_s,
    has_rider,
    node_of,
    read_state,
    serve,
)
from fleetsim.network.search import NO_NODE
from fleetsim.network.units import cost_time_s

BLINK_RATE = 0.02
"""The share of winning places that a hasty search passes over, so as not to go in circles."""
OTHER_OPTIONS = 2
"""How many other pairs of stops a hasty search tries on average, besides a rider's last."""
_FIRST_STRETCH = 8
"""A trial is first timed this many stops past its drop-off, since it seldom changes more."""
_TIMING_WORK = 10
"""Timing a trial takes about as long as looking at this many places."""


@called_step
def insert(
    problem: Problem, day: Day, work: Workspace, position: int, below: float, is_hasty: bool
) -> float:
    """Give an open request the cheapest place, and return its cost; infinity if none is `below`."""
    booking, seat, best = problem.bookings[position], day.seats[position], work.place[0]
    best["cost"], best["vehicle"] = below, NO_VEHICLE
    ruined = wide(work.tally[0]["touched"])
    others = (booking["end_stop"] - booking["first_stop"]) // 2 - 1
    for pickup in range(wide(booking["first_stop"]), booking["end_stop"], 2):
        if is_hasty and pickup != seat["pickup"] and uniform(work) * others > OTHER_OPTIONS:
            continue
        # The ruined routes come first: they have room, and a good place rules out most others.
        for turn in range(-ruined, len(day.rows)):
            vehicle = wide(work.touched[turn + ruined]) if turn < 0 else turn
            has_room = 0 < day.rows[vehicle]["length"] <= len(work.trial) - 2
            if has_room and (turn < 0 or not work.is_touched[vehicle]):
                _try_route(problem, day, work, vehicle, pickup, BLINK_RATE * is_hasty)
    vehicle = wide(best["vehicle"])
    if vehicle == NO_VEHICLE:
        return np.inf
    touch(day, work, vehicle)
    row, first, last = day.rows[vehicle], best["pickup_before"], best["drop_off_before"]
    row["length"] += 2
    route = day.visits[vehicle, : row["length"]]
    _spread(route, route, wide(best["pickup"]), first, last)
    row["cost"] += settle(problem, route, row["caution"], first, last + 1)[0]
    sum_up(problem, route, first, last + 1)
    work.tally[0]["work"] += _TIMING_WORK
    seat["vehicle"], seat["pickup"] = vehicle, best["pickup"]
    return float(best["cost"])


@inline_step
def _try_route(
    problem: Problem, day: Day, work: Workspace, vehicle: int, pickup: int, blink_rate: float
) -> None:
    """Look for a better place in one route, pickup by pickup."""
    route, row, stop = day.visits[vehicle], day.rows[vehicle], problem.stops[pickup]
    work.tally[0]["work"] += 1
    for first in range(_first_open(route, wide(row["length"]), stop["earliest_s"]), row["length"]):
        state = read_state(route[first - 1])
        from_node, before = state.node, wide(route[first - 1]["stop"])
        if is_free_break(problem.stops[before]):
            state = read_state(route[first - 2])
            from_node = state.node
            state, _, _ = take_break(problem, row["caution"], state, before, wide(stop["node"]))
        elif state.clock_s > stop["latest_s"] + ROUNDING_S:
            return
        work.tally[0]["work"] += 1
        path = path_between(problem.places, from_node, stop["node"])
        time_s = drive_s(problem, row["caution"], state, path) * (state.node == from_node)
        state, rule = serve(state, stop, time_s, np.inf)
        if rule == KEPT and state.clock_s <= route[first]["arrive_by_s"] + ROUNDING_S:
            added = drive_cost(problem, path) - route[first]["gap_cost"]
            _try_drop_offs(problem, day, work, state, pickup, first, added, blink_rate)


@inline_step
def _try_drop_offs(
    problem: Problem,
    day: Day,
    work: Workspace,
    state: State,
    pickup: int,
    first: int,
    added: float,
    blink_rate: float,
) -> None:
    """Carry a rider on from a pickup before `first`, and try to let them out before each stop.

    `added` is a bound on what the route costs more, up to where the vehicle is in `state`.
    """
    row, best = day.rows[state.vehicle], work.place[0]
    route = day.visits[state.vehicle, : row["length"]]
    drop_off, ridden_s = problem.stops[pickup + 1], 0.0
    soonest_s = max(state.clock_s + problem.terms[pickup + 1]["least_s"], drop_off["earliest_s"])
    riding, least = problem.terms[pickup]["riding"], stop_cost(problem, pickup + 1, soonest_s)
    for last in range(first, row["length"]):
        visit, stop = route[last], problem.stops[route[last]["stop"]]
        onward = _path_to(problem, state.node, wide(visit["next_node"]))
        if added + drive_cost(problem, onward) + least >= best["cost"]:
            return
        work.tally[0]["work"] += 1
        path = path_between(problem.places, state.node, drop_off["node"])
        out, rule = serve(state, drop_off, drive_s(problem, row["caution"], state, path), np.inf)
        if rule == LATE or ridden_s + cost_time_s(path) > drop_off["max_gap_s"] + ROUNDING_S:
            return
        back = _path_to(problem, out.node, wide(visit["next_node"]))
        bound = added + drive_cost(problem, path) + drive_cost(problem, back)
        bound += stop_cost(problem, pickup + 1, out.clock_s) + riding * cost_time_s(path)
        next_s = arrival_s(out, stop, cost_time_s(back))
        if next_s <= visit["arrive_by_s"] + ROUNDING_S and bound < best["cost"]:
            bound += _cost_of_delay(problem, route, last, next_s - visit["clock_s"])
            if bound < best["cost"] and uniform(work) >= blink_rate:
                _try_exactly(problem, day, work, state.vehicle, pickup, first, last)
        if node_of(state, stop) == state.node:
            onward = 0
        state, rule = serve(state, stop, drive_s(problem, row["caution"], state, onward), np.inf)
        if rule != KEPT or last + 1 == row["length"]:
            return
        if state.clock_s > route[last + 1]["arrive_by_s"] + ROUNDING_S:
            return
        ridden_s += cost_time_s(onward)
        added += _carried_on(problem, visit, route[last + 1], state, onward, riding)


@inline_step
def _carried_on(
    problem: Problem, visit: Record, after: Record, state: State, path: int, riding: float
) -> float:
    """Return what the bound grows by if the new rider stays on board for one more stop."""
    later_s = max(state.clock_s - visit["clock_s"], 0.0)
    added = drive_cost(problem, path) + riding * cost_time_s(path)
    added += problem.terms[visit["stop"]]["per_s"] * later_s
    # A stop that is made anywhere lies in the gap that has been taken off already.
    return float(added - after["gap_cost"] * (not problem.stops[visit["stop"]]["anywhere"]))


@inline_step
def _cost_of_delay(problem: Problem, route: Records, first: int, delay_s: float) -> float:
    """Return a bound on what it costs to be `delay_s` later at a visit, until waits absorb that."""
    cost = 0.0
    for position in range(first, min(first + _FIRST_STRETCH, len(route) - 1)):
        visit, after = route[position], route[position + 1]
        if delay_s <= 0 or not has_rider(problem.stops[visit["stop"]]):
            break
        cost += problem.terms[visit["stop"]]["per_s"] * delay_s
        next_s = arrival_s(
            read_state(visit), problem.stops[after["stop"]], cost_time_s(after["path"])
        )
        delay_s -= after["clock_s"] - next_s
    return cost


@called_step
def _try_exactly(
    problem: Problem, day: Day, work: Workspace, vehicle: int, pickup: int, first: int, last: int
) -> None:
    row, best = day.rows[vehicle], work.place[0]
    route = day.visits[vehicle, : row["length"]]
    # No ride limit reaches back past a moment at which the vehicle is empty.
    for position in range(first - 1, -1, -1):
        work.trial[position] = route[position]
        if route[position]["room"] == row["capacity"] and position < first - 1:
            break
    end = last + _FIRST_STRETCH
    while True:
        end = min(end, len(route))
        end += is_free_break(problem.stops[route[end - 1]["stop"]])
        trial = work.trial[: end + 2]
        _spread(route, trial, pickup, first, last)
        cost, reached = settle(problem, trial, row["caution"], first, last + 1)
        work.tally[0]["work"] += _TIMING_WORK
        if reached < len(trial) or end == len(route):
            break
        for position in range(first):
            work.trial[position] = route[position]
        end = len(route)
    if cost < best["cost"]:
        best["cost"], best["vehicle"], best["pickup"] = cost, vehicle, pickup
        best["pickup_before"], best["drop_off_before"] = first, last


@step
def _spread(route: Records, longer: Records, pickup: int, first: int, last: int) -> None:
    """Fill `longer` from `first` on, with a pickup there and its drop-off before `route[last]`."""
    for position in range(len(longer) - 3, last - 1, -1):
        longer[position + 2] = route[position]
    for position in range(last - 1, first - 1, -1):
        longer[position + 1] = route[position]
    put_stop(longer[first], pickup)
    put_stop(longer[last + 1], pickup + 1)


@inline_step
def _first_open(route: Records, length: int, time_s: float) -> int:
    """Return the first position that the vehicle could reach as late as `time_s`."""
    low, high = wide(1), length
    while low < high:
        middle = (low + high) // 2
        if route[middle]["arrive_by_s"] + ROUNDING_S < time_s:
            low = middle + 1
        else:
            high = middle
    return low


@inline_step
def _path_to(problem: Problem, node: int, other: int) -> int:
    return 0 if other == NO_NODE else path_between(problem.places, node, other)
