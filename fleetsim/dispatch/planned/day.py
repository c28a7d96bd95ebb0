"""The routes of all vehicles, as the search holds them.

A route is a row of visits. The first is the vehicle as it is now, and the last is its end: the
depot, or wherever it then is. Both name the end as their stop.
"""

from typing import NamedTuple, Self

import numpy as np

from fleetsim.compiled import Records, inline_step, step, wide
from fleetsim.dispatch.planned.problem import Problem
from fleetsim.fleet.state import NO_VEHICLE
from fleetsim.fleet.stops import BOARD, STATE_FIELDS

VISIT = np.dtype(
    [
        *STATE_FIELDS,  # after the stop, with every stop of the route as early as may be
        ("cost", np.float64),  # of the drive here and of the stop
        ("riding", np.float64),  # the sum of the terms' `riding` so far
        ("path", np.int64),  # the packed time and length of the drive here
        ("arrive_by_s", np.float64),  # any later, and some stop from here on is late
        ("gap_cost", np.float64),  # of the drive that a new stop before this one would replace
        ("next_node", np.int32),  # where that drive ends, or NO_NODE
        ("stop", np.int32),
        ("is_pending", np.bool_),  # its pickup has just been put off to keep its ride limit
    ],
    align=True,
)

ROW = np.dtype(
    [
        ("cost", np.float64),
        ("caution", np.float64),
        ("capacity", np.int64),
        ("length", np.int32),  # 0 for a vehicle that is left alone
    ],
    align=True,
)
"""A route. Its `caution` is how far it allows for slower hours: from 0 to 1 for those before the
next faster hour, and from 1 to 2 for the later ones as well."""

SEAT = np.dtype([("vehicle", np.int32), ("pickup", np.int32)], align=True)
"""Where an open request is: in NO_VEHICLE, or in a route by the option that begins at `pickup`."""


class Day(NamedTuple):
    """A solution."""

    visits: Records
    """`VISIT` records, a row a vehicle."""
    rows: Records
    seats: Records

    @classmethod
    def empty(cls, vehicles: int, width: int, bookings: int) -> Self:
        """Allocate for routes of up to `width` visits."""
        seats = np.full(bookings, NO_VEHICLE, SEAT)
        return cls(np.empty((vehicles, width), VISIT), np.zeros(vehicles, ROW), seats)


@step
def copy_route(source: Day, target: Day, vehicle: int) -> None:
    """Give a vehicle in `target` the route that it has in `source`. Seats stay as they are."""
    target.rows[vehicle] = source.rows[vehicle]
    for position in range(source.rows[vehicle]["length"]):
        target.visits[vehicle, position] = source.visits[vehicle, position]


@step
def seat_riders(problem: Problem, day: Day, vehicle: int) -> None:
    """Note that the riders whom a vehicle's route picks up are in it."""
    for position in range(day.rows[vehicle]["length"]):
        index = day.visits[vehicle, position]["stop"]
        if problem.stops[index]["kind"] == BOARD:
            seat = day.seats[problem.terms[index]["open"]]
            seat["vehicle"], seat["pickup"] = vehicle, index


@inline_step
def first_from(route: Records, length: int, time_s: float) -> int:
    """Return the position of the first stop that is made at `time_s` or later, or of the end."""
    low, high = wide(1), length - 1
    while low < high:
        middle = (low + high) // 2
        if route[middle]["clock_s"] < time_s:
            low = middle + 1
        else:
            high = middle
    return low
