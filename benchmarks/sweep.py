"""A 12-run sweep on 2 cores, against the same runs on one thread, one after another.

python -m benchmarks.sweep [--end HH:MM]
"""

import argparse
import itertools
import tempfile
import time
from pathlib import Path

from dask.system import CPU_COUNT

import fleetsim
from fleetsim.scenario.time import clock_s
from studies.harness import SCENARIOS, Targets, data_folder

CORES = 2
JUDGED_FROM = "14:00"
"""In a sweep of shorter runs, starting the cluster takes too large a share for the target."""
GRID = {"fleet.size": [720, 1080, 1440, 2160], "fleet.capacity": [1, 2, 4]}


def main() -> None:
    """Time both ways. The sweep's time includes checking its cases and starting its cluster."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--end", default=JUDGED_FROM, help="simulate the Manhattan day up to this time"
    )
    end = parser.parse_args().end
    if CPU_COUNT < CORES:
        parser.exit(1, f"This benchmark needs {CORES} cores.\n")
    day = fleetsim.Scenario.load(
        SCENARIOS / "manhattan.toml", {"time.end": end}, data=data_folder()
    )
    # Neither side should pay for compiling or for the routing table.
    fleetsim.run(day.with_settings({"time.end": "00:05"}))

    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        summaries = []
        for number, values in enumerate(itertools.product(*GRID.values())):
            case = day.with_settings(dict(zip(GRID, values, strict=True)))
            summaries.append(fleetsim.run(case, Path(folder, str(number)), threads=1).summary)
        serial_s = time.perf_counter() - started

        wall_s = []
        for _ in ("afresh", "resumed"):
            started = time.perf_counter()
            swept = fleetsim.sweep(day, GRID, Path(folder, "sweep"), workers=CORES, threads=1)
            wall_s.append(time.perf_counter() - started)
        pairs = zip(swept.runs["run_id"], summaries, strict=True)
        differing = sum(swept.result(run_id).summary != summary for run_id, summary in pairs)

    targets = Targets()
    targets.note(f"{len(summaries)} runs one after another, on one thread (s)", serial_s)
    targets.note(f"the sweep, on {CORES} workers (s)", wall_s[0])
    targets.note("the same sweep again, with every run kept (s)", wall_s[1])
    if day.time.end_s >= clock_s(JUDGED_FROM):
        targets.check("speed-up", serial_s / wall_s[0], at_least=1.7)
    else:
        targets.note("speed-up, of runs too short to judge", serial_s / wall_s[0])
    targets.check("runs whose summaries differ", differing, at_most=0)
    targets.finish()


if __name__ == "__main__":
    main()
