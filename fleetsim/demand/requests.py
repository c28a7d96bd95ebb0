"""The requests of a run, ready to simulate."""

import datetime as dt
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from fleetsim.compiled import FloatArray, Records

REQUEST = np.dtype(
    [
        ("time_s", np.float64),  # from when the rider wants to be picked up
        ("lead_s", np.float64),  # how long before that it was booked
        ("max_wait_s", np.float64),
        ("max_delay_s", np.float64),
        ("max_delay_ratio", np.float64),
        ("max_walk_s", np.float64),
        ("max_ride_s", np.float64),  # NaN where the scenario's limit holds
        ("arrive_after_s", np.float64),  # at the destination, after any walk; 0 for none
        ("arrive_by_s", np.float64),  # infinity for none
        ("origin", np.int32),
        ("destination", np.int32),
        ("party_size", np.int32),
        ("wheelchairs", np.int16),  # how many of the party take a space, and no seat
        ("willing", np.bool_),
        ("has_pickup_time", np.bool_),  # else `time_s` was worked out from `arrive_by_s`
        ("at_door", np.bool_),  # else it gets in and out only at the service's stops
    ],
    align=True,
)
"""One request. Its limits are its own where it has them, and else the scenario's."""

PLAIN_REQUEST = {
    "max_ride_s": np.nan,
    "arrive_after_s": 0.0,
    "arrive_by_s": np.inf,
    "wheelchairs": 0,
    "has_pickup_time": True,
    "at_door": True,
}
"""The fields of a request that asks for nothing special."""

WITHDRAWAL = np.dtype([("cancel_s", np.float64), ("no_show", np.bool_)], align=True)
"""Whether a rider backs out. It is kept apart from `REQUEST`, which dispatchers are shown."""


def released_s(time_s: FloatArray, lead_s: FloatArray, horizon_s: float) -> FloatArray:
    """Return when requests enter the pool: when booked, but at most `horizon_s` ahead."""
    return np.asarray(np.maximum(time_s - np.minimum(lead_s, horizon_s), 0.0))


@dataclass(frozen=True)
class Demand:
    """The requests to simulate, and an account of every input row that is not one of them."""

    requests: Records
    """`REQUEST` records in the order of `released_s`, and else of the input."""
    ids: pd.Index
    """The user's id of each request, or else its row."""
    skipped: pd.DataFrame
    """`row` and `reason` of each row inside the time span that is not simulated."""
    outside_span: int = 0
    """How many rows lie before or after the time span."""
    files: tuple[Path, ...] = ()
    """The files that were read."""
    notes: list[str] = field(default_factory=list)
    """What was assumed on the way, in sentences for the user."""
    added: int = 0
    """How many of the requests are copies that `demand.scale` made."""
    first_date: dt.date | None = None
    """The day from whose midnight times count, if the trips have dates."""
    column_notes: tuple[str, ...] = ()
    """Those of `notes` that are about the files' columns, and hold whatever the span is."""
    has_times: bool = True
    """False where the trips were counts, and their times are drawn."""
    withdrawals: Records | None = None
    """A `WITHDRAWAL` beside each request, if anybody backs out. `cancel_s` may be infinite."""
    sources: pd.DataFrame | None = None
    """Beside each request its `row`, `is_copy` and, of several files, `file`, whose code is its
    place in `files`. Generated trips, and over half a million others, have it only for a
    service with stops or an area, or if it is asked for."""


class Hub(NamedTuple):
    """A place where all requests start, or end."""

    node: int
    lat: float
    lon: float
    radius_m: float
    """Trips whose `end` is this near to `lat`, `lon` move to `node`; the others are skipped."""
    end: Literal["origin", "destination"]
