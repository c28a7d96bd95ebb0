"""Which column of a trip file holds what."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

from fleetsim.demand.headings import (
    OF_A_RUN,
)
from fleetsim.files.columns import (
    Guesses,
    Names,
    column_notes,
)
from fleetsim.files.notes import warning
from fleetsim.files.tables import Table
from fleetsim.scenario.demand import (
    DATE_COLUMNS,
    LIMIT_COLUMNS,
    SERVICE_COLUMNS,
)

PlaceKind = Literal["node", "point", "zone", "link"]
OPTIONAL = (
    *("date", "booking_time", "booking_date", "request_id", "party_size"),
    *(*LIMIT_COLUMNS, "willing", *SERVICE_COLUMNS),
)
SIDE_DATES = {date: time for time, date in DATE_COLUMNS.items() if time != "time"}
"""The columns of dates that are read only beside their column of times."""
TIMES = frozenset({"time", "hour", "arrive_by"})
"""A row says when it is made by any of these."""


@dataclass(frozen=True)
class Layout:
    """How to read one trip file."""

    columns: dict[str, str]
    """The file's name for each of fleetsim's columns that is to be read."""
    places: dict[str, tuple[PlaceKind, ...]]
    """How each end is given. A row uses the first kind whose cells it fills."""
    guesses: Guesses = field(default_factory=Guesses)
    """The columns that were found under another name, and not by `demand.columns`."""
    quiet: frozenset[str] = frozenset()
    """The headings that need no note, whether they are read or not."""
    absent: Names = field(default_factory=dict)
    """The columns that it could have had as well."""
    doubts: tuple[str, ...] = ()
    """Warnings on headings that could be either of two columns."""

    @property
    def is_chicago(self) -> bool:
        """Whether this is Chicago's export, with the month first and times to 15 minutes."""
        return self.columns.get("time") == "trip_start_timestamp"

    @property
    def has_times(self) -> bool:
        """Whether rows say when in the day their trips are made."""
        return not TIMES.isdisjoint(self.columns)

    @property
    def is_of_a_run(self) -> bool:
        """Whether this is a run's own requests.parquet."""
        return self.columns.get("time") == OF_A_RUN[0] and OF_A_RUN[1] in self.quiet

    @property
    def optional_guesses(self) -> dict[str, str]:
        """The guessed columns that the file can be read without."""
        taken = self.guesses.taken
        # Without its dates, a month of trips would run as one day. So a guessed `date` may be
        # dropped only from a file whose time has a heading that needs no guess.
        needed = {"date"} if {"time", "hour"} & set(taken) or not self.has_times else set()
        if "arrive_by" in self.columns and not {"time", "hour"} & set(self.columns):
            needed |= {"arrive_by", "date"}
        needed |= set() if self.has_times and "hour" not in taken else {"trips"}
        return {name: taken[name] for name in taken if name in {*OPTIONAL, "trips"} - needed}

    def without(self, guessed: Collection[str]) -> Self:
        """Return the layout that passes over some of the guessed columns."""
        dropped = set(guessed) & set(self.optional_guesses)
        dropped |= {date for date, time in SIDE_DATES.items() if time in dropped}
        dropped |= {"has_pickup_time"} if "arrive_by" in dropped else set()
        return replace(self, columns={k: v for k, v in self.columns.items() if k not in dropped})

    def unused(self, headings: Sequence[str]) -> list[str]:
        """Return those of `headings` that are not read, and need a note."""
        return [name for name in headings if name not in {*self.columns.values(), *self.quiet}]

    def notes(
        self, label: str, headings: Sequence[str], could_be: Callable[[str, str], bool]
    ) -> list[str]:
        """Say which of `headings` were taken for another name, and which are not used."""
        taken = {k: v for k, v in self.columns.items() if v not in (k, *self.quiet)}
        unused = self.unused(headings)
        taken |= {k: v for k, v in self.guesses.taken.items() if v in unused}
        guesses = Guesses(taken, self.guesses.rivals)
        doubts = [warning(f"{label}: {doubt}") for doubt in self.doubts]
        return [*doubts, *column_notes(label, guesses, unused, self.absent, mapping_fix, could_be)]


def may_stop(table: Table, column: str) -> bool:
    """Tell whether a few bad cells of `column` are an error, or else a reason not to read it."""
    return column not in SERVICE_COLUMNS or column not in table.good_before


def mapping_fix(column: str, heading: str) -> str:
    """Say how to have `heading` read as `column`."""
    return f'set demand.columns.{column} = "{heading}"'
