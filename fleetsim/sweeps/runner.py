"""Making the runs that a sweep's folder lacks, and keeping the table of its runs up to date."""

import errno
import logging
import os
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from fleetsim.compiled.caching import nothing_compiled
from fleetsim.errors import DISK_FULL, InputError
from fleetsim.sweeps import folder as layout
from fleetsim.sweeps.cases import label
from fleetsim.sweeps.cluster import Cluster, joined_cluster, local_cluster, local_size
from fleetsim.sweeps.planning import Run
from fleetsim.sweeps.result import FAILED, FINISHED, PENDING
from fleetsim.sweeps.worker import Outcome

_TABLE_TIME_SHARE = 0.05
"""The most of its time that a large sweep spends on rewriting sweep.parquet."""


@dataclass(frozen=True)
class ClusterOptions:
    """Which cluster makes the runs, and whether their progress is shown."""

    scheduler: str | None = None
    client: Any = None
    workers: int | None = None
    threads: int | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        for name, count in (("workers", self.workers), ("threads", self.threads)):
            if count is not None and not (isinstance(count, Integral) and count >= 1):
                raise InputError(f"{name} is {count!r}; it must be a whole number, 1 or more.")
        if self.scheduler is not None and self.client is not None:
            raise InputError("scheduler and client rule each other out. Pass one.")
        if self.scheduler is not None and not str(self.scheduler).strip():
            raise InputError("The scheduler's address is empty. Write it as tcp://HOST:8786.")
        if self.client is not None and getattr(self.client, "asynchronous", True):
            raise InputError(f"client is {self.client!r}. Pass a synchronous distributed.Client.")
        if self.workers is not None and not self.is_local:
            raise InputError("workers sizes a local cluster. Remove it, and scale your own.")

    @property
    def is_local(self) -> bool:
        """Whether the sweep starts a cluster of its own."""
        return self.scheduler is None and self.client is None

    def say(self, line: str) -> None:
        """Print a line of progress."""
        if self.progress:
            print(line, file=sys.stderr, flush=True)  # noqa: T201


class Runner:
    """Makes the runs that a folder lacks. Open one with `open_runner`."""

    def __init__(
        self, folder: Path, options: ClusterOptions, arguments: bytes, exits: ExitStack
    ) -> None:
        self.runs: list[Run] = []
        self.summaries: dict[str, Mapping[str, Any]] = {}
        self.errors: dict[str, str] = {}
        self._folder = folder
        self._options = options
        self._arguments = arguments
        self._exits = exits
        self._cluster: Cluster | None = None
        self._table_due_s = 0.0

    def complete(self, runs: Sequence[Run]) -> None:
        """Add `runs` to the sweep, and make those that are not on disk."""
        self.runs += runs
        by_id = {run.job.run_id: run for run in runs}
        for run_id in by_id:
            if summary := layout.finished_summary(self._folder, run_id):
                self.summaries[run_id] = summary
        missing = [run for run_id, run in by_id.items() if run_id not in self.summaries]
        if kept := len(by_id) - len(missing):
            self._options.say(f"Keeping {kept:,} of {len(by_id):,} runs, which are finished.")
        self.write_table()
        if not missing:
            return
        if len(self.runs) == len(runs):
            self._explain_other_runs()
        with closing(self._started(missing).make(missing)) as outcomes:
            for count, (job, outcome) in enumerate(outcomes, 1):
                run = by_id[job.run_id]
                name = label({**run.values, "seed": run.seed})
                self._options.say(f"[{count}/{len(missing)}] {name}: {self._record(run, outcome)}")
                if time.monotonic() >= self._table_due_s:
                    self.write_table()
        self.write_table()

    def write_table(self) -> None:
        """Bring sweep.parquet up to date."""
        started_s = time.monotonic()
        layout.write_table(self._folder, self._table())
        self._table_due_s = started_s + (time.monotonic() - started_s) / _TABLE_TIME_SHARE

    def _explain_other_runs(self) -> None:
        """Say why runs are about to be made in a folder that may seem to have them."""
        ids, home = {run.job.run_id for run in self.runs}, self._folder / layout.RUNS
        if others := sum(path.name not in ids for path in home.glob("*/")):
            tell = (
                self._options.say
                if self._options.progress
                else logging.getLogger("fleetsim").warning
            )
            tell(
                f"{home} also holds {_counted(others, 'run')} of other settings, inputs or code, "
                "which this sweep leaves out. Runs that another version of fleetsim made are made "
                "again, since their results may differ."
            )

    def _started(self, runs: Sequence[Run]) -> Cluster:
        options = self._options
        if self._cluster is None:
            if options.is_local:
                memory_bytes = max(run.memory_bytes for run in runs)
                workers, threads = local_size(
                    len(runs), memory_bytes, options.workers, options.threads
                )
                options.say(
                    f"Starting {_counted(workers, 'worker')} of {_counted(threads, 'thread')}."
                )
                if nothing_compiled():
                    options.say("Compiling the simulator for this machine. The first runs wait.")
                opening = local_cluster((self._folder / layout.WORK).resolve(), workers, threads)
            else:
                opening = joined_cluster(options.client, options.scheduler, options.threads or 1)
            self._cluster = self._exits.enter_context(opening)
            self._cluster.send_arguments(self._arguments)
        return self._cluster

    def _record(self, run: Run, outcome: Outcome) -> str:
        """Store what came back, and describe it."""
        run_id = run.job.run_id
        if outcome.disk_full and self._options.is_local:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        if outcome.error is not None:
            self.errors[run_id] = outcome.error
            layout.store_error(self._folder, run_id, outcome.trace or outcome.error)
            return f"failed: {outcome.error}"
        layout.store_run(self._folder, run_id, outcome.files)
        summary = self.summaries[run_id] = layout.finished_summary(self._folder, run_id) or {}
        if summary["service_rate"] is None:
            return "every rider backed out" if summary["requests"] else "no requests"
        return f"{summary['service_rate']:.1%} served"

    def _table(self) -> pd.DataFrame:
        ids = [run.job.run_id for run in self.runs]
        status = dict.fromkeys(self.errors, FAILED) | dict.fromkeys(self.summaries, FINISHED)
        columns: dict[str, pd.Series] = {"run_id": pd.Series(ids, dtype="str")}
        for key in self.runs[0].values:
            columns[key] = _column([run.values[key] for run in self.runs])
        columns["seed"] = pd.Series([run.seed for run in self.runs])
        columns["status"] = pd.Series([status.get(run_id, PENDING) for run_id in ids], dtype="str")
        columns["error"] = pd.Series([self.errors.get(run_id) for run_id in ids], dtype="str")
        summaries = [self.summaries.get(run_id, {}) for run_id in ids]
        for name in dict.fromkeys(name for summary in summaries for name in summary):
            values = [summary.get(name) for summary in summaries]
            if name != "format_version" and all(isinstance(v, int | float | None) for v in values):
                columns[name] = pd.to_numeric(pd.Series(values, dtype=object))
        return pd.DataFrame(columns)


@contextmanager
def open_runner(folder: Path, options: ClusterOptions, arguments: bytes) -> Iterator[Runner]:
    """Claim `folder`, and leave it in order however the sweep ends."""
    kept = f"The finished runs in {folder} are kept"
    try:
        with layout.claimed(folder), ExitStack() as exits:
            runner = Runner(folder, options, arguments, exits)
            try:
                yield runner
            except BaseException:
                if runner.runs:
                    with suppress(OSError):
                        runner.write_table()
                raise
    except CancelledError:
        raise ConnectionError(f"The cluster stopped, or cancelled the runs. {kept}") from None
    except OSError as error:
        if error.errno not in DISK_FULL:
            raise
        raise OSError(error.errno, f"The disk is full ({error.strerror}). {kept}") from None


def _column(values: list[Any]) -> pd.Series:
    """Give a swept key one type, so that parquet can hold it."""
    kinds = {type(value) for value in values if value is not None}
    if kinds == {bool}:
        return pd.Series(values, dtype="boolean" if None in values else bool)
    if kinds <= {int, float}:
        return pd.to_numeric(pd.Series(values, dtype=object))
    return pd.Series([None if value is None else str(value) for value in values], dtype="str")


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
