"""How long the trips of a file really took. A run never reads this, so it is a pass of its own."""

import re
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import pandas as pd

from fleetsim.compiled import FloatArray, LongArray
from fleetsim.demand.layouts import Layout, mapping_fix
from fleetsim.demand.recognition import mapped_column, recognise
from fleetsim.demand.times import DATED_COLUMNS, TimeReader
from fleetsim.demand.units import stated_unit
from fleetsim.errors import InputError
from fleetsim.files.columns import letters
from fleetsim.files.notes import warning
from fleetsim.files.sources import TableSource
from fleetsim.files.stamps import DateOrder, parse_stamps
from fleetsim.files.tables import Table
from fleetsim.files.time_numbers import TimeUnit
from fleetsim.scenario.demand import DemandSettings
from fleetsim.scenario.scenario import Scenario
from fleetsim.scenario.time import DAY_S, HOUR_S

_UNIT_ENDINGS = ("s", "sec", "secs", "seconds", "min", "mins", "minutes", "h", "hours", "")
_DURATIONS = ("duration", "trip_duration", "ride_duration", "ride_time", "travel_time")
_TIME_ENDINGS = ("_time", "_time_s", "_datetime", "")
USUAL_NAMES = {
    "duration_s": (
        *("trip_time_in_secs", "trip_seconds", "trip_time", "trav_time", "ride_s"),
        "in_vehicle_travel_time",
        *(f"{name}_{unit}" for name in _DURATIONS for unit in _UNIT_ENDINGS),
    ),
    "dropoff_time": (
        *("tpep_dropoff_datetime", "lpep_dropoff_datetime", "trip_dropoff_datetime"),
        *(name + end for name in ("actual_dropoff", "actual_arrival") for end in _TIME_ENDINGS),
        *("dropoff_datetime", "dropoff_time_s", "dropped_off_at", "do_time", "trip_end_timestamp"),
        *("ended_at", "end_time", "arrival_time", "arrival_time_s"),
    ),
    "pickup_time": (
        *(name + end for name in ("actual_pickup", "actual_departure") for end in _TIME_ENDINGS),
        *("picked_up_at", "pickup_time_s", "pickup_datetime", "pu_time"),
    ),
    "shared": ("shared_match_flag", "sr_flag", "is_shared", "was_shared", "shared_ride", "pooled"),
}
"""The headings of known layouts and other usual ones, the likeliest first."""

_OF_TAXIS = ("trip_time_in_secs", "trip_seconds", *USUAL_NAMES["dropoff_time"][:3])
_NAME_ANOTHER = "name another column in demand.columns.duration_s or demand.columns.dropoff_time"
_YES = ("true", "t", "yes", "y", "x", "shared", "pooled")
_NO = ("false", "f", "no", "n", "solo", "alone", "private", "unshared", "not shared")
_NOT_DRIVEN = r"(?i).*walk.*|foot|bike|bicycle|pt|transit|bus|tram|train|rail|subway|metro|ferry"
_ASKED_FOR = re.compile("req|book|sched|desir|earliest|promis|reserv")
_ROUNDINGS_S = (1800, 900, 600, 300, 60)
_CREDIBLE_KPH = (1, 200)
"""The range of the median trip's speed, as the crow flies."""
_LONGEST_USUAL_S = 6 * HOUR_S


class NoDurationsError(InputError):
    """A trip file does not say how long its trips took to drive."""


class Records(NamedTuple):
    """What some rows of trip files say of the trips as they were made."""

    frame: pd.DataFrame
    """`duration_s` and `pickup_s`, on the local clock, each NaN if unknown; and `shared`.
    A trip whose `mode` is on foot, by bicycle or by public transport has no duration."""
    columns: dict[str, str]
    """The headings that were read, in the last file."""
    name: str

    @property
    def origin(self) -> str:
        """Where the durations come from, in the file's own words."""
        if "duration_s" in self.columns:
            return " less ".join(filter(None, map(self.columns.get, ("duration_s", "wait_s"))))
        return f"{self.columns['pickup_time']} to {self.columns['dropoff_time']}"

    @property
    def way_out(self) -> str:
        """How to have a column left unread that only looks like a duration."""
        column = "duration_s" if "duration_s" in self.columns else "dropoff_time"
        return f"If {self.columns[column]} is something else, set demand.columns.{column} = false."

    @property
    def is_of_taxis(self) -> bool:
        """Whether this is a known layout of taxi trips, which are not shared."""
        return any(heading in _OF_TAXIS for heading in self.columns.values())

    @property
    def warnings(self) -> list[str]:
        """Doubts about what the durations measure."""
        start = self.columns.get("pickup_time", "")
        if not {"dropoff_time", "time"} <= self.columns.keys() or not _ASKED_FOR.search(start):
            return []
        fix = mapping_fix("pickup_time", "its heading")
        return [
            warning(
                f"{self.name}: durations count from {start}, so they may include the wait for the "
                f"vehicle. If a column says when riders got in, {fix}. If {start} does, "
                f"{mapping_fix('pickup_time', start)}."
            )
        ]


def read_records(
    scenario: Scenario, sources: Sequence[TableSource], files: LongArray, rows: LongArray
) -> Records:
    """Read each of `rows`, counted from 1, of the source whose position is beside it in `files`."""
    duration_s, pickup_s = np.full((2, len(rows)), np.nan)
    shared, not_driven = np.zeros((2, len(rows)), np.bool_)
    columns: dict[str, str] = {}
    for file, reader in _readers(scenario, sources, np.unique(files).tolist()).items():
        wanted, columns = np.flatnonzero(files == file), reader.columns
        for table in reader.batches():
            index = table.frame.index
            at = wanted[(rows[wanted] > index[0]) & (rows[wanted] <= index[-1] + 1)]
            if len(at):
                table = table.take(index.isin(rows[at] - 1))
                of = table.frame.index.get_indexer(pd.Index(rows[at] - 1))
                duration_s[at], pickup_s[at], shared[at] = (part[of] for part in reader.read(table))
                if table.has("mode"):
                    not_driven[at] = table.text("mode").str.fullmatch(_NOT_DRIVEN).to_numpy()[of]
            if index[-1] + 1 >= rows[wanted].max():
                break
    if not_driven.all():
        raise NoDurationsError(
            f"{sources[0].name}: the trips were not made by car, so their durations tell nothing "
            "of the roads. List a mode that was in demand.modes."
        )
    duration_s[not_driven] = np.nan
    frame = pd.DataFrame({"duration_s": duration_s, "pickup_s": pickup_s, "shared": shared})
    name = PurePath(sources[0].name).name
    return Records(frame, columns, name + f" and {len(sources) - 1:,} more" * (len(sources) > 1))


def _readers(
    scenario: Scenario, sources: Sequence[TableSource], files: list[int]
) -> dict[int, "_Reader"]:
    """Return one for each file that has durations. A file of rejected trips has none."""
    readers, errors = {}, []
    for file in files:
        try:
            readers[file] = _Reader(scenario, sources[file])
        except InputError as error:
            errors.append(error)
    if errors and not readers:
        raise errors[0]
    return readers


def rounding_s(duration_s: FloatArray) -> float:
    """Return the step that nearly all durations are rounded to, or 0 if it is under a minute."""
    given_s = duration_s[duration_s > 0].round()
    steps_s = (s for s in _ROUNDINGS_S if len(given_s) and np.mean(given_s % s == 0) >= 0.95)
    return next(steps_s, 0)


def refuse_absurd(records: Records, duration_s: FloatArray, straight_m: FloatArray) -> None:
    """Stop if no trip has a duration, or if the speeds show that they are in another unit."""
    start = f"{records.name}: "
    is_number = "duration_s" in records.columns
    if not (given := duration_s > 0).any():
        form = "numbers, or times such as 0:12:30" if is_number else "times, the drop-off later"
        raise NoDurationsError(
            f"{start}no trip has a duration in {records.origin}. Its cells must be {form}. Fill "
            f"them in, or {_NAME_ANOTHER}."
        )
    if not (given := given & (straight_m > 0)).any():
        return
    speed_kph = float(np.median(straight_m[given] / duration_s[given])) * 3.6
    usual_s = float(np.median(duration_s[given]))
    if _CREDIBLE_KPH[0] <= speed_kph <= _CREDIBLE_KPH[1] and usual_s <= _LONGEST_USUAL_S:
        return
    fix = f"Correct them, or {_NAME_ANOTHER}."
    if is_number:
        units = ["seconds"]
        if speed_kph > _CREDIBLE_KPH[1]:
            units = ["minutes", "hours"][:: 1 if speed_kph / 60 <= _CREDIBLE_KPH[1] else -1]
        fix = (
            f'If they are numbers of {units[0]}, set demand.duration_unit = "{units[0]}". Write '
            f"milliseconds as seconds. Or {_NAME_ANOTHER}."
        )
        if units == ["seconds"]:
            fix = f"A time such as 12:30 is 12½ hours, so write minutes as 0:12:30. {fix}"
    raise InputError(
        f"{start}by {records.origin}, the median trip takes {usual_s:,.6g} s "
        f"and covers {speed_kph:,.1f} km/h as the crow flies, which cannot be right. {fix} "
        f"{records.way_out}"
    )


class _Reader:
    """Reads the records of one file."""

    def __init__(self, scenario: Scenario, source: TableSource) -> None:
        layout = recognise(source, scenario.demand)
        self.columns = _find_columns(source, layout, scenario.demand)
        self._source, self._unit = source, scenario.demand.duration_unit
        # These settle the order of day and month, as they do for a run.
        self._dated = {key: layout.columns[key] for key in layout.columns.keys() & DATED_COLUMNS}
        order: DateOrder | None = "month_first" if layout.is_chicago else None
        self._times = TimeReader(
            scenario.time, lambda: self.batches(self._dated), order, scenario.demand.time_unit
        )

    def batches(self, more: dict[str, str] | None = None) -> Iterator[Table]:
        return (rows.table for rows in self._source.batches(self.columns | (more or {})))

    def read(self, table: Table) -> tuple[FloatArray, FloatArray, np.ndarray]:
        """Return the duration, the pickup's time and whether the ride was shared."""
        shared = np.zeros(len(table), np.bool_)
        if table.has("shared"):
            words, counts = table.text("shared").str.lower(), table.numbers_or_nan("shared")
            shared = words.isin(_YES).to_numpy() | (counts > 0)
            is_alone = words.isin(_NO).to_numpy() | (counts == 0) | table.blank("shared")
            fix = "write yes or no, or set demand.columns.shared = false"
            table.check(~shared & ~is_alone, "shared", fix)
        if not table.has("pickup_time"):
            return self._stated_s(table), np.full(len(table), np.nan), shared
        pickup = self._times.read(table, "pickup_time")
        if table.has("duration_s"):
            return self._stated_s(table), pickup.clock_s, shared
        dropoff = self._times.read(table, "dropoff_time")
        clock_change_s = np.nan_to_num(dropoff.utc_offset_s - pickup.utc_offset_s)
        duration_s = dropoff.clock_s - pickup.clock_s - clock_change_s
        # A time with no date is the nearest one, so 00:10 comes after 23:50.
        nearest_s = (duration_s + DAY_S / 2) % DAY_S - DAY_S / 2
        return np.where(pickup.dated & dropoff.dated, duration_s, nearest_s), pickup.clock_s, shared

    def _stated_s(self, table: Table) -> FloatArray:
        wait_s = np.nan_to_num(self._span_s(table, "wait_s")) if table.has("wait_s") else 0.0
        return self._span_s(table, "duration_s") - wait_s

    def _span_s(self, table: Table, column: str) -> FloatArray:
        unit: TimeUnit = self._unit or stated_unit(table.heading(column)) or "seconds"
        stamps = parse_stamps(table.cells(column), "day_first", table.decimal_mark, unit)
        return np.where(stamps.dated, np.nan, stamps.clock_s)


def _find_columns(source: TableSource, layout: Layout, settings: DemandSettings) -> dict[str, str]:
    """Return the headings to read. `time` is among them if it stands for the pickup."""
    asked = settings.columns or {}
    taken = {heading for column, heading in layout.columns.items() if column != "time"}
    spelt = {letters(heading): heading for heading in source.columns if heading not in taken}
    found, rank = {}, {}
    for column, others in USUAL_NAMES.items():
        if names := asked.get(column):
            listed = [names] if isinstance(names, str) else names
            found[column], rank[column] = mapped_column(source, column, listed), 0
        elif column not in asked:
            for name in filter(spelt.__contains__, map(letters, (column, *others))):
                found[column], rank[column] = spelt[name], 1 if name == letters(column) else 2
                break
    if "pickup_time" not in found and "time" in layout.columns:
        found["pickup_time"] = found["time"] = layout.columns["time"]
    if found.get("pickup_time") in (None, found.get("dropoff_time")):
        found.pop("dropoff_time", None)
    measures = [column for column in ("duration_s", "dropoff_time") if column in found]
    if not measures:
        raise NoDurationsError(
            f"{source.name}: its trips have no durations to fit travel times to. Its columns are "
            f"{', '.join(source.columns)}. If one says how long each trip took, "
            f"{mapping_fix('duration_s', 'its heading')}. If one says when it ended, "
            f"{mapping_fix('dropoff_time', 'its heading')}. If none does, time some trips and "
            "add a column duration_s, which may be empty for the others."
        )
    for column in sorted(measures, key=rank.__getitem__)[1:]:
        del found[column]
    if found.get("duration_s") == "trav_time" and "wait_time" in source.columns:
        found["wait_s"] = "wait_time"  # MATSim counts it as travel.
    return found | {name: layout.columns[name] for name in layout.columns.keys() & {"mode"}}
