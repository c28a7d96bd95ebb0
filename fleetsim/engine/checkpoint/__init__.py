"""Saving a run at a window, and taking it up again there.

A checkpoint is a .npz of plain arrays, one of which holds JSON. It is read without pickle.
"""

import json
import os
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from fleetsim.compiled import Records
from fleetsim.engine.clock import Clock
from fleetsim.errors import InputError
from fleetsim.files.paging import blocks
from fleetsim.fleet.state import Fleet
from fleetsim.results.folder import WORK

FORMAT_VERSION = 1
_FILE = "checkpoint.npz"


def save(folder: Path, clock: Clock) -> None:
    """Replace the run's checkpoint, all at once, by the state at this window."""
    operator, pool = clock.operator, clock.operator.pool
    header = {
        "format_version": FORMAT_VERSION,
        "time_s": operator.time_s,
        "busy_s": clock.busy_s,
        "reasons": pool.reasons,
        "spool_bytes": [spool.sync() for spool in operator.recorder.spools],
        "own_state": [
            part.save_state() if hasattr(part, "save_state") else None for part in _own(clock)
        ],
    }
    draft = folder / WORK / f"{_FILE}.draft"
    with draft.open("w+b") as file:
        fleet = operator.fleet._asdict()
        np.savez(file, header=np.array(json.dumps(header)), open=pool.open, **fleet)
        _add_by_blocks(file, "riders", pool.riders[: pool.admitted])
        file.flush()
        os.fsync(file.fileno())
    draft.replace(folder / WORK / _FILE)


def _add_by_blocks(file: IO[bytes], name: str, records: Records) -> None:
    """Add to a .npz without bringing all of `records` into memory."""
    with (
        zipfile.ZipFile(file, "a") as archive,
        archive.open(f"{name}.npy", "w", force_zip64=True) as member,
    ):
        npy.write_array_header_1_0(member, npy.header_data_from_array_1_0(records))
        for block in blocks(records):
            member.write(records[block].tobytes())


def restore(folder: Path, clock: Clock) -> float | None:
    """Put the run's checkpoint into a new clock, and return its time; or `None` if it has none."""
    operator, pool = clock.operator, clock.operator.pool
    path = folder / WORK / _FILE
    if not path.exists():
        for spool in operator.recorder.spools:
            spool.rewind(0)
        return None
    damaged = InputError(f"{path} is damaged. Start the run again with --force.")
    try:
        with path.open("rb") as file:
            saved = dict(np.load(file, allow_pickle=False))
        header = json.loads(str(saved["header"]))
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
        raise damaged from None
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} was saved by a later fleetsim. Upgrade fleetsim.")
    sizes = zip(operator.recorder.spools, header["spool_bytes"], strict=True)
    if not all(spool.rewind(size) for spool, size in sizes):
        raise damaged
    # A .npz forgets that a record type is aligned, which kernels are compiled for.
    fleet = operator.fleet._asdict()
    operator.fleet = Fleet(*(saved[name].astype(new.dtype) for name, new in fleet.items()))
    pool.admitted, pool.open, pool.reasons = len(saved["riders"]), saved["open"], header["reasons"]
    pool.riders[: pool.admitted] = saved["riders"]
    for rides in operator.recorder.rides.blocks():
        operator.transfers.note(rides, pool.riders)
    clock.busy_s = header["busy_s"]
    for part, state in zip(_own(clock), header["own_state"], strict=True):
        if hasattr(part, "load_state"):
            part.load_state(state)
    return float(header["time_s"])


def _own(clock: Clock) -> tuple[Any, Any]:
    return clock.dispatcher, clock.rebalancer
