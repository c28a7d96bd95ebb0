"""The rows of a vehicles table that sum up the others."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np

from fleetsim.compiled import FlagArray
from fleetsim.files import Table
from fleetsim.files.columns import is_guessing

_TOTAL = r"(?i)(.* )?((sub.?)?totals?|sum)([ :(].*)?"


def without_totals(table: Table) -> tuple[Table, list[str]]:
    """Leave out each row that is labelled as a total, unless it is like any other vehicle."""
    if len(table) < 2 or not is_guessing():
        return table, []
    look = replace(table, used=set())  # A copy, so that looking marks no column as read.
    by_id, by_first_cell = (
        _says_total(look, name) for name in ("vehicle_id", look.frame.columns[0])
    )
    if not (labelled := by_id | by_first_cell).any() or labelled.all():
        return table, []
    seats = look.numbers_or_nan("capacity")
    is_sum = seats == np.nansum(seats[~labelled])
    places = [look.blank(name) for name in ("start_node", "start_lat") if look.has(name)]
    is_usual = ~np.all(places, axis=0) & (seats <= np.nanmax(seats[~labelled], initial=0))
    # The further shifts of a van that is called Total may leave those cells empty.
    ids = look.text("vehicle_id")
    is_odd = ~ids.isin(ids[is_usual]).to_numpy()
    totals = labelled & (is_sum | look.blank("vehicle_id")) | by_id & is_odd
    if not totals.any():
        return table, []
    first, more = table.row(int(totals.argmax())), int(totals.sum()) - 1
    rows = f"row {first} and {more:,} more, as totals" if more else f"row {first}, as a total"
    return table.take(~totals), [f"{PurePath(table.name).name}: left out {rows}."]


def _says_total(table: Table, column: str) -> FlagArray:
    return table.text(column).str.fullmatch(_TOTAL).to_numpy(np.bool_)
