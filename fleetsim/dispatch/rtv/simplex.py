"""A dual simplex for a matrix of ones, which can bar columns and take its pivots back.

A window needs about one pivot a request, and each touches only a few rows. A general solver spends
longer than that on setting up, and cannot go on from where it was after a column is fixed.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import IndexArray, Record, Records, inline_step, natural, step, wide
from fleetsim.dispatch.rtv.inverse import (
    END,
    TINY,
    Inverse,
    drop_row,
    exact,
    lift_row,
    new_inverse,
    spare_entries,
    subtract_lifted,
)
from fleetsim.dispatch.rtv.program import Matrix

OPTIMAL, CUT_OFF, STUCK = range(3)
"""`CUT_OFF`: nothing is feasible below the cutoff. `STUCK`: out of work, memory or precision."""

NOWHERE = -1
NOTHING = 1e-6
"""A column's value, or a pivot, that is this close to 0 is 0."""

_MOST_DRIFT = 1e-10
"""Once the inverse is no longer exact, its error must stay far below `NOTHING`."""
_CANDIDATES = 16
"""How many infeasible places are compared for each pivot. More hardly saves any."""
_ENTRIES_PER_ROW = 256
_TRAIL_PIVOTS = 1 << 16

_COLUMN = np.dtype(
    [
        ("reduced_s", np.float64),
        ("in_row", np.float64),  # its entry in the pivot row
        ("place", np.int32),  # in the basis, or NOWHERE
        ("bars", np.int16),  # how many reasons hold it at 0
        ("is_touched", np.bool_),
    ],
    align=True,
)
_PLACE = np.dtype(
    [
        ("value", np.float64),
        ("in_column", np.float64),  # its entry in the pivot column
        ("column", np.int32),
        ("is_suspect", np.bool_),
        ("is_touched", np.bool_),
    ],
    align=True,
)
_STATE = np.dtype(
    [
        ("objective_s", np.float64),
        ("work_left", np.float64),
        ("suspect_count", np.int64),
        ("cursor", np.int64),
        ("trail_length", np.int64),  # NOWHERE while pivots are not recorded
    ],
    align=True,
)
_PIVOT = np.dtype([("place", np.int32), ("left", np.int32)], align=True)


class Tableau(NamedTuple):
    """A basis whose prices are feasible, though its values may not be."""

    matrix: Matrix
    inverse: Inverse
    columns: Records
    places: Records
    suspects: IndexArray
    """The places whose value may be infeasible."""
    touched: IndexArray
    trail: Records
    state: Records


def new_tableau(matrix: Matrix, work: float) -> Tableau:
    """Allocate a tableau, whose basis is still to be set."""
    size, column_count = len(matrix.first_column) - 1, len(matrix.first_row) - 1
    state = np.zeros(1, _STATE)
    state["work_left"], state["trail_length"] = work, NOWHERE
    return Tableau(
        matrix,
        new_inverse(size, size * min(2 * size, _ENTRIES_PER_ROW)),
        np.zeros(column_count, _COLUMN),
        np.zeros(size, _PLACE),
        np.empty(size, np.int32),
        np.empty(column_count + 1, np.int32),
        np.empty(_TRAIL_PIVOTS, _PIVOT),
        state,
    )


@step
def optimise(tableau: Tableau, cutoff_s: float) -> int:
    """Pivot until the values are feasible too, and return how that went."""
    state = tableau.state[0]
    while state["objective_s"] < cutoff_s:
        place = _leaving_place(tableau)
        if place == NOWHERE:
            return OPTIMAL
        if state["work_left"] < 0 or state["trail_length"] == len(tableau.trail):
            return STUCK
        left = tableau.places[place]["column"]
        outcome = _pivot(tableau, place, wide(NOWHERE))
        if outcome != OPTIMAL:
            return outcome
        if state["trail_length"] != NOWHERE:
            pivot = tableau.trail[state["trail_length"]]
            pivot["place"], pivot["left"] = place, left
            state["trail_length"] += 1
    return CUT_OFF


@inline_step
def rewind(tableau: Tableau, trail_length: int) -> bool:
    """Take back all pivots after the first `trail_length`; return whether there was room to."""
    state = tableau.state[0]
    while state["trail_length"] > trail_length:
        state["trail_length"] -= 1
        pivot = tableau.trail[state["trail_length"]]
        if _pivot(tableau, wide(pivot["place"]), wide(pivot["left"])) != OPTIMAL:
            return False
    return True


@inline_step
def bar(tableau: Tableau, column: int, change: int) -> None:
    """Add a reason to hold `column` at 0, or with a `change` of -1 take one away."""
    tableau.columns[column]["bars"] += change
    if tableau.columns[column]["place"] != NOWHERE:
        suspect(tableau, wide(tableau.columns[column]["place"]))


@inline_step
def suspect(tableau: Tableau, place: int) -> None:
    """Have the value at `place` looked at."""
    if not tableau.places[place]["is_suspect"]:
        tableau.places[place]["is_suspect"] = True
        tableau.suspects[tableau.state[0]["suspect_count"]] = place
        tableau.state[0]["suspect_count"] += 1


@inline_step
def _leaving_place(tableau: Tableau) -> int:
    """Return the steepest edge among the next few infeasible places."""
    state, steepest, leaving, compared = tableau.state[0], 0.0, wide(NOWHERE), 0
    while compared < min(_CANDIDATES, state["suspect_count"]):
        if state["cursor"] >= state["suspect_count"]:
            state["cursor"] = 0
        place = wide(tableau.suspects[state["cursor"]])
        value, column = tableau.places[place]["value"], tableau.places[place]["column"]
        if value < -NOTHING or (value > NOTHING and tableau.columns[column]["bars"] > 0):
            slope = value * value / tableau.inverse.lines[place]["norm"]
            if slope > steepest:
                steepest, leaving = slope, place
            state["cursor"] += 1
            compared += 1
        else:
            tableau.places[place]["is_suspect"] = False
            state["suspect_count"] -= 1
            tableau.suspects[state["cursor"]] = tableau.suspects[state["suspect_count"]]
    return leaving


@step
def _pivot(tableau: Tableau, place: int, entering: int) -> int:
    """Bring a column into `place`: `entering`, or else the one that keeps the prices feasible."""
    leaving = tableau.places[place]
    touched_count, row_length = _spread_row(tableau, place)
    if not abs(tableau.columns[leaving["column"]]["in_row"] - 1.0) < _MOST_DRIFT:
        return STUCK
    if entering == NOWHERE:
        entering = _ratio_test(tableau, touched_count, leaving)
    is_possible = entering != NOWHERE
    chosen = tableau.columns[entering]
    step_s = chosen["reduced_s"] / chosen["in_row"] if is_possible else 0.0
    for position in range(touched_count):
        column = tableau.columns[natural(tableau.touched[position])]
        column["reduced_s"] -= step_s * column["in_row"]
        column["in_row"], column["is_touched"] = 0.0, False
    tableau.state[0]["work_left"] -= touched_count
    if not is_possible:
        return CUT_OFF
    tableau.state[0]["objective_s"] += step_s * leaving["value"]
    touched_count = _spread_column(tableau, entering)
    if touched_count * row_length > spare_entries(tableau.inverse):
        return STUCK
    _exchange(tableau, place, touched_count)
    tableau.columns[leaving["column"]]["place"] = NOWHERE
    leaving["column"], chosen["place"] = entering, place
    suspect(tableau, place)
    return OPTIMAL


@inline_step
def _spread_row(tableau: Tableau, place: int) -> tuple[int, int]:
    """Work out `in_row`; return how many columns it touched, and the inverse's row's length."""
    matrix, count, length = tableau.matrix, 0, 0
    index = tableau.inverse.lines[place]["row_head"]
    while index != END:
        entry = tableau.inverse.entries[index]
        row, value = entry["column"], entry["value"]
        for one in range(matrix.first_column[row], matrix.first_column[row + 1]):
            number = matrix.columns[natural(one)]
            column = tableau.columns[natural(number)]
            # Written before it is known to be new, which spares a branch that cannot be predicted.
            tableau.touched[natural(count)] = number
            count += not column["is_touched"]
            column["in_row"] += value
            column["is_touched"] = True
        index, length = entry["right"], length + 1
    return count, length


@inline_step
def _ratio_test(tableau: Tableau, touched_count: int, leaving: Record) -> int:
    sign = 1.0 if leaving["value"] > 0 else -1.0
    least_s, entering = 1e300, wide(NOWHERE)
    for position in range(touched_count):
        column = tableau.columns[natural(tableau.touched[position])]
        pivot = sign * column["in_row"]
        is_nearer = (pivot > NOTHING) & (column["reduced_s"] < least_s * pivot)
        if is_nearer and column["bars"] == 0:
            least_s, entering = column["reduced_s"] / pivot, wide(tableau.touched[position])
    return entering


@inline_step
def _spread_column(tableau: Tableau, column: int) -> int:
    """Work out `in_column`, and return how many places it touched."""
    matrix, count = tableau.matrix, 0
    for one in range(matrix.first_row[column], matrix.first_row[column + 1]):
        index = tableau.inverse.lines[matrix.rows[one]]["column_head"]
        while index != END:
            entry = tableau.inverse.entries[index]
            place = tableau.places[entry["row"]]
            tableau.touched[count] = entry["row"]
            count += not place["is_touched"]
            place["in_column"] += entry["value"]
            place["is_touched"] = True
            index = entry["down"]
    return count


@inline_step
def _exchange(tableau: Tableau, place: int, touched_count: int) -> None:
    """Update the values and the inverse by the pivot column."""
    leaving = tableau.places[place]
    lift_row(tableau.inverse, place, leaving["in_column"])
    leaving["value"] = exact(tableau.inverse, leaving["value"] / leaving["in_column"])
    for position in range(touched_count):
        row = wide(tableau.touched[position])
        other = tableau.places[row]
        factor, other["in_column"], other["is_touched"] = other["in_column"], 0.0, False
        if abs(factor) > TINY and row != place:
            tableau.state[0]["work_left"] -= subtract_lifted(tableau.inverse, row, place, factor)
            other["value"] = exact(tableau.inverse, other["value"] - factor * leaving["value"])
            suspect(tableau, row)
    drop_row(tableau.inverse, place)
