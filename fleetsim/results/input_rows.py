"""Which row of the user's tables each request and shift came from, with copies of small tables.

A planner edits the bookings and runs again, and only then exports the first run. The copies let
that export show the rows as they were.
"""

import datetime as dt
import json
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from fleetsim.demand.requests import Demand
from fleetsim.fleet.vehicles import Vehicles
from fleetsim.results import folder as layout
from fleetsim.results.provenance import file_digest
from fleetsim.scenario import Scenario

MAX_COPIED_BYTES = 4 << 20
"""Of the trip files together, and of the vehicles table. Every run of a sweep has its copies."""


class Sources(NamedTuple):
    """What a run read, each file by its path at the time. A DataFrame has its copy's name."""

    trip_files: list[str]
    vehicles_file: str | None
    vehicle_columns: list[str]
    """Those that the run made use of."""
    first_date: dt.date | None
    """The day from whose midnight times count, if the trips have dates."""


def request_rows(demand: Demand) -> pd.DataFrame:
    """Return each request's `file` (a position in `trip_files`), `row` and `is_copy`."""
    sources = demand.sources
    assert sources is not None
    file = sources["file"].cat.codes if "file" in sources else 0
    return sources.assign(file=file, request_id=demand.ids)


def shift_rows(vehicles: Vehicles) -> pd.DataFrame:
    """Return the `row` of each `vehicle_id` and `shift`."""
    assert vehicles.table is not None
    start_s = pd.Series(vehicles.records["start_time_s"])
    shift = start_s.groupby(vehicles.ids.to_numpy()).rank(method="first").astype("int64") - 1
    row = vehicles.table.frame.index.to_numpy() + 1
    return pd.DataFrame({"vehicle_id": vehicles.ids, "shift": shift, "row": row})


def columns_read(vehicles: Vehicles) -> list[str]:
    """Return the columns of the vehicles table that the run made use of."""
    table = vehicles.table
    return [] if table is None else sorted(map(table.heading, table.used))


def save_input_rows(folder: Path, scenario: Scenario, demand: Demand, vehicles: Vehicles) -> None:
    """Write the sources into a run's folder. `scenario` is the one that is saved there."""
    if scenario.demand.path is None and vehicles.table is None:
        return
    (folder / layout.SOURCES).parent.mkdir(exist_ok=True)
    trip_files = demand.files[:-1] if scenario.demand.zones else demand.files
    names = [*map(str, trip_files)] or [layout.GIVEN_REQUESTS] * bool(scenario.demand.path)
    roster = None
    # The rows of trips that became drivers, and of a very long run, are found again on export.
    if names and demand.sources is not None and scenario.fleet.driver_share is None:
        request_rows(demand).to_parquet(folder / layout.REQUEST_ROWS, index=False)
    if vehicles.table is not None:
        shift_rows(vehicles).to_parquet(folder / layout.SHIFT_ROWS, index=False)
        roster = str(vehicles.files[0]) if vehicles.files else layout.GIVEN_VEHICLES
    sources = Sources(names, roster, columns_read(vehicles), demand.first_date)._asdict()
    date = demand.first_date and demand.first_date.isoformat()
    layout.write_json(folder / layout.SOURCES, sources | {"first_date": date})
    groups = (trip_files, vehicles.files)
    small = [each for each in groups if sum(f.stat().st_size for f in each) <= MAX_COPIED_BYTES]
    if any(small):
        _copy([file for each in small for file in each], folder / layout.INPUT_COPIES)


def _copy(files: Iterable[Path], path: Path) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for digest, file in {file_digest(file): file for file in files}.items():
            archive.writestr(zipfile.ZipInfo(digest), file.read_bytes(), zipfile.ZIP_DEFLATED, 1)


def read_sources(folder: Path) -> Sources | None:
    """Return the sources of a run, or `None` if it keeps none that can be read."""
    try:
        values = json.loads((folder / layout.SOURCES).read_bytes())
        date = values["first_date"] and dt.date.fromisoformat(values["first_date"])
        return Sources(*(values[name] for name in Sources._fields))._replace(first_date=date)
    except (OSError, ValueError, KeyError, TypeError):
        return None


def read_rows(path: Path) -> pd.DataFrame | None:
    """Return the rows of requests or of shifts, or `None` if they cannot be read."""
    try:
        return pd.read_parquet(path)
    except (OSError, ValueError):
        return None


def restore_copy(folder: Path, digest: str, path: Path) -> bool:
    """Write the run's copy of the file with this SHA-256 to `path`, if it has one."""
    try:
        with zipfile.ZipFile(folder / layout.INPUT_COPIES) as archive, archive.open(digest) as copy:
            content = copy.read(MAX_COPIED_BYTES)
    except (OSError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        return False
    path.write_bytes(content)
    return True
