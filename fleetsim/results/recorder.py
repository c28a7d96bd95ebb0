"""Streaming a run's events to disk as they happen."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from fleetsim.compiled import LongArray, Records
from fleetsim.files.paging import BLOCK_ROWS
from fleetsim.fleet.movement import MOVE, STANDING
from fleetsim.fleet.retiming import RETIMING
from fleetsim.fleet.state import RIDE


class Spool:
    """A file of raw records that only grows."""

    def __init__(self, path: Path, dtype: np.dtype) -> None:
        self._path, self._dtype = path, dtype
        self._file = path.open("ab")

    def add(self, records: Records) -> None:
        """Append `records`."""
        self._file.write(records.view(np.uint8).data)

    def sync(self) -> int:
        """Put everything on disk, and return how many bytes that is."""
        self._file.flush()
        os.fsync(self._file.fileno())
        return self._file.tell()

    def rewind(self, size: int) -> bool:
        """Forget all but the first `size` bytes; return whether there were so many."""
        is_whole = self._file.seek(0, os.SEEK_END) >= size
        if is_whole:
            self._file.truncate(size)
            self._file.seek(size)
        return is_whole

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
        self._window = np.dtype(
            [
                ("time_s", np.float64),
                ("open_requests", np.int64),
                ("assigned", np.int64),
                ("objective", np.float64),
                ("bound", np.float64),
                ("census", np.int64, (STANDING + 1 + most_seats,)),
            ]
        )
        self.moves = Spool(folder / "moves", MOVE)
        self.rides = Spool(folder / "rides", RIDE)
        self.windows = Spool(folder / "windows", self._window)
        self.retimings = Spool(folder / "retimings", RETIMING)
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
