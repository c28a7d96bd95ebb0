"""Reading trip files a batch at a time, keeping only the trips of the time span."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import pandas as pd

from fleetsim.compiled import FloatArray
from fleetsim.demand.column_notes import column_notes
from fleetsim.demand.coverage import Coverage
from fleetsim.demand.draws import Keys, draw, repeats, round_by_lot, sub_keys
from fleetsim.demand.layouts import Layout
from fleetsim.demand.modes import Modes
from fleetsim.demand.other_times import OtherTimes, lacks_time, with_arrivals
from fleetsim.demand.own_columns import (
    own_columns,
    refuse_unhonoured,
    refuse_unlikely_parties,
)
from fleetsim.demand.placing import NEARLY_ALL, Placer, Reason
from fleetsim.demand.profile import DailyProfile
from fleetsim.demand.times import DATE_FORM, DATED_COLUMNS, TimeReader, date_of, time_forms
from fleetsim.demand.trips import Trips
from fleetsim.errors import InputError
from fleetsim.files.columns import ColumnError
from fleetsim.files.notes import warning
from fleetsim.files.sources import MISFIT, TableSource
from fleetsim.files.stamps import DateOrder, Stamps
from fleetsim.files.tables import Table
from fleetsim.scenario.demand import MAX_REQUESTS
from fleetsim.scenario.scenario import Scenario
from fleetsim.scenario.time import DAY_S, HOUR_S


class TooManyDaysError(ColumnError):
    """The trips are of more days than the time span holds."""

    column = "date"
    is_binding = True


class _Expanded(NamedTuple):
    """The trips that the rows of a batch stand for."""

    rows: np.ndarray
    keys: Keys
    nth: np.ndarray
    clock_s: FloatArray


class TripReader:
    """Reads some trip files as one."""

    def __init__(
        self, scenario: Scenario, files: Sequence[tuple[TableSource, Layout]], name: str
    ) -> None:
        self._scenario, self._span, self._files = scenario, scenario.time, files
        self._name, self._label = name, PurePath(name).name
        chicago = all(layout.is_chicago for _, layout in files)
        order: DateOrder | None = "month_first" if chicago else None
        self._times = TimeReader(self._span, self._time_cells, order, scenario.demand.time_unit)
        self._has_times = all(layout.has_times for _, layout in files)
        self._profile = DailyProfile(scenario.demand.daily_profile)
        self._covered = Coverage(self._span)
        self._modes = Modes(scenario.demand.modes)
        self._kept = self._rows = self._timeless = 0
        self._first_fault: InputError | None = None

    def read(self, placer: Placer) -> Trips:
        """Return the trips of the span, placed on the network."""
        frames = []
        for file, (source, layout) in enumerate(self._files):
            good = dict.fromkeys(layout.optional_guesses.keys() & layout.columns.keys(), 0)
            for table, misfits in source.batches(layout.columns):
                if "party_size" in good and not good["party_size"]:
                    refuse_unlikely_parties(table)
                batch = replace(table, good_before=good)
                frame = self._read_batch(batch, misfits, layout, file, placer)
                good = {name: good[name] + int((~table.blank(name)).sum()) for name in good}
                if len(frame):
                    frames.append(frame.assign(file=np.int32(file)))
        if self._first_fault and self._timeless >= self._rows * NEARLY_ALL:
            raise self._first_fault
        if self._covered.needs_date:
            problem = self._covered.why_date_is_needed()
            if self._times.unit == "days" and not self._scenario.demand.time_unit:
                problem += ' If its numbers are not dates, set demand.time_unit = "seconds".'
            raise TooManyDaysError(f"{self._name}: {problem}")
        trips = pd.concat(frames or [_no_trips()], ignore_index=True)
        frames.clear()
        trips = self._on_simulated_clock(trips)
        self._modes.refuse_none(self._name)
        placer.refuse_misfit(self._name)
        first_date = date_of(self._covered.first_day) if self._covered.dated else None
        on_columns = column_notes(
            self._scenario, self._files, self._times, self._covered, trips, self._label
        )
        notes = [*on_columns, *self._modes.notes(self._label), *self._notes(trips), *placer.notes]
        outside = self._covered.before + self._covered.after
        return Trips(trips, outside, notes, first_date, tuple(on_columns), self._has_times)

    def _read_batch(
        self, table: Table, misfits: np.ndarray, layout: Layout, file: int, placer: Placer
    ) -> pd.DataFrame:
        stamps = self._stamps(table, misfits)
        if "date" in layout.optional_guesses and table.has("date", "time"):
            self._times.refuse_unfit_dates(table, "time", "date", stamps)
        trips = self._expand(table, stamps.clock_s, file)
        inside = self._covered.inside(trips.clock_s)
        trips = _Expanded(*(values[inside] for values in trips))
        self._kept += len(trips.rows)
        self._refuse_too_many(self._kept)
        has_time = ~np.isnan(trips.clock_s)
        wanted = has_time.copy()
        wanted[has_time] = self._modes.count(table, trips.rows[has_time])
        frame = pd.DataFrame(
            {
                "row": table.frame.index.to_numpy()[trips.rows] + 1,
                "key": trips.keys,
                "time_s": trips.clock_s,
            }
        )
        if not np.isnan(stamps.utc_offset_s).all():
            frame["utc_offset_s"] = stamps.utc_offset_s[trips.rows]
        if table.has("trips"):
            frame["nth"] = trips.nth
        used = np.zeros(len(table), np.bool_)
        used[trips.rows[wanted]] = True
        rows = (np.cumsum(used) - 1)[trips.rows[wanted]]
        origin, destination = np.zeros((2, len(frame)), np.int32)
        reason = np.where(misfits[trips.rows], Reason.MALFORMED_ROW, Reason.BAD_TIME)
        reason[has_time] = Reason.OTHER_MODE
        if used.any():
            table = table.take(used)
            origin[wanted], destination[wanted], reason[wanted] = placer.place(
                table, layout, rows, trips.keys[wanted]
            )
            own = own_columns(self._scenario.demand, table)
            times = Stamps._make(part[used] for part in stamps)
            own = own.assign(**OtherTimes(self._times, table, times).read())
            if layout.is_of_a_run and "max_ride_s" in own:  # Its table has a limit in every row.
                own["max_ride_s"] = own["max_ride_s"].replace(np.inf, np.nan)
            refuse_unhonoured(self._scenario, table, own)
            frame = frame.join(own.iloc[rows].set_axis(frame.index[wanted]))
        if "party_size" in frame:
            reason[wanted & frame["party_size"].isna().to_numpy()] = Reason.BAD_PARTY_SIZE
        return frame.assign(origin=origin, destination=destination, reason=reason.astype(np.uint8))

    def _stamps(self, table: Table, misfits: np.ndarray) -> Stamps:
        """Return the time of each row, or NaN."""
        column = next(filter(table.has, ("time", "hour", "arrive_by")), "hour")
        if not table.has(column):
            # Counts with no time stand at midnight until `_expand` draws their times.
            table = replace(table, frame=table.frame.assign(hour=0))
        timed = table
        if misfits.any():
            timed = replace(table, frame=table.frame.astype("str"))
            timed.frame.loc[misfits, :] = None
        stamps = self._times.read(timed, column, "date" if table.has("date") else None)
        stamps = with_arrivals(self._times, timed, stamps)
        known = ~np.isnan(stamps.clock_s)
        if known.any():
            dated = bool(stamps.dated[known].mean() >= 0.5)
            if self._covered.dated not in (None, dated):
                table.check(known, column, "give every time a date, or none, as in earlier rows")
            self._covered.dated = dated
            known &= stamps.dated == dated
            self._covered.add(stamps.clock_s[known])
        self._rows += len(table)
        self._timeless += int((~known).sum())
        self._keep_first_fault(table, column, known, misfits)
        return stamps._replace(clock_s=np.where(known, stamps.clock_s, np.nan))

    def _keep_first_fault(
        self, table: Table, column: str, known: np.ndarray, misfits: np.ndarray
    ) -> None:
        """Keep the error that is due if nearly every row turns out to be like this one."""
        if self._first_fault is None and not known.all():
            try:
                if misfits[position := int(known.argmin())]:
                    table.fail(position, MISFIT)
                if not self._has_times and table.has("date"):
                    table.check(~known, "date", DATE_FORM)
                forms = time_forms(self._times.unit)
                if lacks_time(table)[position]:
                    column = "arrive_by"
                elif column != "arrive_by" and table.has("arrive_by"):
                    forms += f", there or in {table.heading('arrive_by')}"
                if column == "hour":
                    forms = "write the hour's start, such as 7 or 07:00"
                if table.has("date"):
                    date = f"{table.heading('date')} (it has '{table.text('date').iloc[position]}')"
                    forms += f", and a date such as 2024-03-31 in {date}"
                table.check(~known, column, forms)
            except InputError as fault:
                self._first_fault = InputError(f"{fault} Nearly all rows are as unusable.")

    def _expand(self, table: Table, clock_s: FloatArray, file: int) -> _Expanded:
        """Return a trip for each row, or as many as it counts, with times spread."""
        seed = self._scenario.seed
        keys = sub_keys(np.full(len(table), file, np.uint64), table.frame.index.to_numpy())
        spread_s = self._scenario.demand.spread_s or (HOUR_S if table.has("hour") else 0)
        drawn_s = None
        if not any(map(table.has, ("time", "hour", "arrive_by"))):
            drawn_s = (0, DAY_S) if table.has("date") else (self._span.start_s, self._span.end_s)
            spread_s = drawn_s[1]
        rows, nth = np.arange(len(table)), np.zeros(len(table), np.int64)
        if table.has("trips"):
            timed = ~np.isnan(clock_s)
            amounts = np.ones(len(table))
            amounts[timed] = table.take(timed).numbers("trips", blank=0)
            in_range = (amounts >= 0) & (amounts <= MAX_REQUESTS)
            table.check(~in_range, "trips", f"write a number from 0 to {MAX_REQUESTS:,}")
            counts = round_by_lot(amounts, draw(seed, "trip count", keys))
            start_s, end_s = self._covered.bounds_s()
            early, late = clock_s + spread_s < start_s, clock_s >= end_s
            self._covered.before += int(counts[early].sum())
            self._covered.after += int(counts[late & ~early].sum())
            counts[early | late] = 0
            self._refuse_too_many(self._kept + int(counts.sum()))
            rows, nth = repeats(counts)
            keys = sub_keys(keys[rows], nth)
        clock_s = clock_s[rows]
        if drawn_s:
            clock_s = clock_s + self._profile.draw_s(draw(seed, "spread", keys), *drawn_s)
        elif spread_s:
            clock_s = clock_s + np.floor(draw(seed, "spread", keys) * spread_s * 1000) / 1000
        return _Expanded(rows, keys, nth, clock_s)

    def _on_simulated_clock(self, trips: pd.DataFrame) -> pd.DataFrame:
        if not self._covered.dated:
            return trips
        if not (inside := self._covered.inside(trips["time_s"].to_numpy(), final=True)).all():
            trips = trips[inside].reset_index(drop=True)
        clock_s = trips["time_s"].to_numpy()
        offset_s = np.full(len(trips), np.nan)
        if "utc_offset_s" in trips:
            offset_s = np.where(np.isnan(clock_s), np.nan, trips.pop("utc_offset_s"))
        trips["time_s"] = self._times.elapsed_s(
            clock_s, offset_s, self._covered.first_day, self._name
        )
        return trips

    def _refuse_too_many(self, count: int) -> None:
        if count > MAX_REQUESTS:
            fix = "Shorten it with time.start and time.end, or use a part of the trips."
            raise InputError(
                f"{self._name}: over {MAX_REQUESTS:,} trips in the time span. "
                + (fix if self._has_times else "Lower the counts.")
            )

    def _time_cells(self) -> Iterator[Table]:
        for source, layout in self._files:
            columns = {key: layout.columns[key] for key in layout.columns.keys() & _TIME_COLUMNS}
            yield from (rows.table for rows in source.batches(columns))

    def _notes(self, trips: pd.DataFrame) -> list[str]:
        covered, any_inside = self._covered, bool(trips["time_s"].notna().any())
        notes = [*self._times.notes, *covered.notes(self._label, any_inside=any_inside)]
        if not self._has_times:
            notes.append(self._profile_note())
        if not self._rows:
            notes.append(f"{self._label} has no rows.")
        elif not any_inside and not covered.before + covered.after:
            notes.append(warning(f"{self._label} gives no trips: its counts are 0, or empty."))
        has_time = all("time" in layout.columns for _, layout in self._files)
        if has_time and self._rows >= 20 and not self._scenario.demand.spread_s:
            notes += covered.rounding_notes()
        return notes

    def _profile_note(self) -> str:
        span, settings, dated = self._span, self._scenario.demand, self._covered.dated
        over = "its day" if dated else f"the time span, {span.start} to {span.end},"
        by = "demand.daily_profile"
        if settings.daily_profile is None:
            by = f"a day with two rush hours (see {by})"
        note = f"{self._label} has no times, so each count is spread over {over} by {by}."
        days = self._profile.days(span.start_s, span.end_s)
        if not dated and settings.scale == 1 and abs(days - 1) > 0.005:
            note += f" If the counts are of one whole day, set demand.scale = {days:.3g}."
        return note


_TIME_COLUMNS = {*DATED_COLUMNS, "hour"}


def _no_trips() -> pd.DataFrame:
    kinds = {"row": np.int64, "key": np.uint64, "time_s": np.float64, "reason": np.uint8}
    others = dict.fromkeys(("origin", "destination", "file"), np.int32)
    return pd.DataFrame({name: np.empty(0, kind) for name, kind in {**kinds, **others}.items()})
