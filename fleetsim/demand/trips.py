"""Trips as they were read or generated, before they become the requests of a run."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd

from fleetsim.compiled import FloatArray


class Trips(NamedTuple):
    """The trips of a time span, usable or not, in the order of their source."""

    frame: pd.DataFrame
    """`row`, `key`, `reason`, `time_s`, `origin`, `destination`, and optional columns. Those
    that end in `_in_s`, such as `arrive_by_in_s`, are times that count from `time_s`."""
    outside_span: int
    notes: list[str]
    first_date: dt.date | None = None
    column_notes: tuple[str, ...] = ()
    has_times: bool = True


def values(trips: pd.DataFrame, name: str, default: FloatArray | float = np.nan) -> FloatArray:
    """Return an optional column, with `default` where it is empty or absent."""
    own = trips[name].to_numpy(np.float64) if name in trips else np.full(len(trips), np.nan)
    return np.where(np.isnan(own), default, own)
