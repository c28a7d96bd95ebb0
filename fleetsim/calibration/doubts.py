"""What to say of the trips that were fitted, and of a fit that should not be trusted."""

import datetime as dt
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from fleetsim.calibration.recorded import Recorded
from fleetsim.calibration.regression import OUTLIER_RATIO
from fleetsim.calibration.result import Calibration
from fleetsim.demand.layouts import mapping_fix
from fleetsim.demand.requests import Demand
from fleetsim.files.notes import warning
from fleetsim.scenario import Scenario
from fleetsim.scenario.time import DAY_S

ALL_DAYS = "add --set time.date= --set time.start= --set time.end=984:00"
_FEW_TRIPS, _PLENTY_OF_TRIPS = 100, 20_000
_POOR_ERROR, _MANY_OUTLIERS, _CLEARLY_WORSE = 0.3, 0.05, 1.1
_SATURDAY = 5


def on_trips(scenario: Scenario, demand: Demand, recorded: Recorded) -> Iterator[str]:
    """Say which trips were used, and what their durations may hold besides driving."""
    records, trips = recorded.records, recorded.trips
    yield f"{records.name}: durations are from {records.origin}."
    yield from records.warnings
    counts = {"that a run skips too": len(demand.skipped), **recorded.set_aside}
    if listed := [f"{count:,} {reason}" for reason, count in counts.items() if count]:
        yield f"Trips set aside: {', '.join(listed)}."
    if demand.outside_span > len(trips) / 10 and len(trips) < _PLENTY_OF_TRIPS:
        yield (
            f"{demand.outside_span:,} more trips are outside the time span. To fit those too, "
            f"of up to 41 days, {ALL_DAYS}."
        )
    if "shared" not in records.columns and not records.is_of_taxis:
        yield (
            "A shared ride's duration includes detours and stops for others, so the roads seem "
            "slower than they are. To set such rides aside, flag them in a column and "
            f"{mapping_fix('shared', 'its heading')}."
        )
    if recorded.rounding_s > np.median(trips["recorded_s"]) / 10:
        yield (
            f"Durations are rounded to {recorded.rounding_s / 60:g} min. The fit allows for that, "
            "but the errors below include it."
        )
    if scenario.demand.zones is not None:
        yield "Trips by zone are routed between nodes drawn in their zones, which blurs the fit."
    if demand.first_date and _has_weekend_and_weekday(demand.first_date, demand):
        yield (
            "The trips are of weekdays and weekends, and the table has one kind of day. If their "
            "traffic differs, calibrate each from a file of its own."
        )
    if len(empty := np.setdiff1d(np.arange(24), trips["hour"])):
        yield f"No trip began {_spans(empty)}; those hours copy the nearest with trips."


def on_fit(fit: Calibration) -> Iterator[str]:
    """Warn of what the held-out trips show to be wrong."""
    summary = fit.summary
    after = summary["median_error_after"]
    if summary["trips"] < _FEW_TRIPS:
        yield warning(
            f"{summary['trips']} trips tell the general speed, but little of single roads or "
            "hours, and the errors are themselves rough. Use more days if you have them."
        )
    if (share := summary["held_out_outliers"] / summary["held_out"]) > _MANY_OUTLIERS:
        yield warning(
            f"{share:.0%} of the trips took over {OUTLIER_RATIO} times longer or shorter than "
            "expected, and were set aside. Look for durations in two units, or for round trips."
        )
    if after > _POOR_ERROR:
        yield warning(
            f"The typical trip is still {after:.0%} off. Check that the durations are of driving "
            "alone, without waiting or detours, and that the network has the roads that were used."
        )
    if after > summary["median_error_before"] * _CLEARLY_WORSE + 0.001:
        yield warning(
            "The scenario's own times foretell the trips better than the fit does. Keep them, "
            "unless they were fitted to these very trips."
        )


def _has_weekend_and_weekday(first_date: dt.date, demand: Demand) -> bool:
    is_weekend = (first_date.weekday() + demand.requests["time_s"] // DAY_S) % 7 >= _SATURDAY
    return bool(0.05 < is_weekend.mean() < 0.95)


def _spans(hours: np.ndarray) -> str:
    """Write ascending hours, such as 0, 1, 22 and 23, as "from 22:00 to 02:00"."""
    runs = [
        [hour for _, hour in run] for _, run in groupby(enumerate(hours), lambda p: p[1] - p[0])
    ]
    if len(runs) > 1 and runs[0][0] == 0 and runs[-1][-1] == 23:
        runs[-1] += runs[0]
        del runs[0]
    return " or ".join(f"from {run[0]:02}:00 to {run[-1] + 1:02}:00" for run in runs)
