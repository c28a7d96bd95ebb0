"""The input row of each request and shift: from the run's record, or else by reading again.

The readers may have changed since the run, so a row that is read again is believed only if it
gives the request or the vehicle that the run has under its id.
"""

import datetime as dt
from contextlib import AbstractContextManager, nullcontext
from fnmatch import fnmatch
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from fleetsim.demand.loading import load_demand
from fleetsim.demand.requests import REQUEST, Demand
from fleetsim.dispatch.policies import policy_for
from fleetsim.errors import InputError
from fleetsim.export.inputs import InputFiles
from fleetsim.export.manifests import shifts_of
from fleetsim.files.columns import own_names_only
from fleetsim.fleet.vehicles import Vehicles, load_vehicles
from fleetsim.results import folder as layout
from fleetsim.results import input_rows
from fleetsim.results.provenance import kept_notes
from fleetsim.results.result import Result
from fleetsim.scenario import Scenario
from fleetsim.scenario.demand import ENDS


class InputRows:
    """Where a run's requests and shifts were read. What cannot be told is noted in `files`."""

    def __init__(self, result: Result, files: InputFiles) -> None:
        self._result, self._files = result, files
        self._kept = kept = input_rows.read_sources(result.path)
        scenario = result.scenario
        self.trip_files = kept.trip_files if kept else self._named_by(scenario.demand.path)
        self.vehicles_file = (
            kept.vehicles_file if kept else next(iter(self._named_by(scenario.fleet.path)), None)
        )

    @property
    def first_date(self) -> dt.date | None:
        """The day from whose midnight times count, if the trips have dates."""
        if self._kept:
            return self._kept.first_date
        if self._demand is not None:
            return self._demand.first_date
        span = self._result.scenario.time
        return span.date if span.timezone else None

    @property
    def vehicle_columns(self) -> list[str]:
        """The columns of the vehicles table that the run made use of."""
        if self._kept:
            return self._kept.vehicle_columns
        return [] if self._vehicles is None else input_rows.columns_read(self._vehicles)

    @cached_property
    def requests(self) -> pd.DataFrame | None:
        """By request id, `file` (a position in `trip_files`), `row` and `is_copy`."""
        rows = input_rows.read_rows(self._result.path / layout.REQUEST_ROWS) if self._kept else None
        if rows is None and self._demand is not None:
            rows = self._proved(*self._request_proofs(self._demand), "requests")
        return None if rows is None else rows.set_index("request_id")

    @cached_property
    def shifts(self) -> pd.DataFrame | None:
        """The `row` of each `vehicle_id` and `shift`."""
        rows = input_rows.read_rows(self._result.path / layout.SHIFT_ROWS) if self._kept else None
        if rows is None and (vehicles := self._vehicles) is not None:
            again = input_rows.shift_rows(vehicles)
            again = again.assign(start_time_s=vehicles.records["start_time_s"])
            own = shifts_of(self._result)[["vehicle_id", "shift", "start_time_s"]]
            rows = self._proved(again, own, "vehicles")
        return rows

    def _named_by(self, path: Path | None) -> list[str]:
        """Return the inputs that a setting names, in the order in which they were read."""
        if path is None:
            return []
        pattern = str(path).replace("**/", "*")
        matches = [name for name in self._files.digests if fnmatch(name, pattern)]
        return matches if matches and str(path) not in self._files.digests else [str(path)]

    @cached_property
    def _demand(self) -> Demand | None:
        network = self._result.network
        try:
            if (scenario := self._reading("demand", self.trip_files)) is None:
                return None
            with self._as_then():
                hub = policy_for(scenario, network).hub()
                demand = load_demand(scenario, network, hub=hub, with_sources=True)
            count = len(self.trip_files)
            if count > 1 and [str(file) for file in demand.files[:count]] != self.trip_files:
                raise InputError(f"other files match {scenario.demand.path} too. Move them away.")
        except InputError as error:
            self._files.notes.append(f"The trips' own columns are left out: {error}")
            return None
        return demand

    @cached_property
    def _vehicles(self) -> Vehicles | None:
        result, demand = self._result, self._demand
        try:
            if (scenario := self._reading("fleet", [*filter(None, [self.vehicles_file])])) is None:
                return None
            if demand is None and self.trip_files and not (self._kept or scenario.time.date):
                raise InputError("only the trip file tells which day's rows the run used.")
            nobody = np.zeros(0, REQUEST), pd.Index([]), pd.DataFrame()
            demand = demand or Demand(*nobody, first_date=self.first_date)
            are_drivers = bool(result.vehicles["end_node"].notna().any())
            with self._as_then():
                return load_vehicles(scenario, result.network, demand, drivers=are_drivers)
        except InputError as error:
            self._files.notes.append(f"The vehicles' own columns are left out: {error}")
            return None

    def _as_then(self) -> AbstractContextManager[None]:
        # The first release, which kept no notes, took no column under another name.
        return own_names_only() if kept_notes(self._result.path) is None else nullcontext()

    def _reading(self, section: str, names: list[str]) -> Scenario | None:
        """Return a scenario in which `section` reads the files `names` as they were."""
        scenario, found = self._result.scenario, [self._files.find(name) for name in names]
        if not found or None in found:
            return None
        if len(found) == 1:
            return scenario.with_settings({f"{section}.path": found[0]})
        if found != list(map(Path, names)):
            raise InputError(f"put the files of {scenario.demand.path} back as they were.")
        return scenario

    def _request_proofs(self, demand: Demand) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the rows as they are read today, and the run's trips under the same headings."""
        result = self._result
        again = input_rows.request_rows(demand).assign(time_s=demand.requests["time_s"])
        again = again.assign(**{end: result.network.node_ids[demand.requests[end]] for end in ENDS})
        trips = [result.requests[["request_id", "request_time_s", *(f"{e}_node" for e in ENDS)]]]
        if result.scenario.fleet.driver_share is not None:
            trips.append(result.vehicles[["vehicle_id", "start_time_s", "start_node", "end_node"]])
        names = ["request_id", "time_s", *ENDS]
        return again, pd.concat(part.set_axis(names, axis=1) for part in trips)

    def _proved(self, again: pd.DataFrame, own: pd.DataFrame, what: str) -> pd.DataFrame:
        """Return the rows read `again` that agree with the run's `own`, which begin with the id."""
        key, *fields = own.columns
        both = own.assign(text=own[key].astype("str"))
        again = again.assign(text=again[key].astype("str")).drop(columns=key)
        times = [name for name in fields if name.endswith("_s")]
        exact = ["text", *(name for name in fields if name not in times)]
        both = both.merge(again, on=exact, suffixes=("", "_again"))
        for name in times:  # The run rounds them to its grid.
            both = both[(both[name] - both[f"{name}_again"]).abs() < 0.01]
        if lacking := len(own) - len(both):
            self._files.notes.append(
                f"{lacking:,} {what} have no own columns, since the fleetsim that made the run "
                "read their rows otherwise. Run it again to have them."
            )
        return both.filter([key, "shift", "file", "row", "is_copy"])
