"""Saving a run at a window, and taking it up again there.

A checkpoint is a .npz of plain arrays, one of which holds JSON. It is read without pickle. Its
records are read by the names of their fields, as `results/migration.py` describes.
"""

import json
import os
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from fleetsim.compiled import Records
from fleetsim.engine.checkpoint import format_1
from fleetsim.engine.clock import Clock
from fleetsim.engine.operator import Operator
from fleetsim.errors import InputError
from fleetsim.files.paging import blocks
from fleetsim.results.folder import WORK
from fleetsim.results.migration import UnknownFieldError, migrate
from fleetsim.scenario.demand import ENDS

FORMAT_VERSION = 2
_FILE = "checkpoint.npz"


def save(folder: Path, clock: Clock) -> None:
    """Replace the run's checkpoint, all at once, by the state at this window."""
    operator, pool = clock.operator, clock.operator.pool
    header = {
        "format_version": FORMAT_VERSION,
        "time_s": operator.time_s,
        "busy_s": clock.busy_s,
        "reasons": pool.reasons,
        "spools": {spool.name: spool.save() for spool in operator.recorder.spools},
        "own_state": [
            part.save_state() if hasattr(part, "save_state") else None
            for part in _policies(operator)
        ],
    }
    draft = folder / WORK / f"{_FILE}.draft"
    with draft.open("w+b") as file:
        fleet = operator.fleet._asdict()
        if operator.drift is not None:
            fleet["drives"] = operator.drift.drives
        np.savez(file, header=np.array(json.dumps(header)), open=pool.open, **fleet)
        _add_by_blocks(file, "riders", pool.riders[: pool.admitted])
        if pool.chooses_approaches:
            for end in ENDS:
                _add_by_blocks(file, end, pool.requests[end][: pool.admitted])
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
    path = folder / WORK / _FILE
    if not path.exists():
        for spool in clock.operator.recorder.spools:
            spool.restore(None)
        return None
    later = f"{path} was saved by a later fleetsim"
    try:
        with path.open("rb") as file:
            arrays = dict(np.load(file, allow_pickle=False))
        header = json.loads(str(arrays.pop("header")))
        if header["format_version"] > FORMAT_VERSION:
            raise InputError(f"{later}. Upgrade fleetsim.")
        if header["format_version"] == 1:
            header = format_1.upgraded(header, arrays)
        _restore_operator(clock.operator, header, arrays)
    except InputError:
        raise
    except UnknownFieldError as error:
        raise InputError(f"{later}, with other fields ({error}). Upgrade fleetsim.") from None
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{path} is damaged. Start the run again with --force.") from None
    clock.busy_s = header["busy_s"]
    for part, state in zip(_policies(clock.operator), header["own_state"], strict=True):
        if hasattr(part, "load_state"):
            part.load_state(state)
    return float(header["time_s"])


def _restore_operator(
    operator: Operator, header: dict[str, Any], arrays: dict[str, Records]
) -> None:
    """An array of the fleet or a spool that the checkpoint lacks stays as in a new run."""
    pool, recorder = operator.pool, operator.recorder
    riders, pool.open, pool.reasons = arrays.pop("riders"), arrays.pop("open"), header["reasons"]
    for end in ENDS * pool.chooses_approaches:
        pool.requests[end][: len(riders)] = arrays.pop(end)
    if (drift := operator.drift) is not None:
        drift.drives = migrate("drives", arrays.pop("drives"), drift.drives.dtype)
    new, spools = operator.fleet._asdict(), {spool.name: spool for spool in recorder.spools}
    if unknown := (arrays.keys() - new.keys()) | (header["spools"].keys() - spools.keys()):
        raise UnknownFieldError(", ".join(sorted(unknown)))
    operator.fleet = operator.fleet._replace(
        **{name: migrate(name, stored, new[name].dtype) for name, stored in arrays.items()}
    )
    pool.admitted = len(riders)
    for block in blocks(riders):
        pool.riders[block] = migrate("riders", riders[block], pool.riders.dtype)
    for name, spool in spools.items():
        spool.restore(header["spools"].get(name))
    # What follows from the rest is worked out again, not saved.
    for rides in recorder.rides.blocks():
        operator.transfers.note(rides, pool.riders)


def _policies(operator: Operator) -> tuple[Any, Any]:
    return operator.dispatcher, operator.rebalancer
