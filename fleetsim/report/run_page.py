"""What a run's report says."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fleetsim import plots
from fleetsim.files.notes import is_warning
from fleetsim.plots import activity, style
from fleetsim.plots.distributions import ride_times
from fleetsim.plots.maps import End, map_size_m
from fleetsim.plots.requests import FEWEST_FOR_A_MEAN, count_with_wait
from fleetsim.plots.timeline import (
    clock_text,
    requests_by_period,
    shares_by_period,
    spans_days,
    stack_states,
    stretch_text,
)
from fleetsim.plots.vehicles import draw_spells, timeline_height_in
from fleetsim.report import headlines, settings
from fleetsim.report.charts import HALF_IN, THIRD_IN, WIDE_IN, Chart, chart
from fleetsim.report.replay import Span, choose_span, from_first_sight, replay_data, whole_span
from fleetsim.report.settings import plural, share_text
from fleetsim.report.tables import rider_tables, vehicle_table
from fleetsim.results.describe import summary_lines
from fleetsim.results.names import value_text
from fleetsim.results.result import Result

_LEGEND_IN = 0.6
_LONGEST_TIMELINE_S = 3 * 86_400
"""Over a longer time, a ride is too thin to see."""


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
    parts = [_service_part(result)] if summary["requests"] else []
    if summary["served"]:
        parts.append(_waiting_part(result))
    if summary["requests"]:
        parts.append(_map_part(result))
    return {
        **replay_content,
        **_fleet_content(result, changes, counts),
        "lead": headlines.lead(result),
        "warnings": result.warnings,
        "notes": [note for note in result.notes if not is_warning(note)],
        "tiles": headlines.tiles(result, counts),
        "has_requests": summary["requests"] > 0,
        "parts": parts,
        "tables": rider_tables(result),
        "lines": _main_lines(result),
        "main_settings": settings.main_settings(scenario),
        "summary": [(name, _stored_text(value)) for name, value in summary.items()],
        "settings": [
            (key, value_text(value)) for key, value in settings.flat_settings(scenario).items()
        ],
        "credit": settings.map_credit(scenario),
    }


def _main_lines(result: Result) -> list[tuple[str, str]]:
    """Return the summary in words, but for the groups and the reasons, which have tables."""
    groups = ("wheelchair_", "ambulatory_")
    rest = {name: value for name, value in result.summary.items() if not name.startswith(groups)}
    return [(label, text) for label, text in summary_lines(rest, codes=False) if label]


def _stored_text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{count:,} {name}" for name, count in value.items()) or "none"
    return value_text(value)


def _replay_content(
    result: Result, changes: pd.DataFrame, counts: pd.DataFrame, replay: Span | bool
) -> dict[str, Any]:
    whole = whole_span(result)
    if replay is False or whole is None:
        return {"replay": None}
    if replay is True:
        whole = from_first_sight(result, changes, whole)
    span = choose_span(result, whole, None if replay is True else replay)
    # The first picture is the busiest, so that there is something to see before pressing play.
    carrying = activity.carrying(counts[(counts.index >= span[0]) & (counts.index <= span[1])])
    opening_s = float(carrying.index[int(carrying.argmax())]) if len(carrying) else span.start_s
    note = f"This replay covers {stretch_text(*span)}, a part of the run."
    return {
        "replay": replay_data(result, changes, span) | {"openingS": opening_s},
        "replay_note": note if span != whole else "",
    }


def _fleet_content(result: Result, changes: pd.DataFrame, counts: pd.DataFrame) -> dict[str, Any]:
    """Return a line and a row for each vehicle of a small fleet, or else the stack of them all."""
    size = len(result.vehicles)
    spells = activity.spells(result, changes) if size <= style.SMALL_FLEET else pd.DataFrame()
    if spells.empty or spells["end_s"].max() - spells["start_s"].min() > _LONGEST_TIMELINE_S:
        return {"fleet_chart": _occupancy_chart(counts), "fleet_table": None}
    length_s = spells["end_s"] - spells["start_s"]
    carrying, idle = (
        length_s[chosen].sum() / length_s.sum()
        for chosen in (spells["state"] > activity.IDLE, spells["state"] == activity.IDLE)
    )
    caption = (
        "A line for each vehicle, blank while it is off duty. "
        f"They have riders for {carrying:.0%} of their time on duty"
        + (f", and are idle for {idle:.0%}." if idle else ".")
    )
    draw = partial(draw_spells, result, spells, np.arange(size))
    return {
        "fleet_chart": chart(
            "", caption, draw, (WIDE_IN[0], timeline_height_in(size)), legend_in=_LEGEND_IN
        ),
        "fleet_table": vehicle_table(result, spells),
    }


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
    return chart("", caption, partial(stack_states, counts), WIDE_IN, legend_in=_LEGEND_IN)


def _service_part(result: Result) -> _Part:
    period, counts = requests_by_period(result)
    busiest = counts.iloc[int(counts["requests"].argmax())]
    peak = (
        f"The busiest {period}, {stretch_text(busiest['start_s'], busiest['end_s'])}, "
        f"had {plural(busiest['requests'], 'request')}."
    )
    charts = [chart("Requests", peak, partial(plots.demand, result))]
    shares = shares_by_period(result)[1]
    if shares["share"].notna().any():
        caption = _share_caption(result, shares)
        charts.append(chart("Share served", caption, partial(plots.service_rate, result)))
    return _Part(
        "Demand and service",
        "A request is rejected if no vehicle takes it on within the limits promised.",
        charts,
    )


def _share_caption(result: Result, shares: pd.DataFrame) -> str:
    if not result.summary["rejected"]:
        return "No request was rejected."
    sentences = []
    worst = shares.iloc[int(shares["share"].argmin())]
    if worst["share"] < 1:
        sentences.append(
            f"Lowest from {stretch_text(worst['start_s'], worst['end_s'])}: "
            f"{share_text(worst['share'])} of {plural(int(worst['decided']), 'request')}."
        )
    if (shares["share"].isna() & (shares["decided"] > 0)).any():
        sentences.append(f"A period of fewer than {FEWEST_FOR_A_MEAN} requests has no point.")
    return " ".join(sentences)


def _waiting_part(result: Result) -> _Part:
    about = "Of served requests only: a fleet that rejects the hard ones can show short waits."
    with_wait = count_with_wait(result)
    drawn = []
    if with_wait:
        drawn += [
            ("Wait", "From the time asked for to the pickup.", plots.waits),
            (
                "Total delay",
                "How much later riders arrive than by driving straight off.",
                plots.delays,
            ),
        ]
    if without := result.summary["served"] - with_wait:
        drawn.append(("Time on board", "Of all who were served.", ride_times))
        about += f" Waits and delays leave out the {without:,} that named only a time to arrive by."
    size_in = THIRD_IN if len(drawn) == 3 else HALF_IN
    charts = [chart(title, words, partial(draw, result), size_in) for title, words, draw in drawn]
    return _Part("Waits and delays", about, charts)


def _map_part(result: Result) -> _Part:
    # Where all start at a hub, it is their destinations that tell requests apart.
    spread_m = partial(map_size_m, result, with_area=False)
    from_hub = spread_m("origin").max() < spread_m("destination").max() / 4
    at: End = "destination" if from_hub else "origin"
    maps = [("Where requests go" if from_hub else "Where requests start", plots.demand_map)]
    if count_with_wait(result) >= FEWEST_FOR_A_MEAN:
        maps.append(("Wait by destination" if from_hub else "Where riders wait", plots.wait_map))
    if result.summary["rejected"] and result.summary["requests"] >= FEWEST_FOR_A_MEAN:
        title = "Rejections by destination" if from_hub else "Where requests are rejected"
        maps.append((title, plots.rejection_map))
    about = f"Each request counts at its {at}. North is up."
    if len(maps) > 1:
        about += f" A grey hexagon has fewer than {FEWEST_FOR_A_MEAN} requests, too few for a mean."
    width_in = THIRD_IN[0] if len(maps) == 3 else HALF_IN[0]
    width_m, height_m = map_size_m(result, at)
    size_in = (width_in, float(np.clip(width_in * height_m / width_m, 1.8, 5.4)) + 0.7)
    charts = [chart(title, "", partial(draw, result, at=at), size_in) for title, draw in maps]
    return _Part("Across the map", about, charts)
