"""Reading the stops and the area that a run's folder keeps. It uses no code of the simulator."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from fleetsim.errors import InputError
from fleetsim.results import folder as layout

STOP_COLUMNS = ["stop_id", "name", "node", "lat", "lon"]


def read_stops(folder: Path) -> pd.DataFrame:
    """Return the stops that a run used, or an empty table. Several may share a `node`."""
    return read_service_table(folder / layout.STOPS, STOP_COLUMNS)


def read_area(folder: Path) -> dict[str, Any] | None:
    """Return a run's zones as GeoJSON, each with a `zone_id` and a `name`, if it had any."""
    path = folder / layout.AREA
    try:
        return dict(json.loads(path.read_bytes())) if path.exists() else None
    except (OSError, ValueError, TypeError) as error:
        raise _unreadable(path, error) from None


def read_service_table(path: Path, columns: list[str]) -> pd.DataFrame:
    """Return the `columns` of a table, with no rows if the run has no such file."""
    try:
        return pd.read_parquet(path)[columns] if path.exists() else pd.DataFrame(columns=columns)
    except (OSError, ValueError, KeyError) as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: Exception) -> InputError:
    cause = str(error).splitlines()[0]
    return InputError(f"{path} cannot be read: {cause}. Restore it or run again.")
