"""The layout of a run's folder, and the care that it is written and replaced with."""

import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fleetsim.errors import InputError
from fleetsim.files.locks import lock
from fleetsim.files.saved_network import APPROACHES_FILE, BANS_FILE, HOURLY_FILE, SAVED_FILES

FORMAT_VERSION = 1

TABLES = ("requests", "legs", "moves", "vehicles", "windows", "skipped", "retimings")
SUMMARY = "summary.json"
SCENARIO = "scenario.toml"
TIMINGS = "timings.json"
PROVENANCE = "provenance.json"
NETWORK = "network"
GIVEN_REQUESTS = "given_requests.parquet"
GIVEN_VEHICLES = "given_vehicles.parquet"
STOPS = "service/stops.parquet"
STOP_GROUPS = "service/stop_groups.parquet"
AREA = "service/area.geojson"
AREA_RULES = "service/rules.parquet"
SOURCES = "sources/sources.json"
REQUEST_ROWS = "sources/request_rows.parquet"
SHIFT_ROWS = "sources/shift_rows.parquet"
INPUT_COPIES = "sources/copies.zip"
REPORT = "report.html"
REPORT_MARK = '<meta name="generator" content="fleetsim">'
"""Stands at the top of a report. A page without it is somebody else's."""
SWEEP = "sweep.json"
"""Marks a folder as a sweep's, which holds many runs."""
WORK = ".fleetsim-work"
"""Holds the events of a run under way."""
MARK = ".fleetsim-run"
"""Written first. Without it, a file with one of these names is somebody else's."""
_LOCK = ".fleetsim-lock"

# The summary comes first, so that a folder that is half cleared is not a finished run.
_OWN_FILES = (
    SUMMARY,
    PROVENANCE,
    SCENARIO,
    TIMINGS,
    GIVEN_REQUESTS,
    GIVEN_VEHICLES,
    *(STOPS, STOP_GROUPS, AREA, AREA_RULES),
    *(f"{table}.parquet" for table in (*TABLES, "shifts")),
    *(SOURCES, REQUEST_ROWS, SHIFT_ROWS, INPUT_COPIES),
    *(f"{NETWORK}/{name}" for name in (*SAVED_FILES, HOURLY_FILE, BANS_FILE, APPROACHES_FILE)),
)


def refuse_to_overwrite(folder: Path, *, force: bool) -> None:
    """Stop unless a run can go into `folder` without loss."""
    blocker = next(path for path in (folder, *folder.parents) if path.exists())
    if not blocker.is_dir():
        raise InputError(f"{blocker} is a file. Name a folder for the results.")
    if (folder / SWEEP).exists():
        raise InputError(f"{folder} holds a sweep. Choose another folder.")
    if _holds_run(folder):
        if not force:
            is_finished = (folder / SUMMARY).exists()
            state = "a run" if is_finished else "an unfinished run, which --resume continues"
            raise InputError(
                f"{folder} already holds {state}. Choose another folder, or replace it with "
                "--force (force=True in Python)."
            )
    elif clashes := [name for name in (*_OWN_FILES, NETWORK) if (folder / name).exists()]:
        raise InputError(
            f"{folder} holds {', '.join(clashes)}, which no fleetsim run wrote and this one would "
            "overwrite. Choose another folder."
        )


def begin_run(folder: Path, inputs: Iterable[Path], *, force: bool) -> None:
    """Make `folder` ready for a run, removing an earlier run's files and no others."""
    refuse_to_overwrite(folder, force=force)
    own = {(folder / name).resolve() for name in _OWN_FILES}
    if lost := [path for path in inputs if path.resolve() in own]:
        raise InputError(f"{lost[0]} is an input of this run. Write the results to another folder.")
    (folder / MARK).write_text("This file marks the folder as a fleetsim run.\n", encoding="utf-8")
    for name in _OWN_FILES:
        (folder / name).unlink(missing_ok=True)
    remove_report(folder)
    shutil.rmtree(folder / WORK, ignore_errors=True)
    (folder / WORK).mkdir()


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Create `folder`, and keep other runs out of it for the time being."""
    folder.mkdir(parents=True, exist_ok=True)
    refusal = f"Another run is writing {folder}. Wait, or choose another folder."
    with lock(folder / _LOCK, refusal=refusal):
        yield


def mark_begun(folder: Path, provenance: Mapping[str, Any]) -> None:
    """Write provenance.json, all at once: with it, the inputs are saved and the run can resume."""
    write_json(folder / WORK / PROVENANCE, provenance)
    (folder / WORK / PROVENANCE).replace(folder / PROVENANCE)


def has_begun(folder: Path) -> bool:
    """Tell whether `folder` holds a run that got as far as simulating."""
    return _holds_run(folder) and (folder / PROVENANCE).exists()


def refuse_other_inputs(folder: Path, fingerprint: str) -> None:
    """Stop unless the run in `folder` has the settings and inputs of this `fingerprint`."""
    with suppress(ValueError, KeyError):
        if json.loads((folder / PROVENANCE).read_bytes())["fingerprint"] == fingerprint:
            return
    raise InputError(
        f"The run in {folder} has other settings or inputs: its own are in {SCENARIO} and "
        f"{PROVENANCE} there. Put back any input file that has changed, and resume with "
        f"`{_resume_command(folder)}`. Or choose another folder, or start again with --force in "
        "place of --resume."
    )


def finish_run(folder: Path, summary: Mapping[str, Any]) -> None:
    """Write the summary, last and all at once: with it, the folder is a finished run."""
    draft = folder / WORK / SUMMARY
    write_json(draft, summary)
    for path in (draft, *(folder / name for name in _OWN_FILES)):
        with suppress(FileNotFoundError), path.open("rb+") as file:
            os.fsync(file.fileno())
    draft.replace(folder / SUMMARY)
    shutil.rmtree(folder / WORK)


def is_own_report(path: Path) -> bool:
    """Tell whether `path` is a report that fleetsim wrote."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return REPORT_MARK.encode() in file.read(256)


def remove_report(folder: Path) -> None:
    """Remove the report of results that are about to change, if fleetsim wrote it."""
    if is_own_report(folder / REPORT):
        (folder / REPORT).unlink()


def write_json(path: Path, values: Mapping[str, Any]) -> None:
    """Write strict JSON."""
    path.write_text(json.dumps(values, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def read_summary(folder: Path) -> dict[str, Any]:
    """Return the summary of a finished run that this version can read."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. Name the folder that a run wrote.")
    if not (folder / SUMMARY).exists():
        if (folder / SWEEP).exists():
            raise InputError(
                f"{folder} holds a sweep. Open it with fleetsim.load_sweep, or name "
                f"one of the folders in {folder / 'runs'}."
            )
        if (folder / MARK).exists():
            raise InputError(f"{folder} holds an unfinished run. {_how_to_finish(folder)}")
        raise InputError(f"{folder} has no {SUMMARY}. Name the folder that a run wrote.")
    return read_versioned(
        folder / SUMMARY, FORMAT_VERSION, "a run's summary. Run it again, with --force"
    )


def read_versioned(path: Path, newest: int, otherwise: str) -> dict[str, Any]:
    """Return JSON whose `format_version` is at most `newest`, or say that it is not `otherwise`."""
    try:
        values: dict[str, Any] = json.loads(path.read_bytes())
        version = int(values["format_version"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not {otherwise}.") from None
    if version > newest:
        raise InputError(
            f"{path.parent} is in format {version}, and this fleetsim reads up to {newest}. "
            "Upgrade fleetsim."
        )
    return values


def _how_to_finish(folder: Path) -> str:
    if (folder / PROVENANCE).exists():
        return f"Continue it with `{_resume_command(folder)}`, or with resume=True in Python."
    return "Give the command that began it again, with --resume."


def _resume_command(folder: Path) -> str:
    # Double quotes, which Windows' shells understand too.
    return f'fleetsim run --out "{folder}" --resume'


def _holds_run(folder: Path) -> bool:
    # A copy made with `cp run/*` has lost the mark.
    with suppress(InputError):
        return (folder / MARK).exists() or bool(read_summary(folder))
    return False
