"""The break of each shift in a vehicles table."""

import re
from dataclasses import replace
from pathlib import PurePath
from typing import NoReturn

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray, Records
from fleetsim.demand.units import stated_unit
from fleetsim.files import Table
from fleetsim.files.columns import letters
from fleetsim.files.contents import has_clock_times
from fleetsim.files.notes import warning
from fleetsim.files.stamps import parse_stamps
from fleetsim.files.time_numbers import UNIT_S
from fleetsim.fleet.roster.headings import BREAK, BREAK_END, BREAK_LENGTH, BREAK_START, is_given
from fleetsim.fleet.roster.notes import stretch_text, with_doubts
from fleetsim.fleet.roster.times import ROUNDING_S, Roster

_FEW_SECONDS = 90
"""A break that is no longer than this was likely written in minutes."""
_FEW_MINUTES = 3
"""Likewise, in hours."""
_MANY_MINUTES = 240
_SHORTEST_LUNCH_S = 900


def read_breaks(roster: Roster, records: Records) -> list[str]:
    """Give each of `records` the break of its row, and return notes."""
    table, label = roster.table, PurePath(roster.table.name).name
    from_s, until_s = roster.break_start_s, roster.break_end_s
    length_s, notes = _lengths_s(table)
    if not table.has(BREAK_END) and np.isfinite(from_s + length_s).any():
        until_s = from_s + length_s
        notes.append(f"there is no {BREAK_END}, so a break begins at {table.heading(BREAK_START)}.")
    # Rosters write "no break" as a length of 0, or as 00:00 to 00:00.
    is_empty = (length_s == 0) | (_is_midnight_to_midnight(table) & np.isnan(length_s))
    has_break = ~is_empty & ~np.isnan([from_s, until_s, length_s]).all(axis=0)
    _refuse_halves(table, has_break, from_s, until_s)
    _check(roster, has_break, until_s, length_s)
    looks_short = (length_s <= _FEW_SECONDS) & (until_s - from_s >= _SHORTEST_LUNCH_S)
    looks_short &= has_break & (length_s * 60 <= until_s - from_s)
    notes = [f"{label}: {note}" for note in notes]
    if looks_short.any() and BREAK_LENGTH not in table.headings:
        notes.append(
            warning(
                f"{label}: {BREAK_LENGTH} is read as seconds, so a break lasts only "
                f"{length_s[looks_short].max():g} s. If it is minutes, rename it to break_minutes."
            )
        )
    notes += [warning(f"{label}: {text}") for text in _unread_breaks(table, has_break.any())]
    # Of last night's break, only what can lie after midnight is left.
    has_break &= until_s > 0
    from_s, until_s = np.maximum(from_s, records["start_time_s"]), np.minimum(until_s, roster.end_s)
    records["break_s"][has_break] = np.fmin(length_s, until_s - from_s)[has_break]
    records["break_start_s"][has_break] = from_s[has_break]
    records["break_end_s"][has_break] = until_s[has_break]
    return notes


def _lengths_s(table: Table) -> tuple[FloatArray, list[str]]:
    """Read the lengths in the unit of their heading, or as 0:30. An empty cell is NaN."""
    if not is_given(table, BREAK_LENGTH):
        return np.full(len(table), np.nan), []
    heading, numbers = table.heading(BREAK_LENGTH), table.numbers_or_nan(BREAK_LENGTH)
    unit, notes = stated_unit(heading), []
    if unit is None and (most := np.nanmax(numbers, initial=0)):
        unit = (
            "hours" if most <= _FEW_MINUTES else "minutes" if most <= _MANY_MINUTES else "seconds"
        )
        notes.append(f"{heading} is read as {unit}. If it is not, end its heading with the unit.")
    length_s = np.round(numbers * UNIT_S[unit or "seconds"], 3)
    if table.cells(BREAK_LENGTH).dtype.kind not in "iuf":
        stamps = parse_stamps(table.cells(BREAK_LENGTH), "day_first", table.decimal_mark, "seconds")
        length_s = np.where(np.isnan(numbers) & ~stamps.dated, stamps.clock_s, length_s)
        parts = table.text(BREAK_LENGTH).str.lower().str.extract(r"^(\d+(?:\.\d+)?) *([a-z]+)\.?$")
        for position, (number, word) in enumerate(parts.to_numpy()):
            if isinstance(word, str) and (own := stated_unit(word)) in UNIT_S:
                length_s[position] = float(number) * UNIT_S[str(own)]
    bad = ~table.blank(BREAK_LENGTH) & ~(np.isfinite(length_s) & (length_s >= 0))
    fix = f"write a number of {unit or 'minutes'}, a length such as 0:30, or nothing"
    table.check(bad, BREAK_LENGTH, fix)
    return length_s, notes


def _is_midnight_to_midnight(table: Table) -> FlagArray:
    if not (is_given(table, BREAK_START) and table.has(BREAK_END)):
        return np.zeros(len(table), np.bool_)
    zeros = [table.text(each).str.fullmatch(r"0+([:.]0+)*") for each in (BREAK_START, BREAK_END)]
    return np.asarray(zeros[0] & zeros[1], np.bool_)


def _unread_breaks(table: Table, has_breaks: bool) -> list[str]:
    """Name the columns that seem to hold breaks, under a heading that is not read."""
    known = {letters(name) for column in BREAK for name in (column, *table.known.get(column, ()))}
    look = replace(table, used=set())  # A copy, so that looking marks no column as read.
    unread = [
        name
        for name in table.frame.columns
        if re.search(r"(?<![a-z])(break|lunch|meal|pause)(e?s)?(?![a-z])", name)
        and letters(name) not in known
        and (has_clock_times(look, name) or (look.numbers_or_nan(name) > 0).any())
    ]
    if not unread:
        return []
    fix = (
        f"Give a break under {BREAK_START} and {BREAK_END}, and any shorter length as break_minutes"
    )
    if has_breaks:
        fix += ". For a second break, split the shift into two rows, with a break in each"
    return [f"no break was read from {' and '.join(unread)}. {fix}."]


def _refuse_halves(
    table: Table, has_break: FlagArray, from_s: FloatArray, until_s: FloatArray
) -> None:
    if not (half := has_break & np.isnan(from_s + until_s)).any():
        return
    row = int(half.argmax())
    times_s = {BREAK_START: from_s[row], BREAK_END: until_s[row]}
    given = next((column for column in times_s if not np.isnan(times_s[column])), BREAK_LENGTH)
    lacking = [column for column in times_s if np.isnan(times_s[column])]
    table.fail(
        row,
        f"it has {table.heading(given)} but no {' or '.join(map(table.heading, lacking))}. Give "
        "the two times between which the break lies, or empty all of the break's cells.",
        given,
        is_binding=table.has(*lacking) or given not in table.headings,
    )


def _check(roster: Roster, has_break: FlagArray, until_s: FloatArray, length_s: FloatArray) -> None:
    table, from_s = roster.table, roster.break_start_s

    def fail(row: int, column: str, problem: str) -> NoReturn:
        table.fail(row, with_doubts(problem, roster.doubts), column, is_binding=True)

    if (backwards := has_break & (until_s <= from_s)).any():
        row = int(backwards.argmax())
        cell, first = table.text(BREAK_END).iloc[row], table.heading(BREAK_START)
        fail(row, BREAK_END, f"{table.heading(BREAK_END)} is '{cell}'; it must be after {first}.")
    overhang_s = np.maximum(roster.start_s - from_s, until_s - roster.end_s)
    if (outside := has_break & (overhang_s > ROUNDING_S)).any():
        row = int(outside.argmax())
        cells = [table.text(c).iloc[row] for c in (BREAK_START, BREAK_END) if table.has(c)]
        fail(
            row,
            BREAK_START,
            f"the break, from {' to '.join(cells)}, is outside its shift, from "
            f"{stretch_text(roster.start_s[row], roster.end_s[row])}. Move it into the shift, "
            "lengthen the shift, or empty the break's cells.",
        )
    if (too_long := has_break & (length_s > until_s - from_s + ROUNDING_S)).any():
        row = int(too_long.argmax())
        length, first, last = map(table.heading, (BREAK_LENGTH, BREAK_START, BREAK_END))
        fail(
            row,
            BREAK_LENGTH,
            f"a break of {length_s[row] / 60:g} min does not fit between {first} and {last}, "
            f"{stretch_text(from_s[row], until_s[row])}. Shorten {length}, leave it empty for "
            "all of that time, or move the two times apart.",
        )
