"""How time and memory grow with demand and fleet together, and with the span.

FLEETSIM_DATA=... python -m benchmarks.growth [--scales 2 5 10] [--days 7] [--narrow]

On one map, more requests and vehicles also give each request more to choose from. `--narrow`
divides the limits on links and on trips by the scale, which holds that choice about level.
"""

import argparse
import gzip
import math
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import fleetsim
from benchmarks.measure import peak_memory_gb
from studies.harness import Targets, data_folder, manhattan, timings, warm_up

CLOSE = 1.5
"""Growth counts as close to proportional up to this factor above it."""


def run_and_measure(settings: dict[str, Any]) -> dict[str, float]:
    """Return a run's figures, with the peak memory of this process."""
    with tempfile.TemporaryDirectory() as folder:
        result = fleetsim.run(manhattan(settings), folder)
        return {**result.summary, **timings(result), "memory_gb": peak_memory_gb()}


def measure(targets: Targets, name: str, settings: dict[str, Any]) -> dict[str, float]:
    """Make a run in a process of its own, and print its figures."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        figures = process.submit(run_and_measure, settings).result()
    for figure in (
        "requests",
        "service_rate",
        "mean_wait_s",
        "total_s",
        "max_window_s",
        "memory_gb",
    ):
        targets.note(f"{name}: {figure}", figures[figure])
    return figures


def write_days(folder: Path, days: int) -> str:
    """Write the day's trips again under each date, and return the path of that file."""
    text = gzip.decompress((data_folder() / "manhattan/yellow_2015-12-01.csv.gz").read_bytes())
    header, rows = text.split(b"\n", 1)
    with (folder / "trips.csv").open("wb") as file:
        file.write(header + b"\n")
        for day in range(1, days + 1):
            file.write(rows.replace(b"2015-12-01", b"2015-12-%02d" % day))
    return file.name


def main() -> None:
    """Measure, and exit with 1 if a target is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scales", type=int, nargs="*", default=[2, 5, 10])
    parser.add_argument("--days", type=int, default=7, choices=range(1, 32), metavar="N")
    parser.add_argument("--narrow", action="store_true")
    arguments, targets = parser.parse_args(), Targets()
    warm_up()
    day = measure(targets, "The day", {})
    for scale in arguments.scales:
        name = f"{scale} times"
        settings = {"demand.scale": scale, "fleet.size": 2000 * scale}
        for limit in ("max_vehicles_per_request", "max_trips_per_vehicle") * arguments.narrow:
            settings[f"dispatch.{limit}"] = math.ceil(
                getattr(manhattan({}).dispatch, limit) / scale
            )
        grown = measure(targets, name, settings)
        for figure in ("total_s", "memory_gb"):
            ratio = grown[figure] / day[figure]
            targets.check(f"{name}: {figure} over the day's", ratio, at_most=CLOSE * scale)
    if (days := arguments.days) > 1:
        with tempfile.TemporaryDirectory() as folder:
            span = {"demand.path": write_days(Path(folder), days), "time.end": f"{24 * days}:00"}
            ratio = measure(targets, f"{days} days", span)["memory_gb"] / day["memory_gb"]
        targets.check(f"{days} days: memory_gb over the day's", ratio, at_most=1)
    targets.finish()


if __name__ == "__main__":
    main()
