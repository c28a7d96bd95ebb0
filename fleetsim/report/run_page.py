"""What a run's report says."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fleetsim import plots
from fleetsim.files.notes import is_warning
from fleetsim.plots import activity
from fleetsim.plots.maps import End, fewest_in_cell, map_size_m
from fleetsim.plots.timeline import clock_text, requests_by_period, spans_days, stack_states
from fleetsim.report import settings
from fleetsim.report.charts import HALF_IN, THIRD_IN, WIDE_IN, Chart, chart
from fleetsim.report.replay import Span, choose_span, replay_data, whole_span
from fleetsim.report.settings import plural
from fleetsim.results.describe import counted, summary_lines
from fleetsim.results.names import value_text
from fleetsim.results.result import Result

_REASONS = {
    "not_chosen": "A vehicle was within reach, but went to other riders",
    "no_vehicle_in_reach": "No vehicle could serve it within the limits",
    "no_vehicles": "There were no vehicles",
    "party_too_large": "The party is larger than any vehicle",
    "limit_ends_before_dispatch": "Its time limit ran out before the next dispatch",
}

_LOAD_TILE = "Riders per vehicle"
# A label, a value and a detail. The run may lack the figures of a value or a detail.
_TILES = (
    ("Served", "{service_rate:.1%}", "{served:,} requests"),
    ("Mean wait", "{mean_wait_min:.1f} min", "95% within {p95_wait_min:.1f} min"),
    ("Mean total delay", "{mean_delay_min:.1f} min", "95% within {p95_delay_min:.1f} min"),
    ("Shared a ride", "{shared_rate:.1%}", "of those served"),
    (_LOAD_TILE, "{mean_passengers:.2f}", "mean over vehicle hours"),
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
    changes = activity.state_changes(result)
    counts = activity.mean_counts(result, changes)
    # Before the charts, so that a span that cannot be shown is soon refused.
    replay_content = _replay_content(result, changes, counts, replay)
    tiles = _tiles(summary)
    if counts.any(axis=None) and counts.sum(axis=1).min() < len(result.vehicles) - 0.5:
        tiles = [_riders_in_service(counts) if tile.label == _LOAD_TILE else tile for tile in tiles]
    parts = [_service_part(result)] if summary["requests"] else []
    if summary["served"]:
        parts.append(_waiting_part(result))
    if summary["requests"]:
        parts.append(_map_part(result))
    return {
        **replay_content,
        "lead": _lead(result),
        "warnings": result.warnings,
        "notes": [note for note in result.notes if not is_warning(note)],
        "tiles": tiles,
        "has_requests": summary["requests"] > 0,
        "occupancy": _occupancy_chart(counts),
        "parts": parts,
        "rejections": [
            _Fact(_reason_text(reason), f"{count:,}", f"{count / summary['requests']:.1%}")
            for reason, count in summary["reject_reasons"].items()
        ],
        "lines": summary_lines(summary),
        "main_settings": settings.main_settings(scenario),
        "summary": [
            (name, counted(value) if isinstance(value, dict) else value_text(value))
            for name, value in summary.items()
        ],
        "settings": [
            (key, value_text(value)) for key, value in settings.flat_settings(scenario).items()
        ],
        "credit": settings.map_credit(scenario),
    }


def _replay_content(
    result: Result, changes: pd.DataFrame, counts: pd.DataFrame, replay: Span | bool
) -> dict[str, Any]:
    whole = whole_span(result)
    if replay is False or whole is None:
        return {"replay": None}
    span = choose_span(result, whole, None if replay is True else replay)
    # The first picture is the busiest, so that there is something to see before pressing play.
    carrying = activity.carrying(counts[(counts.index >= span[0]) & (counts.index <= span[1])])
    opening_s = float(carrying.index[int(carrying.argmax())]) if len(carrying) else span.start_s
    note = f"This replay covers {_stretch_text(*span)}, a part of the run."
    return {
        "replay": replay_data(result, changes, span) | {"openingS": opening_s},
        "replay_note": note if span != whole else "",
    }


def _lead(result: Result) -> str:
    seats = result.vehicles["capacity"]
    is_all_drivers = len(seats) > 0 and result.vehicles["end_node"].notna().all()
    kind = "taxi" if activity.is_on_call(result) else "driver" if is_all_drivers else "vehicle"
    fleet = plural(len(seats), kind)
    if len(seats):
        fewest = "" if seats.min() == seats.max() else f"{seats.min()} to "
        fleet += f" with {fewest}{plural(seats.max(), 'seat')}"
    requests = plural(result.summary["requests"], "request")
    when = settings.span_text(result.scenario)
    called = ", called as needed," if kind == "taxi" else ""
    lead = f"A simulation of {fleet}{called} and {requests}, {when}."
    if warm_up_s := result.scenario.summary.warm_up_s:
        lead += (
            f" The first {warm_up_s / 60:g} min are a warm-up, which only the replay and the chart "
            "of vehicles include."
        )
    return lead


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


def _riders_in_service(counts: pd.DataFrame) -> _Fact:
    """Return the mean load of vehicles that come and go, which the summary spreads over all day."""
    time_in_state = counts.sum()
    riders = np.maximum(time_in_state.index.to_numpy() - activity.IDLE, 0)
    mean = np.average(riders, weights=time_in_state)
    return _Fact(_LOAD_TILE, f"{mean:.2f}", "while in service")


def _occupancy_chart(counts: pd.DataFrame) -> Chart | None:
    if not counts.any(axis=None):
        return None
    carrying = activity.carrying(counts)
    peak = int(carrying.argmax())
    caption = "The fleet by the number of riders on board."
    if carrying.iloc[peak] >= 1:
        peak_s = float(counts.index[peak])
        caption += (
            f" Use peaked around {clock_text(peak_s, with_day=spans_days(peak_s))}, with riders in "
            f"{carrying.iloc[peak]:,.0f} of the "
            f"{plural(round(counts.iloc[peak].sum()), 'vehicle')} in service."
        )
    return chart("", caption, partial(stack_states, counts), WIDE_IN)


def _service_part(result: Result) -> _Part:
    period, counts = requests_by_period(result)
    rate = counts["served"] / counts["requests"]
    busiest, worst = (counts.iloc[int(row)] for row in (counts["requests"].argmax(), rate.argmin()))
    peak = (
        f"The busiest {period}, {_stretch_text(busiest['start_s'], busiest['end_s'])}, "
        f"had {plural(busiest['requests'], 'request')}."
    )
    low = (
        f"Lowest from {_stretch_text(worst['start_s'], worst['end_s'])}: "
        f"{rate.min():.1%} of {plural(worst['requests'], 'request')}."
    )
    return _Part(
        "Demand and service",
        "A request is rejected if no vehicle takes it on within the limits on waiting and delay.",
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
    # Where all start at a hub, it is their destinations that tell requests apart.
    from_hub = map_size_m(result, "origin").max() < map_size_m(result, "destination").max() / 4
    at: End = "destination" if from_hub else "origin"
    maps = [("Where requests go" if from_hub else "Where requests start", plots.demand_map)]
    if result.summary["served"]:
        maps.append(("Wait by destination" if from_hub else "Where riders wait", plots.wait_map))
    if result.summary["rejected"]:
        title = "Rejections by destination" if from_hub else "Where requests are rejected"
        maps.append((title, plots.rejection_map))
    about = f"Each request counts at its {at}. North is up."
    if (fewest := fewest_in_cell(result)) > 1:
        about += f" A hexagon of fewer than {fewest} requests shows no mean or share."
    width_in = THIRD_IN[0] if len(maps) == 3 else HALF_IN[0]
    width_m, height_m = map_size_m(result, at)
    size_in = (width_in, float(np.clip(width_in * height_m / width_m, 1.8, 5.4)) + 0.7)
    charts = [chart(title, "", partial(draw, result, at=at), size_in) for title, draw in maps]
    return _Part("Across the map", about, charts)


def _reason_text(reason: str) -> str:
    return _REASONS.get(reason) or reason.replace("_", " ").capitalize()


def _stretch_text(start_s: float, end_s: float) -> str:
    return " to ".join(
        clock_text(time_s, with_day=spans_days(end_s)) for time_s in (start_s, end_s)
    )
