"""The top of a run's report: what was simulated, and the main metrics."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fleetsim.plots import activity, style
from fleetsim.plots.requests import FEWEST_FOR_A_PERCENTILE, count_with_wait
from fleetsim.report.settings import plural, share_text, span_text
from fleetsim.results.result import Result


class Tile(NamedTuple):
    """A metric with its name above it and a detail below."""

    label: str
    value: str
    detail: str


def lead(result: Result) -> str:
    """Return the sentence under the heading."""
    vehicles = result.vehicles
    is_all_drivers = len(vehicles) > 0 and vehicles["end_node"].notna().all()
    kind = "taxi" if activity.is_on_call(result) else "driver" if is_all_drivers else "vehicle"
    fleet = plural(len(vehicles), kind)
    if len(seats := vehicles["capacity"]):
        fewest = "" if seats.min() == seats.max() else f"{seats.min()} to "
        fleet += f" with {fewest}{plural(seats.max(), 'seat')}"
    if "wheelchair_spaces" in vehicles and (equipped := (vehicles["wheelchair_spaces"] > 0).sum()):
        fleet += f" ({'all' if equipped == len(vehicles) > 1 else equipped} with wheelchair spaces)"
    requests = plural(result.summary["requests"], "request")
    called = ", called as needed," if kind == "taxi" else ""
    text = f"A simulation of {fleet}{called} and {requests}, {span_text(result.scenario)}."
    if skipped := result.summary["skipped"]:
        text += f" It leaves out {plural(skipped, 'other trip')}, for the reasons below."
    if warm_up_s := result.scenario.summary.warm_up_s:
        text += (
            f" The first {warm_up_s / 60:g} min are a warm-up, which only the replay and what the "
            "vehicles do include."
        )
    return text


def tiles(result: Result, counts: pd.DataFrame) -> list[Tile]:
    """Return the riders' metrics and then the operator's, given the run's `mean_counts`."""
    # Hours and cost lead where there are rates, or few enough vehicles to have a roster in mind.
    is_costed = result.summary.get("operating_cost") is not None
    is_detailed = is_costed or 0 < len(result.vehicles) <= style.SMALL_FLEET
    return [
        *_rider_tiles(result, is_detailed=is_detailed),
        *(_cost_tiles(result.summary) if is_detailed else ()),
        _load_tile(result, counts),
        _distance_tile(result.summary),
    ]


def _rider_tiles(result: Result, *, is_detailed: bool) -> Iterator[Tile]:
    summary = result.summary
    served, decided = summary["served"], summary["served"] + summary["rejected"]
    detail = f"{served:,} of {decided:,}"
    if decided < summary["requests"]:
        detail += " who did not back out"
    yield Tile("Served", share_text(summary["service_rate"]), detail)
    if "cancelled" in summary:
        no_shows = f"and {plural(summary['no_shows'], 'no-show')}"
        yield Tile("Cancelled", f"{summary['cancelled']:,}", no_shows)
    on_time = summary.get("on_time_rate")
    if on_time is not None and (is_detailed or on_time < 1):
        wait_s = result.scenario.summary.on_time_wait_s
        detail = (
            f"of rides; wait up to {wait_s / 60:g} min"
            if wait_s < np.inf
            else "of rides kept every limit"
        )
        yield Tile("On time", share_text(on_time), detail)
    with_wait = count_with_wait(result)
    for label, name in (("Mean wait", "wait_s"), ("Mean total delay", "delay_s")):
        if summary[f"mean_{name}"] is not None:
            share, rank = ("95%", "p95") if with_wait >= FEWEST_FOR_A_PERCENTILE else ("all", "max")
            detail = f"{share} within {summary[f'{rank}_{name}'] / 60:.1f} min"
            yield Tile(label, f"{summary[f'mean_{name}'] / 60:.1f} min", detail)
    if is_detailed and summary.get("mean_walk_m"):
        detail = f"{summary['mean_walk_m']:,.0f} m, both ends together"
        yield Tile("Mean walk", f"{summary['mean_walk_s'] / 60:.1f} min", detail)
    if served:
        yield Tile("Shared a ride", share_text(summary["shared_rate"]), "of those served")


def _cost_tiles(summary: Mapping[str, Any]) -> Iterator[Tile]:
    if (cost := summary.get("operating_cost")) is not None:
        if summary.get("cost_per_ride") is None:
            yield Tile("Operating cost", f"{cost:,.0f}", "in all")
        else:
            yield Tile("Cost per ride", f"{summary['cost_per_ride']:,.2f}", f"{cost:,.0f} in all")
    if (rides := summary.get("rides_per_vehicle_hour")) is not None:
        riders = plural(summary["served_passengers"], "rider")
        yield Tile(
            "Rides a vehicle hour",
            f"{rides:.2f}",
            f"{plural(summary['served'], 'ride')}, {riders}",
        )
    if hours := summary["vehicle_hours"]:
        overtime = round(summary.get("overtime_hours", 0), 1)
        yield Tile(
            "Vehicle hours", f"{hours:,.1f}", f"{overtime:,} of them overtime" if overtime else ""
        )


def _load_tile(result: Result, counts: pd.DataFrame) -> Tile:
    label, mean = "Riders per vehicle", result.summary["mean_passengers"]
    # The first release spread the riders of vehicles that come and go over the whole day.
    if (
        "overtime_hours" not in result.summary
        and counts.any(axis=None)
        and counts.sum(axis=1).min() < len(result.vehicles) - 0.5
    ):
        time_in_state = counts.sum()
        riders = np.maximum(time_in_state.index.to_numpy() - activity.IDLE, 0)
        return Tile(label, f"{np.average(riders, weights=time_in_state):.2f}", "while in service")
    return Tile(label, "n/a" if mean is None else f"{mean:.2f}", "mean over vehicle hours")


def _distance_tile(summary: Mapping[str, Any]) -> Tile:
    km = summary["total_vehicle_km"]
    detail = f"{summary['empty_vehicle_km'] / km:.0%} with no rider" if km else ""
    return Tile("Kilometres driven", f"{km:,.0f}", detail)
