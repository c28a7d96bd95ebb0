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
from fleetsim.fleet.roster.cells import in_order
from fleetsim.fleet.roster.days import filled, on_end_dates, whole_day_notes, without_days_off
from fleetsim.fleet.roster.headings import (
    BREAK_END,
    BREAK_START,
    DATE,
    END_DATE,
    RETURN_BY,
    TIMES,
    is_given,
)
from fleetsim.fleet.roster.notes import likely_unit, time_unit_doubts, unread_time_doubts
from fleetsim.scenario.scenario import Scenario
from fleetsim.scenario.time import DAY_S, HOUR_S

ROUNDING_S = 1e-6
"""Sums of times such as 4399.1 and 210.9 are off by less than this."""
_LONGEST_RETURN_S = 6 * HOUR_S
_LONGEST_WORK_S = 16 * HOUR_S
"""How long a return may follow an end_time, and a break the start of a shift with no end. A clock
time that would be later still, on the next day, is taken to be too early, and refused."""


class Roster(NamedTuple):
    """The rows that are simulated, in the order of the table."""

    table: Table
    ids: pd.Index
    start_s: FloatArray
    """0 where a row has none, and below 0 for last night's shift."""
    end_s: FloatArray
    """No later than `return_by_s`. Both are infinite where a row has none."""
    return_by_s: FloatArray
    break_start_s: FloatArray
    break_end_s: FloatArray
    """Both are NaN where a row has none."""
    earlier: Table
    """The rows of days before the simulated ones, in the order of time."""
    doubts: list[str]
    """The ways in which the times may have been misread."""
    notes: list[str]


def read_roster(table: Table, scenario: Scenario, demand: Demand) -> Roster:
    """Return the shifts of the simulated days."""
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
    if overnight := _carry_past_midnight(table, start, end, scenario):
        notes.append(f"{label}: {overnight:,} of {len(table):,} shifts end on the next day.")
    notes += whole_day_notes(table, start, end)
    dated_s = np.concatenate([each.clock_s[each.dated] for each in (start, end)])
    first_day = day_of(date) if date else int(min(dated_s, default=0) // DAY_S)
    start_s, end_s = (_elapsed_s(table, each, first_day, reader) for each in (start, end))
    within = _times_in_shift(table, start, end, first_day, reader, scenario)
    return_by_s, *break_s = (_elapsed_s(table, each, first_day, reader) for each in within)
    notes[:0] = [f"{label}: {note}" for note in dict.fromkeys(reader.notes)]
    start_s, return_by_s = (
        np.nan_to_num(start_s),
        np.where(np.isnan(return_by_s), np.inf, return_by_s),
    )
    end_s = np.fmin(end_s, return_by_s)

    ids, ends_dated = table.ids("vehicle_id"), end.dated | within[0].dated
    kept = np.where(np.isfinite(end_s), (end_s > 0) | ~ends_dated, (start_s >= 0) | (not has_days))
    if has_days or ids.has_duplicates:
        kept &= ~start.dated | (start_s < math.ceil(span.end_s / DAY_S) * DAY_S)
    if not kept.all():
        notes.append(_other_days(table, kept, dated_s, first_day, date, is_of_one_day))
    doubts = unread_time_doubts(table, start, scenario, demand)
    by_time = np.argsort(start_s, kind="stable")
    earlier = in_order(table, by_time[(~kept & (start_s < 0))[by_time]])
    table, start_s, end_s = table.take(kept), start_s[kept], end_s[kept]
    return_by_s, break_start_s, break_end_s = (each[kept] for each in (return_by_s, *break_s))
    if has_days:
        table, end_s = _within_their_days(table, start_s, end_s, scenario)
    _check(table, start_s, end_s, return_by_s, scenario, demand, date_of(first_day))
    notes += [warning(f"{label}: {doubt}") for doubt in doubts]
    doubts = doubts or time_unit_doubts(table, scenario, demand)
    times_s = start_s, end_s, return_by_s, break_start_s, break_end_s
    return Roster(table, ids[kept], *times_s, earlier, doubts, notes)


def _times_in_shift(
    table: Table, start: Stamps, end: Stamps, first_day: int, reader: TimeReader, scenario: Scenario
) -> tuple[Stamps, Stamps, Stamps]:
    """Return `return_by`, `break_start` and `break_end`, each on the day that its shift implies."""
    midnight_s, is_dated = first_day * DAY_S, start.dated | end.dated
    start_s, end_s = (each.clock_s - each.dated * midnight_s for each in (start, end))
    start_s = np.nan_to_num(start_s)

    def read(column: str, from_s: FloatArray, until_s: FloatArray) -> tuple[Stamps, FloatArray]:
        """Take a time of day for the first from `from_s` on, unless that is past `until_s`."""
        if not is_given(table, column):
            return _none(table), np.full(len(table), np.nan)
        stamps = _read(table, column, scenario, False, reader)
        is_plain = ~stamps.dated & ~np.isnan(stamps.clock_s)
        time_s = stamps.clock_s - stamps.dated * midnight_s
        if DATE in table.used:  # As for an end_time, 26:00 counts from the shift's own day.
            time_s += is_plain * (start_s // DAY_S * DAY_S)
        is_clock = _is_time_of_day(table, column, scenario)
        time_s = time_s - is_clock * ((time_s - from_s) // DAY_S * DAY_S)
        time_s -= DAY_S * (is_clock & (time_s > until_s) & (time_s // DAY_S > from_s // DAY_S))
        dated = stamps.dated | (is_plain & is_dated)
        offset_s = np.where(stamps.dated, stamps.utc_offset_s, start.utc_offset_s)
        if (zone := scenario.time.timezone) and (local := dated & ~stamps.dated).any():
            offset_s[local] = offsets_of_clock_s(time_s[local] + midnight_s, zone)
        return Stamps(time_s + dated * midnight_s, offset_s, dated), time_s

    # In a shift of a day or more, the return is on the last day.
    latest_s = end_s + _LONGEST_RETURN_S
    back, back_s = read(RETURN_BY, np.fmax(start_s, latest_s - DAY_S) + 1, latest_s)
    over_s = np.fmin(end_s, back_s)
    over_s = np.where(np.isnan(over_s), start_s + _LONGEST_WORK_S, over_s)
    first, first_s = read(BREAK_START, start_s, over_s)
    return back, first, read(BREAK_END, np.fmax(start_s, first_s) + 1, over_s)[0]


def _none(table: Table) -> Stamps:
    clock_s, offset_s = np.full((2, len(table)), np.nan)
    return Stamps(clock_s, offset_s, np.zeros(len(table), np.bool_))


def _read(
    table: Table, column: str, scenario: Scenario, has_days: bool, reader: TimeReader
) -> Stamps:
    """Return a column on the local clock, with NaN where it is empty."""
    if has_days and column == "start_time":  # A day's shift with no start begins at its midnight.
        table = filled(table, column, np.ones(len(table), np.bool_), "00:00")
    if not table.has(column):
        return _none(table)
    # Each column settles the unit of its own bare numbers.
    reader.unit = scenario.fleet.time_unit
    stamps, empty = reader.read(table, column), table.blank(column)
    if column in ("end_time", RETURN_BY):  # As a run's own tables write "no end".
        empty = empty | (table.numbers_or_nan(column) == np.inf)
    otherwise = "remove the row if it is a day off" if column in TIMES else "leave it empty"
    fix = f"{time_forms(scenario.fleet.time_unit)}, or {otherwise}"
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


def _is_time_of_day(table: Table, column: str, scenario: Scenario) -> FlagArray:
    """Flag the cells such as 06:00, which leave the day open. Seconds and 26:00 do not."""
    unit = scenario.fleet.time_unit
    written = parse_stamps(table.cells(column), "day_first", table.decimal_mark, unit)
    is_seconds = np.isfinite(table.numbers_or_nan(column)) & (unit in (None, "seconds"))
    return np.asarray(~written.dated & (written.clock_s < DAY_S) & ~is_seconds)


def _carry_past_midnight(table: Table, start: Stamps, end: Stamps, scenario: Scenario) -> int:
    """Put each `end` that is a time of day after its start. Count those that pass a midnight."""
    if not table.has("end_time"):
        return 0
    start_s = np.nan_to_num(start.clock_s)
    moved = _is_time_of_day(table, "end_time", scenario) & (end.clock_s <= start_s)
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
    return_by_s: FloatArray,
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
        fix = f"it must be after {start}; write an afternoon as 16:00, and "
        fix += "past midnight, count on from 24:00, as in 26:00"
        if not scenario.fleet.time_unit and (unit := likely_unit(table, scenario, demand)):
            fix += f'. If these are not seconds, set fleet.time_unit = "{unit}"'
        table.check(return_by_s <= start_s, RETURN_BY, fix)
        table.check(backwards, "end_time", fix)
