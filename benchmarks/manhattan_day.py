"""The Manhattan day and the demo: `FLEETSIM_DATA=... python -m benchmarks.manhattan_day`."""

import filecmp
import os
import subprocess
import sys
import tempfile
import time
from statistics import median

import fleetsim
from benchmarks.measure import peak_memory_gb, yardstick_s
from studies.harness import Targets, manhattan, timings, warm_up


def command_s(*arguments: str, cache: str) -> float:
    """Return the wall time of a fleetsim command in a process of its own."""
    command = [sys.executable, "-m", "fleetsim", *arguments]
    started = time.perf_counter()
    subprocess.run(
        command, env={**os.environ, "FLEETSIM_CACHE": cache}, check=True, capture_output=True
    )
    return time.perf_counter() - started


def start_up(targets: Targets, yardstick: float) -> None:
    """Time the commands that a new user types first."""
    with tempfile.TemporaryDirectory() as cache:
        demo = "run", "--out", f"{cache}/demo", "--force"
        targets.check("Demo with a cold cache, s", command_s(*demo, cache=cache), at_most=70)
        warm_s = median(command_s(*demo, cache=cache) for _ in range(3))
        targets.note("Demo again, s", warm_s)
        targets.note("Demo again, in yardsticks", warm_s / yardstick)
        help_s = median(command_s("--help", cache=cache) for _ in range(3))
        targets.check("fleetsim --help, s", help_s, at_most=1 / 3)


def main() -> None:
    """Measure, and exit with 1 if a target is missed."""
    targets = Targets()
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        result = fleetsim.run(manhattan({}), folder)
        day_s, memory_gb = time.perf_counter() - started, peak_memory_gb()
        yardstick, summary = yardstick_s(), result.summary
        targets.note("The yardstick, scipy's all-pairs Dijkstra, s", yardstick)
        targets.note("The day, reading and writing included, s", day_s)
        targets.check("The day, in yardsticks", day_s / yardstick, at_most=20)
        targets.check("Peak memory, GB", memory_gb, at_most=1.5)
        targets.check("Served, %", 100 * summary["service_rate"], at_least=98.5)
        targets.check("Mean wait, s", summary["mean_wait_s"], at_most=122)
        targets.note("solver_delay_gap, %", 100 * summary["solver_delay_gap"])
        targets.note("solver_request_gap", summary["solver_request_gap"])
        targets.check("Rules broken in the audit", len(result.audit().failures), at_most=0)
        for name, value in timings(result).items():
            targets.note(f"  {name}", value)
        alone = fleetsim.run(manhattan({}), threads=1)
        targets.note("The day on one thread, s", timings(alone)["total_s"])
        names = [path.name for path in result.path.glob("*.parquet")]
        same, _, _ = filecmp.cmpfiles(result.path, alone.path, names, shallow=False)
        targets.check("Tables that differ on one thread", len(names) - len(same), at_most=0)
    start_up(targets, yardstick)
    targets.finish()


if __name__ == "__main__":
    main()
