"""When each row of a vehicles table is on duty, and which rows are of the simulated days."""

import datetime as dt
import math
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import pandas as pd

from fleetsim.compiled import FlagArray, FloatArray
from fleetsim.demand.requests import Demand
from fleetsim.demand.times import (
    DATE_FORM,
    TimeReader,
    date_of,
    day_of,
    offsets_of_clock_s,
    time_forms,
)
from fleetsim.files import Table
from fleetsim.files.columns import column_error, is_guessing
from fleetsim.files.notes import warning
from fleetsim.files.stamps import Stamps, parse_stamps
from fleetsim.fleet.roster_days import filled, on_end_dates, whole_day_notes, without_days_off
from fleetsim.fleet.shifts import likely_unit, time_unit_doubts, unread_time_doubts
from fleetsim.fleet.vehicle_headings import DATE, END_DATE, TIMES
from fleetsim.scenario.scenario import Scenario
from fleetsim.scenario.time import DAY_S


class Roster(NamedTuple):
    """The rows that are simulated."""

    table: Table
    ids: pd.Index
    start_s: FloatArray
    """0 where a row has none."""
    end_s: FloatArray
    """Infinity where a row has none."""
    notes: list[str]


def read_roster(table: Table, scenario: Scenario, demand: Demand) -> Roster:
    """Return the shifts of the simulated days, each under an id of its own."""
    label, date = PurePath(table.name).name, scenario.time.date or demand.first_date
    span = scenario.time.model_copy(update={"date": date})
    reader = TimeReader(span, lambda: [table], unit=scenario.fleet.time_unit)
    has_days = table.has(DATE) and is_guessing() and any(map(table.has, TIMES))
    # One day's roster may be meant for any day, but several days are not one.
    is_of_one_day = has_days and table.text(DATE).nunique() == 1
    table, notes = without_days_off(table)
    start = _read(table, "start_time", scenario, has_days, reader)
    if has_end_days := table.has(END_DATE) and is_guessing() and start.dated.any():
        # A last day with no time is worked to its end.
        table = filled(table, "end_time", ~table.blank(END_DATE), "24:00")
    end = _read(table, "end_time", scenario, has_days, reader)
    if has_end_days:
        end = on_end_dates(table, start, end, reader)
    notes += [f"{label}: {note}" for note in reader.notes]
    if overnight := _carry_past_midnight(table, start, end, scenario):
        notes.append(f"{label}: {overnight:,} of {len(table):,} shifts end on the next day.")
    notes += whole_day_notes(table, start, end)
    dated_s = np.concatenate([each.clock_s[each.dated] for each in (start, end)])
    first_day = day_of(date) if date else int(min(dated_s, default=0) // DAY_S)
    start_s, end_s = (_elapsed_s(table, each, first_day, reader) for each in (start, end))
    start_s, end_s = np.nan_to_num(start_s), np.where(np.isnan(end_s), np.inf, end_s)

    ids = table.ids("vehicle_id")
    kept = np.where(np.isfinite(end_s), (end_s > 0) | ~end.dated, (start_s >= 0) | (not has_days))
    if has_days or ids.has_duplicates:
        kept &= ~start.dated | (start_s < math.ceil(span.end_s / DAY_S) * DAY_S)
    if not kept.all():
        notes.append(_other_days(table, kept, dated_s, first_day, date, is_of_one_day))
    doubts = unread_time_doubts(table, start, scenario, demand)
    table, start_s, end_s = table.take(kept), start_s[kept], end_s[kept]
    if has_days:
        table, end_s = _within_their_days(table, start_s, end_s, scenario)
    _check(table, start_s, end_s, scenario, demand, date_of(first_day))
    if (ids := ids[kept]).has_duplicates:
        causes = doubts or time_unit_doubts(table, scenario, demand)
        ids = _id_for_each_shift(table, ids, start_s, end_s, causes)
        notes.append(
            f"{label}: a vehicle's later shifts run as vehicles of their own, with #2, #3 and so "
            "on after its id. Each starts at the place in its row."
        )
    notes += [warning(f"{label}: {doubt}") for doubt in doubts]
    return Roster(table, ids, np.maximum(start_s, 0), end_s, notes)


def _read(
    table: Table, column: str, scenario: Scenario, has_days: bool, reader: TimeReader
) -> Stamps:
    """Return a column on the local clock, with NaN where it is empty."""
    if has_days and column == "start_time":  # A day's shift with no start begins at its midnight.
        table = filled(table, column, np.ones(len(table), np.bool_), "00:00")
    if not table.has(column):
        clock_s, offset_s = np.full((2, len(table)), np.nan)
        return Stamps(clock_s, offset_s, np.zeros(len(table), np.bool_))
    # Each column settles the unit of its own bare numbers.
    reader.unit = scenario.fleet.time_unit
    stamps, empty = reader.read(table, column), table.blank(column)
    if column == "end_time":  # As a run's own tables write "no end".
        empty = empty | (table.numbers_or_nan(column) == np.inf)
    fix = f"{time_forms(scenario.fleet.time_unit)}, or remove the row if it is a day off"
    table.check(np.isnan(stamps.clock_s) & ~empty, column, fix)
    if has_days:
        table.cells(DATE)
        stamps = reader.read(table, column, DATE)
        if (dayless := np.isnan(stamps.clock_s) & ~empty).any():
            # A spreadsheet often has the date only in the first row of each day.
            table.check(dayless & ~table.blank(DATE), DATE, DATE_FORM)
            problem = f"{table.heading(DATE)} is empty; {DATE_FORM} in every row."
            several = table.text(DATE)[~dayless].nunique() > 1
            table.fail(int(dayless.argmax()), problem, DATE, is_binding=several)
        if column == "start_time":
            reader.refuse_unfit_dates(table, column, DATE, stamps)
    return Stamps(
        np.where(empty, np.nan, stamps.clock_s), stamps.utc_offset_s.copy(), stamps.dated & ~empty
    )


def _within_their_days(
    table: Table, start_s: FloatArray, end_s: FloatArray, scenario: Scenario
) -> tuple[Table, FloatArray]:
    """Keep a shift that lacks a start or an end from running through the days of others."""
    midnight_s = (start_s // DAY_S + 1) * DAY_S
    if scenario.dispatch.can_honour("vehicles.end_time"):
        end_s = np.where(
            np.isinf(end_s) & (midnight_s <= start_s.max(initial=0)), midnight_s, end_s
        )
    if (later := start_s >= DAY_S).any():
        table = filled(table, "start_time", later, "00:00")
    return table, end_s


def _carry_past_midnight(table: Table, start: Stamps, end: Stamps, scenario: Scenario) -> int:
    """Put each `end` that is a time of day after its start. Count those that pass a midnight."""
    if not table.has("end_time"):
        return 0
    unit = scenario.fleet.time_unit
    written = parse_stamps(table.cells("end_time"), "day_first", table.decimal_mark, unit)
    is_seconds = np.isfinite(table.numbers_or_nan("end_time")) & (unit in (None, "seconds"))
    is_clock = ~written.dated & (written.clock_s < DAY_S) & ~is_seconds
    start_s = np.nan_to_num(start.clock_s)
    moved = is_clock & (end.clock_s <= start_s)
    end.clock_s[moved] += ((start_s - end.clock_s)[moved] // DAY_S + 1) * DAY_S
    end.dated[moved] |= start.dated[moved]
    # The clocks may change overnight.
    end.utc_offset_s[moved] = start.utc_offset_s[moved]
    if scenario.time.timezone:
        local = moved & end.dated
        end.utc_offset_s[local] = offsets_of_clock_s(end.clock_s[local], scenario.time.timezone)
    return int((end.clock_s[moved] // DAY_S > start_s[moved] // DAY_S).sum())


def _elapsed_s(table: Table, stamps: Stamps, first_day: int, reader: TimeReader) -> FloatArray:
    time_s, dated = stamps.clock_s.copy(), stamps.dated
    if dated.any():
        offset_s = stamps.utc_offset_s[dated]
        time_s[dated] = reader.elapsed_s(time_s[dated], offset_s, first_day, table.name)
    return time_s


def _other_days(
    table: Table,
    kept: FlagArray,
    dated_s: FloatArray,
    first_day: int,
    date: dt.date | None,
    is_of_one_day: bool,
) -> str:
    """Return the note on the rows that are left out. Stop if that is all of them."""
    first, last = date_of(dated_s.min() // DAY_S), date_of(dated_s.max() // DAY_S)
    covers = f"it covers {first}" + (f" to {last}" if last > first else "")
    if not kept.any():
        column = next(filter(table.has, (DATE, *TIMES)))
        raise column_error(
            column,
            f"{table.name}: no shift is on a simulated day. The first day is "
            f"{date_of(first_day)}, and {covers}. Correct its dates, or time.date.",
            is_binding=not is_of_one_day,
        )
    label = PurePath(table.name).name
    note = f"{label}: left out {(~kept).sum():,} of {len(kept):,} shifts, of other days: {covers}."
    if date is None:
        return warning(f"{note} The requests have no date, so say which: time.date = {first}.")
    return note


def _check(
    table: Table,
    start_s: FloatArray,
    end_s: FloatArray,
    scenario: Scenario,
    demand: Demand,
    date: dt.date,
) -> None:
    ends = np.isfinite(end_s)
    fix = "correct it, remove the row, or set an earlier time.date"
    table.check(
        (start_s < 0) & ~ends, "start_time", f"that is before the first day, {date}, so {fix}"
    )
    if (backwards := end_s <= start_s).any():
        start = table.heading("start_time") if table.has("start_time") else "00:00"
        fix = f"it must be after {start}; past midnight, count on from 24:00, as in 26:00"
        if not scenario.fleet.time_unit and (unit := likely_unit(table, scenario, demand)):
            fix += f'. If these are not seconds, set fleet.time_unit = "{unit}"'
        table.check(backwards, "end_time", fix)


def _id_for_each_shift(
    table: Table, ids: pd.Index, start_s: FloatArray, end_s: FloatArray, causes: list[str]
) -> pd.Index:
    """Number the shifts of a vehicle that has several, which must not overlap.

    `causes` are the ways in which the times may have been misread.
    """
    shifts = pd.DataFrame({"id": ids, "start_s": start_s, "end_s": end_s})
    shifts = shifts.sort_values("start_s", kind="stable")
    overlaps = (shifts["start_s"] < shifts.groupby("id")["end_s"].shift()).sort_index()
    nth = shifts.groupby("id").cumcount().sort_index() + 1
    suffixes = ("#" + nth.astype("str")).where(nth > 1, "")
    named: pd.Index = pd.Index(shifts["id"].sort_index().astype("str") + suffixes)
    fix = "an earlier row has it too; give each vehicle its own, or shifts that do not overlap"
    if causes:
        fix = (
            f"an earlier row has it too, and their times may be misread: {' Also, '.join(causes)} "
            "If the rows are different vehicles, give each its own"
        )
    table.check(overlaps.to_numpy() | named.duplicated(), "vehicle_id", fix)
    return named
