"""How the settings, the files and the requests of two runs differ."""

import hashlib
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow.parquet as pq

from fleetsim.results.names import value_text
from fleetsim.results.provenance import file_digest, input_digests
from fleetsim.results.result import Result
from fleetsim.scenario.section import Section
from fleetsim.sweeps.cases import as_cell

_TRIP = ["request_time_s", "origin_node", "destination_node", "party_size"]


class Change(NamedTuple):
    """A setting, and its value on each side as text."""

    key: str
    a: str
    b: str


def changed_settings(a: Result, b: Result) -> list[Change]:
    """Return the settings that differ, but for the seed. Files count by their content."""
    changes = []
    for name, one in a.scenario:
        if not isinstance(one, Section):
            continue
        other = getattr(b.scenario, name)
        values_a, values_b = one.resolved(), other.resolved()
        for key in values_a | values_b:
            old, new = values_a.get(key), values_b.get(key)
            texts = value_text(as_cell(old)), value_text(as_cell(new))
            differs = old != new and not _comes_with_policy(key, one, other)
            if isinstance(old, Path) and isinstance(new, Path):
                contents = _content(a, old), _content(b, new)
                differs = contents[0] != contents[1] if all(contents) else differs
                texts = (texts[0], f"{texts[1]}, with other content") if old == new else texts
            if differs:
                changes.append(Change(f"{name}.{key}", *texts))
    return changes


def requests_mark(run: Result) -> tuple[int, int]:
    """Return how many requests a run has, and a hash of when and where they go."""
    columns = list(_TRIP)
    if "has_pickup_time" in pq.read_schema(run.path / "requests.parquet").names:
        columns += ["has_pickup_time", "arrive_by_s"]
    trips = run.table("requests", columns)
    if "has_pickup_time" in trips:
        # A time that was worked out from the arrival depends on the settings.
        asked = trips["has_pickup_time"]
        trips["request_time_s"] = trips["request_time_s"].where(asked, trips["arrive_by_s"])
    return len(trips), int(pd.util.hash_pandas_object(trips[_TRIP], index=False).to_numpy().sum())


def _comes_with_policy(key: str, *sections: Any) -> bool:
    """Tell whether only one side's policy has this key, and leaves it at its default."""
    owners = [section for section in sections if key in type(section).model_fields]
    return len(owners) == 1 and not owners[0].first_changed([key])


def _content(run: Result, path: Path) -> str:
    """Return a hash of what the run read from a file, folder or pattern; nothing if unknown."""
    if path.is_absolute():
        digests = [
            digest
            for file, digest in input_digests(run.path).items()
            if Path(file).is_relative_to(path) or fnmatchcase(file, str(path))
        ]
    else:
        # What was passed in Python is kept in the run's folder.
        kept = run.path / path
        digests = [file_digest(file) for file in (kept, *kept.glob("*")) if file.is_file()]
    return hashlib.sha256("".join(sorted(digests)).encode()).hexdigest() if digests else ""
