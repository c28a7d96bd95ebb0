"""The linear and integer programs of Algorithm 3, on OR-Tools. No other module calls a solver.

A program has a column for each of some trips, a row for each of their requests (covered once if
promised, else at most once) and a row for each vehicle (at most one trip). A vehicle that takes no
column takes its trip without members, which every cost is stated against.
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
    duals_s = np.append(solver.dual_values(), 0.0)[matrix.request_row]
    return Relaxation(solver.variable_values(), duals_s + problem.is_optional * problem.penalty_s)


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
    return Solution(trips[solver.variable_values() > 0.5], is_optimal)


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
    # Requests first and vehicles after, both as sizes and then as rows.
    size = np.zeros(request_count + len(problem.promised_trip), np.int32)
    for trip in trips:
        size[request_count + problem.owner[trip]] += 1
        for member in range(problem.first_member[trip], problem.first_member[trip + 1]):
            size[problem.members[member]] += 1
    row = np.full(len(size), _NO_ROW, np.int32)
    first, at_least = np.zeros(len(size) + 1, np.int32), np.full(len(size), -np.inf)
    row_count = 0
    for index in range(len(size)):
        # One column's own bound does the work of its vehicle's row.
        if size[index] > (index >= request_count):
            row[index] = row_count
            if index < request_count and problem.is_promised[index]:
                at_least[row_count] = 1.0
            first[row_count + 1] = first[row_count] + size[index]
            size[index] = first[row_count]
            row_count += 1
    cost_s, columns = np.empty(len(trips)), np.empty(first[row_count], np.int32)
    for column in range(len(trips)):
        trip = trips[column]
        vehicle = problem.owner[trip]
        cost_s[column] = problem.cost_s[trip] - problem.cost_s[problem.first_trip[vehicle]]
        if row[request_count + vehicle] != _NO_ROW:
            columns[size[request_count + vehicle]] = column
            size[request_count + vehicle] += 1
        for member in range(problem.first_member[trip], problem.first_member[trip + 1]):
            request = problem.members[member]
            cost_s[column] -= problem.is_optional[request] * problem.penalty_s
            columns[size[request]] = column
            size[request] += 1
    return cost_s, first[: row_count + 1], columns, at_least[:row_count], row[:request_count]
