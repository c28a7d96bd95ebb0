"""Requests by where they start or end, in hexagons over the streets. The axes are in degrees."""

from functools import partial
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import ListedColormap
from matplotlib.ticker import FuncFormatter, MaxNLocator

from fleetsim.compiled import FloatArray
from fleetsim.errors import InputError
from fleetsim.network import Network
from fleetsim.plots import style
from fleetsim.plots.places import Places, draw_places
from fleetsim.plots.requests import FEWEST_FOR_A_MEAN, counted_requests, why_no_waits
from fleetsim.plots.streets import Frame, bends, busy_bounds, node_points
from fleetsim.results.result import Result

End = Literal["origin", "destination"]

_SIZE_IN = (5.0, 5.6)
_FEWEST_CELLS_ALONG, _CELLS_ALONG, _MOST_CELLS_ALONG = 4, 10, 36
_REQUESTS_A_CELL = 30


class _Layer(NamedTuple):
    label: str
    colours: str
    is_count: bool = False
    is_share: bool = False


def demand_map(result: Result, ax: Axes | None = None, *, at: End = "origin") -> Axes:
    """Map how many requests start in each place, or with `at="destination"` end there."""
    ones = np.ones(result.summary["requests"])
    return _hexagons(result, at, ones, _Layer("Requests per hexagon", "Blues", is_count=True), ax)


def wait_map(result: Result, ax: Axes | None = None, *, at: End = "origin") -> Axes:
    """Map the mean wait of the served requests by their origin or destination."""
    wait_min = counted_requests(result, "wait_s")["wait_s"].to_numpy() / 60
    return _hexagons(result, at, wait_min, _Layer("Mean wait (min)", "YlGnBu"), ax)


def rejection_map(result: Result, ax: Axes | None = None, *, at: End = "origin") -> Axes:
    """Map the share of requests that were rejected, by their origin or destination."""
    status = counted_requests(result, "status")["status"]
    # As in the service rate, riders who backed out count neither way.
    rejected = np.select([status == "rejected", status == "served"], [1.0, 0.0], np.nan)
    return _hexagons(result, at, rejected, _Layer("Requests rejected", "YlOrBr", is_share=True), ax)


def map_size_m(result: Result, at: End, *, with_area: bool = True) -> FloatArray:
    """Return the width and the height of a map of a run that has requests."""
    frame = Frame.of(result.network)
    area = [Places.of(result).area_corners(result.network, frame)] if with_area else []
    low, high = busy_bounds(_request_points(result, at, frame), frame.degree_m, *area)
    return np.asarray((high - low) * frame.degree_m)


def _request_points(result: Result, at: End, frame: Frame) -> FloatArray:
    ids = pd.Index(counted_requests(result, f"{at}_node")[f"{at}_node"])
    return frame.unwrap(node_points(result.network))[result.network.find_nodes(ids)]


def _hexagons(result: Result, at: End, values: FloatArray, layer: _Layer, ax: Axes | None) -> Axes:
    if at not in get_args(End):
        raise InputError(f'at is {at!r}; it must be "origin" or "destination".')
    ax = style.axes_or_new(ax, _SIZE_IN)
    known = ~np.isnan(values)
    if not known.any():
        return style.say_instead(ax, why_no_waits(result))
    network = result.network
    frame = Frame.of(network)
    points, places = _request_points(result, at, frame), Places.of(result)
    low, high = busy_bounds(points, frame.degree_m, places.area_corners(network, frame))
    side_m = (high - low) * frame.degree_m
    grid = _grid(
        low, high, side_m, _cells_along(len(points), None if layer.is_count else known.sum())
    )
    hexagons = partial(ax.hexbin, points[known, 0], points[known, 1], **grid)
    cells = hexagons(
        C=values[known],
        reduce_C_function=np.sum if layer.is_count else np.mean,
        mincnt=1 if layer.is_count else FEWEST_FOR_A_MEAN,
        cmap=ListedColormap(colormaps[layer.colours](np.linspace(0.12, 1, 128))),
    )
    if not layer.is_count:
        hexagons(mincnt=1, cmap=ListedColormap([style.TOO_FEW]), zorder=0.5)
    for collection in ax.collections[-1 if layer.is_count else -2 :]:
        # With a single width, matplotlib takes a lone hexagon for a marker and draws it too small.
        collection.set_linewidth([0.2, 0.2])
    extend = _set_colour_range(cells, layer)
    _draw_streets(ax, network, frame, low, high)
    draw_places(ax, places, frame)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xticks=[], yticks=[])
    ax.set_aspect(frame.degree_m[1] / frame.degree_m[0])
    ax.spines[:].set_color(style.RULE)
    _draw_scale(ax, side_m[0])
    if np.size(cells.get_offsets()) == 0:
        ax.set_xlabel(f"No hexagon has {FEWEST_FOR_A_MEAN} requests.", color=style.MUTED)
        return ax
    key = ax.figure.colorbar(
        cells,
        ax=ax,
        location="bottom",
        pad=0.02,
        shrink=0.85,
        aspect=26,
        extend=extend,
        ticks=MaxNLocator(5, integer=layer.is_count, steps=[1, 2, 5, 10]),
        format=FuncFormatter(lambda x, _: f"{100 * x:.6g}%" if layer.is_share else f"{x:,.10g}"),
    )
    key.set_label(layer.label, color=style.MUTED)
    key.ax.tick_params(colors=style.MUTED)
    key.ax.spines[:].set_visible(False)
    return ax


def _cells_along(requests: int, in_means: int | None) -> float:
    """Return how many hexagons span a map. Means of few requests need larger ones than counts."""
    along = np.clip(np.sqrt(requests / _REQUESTS_A_CELL), _CELLS_ALONG, _MOST_CELLS_ALONG)
    if in_means is not None:
        along = np.clip(np.sqrt(in_means / (2 * FEWEST_FOR_A_MEAN)), _FEWEST_CELLS_ALONG, along)
    return float(along)


def _grid(low: FloatArray, high: FloatArray, side_m: FloatArray, along: float) -> dict[str, Any]:
    """Return the arguments with which `hexbin` covers a box in regular hexagons."""
    # Their rows repeat after the root of three times their width.
    spanned = side_m / side_m.max() * along / [1, np.sqrt(3)]
    counts = np.ceil(spanned.round(6))
    middle, half = (low + high) / 2, (high - low) / 2 * counts / spanned
    extent = np.column_stack([middle - half, middle + half]).ravel()
    return {"gridsize": tuple(counts.astype(int).tolist()), "extent": tuple(extent)}


def _set_colour_range(cells: Collection, layer: _Layer) -> str:
    """Keep a few extreme cells from washing out the rest, and return the ends that they pass."""
    values = np.asarray(cells.get_array())
    if len(values) == 0 or np.ptp(values) == 0:
        cells.set_clim(0, np.max(values, initial=0) or 1)
        return "neither"
    low, high = np.percentile(values, [2, 98], method="nearest")
    if low == high:
        low, high = values.min(), values.max()
    if layer.is_count or layer.is_share:
        low = 0
    cells.set_clim(low, high)
    return ("neither", "min", "max", "both")[(values.min() < low) + 2 * (values.max() > high)]


def _draw_streets(
    ax: Axes, network: Network, frame: Frame, low: FloatArray, high: FloatArray
) -> None:
    nodes = frame.unwrap(node_points(network))
    tail, head = network.edge_tail, network.edge_head
    in_view = np.asarray(((nodes >= low) & (nodes <= high)).all(axis=1))
    edges = np.flatnonzero(in_view[tail] | in_view[head])
    points, counts = bends(network, edges)
    # One line with gaps draws far faster than a line for each street.
    ends = np.cumsum(counts + 3)
    line = np.full((int((counts + 3).sum()), 2), np.nan)
    line[ends - counts - 3], line[ends - 2] = nodes[tail[edges]], nodes[head[edges]]
    is_bend = np.isnan(line[:, 0])
    is_bend[ends - 1] = False
    line[is_bend] = frame.unwrap(points)
    width = float(np.clip(25 / np.sqrt(len(edges) + 1), 0.08, 0.6))
    ax.plot(*line.T, color=style.INK, alpha=0.3, linewidth=width, rasterized=True)


def _draw_scale(ax: Axes, width_m: float) -> None:
    power = 10 ** np.floor(np.log10(width_m / 4))
    length_m = max(step * power for step in (1, 2, 5) if step * power <= width_m / 4)
    text = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
    ends = [0.04, 0.04 + length_m / width_m]
    ax.plot(ends, [0.915, 0.915], transform=ax.transAxes, color=style.INK, linewidth=1.5)
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
    ax.text(0.04, 0.935, text, transform=ax.transAxes, fontsize=9, color=style.INK, bbox=backing)
