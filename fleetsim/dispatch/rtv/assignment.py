"""The optimal assignment (Algorithm 3).

The linear relaxation is nearly whole: of ten thousand trips it takes a dozen in part. So it is
solved first, for a bound and for prices, and the integer solver is given only a core of trips
around the fractional ones. The core grows until the answer is close enough to the bound or a limit
on work is met. Without limits it ends as every trip that the prices cannot rule out, which is
exact.
"""

import math

import numpy as np

from fleetsim.compiled import FloatArray, IndexArray
from fleetsim.dispatch.rtv.core import WHOLE, core_around_fractions, regrets_s
from fleetsim.dispatch.rtv.greedy import greedy_assignment
from fleetsim.dispatch.rtv.problem import Problem, price
from fleetsim.dispatch.rtv.program import solve_integer, solve_relaxation
from fleetsim.scenario.dispatch.rtv import RtvSettings

_FIRST_CORE = 100
_CORE_GROWTH = 3
_ROUNDING_S = 1e-4


class _Best:
    """The best assignment so far, and the best bound."""

    def __init__(self, problem: Problem, allowed_gap: float) -> None:
        self._problem, self._allowed_gap = problem, allowed_gap
        self.chosen, self.cost_s, self._delay_s = problem.promised_trip, math.inf, 0.0
        self.bound_s = math.nan
        self.offer(problem.promised_trip)

    def offer(self, chosen: IndexArray) -> None:
        delay_s, penalties_s = price(self._problem, chosen)
        cost_s = delay_s + penalties_s
        if cost_s < self.cost_s:
            self.chosen, self.cost_s, self._delay_s = chosen, cost_s, delay_s

    @property
    def is_close(self) -> bool:
        # Against the delay alone: as a share of the penalties, any real loss would look small.
        return self.cost_s - self.bound_s <= self._allowed_gap * self._delay_s + _ROUNDING_S


def solve(
    problem: Problem, settings: RtvSettings, deadline: float | None
) -> tuple[IndexArray, float]:
    """Return each vehicle's trip, and a cost that no assignment of these trips is below."""
    best = _Best(problem, settings.solver_gap)
    columns = np.flatnonzero(np.diff(problem.first_member)).astype(np.int32)
    if len(columns) == 0:
        return best.chosen, best.cost_s
    relaxation = solve_relaxation(problem, columns, deadline)
    if relaxation is None:
        best.offer(greedy_assignment(problem))
        return best.chosen, math.nan
    taken = np.zeros(len(problem.cost_s))
    taken[columns] = relaxation.taken
    regret_s, best.bound_s = regrets_s(problem, relaxation.price_s)
    if ((taken > 1 - WHOLE) & (taken < WHOLE)).any():
        _search_cores(problem, settings, deadline, taken, regret_s, best)
    else:
        best.offer(_assignment(problem, np.flatnonzero(taken >= WHOLE)))
    return best.chosen, min(best.bound_s, best.cost_s)


def _search_cores(
    problem: Problem,
    settings: RtvSettings,
    deadline: float | None,
    taken: FloatArray,
    regret_s: FloatArray,
    best: _Best,
) -> None:
    best.offer(greedy_assignment(problem))
    whole = np.flatnonzero(taken >= WHOLE)
    size = 0
    while size < settings.max_solver_columns and not best.is_close:
        size = int(min(max(_FIRST_CORE, size * _CORE_GROWTH), settings.max_solver_columns))
        could_gain = regret_s <= best.cost_s - best.bound_s + _ROUNDING_S
        could_gain[best.chosen] = True
        could_gain[problem.first_trip[:-1]] = False
        is_exact = np.count_nonzero(could_gain) <= size
        if is_exact:
            trips, settled = np.flatnonzero(could_gain).astype(np.int32), whole[:0]
        else:
            trips, is_free = core_around_fractions(problem, taken, regret_s, size)
            settled = whole[~is_free[problem.owner[whole]]]
        solution = solve_integer(problem, trips, settings.max_solver_nodes, deadline)
        if solution is not None:
            best.offer(_assignment(problem, np.concatenate([settled, solution.trips])))
        if is_exact:
            if solution is not None and solution.is_optimal:
                best.bound_s = best.cost_s
            return


def _assignment(problem: Problem, trips: np.ndarray) -> IndexArray:
    """Give each vehicle its one of `trips`, or else its trip without members."""
    chosen = problem.first_trip[:-1].copy()
    chosen[problem.owner[trips]] = trips
    return chosen
