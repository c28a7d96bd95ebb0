"""How waits and delays are spread over the served requests. The x axis is in minutes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from fleetsim.plots import style
from fleetsim.plots.requests import counted_requests
from fleetsim.results.result import Result

# Each divides or is a multiple of the usual dispatch windows, which would otherwise show as a comb.
_BIN_WIDTHS_S = (5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600)
_MOST_BINS = 24


def waits(result: Result, ax: Axes | None = None) -> Axes:
    """Draw a histogram of the time from request to pickup."""
    return _histogram(result, "wait_s", "Wait from request to pickup (min)", ax)


def delays(result: Result, ax: Axes | None = None) -> Axes:
    """Draw a histogram of the total delay: how much later riders arrive than by a direct drive."""
    return _histogram(result, "delay_s", "Total delay, waiting included (min)", ax)


def _histogram(result: Result, column: str, label: str, ax: Axes | None) -> Axes:
    ax = style.axes_or_new(ax)
    times_s = counted_requests(result, column)[column].dropna().to_numpy()
    if len(times_s) == 0:
        return style.say_instead(ax, "No request was served.")
    # A rider who walks against a one-way street can beat the direct drive.
    low_s, high_s = min(times_s.min(), 0), max(times_s.max(), 60)
    least_s = (high_s - low_s) / _MOST_BINS
    width_s = next((width for width in _BIN_WIDTHS_S if width >= least_s), least_s)
    edges_s = np.arange(np.floor(low_s / width_s), np.ceil(high_s / width_s) + 1) * width_s
    edges_s[-1] = max(edges_s[-1], high_s)
    shares = np.histogram(times_s, edges_s)[0] / len(times_s)
    ax.bar((edges_s[:-1] + width_s / 2) / 60, shares, 0.9 * width_s / 60, color="#6db3de")
    median, high = np.percentile(times_s, [50, 95]) / 60
    lines = [
        ax.axvline(median, color=style.INK, linewidth=1.3),
        ax.axvline(high, color=style.INK, linewidth=1.3, linestyle="--"),
    ]
    style.legend(ax, lines, [f"Median {median:.1f}", f"95% within {high:.1f}"])
    ax.margins(x=0.01)
    ax.locator_params(axis="y", nbins=6, steps=[1, 2, 5, 10])
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return style.finish(ax, label, "Share of served requests")
