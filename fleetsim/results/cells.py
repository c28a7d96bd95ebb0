"""Codes and positions as the cells of a table, where some may be missing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fleetsim.compiled import Records


def words(choices: Sequence[str], codes: Records) -> Any:
    """Look up `codes`, of which a negative one gives a missing value."""
    return pd.array(choices, dtype="str").take(codes.astype(np.intp), allow_fill=True)


def ids_or_missing(ids: pd.Index, positions: Records) -> Any:
    """Look up `positions`, of which a negative one gives a missing value."""
    nullable = pd.array(ids.to_numpy(), dtype="Int64") if ids.dtype.kind == "i" else ids.array
    return nullable.take(positions.astype(np.intp), allow_fill=True)


def counts_or_missing(counts: Records, missing: Records) -> Any:
    """Return whole numbers, without those that are `missing`."""
    return pd.arrays.IntegerArray(counts.astype(np.int64), np.ascontiguousarray(missing))


def finite_or_missing(values: Records) -> Records:
    """Return `values` without those that are infinite, which stand for "none"."""
    return np.where(np.isfinite(values), values, np.nan)
