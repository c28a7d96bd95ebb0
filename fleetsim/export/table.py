"""A table on its way out, whatever the format, and the user's own columns in it."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from fleetsim.scenario.time import DAY_S

BLOCK_ROWS = 50_000
# A spreadsheet keeps 15 digits, and shows a whole number of more than 11 as 1.2E+11.
_NUMBER = r"-?(0|[1-9][0-9]{0,10})(\.[0-9]+)?"
_MOST_DIGITS = 15


@dataclass(frozen=True)
class Shapes:
    """A shape for each row."""

    kind: str
    """`Point`, `LineString` or `MultiPolygon`."""
    make: Callable[[slice], np.ndarray]
    """Makes those of some rows. A day's routes would fill the memory if made at once."""
    crs: str = "EPSG:4326"


@dataclass(frozen=True)
class ExportTable:
    """A sheet, a layer or a CSV file.

    A time is a `datetime64` on the local clock, or without dates a `timedelta64` since midnight.
    """

    name: str
    frame: pd.DataFrame
    shapes: Shapes | None = None
    own: tuple[str, ...] = ()
    """The columns that hold what the user wrote."""
    shift_details: Mapping[tuple[object, int], str] = field(default_factory=dict)
    """For manifests, what the vehicles table says of a vehicle's shift, such as its driver."""

    def with_own(self, own: pd.DataFrame | None) -> Self:
        """Add the user's columns, row for row, at the right."""
        if own is None:
            return self
        names = free_names(own.columns, self.frame.columns)
        own = own.set_axis(names, axis=1).set_axis(self.frame.index)
        return replace(self, frame=pd.concat([self.frame, own], axis=1), own=(*self.own, *names))

    def blocks(self) -> Iterator[slice]:
        """Yield the rows in parts, and one part even if there are none."""
        for first in range(0, max(len(self.frame), 1), BLOCK_ROWS):
            yield slice(first, min(first + BLOCK_ROWS, len(self.frame)))


def free_names(wanted: Iterable[str], taken: Collection[str]) -> list[str]:
    """Return `wanted` so that no two names, nor one and a `taken` one, differ only in case."""
    ours = {name.casefold() for name in taken}
    tidy = [re.sub(r"[\x00-\x1f\x7f]+", " ", name) for name in wanted]
    # A heading that clashes with nothing must not be given away to one that does.
    reserved, used, names = {name.casefold() for name in tidy}, set(ours), []
    for name in tidy:
        stem = f"{name}_input" if name.casefold() in ours else name
        free, number = stem, 1
        while free.casefold() in used or (free != name and free.casefold() in reserved):
            number += 1
            free = f"{stem}_{number}"
        used.add(free.casefold())
        names.append(free)
    return names


def with_gaps(cells: pd.Series) -> pd.Series:
    """Return a column in a type that allows gaps, so that no long id passes through a float."""
    return cells.astype("Int64") if cells.dtype.kind == "i" else cells


def as_numbers(cells: pd.Series) -> pd.Series | None:
    """Return a column of text as numbers, unless that would lose anything, as of 007."""
    if not isinstance(cells.dtype, pd.StringDtype):
        return None
    distinct = pd.Series(cells.dropna().unique(), dtype="str")
    if distinct.empty or not distinct.str.fullmatch(_NUMBER).all():
        return None
    digits = distinct.str.replace(r"^[-0.]+|\.", "", regex=True).str.len()
    # Routes 1.1 and 1.10 would become one, but so would fares of 5 and 5.0, which are one.
    values = distinct.str.replace(r"\.0+$", "", regex=True).drop_duplicates().astype(np.float64)
    if digits.max() > _MOST_DIGITS or values.duplicated().any():
        return None
    numbers = cells.astype(np.float64)
    return numbers if distinct.str.contains(".", regex=False).any() else numbers.astype("Int64")


def clock_text(times: pd.Series) -> pd.Series:
    """Return times as `2024-03-31 07:30:00`, or else as `25:10:00` or `16:00:00 (day -1)`."""
    if times.dtype.kind == "M":
        text = pd.Series(np.datetime_as_string(times.to_numpy(), "s"), times.index, dtype="str")
        return text.str.replace("T", " ").where(times.notna())
    seconds = times.dt.total_seconds().fillna(0).astype(np.int64)
    days = (seconds // DAY_S).clip(upper=0)
    seconds -= days * DAY_S
    earlier = (" (day " + days.astype("str") + ")").where(days < 0, "")
    hours, minutes, rest = (
        part.astype("str").str.pad(2, fillchar="0")
        for part in (seconds // 3600, seconds // 60 % 60, seconds % 60)
    )
    clock: pd.Series = hours + ":" + minutes + ":" + rest + earlier
    return clock.where(times.notna())
