"""The working memory of the search: its random numbers, its count of work, and how to undo."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray, IndexArray, Records, inline_step, step, wide
from fleetsim.dispatch.planned.day import VISIT, Day, copy_route, seat_riders
from fleetsim.dispatch.planned.problem import Problem
from fleetsim.fleet.state import NO_VEHICLE

TALLY = np.dtype(
    [
        ("random", np.uint64),
        ("work", np.int64),  # routes and places that have been looked at
        ("cost", np.float64),
        ("best_cost", np.float64),
        ("unserved", np.int64),
        ("best_unserved", np.int64),
        ("touched", np.int64),  # how many of `Workspace.touched` there are
        ("loose", np.int64),
        ("spare", np.int64),  # how many of the loose requests were in no route before this round
    ],
    align=True,
)

PLACE = np.dtype(
    [
        ("cost", np.float64),
        ("vehicle", np.int64),
        ("pickup", np.int64),  # the first stop of the option
        ("pickup_before", np.int64),  # positions in the route as it is
        ("drop_off_before", np.int64),
    ],
    align=True,
)
"""Where a request could go, and what it would add."""

_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)
_LOW_BITS = np.uint64(11)


class Workspace(NamedTuple):
    """Everything that the search changes, besides the day itself."""

    tally: Records
    """One `TALLY`."""
    place: Records
    """One `PLACE`: the best so far for the request in hand."""
    trial: Records
    """A route to try things on."""
    before: Day
    """The touched routes as they were when this round began."""
    touched: IndexArray
    is_touched: FlagArray
    loose: IndexArray
    """The open requests that this round is to place."""
    best: Day
    is_past_best: FlagArray
    """Whether a vehicle's route has changed since the best day was copied."""
    keys: FloatArray
    """To sort vehicles or requests by."""


def new_workspace(day: Day, seed: int) -> Workspace:
    """Allocate for a search on `day`."""
    (vehicles, width), bookings = day.visits.shape, len(day.seats)
    tally = np.zeros(1, TALLY)
    tally["random"] = seed
    return Workspace(
        tally=tally,
        place=np.zeros(1, PLACE),
        trial=np.empty(width, VISIT),
        before=Day.empty(vehicles, width, 0),
        touched=np.empty(vehicles, np.int32),
        is_touched=np.zeros(vehicles, np.bool_),
        loose=np.empty(bookings, np.int32),
        best=Day.empty(vehicles, width, 0),
        is_past_best=np.ones(vehicles, np.bool_),
        keys=np.empty(max(vehicles, bookings)),
    )


@inline_step
def uniform(work: Workspace) -> float:
    """Draw a number in [0, 1). This is Knuth's generator: a step cannot hold one of numpy's."""
    tally = work.tally[0]
    tally["random"] = tally["random"] * _MULTIPLIER + _INCREMENT
    return float(wide(tally["random"] >> _LOW_BITS)) / 2.0**53


@inline_step
def below(work: Workspace, count: int) -> int:
    """Draw a whole number from 0 to `count - 1`."""
    return int(uniform(work) * count)


@inline_step
def loosen(work: Workspace, booking: int) -> None:
    """List an open request that is in no route, for this round to place."""
    tally = work.tally[0]
    work.loose[tally["loose"]] = booking
    tally["loose"] += 1


@step
def touch(day: Day, work: Workspace, vehicle: int) -> None:
    """Save a route that is about to change."""
    if not work.is_touched[vehicle]:
        tally = work.tally[0]
        copy_route(day, work.before, vehicle)
        work.touched[tally["touched"]], work.is_touched[vehicle] = vehicle, True
        tally["touched"] += 1
        tally["work"] += 2 * day.rows[vehicle]["length"]


@step
def added_cost(day: Day, work: Workspace) -> float:
    """Return what this round has added to the cost so far."""
    added = 0.0
    for number in range(work.tally[0]["touched"]):
        vehicle = work.touched[number]
        added += day.rows[vehicle]["cost"] - work.before.rows[vehicle]["cost"]
    return added


@step
def undo(problem: Problem, day: Day, work: Workspace) -> None:
    """Take back this round."""
    tally = work.tally[0]
    for number in range(tally["loose"]):
        day.seats[work.loose[number]]["vehicle"] = NO_VEHICLE
    for number in range(tally["touched"]):
        vehicle = wide(work.touched[number])
        copy_route(work.before, day, vehicle)
        seat_riders(problem, day, vehicle)
        work.is_touched[vehicle] = False
    tally["touched"] = tally["loose"] = 0


@step
def keep(day: Day, work: Workspace, unserved: int) -> None:
    """Go on from this round, after which `unserved` requests are in no route."""
    tally = work.tally[0]
    tally["cost"], tally["unserved"] = tally["cost"] + added_cost(day, work), unserved
    for number in range(tally["touched"]):
        vehicle = work.touched[number]
        work.is_touched[vehicle], work.is_past_best[vehicle] = False, True
    tally["touched"] = tally["loose"] = 0
