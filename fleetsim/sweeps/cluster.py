"""Starting or joining a Dask cluster, sending it the inputs, and collecting its runs."""

import hashlib
import itertools
import logging
import os
import sys
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

import dask
import numba
import psutil
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker, LocalCluster, WorkerPlugin, as_completed
from distributed.system import MEMORY_LIMIT
from distributed.utils import silence_logging_cmgr

from fleetsim.errors import DISK_FULL, InputError
from fleetsim.sweeps.planning import Run, Source
from fleetsim.sweeps.watch import WorkerWatch
from fleetsim.sweeps.worker import (
    Arguments,
    Delivery,
    IgnoreInterrupts,
    Job,
    Outcome,
    simulate,
)

PIECE_BYTES = 64 << 20
CONNECT_TIMEOUT_S = 10

_POLL_S = 0.02
_PLUGIN_PREFIX = "fleetsim/"
_LOOPBACK = "127.0.0.1"
_LOCAL_CONFIG = {
    # A solver may hold the interpreter for minutes, which is no sign of a dead worker.
    "distributed.scheduler.worker-ttl": None,
    # A run whose worker dies is tried again at the end, when it has all the memory to itself.
    "distributed.scheduler.allowed-failures": 0,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


class Cluster:
    """Workers that make runs."""

    def __init__(
        self, client: Any, threads: int, *, store: Path | None = None, slots: int | None = None
    ) -> None:
        """Use `client`. Local workers share one `store`, and take `slots` runs at a time."""
        self.client = client
        self.threads = threads
        self.local_store = store
        self._slots = slots
        self._token = uuid.uuid4().hex[:12]
        self._store = str(store or f"fleetsim-{self._token}")
        self._plugins: list[str] = []
        self._sent: set[str] = set()
        self._arguments = ""
        self._watch = WorkerWatch(client, is_local=store is not None)

    def send_arguments(self, packed: bytes) -> None:
        """Give every worker the objects that stand in for the scenario's."""
        self._arguments = self._register(Arguments(packed))

    def make(self, runs: Sequence[Run]) -> Generator[tuple[Job, Outcome], None, None]:
        """Yield the outcome of each run as it ends."""
        self._send_files({name: file for run in runs for name, file in run.sources.items()})
        suspects = []
        for job, outcome in self._outcomes([run.job for run in runs], self._slots):
            if outcome is None:
                suspects.append(job)
            else:
                yield job, outcome
        # Dask also blames the runs that only waited on a worker that died. So each is tried alone.
        for job, outcome in self._outcomes(suspects, 1):
            killed = "The worker died each time that it tried this run. It may lack the memory."
            yield job, outcome or Outcome(error=killed)

    def tidy(self) -> None:
        """Take this sweep's inputs off the cluster."""
        if self.client.status == "running":
            for name in self._plugins:
                with suppress(OSError, ValueError):
                    self.client.unregister_worker_plugin(name)

    def _outcomes(
        self, jobs: Iterable[Job], at_once: int | None
    ) -> Iterator[tuple[Job, Outcome | None]]:
        waiting = iter(jobs)
        started: dict[Any, Job] = {}
        ended: Any = as_completed(loop=self.client.loop)  # type: ignore[no-untyped-call]

        def submit(count: int | None) -> None:
            for job in itertools.islice(waiting, count):
                key = ("fleetsim-run", job.run_id, uuid.uuid4().hex[:8])
                arguments = (job, self._store, self._arguments, self.threads)
                future = self.client.submit(simulate, *arguments, key=key)
                started[future] = job
                ended.add(future)

        try:
            submit(at_once)
            while started:
                self._watch.look()
                if not ended.has_ready():
                    time.sleep(_POLL_S)
                    continue
                future = next(ended)
                submit(1)
                try:
                    outcome = future.result()
                except KilledWorker:
                    outcome = None
                future.release()
                yield started.pop(future), outcome
        finally:
            if started and self.client.status == "running":
                with suppress(OSError):
                    self.client.cancel(list(started))

    def _send_files(self, sources: Mapping[str, Source]) -> None:
        fresh = {name: source for name, source in sources.items() if name not in self._sent}
        self._sent |= fresh.keys()
        pieces, size = [], 0
        for name, source in fresh.items():
            for offset, data in _pieces(source):
                pieces.append((name, offset, data))
                size += len(data)
                if size >= PIECE_BYTES:
                    self._deliver(pieces)
                    pieces, size = [], 0
        if pieces:
            self._deliver(pieces)

    def _deliver(self, pieces: list[tuple[str, int, bytes]]) -> None:
        delivery = Delivery(self._store, pieces)
        if self.local_store:
            delivery.unpack(self.local_store)
        else:
            self._register(delivery)

    def _register(self, plugin: WorkerPlugin) -> str:
        name = f"{_PLUGIN_PREFIX}{self.client.id}/{self._token}/{len(self._plugins)}"
        self._plugins.append(name)
        try:
            self.client.register_plugin(plugin, name=name)
        except ImportError as error:
            raise InputError(
                f"The cluster cannot import fleetsim ({error}). Install the same version on the "
                "scheduler and on every worker."
            ) from None
        except OSError as error:
            if error.errno not in DISK_FULL:
                raise
            raise OSError(error.errno, "a worker has no room for the inputs") from None
        return name


def local_size(
    run_count: int, memory_bytes: int, workers: int | None, threads: int | None
) -> tuple[int, int]:
    """Return how many workers to start on this machine, and the threads of each."""
    cores = min(CPU_COUNT, numba.config.NUMBA_NUM_THREADS)
    if workers is None:
        free_bytes = min(MEMORY_LIMIT, psutil.virtual_memory().available)
        workers = min(cores // (threads or 1), free_bytes // memory_bytes)
    workers = max(min(workers, run_count), 1)
    return workers, threads or max(cores // workers, 1)


@contextmanager
def local_cluster(scratch: Path, workers: int, threads: int) -> Iterator[Cluster]:
    """Start worker processes on this machine. Nothing listens beyond loopback."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_LOCAL_CONFIG))
        stack.enter_context(_clean_spawning())
        processes: Any = LocalCluster(  # type: ignore[no-untyped-call]
            n_workers=workers,
            threads_per_worker=1,
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",
            # With a limit Dask would pause a large run, or spill pickles to disk.
            memory_limit=0,
            local_directory=str(scratch),
            silence_logs=logging.CRITICAL,
            plugins=[IgnoreInterrupts()],
        )
        stack.enter_context(processes)
        client = stack.enter_context(Client(processes, set_as_default=False))  # type: ignore[no-untyped-call]
        yield Cluster(client, threads, store=scratch / "store", slots=workers)


@contextmanager
def joined_cluster(client: Any, address: str | None, threads: int) -> Iterator[Cluster]:
    """Use the caller's `client`, or connect to `address`. The cluster is left running."""
    with ExitStack() as stack:
        if client is None:
            # Dask would log a traceback for a lost scheduler, which the sweep reports itself.
            stack.enter_context(silence_logging_cmgr(logging.CRITICAL))
            client = stack.enter_context(_connect(address))
        for name in client.run_on_scheduler(_abandoned_plugins()):
            with suppress(ValueError):
                client.unregister_worker_plugin(name)
        cluster = Cluster(client, threads)
        stack.callback(cluster.tidy)
        yield cluster


def _connect(address: str | None) -> Any:
    try:
        return Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that "
            "`dask scheduler` printed, as in tcp://HOST:8786."
        ) from None


def _abandoned_plugins() -> Callable[[Any], list[str]]:
    """Return a function that finds the inputs that killed sweeps left on a worker.

    It is a local function so that it is pickled whole: the scheduler need not have fleetsim.
    """

    def search(dask_scheduler: Any) -> list[str]:
        ours = (name for name in dask_scheduler.worker_plugins if name.startswith(_PLUGIN_PREFIX))
        return [name for name in ours if name.split("/")[1] not in dask_scheduler.clients]

    return search


@contextmanager
def _clean_spawning() -> Iterator[None]:
    """Keep workers from running the user's script again, and Dask's variables out of it."""
    main, environment = sys.modules["__main__"], dict(os.environ)
    spec = getattr(main, "__spec__", None)
    # multiprocessing leaves a main module of this name alone, so scripts need no main guard.
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec
        for name in (*dask.config.get("distributed.nanny.pre-spawn-environ"), "PYTHONHASHSEED"):
            if name in environment:
                os.environ[name] = environment[name]
            else:
                os.environ.pop(name, None)


def _pieces(source: Source) -> Iterator[tuple[int, bytes]]:
    digest = hashlib.sha256()
    with source.path.open("rb") as file:
        for offset in itertools.count(0, PIECE_BYTES):
            data = file.read(PIECE_BYTES)
            digest.update(data)
            yield offset, data
            if len(data) < PIECE_BYTES:
                break
    if digest.hexdigest() != source.sha256:
        raise InputError(f"{source.path} changed while the sweep read it. Run the sweep again.")
