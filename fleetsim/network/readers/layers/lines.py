"""From a layer's shapes to plain lines, and the scale of the map that they are drawn on."""

from typing import NamedTuple

import numpy as np
import shapely

from fleetsim.compiled import FloatArray, LongArray
from fleetsim.errors import InputError
from fleetsim.files import Table
from fleetsim.files.gis.layer import kind_of_shapes
from fleetsim.files.notes import warning
from fleetsim.network.coordinates import systems
from fleetsim.network.geometry import great_circle_m
from fleetsim.network.readers.layers.choosing import why_no_roads

_MOST_NAMED = 5
_STEP = 1e-3


class Lines(NamedTuple):
    """Lines of one part each, in the order of their rows."""

    shapes: np.ndarray
    rows: LongArray
    """The position in the table of each one's row."""


def only_lines(table: Table, shapes: np.ndarray) -> tuple[Table, Lines, list[str]]:
    """Leave out the rows that are points or polygons. A row with no shape stays, with no line."""
    dimensions = np.where(shapely.is_empty(shapes), -1, shapely.get_dimensions(shapes))
    is_other = np.isin(dimensions, (0, 2))
    if not (dimensions == 1).any():
        if not is_other.any():
            raise InputError(f"{table.name}: it has no roads. Give a layer with at least one line.")
        kind = kind_of_shapes(shapes[is_other][0].geom_type)
        raise InputError(f"{table.name}: it holds {kind}, not lines. {why_no_roads(kind)}")
    notes = [f"Left out {is_other.sum():,} shapes that are no lines."] * bool(is_other.any())
    table, shapes = table.take(~is_other), shapes[~is_other]
    points, row = shapely.get_coordinates(shapes, return_index=True)
    for position in row[~(np.abs(points) < 1e10).all(axis=1)][:1]:
        table.fail(position, "a point of its line is not a number, or far too large. Redraw it.")
    parts, rows = shapely.get_parts(shapes, return_index=True)
    parts, within = shapely.get_parts(parts, return_index=True)  # A collection may hold several.
    drawn = (shapely.get_dimensions(parts) == 1) & ~shapely.is_empty(parts)
    return table, Lines(parts[drawn], rows[within][drawn].astype(np.int64)), notes


def undrawn_note(table: Table, undrawn: np.ndarray) -> list[str]:
    """Warn of the rows that were left out for having no line."""
    if not undrawn.any():
        return []
    rows = [str(table.row(position)) for position in np.flatnonzero(undrawn)[:_MOST_NAMED]]
    text = f"Left out {undrawn.sum():,} rows whose line is empty, such as row {', '.join(rows)}."
    return [warning(f"{text} If they are roads, draw them.")]


def metres_per_unit(lines: Lines, system: str | None) -> FloatArray:
    """Return how long a step of 1 in x and in y is, in the middle of the lines."""
    points = shapely.get_coordinates(lines.shapes)
    if systems.look_like_degrees(points):
        system = None
    elif not systems.is_planar(system) and not systems.could_be_degrees(points).all():
        return np.ones(2)  # A missing system is named later, as for any source.
    elif systems.is_local(system):
        return np.ones(2)
    corner = np.median(points, axis=0) + _STEP * np.array([[0, 0], [1, 0], [0, 1]])
    lon, lat = systems.to_degrees(corner, system).T
    if not np.isfinite(lon + lat).all():
        return np.ones(2)
    return np.maximum(great_circle_m(lat[1:], lon[1:], lat[:1], lon[:1]) / _STEP, 1e-3)


def on_plane(shapes: np.ndarray, scale: FloatArray) -> np.ndarray:
    """Return flat shapes in metres."""
    return np.asarray(shapely.transform(shapes, lambda points: points * scale))
