"""Zones, and the nodes within each."""

import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fleetsim.compiled import FloatArray, IndexArray
from fleetsim.errors import InputError
from fleetsim.files.tables import column_name
from fleetsim.network.graph import Network
from fleetsim.network.search import NO_NODE

ID_FIELDS = (
    "zone_id",
    "locationid",
    "location_id",
    "area_numbe",
    "area_number",
    "taz",
    "id",
    "zone",
)
"""Fields that are taken for the id, the likeliest first."""


def zone_names(ids: pd.Series) -> pd.Series:
    """Spell ids alike, so that 7, 7.0 and "007" are one zone."""
    text = ids.astype("str").str.strip()
    return text.str.replace(r"^0*(\d+?)([.,]0+)?$", r"\1", regex=True)


class Zones:
    """The outlines of a zones file, laid over a network. Outlines with one id are one zone."""

    def __init__(self, path: Path, id_field: str | None, network: Network) -> None:
        import shapely

        outlines = _read_outlines(path)
        self._zone_of_outline, self._names = zone_names(
            outlines[_id_field(path, outlines, id_field)]
        ).factorize()
        self._outlines = outlines.geometry.to_numpy()
        points = shapely.points(network.nodes["lon"], network.nodes["lat"])
        outline, node = shapely.STRtree(points).query(self._outlines, predicate="intersects")
        pairs = np.unique(np.column_stack([self._zone_of_outline[outline], node]), axis=0)
        pairs = pairs[pairs[:, 0] >= 0]
        if not len(pairs):
            raise InputError(
                f"{path}: no zone holds a node of the network. Check that both are of the same "
                "city, that the file states its coordinate system, and that latitude and "
                "longitude are not swapped."
            )
        self._nodes = np.append(pairs[:, 1], NO_NODE).astype(np.int32)
        self._counts = np.bincount(pairs[:, 0], minlength=len(self._names))
        self._starts = np.cumsum(self._counts) - self._counts

    def find(self, ids: pd.Series) -> IndexArray:
        """Return the position of each zone id, or -1."""
        codes, distinct = ids.factorize()
        found = pd.Index(self._names).get_indexer(pd.Index(zone_names(pd.Series(distinct))))
        return np.asarray(np.append(found, -1)[codes], np.int32)

    def draw_nodes(
        self, zones: IndexArray, draws: FloatArray, avoid: IndexArray | None = None
    ) -> IndexArray:
        """Return a node within each zone, other than `avoid` if there is one, or `NO_NODE`."""
        counts = np.where(zones < 0, 0, self._counts[zones])

        def nth_node(nth: np.ndarray) -> IndexArray:
            return self._nodes[np.where(counts > 0, self._starts[zones] + nth, -1)]

        place, rest = np.divmod(draws * counts, 1)
        nth = place.astype(np.int64)
        nodes = nth_node(nth)
        if avoid is None:
            return nodes
        other = (nth + 1 + (rest * (counts - 1)).astype(np.int64)) % np.maximum(counts, 1)
        return np.where(nodes == avoid, nth_node(other), nodes)

    def holding(self, lat: float, lon: float) -> IndexArray:
        """Return the zones that a point lies in."""
        import shapely

        zones = self._zone_of_outline[shapely.intersects_xy(self._outlines, lon, lat)]
        return np.asarray(zones[zones >= 0], np.int32)


def _read_outlines(path: Path) -> Any:
    import geopandas

    try:
        with warnings.catch_warnings(action="ignore"):  # GDAL remarks on repeated ids.
            outlines = geopandas.read_file(_layer_path(path))
    except (RuntimeError, ValueError, OSError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path}: cannot be read as zones ({error}). Give a shapefile, a zip of one, "
            "GeoJSON or a GeoPackage."
        ) from None
    if "geometry" not in outlines or not outlines.geom_type.str.contains("Polygon").any():
        raise InputError(f"{path}: it holds no polygons. Give the outlines of the zones.")
    if outlines.crs is not None and not outlines.crs.is_geographic:
        return outlines.to_crs(4326)
    if np.abs(outlines.total_bounds).max() > 360:
        raise InputError(
            f"{path}: its coordinates are not degrees, and it does not say what they are. Put "
            "the .prj file beside the shapefile, or export it in WGS 84."
        )
    return outlines if outlines.crs is None else outlines.to_crs(4326)


def _layer_path(path: Path) -> str:
    """Point GDAL at the shapefile in a zip, since it does not look inside folders there."""
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        shapes = [name for name in names if name.lower().endswith(".shp")]
        if len(shapes) > 1:
            raise ValueError(f"it holds {len(shapes)} shapefiles; unpack it and name one")
        if shapes:
            return f"/vsizip/{path}/{shapes[0]}"
    return str(path)


def _id_field(path: Path, outlines: pd.DataFrame, asked: str | None) -> str:
    fields = {column_name(field): field for field in outlines.columns if field != "geometry"}
    names = [column_name(asked)] if asked else list(fields) if len(fields) == 1 else ID_FIELDS
    for name in names:
        if name in fields:
            return fields[name]
    problem = f"no field '{asked}'" if asked else "no field is clearly the zone's id"
    raise InputError(
        f"{path}: {problem}. Set demand.zone_id to one of {', '.join(fields.values())}."
    )
