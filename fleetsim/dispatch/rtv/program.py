"""The linear and integer programs of Algorithm 3, on OR-Tools.

A program has a column for each of some trips, and one for leaving out each of their requests that
is not promised. Each request is covered once, and each vehicle takes at most one trip: without one
it takes its trip without members, which every cost is stated against. Costs are thus positive, and
the dual simplex can start from nothing taken.
"""

import math
import time
from typing import Any, NamedTuple

import numpy as np
from ortools.linear_solver.python import model_builder_helper as ortools
from scipy.sparse import csr_matrix

from fleetsim.compiled import FloatArray, IndexArray, kernel
from fleetsim.dispatch.rtv.problem import Problem

# The matrix holds only ones, and presolving it takes longer than solving it.
_LINEAR_OPTIONS = (
    "use_dual_simplex:true use_preprocessing:false use_scaling:false initial_basis:NONE"
)
_INTEGER_OPTIONS = {
    "misc/catchctrlc": "FALSE",
    "limits/gap": 0,
    "presolving/maxrounds": 0,
}
_NO_ROW = -1


class _Matrix(NamedTuple):
    cost_s: FloatArray
    first: IndexArray
    columns: IndexArray
    at_least: FloatArray
    request_row: IndexArray


class Relaxation(NamedTuple):
    """The optimum when trips may be taken in part."""

    taken: FloatArray
    """How much of each of the given trips."""
    price_s: FloatArray
    """What covering each request is worth: the dual of its row."""


class Solution(NamedTuple):
    """Whole trips."""

    trips: IndexArray
    is_optimal: bool


def solve_relaxation(
    problem: Problem, trips: IndexArray, deadline: float | None
) -> Relaxation | None:
    """Solve the linear program over `trips`, unless `deadline` (monotonic clock) comes first."""
    matrix = _Matrix(*_build_matrix(problem, trips))
    solver = _solve(_model(matrix), "glop", _LINEAR_OPTIONS, deadline)
    if solver is None or solver.status() != ortools.SolveStatus.OPTIMAL:
        return None
    # A request in no trip has no row, and is worth its penalty.
    price_s = problem.penalty_s.copy()
    has_row = matrix.request_row != _NO_ROW
    price_s[has_row] = solver.dual_values()[matrix.request_row[has_row]]
    return Relaxation(solver.variable_values()[: len(trips)], price_s)


def solve_integer(
    problem: Problem, trips: IndexArray, max_nodes: float, deadline: float | None
) -> Solution | None:
    """Solve the integer program over `trips`; return the best found, if any was."""
    model = _model(_Matrix(*_build_matrix(problem, trips)))
    for column in range(len(trips)):
        model.set_var_integrality(column, True)
    options = {**_INTEGER_OPTIONS, "limits/totalnodes": -1 if math.isinf(max_nodes) else max_nodes}
    text = "\n".join(f"{name} = {value}" for name, value in options.items())
    solver = _solve(model, "scip", text, deadline)
    if solver is None or not solver.has_solution():
        return None
    is_optimal = solver.status() == ortools.SolveStatus.OPTIMAL
    return Solution(trips[solver.variable_values()[: len(trips)] > 0.5], is_optimal)


def _model(matrix: _Matrix) -> Any:
    rows, columns = len(matrix.at_least), len(matrix.cost_s)
    ones = csr_matrix((np.ones(len(matrix.columns)), matrix.columns, matrix.first), (rows, columns))
    model = ortools.ModelBuilderHelper()
    model.fill_model_from_sparse_data(
        np.zeros(columns), np.ones(columns), matrix.cost_s, matrix.at_least, np.ones(rows), ones
    )
    return model


def _solve(model: Any, name: str, options: str, deadline: float | None) -> Any:
    solver = ortools.ModelSolverHelper(name)
    solver.set_solver_specific_parameters(options)
    if deadline is not None:
        left_s = deadline - time.monotonic()
        if left_s <= 0:
            return None
        solver.set_time_limit_in_seconds(left_s)
    solver.solve(model)
    return solver


@kernel
def _build_matrix(
    problem: Problem, trips: IndexArray
) -> tuple[FloatArray, IndexArray, IndexArray, FloatArray, IndexArray]:
    request_count = len(problem.is_promised)
    # Requests first and vehicles after: each one's entries, and then where its next entry goes.
    slot = _count_entries(problem, trips)
    row = np.full(len(slot), _NO_ROW, np.int32)
    first, at_least = np.zeros(len(slot) + 1, np.int32), np.full(len(slot), -np.inf)
    cost_s = np.empty(len(trips) + request_count)
    columns = np.empty(len(problem.members) + len(cost_s), np.int32)
    row_count, column_count = 0, len(trips)
    for index in range(len(slot)):
        # One column's own bound does the work of its vehicle's row.
        if slot[index] <= (index >= request_count):
            continue
        end = first[row_count] + slot[index]
        if index < request_count:
            at_least[row_count] = 1.0
            if problem.is_optional[index]:
                columns[end], cost_s[column_count] = column_count, problem.penalty_s[index]
                end, column_count = end + 1, column_count + 1
        row[index], slot[index], first[row_count + 1] = row_count, first[row_count], end
        row_count += 1
    for column in range(len(trips)):
        trip = trips[column]
        vehicle = problem.owner[trip]
        cost_s[column] = problem.cost_s[trip] - problem.cost_s[problem.first_trip[vehicle]]
        if row[request_count + vehicle] != _NO_ROW:
            columns[slot[request_count + vehicle]] = column
            slot[request_count + vehicle] += 1
        for member in range(problem.first_member[trip], problem.first_member[trip + 1]):
            columns[slot[problem.members[member]]] = column
            slot[problem.members[member]] += 1
    rows = first[: row_count + 1], columns[: first[row_count]], at_least[:row_count]
    return cost_s[:column_count], rows[0], rows[1], rows[2], row[:request_count]


@kernel
def _count_entries(problem: Problem, trips: IndexArray) -> IndexArray:
    request_count = len(problem.is_promised)
    counts = np.zeros(request_count + len(problem.promised_trip), np.int32)
    for trip in trips:
        counts[request_count + problem.owner[trip]] += 1
        for member in range(problem.first_member[trip], problem.first_member[trip + 1]):
            counts[problem.members[member]] += 1
    return counts
