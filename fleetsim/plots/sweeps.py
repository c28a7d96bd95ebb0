"""A sweep's figures against its settings."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from fleetsim.errors import InputError
from fleetsim.plots import style
from fleetsim.results.names import measure_of, setting_label, setting_texts
from fleetsim.sweeps.comparing.pairs import is_ordered, references
from fleetsim.sweeps.comparing.statistics import differences
from fleetsim.sweeps.result import Sweep, case_numbers

_MARKERS = "osD^vPX"
_MOST_EXACT_TICKS = 5
_LONGEST_LABEL = 28


def sweep_figure(
    sweep: Sweep,
    figure: str = "service_rate",
    ax: Axes | None = None,
    *,
    by: str | None = None,
    where: Mapping[str, Any] | None = None,
    whiskers: bool = True,
) -> Axes:
    """Draw the mean of a figure against a swept setting, and how surely the cases differ.

    Each combination of the other settings is a line. A setting that is not a number, or a list of
    cases that form no lines, is drawn as rows of dots.

    A thick bar is the 95% interval of a case's difference from another, paired by seed and laid
    off from that other case, which the chart names. A bar that misses the other's level shows a
    difference, even where the whiskers overlap.

    Args:
        sweep: The sweep.
        figure: One of its `figures`. Shares are drawn in per cent, and times in minutes.
        ax: The axes to draw on.
        by: The swept key to draw against; by default the number with the most values.
        where: Draw only the cases with these values, by swept key.
        whiskers: Also draw the 95% interval of each case's own mean, as a thin line.
    """
    for key in (*([by] if by else []), *(where or {})):
        if key not in sweep.keys:
            raise InputError(f"{key} was not swept. The keys are {', '.join(sweep.keys)}.")
    cases = sweep.means(figure) if sweep.figures else sweep.runs.assign(**{figure: np.nan})
    for key, value in (where or {}).items():
        chosen = cases[key].isna() if pd.isna(value) else cases[key].isin([value])
        if not chosen.any():
            raise InputError(f"No case has {key} = {value!r}. Use a value of the sweep's `runs`.")
        cases = cases[chosen]
    ax = style.axes_or_new(ax)
    if cases[figure].isna().all():
        return style.say_instead(ax, "No finished run has this metric.")
    measure = measure_of(figure)
    points = pd.DataFrame(
        {"mean": cases[figure], "margin": cases[f"{figure}_high"] - cases[figure]}
    ).mul(measure.scale)
    if not whiskers:
        points["margin"] = np.nan
    keys = varied_keys(cases, sweep.keys)
    main, others = layout_of(cases, keys, by)
    points["line"] = _joined(cases, others)
    along = others or main
    bars = _paired_bars(sweep, figure, references(cases, keys, along))
    points["reference"] = bars["reference"]
    for end in ("low", "high"):
        points[end] = points["reference"].map(points["mean"]) + bars[end] * measure.scale
    note = _bar_note(cases, along) if points["low"].notna().any() else ""
    if len(main) == 1 and is_number(cases[main[0]]):
        handles = _draw_lines(ax, points.assign(x=cases[main[0]]))
        style.finish(ax, setting_label(main[0]), measure.label)
    else:
        handles = _draw_rows(ax, points.assign(row=_joined(cases, main)))
        style.finish(ax, measure.label, _title(main, 22))
        ax.grid(axis="x", color=style.RULE, linewidth=0.8)
        ax.grid(axis="y", visible=False)
    if note:
        _write_below(ax, note)
    if others:
        labels = [_shortened(label) for label in points["line"].unique()]
        style.legend(ax, handles, labels, title=_title(others, 40))
    return ax


def varied_keys(cases: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    """Return the keys that differ between cases, numbers first and those with most values first."""
    counts = {key: cases[key].nunique(dropna=False) for key in keys}
    varied = [key for key in keys if counts[key] > 1] or list(keys)
    ranks = {key: (not is_number(cases[key]), -counts[key]) for key in varied}
    return sorted(varied, key=ranks.__getitem__)


def layout_of(
    cases: pd.DataFrame, keys: Sequence[str], by: str | None = None
) -> tuple[list[str], list[str]]:
    """Split `keys` into those along the axis and those that tell the lines apart."""
    main = [by] if by else list(keys[:1])
    others = [key for key in keys if key not in main]
    if others and by is None and not cases.duplicated(others).any():
        return list(keys), []
    return main, others


def is_number(values: pd.Series) -> bool:
    """Tell whether all values have a place on a number line."""
    return values.dtype.kind in "iuf" and bool(np.isfinite(values).all())


def _paired_bars(sweep: Sweep, figure: str, pairs: Sequence[tuple[int, int]]) -> pd.DataFrame:
    """Return, by case, the case that it is held against and the interval of the difference."""
    runs = sweep.runs
    values = runs[figure].groupby([runs["seed"], case_numbers(runs, sweep.keys)]).first().unstack()
    against, cases = [a for a, _ in pairs], [b for _, b in pairs]
    table = differences(values[against].set_axis(cases, axis="columns"), values[cases])
    return table.assign(reference=against)


def _bar_note(cases: pd.DataFrame, along: Sequence[str]) -> str:
    reference = _shortened(_joined(cases, along)[0])
    if is_ordered(cases, along):
        reference = f"the next lower value of {setting_label(along[0]).lower()}"
    return f"Bars: 95% interval of the difference from {reference}, paired by seed"


def _write_below(ax: Axes, note: str) -> None:
    ax.annotate(
        textwrap.fill(note, max(24, int(style.width_in(ax) * 15))),
        (0.5, 0),
        (0, -4),
        xycoords=ax.xaxis.label,
        textcoords="offset points",
        ha="center",
        va="top",
        fontsize=8,
        color=style.MUTED,
        parse_math=False,
    )


def _draw_bars(ax: Axes, line: pd.DataFrame, points: pd.DataFrame, colour: str, at: str) -> None:
    """Draw a line's paired intervals at `x` or `y`, with a dotted guide from each reference."""
    line = line[line["low"].notna()]
    if line.empty:
        return
    reference = points.loc[line["reference"]]
    along, across = (ax.vlines, ax.hlines) if at == "x" else (ax.hlines, ax.vlines)
    along(line[at], line["low"], line["high"], colors=colour, linewidth=7, alpha=0.35, zorder=1.5)
    across(reference["mean"], reference[at], line[at], colors=style.MUTED, lw=0.8, linestyles=":")


def _draw_lines(ax: Axes, points: pd.DataFrame) -> list[Any]:
    handles = []
    # Bars at one value stand side by side, where several lines have them.
    barred = points.loc[points["low"].notna(), "line"].unique()
    step = np.ptp(points["x"]) * min(0.03, 0.12 / max(len(barred), 1))
    shifts = {name: step * (rank - (len(barred) - 1) / 2) for rank, name in enumerate(barred)}
    for line, look in _lines(points):
        line = line.sort_values("x")
        drawn = ax.errorbar(line["x"], line["mean"], line["margin"], linewidth=1.5, **look)
        handles.append(drawn[0])
        shifted = line.assign(x=line["x"] + line["line"].map(shifts))
        _draw_bars(ax, shifted, points, look["color"], "x")
    values = np.unique(points["x"])
    is_evenly_spread = len(values) < 2 or np.diff(values).min() > np.ptp(values) / 8
    if len(values) <= _MOST_EXACT_TICKS and is_evenly_spread:
        ax.set_xticks(values)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=bool((values % 1 == 0).all())))
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    return handles


def _draw_rows(ax: Axes, points: pd.DataFrame) -> list[Any]:
    rows, labels = pd.factorize(points["row"])
    ranks, names = pd.factorize(points["line"])
    points = points.assign(y=rows + 0.6 * ((ranks + 0.5) / len(names) - 0.5))
    handles = []
    for line, look in _lines(points):
        drawn = ax.errorbar(line["mean"], line["y"], xerr=line["margin"], ls="none", **look)
        handles.append(drawn[0])
        _draw_bars(ax, line, points, look["color"], "y")
    ax.set_yticks(range(len(labels)), [_shortened(label) for label in labels], parse_math=False)
    for row in range(1, len(labels), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="#f4f6f8", zorder=0, linewidth=0)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.margins(x=0.1)
    ax.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10], min_n_ticks=2))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    return handles


def _lines(points: pd.DataFrame) -> list[tuple[pd.DataFrame, dict[str, Any]]]:
    """Return the points of each line with its look: a shape as well as a colour."""
    lines = [line for _, line in points.groupby("line", sort=False)]
    colours: Sequence[str] = style.SERIES
    if len(lines) > len(colours):
        colours = [
            to_hex(colour) for colour in colormaps["viridis"](np.linspace(0, 0.9, len(lines)))
        ]
    shared = {"markersize": 4.5, "capsize": 2.5, "elinewidth": 1}
    return [
        (line, {"color": colours[rank], "marker": _MARKERS[rank % len(_MARKERS)], **shared})
        for rank, line in enumerate(lines)
    ]


def _joined(cases: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    columns = [setting_texts(key, cases[key]) for key in keys]
    return [", ".join(column[row] for column in columns) for row in range(len(cases))]


def _title(keys: Sequence[str], width: int) -> str:
    return textwrap.fill(", ".join(map(setting_label, keys)), width, break_long_words=False)


def _shortened(label: str) -> str:
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[-half:]}"
