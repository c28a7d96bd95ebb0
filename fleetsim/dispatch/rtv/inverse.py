"""The inverse of a simplex basis, held as a sparse matrix.

Most of a basis is a forest of small trees of trips, so its inverse has only a few entries a row and
an update touches a handful of rows. That is far cheaper than keeping a factorisation.

Every entry is a whole number over the basis's determinant, so rounding to the nearest such fraction
takes out the error of each update.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FloatArray, LongArray, Records, inline_step, wide

END = -1
TINY = 1e-9
"""Entries are ratios of small whole numbers, so anything below this is rounding."""

_MOST_EXACT = 1e10
"""With a larger determinant, a float could be rounded to the wrong fraction."""

_ENTRY = np.dtype(
    [
        ("value", np.float64),
        ("row", np.int32),
        ("column", np.int32),
        ("right", np.int32),  # the next entry of its row, or the next free one
        ("up", np.int32),
        ("down", np.int32),
    ],
    align=True,
)
_LINE = np.dtype(
    [
        ("norm", np.float64),  # the row's sum of squares
        ("source", np.float64),  # the entry in this column of the row that is being added to others
        ("seen_by", np.int32),  # the last row that was found to have this column too
        ("row_head", np.int32),
        ("column_head", np.int32),
    ],
    align=True,
)
_FREE, _USED = 0, 1


class Inverse(NamedTuple):
    """Entries linked by row and by column."""

    entries: Records
    lines: Records
    """One record for the row and the column of each number."""
    pool: LongArray
    determinant: FloatArray
    """Its size, or 0 once it has been too large to know."""


def new_inverse(size: int, room: int) -> Inverse:
    """Allocate a square matrix of zeros, with `room` for entries."""
    lines = np.zeros(size, _LINE)
    lines["row_head"] = lines["column_head"] = END
    return Inverse(np.empty(room, _ENTRY), lines, np.array([END, 0]), np.ones(1))


@inline_step
def spare_entries(inverse: Inverse) -> int:
    """Return how many entries can be added, at least."""
    return int(len(inverse.entries) - inverse.pool[_USED])


@inline_step
def exact(inverse: Inverse, value: float) -> float:
    """Return the entry, or sum of entries, that `value` is but for rounding."""
    determinant: float = inverse.determinant[0]
    return float(np.rint(value * determinant) / determinant) if determinant else value


@inline_step
def add_entry(inverse: Inverse, row: int, column: int, value: float) -> None:
    """Put `value` where there is a zero."""
    index = inverse.pool[_FREE]
    if index == END:
        index = inverse.pool[_USED]
        inverse.pool[_USED] += 1
    else:
        inverse.pool[_FREE] = inverse.entries[index]["right"]
    entry, below = inverse.entries[index], inverse.lines[column]["column_head"]
    entry["value"], entry["row"], entry["column"] = value, row, column
    entry["right"], entry["up"], entry["down"] = inverse.lines[row]["row_head"], END, below
    inverse.lines[row]["row_head"] = inverse.lines[column]["column_head"] = index
    inverse.lines[row]["norm"] += value * value
    if below != END:
        inverse.entries[below]["up"] = index


@inline_step
def lift_row(inverse: Inverse, row: int, pivot: float) -> None:
    """Divide a row by its pivot, and make it the one for `subtract_lifted` until `drop_row`."""
    determinant = np.rint(inverse.determinant[0] * abs(pivot))
    inverse.determinant[0] = determinant if determinant < _MOST_EXACT else 0.0
    inverse.lines[row]["norm"] /= pivot * pivot
    index = inverse.lines[row]["row_head"]
    while index != END:
        entry = inverse.entries[index]
        entry["value"] = exact(inverse, entry["value"] / pivot)
        line = inverse.lines[entry["column"]]
        line["source"], line["seen_by"] = entry["value"], END
        index = entry["right"]


@inline_step
def drop_row(inverse: Inverse, row: int) -> None:
    """Undo the lifting of a row, but not its scaling."""
    index = inverse.lines[row]["row_head"]
    while index != END:
        inverse.lines[inverse.entries[index]["column"]]["source"] = 0.0
        index = inverse.entries[index]["right"]


@inline_step
def subtract_lifted(inverse: Inverse, row: int, lifted: int, factor: float) -> int:
    """Take `factor` times the lifted row from `row`; return how many entries that looked at."""
    entries, lines = inverse.entries, inverse.lines
    before, index, norm, work = wide(END), wide(lines[row]["row_head"]), 0.0, 0
    while index != END:
        entry = entries[index]
        following, line = wide(entry["right"]), lines[entry["column"]]
        line["seen_by"] = row
        entry["value"] = exact(inverse, entry["value"] - factor * line["source"])
        if abs(entry["value"]) < TINY:
            _remove(inverse, index, before)
        else:
            before, norm = index, norm + entry["value"] * entry["value"]
        index, work = following, work + 1
    lines[row]["norm"] = norm
    index = wide(lines[lifted]["row_head"])
    while index != END:
        entry = entries[index]
        if lines[entry["column"]]["seen_by"] != row:
            add_entry(inverse, row, wide(entry["column"]), exact(inverse, -factor * entry["value"]))
        index, work = wide(entry["right"]), work + 1
    return work


@inline_step
def _remove(inverse: Inverse, index: int, before: int) -> None:
    entry = inverse.entries[index]
    if before == END:
        inverse.lines[entry["row"]]["row_head"] = entry["right"]
    else:
        inverse.entries[before]["right"] = entry["right"]
    if entry["up"] == END:
        inverse.lines[entry["column"]]["column_head"] = entry["down"]
    else:
        inverse.entries[entry["up"]]["down"] = entry["down"]
    if entry["down"] != END:
        inverse.entries[entry["down"]]["up"] = entry["up"]
    entry["right"], inverse.pool[_FREE] = inverse.pool[_FREE], index
