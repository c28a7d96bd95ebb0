"""The search: most requests served first, and then the least cost."""

import math

import numpy as np

from fleetsim.compiled import FlagArray, IndexArray, inline_step, kernel, step, wide
from fleetsim.compiled.references import by_reference
from fleetsim.dispatch.planned.day import Day, copy_route
from fleetsim.dispatch.planned.effort import Effort
from fleetsim.dispatch.planned.problem import Problem
from fleetsim.dispatch.planned.recreate import insert
from fleetsim.dispatch.planned.ruin import ruin
from fleetsim.dispatch.planned.workspace import (
    Workspace,
    added_cost,
    below,
    keep,
    new_workspace,
    undo,
    uniform,
)
from fleetsim.fleet.state import NO_VEHICLE

HOTTEST, COLDEST = 0.3, 0.01
"""Temperatures, as shares of what the mean request costs alone."""
_STAGE_ROUNDS = 500
"""Rounds at one temperature, at the most. Ctrl-C is heard between two stages."""
_LEAST_GAIN = 1e-4
"""Less than this may be rounding, and is no reason to change a plan."""


def search(problem: Problem, day: Day, focus: IndexArray, effort: Effort, seed: int) -> Day:
    """Fit in the new requests, and improve the routes around those in `focus`.

    Return the best routes that were found, without seats. `day` is used up.
    """
    work, bookings = new_workspace(day, seed), problem.bookings
    new = np.flatnonzero(~bookings["is_promised"])
    new = new[np.argsort(bookings["latest_s"][new], kind="stable")]
    _begin(problem, day, work, new.astype(np.int32))
    if len(focus) == 0:
        return work.best
    coldest = COLDEST * float(bookings["direct_cost"].mean())
    stage, done = min(_STAGE_ROUNDS, max(effort.rounds // 10, 1)), 0
    while done < effort.rounds and (spent := work.tally["work"][0] / effort.work) < 1:
        left = 1 - max(done / effort.rounds, spent)
        temperature = coldest * (HOTTEST / COLDEST) ** (effort.heat * left)
        _anneal(problem, day, work, focus, min(stage, effort.rounds - done), temperature)
        done += stage
    return work.best


def fit_alone(problem: Problem, day: Day, positions: IndexArray) -> FlagArray:
    """Tell which of some open requests would fit into `day`, were each the only one."""
    fits = np.empty(len(positions), np.bool_)
    _try_each(problem, day, new_workspace(day, 0), positions, fits)
    return fits


@kernel
def _try_each(
    problem: Problem, day: Day, work: Workspace, positions: IndexArray, fits: FlagArray
) -> None:
    problem, day, work = by_reference(problem), by_reference(day), by_reference(work)
    for number in range(len(positions)):
        fits[number] = insert(problem, day, work, wide(positions[number]), np.inf, False) < np.inf
        undo(problem, day, work)


@kernel
def _begin(problem: Problem, day: Day, work: Workspace, new: IndexArray) -> None:
    """Put each new request where it adds least, and call that the best day so far."""
    problem, day, work = by_reference(problem), by_reference(day), by_reference(work)
    unserved = wide(0)
    for position in new:
        day.seats[position]["pickup"] = problem.bookings[position]["first_stop"]
        unserved += insert(problem, day, work, wide(position), np.inf, False) == np.inf
    keep(day, work, unserved)
    _copy_best(day, work)


@kernel
def _anneal(
    problem: Problem, day: Day, work: Workspace, focus: IndexArray, rounds: int, temperature: float
) -> None:
    problem, day, work = by_reference(problem), by_reference(day), by_reference(work)
    tally = work.tally[0]
    for _ in range(rounds):
        allowance = -temperature * math.log(1.0 - uniform(work))
        centre, gained = _centre(day, work, focus), -1
        if ruin(problem, day, work, centre):
            gained = _recreate(problem, day, work, allowance)
        if gained < 0:
            undo(problem, day, work)
            continue
        keep(day, work, tally["unserved"] - gained)
        is_cheaper = tally["cost"] < tally["best_cost"] - _LEAST_GAIN
        if is_cheaper or tally["unserved"] < tally["best_unserved"]:
            _copy_best(day, work)


@inline_step
def _centre(day: Day, work: Workspace, focus: IndexArray) -> int:
    """Draw a request to ruin around, with a second chance for one that is in no route."""
    centre = wide(focus[below(work, len(focus))])
    for _ in range(4 * (work.tally[0]["unserved"] > 0)):
        if day.seats[centre]["vehicle"] != NO_VEHICLE:
            centre = wide(focus[below(work, len(focus))])
    return centre


@step
def _recreate(problem: Problem, day: Day, work: Workspace, allowance: float) -> int:
    """Place the loose requests. Return how many more are served, or -1 to undo the round.

    With as many served as before, the cost may rise by `allowance`. No promise may be left out.
    """
    spare = wide(work.tally[0]["spare"])
    _sort_loose(problem, work)
    allowance -= added_cost(day, work)
    for number in range(work.tally[0]["loose"]):
        position = wide(work.loose[number])
        cost = insert(problem, day, work, position, np.inf if spare > 0 else allowance, True)
        if cost < np.inf:
            allowance -= cost
        elif spare == 0 or problem.bookings[position]["is_promised"]:
            return -1
        else:
            spare -= 1
    return spare if spare > 0 or allowance > 0 else -1


@step
def _sort_loose(problem: Problem, work: Workspace) -> None:
    """Order the loose requests at random, or by their time or their length, either way round."""
    order, sign = below(work, 4), 1.0 if uniform(work) < 0.6 else -1.0
    for number in range(work.tally[0]["loose"]):
        position, slot = work.loose[number], number
        booking, key = problem.bookings[position], uniform(work)
        if order < 2:
            key = sign * (booking["earliest_s"] if order == 0 else -booking["direct_cost"])
        while slot > 0 and work.keys[slot - 1] > key:
            work.keys[slot], work.loose[slot] = work.keys[slot - 1], work.loose[slot - 1]
            slot -= 1
        work.keys[slot], work.loose[slot] = key, position


@step
def _copy_best(day: Day, work: Workspace) -> None:
    tally = work.tally[0]
    tally["best_cost"], tally["best_unserved"] = tally["cost"], tally["unserved"]
    for vehicle in range(len(day.rows)):
        if work.is_past_best[vehicle]:
            copy_route(day, work.best, vehicle)
            work.is_past_best[vehicle] = False
