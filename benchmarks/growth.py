"""How time and memory grow with demand and fleet together, and with the span.

FLEETSIM_DATA=... python -m benchmarks.growth [--days 7] [--scales 2 5] [--narrow 5 10]

On one map, more requests and vehicles also give each request more to choose from, so with the
default work limits time grows faster than size. The runs of `--scales` therefore have their time
printed and not checked. Those of `--narrow` divide the limits on links and on trips by the scale,
which holds that choice about level, and their time must stay close to proportional.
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
MEMORY_SHARE_A_DAY = 0.04
"""Each further day may add this share of one day's peak memory. Ids and a few columns stay in
memory, but the requests must not: at 144 bytes each, a day of them alone would add 7%."""

Figures = dict[str, float]


def run_and_measure(settings: dict[str, Any]) -> Figures:
    """Return a run's figures, with the peak memory of this process."""
    with tempfile.TemporaryDirectory() as folder:
        result = fleetsim.run(manhattan(settings), folder)
        return {**result.summary, **timings(result), "memory_gb": peak_memory_gb()}


def measure(targets: Targets, name: str, settings: dict[str, Any]) -> Figures:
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


def check_days(targets: Targets, day: Figures, days: int) -> None:
    """Repeat the day: time must grow in proportion, and memory hardly at all."""
    name = f"{days} days"
    with tempfile.TemporaryDirectory() as folder:
        span = {"demand.path": write_days(Path(folder), days), "time.end": f"{24 * days}:00"}
        grown = measure(targets, name, span)
    time, memory = (grown[figure] / day[figure] for figure in ("total_s", "memory_gb"))
    targets.check(f"{name}: time over the day's", time, at_most=CLOSE * days)
    most_memory = 1 + MEMORY_SHARE_A_DAY * (days - 1)
    targets.check(f"{name}: memory over the day's", memory, at_most=most_memory)


def check_scale(targets: Targets, day: Figures, scale: int, *, narrow: bool) -> None:
    """Enlarge demand and fleet: memory must grow in proportion, and if `narrow` time too."""
    name = f"{scale} times, {'narrow' if narrow else 'default'} limits"
    settings = {"demand.scale": scale, "fleet.size": 2000 * scale}
    if narrow:
        defaults = manhattan({}).dispatch
        for limit in ("max_vehicles_per_request", "max_trips_per_vehicle"):
            settings[f"dispatch.{limit}"] = math.ceil(getattr(defaults, limit) / scale)
    grown = measure(targets, name, settings)
    time, memory = (grown[figure] / day[figure] for figure in ("total_s", "memory_gb"))
    if narrow:
        targets.check(f"{name}: time over the day's", time, at_most=CLOSE * scale)
    else:
        targets.note(f"{name}: time over the day's", time)
    targets.check(f"{name}: memory over the day's", memory, at_most=CLOSE * scale)
    # A run must not be quick by turning riders away.
    points = 100 * (grown["service_rate"] - day["service_rate"])
    targets.check(f"{name}: points served over the day's", points, at_least=0)


def main() -> None:
    """Measure, and exit with 1 if a target is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=7, choices=range(1, 32), metavar="N")
    parser.add_argument("--scales", type=int, nargs="*", default=[2, 5])
    parser.add_argument("--narrow", type=int, nargs="*", default=[5, 10])
    arguments, targets = parser.parse_args(), Targets()
    warm_up()
    day = measure(targets, "The day", {})
    if arguments.days > 1:
        check_days(targets, day, arguments.days)
    for scale in arguments.scales:
        check_scale(targets, day, scale, narrow=False)
    for scale in arguments.narrow:
        check_scale(targets, day, scale, narrow=True)
    targets.finish()


if __name__ == "__main__":
    main()
