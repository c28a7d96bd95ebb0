"""Streaming a run's events to disk as they happen."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from fleetsim.compiled import LongArray, Records
from fleetsim.files.paging import BLOCK_ROWS
from fleetsim.fleet.movement import MOVE, PURPOSES
from fleetsim.fleet.repair import RETIMING
from fleetsim.fleet.state import RIDE
from fleetsim.results.migration import migrate


def describe_layout(dtype: np.dtype) -> dict[str, Any]:
    """Return where each field lies in a raw record, as JSON that `np.dtype` takes."""
    names, fields = list(dtype.names or ()), dict(dtype.fields or ())
    return {
        "names": names,
        "formats": [f"{dtype[name].shape or ''}{dtype[name].base.str}" for name in names],
        "offsets": [fields[name][1] for name in names],
        "itemsize": dtype.itemsize,
    }


class Spool:
    """A file of raw records that only grows.

    The file is named by the records' layout. A run that is resumed with another layout copies them
    to a new file, so its checkpoint stays good whenever the copying is broken off.
    """

    def __init__(
        self, folder: Path, name: str, dtype: np.dtype, stored_as: np.dtype | None = None
    ) -> None:
        """`stored_as` names the same bytes as `dtype` in another way, for checkpoints."""
        self.name, self._dtype, self._stored_as = name, dtype, stored_as or dtype
        self._layout = describe_layout(self._stored_as)
        digest = hashlib.sha256(json.dumps(self._layout).encode()).hexdigest()
        self._path = folder / f"{name}-{digest[:8]}"
        self._file = self._path.open("ab")

    def add(self, records: Records) -> None:
        """Append `records`."""
        self._file.write(records.view(np.uint8).data)

    def save(self) -> dict[str, Any]:
        """Put everything on disk, and return what `restore` needs to come back to this point."""
        self._file.flush()
        os.fsync(self._file.fileno())
        return {"file": self._path.name, "bytes": self._file.tell(), "layout": self._layout}

    def restore(self, saved: Mapping[str, Any] | None) -> None:
        """Hold just the records that were `saved`, or none. Raise `EOFError` if some are lost."""
        if saved is None:
            self._cut(0)
            return
        source, size = self._path.with_name(saved["file"]), saved["bytes"]
        if (source.stat().st_size if source.exists() else 0) < size:
            raise EOFError(source)
        if source == self._path:
            self._cut(size)
            return
        self._cut(0)
        layout = np.dtype(saved["layout"])
        count = size // layout.itemsize
        for first in range(0, count, BLOCK_ROWS):
            rows = min(BLOCK_ROWS, count - first)
            block = np.fromfile(source, layout, count=rows, offset=first * layout.itemsize)
            self.add(migrate(self.name, block, self._stored_as))
        self._file.flush()

    def _cut(self, size: int) -> None:
        self._file.truncate(size)
        self._file.seek(size)

    def close(self) -> None:
        """Stop writing. The records can then be read."""
        self._file.close()

    def block(self, number: int) -> Records:
        """Read one block of `BLOCK_ROWS` records, or as many as it has."""
        offset = number * BLOCK_ROWS * self._dtype.itemsize
        return np.fromfile(self._path, self._dtype, count=BLOCK_ROWS, offset=offset)

    def blocks(self) -> Iterator[Records]:
        """Read all records a block at a time; an empty spool gives one empty block."""
        count = self._path.stat().st_size // self._dtype.itemsize
        return map(self.block, range(max(1, -(-count // BLOCK_ROWS))))


class Recorder:
    """Holds moves, rides and windows in `folder` until they are made into tables."""

    def __init__(self, folder: Path, most_seats: int) -> None:
        folder.mkdir(exist_ok=True)
        figures = [
            ("time_s", np.float64),
            ("open_requests", np.int64),
            ("assigned", np.int64),
            ("objective", np.float64),
            ("bound", np.float64),
        ]
        counts = [*PURPOSES, "standing", *(f"with_{load + 1}" for load in range(most_seats))]
        self._window = np.dtype([*figures, ("census", np.int64, (len(counts),))])
        # Stored by name, since a new purpose moves the counts that follow it.
        by_name = np.dtype([*figures, *((name, np.int64) for name in counts)])
        self.moves = Spool(folder, "moves", MOVE)
        self.rides = Spool(folder, "rides", RIDE)
        self.windows = Spool(folder, "windows", self._window, by_name)
        self.retimings = Spool(folder, "retimings", RETIMING)
        self.spools = (self.moves, self.rides, self.windows, self.retimings)

    def add_travel(self, moves: Records, rides: Records) -> None:
        """Record the moves and rides that have just ended."""
        self.moves.add(moves)
        self.rides.add(rides)

    def add_window(
        self,
        time_s: float,
        open_requests: int,
        assigned: int,
        objective: float,
        bound: float,
        census: LongArray,
    ) -> None:
        """Record one dispatch."""
        row = (time_s, open_requests, assigned, objective, bound, census)
        self.windows.add(np.array([row], self._window))

    def close(self) -> None:
        """Stop recording."""
        with ExitStack() as closing:
            for spool in self.spools:
                closing.callback(spool.close)
