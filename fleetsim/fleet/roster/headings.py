"""What others call the columns of a vehicles table."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from fleetsim.files import Table
from fleetsim.files.columns import (
    Names,
    axis_names,
    column_name,
    guess,
    is_guessing,
    letters,
    place_names,
)
from fleetsim.files.contents import days_in, has_clock_times

OF_A_RUN = (
    *("start_time_s", "end_time_s"),
    *("distance_m", "empty_distance_m", "rebalance_distance_m"),
    *("has_start_time", "vehicle_hours", "overtime_hours"),
)
"""The other headings of a run's own vehicles.parquet, which need no note."""

TIMES = ("start_time", "end_time")
DATE, END_DATE = "shift_date", "shift_end_date"
SPACES, RETURN_BY = "wheelchair_spaces", "return_by"
BREAK_LENGTH, BREAK_START, BREAK_END = BREAK = ("break_s", "break_start", "break_end")
SINCE_FIRST_RELEASE = (SPACES, RETURN_BY, *BREAK)
"""Columns that the first release passed over."""
BREAK_WORDS = ("break", "lunch", "meal", "lunch_break", "meal_break", "rest", "pause")


def _of_breaks(*endings: str) -> tuple[str, ...]:
    return tuple(f"{word}_{ending}" for word in BREAK_WORDS for ending in endings)


_LENGTH_UNITS = ("s", "sec", "secs", "seconds", "min", "mins", "minutes", "h", "hrs", "hours")
_PLACE_WORDS = {
    "start": ("start", "origin", "from", "initial", "home"),
    "depot": ("depot", "garage"),
    "end": ("end", "destination", "dest", "to"),
}
_START = place_names("start", _PLACE_WORDS["start"])
_OTHER_NAMES: Names = {
    "vehicle_id": (
        *("id", "vehicle", "veh_id", "vehicle_name", "vehicle_no", "van", "van_id"),
        *("bus_id", "car_id", "taxi_id", "driver_id"),
    ),
    "capacity": ("seats", "num_seats", "seat_capacity", "passenger_capacity", "max_passengers"),
    "start_node": (*_START["start_node"], "node", "node_id"),
    "start_lat": (*_START["start_lat"], "lat", "latitude"),
    "start_lon": (*_START["start_lon"], "lon", "lng", "longitude"),
    **place_names("depot", _PLACE_WORDS["depot"]),
    "start_time": (
        *("start_time_s", "shift_start", "shift_start_time", "shift_begin", "begin_time"),
        *("available_from", "departure_time", "time_from", "from_time", "time_in", "sign_on"),
    ),
    "end_time": (
        *("end_time_s", "shift_end", "shift_end_time", "shift_finish", "finish_time"),
        *("available_until", "available_to", "time_to", "to_time", "time_out", "sign_off"),
    ),
    DATE: (
        *("date", "day", "service_date", "work_date", "duty_date", "roster_date", "start_date"),
        *("shift_start_date", "date_from", "from_date"),
    ),
    END_DATE: ("end_date", "finish_date", "date_to", "to_date", "date_until", "until_date"),
    SPACES: (
        *(
            "wheelchairs",
            "wheelchair",
            "wheelchair_space",
            "wheelchair_capacity",
            "wc",
            "wc_spaces",
        ),
        *("wheelchair_places", "wheelchair_positions", "wheelchair_seats", "wc_capacity"),
        *("wc_places", "wc_positions", "wc_seats", "wheelchair_bays", "num_wheelchairs"),
    ),
    BREAK_START: _of_breaks(
        *("start", "start_s", "start_time", "starts", "from", "begin", "begins", "earliest")
    ),
    BREAK_END: _of_breaks(
        *("end", "end_s", "end_time", "ends", "to", "until", "till", "finish", "latest")
    ),
    BREAK_LENGTH: _of_breaks(
        *_LENGTH_UNITS,
        *("length", "duration"),
        *(f"{word}_{unit}" for word in ("length", "duration", "time") for unit in _LENGTH_UNITS),
    ),
    RETURN_BY: (
        *("return_by_s", "return_time", "back_by", "back_at_depot", "back_at_depot_by"),
        *("depot_by", "latest_return", "pull_in", "pull_in_time"),
    ),
}
_OF_DRIVERS: Names = {**place_names("end", _PLACE_WORDS["end"]), "max_riders": ()}
BARE_WORDS = {
    "start_time": ("start", "starts", "begin", "from"),
    "end_time": ("end", "ends", "finish", "stop", "to", "until", "till"),
}
"""Headings that may as well be those of nodes."""


def day_headings(table: Table) -> list[str]:
    """Return the columns that are headed like the day of a shift."""
    spellings = {letters(name) for name in (DATE, *_OTHER_NAMES[DATE])}
    return [name for name in table.frame.columns if letters(name) in spellings and is_guessing()]


def is_given(table: Table, column: str) -> bool:
    """Tell whether to read one of `SINCE_FIRST_RELEASE`. A run begun without it goes on so."""
    return table.has(column) and is_guessing()


def was_passed_over(table: Table, column: str) -> bool:
    """Tell whether the first release ran `table` without the heading that is taken for `column`.

    A fault in that column must then not stop the table.
    """
    needed = {"vehicle_id", "capacity", *_START}
    if column not in SINCE_FIRST_RELEASE or column not in table.headings:
        return False
    return not needed & table.headings.keys() and table.frame["vehicle_id"].is_unique


def _dated(table: Table, headings: Iterable[str]) -> list[str]:
    return [name for name in headings if table.has(name) and days_in(table, name).are_dates]


def other_names(table: Table, *, drivers: bool, has_unit: bool) -> Names:
    """Return the columns of a vehicles table, with the other names that `table` may use."""
    names = dict(_OTHER_NAMES)
    if drivers:
        names |= _OF_DRIVERS
    for column, words in BARE_WORDS.items():
        clocks = [w for w in words if table.has(w) and (has_unit or has_clock_times(table, w))]
        names[column] = (*names[column], *clocks)
    # Beside a column of dates, one of weekdays is no rival.
    names[DATE] = _dated(table, day_headings(table)) or names[DATE]
    for column, time in zip((DATE, END_DATE), TIMES, strict=True):
        bare = [w for w in BARE_WORDS[time] if table.has(w) and w not in names[time]]
        if not _dated(table, names[column]):
            names[column] = (*names[column], *_dated(table, bare))
    # A place that is given under fleetsim's names is not looked for again.
    for place in _PLACE_WORDS:
        columns = [f"{place}_{part}" for part in ("node", "lat", "lon")]
        if table.has(columns[0]) or table.has(*columns[1:]):
            names = {name: others for name, others in names.items() if name not in columns}
        elif columns[0] in names and not _has_any(table, {name: names[name] for name in columns}):
            for column, axis in zip(columns[1:], "yx", strict=True):
                bare = [axis] * (place == "start")
                names[column] = (*names[column], *axis_names(axis, _PLACE_WORDS[place]), *bare)
    return names


def _has_any(table: Table, names: Names) -> bool:
    found = guess(table.frame.columns, names)
    return bool(found.taken or found.rivals)


def with_ids(frame: pd.DataFrame) -> pd.DataFrame:
    """Make the index of `frame` its `vehicle_id`, unless it has ids or the index means more."""

    def any_of(headings: Iterable[object], names: Names) -> bool:
        found = guess(map(column_name, headings), names)
        return bool(found.taken or found.rivals)

    levels = [name for name in frame.index.names if name]
    has_ids = any_of([*levels, *frame.columns], {"vehicle_id": _OTHER_NAMES["vehicle_id"]})
    is_known = any(any_of(levels, names) for names in (_OTHER_NAMES, _OF_DRIVERS, BARE_WORDS))
    if has_ids or is_known or frame.index.nlevels > 1:
        return frame
    return frame.rename_axis(index="vehicle_id")


def without_made_up_starts(table: Table) -> Table:
    """Empty the start of 0 that a run's own table gives to a vehicle with none."""
    if not (is_guessing() and table.has("start_time_s", "has_start_time")):
        return table
    is_stated = table.text("has_start_time").str.lower().isin(("true", "1"))
    start_s = table.cells("start_time_s").where(
        is_stated | (table.numbers_or_nan("start_time_s") != 0)
    )
    return replace(table, frame=table.frame.assign(start_time_s=start_s))
