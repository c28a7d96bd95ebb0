"""What the rows of a dated roster say of whole days: days off, and shifts of several."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np

from fleetsim.compiled import FlagArray
from fleetsim.demand.times import DATE_FORM, TimeReader
from fleetsim.files import Table
from fleetsim.files.notes import warning
from fleetsim.files.stamps import Stamps
from fleetsim.fleet.roster.headings import DATE, END_DATE, TIMES, day_headings
from fleetsim.scenario.time import DAY_S

_LONGEST_SHIFT_DAYS = 31
"""Dates that are further apart say how long a vehicle is in the fleet."""

_NOON_S = DAY_S / 2
_LONG_SHIFT_S = DAY_S * 16 / 24


def without_days_off(table: Table) -> tuple[Table, list[str]]:
    """Leave out the rows that say "off", and those that have a day but no times."""
    times = list(filter(table.has, TIMES))
    if not times:
        return table, []
    label = PurePath(table.name).name
    blank = np.array([table.blank(column) for column in times])
    says_off = np.array([table.text(column).str.lower() == "off" for column in times])
    timeless = (blank | says_off).all(axis=0)
    # A day that could not be read, such as Mon, still makes the table a roster of days.
    look = replace(table, used=set())
    has_day = np.any([~look.blank(name) for name in day_headings(table)], axis=0)
    off = timeless & has_day & (len(times) > 1) & (not blank.all())
    if table.has(END_DATE):  # Two dates without times may mean whole days on duty.
        off &= look.blank(END_DATE)
    off |= timeless & says_off.any(axis=0)
    notes = []
    if off.any():
        if off.all():
            table.fail(0, "every row is a day off; give a shift its times.", is_binding=True)
        note = (
            f"{label}: left out {off.sum():,} of {len(off):,} rows as days off, since they have no "
            "times. For a whole day on duty, write 00:00 and 24:00."
        )
        notes.append(note if table.has(DATE) or says_off.any() else warning(note))
    if (unsure := timeless & has_day & ~off).any():
        notes.append(
            warning(
                f"{label}: {unsure.sum():,} of {len(off):,} rows have a day but no time, and are "
                "on duty all day. Remove any that is a day off, and give the others their times."
            )
        )
    return table.take(~off), notes


def filled(table: Table, column: str, rows: FlagArray, time: str) -> Table:
    """Write `time` in `column` for each of `rows` that has none."""
    if not table.has(column):
        table = replace(table, frame=table.frame.assign(**{column: ""}))
    if not (empty := rows & table.blank(column)).any():
        return table
    cells = table.text(column).mask(empty, time)
    return replace(table, frame=table.frame.assign(**{column: cells}))


def on_end_dates(table: Table, start: Stamps, end: Stamps, reader: TimeReader) -> Stamps:
    """Move each `end` that has a date of its own to that day."""
    stated = ~table.blank(END_DATE) & start.dated
    own = reader.read(table, "end_time", END_DATE)
    table.check(stated & np.isnan(own.clock_s), END_DATE, DATE_FORM)
    days = np.where(stated, own.clock_s // DAY_S - start.clock_s // DAY_S, 0)
    table.check(days < 0, END_DATE, "it must not be before the day on which the shift starts")
    if (is_long := days > _LONGEST_SHIFT_DAYS).any():
        problem = (
            f"{table.heading(END_DATE)} is over {_LONGEST_SHIFT_DAYS} days after the start, so the "
            "dates are not those of a shift. Write a row for each shift."
        )
        table.fail(int(is_long.argmax()), problem, DATE if table.has(DATE) else END_DATE)
    # An end such as 26:00 has counted its days already.
    moved = stated & ~(end.dated & (reader.read(table, "end_time").clock_s > DAY_S))
    return Stamps._make(np.where(moved, *parts) for parts in zip(own, end, strict=True))


def whole_day_notes(table: Table, start: Stamps, end: Stamps) -> list[str]:
    """Warn of the shifts of a day or more that may have been meant otherwise."""
    length_s, doubts = end.clock_s - start.clock_s, []
    if END_DATE in table.used:
        fix = "If the times hold on each day, write a row for each."
        doubts.append((length_s > DAY_S, f"run for over 24 hours without a break. {fix}"))
    if table.has(*TIMES):
        is_same = (table.text("start_time") == table.text("end_time")).to_numpy()
        fix = "Remove any that is a day off, and end the others at 24:00."
        is_whole = is_same & (length_s == DAY_S) & (start.clock_s % DAY_S == 0)
        doubts.append((is_whole, f"run from midnight to midnight. {fix}"))
        is_morning = (start.clock_s % DAY_S <= _NOON_S) & (end.clock_s % DAY_S < _NOON_S)
        is_long = (
            is_morning & (end.clock_s % DAY_S > 0) & (length_s > _LONG_SHIFT_S) & (length_s < DAY_S)
        )
        fix = "If an end is in the afternoon, write 16:00 or 4:00 PM for 4:00."
        doubts.append(
            (
                is_long & (end.clock_s % DAY_S < start.clock_s % DAY_S),
                f"run for over 16 hours, into the next day. {fix}",
            )
        )
    label = PurePath(table.name).name
    return [
        warning(f"{label}: {rows.sum():,} of {len(rows):,} shifts {text}")
        for rows, text in doubts
        if rows.any()
    ]
