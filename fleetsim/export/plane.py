"""Tables of a network that lies nowhere, with its own x and y in place of degrees."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import shapely

from fleetsim.export.table import ExportTable, Shapes, free_names
from fleetsim.network.coordinates.systems import crs_for_maps, from_degrees


def on_plane(table: ExportTable, system: str | None) -> ExportTable:
    """Return `table` with every `lat` and `lon` of fleetsim's, and every shape, as x and y."""
    frame = table.frame.drop(columns=list(table.own))
    for lat in [name for name in frame.columns if re.fullmatch(r"(\w+_)?lat", str(name))]:
        prefix = lat.removesuffix("lat")
        lon = f"{prefix}lon"
        # Latitude stands first, and so must x.
        frame[[lat, lon]] = from_degrees(frame[[lon, lat]].to_numpy(np.float64), system)
        frame = frame.rename(columns={lat: f"{prefix}x", lon: f"{prefix}y"})
    own = free_names(table.own, frame.columns)
    frame[own] = table.frame[list(table.own)]
    shapes = table.shapes
    if shapes is not None:
        make, move = shapes.make, partial(from_degrees, system=system)
        shapes = Shapes(
            shapes.kind, lambda rows: shapely.transform(make(rows), move), crs_for_maps(system)
        )
    return replace(table, frame=frame, shapes=shapes, own=tuple(own))
