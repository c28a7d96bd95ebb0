"""The routes that the fleet has now, from which every search starts."""

import numpy as np

from fleetsim.compiled import called_step, kernel, wide
from fleetsim.compiled.references import by_reference
from fleetsim.dispatch.planned.day import Day, seat_riders
from fleetsim.dispatch.planned.problem import Problem, is_free_break
from fleetsim.dispatch.planned.schedule import reschedule
from fleetsim.dispatch.pooling.window import FIXED, Window
from fleetsim.fleet.stops import read_state, write_state

MOST_NEW_STOPS = 2000
"""How many stops a route can gain in one search, beyond the longest that there is."""
_MOST_TRADED_STOPS = 200
_CAUTION_STEP = 0.125


def present_day(problem: Problem, window: Window, *, with_bookings: bool = True) -> Day:
    """Time each vehicle's plan as early as may be, or only the stops that are its own.

    A vehicle that takes no riders is left alone. So is one whose plan holds only as it is timed
    now, which a controller or a repair may have brought about.
    """
    new = np.count_nonzero(~problem.bookings["is_promised"])
    room = min(2 * len(problem.bookings), 2 * new + _MOST_TRADED_STOPS, MOST_NEW_STOPS)
    width = int(window.starts["length"].max(initial=0) + room + 2)
    day = Day.empty(len(window.starts), width, len(problem.bookings))
    _fill(problem, window, day, with_bookings)
    return day


@kernel
def _fill(problem: Problem, window: Window, day: Day, with_bookings: bool) -> None:
    problem, day = by_reference(problem), by_reference(day)
    for vehicle in range(len(day.rows)):
        start, route, row = problem.starts[vehicle], day.visits[vehicle], day.rows[vehicle]
        if start["capacity"] == 0:
            continue
        write_state(route[0], read_state(start))
        route[0]["riding"], count = 0.0, 1
        for offset in range(start["length"]):
            index = route[count]["stop"] = window.planned[start["first"] + offset]
            count += with_bookings or problem.terms[index]["open"] == FIXED
        route[0]["stop"] = route[count]["stop"] = len(window.stops) + vehicle
        row["length"], row["capacity"] = count + 1, start["capacity"]
        if not _time_with_caution(problem, day, wide(vehicle)):
            # After a cancellation, the break may be in time only at the stop that has gone.
            for position in range(1, count):
                stop = problem.stops[route[position]["stop"]]
                stop["anywhere"] = stop["anywhere"] and not is_free_break(stop)
            row["length"] *= _time_with_caution(problem, day, wide(vehicle))
        seat_riders(problem, day, wide(vehicle))


@called_step
def _time_with_caution(problem: Problem, day: Day, vehicle: int) -> bool:
    """Allow for as much of the slower hours to come as a route's promises leave room for."""
    row = day.rows[vehicle]
    row["caution"] = 2.0 * (len(problem.outlook.slowdown) > 0)
    while not reschedule(problem, day, vehicle):
        if row["caution"] == 0:
            return False
        row["caution"] -= _CAUTION_STEP
    return True
