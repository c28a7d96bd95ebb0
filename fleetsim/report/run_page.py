"""What a run's report says."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fleetsim import plots
from fleetsim.plots.maps import fewest_in_cell, map_shape
from fleetsim.plots.timeline import clock_text, peak_use, requests_by_period, spans_days
from fleetsim.report import settings
from fleetsim.report.charts import WIDE_IN, Chart, chart
from fleetsim.report.replay import Span, choose_span, replay_data, whole_span
from fleetsim.results.describe import counted, summary_lines
from fleetsim.results.result import Result

_REASONS = {
    "not_chosen": "A vehicle was within reach, but went to other riders",
    "no_vehicle_in_reach": "No vehicle could serve it within the limits",
    "no_vehicles": "There were no vehicles",
    "party_too_large": "The party is larger than any vehicle",
    "limit_ends_before_dispatch": "Its time limit ran out before the next dispatch",
}

# A label, a value and a detail. The run may lack the figures of a value or a detail.
_TILES = (
    ("Served", "{service_rate:.1%}", "{served:,} requests"),
    ("Mean wait", "{mean_wait_min:.1f} min", "95% within {p95_wait_min:.1f} min"),
    ("Mean total delay", "{mean_delay_min:.1f} min", "95% within {p95_delay_min:.1f} min"),
    ("Shared a ride", "{shared_rate:.1%}", "of those served"),
    ("Riders per vehicle", "{mean_passengers:.2f}", "mean over the run"),
    ("Kilometres driven", "{total_vehicle_km:,.0f}", "{empty_share:.0%} with no rider"),
)


class _Fact(NamedTuple):
    label: str
    value: str
    detail: str


class _Part(NamedTuple):
    title: str
    about: str
    charts: list[Chart]


def run_content(result: Result, replay: Span | bool) -> dict[str, Any]:
    """Return what page/run.html shows."""
    summary, scenario = result.summary, result.scenario
    # First, so that a span that cannot be shown is refused at once.
    replay_content = _replay_content(result, replay)
    parts = [_service_part(result)] if summary["requests"] else []
    if summary["served"]:
        parts.append(_waiting_part(result))
    if summary["requests"]:
        parts.append(_map_part(result))
    return {
        **replay_content,
        "lead": _lead(result),
        "tiles": _tiles(summary),
        "has_requests": summary["requests"] > 0,
        "occupancy": _occupancy_chart(result),
        "parts": parts,
        "rejections": [
            _Fact(_reason_text(reason), f"{count:,}", f"{count / summary['requests']:.1%}")
            for reason, count in summary["reject_reasons"].items()
        ],
        "lines": summary_lines(summary),
        "main_settings": settings.main_settings(scenario),
        "summary": [
            (name, counted(value) if isinstance(value, dict) else settings.value_text(value))
            for name, value in summary.items()
        ],
        "settings": [
            (key, settings.value_text(value))
            for key, value in settings.flat_settings(scenario).items()
        ],
        "credit": settings.map_credit(scenario),
    }


def _replay_content(result: Result, replay: Span | bool) -> dict[str, Any]:
    whole = whole_span(result)
    if replay is False or whole is None:
        return {"replay": None}
    span = choose_span(result, whole, None if replay is True else replay)
    note = f"This replay covers {_stretch_text(*span)}, a part of the run."
    return {"replay": replay_data(result, span), "replay_note": note if span != whole else ""}


def _lead(result: Result) -> str:
    seats = result.vehicles["capacity"]
    fleet = _plural(len(seats), "vehicle")
    if len(seats):
        fewest = "" if seats.min() == seats.max() else f"{seats.min()} to "
        fleet += f" with {fewest}{_plural(seats.max(), 'seat')}"
    requests = _plural(result.summary["requests"], "request")
    when = settings.span_text(result.scenario)
    return f"A simulation of {requests} {when}, for a fleet of {fleet}."


def _tiles(summary: Mapping[str, Any]) -> list[_Fact]:
    known = {name: value for name, value in summary.items() if value is not None}
    known |= {f"{name[:-2]}_min": known[name] / 60 for name in known if name.endswith("_s")}
    if known["total_vehicle_km"]:
        known["empty_share"] = known["empty_vehicle_km"] / known["total_vehicle_km"]

    def filled(template: str, otherwise: str) -> str:
        try:
            return template.format_map(known)
        except KeyError:
            return otherwise

    return [
        _Fact(label, filled(value, "n/a"), filled(detail, "")) for label, value, detail in _TILES
    ]


def _occupancy_chart(result: Result) -> Chart | None:
    if not result.windows.filter(like="vehicles_").any(axis=None):
        return None
    peak_s, carrying, in_service = peak_use(result.windows)
    caption = "The fleet by the number of riders on board."
    if carrying:
        caption += (
            f" Use peaked at {clock_text(peak_s, with_day=spans_days(peak_s))}, with riders in "
            f"{carrying:,} of the {_plural(in_service, 'vehicle')} in service."
        )
    return chart("", caption, partial(plots.occupancy, result), WIDE_IN)


def _service_part(result: Result) -> _Part:
    period, counts = requests_by_period(result)
    rate = counts["served"] / counts["requests"]
    busiest, worst = (counts.iloc[int(row)] for row in (counts["requests"].argmax(), rate.argmin()))
    peak = (
        f"The busiest {period}, {_stretch_text(busiest['start_s'], busiest['end_s'])}, "
        f"had {_plural(busiest['requests'], 'request')}."
    )
    low = (
        f"Lowest from {_stretch_text(worst['start_s'], worst['end_s'])}: "
        f"{rate.min():.1%} of {_plural(worst['requests'], 'request')}."
    )
    return _Part(
        "Demand and service",
        "A request is served if it is carried within the limits on waiting and delay, and "
        "rejected otherwise.",
        [
            chart("Requests", peak, partial(plots.demand, result)),
            chart(
                "Share served",
                low if rate.min() < 1 else "Every request was served.",
                partial(plots.service_rate, result),
            ),
        ],
    )


def _waiting_part(result: Result) -> _Part:
    wait = "From the request to the pickup."
    delay = "How much later riders arrive than by driving straight off."
    return _Part(
        "Waits and delays",
        "Of served requests only: a fleet that rejects the hard ones can show short waits.",
        [
            chart("Wait", wait, partial(plots.waits, result)),
            chart("Total delay", delay, partial(plots.delays, result)),
        ],
    )


def _map_part(result: Result) -> _Part:
    maps = [("Where requests start", plots.demand_map)]
    if result.summary["served"]:
        maps.append(("Where riders wait longest", plots.wait_map))
    if result.summary["rejected"]:
        maps.append(("Where requests are rejected", plots.rejection_map))
    about = "Each request counts at its origin. North is up."
    if (fewest := fewest_in_cell(result)) > 1:
        about += f" A hexagon of fewer than {fewest} requests shows no mean or share."
    width_in = 3.6 if len(maps) == 3 else 5.4
    size_in = (width_in, float(np.clip(width_in * map_shape(result), 1.8, 5.4)) + 0.7)
    charts = [chart(title, "", partial(draw, result), size_in) for title, draw in maps]
    return _Part("Across the map", about, charts)


def _reason_text(reason: str) -> str:
    return _REASONS.get(reason) or reason.replace("_", " ").capitalize()


def _stretch_text(start_s: float, end_s: float) -> str:
    return " to ".join(
        clock_text(time_s, with_day=spans_days(end_s)) for time_s in (start_s, end_s)
    )


def _plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
