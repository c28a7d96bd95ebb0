"""Branch and bound from the relaxation to whole trips, depth first.

Of ten thousand trips the relaxation takes a dozen in part, so a few nodes usually suffice.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import IndexArray, Records, inline_step, step, wide
from fleetsim.dispatch.rtv.problem import Problem
from fleetsim.dispatch.rtv.simplex import (
    NOTHING,
    NOWHERE,
    OPTIMAL,
    STUCK,
    Tableau,
    bar,
    optimise,
    rewind,
)

_BEYOND_REACH_S = -1.0
"""Costs count from the relaxation's, which no node is below. Such a cutoff ends the search."""

_BRANCH = np.dtype(
    [("trail_length", np.int64), ("trip", np.int32), ("is_taken", np.bool_)], align=True
)


class Tree(NamedTuple):
    """The limits of a search, and its memory."""

    max_nodes: int
    """Counted from the first assignment that is found."""
    tolerance_s: float
    """A gain this small is not looked for."""
    path: Records
    chosen: IndexArray
    """Each vehicle's trip in the best assignment found."""


def new_tree(problem: Problem, max_nodes: int, tolerance_s: float) -> Tree:
    """Start with each vehicle's promised trip."""
    path = np.empty(len(problem.cost_s), _BRANCH)
    return Tree(max_nodes, tolerance_s, path, problem.promised_trip.copy())


@inline_step
def branch(problem: Problem, tableau: Tableau, tree: Tree) -> float:
    """Search from a solved relaxation.

    Returns:
        How far above it every assignment is proved to be, or NaN if none was found.
    """
    state = tableau.state[0]
    state["trail_length"], state["objective_s"] = 0, 0.0
    depth, nodes, cutoff_s, least_s = 0, 0, np.inf, np.inf
    while nodes <= tree.max_nodes and cutoff_s > _BEYOND_REACH_S:
        outcome = optimise(tableau, cutoff_s)
        if outcome == STUCK:
            break
        trip = _weightiest_fraction(problem, tableau) if outcome == OPTIMAL else NOWHERE
        if trip != NOWHERE:
            node, depth = tree.path[depth], depth + 1
            node["trail_length"], node["trip"], node["is_taken"] = state["trail_length"], trip, True
            _take(problem, tableau, trip, wide(1))
        else:
            if outcome == OPTIMAL:
                cutoff_s = state["objective_s"] - tree.tolerance_s
                _read_assignment(problem, tableau, tree.chosen)
            if state["objective_s"] >= cutoff_s:
                least_s = min(least_s, state["objective_s"])
            depth = _turn_back(problem, tableau, tree.path, depth)
            if depth == 0:
                return least_s if cutoff_s < np.inf else np.nan
            if not rewind(tableau, tree.path[depth - 1]["trail_length"]):
                break
        nodes += cutoff_s < np.inf
    return 0.0 if cutoff_s < np.inf else np.nan


@inline_step
def _weightiest_fraction(problem: Problem, tableau: Tableau) -> int:
    """Return the trip that is taken in part with most at stake, by its requests' prices.

    Settling it first raises the bound at the top of the tree, not again under every small choice.
    """
    most_s, found, trip_count = -np.inf, wide(NOWHERE), len(problem.cost_s)
    for index in range(len(tableau.places)):
        share, trip = tableau.places[index]["value"], tableau.places[index]["column"]
        if NOTHING < share < 1 - NOTHING and trip < trip_count:
            worth_s = 0.0
            for member in range(problem.first_member[trip], problem.first_member[trip + 1]):
                request = problem.members[member]
                left_out = tableau.columns[trip_count + request]
                worth_s += problem.penalty_s[request] - left_out["reduced_s"]
            if share * worth_s > most_s:
                most_s, found = share * worth_s, wide(trip)
    return found


@inline_step
def _turn_back(problem: Problem, tableau: Tableau, path: Records, depth: int) -> int:
    """Forbid the last trip that was taken; return its depth, or 0 if there is none."""
    while depth > 0:
        node = path[depth - 1]
        bar(tableau, wide(node["trip"]), wide(1 if node["is_taken"] else -1))
        if node["is_taken"]:
            node["is_taken"] = False
            _take(problem, tableau, wide(node["trip"]), wide(-1))
            break
        depth -= 1
    return depth


@step
def _take(problem: Problem, tableau: Tableau, trip: int, change: int) -> None:
    """Bar the other trips of a trip's vehicle, or with a `change` of -1 allow them again."""
    vehicle = problem.owner[trip]
    for other in range(problem.first_trip[vehicle], problem.first_trip[vehicle + 1]):
        if other != trip:
            bar(tableau, wide(other), change)


@inline_step
def _read_assignment(problem: Problem, tableau: Tableau, chosen: IndexArray) -> None:
    for place in range(len(tableau.places)):
        trip = tableau.places[place]["column"]
        if trip < len(problem.cost_s) and tableau.places[place]["value"] > 0.5:
            chosen[problem.owner[trip]] = trip
