"""Reading a run's folder. The audit stands on this, so it uses no code of the simulator."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from fleetsim.errors import InputError
from fleetsim.files.saved_network import HOURLY_FILE, SavedNetwork, read_saved
from fleetsim.results import folder as layout
from fleetsim.results.migration import read_run_table
from fleetsim.scenario import Scenario

_SHIFTS = {
    **dict.fromkeys(("vehicle_id", "shift"), "int64"),
    **dict.fromkeys(("start_time_s", "end_time_s"), "float64"),
    "has_start_time": "bool",
    "start_node": "int64",
    "depot_node": "Int64",
    **dict.fromkeys(("return_by_s", "break_s", "break_start_s", "break_end_s"), "float64"),
    **dict.fromkeys(("break_from_s", "break_until_s"), "float64"),
    "break_node": "Int64",
    **dict.fromkeys(("returned_s", "vehicle_hours", "overtime_hours"), "float64"),
}


class StoredRun:
    """The files of a run's folder, each read when first asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @cached_property
    def requests(self) -> pd.DataFrame:
        """A row for each simulated request."""
        return self.table("requests")

    @cached_property
    def legs(self) -> pd.DataFrame:
        """A row for each walk or ride."""
        return self.table("legs")

    @cached_property
    def moves(self) -> pd.DataFrame:
        """A row for each stretch that a vehicle drove along one fastest path."""
        return self.table("moves")

    @cached_property
    def vehicles(self) -> pd.DataFrame:
        """A row for each vehicle."""
        return self.table("vehicles")

    @cached_property
    def shifts(self) -> pd.DataFrame:
        """A row for each shift; none unless a vehicle has a break, a return or a further shift."""
        return self.table("shifts")

    @cached_property
    def windows(self) -> pd.DataFrame:
        """A row for each dispatch window."""
        return self.table("windows")

    @cached_property
    def skipped(self) -> pd.DataFrame:
        """A row for each input row inside the time span that was not simulated."""
        return self.table("skipped")

    @cached_property
    def retimings(self) -> pd.DataFrame:
        """A row for each stop that was planned when its plan had to get new times."""
        return self.table("retimings")

    @cached_property
    def summary(self) -> Mapping[str, Any]:
        """The metrics of summary.json."""
        return layout.read_summary(self.path)

    @cached_property
    def saved_network(self) -> SavedNetwork:
        """The tables of the network as it was simulated."""
        return read_saved(self._file(layout.NETWORK))

    @cached_property
    def hourly_times(self) -> pd.DataFrame | None:
        """The table of `network.hourly_times` as it was simulated, if the run had one."""
        if self.scenario.network.hourly_times is None:
            return None
        return pd.read_parquet(self._file(f"{layout.NETWORK}/{HOURLY_FILE}"))

    @cached_property
    def scenario(self) -> Scenario:
        """The settings as they were resolved."""
        return Scenario.load(self._file(layout.SCENARIO))

    def table(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """Read a table afresh, or to save memory only some of its columns."""
        if name not in (names := dict.fromkeys((*layout.TABLES, "shifts"))):
            raise InputError(f"No table {name!r}. The tables are {', '.join(names)}.")
        if name == "shifts" and not (self.path / "shifts.parquet").exists():
            empty = pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in _SHIFTS.items()})
            return empty if columns is None else empty[list(columns)]
        path = self._file(f"{name}.parquet")
        try:
            return read_run_table(path, columns)
        except (OSError, ValueError) as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"{path} cannot be read: {cause}. Restore it or run again.") from None

    def _file(self, name: str) -> Path:
        if not (self.path / name).exists():
            raise InputError(f"{self.path / name} is missing. Restore it or run again.")
        return self.path / name
