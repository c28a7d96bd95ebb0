"""How waits and delays are spread over the served requests. The x axis is in minutes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from fleetsim.plots import style
from fleetsim.plots.requests import FEWEST_FOR_A_PERCENTILE, counted_requests, why_no_waits
from fleetsim.results.result import Result

# Each divides or is a multiple of the usual dispatch windows, which would otherwise show as a comb.
_BIN_WIDTHS_S = (5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600)
_FEWEST_BINS, _MOST_BINS = 8, 24


def waits(result: Result, ax: Axes | None = None) -> Axes:
    """Draw a histogram of the time from the pickup that was asked for to the one that was made."""
    return _histogram(result, "wait_s", "Wait for the pickup (min)", ax)


def delays(result: Result, ax: Axes | None = None) -> Axes:
    """Draw a histogram of the total delay: how much later riders arrive than by a direct drive."""
    return _histogram(result, "delay_s", "Total delay, waiting included (min)", ax)


def ride_times(result: Result, ax: Axes | None = None) -> Axes:
    """Draw a histogram of the time on board."""
    return _histogram(result, "ride_s", "Time on board (min)", ax)


def _histogram(result: Result, column: str, label: str, ax: Axes | None) -> Axes:
    ax = style.axes_or_new(ax)
    times_s = counted_requests(result, column)[column].dropna().to_numpy()
    if len(times_s) == 0:
        return style.say_instead(ax, why_no_waits(result))
    is_few = len(times_s) < FEWEST_FOR_A_PERCENTILE
    # A rider who walks against a one-way street can beat the direct drive.
    low_s, high_s = min(times_s.min(), 0), max(times_s.max(), 60)
    least_s = (high_s - low_s) / np.clip(1.5 * np.sqrt(len(times_s)), _FEWEST_BINS, _MOST_BINS)
    width_s = next((width for width in _BIN_WIDTHS_S if width >= least_s), least_s)
    edges_s = np.arange(np.floor(low_s / width_s), np.ceil(high_s / width_s) + 1) * width_s
    edges_s[-1] = max(edges_s[-1], high_s)
    heights = np.histogram(times_s, edges_s)[0] / (1 if is_few else len(times_s))
    ax.bar((edges_s[:-1] + width_s / 2) / 60, heights, 0.9 * width_s / 60, color="#6db3de")
    median, high = np.percentile(times_s, [50, 100 if is_few else 95]) / 60
    lines = [
        ax.axvline(median, color=style.INK, linewidth=1.3),
        ax.axvline(high, color=style.INK, linewidth=1.3, linestyle="--"),
    ]
    share = "All" if is_few else "95%"
    style.legend(ax, lines, [f"Median {median:.1f}", f"{share} within {high:.1f}"])
    ax.margins(x=0.01)
    if is_few:
        style.as_counts(ax.yaxis)
        return style.finish(ax, label, "Served requests")
    ax.locator_params(axis="y", nbins=6, steps=[1, 2, 5, 10])
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return style.finish(ax, label, "Share of served requests")
