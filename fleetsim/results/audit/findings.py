"""The outcome of one rule of the audit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

TIME_TOLERANCE_S = 1e-4
TICK_S = 2.0**-10
"""The simulator rounds the times that it is given to this."""
LENGTH_TOLERANCE_M = 0.011

Metrics = dict[str, float | None]


@dataclass(frozen=True)
class Check:
    """A rule, how many rows it was checked on, and how many broke it."""

    rule: str
    rows: int
    violations: int
    example: str
    """The first violation, if there is one."""


def check(rule: str, rows: pd.DataFrame, broken: Any, example: str) -> Check:
    """Count the `rows` that are `broken`; `example` is filled in from the columns of the first."""
    broken = np.asarray(broken, np.bool_)
    if not broken.any():
        return Check(rule, len(rows), 0, "")
    first = rows.iloc[[int(broken.argmax())]].to_dict("records")[0]
    return Check(rule, len(rows), int(broken.sum()), example.format_map(first))


def differ(one: Any, other: Any, tolerance: Any = TIME_TOLERANCE_S) -> Any:
    """Tell where two columns of numbers disagree. A missing value agrees only with another."""
    one, other = (np.asarray(values, np.float64) for values in (one, other))
    # A tolerance may grow with a length that turns out to be infinite.
    tolerance = np.nan_to_num(tolerance, posinf=0.0)
    return ~np.isclose(one, other, rtol=0, atol=tolerance, equal_nan=True)


def per(amount: float, count: float) -> float | None:
    """Return a mean or a share, which of nothing is `None`."""
    return None if count == 0 else float(amount) / count
