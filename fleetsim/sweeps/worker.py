"""What happens on a worker: inputs arrive, a run is made, and its folder goes back."""

import importlib
import json
import pickle
import shutil
import signal
import sys
import tempfile
import threading
import tomllib
import traceback
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomli_w
from distributed import Worker, WorkerPlugin, get_worker

from fleetsim.errors import DISK_FULL, InputError, PlanError
from fleetsim.files.notes import unlogged
from fleetsim.sweeps.code import simulator_digest

_switching = threading.Lock()
_code_homes: list[Path] = []


@dataclass(frozen=True)
class Job:
    """All that a worker must know about one run, beside the files in its store."""

    run_id: str
    settings: str
    """A scenario file whose paths lead into the store."""
    originals: Mapping[str, str]
    """The user's own path for each of those."""
    download: Mapping[str, Any] | None
    """The user's `[network]`, if it names a download that was sent as a file."""
    input_sha256: Mapping[str, str]
    modules: tuple[str, ...]
    """The user's top-level modules that are in the store."""
    simulator: str


@dataclass(frozen=True)
class Outcome:
    """A finished run's files by name, or why there are none."""

    files: Mapping[str, bytes] = field(default_factory=dict)
    error: str | None = None
    trace: str = ""
    disk_full: bool = False


class Delivery(WorkerPlugin):
    """Pieces of input files. The scheduler hands them to every worker, even one that joins late."""

    def __init__(self, store: str, pieces: list[tuple[str, int, bytes]]) -> None:
        self.store = store
        self.pieces = pieces

    def setup(self, worker: Worker) -> None:
        """Fill the worker's store."""
        self.unpack(Path(worker.local_directory, self.store))

    def unpack(self, home: Path) -> None:
        """Write each piece at its place in its file, and let go of it."""
        while self.pieces:
            name, offset, data = self.pieces.pop()
            path = home / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
            with path.open("rb+") as file:
                file.seek(offset)
                file.write(data)

    def teardown(self, worker: Worker) -> None:
        """Remove the store."""
        shutil.rmtree(Path(worker.local_directory, self.store), ignore_errors=True)


class Arguments(WorkerPlugin):
    """The objects given in place of the scenario's. They stay in memory; each run has a copy."""

    def __init__(self, packed: bytes) -> None:
        self.packed = packed


class IgnoreInterrupts(WorkerPlugin):
    """Ctrl-C reaches every process of a terminal, but it is for the sweep to stop its workers."""

    def setup(self, worker: Worker) -> None:
        """Ignore it from now on."""
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def simulate(job: Job, store: str, arguments: str, threads: int) -> Outcome:
    """Make one run. `store` is absolute, or else under the worker's own folder."""
    worker = get_worker()
    home = Path(worker.local_directory, store)
    try:
        _check_simulator(job)
        home.mkdir(parents=True, exist_ok=True)
        _import_from(home, job.modules)
        plugin: Any = worker.plugins[arguments]
        return Outcome(_run(job, home, pickle.loads(plugin.packed), threads))
    except (Exception, SystemExit) as error:  # noqa: BLE001
        disk_full = isinstance(error, OSError) and error.errno in DISK_FULL
        if disk_full:
            message = f"The disk of worker {worker.address} is full ({error}). Free some space."
        elif isinstance(error, InputError | PlanError):
            message = str(error)
        else:
            message = f"{type(error).__name__}: {error}"
        message = _with_users_paths(message, job, home)
        return Outcome(error=message, trace=traceback.format_exc(), disk_full=disk_full)


def path_settings(document: Mapping[str, Any], scenario: Any) -> Iterator[tuple[Any, str]]:
    """Yield the table and the key of each path in `document`, the TOML form of `scenario`."""
    for name, section in scenario:
        for key in getattr(section, "path_keys", ()):
            if key in document[name]:
                yield document[name], key


def _with_users_paths(text: str, job: Job, home: Path) -> str:
    """Turn the store's folders in a message into the user's."""
    for name, original in job.originals.items():
        stored, *inside = Path(name).parts
        for folder in ((home / stored).resolve(), home / stored):
            text = text.replace(str(folder), str(Path(original).parents[len(inside) - 1]))
    return text


def _check_simulator(job: Job) -> None:
    if job.simulator != simulator_digest():
        raise InputError(
            "The worker's fleetsim differs from the one that started the sweep. Install the same "
            "version everywhere, and restart the workers and any notebook."
        )


def _import_from(home: Path, modules: tuple[str, ...]) -> None:
    """Put the user's modules within reach, and forget those of an earlier sweep."""
    with _switching:
        if not modules or _code_homes == [home]:
            return
        sys.path[:] = [str(home), *(entry for entry in sys.path if Path(entry) not in _code_homes)]
        for name, module in list(sys.modules.items()):
            file = Path(getattr(module, "__dict__", {}).get("__file__") or "")
            if name.partition(".")[0] in modules or any(map(file.is_relative_to, _code_homes)):
                del sys.modules[name]
        _code_homes[:] = [home]
        importlib.invalidate_caches()


def _run(job: Job, home: Path, given: dict[str, Any], threads: int) -> dict[str, bytes]:
    from fleetsim.engine import simulation
    from fleetsim.results import folder as layout
    from fleetsim.scenario import Scenario

    with tempfile.TemporaryDirectory(dir=home, prefix="run-") as scratch:
        # Beside the inputs and the modules, which is where a scenario's are looked for first.
        file, folder = Path(f"{scratch}.toml"), Path(scratch)
        try:
            file.write_text(job.settings, encoding="utf-8")
            scenario = Scenario.load(file)
            with unlogged():
                simulation.run(scenario, folder, threads=threads, **given)
        finally:
            file.unlink(missing_ok=True)
        paths = [path for path in folder.rglob("*") if path.is_file()]
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
    document = tomllib.loads(files[layout.SCENARIO].decode())
    originals = {(home / name).resolve(): path for name, path in job.originals.items()}
    for table, key in path_settings(document, scenario):
        table[key] = originals.get(Path(table[key]), table[key])
    if job.download:
        document["network"] = job.download
    files[layout.SCENARIO] = tomli_w.dumps(document).encode()
    provenance = json.loads(files[layout.PROVENANCE]) | {"input_sha256": job.input_sha256}
    provenance["notes"] = [_with_users_paths(note, job, home) for note in provenance["notes"]]
    files[layout.PROVENANCE] = (json.dumps(provenance, indent=2) + "\n").encode()
    return files
