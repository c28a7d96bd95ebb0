"""Choosing who rides together: the fewest taxis, and among those choices the least driving."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, vstack

from fleetsim.compiled import FlagArray, FloatArray, LongArray
from fleetsim.dispatch.rsvp.groups import Groups
from fleetsim.dispatch.rsvp.matching import best_matching
from fleetsim.network.units import LENGTH_BITS, TICKS_PER_S

Group = tuple[int, ...]


class Selection(NamedTuple):
    """Groups that hold each rider once."""

    groups: list[Group]
    is_fewest: bool
    """It is proved that no choice needs fewer taxis."""


def match_pairs(alone: LongArray, pairs: Groups) -> Selection:
    """Return the largest matching of least driving time, given what each rider costs `alone`."""
    saving = (alone[pairs.members] >> LENGTH_BITS).sum(axis=1) - (pairs.cost >> LENGTH_BITS)
    matched = [tuple(pair) for pair in pairs.members[best_matching(pairs.members, saving)].tolist()]
    single = set(range(len(alone))).difference(*matched)
    return Selection(sorted([*matched, *((rider,) for rider in single)]), is_fewest=True)


def partition(
    alone: LongArray, by_size: Sequence[Groups], start: Selection, max_nodes: float
) -> Selection:
    """Solve the set partitioning, for taxis and then for driving. Never worse than `start`."""
    by_size = [Groups(np.arange(len(alone))[:, None], alone), *by_size]
    groups = [tuple(row) for sized in by_size for row in sized.members.tolist()]
    drive_s = (np.concatenate([sized.cost for sized in by_size]) >> LENGTH_BITS) / TICKS_PER_S
    riders = np.concatenate([sized.members.ravel() for sized in by_size])
    columns = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    covers = csr_matrix((np.ones(len(riders)), (riders, columns)))
    begun = set(start.groups)
    taken = np.array([group in begun for group in groups])
    taxis, once = np.ones(len(groups)), np.ones(len(alone))
    taken, is_fewest = _improve(taxis, covers, once, taken, max_nodes)
    with_taxis = vstack([covers, csr_matrix(taxis)], format="csr")
    taken, _ = _improve(drive_s, with_taxis, np.append(once, taken.sum()), taken, max_nodes)
    is_fewest &= all(sized.is_complete for sized in by_size)
    return Selection(sorted(groups[column] for column in np.flatnonzero(taken)), is_fewest)


def _improve(
    cost: FloatArray, rows: Any, totals: FloatArray, known: FlagArray, max_nodes: float
) -> tuple[FlagArray, bool]:
    """Return the cheapest columns found whose `rows` sum to `totals`, and if that is proved."""
    from ortools.linear_solver.python import model_builder_helper as ortools

    model = ortools.ModelBuilderHelper()
    bounds = np.zeros(len(cost)), np.ones(len(cost))
    model.fill_model_from_sparse_data(*bounds, cost, totals, totals, rows)
    for column, value in enumerate(known.tolist()):
        model.set_var_integrality(column, True)
        model.add_hint(column, float(value))
    options = {
        "misc/catchctrlc": "FALSE",
        "limits/gap": 0,
        "limits/totalnodes": -1 if math.isinf(max_nodes) else max_nodes,
        "presolving/maxrounds": 0,
        "separating/maxroundsroot": 0,
    }
    solver = ortools.ModelSolverHelper("scip")
    solver.set_solver_specific_parameters("\n".join(f"{k} = {v}" for k, v in options.items()))
    solver.solve(model)
    found = solver.variable_values() > 0.5 if solver.has_solution() else known
    best = found if cost @ found < cost @ known else known
    return best, solver.status() == ortools.SolveStatus.OPTIMAL
