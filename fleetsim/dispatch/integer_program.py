"""Choosing columns of a matrix at the least cost, with OR-Tools' SCIP."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray


class Choice(NamedTuple):
    """The best columns found."""

    taken: FlagArray
    is_optimal: bool


def improve(
    cost: FloatArray,
    rows: Any,
    totals: FloatArray,
    known: FlagArray,
    max_nodes: float,
    options: Mapping[str, float],
) -> Choice:
    """Find the cheapest columns whose `rows` (a CSR matrix) sum to `totals`.

    The answer is never worse than the `known` columns, which must be feasible.
    `options` are SCIP's.
    """
    from ortools.linear_solver.python import model_builder_helper as ortools

    model = ortools.ModelBuilderHelper()
    bounds = np.zeros(len(cost)), np.ones(len(cost))
    model.fill_model_from_sparse_data(*bounds, cost, totals, totals, rows)
    for column, value in enumerate(known.tolist()):
        model.set_var_integrality(column, True)
        model.add_hint(column, float(value))
    settings = {
        "misc/catchctrlc": "FALSE",
        "limits/gap": 0,
        "limits/totalnodes": -1 if math.isinf(max_nodes) else max_nodes,
        # The matrices hold only ones, and presolving them takes longer than solving them.
        "presolving/maxrounds": 0,
        **options,
    }
    solver = ortools.ModelSolverHelper("scip")
    solver.set_solver_specific_parameters("\n".join(f"{k} = {v}" for k, v in settings.items()))
    solver.solve(model)
    found = solver.variable_values() > 0.5 if solver.has_solution() else known
    best = found if cost @ found < cost @ known else known
    return Choice(best, solver.status() == ortools.SolveStatus.OPTIMAL)
