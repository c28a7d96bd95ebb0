"""A summary in words, for people."""

from collections.abc import Mapping, Sequence
from typing import Any

from fleetsim.results.reasons import reason_text

# A line is left out if the run lacks one of its metrics.
_LINES = (
    ("Requests", "{requests:,}"),
    ("Served", "{served:,} ({service_rate:.1%})"),
    ("Backed out", "{cancelled:,} cancelled, {no_shows:,} did not show up"),
    ("On time", "{on_time_rate:.1%} of those served"),
    ("Wait", "mean {mean_wait_s:.0f} s, median {p50_wait_s:.0f} s, 95% within {p95_wait_s:.0f} s"),
    (
        "Total delay",
        "mean {mean_delay_s:.0f} s, median {p50_delay_s:.0f} s, 95% within {p95_delay_s:.0f} s",
    ),
    ("In-vehicle delay", "mean {mean_in_vehicle_delay_s:.0f} s"),
    ("Shared", "{shared_rate:.1%} of those served"),
    ("Taxi trips", "{taxi_trips:,}, {trip_reduction:.1%} fewer than one a request"),
    ("Distance saved", "{distance_saved_km:,.0f} km ({distance_saved_share:.1%})"),
    ("Walk", "mean {mean_walk_s:.0f} s{about_walks}; {walking_rate:.1%} of those served walk"),
    ("With a wheelchair", "{about_wheelchair}"),
    ("Without one", "{about_ambulatory}"),
    ("Matched", "{matches:,} pairs, {match_rate:.1%} of all drivers and riders"),
    (
        "Saved by a match",
        "mean {mean_driver_saving_s:.0f} s a driver, {mean_rider_saving_s:.0f} s a rider",
    ),
    ("Vehicles", "{vehicles:,}, carrying {mean_passengers:.2f} passengers on average"),
    ("Distance", "{mean_vehicle_km:,.1f} km a vehicle, {total_vehicle_km:,.0f} km in all"),
    (
        "Driven empty",
        "{empty_vehicle_km:,.0f} km, {rebalance_vehicle_km:,.0f} km of it rebalancing",
    ),
    ("Revenue service", "{revenue_hours:,.2f} hours, {revenue_km:,.0f} km"),
    ("Deadhead", "{deadhead_hours:,.2f} hours, {deadhead_km:,.0f} km"),
    ("Carpool cost", "{cost_km:,.1f} km, and {rejected_alone_km:,.1f} km for the rejected alone"),
    ("Carpool saving", "{saving:.1%} of the {base_cost_km:,.1f} km if everyone drove alone"),
    ("Transfers", "{transfers:,}, or {transfers_per_rider:.2f} a rider"),
)

_LINES_IF_ANY = (
    ("Late", "late", "{late:,} of those served, by at most {max_late_s:.0f} s"),
    ("Vehicle hours", "vehicle_hours", "{vehicle_hours:,.2f}{about_hours}"),
    (
        "Productivity",
        "rides_per_vehicle_hour",
        "{rides_per_vehicle_hour:,.2f} rides a vehicle hour",
    ),
    (
        "Operating cost",
        "operating_cost",
        "{operating_cost:,.2f} for {vehicle_hours:,.2f} vehicle hours and "
        "{total_vehicle_km:,.1f} km",
    ),
    ("Cost per ride", "cost_per_ride", "{cost_per_ride:,.2f}"),
    ("CO2", "co2_kg", "{co2_kg:,.0f} kg"),
    ("Warm-up", "warm_up_requests", "{warm_up_requests:,} more requests, left out of all metrics"),
)

_WALKS = " and {mean_walk_m:.0f} m, 95% within {p95_walk_m:.0f} m"
_OF_A_GROUP = {
    "requests": "{:,} asked",
    "service_rate": "{:.1%} served",
    "mean_wait_s": "mean wait {:.0f} s",
    "mean_ride_s": "mean ride {:.0f} s",
    "on_time_rate": "{:.1%} on time",
}


def summary_lines(summary: Mapping[str, Any], *, codes: bool = True) -> list[tuple[str, str]]:
    """Return the main metrics as labels and text. `codes` adds to a reason its name in tables."""
    known = {name: value for name, value in summary.items() if value is not None}
    known["about_hours"] = _about_hours(summary)
    known["about_walks"] = _WALKS.format_map(known) if "mean_walk_m" in known else ""
    for group in ("wheelchair", "ambulatory"):
        if f"{group}_requests" in known:
            known[f"about_{group}"] = _about_group(known, group)
    lines = []
    for label, template in _LINES:
        try:
            lines.append((label, template.format_map(known)))
        except KeyError:
            continue
    for label, metric, template in _LINES_IF_ANY:
        if summary.get(metric):
            lines.append((label, template.format_map(known)))
    lines += reason_lines("Rejected", summary["reject_reasons"], codes=codes)
    lines += reason_lines("Skipped rows", summary["skip_reasons"], codes=codes)
    if summary["outside_span"]:
        lines.append(("Outside the span", f"{summary['outside_span']:,}"))
    return lines


def reason_lines(
    label: str, reasons: Mapping[str, int], *, codes: bool = True
) -> list[tuple[str, str]]:
    """Return a total under `label`, and then without a label each reason's part of it."""
    parts = [
        f"{count:,}: {reason_text(reason)}" + f" ({reason})" * codes
        for reason, count in reasons.items()
    ]
    if len(parts) == 1:
        return [(label, parts[0])]
    return [(label, f"{sum(reasons.values()):,}"), *(("", part) for part in parts)]


def _about_group(known: Mapping[str, Any], group: str) -> str:
    return ", ".join(
        template.format(known[f"{group}_{metric}"])
        for metric, template in _OF_A_GROUP.items()
        if f"{group}_{metric}" in known
    )


def _about_hours(summary: Mapping[str, Any]) -> str:
    if "overtime_hours" not in summary:
        return ", from the first window to the last; run it again to bill the roster"
    overtime = summary["overtime_hours"]
    return f", {overtime:,.2f} of them overtime" if round(overtime, 2) else ""


def describe(summary: Mapping[str, Any]) -> str:
    """Return the main metrics as lines of text."""
    return aligned(summary_lines(summary))


def counted(reasons: Mapping[str, int]) -> str:
    """Return a total with its parts, as in `5 (3 too_far, 2 same_node)`."""
    parts = ", ".join(f"{count:,} {reason}" for reason, count in reasons.items())
    return f"{sum(reasons.values()):,} ({parts})" if reasons else "0"


def aligned(lines: Sequence[tuple[str, str]]) -> str:
    """Set labels and texts in two columns."""
    width = max(len(label) for label, _ in lines) + 2
    return "\n".join(label.ljust(width) + text for label, text in lines)
