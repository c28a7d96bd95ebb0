"""What to tell the user about the columns of trip files, once they have been read."""

from collections.abc import Iterator, Sequence
from pathlib import PurePath

import numpy as np
import pandas as pd

from fleetsim.demand import units
from fleetsim.demand.coverage import Coverage
from fleetsim.demand.layouts import Layout
from fleetsim.demand.times import TimeReader
from fleetsim.demand.unused_days import UnusedDays
from fleetsim.files.sources import TableSource
from fleetsim.scenario.demand import LIMIT_COLUMNS, TIME_COLUMNS
from fleetsim.scenario.scenario import Scenario

_OVERRULES = {
    **{column: ("service", column) for column in LIMIT_COLUMNS},
    "max_ride_s": ("service", "max_ride_ratio", "max_ride_extra_s"),
    "willing": ("demand", "willing_share"),
}
"""The section and the keys whose place a column takes."""


def column_notes(
    scenario: Scenario,
    files: Sequence[tuple[TableSource, Layout]],
    times: TimeReader,
    covered: Coverage,
    trips: pd.DataFrame,
    label: str,
) -> list[str]:
    """Return the notes on other names, unused columns, doubtful units and overruled settings."""
    kinds: dict[tuple[str, ...], list[tuple[TableSource, Layout]]] = {}
    for source, layout in files:
        kinds.setdefault(tuple(source.columns), []).append((source, layout))
    notes = []
    for (source, layout), *alike in kinds.values():
        name = PurePath(source.name).name + (f" and {len(alike):,} more" if alike else "")
        unused = UnusedDays(are_times_dated=bool(covered.dated))
        for file in ((source, layout), *alike):
            unused.look_at(*file)
        if covered.is_one_undated_day:
            notes += unused.merger_warnings(name, layout)
        notes += layout.notes(name, source.columns, unused.could_be)
    headings = {name: was for _, layout in files for name, was in layout.columns.items()}
    notes += _time_warnings(scenario, times, headings, label)
    for column in filter(trips.__contains__, (*LIMIT_COLUMNS, "max_ride_s")):
        limits, heading = trips[column].to_numpy(), headings[column]
        is_open = column.endswith("_s") and scenario.demand.limit_unit is None
        if is_open and (unit := units.likely_limit_unit(limits, heading)):
            notes.append(units.limit_unit_warning(label, heading, limits, unit))
    return [*notes, *_overruled(scenario, trips, headings, label)]


def _time_warnings(
    scenario: Scenario, times: TimeReader, headings: dict[str, str], label: str
) -> list[str]:
    if scenario.demand.time_unit or times.unit != "seconds":
        return []
    for column in filter(headings.__contains__, TIME_COLUMNS):
        values = times.numbers(column)
        if unit := units.likely_time_unit(values, headings[column], scenario.time):
            # One setting holds for all columns, so it cannot mend the bookings alone.
            is_alone = column != "time" and len(times.numbers("time"))
            key = None if is_alone else "demand.time_unit"
            return [units.time_unit_warning(label, [headings[column]], values, unit, key)]
    return []


def _overruled(
    scenario: Scenario, trips: pd.DataFrame, headings: dict[str, str], label: str
) -> Iterator[str]:
    """Name the settings that a column leaves nothing to decide, as a run's own requests do."""
    for column in filter(trips.__contains__, _OVERRULES):
        section_name, *names = _OVERRULES[column]
        section = getattr(scenario, section_name)
        if not (name := section.first_changed(names)):
            continue
        key, value = f"{section_name}.{name}", getattr(section, name)
        own = trips.loc[trips["time_s"].notna(), column].to_numpy()
        if len(own) and not np.isnan(own).any() and (own != value).all():
            yield (
                f"{label}: every row has its own {headings[column]}, so {key} has no effect. To "
                f"use that instead, set demand.columns.{column} = false."
            )
