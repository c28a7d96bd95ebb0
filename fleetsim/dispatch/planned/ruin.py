"""Taking a day apart around one request, so that it can be put together better."""

import numpy as np

from fleetsim.compiled import Records, called_step, inline_step, step, wide
from fleetsim.dispatch.planned.day import Day, first_from, seat_riders
from fleetsim.dispatch.planned.places import path_between
from fleetsim.dispatch.planned.problem import Problem
from fleetsim.dispatch.planned.schedule import reschedule
from fleetsim.dispatch.planned.workspace import Workspace, below, loosen, touch, uniform
from fleetsim.dispatch.pooling.window import FIXED
from fleetsim.fleet.state import NO_VEHICLE
from fleetsim.fleet.stops import ALIGHT, BREAK, RETURN
from fleetsim.network.units import cost_time_s
from fleetsim.scenario.time import HOUR_S

MOST_ROUTES = 4
LONGEST_STRING = 8
TRADE_RATE = 0.3
"""The share of rounds in which two of the ruined routes trade a stretch."""
MOVE_RATE = 0.3
"""The share of ruined routes in which a break, or the drop-off of a rider on board, is moved."""
MOST_UNSERVED = 3
"""How many requests that are in no route are tried in one round."""


@called_step
def ruin(problem: Problem, day: Day, work: Workspace, centre: int) -> bool:
    """Loosen the requests near the open request `centre`. Tell whether the routes still hold.

    They may not: without the stop before it, a break is taken further from the stop after it.
    """
    time_s, node = _spot(problem, day, work, centre)
    _loosen_unserved(problem, day, work, centre, time_s)
    work.tally[0]["spare"] = work.tally[0]["loose"]
    _rank_routes(problem, day, work, time_s, node)
    for _ in range(1 + below(work, MOST_ROUTES)):
        vehicle = _take_nearest(day, work)
        if vehicle != NO_VEHICLE:
            touch(day, work, vehicle)
            _remove_string(problem, day, work, vehicle, time_s)
    count = wide(work.tally[0]["touched"])
    if count > 1 and uniform(work) < TRADE_RATE:
        other = wide(work.touched[1 + below(work, count - 1)])
        _trade(problem, day, work, wide(work.touched[0]), other, time_s)
    for number in range(count):
        vehicle = wide(work.touched[number])
        has_moved = uniform(work) < MOVE_RATE and _move_fixed_stop(problem, day, work, vehicle)
        if not (has_moved or reschedule(problem, day, vehicle)):
            return False
    return True


@step
def _spot(problem: Problem, day: Day, work: Workspace, centre: int) -> tuple[float, int]:
    """Return when and where a request gets in or out, or might."""
    booking, seat = problem.bookings[centre], day.seats[centre]
    if seat["vehicle"] == NO_VEHICLE:
        span_s = min(max(booking["latest_s"] - booking["earliest_s"], 0.0), 24.0 * HOUR_S)
        node = wide(problem.stops[booking["first_stop"]]["node"])
        return booking["earliest_s"] + uniform(work) * span_s, node
    route, index, position = day.visits[seat["vehicle"]], seat["pickup"] + below(work, 2), 1
    while route[position]["stop"] != index:
        position += 1
    return route[position]["clock_s"], wide(route[position]["node"])


@step
def _loosen_unserved(
    problem: Problem, day: Day, work: Workspace, centre: int, time_s: float
) -> None:
    """List a few requests that are in no route, and could be picked up at about `time_s`."""
    tally, count = work.tally[0], len(day.seats)
    if tally["unserved"] == 0:
        return
    if _is_unserved(problem, day, centre):
        loosen(work, centre)
    position = below(work, count)
    tally["work"] += count // 16
    for _ in range(count):
        position = position + 1 if position + 1 < count else 0
        booking = problem.bookings[position]
        if position != centre and _is_unserved(problem, day, position):
            off_s = max(booking["earliest_s"] - time_s, time_s - booking["latest_s"])
            if off_s < HOUR_S / 2 and tally["loose"] < MOST_UNSERVED:
                loosen(work, position)


@inline_step
def _is_unserved(problem: Problem, day: Day, position: int) -> bool:
    is_new = not problem.bookings[position]["is_promised"]
    return bool(day.seats[position]["vehicle"] == NO_VEHICLE and is_new)


@step
def _rank_routes(problem: Problem, day: Day, work: Workspace, time_s: float, node: int) -> None:
    """Key each vehicle by how far it is from a spot, in waiting plus driving, with much noise."""
    for vehicle in range(len(day.rows)):
        route, length = day.visits[vehicle], wide(day.rows[vehicle]["length"])
        nearest_s = np.inf
        if length > 2:
            after = first_from(route, length, time_s)
            for position in range(max(after - 1, 1), min(after + 1, length - 1)):
                visit = route[position]
                drive_s = cost_time_s(path_between(problem.places, node, wide(visit["node"])))
                nearest_s = min(nearest_s, abs(visit["clock_s"] - time_s) + drive_s)
        work.keys[vehicle] = nearest_s * (0.1 + uniform(work))
    work.tally[0]["work"] += len(day.rows)


@inline_step
def _take_nearest(day: Day, work: Workspace) -> int:
    nearest, least = wide(NO_VEHICLE), np.inf
    for vehicle in range(len(day.rows)):
        if work.keys[vehicle] < least and not work.is_touched[vehicle]:
            nearest, least = vehicle, work.keys[vehicle]
    return nearest


@step
def _remove_string(
    problem: Problem, day: Day, work: Workspace, vehicle: int, time_s: float
) -> None:
    """Take out the riders of some stops in a row, about `time_s`."""
    route, row = day.visits[vehicle], day.rows[vehicle]
    length = wide(row["length"])
    size = 1 + below(work, min(LONGEST_STRING, length - 2))
    first = first_from(route, length, time_s) - below(work, size + 1)
    first = max(min(first, length - 1 - size), 1)
    for position in range(first, first + size):
        booking = wide(problem.terms[route[position]["stop"]]["open"])
        if booking != FIXED and day.seats[booking]["vehicle"] != NO_VEHICLE:
            day.seats[booking]["vehicle"] = NO_VEHICLE
            loosen(work, booking)
    kept = 1
    for position in range(1, length):
        booking = wide(problem.terms[route[position]["stop"]]["open"])
        if booking == FIXED or day.seats[booking]["vehicle"] != NO_VEHICLE:
            route[kept] = route[position]
            kept += 1
    row["length"] = kept


@step
def _trade(
    problem: Problem, day: Day, work: Workspace, one: int, other: int, time_s: float
) -> None:
    """Let two vehicles trade their riders from `time_s` on, or up to then."""
    way = 1 if uniform(work) < 0.5 else -1
    first, end = _stretch(problem, day, one, time_s, way)
    other_first, other_end = _stretch(problem, day, other, time_s, way)
    size, other_size = end - first, other_end - other_first
    longest = max(day.rows[one]["length"], day.rows[other]["length"])
    if first == 0 or other_first == 0 or longest + abs(size - other_size) > len(work.trial):
        return
    for offset in range(size):
        work.trial[offset] = day.visits[one, first + offset]
    _replace(day, one, first, end, day.visits[other, other_first:other_end])
    _replace(day, other, other_first, other_end, work.trial[:size])
    seat_riders(problem, day, one)
    seat_riders(problem, day, other)


@step
def _stretch(problem: Problem, day: Day, vehicle: int, time_s: float, way: int) -> tuple[int, int]:
    """Return the positions of whole rides from `time_s` to a stop that is the vehicle's own.

    The first is 0 if the vehicle is never empty from `time_s` on.
    """
    route, length = day.visits[vehicle], wide(day.rows[vehicle]["length"])
    cut, load = first_from(route, length, time_s), day.rows[vehicle]["capacity"] - route[0]["room"]
    cut -= problem.stops[route[cut - 1]["stop"]]["kind"] == RETURN
    for position in range(1, cut):
        load += problem.stops[route[position]["stop"]]["load"]
    while load != 0:
        if cut == length - 1:
            return 0, 0
        load += problem.stops[route[cut]["stop"]]["load"]
        cut += 1
    position, far = cut - (way < 0), cut
    while problem.terms[route[position]["stop"]]["open"] != FIXED:
        load += problem.stops[route[position]["stop"]]["load"]
        far = position + (way > 0) if load == 0 else far
        position += way
    return min(cut, far), max(cut, far)


@step
def _replace(day: Day, vehicle: int, first: int, end: int, visits: Records) -> None:
    """Put the stops of `visits` in place of those from `first` to before `end`."""
    route, row = day.visits[vehicle], day.rows[vehicle]
    shift, count = len(visits) - (end - first), row["length"] - end
    for offset in range(count):
        position = end + (count - 1 - offset if shift > 0 else offset)
        route[position + shift]["stop"] = route[position]["stop"]
    for offset in range(len(visits)):
        route[first + offset]["stop"] = visits[offset]["stop"]
    row["length"] += shift


@step
def _move_fixed_stop(problem: Problem, day: Day, work: Workspace, vehicle: int) -> bool:
    """Try to move a break or the drop-off of a rider on board. If so, the route is timed anew."""
    route, length = day.visits[vehicle], wide(day.rows[vehicle]["length"])
    chosen, seen = 0, 0
    for position in range(1, length - 1):
        index = route[position]["stop"]
        kind = problem.stops[index]["kind"]
        if kind == BREAK or (kind == ALIGHT and problem.terms[index]["open"] == FIXED):
            seen += 1
            chosen = position if below(work, seen) == 0 else chosen
    if chosen == 0:
        return False
    stop = problem.stops[route[chosen]["stop"]]
    first = max(first_from(route, length, stop["earliest_s"]) - 1, 1)
    last = min(first_from(route, length, stop["latest_s"]), length - 2)
    target = min(first, last) + below(work, abs(last - first) + 1)
    _shift(route, chosen, target)
    if reschedule(problem, day, vehicle):
        return True
    _shift(route, target, chosen)
    return False


@inline_step
def _shift(route: Records, source: int, target: int) -> None:
    index, way = route[source]["stop"], 1 if target > source else -1
    for position in range(source, target, way):
        route[position]["stop"] = route[position + way]["stop"]
    route[target]["stop"] = index
