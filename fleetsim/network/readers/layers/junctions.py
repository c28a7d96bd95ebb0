"""Finding where lines meet, in a layer that names no nodes.

Lines meet where they share a vertex, where their ends nearly touch, and where one ends on another.
Lines that merely cross do not, nor do those that pass through one point at different levels.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fleetsim.compiled import FlagArray, FloatArray, LongArray

NEARLY_M = 1.0
"""Ends that are this near are meant to meet."""
_SAME_M = 0.01
_CLEARANCE = (2.5, 100.0)
"""How much higher a bridge is, in metres or feet. Beyond that, one height is just not known."""


class Vertices(NamedTuple):
    """The points of all lines, line after line."""

    points: FloatArray
    """Rows of x and y in the layer's own units."""
    line: LongArray
    height: FloatArray
    end_level: FloatArray
    """What the line's fields say of its end here, or 0."""

    @property
    def is_end(self) -> FlagArray:
        """Which of them start or end their line."""
        return np.asarray(
            (np.diff(self.line, prepend=-1) != 0) | (np.diff(self.line, append=-1) != 0)
        )

    @property
    def steps(self) -> LongArray:
        """The first vertex of each straight stretch."""
        return np.flatnonzero(np.diff(self.line) == 0)


class Pieces(NamedTuple):
    """The lines, cut at every junction."""

    shapes: np.ndarray
    line: LongArray
    """The line that each is a part of."""
    length_m: FloatArray
    ends: LongArray
    """Rows of the two `nodes` that each runs between."""
    nodes: FloatArray
    """Rows of x and y, from west to east."""
    notes: list[str]


def cut_at_junctions(
    lines: np.ndarray,
    scale: FloatArray,
    end_levels: FloatArray,
    line_levels: FloatArray,
    *,
    is_of_osm: bool,
) -> Pieces:
    """Return the pieces of `lines`. Their order has no bearing on the nodes.

    Args:
        lines: Shapely lines, perhaps with heights.
        scale: The metres in a step of 1 in x and in y.
        end_levels: The level at which each line starts and ends.
        line_levels: The level of each as a whole, as above 0 for a bridge.
        is_of_osm: Whether lines share a vertex only where they meet, as in OpenStreetMap.
    """
    vertices = _vertices(lines, end_levels)
    spot, mended = _join_ends(vertices, scale)
    vertices, spot, added = _join_sides(vertices, spot, scale, line_levels)
    spot, bridges = (spot, 0) if is_of_osm else _part_levels(vertices, spot, line_levels)
    notes = []
    if mended + added:
        notes.append(
            f"Joined {mended + added:,} ends of lines to another line within {NEARLY_M:g} m."
        )
    if bridges:
        notes.append(f"At {bridges:,} points lines pass at different levels, and are not joined.")
    return _cut(vertices, spot, scale, notes)


def _vertices(lines: np.ndarray, end_levels: FloatArray) -> Vertices:
    points, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
    level = np.zeros(len(line))
    level[np.diff(line, prepend=-1) != 0] = end_levels[:, 0]
    level[np.diff(line, append=-1) != 0] = end_levels[:, 1]
    height = np.nan_to_num(points[:, 2], posinf=0, neginf=0)
    return Vertices(points[:, :2], line.astype(np.int64), height, level)


def _join_ends(vertices: Vertices, scale: FloatArray) -> tuple[LongArray, int]:
    """Number the spots that vertices share. Count the gaps that this closes."""
    distinct, spot = np.unique((vertices.points * scale).view(np.complex128), return_inverse=True)
    points_m = np.column_stack([distinct.real, distinct.imag])
    same = _groups(len(points_m), KDTree(points_m).query_pairs(_SAME_M, output_type="ndarray"))
    spot, points_m = same[spot.ravel()], points_m[np.unique(same, return_index=True)[1]]
    # A bend that is drawn as a chain of very short lines must not shrink to one point.
    is_short = np.bincount(vertices.line, _step_lengths_m(vertices, scale)) <= NEARLY_M
    held = np.isin(np.arange(len(points_m)), spot[is_short[vertices.line]])
    ends = np.unique(spot[vertices.is_end])
    ends = ends[~held[ends] | (_arms(vertices, spot)[ends] == 1)]
    pairs = KDTree(points_m[ends]).query_pairs(NEARLY_M, output_type="ndarray")
    joined = _groups(len(points_m), ends[pairs])
    return joined[spot], len(points_m) - int(joined.max()) - 1


def _join_sides(
    vertices: Vertices, spot: LongArray, scale: FloatArray, line_levels: FloatArray
) -> tuple[Vertices, LongArray, int]:
    """Give a line a vertex where another ends on its side. Count the ends that were loose."""
    points_m, steps = vertices.points * scale, vertices.steps
    ends = np.flatnonzero(vertices.is_end)
    # A tunnel may well pass right under a junction, so only a dead end reaches out.
    reach_m = np.where(_arms(vertices, spot)[spot[ends]] == 1, NEARLY_M, _SAME_M)
    stretches = shapely.linestrings(np.stack([points_m[steps], points_m[steps + 1]], axis=1))
    tips = shapely.points(points_m[ends])
    tip, stretch = shapely.STRtree(stretches).query(tips, "dwithin", reach_m)
    end, step = ends[tip], steps[stretch]
    line_count = len(line_levels)
    is_new = ~np.isin(
        spot[end] * line_count + vertices.line[step], spot * line_count + vertices.line
    )
    end, step, tip, stretch = (each[is_new] for each in (end, step, tip, stretch))
    along = np.nan_to_num(shapely.line_locate_point(stretches[stretch], tips[tip], normalized=True))
    height = vertices.height[step] + along * (vertices.height[step + 1] - vertices.height[step])
    found = pd.DataFrame(
        {
            "spot": spot[end],
            "line": vertices.line[step],
            "gap_m": shapely.distance(stretches[stretch], tips[tip]),
            "end": end,
            "step": step,
            "along": along,
            "height": height,
        }
    )
    is_level = line_levels[vertices.line[end]] == line_levels[vertices.line[step]]
    found = found[is_level & ~_is_clearance(np.abs(height - vertices.height[end]))]
    found = found.sort_values("gap_m", kind="stable").drop_duplicates(["spot", "line"])
    found = found.sort_values(["step", "along"])
    end, at = found["end"].to_numpy(), found["step"].to_numpy() + 1
    new = Vertices(
        vertices.points[end],
        found["line"].to_numpy(),
        found["height"].to_numpy(),
        vertices.end_level[end],
    )
    longer = Vertices._make(
        np.insert(old, at, more, axis=0) for old, more in zip(vertices, new, strict=True)
    )
    return longer, np.insert(spot, at, spot[end]), found["spot"].nunique()


def _part_levels(
    vertices: Vertices, spot: LongArray, line_levels: FloatArray
) -> tuple[LongArray, int]:
    """Make several spots of one where a road leads through it at each of several levels."""
    # A bridge meets the ground where it ends, so a line's own level counts only away from ends.
    has_end = np.bincount(spot, vertices.is_end) > 0
    level = np.where(has_end[spot], vertices.end_level, line_levels[vertices.line])
    order = np.lexsort((vertices.height, level, spot))
    is_next = (np.diff(spot[order]) != 0) | (np.diff(level[order]) != 0)
    is_next |= _is_clearance(np.diff(vertices.height[order]))
    deck = np.empty_like(spot)
    deck[order] = np.concatenate([[0], np.cumsum(is_next)])
    is_junction = np.bincount(spot, _arms(vertices, deck, spot)[deck] < 2) > 0
    lowest = np.full(len(is_junction), deck.max())
    np.minimum.at(lowest, spot, deck)
    parted = np.unique(np.where(is_junction[spot], lowest[spot], deck), return_inverse=True)[1]
    return parted, int(parted.max() - spot.max())


def _cut(vertices: Vertices, spot: LongArray, scale: FloatArray, notes: list[str]) -> Pieces:
    is_node = (np.bincount(spot, vertices.is_end) > 0) | (_arms(vertices, spot) > 2)
    order = np.lexsort((*vertices.points.T[::-1], spot))
    places = vertices.points[order[np.unique(spot[order], return_index=True)[1]]]
    at_node = is_node[spot]
    vertices = vertices._replace(points=np.where(at_node[:, None], places[spot], vertices.points))
    # Each piece is its first vertex, and then the far end of each of its stretches.
    steps = vertices.steps
    piece = np.cumsum(at_node[steps]) - 1
    starts = np.flatnonzero(at_node[steps])
    first, last = steps[starts], steps[np.append(starts[1:], len(steps)) - 1] + 1
    shapes = shapely.linestrings(
        vertices.points[np.insert(steps + 1, starts, first)],
        indices=np.insert(piece, starts, piece[starts]),
    )
    length_m = np.bincount(piece, _step_lengths_m(vertices, scale)[steps])
    ends = np.column_stack([spot[first], spot[last]])
    kept = (ends[:, 0] != ends[:, 1]) | (length_m > 3 * NEARLY_M)
    used, ends = np.unique(ends[kept].ravel(), return_inverse=True)
    line = vertices.line[first][kept]
    return Pieces(shapes[kept], line, length_m[kept], ends.reshape(-1, 2), places[used], notes)


def _arms(vertices: Vertices, group: LongArray, spot: LongArray | None = None) -> LongArray:
    """Count the spots that each group of vertices leads to. A street drawn twice counts once."""
    spot = group if spot is None else spot
    steps = vertices.steps
    steps = steps[spot[steps] != spot[steps + 1]]
    here, there = np.concatenate([steps, steps + 1]), np.concatenate([steps + 1, steps])
    arms = pd.unique(group[here] * len(spot) + spot[there])
    return np.bincount(arms // len(spot), minlength=group.max() + 1)


def _step_lengths_m(vertices: Vertices, scale: FloatArray) -> FloatArray:
    """Return how far each vertex is from the next of its line, or 0 for the last."""
    steps, lengths_m = vertices.steps, np.zeros(len(vertices.line))
    offsets = vertices.points[steps + 1] - vertices.points[steps]
    lengths_m[steps] = np.linalg.norm(offsets * scale, axis=1)
    return lengths_m


def _is_clearance(rise: FloatArray) -> FlagArray:
    return np.asarray((rise > _CLEARANCE[0]) & (rise <= _CLEARANCE[1]))


def _groups(count: int, pairs: np.ndarray) -> LongArray:
    """Number the groups that `pairs` tie together, in the order of their first members."""
    ties = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return np.asarray(connected_components(ties, directed=False)[1], np.int64)
