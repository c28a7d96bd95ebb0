"""The assignment of Algorithm 3 as a matrix of ones, in which every row must sum to 1.

The rows are the requests and then the vehicles. The columns are the trips, then one for leaving out
each request, and then a stand-in for each request, which lets the simplex start from any prices and
must end at 0.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FloatArray, IndexArray, inline_step, kernel
from fleetsim.dispatch.rtv.problem import Problem


class Matrix(NamedTuple):
    """Where the ones are, by column and again by row."""

    first_row: IndexArray
    rows: IndexArray
    """A trip's vehicle comes before its requests."""
    first_column: IndexArray
    columns: IndexArray


def build_matrix(problem: Problem) -> Matrix:
    """Return the matrix of `problem`."""
    request_count = len(problem.penalty_s)
    column_count = len(problem.cost_s) + 2 * request_count
    ones = column_count + len(problem.members)
    matrix = Matrix(
        first_row=np.empty(column_count + 1, np.int32),
        rows=np.empty(ones, np.int32),
        first_column=np.zeros(request_count + len(problem.promised_trip) + 1, np.int32),
        columns=np.empty(ones, np.int32),
    )
    _fill(problem, matrix)
    return matrix


@kernel
def _fill(problem: Problem, matrix: Matrix) -> None:
    request_count, trip_count, used = len(problem.penalty_s), len(problem.cost_s), 0
    for column in range(len(matrix.first_row) - 1):
        matrix.first_row[column] = used
        if column >= trip_count:
            matrix.rows[used] = (column - trip_count) % request_count
        else:
            matrix.rows[used] = request_count + problem.owner[column]
            for member in range(problem.first_member[column], problem.first_member[column + 1]):
                used += 1
                matrix.rows[used] = problem.members[member]
        used += 1
    matrix.first_row[-1] = used
    _transpose(matrix)


@inline_step
def _transpose(matrix: Matrix) -> None:
    ends = matrix.first_column
    for one in range(len(matrix.rows)):
        ends[matrix.rows[one]] += 1
    for row in range(1, len(ends)):
        ends[row] += ends[row - 1]
    # Filling each row from its end leaves its start behind.
    for column in range(len(matrix.first_row) - 2, -1, -1):
        for one in range(matrix.first_row[column], matrix.first_row[column + 1]):
            ends[matrix.rows[one]] -= 1
            matrix.columns[ends[matrix.rows[one]]] = column


@kernel
def regrets_s(problem: Problem, price_s: FloatArray) -> tuple[FloatArray, float]:
    """Return the least that taking each trip adds to the bound, and that bound.

    This is the Lagrangian bound, which holds for any prices, however well the solver did.
    """
    bound_s = 0.0
    for request in range(len(price_s)):
        if problem.is_optional[request]:
            bound_s += min(price_s[request], problem.penalty_s[request])
        elif problem.is_promised[request]:
            bound_s += price_s[request]
    regret_s = np.empty(len(problem.cost_s))
    for vehicle in range(len(problem.promised_trip)):
        least_s = np.inf
        for trip in range(problem.first_trip[vehicle], problem.first_trip[vehicle + 1]):
            regret_s[trip] = problem.cost_s[trip]
            for member in range(problem.first_member[trip], problem.first_member[trip + 1]):
                regret_s[trip] -= price_s[problem.members[member]]
            least_s = min(least_s, regret_s[trip])
        for trip in range(problem.first_trip[vehicle], problem.first_trip[vehicle + 1]):
            regret_s[trip] -= least_s
        bound_s += least_s
    return regret_s, bound_s
