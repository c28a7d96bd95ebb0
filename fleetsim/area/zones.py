"""Reading `service.area` where it is a file of outlines, and finding the nodes within a zone."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fleetsim.compiled import FlagArray
from fleetsim.demand.outlines import locate_shapes, read_outlines
from fleetsim.demand.zones import ID_FIELDS
from fleetsim.errors import InputError
from fleetsim.files.columns import column_name
from fleetsim.files.text import read_text
from fleetsim.network import Network
from fleetsim.network.coordinates.points import Locator
from fleetsim.transit.flex import Zone

_NAME_FIELDS = ("name", "zone_name", "stop_name", "label", "title", "zone")


def read_zones(path: Path, locator: Locator) -> tuple[list[Zone], list[str]]:
    """Return the polygons of a file, and a note on any other shapes in it."""
    if path.suffix.lower() == ".wkt":
        return _from_wkt(path, locator), []
    outlines = read_outlines(path, locator)
    fields = {column_name(name): name for name in outlines if name != outlines.geometry.name}

    def first_of(names: tuple[str, ...]) -> list[str]:
        found = [outlines[fields[name]] for name in names if name in fields]
        cells = found[0] if found else [""] * len(outlines)
        return ["" if pd.isna(cell) is True else str(cell).strip() for cell in cells]

    rows = zip(first_of(ID_FIELDS), first_of(_NAME_FIELDS), outlines.geometry, strict=True)
    zones = [
        Zone(zone_id or str(row), name, shape)
        for row, (zone_id, name, shape) in enumerate(rows, 1)
        if _is_polygon(shape)
    ]
    others = len(outlines) - len(zones)
    return zones, [f"{path.name}: left out {others:,} shapes that are no polygons."] * bool(others)


def nodes_within(zone: Zone, network: Network) -> FlagArray:
    """Tell which nodes lie in a zone, or on its edge."""
    import shapely

    shapely.prepare(zone.outline)
    lon, lat = (network.nodes[axis].to_numpy(np.float64) for axis in ("lon", "lat"))
    return np.asarray(shapely.intersects_xy(zone.outline, lon, lat))


def _is_polygon(shape: Any) -> bool:
    return shape is not None and shape.geom_type in ("Polygon", "MultiPolygon")


def _from_wkt(path: Path, locator: Locator) -> list[Zone]:
    import shapely

    texts = re.split(r"(?i)(?=\b(?:multi)?polygon\b)", read_text(path))
    shapes = [shapely.from_wkt(text.strip(), on_invalid="ignore") for text in texts if text.strip()]
    if not shapes or not all(map(_is_polygon, shapes)):
        raise InputError(
            f"{path}: write only polygons, in degrees or in the network's system, such as "
            "POLYGON ((4.1 52.0, 4.2 52.0, 4.2 52.1, 4.1 52.0))."
        )
    return [
        Zone(str(row), "", shape)
        for row, shape in enumerate(locate_shapes(path, shapes, locator), 1)
    ]
