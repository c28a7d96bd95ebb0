"""The colours and the finish that all plots, and the replay, share.

Vehicles with riders are blue, darker when fuller; empty ones are warm or grey. Blue against orange,
and light against dark, survive the common kinds of colour blindness. The plain colours are Okabe
and Ito's.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap, to_hex
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

BLUE, VERMILION = "#0072b2", "#d55e00"
SERIES = (BLUE, "#e69f00", "#009e73", VERMILION, "#cc79a7", "#56b4e9", "#000000")
INK, MUTED, RULE = "#1c2530", "#5b6673", "#dde2e8"
AREA, CANCELLED, NO_SHOW, TOO_FEW = "#7b3fa0", "#a9b0b8", "#a8327f", "#e3e6ea"

SMALL_FLEET = 60
"""Up to so many vehicles are shown one by one."""

_LOAD_RAMP = LinearSegmentedColormap.from_list("load", ["#8ccaf0", "#3690d0", "#15509c", "#150b45"])
_ROOMY_IN = 6
_MOST_SINGLE_LOADS = 10
_GROUPED_LOAD_BANDS = 7


class Band(NamedTuple):
    """A state that vehicles are counted and coloured by."""

    label: str
    colour: str
    loads: range = range(0)


EMPTY_BANDS = {
    "own_trip": Band("Own trip, no rider", "#7d5a3c"),
    "to_pickup": Band("Empty, to a pickup", "#f2c230"),
    "at_pickup": Band("Waiting at a pickup", "#f8e7a8"),
    "no_show": Band("Waiting for a no-show", NO_SHOW),
    "rebalancing": Band("Empty, rebalancing", VERMILION),
    "to_depot": Band("To the depot", "#62686f"),
    "on_break": Band("On a break", "#009e73"),
    "idle": Band("Idle", "#ccd0d5"),
}
"""By their names in `activity.EMPTY_STATES`."""


def load_bands(most_riders: int) -> list[Band]:
    """Return a band for each load up to `most_riders`, or for groups of loads if they are many."""
    edges = list(range(1, most_riders + 2))
    if most_riders > _MOST_SINGLE_LOADS:
        spaced = np.geomspace(1, most_riders + 1, _GROUPED_LOAD_BANDS + 1)
        edges = np.unique(spaced.round().astype(int)).tolist()
    bands = []
    for rank, loads in enumerate(map(range, edges, edges[1:])):
        count = str(loads[0]) if len(loads) == 1 else f"{loads[0]} to {loads[-1]}"
        # Up to four riders, a load has the same colour in every run.
        colour = to_hex(_LOAD_RAMP(rank / max(len(edges) - 2, 3)))
        bands.append(Band(f"{count} rider{'' if count == '1' else 's'}", colour, loads))
    return bands


def axes_or_new(ax: Axes | None, size_in: tuple[float, float] = (7.0, 3.6)) -> Axes:
    """Return `ax`, or the axes of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size_in, layout="constrained")[1]


def finish(ax: Axes, x_label: str, y_label: str) -> Axes:
    """Label a chart and lighten its frame."""
    ax.set_xlabel(x_label, color=MUTED, parse_math=False)
    ax.set_ylabel(y_label, color=MUTED, parse_math=False)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_color(MUTED)
    ax.tick_params(colors=MUTED)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="y", color=RULE, linewidth=0.8)
    ax.set_axisbelow(True)
    return ax


def as_counts(axis: Axis) -> None:
    """Tick whole numbers only, with thousands set apart."""
    axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def width_in(ax: Axes) -> float:
    """Return how wide the axes are."""
    return ax.bbox.width / ax.figure.dpi


def is_roomy(ax: Axes) -> bool:
    """Tell whether the axes have width to spare, as they have not on a phone."""
    return width_in(ax) > _ROOMY_IN


def legend(
    ax: Axes,
    handles: Sequence[Artist],
    labels: Sequence[str],
    *,
    title: str | None = None,
    beside: bool = False,
    fewest_columns: int = 1,
) -> None:
    """Set a legend over the axes, in as many columns as fit, or else beside them."""
    entry_in = 0.38 + 0.06 * max(map(len, labels))
    fitting = max(1, int(width_in(ax) / entry_in))
    # One that is wider than the axes reaches over the labels on their left.
    overhangs = fitting < fewest_columns
    key = ax.legend(
        handles,
        labels,
        title=title,
        loc="upper left" if beside else "lower right" if overhangs else "lower left",
        bbox_to_anchor=(1.01, 1) if beside else (int(overhangs), 1),
        ncols=1 if beside else max(fitting, fewest_columns),
        alignment="left",
        frameon=False,
        fontsize=9,
        title_fontsize=9,
        borderpad=0,
        handlelength=1.4,
        handletextpad=0.5,
        columnspacing=1.0,
    )
    key.get_title().set_color(MUTED)
    for text in (key.get_title(), *key.get_texts()):
        text.set_parse_math(False)


def say_instead(ax: Axes, message: str) -> Axes:
    """Say why there is nothing to draw."""
    ax.text(0.5, 0.5, message, transform=ax.transAxes, ha="center", va="center", color=MUTED)
    ax.set_axis_off()
    return ax
