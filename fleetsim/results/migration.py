"""Reading the records and tables that an earlier fleetsim stored, as today's.

Fields are matched by name. Whoever adds, renames or retires a field of a record type that is saved,
or adds a column to a run's table, says so in `RECORDS` or `ADDED_COLUMNS`, and writes nothing else.
A change that is not entered there is refused, so the tests of `tests/stored` fail until it is.
A field that the fingerprint of format 1 hashed cannot be retired.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from numpy.typing import NDArray

Records = NDArray[Any]
"""As in `compiled`, which the audit must not import by way of this module."""


@dataclass(frozen=True)
class Changes:
    """How one record type has changed since format 1."""

    added: Mapping[str, float] = field(default_factory=dict)
    """By today's name, the value with which a run goes on as it did before the field was there."""
    renamed: Mapping[str, str] = field(default_factory=dict)
    """Today's name by an earlier one."""
    retired: Collection[str] = ()


RECORDS: dict[str, Changes] = {
    "requests": Changes(
        added={"max_ride_s": np.nan, "arrive_after_s": 0, "arrive_by_s": np.inf, "wheelchairs": 0}
        | dict.fromkeys(("has_pickup_time", "at_door"), True)
    ),
    "riders": Changes(
        added={"no_show_node": 0}, retired=("planned_boardings", "planned_alightings")
    ),
    "history": Changes(),
    # As they are read, and their state.
    "vehicles": Changes(
        renamed={"visit_count": "stop_count"},
        added={"return_by_s": np.inf, "previous_shift": -1}
        | dict.fromkeys(("break_s", "break_start_s", "break_end_s", "wheelchair_spaces"), 0)
        | {"break_turn_s": 0, "break_from_s": np.nan, "break_node": -1, "returned_s": np.nan}
        | {"shift_stop_count": 0, "plans_ahead": False},
    ),
    "plans": Changes(
        renamed={"action": "kind", "not_before_s": "earliest_s"},
        # Riders' stops get their own values from the riders, when the run is resumed.
        added={"latest_s": np.inf, "max_gap_s": np.inf}
        | dict.fromkeys(("dwell_s", "duration_s", "load", "room_needed", "vehicle"), 0)
        | dict.fromkeys(("anywhere", "pinned", "just_in_time"), False),
    ),
    "rides": Changes(),  # those under way, and those that have ended
    "moves": Changes(),
    "drives": Changes(),
    "windows": Changes(
        added={"break": 0}
    ),  # with a field for each purpose that vehicles are counted by
    "retimings": Changes(added={"cause": 0, "since_s": np.nan}),
}
"""The changes to every record type that a checkpoint holds or a fingerprint hashes."""

ADDED_COLUMNS: dict[str, dict[str, Any]] = {}
"""By table, the value that a run which was stored without a column has in it."""


class UnknownFieldError(Exception):
    """Stored records have a field that this fleetsim has never had, or lack one that it needs."""


def migrate(kind: str, stored: Records, dtype: np.dtype) -> Records:
    """Return `stored` records of a `kind` in `RECORDS` as records of today's `dtype`."""
    changes, names = RECORDS[kind], dtype.names or ()
    stored_as = {
        changes.renamed.get(name, name): name
        for name in stored.dtype.names or ()
        if name not in changes.retired
    }
    if unknown := set(stored_as).difference(names) | set(names).difference(
        stored_as, changes.added
    ):
        raise UnknownFieldError(f"{kind}: {', '.join(sorted(unknown))}")
    records = np.zeros(stored.shape, dtype)
    for name in names:
        if name in changes.added:
            records[name] = changes.added[name]
        if name in stored_as:
            # A field of several entries, such as a load, may have gained some at its end.
            old, new = entries(stored, stored_as[name]), entries(records, name)
            if len(old) > len(new) or (len(old) < len(new) and name not in changes.added):
                raise UnknownFieldError(f"{kind}: {name}")
            for old_entry, new_entry in zip(old, new, strict=False):
                new_entry[...] = old_entry
    return records


def entries(records: Records, name: str) -> list[Records]:
    """Return a view of each entry of a field. Most fields have one."""
    return [records[name][..., *index] for index in np.ndindex(records.dtype[name].shape)]


def read_run_table(path: Path, columns: Sequence[str] | None = None) -> pd.DataFrame:
    """Read a run's table, or some `columns`, with those that were added since it was stored."""
    added = ADDED_COLUMNS.get(path.stem, {})
    stored = pq.read_schema(path).names if added else []
    lacking = {name: value for name, value in added.items() if name not in stored}
    if columns is None:
        return pd.read_parquet(path).assign(**lacking)
    table = pd.read_parquet(path, columns=[name for name in columns if name not in lacking])
    if len(table.columns) < len(columns):
        rows = pd.RangeIndex(pq.read_metadata(path).num_rows)
        table = table.reindex(rows).assign(**lacking)[list(columns)]
    return table
