"""Plots against the time of day. Their x axis is in hours since midnight of the first day."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MultipleLocator, PercentFormatter

from fleetsim.plots import activity, style
from fleetsim.plots.requests import FEWEST_FOR_A_MEAN, counted_requests
from fleetsim.results.result import Result
from fleetsim.scenario.time import HOUR_S

_PERIODS_S = {
    "minute": 60,
    "5 minutes": 300,
    "15 minutes": 900,
    "hour": HOUR_S,
    "2 hours": 2 * HOUR_S,
    "3 hours": 3 * HOUR_S,
    "day": 86_400,
}
_MOST_PERIODS = {"minute": 30, "5 minutes": 24, "15 minutes": 24, "hour": 24 * 15}
_TICKS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720, 1440)
_FEWEST_PERIODS = 4
_REQUESTS_A_BAR, _REQUESTS_A_SHARE = 4, 20
_OUTCOMES = {
    "served": ("Served", style.BLUE),
    "rejected": ("Rejected", style.VERMILION),
    "cancelled": ("Cancelled", style.CANCELLED),
    "no_show": ("No-show", style.NO_SHOW),
}


def occupancy(result: Result, ax: Axes | None = None) -> Axes:
    """Stack the vehicles by how many riders they carry, and the empty ones by what they do."""
    counts = activity.mean_counts(result, activity.state_changes(result))
    return stack_states(counts, style.axes_or_new(ax, (9.0, 4.0)))


def stack_states(counts: pd.DataFrame, ax: Axes) -> Axes:
    """Draw a table of `activity.mean_counts`."""
    if not counts.any(axis=None):
        return style.say_instead(ax, "No vehicle was in service.")
    bands = activity.bands_of(map(int, counts.columns[counts.any()]))
    layers = {band: counts[states].sum(axis=1) for band, states in bands.items()}
    middles_s = counts.index.to_numpy()
    # The first and the last period reach to the ends of the axis.
    half_s = (middles_s[1] - middles_s[0]) / 2 if len(middles_s) > 1 else 30
    times_s = np.concatenate([[middles_s[0] - half_s], middles_s, [middles_s[-1] + half_s]])
    areas = ax.stackplot(
        times_s / HOUR_S,
        [np.pad(layer.to_numpy(), 1, mode="edge") for layer in layers.values()],
        colors=[band.colour for band in layers],
        linewidth=0,
    )
    labels = [band.label for band in layers]
    style.legend(ax, areas[::-1], labels[::-1], beside=style.is_roomy(ax), fewest_columns=2)
    style.as_counts(ax.yaxis)
    ax.set_ylim(0, math.ceil(round(counts.sum(axis=1).max(), 6)))
    as_clock(ax, times_s[0], times_s[-1])
    return style.finish(ax, "Time of day", "Vehicles")


def demand(result: Result, ax: Axes | None = None) -> Axes:
    """Stack the requests by what became of them: by hour, or by minutes in a short run."""
    ax = style.axes_or_new(ax)
    period, counts = requests_by_period(result)
    if counts.empty:
        return style.say_instead(ax, "There were no requests.")
    middles_h = (counts["start_s"] + counts["end_s"]) / 2 / HOUR_S
    width_h = _PERIODS_S[period] / HOUR_S * (0.86 if len(counts) <= 48 else 1)
    below, bars = np.zeros(len(counts)), {}
    for status, (label, colour) in _OUTCOMES.items():
        if status in ("served", "rejected") or counts[status].any():
            bars[label] = ax.bar(middles_h, counts[status], width_h, bottom=below, color=colour)[0]
            below = below + counts[status].to_numpy()
    style.legend(ax, list(bars.values()), list(bars))
    style.as_counts(ax.yaxis)
    ax.set_ylim(0, counts["requests"].max() * 1.05)
    as_clock(ax, counts["start_s"].min(), counts["end_s"].max())
    return style.finish(ax, "Time asked for", f"Requests per {period}")


def service_rate(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the share of requests that were served, by periods that hold enough of them."""
    ax = style.axes_or_new(ax)
    period, counts = shares_by_period(result)
    if counts["share"].isna().all():
        words = "Too few requests for a share." if len(counts) else "There were no requests."
        return style.say_instead(ax, words)
    overall = result.summary["service_rate"]
    lines = ax.plot(
        (counts["start_s"] + counts["end_s"]) / 2 / HOUR_S,
        counts["share"],
        color=style.BLUE,
        marker="o",
        markersize=4 if len(counts) <= 48 else 1.5,
        clip_on=False,
        zorder=3,
    )
    lines.append(ax.axhline(overall, color=style.MUTED, linestyle="--", linewidth=1))
    style.legend(ax, lines, [f"Each {period}", f"Overall {overall:.1%}"])
    ax.set_ylim(0, 1.05)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    as_clock(ax, counts["start_s"].min(), counts["end_s"].max())
    return style.finish(ax, "Time asked for", "Requests served")


def requests_by_period(result: Result) -> tuple[str, pd.DataFrame]:
    """Return a period that suits the run, and the `requests` of each, in all and by status."""
    return _by_period(result, _REQUESTS_A_BAR, longest="hour")


def shares_by_period(result: Result) -> tuple[str, pd.DataFrame]:
    """Return periods with the `share` served of those `decided`, or none where they are few."""
    period, counts = _by_period(result, _REQUESTS_A_SHARE, longest="day")
    decided = counts["served"] + counts["rejected"]
    share = counts["served"] / decided.where(decided >= FEWEST_FOR_A_MEAN)
    return period, counts.assign(decided=decided, share=share)


def _by_period(result: Result, typical: int, *, longest: str) -> tuple[str, pd.DataFrame]:
    requests = counted_requests(result, "status")
    time_s = requests["request_time_s"].to_numpy()
    period = _period_for(time_s, typical, longest)
    period_s = _PERIODS_S[period]
    number = (time_s // period_s).astype(np.int64)
    first = number.min() if len(number) else 0
    made = np.bincount(number - first)
    start_s = (first + np.arange(len(made))) * period_s
    columns = {"start_s": start_s, "end_s": start_s + period_s, "requests": made}
    for status in _OUTCOMES:
        has_status = requests["status"] == status
        columns[status] = np.bincount((number - first)[has_status], minlength=len(made))
    return period, pd.DataFrame(columns)


def _period_for(time_s: np.ndarray, typical: int, longest: str) -> str:
    """Return the shortest period that fits, lengthened until it holds `typical` requests."""
    span_s = np.ptp(time_s) if len(time_s) else 0
    fitting = (name for name, most in _MOST_PERIODS.items() if span_s <= most * _PERIODS_S[name])
    period = next(fitting, "day")
    for longer, longer_s in _PERIODS_S.items():
        period_s = _PERIODS_S[period]
        if period_s < longer_s <= min(_PERIODS_S[longest], span_s / (_FEWEST_PERIODS - 1)):
            if len(time_s) >= typical * len(pd.unique(time_s // period_s)):
                break
            period = longer
    return period


def clock_text(time_s: float, *, with_day: bool = False) -> str:
    """Return `07:30`, or with the day `Day 2 07:30`. Without it, hours count on past 24."""
    hours, minutes = divmod(round(time_s / 60), 60)
    if with_day:
        return f"Day {hours // 24 + 1} {hours % 24:02}:{minutes:02}"
    return f"{hours:02}:{minutes:02}"


def stretch_text(start_s: float, end_s: float) -> str:
    """Return `07:30 to 09:00`."""
    return " to ".join(
        clock_text(time_s, with_day=spans_days(end_s)) for time_s in (start_s, end_s)
    )


def spans_days(end_s: float) -> bool:
    """Tell whether a run goes on too long after midnight for times such as 25:00."""
    return end_s > 30 * HOUR_S


def as_clock(ax: Axes, start_s: float, end_s: float) -> None:
    """Show this stretch on the x axis, with clock times."""
    end_s = max(end_s, start_s + 60)
    room = max(2.0, style.width_in(ax) / 0.62)
    least_min = (end_s - start_s) / 60 / room
    whole_days_min = 1440 * math.ceil(least_min / 1440)
    tick_min = next((tick for tick in _TICKS_MIN if tick >= least_min), whole_days_min)

    def label(hours: float, _: int) -> str:
        text = clock_text(hours * HOUR_S, with_day=spans_days(end_s))
        return "\n".join(text.rsplit(" ", 1)[::-1])

    ax.set_xlim(start_s / HOUR_S, end_s / HOUR_S)
    ax.xaxis.set_major_locator(MultipleLocator(tick_min / 60))
    ax.xaxis.set_major_formatter(FuncFormatter(label))
