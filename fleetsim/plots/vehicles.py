"""A line for each vehicle, along the time of day. The x axis is in hours since midnight."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from fleetsim.errors import InputError
from fleetsim.plots import activity, style
from fleetsim.plots.requests import no_shows
from fleetsim.plots.timeline import as_clock
from fleetsim.results.result import Result
from fleetsim.scenario.time import HOUR_S

_BAR_HEIGHT, _IDLE_HEIGHT = 0.72, 0.3
_LONGEST_LABEL, _LONGEST_NARROW_LABEL = 20, 10
_MOST_VECTOR_BARS = 1500


def vehicle_timeline(
    result: Result, ax: Axes | None = None, *, vehicles: Iterable[Hashable] | None = None
) -> Axes:
    """Draw what each vehicle does through the day, on a line that is blank while it is off duty.

    Args:
        result: A run.
        ax: The axes to draw on; by default those of a new figure.
        vehicles: The ids to draw, from the top; by default all, or a large fleet's first 60.
    """
    ids = pd.Index(result.vehicles["vehicle_id"])
    rows = np.arange(min(len(ids), style.SMALL_FLEET))
    if vehicles is not None:
        asked = list(dict.fromkeys([vehicles] if isinstance(vehicles, str) else vehicles))
        rows = ids.astype(str).get_indexer(pd.Index([str(name) for name in asked]))
        if (rows < 0).any():
            raise InputError(
                f"The run has no vehicle {asked[rows.argmin()]!r}. Its ids are in "
                "result.vehicles.vehicle_id."
            )
    ax = style.axes_or_new(ax, (10.0, timeline_height_in(len(rows))))
    draw_spells(result, activity.spells(result, activity.state_changes(result)), rows, ax)
    if vehicles is None and len(rows) < len(ids):
        ax.set_ylabel(f"The first {len(rows)} of {len(ids):,} vehicles")
    return ax


def timeline_height_in(vehicles: int) -> float:
    """Return a height at which the lines of so many vehicles can be read."""
    return 1.5 + min(0.36 * vehicles, 2.0 + 0.15 * vehicles)


def draw_spells(result: Result, spells: pd.DataFrame, rows: np.ndarray, ax: Axes) -> Axes:
    """Draw `activity.spells` for the vehicles at these positions in the fleet."""
    ids = pd.Index(result.vehicles["vehicle_id"])[rows]
    spells = spells.assign(row=pd.Index(rows).get_indexer(pd.Index(spells["vehicle"])))
    spells = spells[spells["row"] >= 0]
    if spells.empty:
        return style.say_instead(ax, "No vehicle was in service.")
    drawn: dict[str, Artist] = {}
    for band, states in activity.bands_of(spells["state"].unique()).items():
        # One path for a colour draws far faster than a patch for each spell.
        bars = PathPatch(
            _bars(spells[spells["state"].isin(states)]),
            facecolor=band.colour,
            linewidth=0,
            snap=False,
            rasterized=len(spells) > _MOST_VECTOR_BARS,
        )
        drawn[band.label] = ax.add_artist(bars)
    # Such a wait is a sliver of a day, and with others on board it has their colour.
    waits = no_shows(result)
    row = ids.get_indexer(pd.Index(waits["vehicle_id"]))
    if (row >= 0).any():
        band = style.EMPTY_BANDS["no_show"]
        middle_h = (waits["start_s"] + waits["end_s"]).to_numpy() / 2 / HOUR_S
        drawn[band.label] = ax.plot(
            middle_h[row >= 0], row[row >= 0], "X", ms=8, mfc=band.colour, mec="white", mew=0.7
        )[0]
    longest = _LONGEST_LABEL if style.is_roomy(ax) else _LONGEST_NARROW_LABEL
    ax.set_yticks(
        range(len(ids)), [_label(name, longest) for name in ids], parse_math=False, fontsize=9
    )
    ax.set_ylim(len(ids) - 0.4, -0.6)
    ax.update_datalim([(spells["start_s"].min() / HOUR_S, 0), (spells["end_s"].max() / HOUR_S, 0)])
    style.legend(ax, list(drawn.values()), list(drawn), fewest_columns=2)
    as_clock(ax, spells["start_s"].min(), spells["end_s"].max())
    style.finish(ax, "Time of day", "Vehicle" if style.is_roomy(ax) else "")
    ax.grid(axis="y", visible=False)
    ax.grid(axis="x", color=style.RULE, linewidth=0.8)
    return ax


def _bars(spells: pd.DataFrame) -> Path:
    x = spells[["start_s", "end_s", "end_s", "start_s"]].to_numpy() / HOUR_S
    height = np.where(spells["state"] == activity.IDLE, _IDLE_HEIGHT, _BAR_HEIGHT)
    y = spells[["row"]].to_numpy() + np.outer(height, [-0.5, -0.5, 0.5, 0.5])
    return Path.make_compound_path_from_polys(np.stack([x, y], axis=2))


def _label(vehicle_id: Hashable, longest: int) -> str:
    """Return an id on one line. A long one keeps both ends, where ids tend to differ."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(vehicle_id))
    half = longest // 2
    return text if len(text) <= longest else f"{text[: half - 1]}…{text[-half:]}"
