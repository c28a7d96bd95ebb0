"""The optimal assignment (Algorithm 3).

The linear relaxation is solved first, for prices and a bound. Branch and bound then makes it whole,
and nearly always proves that optimal. Where it cannot, SCIP is given the trips that the prices do
not rule out, if they are few enough.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray, IndexArray, kernel
from fleetsim.compiled.references import by_reference
from fleetsim.dispatch.integer_program import improve
from fleetsim.dispatch.rtv.branching import Tree, branch, new_tree
from fleetsim.dispatch.rtv.greedy import greedy_assignment
from fleetsim.dispatch.rtv.prices import start_prices_s
from fleetsim.dispatch.rtv.problem import Problem, price
from fleetsim.dispatch.rtv.program import Matrix, build_matrix, regrets_s
from fleetsim.dispatch.rtv.relaxation import relax
from fleetsim.dispatch.rtv.simplex import OPTIMAL, Tableau, new_tableau
from fleetsim.scenario.dispatch.rtv import RtvSettings

_ROUNDING_S = 1e-4
_NODES_PER_SCIP_NODE = 10
_MOST_NODES = 2000
"""Beyond these, SCIP's cuts do better than more branching."""
_WORK_PER_ONE = 1000
"""The simplex may look at this many entries for each one in the matrix. Most windows need five."""
_FEWEST_ONES, _MANY_ONES = 10_000, 50_000
"""Beyond many, a matrix counts for a tenth: a crowd's is vast, and may never be solved."""
_GREEDY_GAP = 0.05
"""An assignment this near its bound is far better than a greedy one."""
_MOST_STARTS = 4
"""A simplex that loses precision starts again from the prices that it has reached."""


class Assignment(NamedTuple):
    """The answer to a `Problem`."""

    chosen: IndexArray
    """Each vehicle's trip."""
    bound_s: float
    """A cost that no assignment of these trips is below, or NaN."""
    price_s: FloatArray
    """What each request is worth in the relaxation, or NaN."""


def solve(
    problem: Problem,
    settings: RtvSettings,
    known_s: FloatArray,
    deadline: float | None = None,
    fallback: IndexArray | None = None,
    *,
    stops_at_gap: bool = False,
) -> Assignment:
    """Assign trips, starting from the prices `known_s`, of which any may be NaN.

    A search that is cut short does no worse than the assignment `fallback`. With `stops_at_gap`,
    branching does not look for gains within `solver_gap`.
    """
    if len(problem.members) == 0:
        chosen = problem.promised_trip
        return Assignment(chosen, sum(price(problem, chosen)), known_s)
    if settings.solver == "greedy" or _left_s(deadline) <= 0:
        return Assignment(greedy_assignment(problem), math.nan, known_s)
    matrix, price_s = build_matrix(problem), start_prices_s(problem, known_s)
    max_nodes = int(min(_NODES_PER_SCIP_NODE * settings.max_solver_nodes, _MOST_NODES))
    tolerance_s = (
        settings.solver_gap * price(problem, problem.promised_trip)[0] if stops_at_gap else 0
    )
    tree = new_tree(problem, max_nodes, max(tolerance_s, _ROUNDING_S))
    proved_s = _search(problem, matrix, tree, price_s)
    regret_s, relaxed_s = regrets_s(problem, price_s)
    chosen, bound_s = tree.chosen, relaxed_s + proved_s
    delay_s, penalties_s = price(problem, chosen)
    if fallback is not None and sum(fallback_s := price(problem, fallback)) < delay_s + penalties_s:
        chosen, (delay_s, penalties_s) = fallback, fallback_s
    gap_s = delay_s + penalties_s - bound_s - _ROUNDING_S * len(chosen)
    # Against the delay alone: as a share of the penalties, any real loss would look small.
    if gap_s > _GREEDY_GAP * delay_s:
        rivals = chosen, greedy_assignment(problem), greedy_assignment(problem, regret_s)
        chosen = min(rivals, key=lambda rival: sum(price(problem, rival)))
    if gap_s > settings.solver_gap * delay_s:
        could_gain = regret_s <= sum(price(problem, chosen)) - relaxed_s + _ROUNDING_S
        could_gain[chosen] = True
        chosen, is_optimal = _finish(problem, matrix, could_gain, chosen, settings, deadline)
        bound_s = math.inf if is_optimal else bound_s
    price_s[~(problem.is_optional | problem.is_promised)] = np.nan
    return Assignment(chosen, min(bound_s, sum(price(problem, chosen))), price_s)


def _search(problem: Problem, matrix: Matrix, tree: Tree, price_s: FloatArray) -> float:
    """Fill in `tree.chosen` and `price_s`; return what is proved beyond the relaxation."""
    ones = len(matrix.rows)
    work_left = _WORK_PER_ONE * float(max(_FEWEST_ONES, min(ones, _MANY_ONES), ones / 10))
    for _ in range(_MOST_STARTS):
        tableau = new_tableau(matrix, work_left)
        proved_s = _relax_and_branch(problem, tableau, tree, price_s)
        work_left = tableau.state["work_left"][0]
        if not math.isnan(proved_s) or work_left < 0:
            break
    return 0.0 if math.isnan(proved_s) else proved_s


@kernel
def _relax_and_branch(problem: Problem, tableau: Tableau, tree: Tree, price_s: FloatArray) -> float:
    problem, tableau, tree = by_reference(problem), by_reference(tableau), by_reference(tree)
    return branch(problem, tableau, tree) if relax(problem, tableau, price_s) == OPTIMAL else np.nan


def _finish(
    problem: Problem,
    matrix: Matrix,
    could_gain: FlagArray,
    chosen: IndexArray,
    settings: RtvSettings,
    deadline: float | None,
) -> tuple[IndexArray, bool]:
    """Solve the integer program over the trips that `could_gain`; tell whether that was exact."""
    trips, left_s = np.flatnonzero(could_gain), _left_s(deadline)
    choice_count = len(trips) - len(chosen)
    if choice_count > settings.max_solver_columns or left_s <= 0:
        return chosen, False
    from scipy.sparse import csc_matrix

    ones = csc_matrix((np.ones(len(matrix.rows)), matrix.rows, matrix.first_row))
    optional = np.flatnonzero(problem.is_optional)
    is_left = ones[:, chosen].sum(axis=1).A1[optional] == 0
    totals = np.append(problem.is_optional | problem.is_promised, np.ones(len(chosen)))
    taken, is_optimal = improve(
        np.append(problem.cost_s[trips], problem.penalty_s[optional]),
        ones[:, np.append(trips, len(problem.cost_s) + optional)].tocsr(),
        totals.astype(np.float64),
        np.append(np.isin(trips, chosen), is_left),
        settings.max_solver_nodes,
        {} if deadline is None else {"limits/time": left_s},
    )
    return trips[taken[: len(trips)]].astype(np.int32), is_optimal


def _left_s(deadline: float | None) -> float:
    return math.inf if deadline is None else deadline - time.monotonic()
