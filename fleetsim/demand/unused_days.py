"""The days and timestamps in the columns of trip files that were not read."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from fleetsim.demand.layouts import Layout, mapping_fix
from fleetsim.errors import InputError
from fleetsim.files.contents import Days, days_in, has_clock_times
from fleetsim.files.notes import warning
from fleetsim.files.sources import TableSource
from fleetsim.files.tables import Table
from fleetsim.scenario.demand import DATE_COLUMNS, TIME_COLUMNS

_TOP_ROWS = 5000


@dataclass
class UnusedDays:
    """What the unused columns of some files with the same headings say of days."""

    are_times_dated: bool
    days: dict[str, Days] = field(default_factory=dict)
    """Of each column that names any."""
    timed: set[str] = field(default_factory=set)
    """The columns that have times of day, or numbers that are no dates."""

    def look_at(self, source: TableSource, layout: Layout) -> None:
        """Take in a file: its first batch, or all of it where days could be merged."""
        names = [name for name in layout.unused(source.columns) if source.columns.count(name) == 1]
        # A column that nobody asked for must not stop the run.
        with suppress(InputError):
            for table, _ in source.batches({name: name for name in names}) if names else ():
                for name in names:
                    self._add(table, name)
                names = [n for n in names if n in self.days and len(self.days[n].names) == 1]
                if self.are_times_dated or not names:
                    return

    def _add(self, table: Table, name: str) -> None:
        found, known = days_in(table, name), self.days.get(name, Days())
        if found.names:
            self.days[name] = found._replace(names=found.names | known.names)
        top = table.take(np.arange(len(table)) < _TOP_ROWS)
        has_numbers = not found.names and np.isfinite(top.numbers_or_nan(name)).any()
        if has_numbers or has_clock_times(top, name, besides_midnight=True):
            self.timed.add(name)

    def could_be(self, column: str, heading: str) -> bool:
        """Tell whether the cells of `heading` would do for `column`."""
        has_dates = self.days.get(heading, Days()).are_dates
        if column in DATE_COLUMNS.values():
            return has_dates
        if column in TIME_COLUMNS:
            is_alike = column == "time" or self.are_times_dated or not has_dates
            return is_alike and heading in self.timed
        return not has_dates

    def merger_warnings(self, label: str, layout: Layout) -> list[str]:
        """Warn if trips of several days are simulated as those of one."""
        # A date that was passed over has a warning of its own.
        warned = (layout.guesses.taken.get("date"), *layout.guesses.rivals.get("date", ()))
        merged = [n for n, days in self.days.items() if len(days.names) > 1 and n not in warned]
        if not merged or "date" not in {*layout.absent, *layout.guesses.taken}:
            return []
        fixes = [
            f"If {name} is the day of the trip, {mapping_fix('date', name)}."
            for name in merged
            if self.days[name].are_dates
        ] or ["Keep the rows of one day, or give each its date in a column named date."]
        return [
            warning(
                f"{label}: there are several days in {' and '.join(merged)}, but the times have no "
                f"date, so all trips are on one day. {' '.join(fixes)} If one day is meant, set "
                "demand.columns.date = false."
            )
        ]
