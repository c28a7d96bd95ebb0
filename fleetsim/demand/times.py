"""From the times in a table to seconds since midnight of the first day.

Rows are chosen by the local clock, as `time.start` and `time.end` are written. From the start of
the span on, simulated time is elapsed time, so it parts from the clock when the clocks change.
"""

import datetime as dt
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from fleetsim.compiled import FloatArray
from fleetsim.demand.layouts import may_stop
from fleetsim.errors import InputError
from fleetsim.files.numbers import plain_text
from fleetsim.files.stamps import (
    EPOCH,
    AmbiguousDateError,
    DateOrder,
    Stamps,
    bare_numbers,
    distinct_dates,
    order_with_day,
    parse_days,
    parse_stamps,
    proven_order,
)
from fleetsim.files.tables import Table
from fleetsim.files.time_numbers import TimeUnit, are_spreadsheet_dates
from fleetsim.scenario.demand import DATE_COLUMNS, TIME_COLUMNS
from fleetsim.scenario.time import DAY_S, TimeSettings

DATE_FORM = "write a date such as 2024-03-31"
_SAMPLE_ROWS = 5000
_NEAR_DAYS = 100
_OTHER_DAYS = ("booking_time", "booking_date", "cancel_time", "cancel_date")
DATED_COLUMNS = (*TIME_COLUMNS, *DATE_COLUMNS.values())
"""The columns of a trip file that may hold a date."""


def read_times_s(
    table: Table,
    column: str,
    span: TimeSettings,
    *,
    blank: float | None = None,
    unit: TimeUnit | None = None,
) -> FloatArray:
    """Return a column of timestamps, clock times or numbers as seconds since the first midnight.

    The first day is `span.date`, or else that of the earliest stamp. Empty cells become `blank`,
    or are an error without it.
    """
    reader = TimeReader(span, lambda: [table], unit=unit)
    clock_s, offset_s, dated = reader.read(table, column)
    empty = table.blank(column) & (blank is not None)
    if blank == np.inf:  # As a run's own tables write "no end".
        empty |= table.numbers_or_nan(column) == blank
    table.check(np.isnan(clock_s) & ~empty, column, time_forms(unit))
    if (dated := dated & ~empty).any():
        first_day = day_of(span.date) if span.date else int(clock_s[dated].min() // DAY_S)
        clock_s[dated] = reader.elapsed_s(clock_s[dated], offset_s[dated], first_day, table.name)
    return clock_s if blank is None else np.where(empty, blank, clock_s)


def read_dates(table: Table, column: str) -> list[dt.date | None]:
    """Return a column of dates, with `None` for each empty cell."""
    try:
        days = _days(table, column, ~table.blank(column), proven_order(table.cells(column)))
    except AmbiguousDateError:
        days = np.full(len(table), np.nan)
    fix = "write every date with the year first, as in 2024-03-31"
    table.check(np.isnan(days) & ~table.blank(column), column, fix)
    return [None if np.isnan(day) else date_of(day) for day in days]


def _days(table: Table, column: str, wanted: np.ndarray, order: DateOrder | None) -> FloatArray:
    """Return the days since 1970 of the `wanted` cells: dates, or a spreadsheet's numbers."""
    days = parse_days(table.cells(column).where(wanted), order)
    if not (np.isnan(days) & wanted).any():
        return days
    serial = table.numbers_or_nan(column)
    serial_s = parse_stamps(pd.Series(serial), None, None, "days")
    return np.where(np.isnan(days) & serial_s.dated, serial_s.clock_s // DAY_S, days)


def time_forms(unit: TimeUnit | None) -> str:
    """Say how a time may be written, where bare numbers are in `unit`."""
    numbers = {"minutes": "450", "hours": "7.5", "hhmm": "730", "hh.mm": "7.30", "days": "0.3125"}
    number = numbers.get(unit or "", "27000")
    return f"write a time such as 2024-03-31 07:30:00, 07:30 or {number} ({unit or 'seconds'})"


def day_of(date: dt.date) -> int:
    """Return the days since 1970."""
    return (date - EPOCH).days


def date_of(day: float) -> dt.date:
    """Return the date that is `day` days after the start of 1970."""
    return EPOCH + dt.timedelta(int(day))


class TimeReader:
    """Reads the batches of one source alike, and keeps notes on what it had to assume."""

    def __init__(
        self,
        span: TimeSettings,
        all_batches: Callable[[], Iterable[Table]],
        usual_order: DateOrder | None = None,
        unit: TimeUnit | None = None,
    ) -> None:
        """`all_batches` is read only if a date leaves the order of day and month open."""
        self._span = span
        self._all_batches = all_batches
        self._order = span.date_order or usual_order
        self.unit = unit
        """That of bare numbers. The first batch that has any settles it, if it is not given."""
        self._numbers: dict[str, list[FloatArray]] = {}
        self.notes: list[str] = []

    def numbers(self, column: str) -> FloatArray:
        """Return a sample of the bare numbers that were read from `column`."""
        return np.concatenate([np.empty(0), *self._numbers.get(column, ())])

    def read(self, table: Table, column: str, date_column: str | None = None) -> Stamps:
        """Return `column` on the local clock. Times without a date take that of `date_column`."""
        cells = table.cells(column)
        unit = "hours" if column == "hour" else self._unit_of(cells, column, table.decimal_mark)
        try:
            stamps = parse_stamps(cells, self._order, table.decimal_mark, unit)
            if date_column and not stamps.dated.all():
                day = _days(table, date_column, ~stamps.dated, self._order)
                clock_s = stamps.clock_s + np.where(stamps.dated, 0, day * DAY_S)
                stamps = Stamps(clock_s, stamps.utc_offset_s, np.ones(len(table), np.bool_))
        except AmbiguousDateError as error:
            self._order = self._find_order(table, str(error), column, date_column)
            return self.read(table, column, date_column)
        return self._on_local_clock(stamps)

    def notice_serial_dates(self, table: Table, column: str, beside: Stamps) -> None:
        """Take the first bare numbers for a spreadsheet's dates if they are near those `beside`.

        Alone, 45365.75 could as well be seconds.
        """
        if self.unit is None and len(bare_numbers(table.cells(column), table.decimal_mark)):
            serial = parse_stamps(pd.Series(table.numbers_or_nan(column)), None, None, "days")
            is_near = beside.dated & (np.abs(serial.clock_s - beside.clock_s) < _NEAR_DAYS * DAY_S)
            if is_near.any() and is_near[~np.isnan(serial.clock_s)].all():
                self.unit = "days"

    def on_days(self, times: Stamps, days: FloatArray) -> Stamps:
        """Return times of day as stamps of `days` since 1970."""
        clock_s = np.where(times.dated, np.nan, times.clock_s + days * DAY_S)
        no_offset_s = np.full(len(days), np.nan)
        return self._on_local_clock(Stamps(clock_s, no_offset_s, np.ones(len(days), np.bool_)))

    def note(self, text: str) -> None:
        """Keep a note, once however many batches give cause for it."""
        if text not in self.notes:
            self.notes.append(text)

    def refuse_unfit_dates(
        self, table: Table, column: str, date_column: str, dated: Stamps
    ) -> None:
        """Stop if most dates cannot be read, or if the times already count days, as 32:00 does."""
        plain = parse_stamps(table.cells(column), "day_first", table.decimal_mark, self.unit)
        known = np.isfinite(dated.clock_s - plain.clock_s) & ~plain.dated
        dayless = np.isfinite(plain.clock_s) & np.isnan(dated.clock_s)
        if not table.fits(date_column, dayless):
            table.check(dayless, date_column, DATE_FORM, may_bind=False)
        days_on = plain.clock_s[known] // DAY_S
        days = dated.clock_s[known] // DAY_S - days_on
        if len(days) and np.ptp(days) and not np.ptp(days - days_on):
            problem = f"{table.heading(column)} counts from the first day, and needs no date."
            table.fail(int(np.flatnonzero(known)[days_on.argmax()]), problem, date_column)

    def elapsed_s(
        self, clock_s: FloatArray, offset_s: FloatArray, first_day: int, source: str
    ) -> FloatArray:
        """Return the simulated time of dated stamps that `read` gave."""
        time_s = clock_s - first_day * DAY_S
        stated = ~np.isnan(offset_s)
        if not stated.any():
            return time_s
        if self._span.timezone:
            start_s = np.array([first_day * DAY_S + self._span.start_s])
            first_offset_s = offsets_of_clock_s(start_s, self._span.timezone)[0]
        else:
            first_offset_s = offset_s[np.nanargmin(clock_s - offset_s)]
            self._check_offsets(offset_s[stated], source)
        shift_s = np.where(stated, first_offset_s - offset_s, 0)
        if shift_s.any():
            self.notes.append(
                "The clocks change within the span. Times count elapsed seconds, so after the "
                "change they differ from the local clock."
            )
        return np.asarray(np.round(time_s + shift_s, 6))

    def _unit_of(self, cells: pd.Series, column: str, decimal_mark: str | None) -> TimeUnit | None:
        numbers = bare_numbers(cells, decimal_mark)
        if len(numbers):
            sample = numbers[:: len(numbers) // _SAMPLE_ROWS + 1]
            self._numbers.setdefault(column, []).append(sample.copy())
            self.unit = self.unit or ("days" if are_spreadsheet_dates(numbers) else "seconds")
        return self.unit

    def _check_offsets(self, offset_s: FloatArray, source: str) -> None:
        if np.ptp(offset_s) > 3600:
            raise InputError(
                f"{source}: its stamps are in several time zones. Set time.timezone to the "
                'city\'s, such as "America/New_York".'
            )
        if not offset_s.any():
            self.notes.append(
                "The stamps are in UTC, and so are the span and the results. For local time, "
                'set time.timezone, such as "America/New_York".'
            )

    def _find_order(self, table: Table, date: str, *columns: str | None) -> DateOrder:
        dates = []
        for batch in self._all_batches():
            for column in filter(batch.has, {*filter(None, columns), *DATED_COLUMNS}):
                if order := proven_order(batch.frame[column]):
                    return order
                if column in columns and column not in _OTHER_DAYS:
                    dates.append(distinct_dates(batch.frame[column]))
        cells = pd.concat(dates or [pd.Series(dtype="str")])
        if self._span.date and (order := order_with_day(cells, day_of(self._span.date))):
            self.notes.append(
                f"Dates such as {date} are read {order.replace('_', ' ')}, since only then is one "
                f"of them {self._span.date}. If that is wrong, set time.date_order."
            )
            return order
        rows = {c: plain_text(table.text(c)).str.contains(date, regex=False) for c in columns if c}
        column = max(rows, key=lambda name: rows[name].any())
        return table.fail(
            int(rows[column].to_numpy().argmax()),
            f"the date {date} is ambiguous, and the other rows do not settle it. Set "
            'time.date_order to "day_first" or "month_first".',
            column,
            # A column that gives every row the same day can be done without.
            is_binding=may_stop(table, column)
            and (column != columns[-1] or not _is_one_day(cells)),
        )

    def _on_local_clock(self, stamps: Stamps) -> Stamps:
        zone = self._span.timezone
        if zone is None:
            return stamps
        clock_s, offset_s = stamps.clock_s.copy(), stamps.utc_offset_s.copy()
        known = stamps.dated & ~np.isnan(clock_s)
        naive = known & np.isnan(offset_s)
        offset_s[naive] = offsets_of_clock_s(clock_s[naive], zone)
        utc_s = clock_s[known] - offset_s[known]
        utc = _index(utc_s)
        local = utc.tz_localize("UTC").tz_convert(zone).tz_localize(None)
        offset_s[known] = (local - utc).total_seconds()
        clock_s[known] = utc_s + offset_s[known]
        return Stamps(clock_s, offset_s, stamps.dated)


def _is_one_day(dates: pd.Series) -> bool:
    days = parse_days(dates, "day_first")
    return len(np.unique(days[~np.isnan(days)])) == 1


def _index(seconds: FloatArray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.floor(seconds).astype(np.int64).astype("M8[s]"))


def offsets_of_clock_s(clock_s: FloatArray, zone: str) -> FloatArray:
    """Return the UTC offset at each local time; in a repeated or missing hour, the earlier one."""
    clock = _index(clock_s)
    local = clock.tz_localize(zone, ambiguous=np.ones(len(clock), np.bool_), nonexistent="NaT")
    offset_s = np.array((clock - local.tz_convert(None)).total_seconds(), np.float64)
    if (missing := np.isnan(offset_s)).any():
        offset_s[missing] = offsets_of_clock_s(clock_s[missing] - 3600, zone)
    return offset_s
