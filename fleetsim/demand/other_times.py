"""A trip's times besides its own: when it was booked, is to arrive and was cancelled.

Each is held as its distance from the row's time, so that all move together when that is spread
or copied.
"""

from dataclasses import replace

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray
from fleetsim.demand.layouts import mapping_fix, may_stop
from fleetsim.demand.times import DATE_FORM, TimeReader, date_of
from fleetsim.files.stamps import Stamps
from fleetsim.files.tables import Table
from fleetsim.files.time_numbers import in_seconds
from fleetsim.scenario.demand import DATE_COLUMNS, TIME_COLUMNS
from fleetsim.scenario.time import DAY_S, HOUR_S

BEFORE_ARRIVAL_S = 1.0
"""A row with no pickup time stands this long before its `arrive_by`, since a trip that ends at
17:00 belongs to a span that ends then, and not to one that starts then."""
_LONGEST_TRIP_S = 6 * HOUR_S
"""An arrival is past midnight if that puts it this soon after the pickup. Else it is too early."""
_NEAR_S = 2 * HOUR_S
"""A cancellation, or a time of 00:00, that is further past the trip's time means something else."""


def lacks_time(table: Table) -> FlagArray:
    """Tell which rows go by their `arrive_by`, since they have no pickup time."""
    if not table.has("arrive_by"):
        return np.zeros(len(table), np.bool_)
    lacks = ~table.blank("arrive_by")
    for column in filter(table.has, ("time", "hour")):
        lacks &= table.blank(column)
    return lacks


def with_arrivals(reader: TimeReader, table: Table, times: Stamps) -> Stamps:
    """Return `times`, in which the rows that have none stand just before their `arrive_by`."""
    if not (lacks := lacks_time(table)).any():
        return times
    due = reader.read(table, "arrive_by", "date" if table.has("date") else None)
    if (is_timed := ~lacks & ~np.isnan(times.clock_s)).any():
        is_dated = times.dated[is_timed].mean() >= 0.5
        is_odd = lacks & ~np.isnan(due.clock_s) & (due.dated != is_dated)
        days = np.unique(times.clock_s[is_timed & times.dated] // DAY_S)
        if is_odd.any() and is_dated and len(days) == 1 and not table.has("date"):
            # Where all other trips are of one day, so is an appointment that names none.
            frame = table.frame.assign(date=date_of(int(days[0])).isoformat())
            on_day = reader.read(replace(table, frame=frame, used=set()), "arrive_by", "date")
            due = Stamps._make(np.where(is_odd, *parts) for parts in zip(on_day, due, strict=True))
        else:
            fix = "the row has no pickup time, so give it a date too, as the other trips have"
            if not is_dated:
                fix = "the other trips have no date, so give them one too, or remove this one"
            table.check(is_odd, "arrive_by", fix)
    is_usable = due.dated | (due.clock_s >= BEFORE_ARRIVAL_S)
    due = due._replace(clock_s=np.where(is_usable, due.clock_s - BEFORE_ARRIVAL_S, np.nan))
    return Stamps._make(np.where(lacks, *parts) for parts in zip(due, times, strict=True))


class OtherTimes:
    """Reads the other times of some rows, whose own `times` are known."""

    def __init__(self, reader: TimeReader, table: Table, times: Stamps) -> None:
        self._reader, self._table, self._times = reader, table, times
        self._lacks_time = lacks_time(table)

    def read(self) -> dict[str, np.ndarray]:
        """Return `lead_s`, `lacks_time` and the `_in_s` columns, as far as the table has them."""
        table, found = self._table, {}
        for column in filter(table.has, TIME_COLUMNS[1:]):
            self._reader.notice_serial_dates(table, column, self._times)
        if table.has("booking_time"):
            found["lead_s"] = self._leads_s()
        if table.has("arrive_by"):
            found["lacks_time"] = self._lacks_time.astype(np.float32)
            found["arrive_by_in_s"] = self._arrive_by_in_s()
        if table.has("arrive_after"):
            found["arrive_after_in_s"] = self._arrive_after_in_s(found.get("arrive_by_in_s"))
        if table.has("cancel_time"):
            found["cancel_in_s"] = self._cancel_in_s(found.get("lead_s"))
        return found

    def _leads_s(self) -> FloatArray:
        """Return how long before its time each row was booked."""
        table, times, column = self._table, self._times, "booking_time"
        is_booked = ~table.blank(column)
        booked = self._dated_like_times(column, is_booked)
        lead_s = np.where(is_booked, -self._after_time_s(column, booked, is_booked), 0.0)
        # A ride for "now", booked at 08:30:20, is often written down as one for 08:30.
        lead_s[(lead_s < 0) & (lead_s > -60) & (times.clock_s % 60 == 0)] = 0
        if (is_late := lead_s < 0).any():
            fix = "correct one"
            if not (table.has("booking_date") or self._reader.read(table, column).dated.any()):
                fix += ", give both a date if it was booked on an earlier day (see booking_date)"
            cause = f"that is after {self._heading(is_late)}, the earliest pickup"
            if self._lacks_time[is_late.argmax()]:
                cause = f"that is not before {table.heading('arrive_by')}"
            self._check(is_late, column, f"{cause}, so {fix}, {_unread(column)}")
        return lead_s.round(6)

    def _arrive_by_in_s(self) -> FloatArray:
        in_s, is_clock = self._beside_time_s("arrive_by")
        is_past_midnight = is_clock & (in_s < 0) & (in_s % DAY_S <= _LONGEST_TRIP_S)
        in_s = np.where(is_past_midnight, in_s % DAY_S, in_s)
        if self._is_guess("arrive_by"):
            is_early = in_s <= 0
            if is_early.sum() > (in_s > 0).sum():
                cause = f"that is not after {self._heading(is_early)}, as in most rows"
                self._check(is_early, "arrive_by", f"{cause}. {self._confirm('arrive_by')}")
        return np.where(self._lacks_time, BEFORE_ARRIVAL_S, in_s)

    def _arrive_after_in_s(self, by_in_s: FloatArray | None) -> FloatArray:
        column = "arrive_after"
        in_s, is_clock = self._beside_time_s(column)
        by_in_s = np.full(len(in_s), np.nan) if by_in_s is None else by_in_s
        next_day_s = in_s % DAY_S
        is_past_midnight = is_clock & (in_s < 0) & (next_day_s <= np.fmin(by_in_s, _LONGEST_TRIP_S))
        is_eve = is_clock & (in_s > by_in_s) & (in_s - by_in_s >= DAY_S - _LONGEST_TRIP_S)
        in_s = np.where(is_past_midnight, next_day_s, in_s - DAY_S * is_eve)
        in_s[np.round(self._times.clock_s + in_s, 3) == 0] = np.nan  # Midnight holds nobody back.
        by = self._table.heading("arrive_by")
        self._check(in_s > by_in_s, column, f"that is after {by}, so correct or empty one of them")
        return in_s

    def _cancel_in_s(self, lead_s: FloatArray | None) -> FloatArray:
        table, column = self._table, "cancel_time"
        in_s, is_clock = self._beside_time_s(column)
        booked_in_s = np.full(len(table), -np.inf)
        if lead_s is not None:
            booked_in_s = np.where(self._lacks_time & table.blank("booking_time"), -np.inf, -lead_s)
        is_eve = is_clock & (in_s > _NEAR_S) & (in_s - DAY_S >= booked_in_s)
        is_past_midnight = is_clock & (in_s < 0) & (in_s % DAY_S <= _NEAR_S)
        in_s = np.where(is_past_midnight, in_s % DAY_S, in_s - DAY_S * is_eve)
        if is_eve.any():
            self._reader.note(
                f"{table.heading(column)} has no dates, so one that is over two hours after its "
                "trip's time is of the day before. To give the day, add a column cancel_date."
            )
        # A time with no seconds may be of the minute in which the trip was booked.
        is_on_minute = np.round(self._times.clock_s + in_s, 3) % 60 == 0
        is_at_booking = in_s > booked_in_s - np.where(is_on_minute, 60, 0.001)
        in_s = np.where(is_at_booking, in_s.clip(booked_in_s), in_s)
        if lead_s is None and (in_s < 0).any():
            self._reader.note(
                "There is no booking_time, so a trip that is cancelled before its time counts as "
                "booked at that moment, and no vehicle is planned for it."
            )
        if (is_early := in_s < booked_in_s).any():
            booking = table.heading("booking_time")
            cause = f"that is before {booking}, so correct one of them"
            if table.blank("booking_time")[is_early.argmax()]:
                cause = f"that is before {self._heading(is_early)}, so correct it or give {booking}"
            self._check(is_early, column, f"{cause}, {_unread(column)}")
        return in_s

    def _beside_time_s(self, column: str) -> tuple[FloatArray, FlagArray]:
        """Return how long after its row's time each cell is, or NaN, and which leave the day open.

        A clock time is of the row's day to begin with. Seconds and the like count from midnight,
        so they say which day they mean.
        """
        table, times, reader = self._table, self._times, self._reader
        numbers = table.numbers_or_nan(column)
        is_given = ~table.blank(column) & (numbers != np.inf)
        if not is_given.any():
            return np.full(len(table), np.nan), is_given
        alone = reader.read(table, column)
        is_number = ~np.isnan(numbers) & (reader.unit not in ("hhmm", "hh.mm", "days"))
        if self._is_guess(column) and reader.unit == "seconds" and not len(reader.numbers("time")):
            is_odd = is_number & ~alone.dated & ~self._lacks_time
            cause = f"that is a bare number, unlike {self._heading(is_odd)}"
            self._check(is_odd, column, f"{cause}. {self._confirm(column)}")
        is_clock = ~alone.dated & ~is_number & (alone.clock_s < DAY_S)
        stamps = self._dated_like_times(column, is_given)
        if table.has(own_date := DATE_COLUMNS.get(column, "")):
            is_clock &= table.blank(own_date)
        if (needs_day := times.dated & ~alone.dated & ~(stamps.dated & (stamps.clock_s > 0))).any():
            on_day = reader.on_days(alone, times.clock_s // DAY_S)
            stamps = Stamps._make(np.where(needs_day, *p) for p in zip(on_day, stamps, strict=True))
        in_s = self._after_time_s(column, stamps, is_given)
        # Many exports write 00:00 for "none".
        is_none = is_clock & (alone.clock_s == 0) & (in_s % DAY_S > _NEAR_S)
        if is_none.any():
            reader.note(
                f"00:00 in {table.heading(column)} is read as empty for trips before 22:00."
            )
        return np.where(is_given & ~is_none, in_s, np.nan).round(6), is_clock

    def _dated_like_times(self, column: str, is_given: FlagArray) -> Stamps:
        """Read `column`, with the day from its own column of dates, or else from `date`."""
        table, reader, own_date = self._table, self._reader, DATE_COLUMNS.get(column, "")
        stamps = reader.read(table, column, next(filter(table.has, (own_date, "date")), None))
        if table.has(own_date):
            alone = reader.read(table, column)
            needs_day = is_given & ~alone.dated & ~np.isnan(alone.clock_s)
            if column != "booking_time":
                needs_day &= ~table.blank(own_date)
            time = self._heading(needs_day)
            fix = f"give {time} a date too, or name the column that has it in demand.columns.date"
            self._check(needs_day & ~self._times.dated, own_date, fix)
            self._check(needs_day & np.isnan(stamps.clock_s), own_date, DATE_FORM)
        if np.isnan(stamps.clock_s[is_given]).any():
            # What happened before the first midnight has a negative time in a run's own table.
            early_s = in_seconds(table.numbers_or_nan(column), reader.unit or "seconds")
            is_early = np.isfinite(early_s) & (early_s < 0)
            stamps = stamps._replace(clock_s=np.where(is_early, early_s, stamps.clock_s))
        return stamps

    def _after_time_s(self, column: str, stamps: Stamps, is_given: FlagArray) -> FloatArray:
        times = self._times
        unreadable = is_given & (np.isnan(stamps.clock_s) | (stamps.dated != times.dated))
        fix = f"write it the way that {self._heading(unreadable)} is written, {_unread(column)}"
        self._check(unreadable, column, fix)
        clock_change_s = np.nan_to_num(stamps.utc_offset_s - times.utc_offset_s)
        return np.asarray(stamps.clock_s - times.clock_s - clock_change_s)

    def _heading(self, rows: FlagArray) -> str:
        """Return the heading of the time that the first of `rows` goes by."""
        if self._lacks_time[rows.argmax()]:
            return self._table.heading("arrive_by")
        return self._table.heading("time" if self._table.has("time") else "hour")

    def _is_guess(self, column: str) -> bool:
        """Tell whether `column` was found under a heading that could mean something else."""
        return column in self._table.good_before and self._table.heading(column) != f"{column}_s"

    def _confirm(self, column: str) -> str:
        return f"If it is right, {mapping_fix(column, self._table.heading(column))}"

    def _check(self, bad: FlagArray, column: str, fix: str) -> None:
        self._table.check(bad, column, fix, may_bind=may_stop(self._table, column))


def _unread(column: str) -> str:
    return f"or set demand.columns.{column} = false"
