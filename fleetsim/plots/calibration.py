"""One figure that shows whether a calibration can be trusted."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator, PercentFormatter

from fleetsim.calibration.result import Calibration
from fleetsim.compiled import FloatArray, LongArray
from fleetsim.plots import style
from fleetsim.plots.streets import Frame, bends, busy_bounds, node_points

SIZE_IN = (12.0, 7.5)
_STAGES = {"before": ("Before", style.SERIES[1]), "after": ("After", style.BLUE)}
_MOST_POINTS = 1500
_LEAST_IN_HOUR = 3


def calibration_figure(fit: Calibration, figure: Figure | None = None) -> Figure:
    """Plot held-out trips against their times before and after, and map the fitted speeds."""
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=SIZE_IN, layout="constrained")
    axes = figure.subplot_mosaic(
        [["trips", "errors", "map"], ["hours", "hours", "map"], ["counts", "counts", "key"]],
        height_ratios=(5, 3, 1),
        width_ratios=(1, 1, 1.25),
    )
    timed = fit.held_out[fit.held_out["recorded_s"] > 0]
    _trips(axes["trips"], timed)
    _errors(axes["errors"], timed)
    _hours(axes["hours"], fit.held_out[~fit.held_out["is_outlier"]])
    _counts(axes["counts"], fit.trips_by_hour)
    axes["key"].set_axis_off()
    _speeds(axes["map"], axes["key"].inset_axes((0.1, 0, 0.8, 0.25)), fit)
    headline = (
        "On {held_out:,} held-out trips the median error is {median_error_after:.1%}, from "
        "{median_error_before:.1%} before. Their total time is off by {total_error_after:+.1%}."
    ).format(**fit.summary)
    if count := len(fit.warnings):
        headline += f" See the warning{'s' * (count > 1)}."
    figure.suptitle(headline, x=0.01, ha="left", color=style.INK, fontweight="bold")
    return figure


def _title(ax: Axes, text: str) -> None:
    ax.set_title(text, loc="left", fontsize=10, color=style.INK)


def _trips(ax: Axes, trips: pd.DataFrame) -> None:
    shown = trips.iloc[:: len(trips) // _MOST_POINTS + 1]
    size, alpha = (4, 0.4) if len(shown) > 300 else (14, 0.7)
    for stage, (_, colour) in _STAGES.items():
        minutes = shown["recorded_s"] / 60, shown[f"{stage}_s"] / 60
        ax.scatter(*minutes, s=size, color=colour, alpha=alpha, linewidths=0)
    spread = trips[["recorded_s", "before_s", "after_s"]].quantile([0.005, 0.995]).to_numpy() / 60
    limits = max(spread.min(), 0.1) / 1.3, max(spread.max(), 0.2) * 1.3
    ax.plot(limits, limits, color=style.INK, linewidth=0.8)
    ax.set(xscale="log", yscale="log", xlim=limits, ylim=limits)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(FuncFormatter(lambda minutes, _: f"{minutes:g}"))
        axis.set_minor_locator(NullLocator())
    style.finish(ax, "Recorded duration (min)", "Direct time (min)")
    _title(ax, "Each trip: on the line is right")


def _errors(ax: Axes, trips: pd.DataFrame) -> None:
    stages = {**_STAGES, "one_factor": ("With one factor", style.MUTED)}
    for stage in ("before", "one_factor", "after"):
        label, colour = stages[stage]
        errors = (trips[f"{stage}_s"] / trips["recorded_s"] - 1).abs()
        ax.ecdf(errors, color=colour, label=f"{label}: {errors.median():.1%}")
        ax.plot(errors.median(), 0.5, "o", color=colour, markersize=4)
    ax.set(xlim=(0, 1), ylim=(0, 1.01))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.legend(loc="best", fontsize=9, title="Median error", title_fontsize=9, edgecolor="none")
    style.finish(ax, "Error", "Trips within that error")
    _title(ax, "All trips: further left is better")


def _hours(ax: Axes, trips: pd.DataFrame) -> None:
    by_hour = trips.groupby("hour")
    sums = by_hour[["recorded_s", "before_s", "after_s"]].sum()[by_hour.size() >= _LEAST_IN_HOUR]
    sums = sums[sums["recorded_s"] > 0].reindex(range(24))
    ax.axhline(0, color=style.INK, linewidth=0.8)
    # Two standard errors, if every trip is off by the same share as all of them are.
    squares = trips["after_s"] ** 2
    variance = ((trips["after_s"] - trips["recorded_s"]) ** 2).sum() / max(squares.sum(), 1)
    by_hour_s = (variance * squares.groupby(trips["hour"]).sum().reindex(range(24))) ** 0.5
    chance = 2 * by_hour_s / sums["recorded_s"]
    ax.bar(np.arange(24) + 0.5, 2 * chance, width=1, bottom=-chance, color=style.TOO_FEW)
    for stage, (_, colour) in _STAGES.items():
        errors = sums[f"{stage}_s"] / sums["recorded_s"] - 1
        ax.plot(np.arange(24) + 0.5, errors, "o-", color=colour, markersize=3)
    ax.use_sticky_edges = False
    low, high = ax.get_ylim()
    ax.set(xlim=(0, 24), xticks=range(0, 25, 3), xticklabels=[])
    ax.set_ylim(min(low, -0.1), max(high, 0.1))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{share:+.0%}"))
    style.finish(ax, "", "Error in total time")
    _title(
        ax, "Each hour: below the line vehicles are too fast, and within the grey it may be chance"
    )


def _counts(ax: Axes, trips_by_hour: pd.Series) -> None:
    ax.bar(np.arange(24) + 0.5, trips_by_hour, width=0.9, color=style.CANCELLED)
    ax.set_xlim(0, 24)
    ax.set_xticks(range(0, 25, 3), [f"{hour:02}:00" for hour in range(0, 25, 3)])
    ax.set_yticks([0, most := int(trips_by_hour.max())], ["0", f"{most:,}"])
    style.finish(ax, "", "Trips")


def _speeds(ax: Axes, key_ax: Axes, fit: Calibration) -> None:
    network, frame = fit.network, Frame.of(fit.network)
    nodes_m = frame.to_metres(node_points(network))
    trips, speed_kph = fit.edges["trips"].to_numpy(), fit.edges["speed_kph"].to_numpy()
    starts_m, ends_m = nodes_m[network.edge_tail], nodes_m[network.edge_head]
    # The busier direction of a street is drawn last.
    driven = np.argsort(trips, kind="stable")[np.count_nonzero(trips == 0) :]
    low, high = busy_bounds(np.vstack([starts_m[driven], ends_m[driven]]), np.ones(2))
    unused = np.flatnonzero((trips == 0) & ((starts_m >= low) & (starts_m <= high)).all(axis=1))

    def lines(edges: LongArray) -> list[FloatArray]:
        points, counts = bends(network, edges)
        between_m = np.split(frame.to_metres(points), np.cumsum(counts))[:-1]
        return [
            np.vstack(line) for line in zip(starts_m[edges], between_m, ends_m[edges], strict=True)
        ]

    ax.add_collection(LineCollection(lines(unused), colors=style.RULE, lw=0.6))
    widths = (0.6 + 1.6 * np.sqrt(trips[driven] / trips.max())) * (1 + (len(driven) < 2000))
    roads = LineCollection(lines(driven), array=speed_kph[driven], lw=widths)
    slow_kph, fast_kph = np.percentile(speed_kph[driven], [2, 95])
    roads.set(cmap="viridis", clim=(slow_kph * 0.9, fast_kph * 1.1), capstyle="round")
    ax.add_collection(roads)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
    key = ax.figure.colorbar(roads, key_ax, orientation="horizontal", extend="both")
    key.set_label("km/h; grey roads had no trip, wide ones the most", color=style.MUTED)
    when = (
        f"at {fit.trips_by_hour.argmax():02}:00" if fit.summary["distinct_hours"] > 1 else "all day"
    )
    _title(ax, f"Fitted speeds {when}")
