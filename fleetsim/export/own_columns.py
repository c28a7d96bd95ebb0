"""The user's own columns of the trip files and the vehicles table, for the rows of a run."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from fleetsim.demand.naming import file_labels
from fleetsim.demand.recognition import recognise
from fleetsim.errors import InputError
from fleetsim.export.inputs import InputFiles
from fleetsim.export.rows import InputRows
from fleetsim.export.table import free_names
from fleetsim.files.columns import column_name
from fleetsim.files.numbers import as_text
from fleetsim.files.sources import TableSource
from fleetsim.results.result import Result

_SPREADSHEET_ERA = pd.Timestamp("1900-03-01")


class _Cells(NamedTuple):
    """Some rows of the user's tables."""

    frame: pd.DataFrame
    """Indexed by the file's position among the run's, and the row."""
    unread: list[str]
    """The columns that meant nothing to the run, such as a name or an address."""


class OwnColumns:
    """Looks up the user's rows. Each method gives `None` where there is no table to look in."""

    def __init__(self, result: Result, files: InputFiles, rows: InputRows) -> None:
        self._result, self._files, self._rows = result, files, rows
        # The run may have been made on another system.
        self._labels = file_labels([name.replace("\\", "/") for name in rows.trip_files])

    def of_requests(self, ids: pd.Series, *, unread_only: bool = False) -> pd.DataFrame | None:
        """Return the row of the trip file for each id."""
        if self._rows.requests is None:
            return None
        return _pick(self._trip_cells, self._rows.requests.reindex(ids), unread_only)

    def places_of_requests(self, ids: pd.Series) -> dict[str, pd.Series]:
        """Return the columns that say where each request stands in the trip files."""
        if self._rows.requests is None:
            return {}
        rows = self._rows.requests.reindex(ids).set_axis(ids.index)
        columns: dict[str, pd.Series] = {"row": rows["row"].astype("Int64")}
        if self._labels is not None:
            columns = {"file": rows["file"].map(dict(enumerate(self._labels))), **columns}
        if self._rows.requests["is_copy"].any():
            columns["is_copy"] = rows["is_copy"].astype("boolean")
        return columns

    def of_skipped(self) -> pd.DataFrame | None:
        """Return the row of the trip file for each that was skipped."""
        if self._rows.requests is None:
            return None
        return _pick(self._trip_cells, self._skipped, unread_only=False)

    def of_shifts(self, shifts: pd.DataFrame, *, unread_only: bool = False) -> pd.DataFrame | None:
        """Return the user's row for each `vehicle_id` and `shift`."""
        if self._result.scenario.fleet.driver_share is not None:
            return self.of_requests(shifts["vehicle_id"], unread_only=unread_only)
        if self._rows.shifts is None:
            return None
        keys = ["vehicle_id", "shift"]
        rows = shifts[keys].merge(self._rows.shifts, "left", on=keys)
        return _pick(self._shift_cells, rows.assign(file=0), unread_only)

    @cached_property
    def _skipped(self) -> pd.DataFrame:
        skipped = self._result.skipped
        if self._labels is None:
            return skipped.assign(file=0)
        return skipped.assign(file=self._labels.get_indexer(pd.Index(skipped["file"])))

    @cached_property
    def _trip_cells(self) -> _Cells | None:
        assert self._rows.requests is not None
        wanted = pd.concat(rows[["file", "row"]] for rows in (self._rows.requests, self._skipped))
        parts = {}
        for file, name in enumerate(self._rows.trip_files):
            if path := self._files.find(name):
                source = TableSource(path)
                read: Collection[str] = ()
                with suppress(InputError):
                    read = list(recognise(source, self._result.scenario.demand).columns.values())
                parts[file] = _read(source, wanted["row"][wanted["file"] == file], read)
        return _joined(parts)

    @cached_property
    def _shift_cells(self) -> _Cells | None:
        rows = self._rows
        assert rows.shifts is not None
        if not (path := self._files.find(rows.vehicles_file or "")):
            return None
        return _joined({0: _read(TableSource(path), rows.shifts["row"], rows.vehicle_columns)})


def _read(source: TableSource, rows: pd.Series, read: Collection[str]) -> _Cells:
    """Return these `rows` of a table, whose columns `read` the run made use of."""
    headings = [str(heading).replace("\ufeff", "") for heading in source.headings]
    names = free_names([h if h.strip() else f"column_{at}" for at, h in enumerate(headings, 1)], ())
    wanted = np.unique(rows)
    parts = []
    for batch in source.as_written():
        parts.append(batch[np.isin(batch.index + 1, wanted)])
        if not len(wanted) or (len(batch) and batch.index[-1] + 1 >= wanted[-1]):
            break
    frame = pd.concat(parts) if parts else pd.DataFrame(columns=range(len(names)), dtype="str")
    frame = pd.DataFrame({name: _writable(frame[at]) for at, name in enumerate(names)})
    unread = [name for at, name in enumerate(names) if column_name(headings[at]) not in read]
    return _Cells(frame.set_axis(frame.index + 1), unread)


def _writable(cells: pd.Series) -> pd.Series:
    """Keep the types that every format has, in a form that allows gaps. The rest becomes text."""
    if cells.dtype.kind in "ib" or pd.api.types.infer_dtype(cells) == "boolean":
        return cells.astype("Int64" if cells.dtype.kind == "i" else "boolean")
    if cells.dtype == np.float64:
        return cells
    if pd.api.types.is_datetime64_dtype(cells):
        known = cells.dropna()
        if (known == known.dt.floor("s")).all() and (known >= _SPREADSHEET_ERA).all():
            return cells.astype("M8[s]")
    return as_text(cells)


def _joined(parts: Mapping[int, _Cells]) -> _Cells | None:
    if not parts:
        return None
    frame = pd.concat({file: part.frame for file, part in parts.items()})
    for name in frame.columns[frame.dtypes == np.dtype(object)]:  # Of several types.
        frame[name] = as_text(frame[name])
    unread = {name for part in parts.values() for name in part.unread}
    return _Cells(frame, [name for name in frame.columns if name in unread])


def _pick(cells: _Cells | None, rows: pd.DataFrame, unread_only: bool) -> pd.DataFrame | None:
    """Return the cells at each `file` and `row`, or gaps where those are missing."""
    if cells is None:
        return None
    frame = cells.frame[cells.unread] if unread_only else cells.frame
    keys = pd.MultiIndex.from_frame(rows[["file", "row"]].fillna(-1).astype(np.int64))
    return frame.reindex(keys).reset_index(drop=True)
