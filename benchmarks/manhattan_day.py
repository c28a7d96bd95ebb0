"""The Manhattan day and the demo: `FLEETSIM_DATA=... python -m benchmarks.manhattan_day`."""

import os
import subprocess
import sys
import tempfile
import time

import fleetsim
from benchmarks.measure import SCENARIOS, Targets, peak_memory_gb, yardstick_s


def command_s(*arguments: str, cache: str) -> float:
    """Return the wall time of a fleetsim command in a process of its own."""
    command = [sys.executable, "-m", "fleetsim", *arguments]
    started = time.perf_counter()
    subprocess.run(
        command, env={**os.environ, "FLEETSIM_CACHE": cache}, check=True, capture_output=True
    )
    return time.perf_counter() - started


def main() -> None:
    """Measure, and exit with 1 if a target is missed."""
    targets = Targets()
    with tempfile.TemporaryDirectory() as cache:
        demo = "run", "--out", f"{cache}/demo", "--force"
        targets.check("Demo with a cold cache, s", command_s(*demo, cache=cache), at_most=70)
        targets.note("Demo again, s", command_s(*demo, cache=cache))
        targets.note("fleetsim --help, s", command_s("--help", cache=cache))
    scenario = fleetsim.Scenario.load(SCENARIOS / "manhattan.toml")
    # Compiling is not part of the day.
    fleetsim.run(scenario.with_settings({"time.start": "08:00", "time.end": "08:10"}))
    started = time.perf_counter()
    result = fleetsim.run(scenario)
    day_s, memory_gb = time.perf_counter() - started, peak_memory_gb()
    dijkstra_s = yardstick_s()
    targets.note("scipy's all-pairs Dijkstra, s", dijkstra_s)
    targets.note("The day, reading and writing included, s", day_s)
    targets.check("The day, in all-pairs Dijkstras", day_s / dijkstra_s, at_most=75)
    targets.check("Peak memory, GB", memory_gb, at_most=2)
    summary = result.summary
    targets.note("Requests", summary["requests"])
    targets.check("Served, %", 100 * summary["service_rate"], at_least=91.1)
    targets.check("Mean wait, s", summary["mean_wait_s"], at_most=160)
    targets.check("Mean in-vehicle delay, s", summary["mean_in_vehicle_delay_s"], at_most=160)
    targets.check("Distance a vehicle, km", summary["mean_vehicle_km"], at_least=330, at_most=380)
    for figure in ("mean_passengers", "shared_rate", "solver_delay_gap", "solver_request_gap"):
        targets.note(figure, summary[figure])
    targets.check("Rules broken in the audit", len(result.audit().failures), at_most=0)
    print((result.path / "timings.json").read_text())
    targets.finish()


if __name__ == "__main__":
    main()
