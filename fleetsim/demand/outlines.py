"""Reading the outlines of zones, from a GIS file or from a table with a column of shapes."""

import re
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fleetsim.errors import InputError
from fleetsim.files import Table, read_table
from fleetsim.files.delimited import long_cells
from fleetsim.files.gis.geojson import is_json
from fleetsim.files.gis.layer import Layer
from fleetsim.files.gis.opening import open_gis
from fleetsim.files.gis.parts import Part
from fleetsim.network.coordinates import systems
from fleetsim.network.coordinates.points import Locator

_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".geoparquet"}
_GIS_SUFFIXES = (".gpkg", ".geojson", ".json", ".shp", ".zip")
_POLYGON = (
    r"(?i)(srid=\d+; *)?(multi)?polygon\b|0[01](0[36]|[0-9a-f]{6}0[36])[0-9a-f]{40}|\{.*polygon"
)
"""How a polygon starts in WKT, in hexadecimal WKB and in GeoJSON."""
_FORMATS = (
    "Give a shapefile, a zip of one, GeoJSON, a GeoPackage, or a table with a column of WKT such "
    "as POLYGON ((4.1 52.0, 4.2 52.0, 4.2 52.1, 4.1 52.0))."
)


def read_outlines(path: Path, locator: Locator) -> Any:
    """Return a GeoDataFrame in WGS 84 that holds a polygon at the least."""
    is_table = _TABLE_SUFFIXES & {suffix.lower() for suffix in path.suffixes[-2:]}
    outlines = _from_table(path) if is_table else _from_gis_file(path)
    if not hasattr(outlines, "geom_type") or not set(outlines.geom_type) & {
        "Polygon",
        "MultiPolygon",
    }:
        raise InputError(f"{path}: it holds no polygons. {_FORMATS}")
    shapes = _in_degrees(path, outlines, locator, is_table=bool(is_table))
    outlines[outlines.geometry.name] = shapes
    return outlines.set_crs(4326, allow_override=True)


def locate_shapes(path: Path, shapes: Any, locator: Locator) -> np.ndarray:
    """Return in degrees the shapes of a file that states no system. Refuse a misreading."""
    import shapely

    located = locator.shapes(shapes)
    # Outlines may well reach far beyond the roads, so it is enough that one lies over them.
    cause = (
        None if locator.touch_roads(located) else locator.why_far(shapely.get_coordinates(shapes))
    )
    if cause:
        raise InputError(f"{path}: no outline holds a road of the network. {cause}")
    return located


def _in_degrees(path: Path, outlines: Any, locator: Locator, *, is_table: bool) -> np.ndarray:
    import shapely

    shapes = outlines.geometry.to_numpy()
    try:
        system = systems.system_of(outlines.crs, "its system")
    except systems.UnknownSystemError:
        system = None  # Such as a building site's own grid.
    is_projected = systems.is_planar(system) and not systems.is_local(system)
    if is_projected and locator.is_local:
        raise InputError(
            f"{path}: it is in {systems.title(system)}, but the network lies on a local plane. Set "
            "network.crs to the network's real system, or save this file with none."
        )
    # Longitudes may run to 360. Many a file claims degrees for whatever it holds.
    in_range = np.abs(shapely.get_coordinates(shapes)).max(initial=0) <= 360
    if is_projected or (outlines.crs is not None and in_range and not locator.is_local):
        return np.asarray(shapely.transform(shapes, partial(systems.to_degrees, system=system)))
    if locator.system is None and not in_range:
        way = (
            "Start each WKT with its EPSG code, as in SRID=32631;POLYGON"
            if is_table
            else "Put the .prj file beside the shapefile"
        )
        raise InputError(
            f"{path}: its coordinates are not degrees, and it does not say what they are. {way}, "
            "export it in WGS 84, or if the trips are in the same system, set demand.crs."
        )
    return locate_shapes(path, shapes, locator)


def _from_gis_file(path: Path) -> Any:
    import geopandas
    from shapely.errors import ShapelyError

    try:
        if path.suffix.lower() in _GIS_SUFFIXES and (layer := _first_layer(path)):
            fields = layer.fields.drop(columns="geometry", errors="ignore")
            return geopandas.GeoDataFrame(fields, geometry=layer.shapes, crs=layer.crs)
        with warnings.catch_warnings(action="ignore"):  # GDAL remarks on repeated ids.
            return geopandas.read_file(path)
    except (InputError, RuntimeError, ValueError, OSError, ShapelyError) as error:
        cause = str(error).removeprefix(str(path)).strip(":, .")
        raise InputError(f"{path}: cannot be read as zones ({cause}). {_FORMATS}") from None


def _first_layer(path: Path) -> Layer | None:
    """Return the first layer of polygons, or None for another format that GDAL may know."""
    is_zip = path.suffix.lower() == ".zip"
    with open_gis(path) as file:
        if file is None and (is_zip or is_json(Part.of(path))):
            return None
        if file is None or not file.kinds:
            raise ValueError("it is not what its name says")
        names = [name for name, kind in file.kinds.items() if kind == "polygons"]
        if is_zip and len(names) > 1:
            raise ValueError(f"it holds {len(names)} layers of polygons; unpack it and name one")
        return file.read(next(iter(names or file.kinds)))


def _from_table(path: Path) -> Any:
    import geopandas

    if path.suffix.lower().endswith("parquet"):
        with suppress(ValueError, OSError):  # Then it is no GeoParquet, but may be a plain table.
            return geopandas.read_parquet(path)
    with long_cells():
        table = read_table(path)
    columns = [name for name in table.frame.columns if _holds_polygons(table, name)]
    if not columns:
        return table.frame
    # GIS programs write the shape under this name, whatever other shapes a row has.
    if "wkt" not in columns and len(columns) > 1:
        raise InputError(f"{path}: {' and '.join(columns)} each hold polygons. Keep one of them.")
    column = "wkt" if "wkt" in columns else columns[0]
    shapes, epsg = _shapes(table, column)
    prj = path.with_suffix(".prj")
    try:
        crs = epsg or (prj.read_text(encoding="utf-8", errors="replace") if prj.is_file() else None)
        outlines = geopandas.GeoSeries(shapes, crs=crs)
    except RuntimeError:
        raise InputError(
            f"{path}: its coordinate system is unknown. Export it in WGS 84."
        ) from None
    fields = table.frame.drop(columns=[column, "geometry"], errors="ignore")
    return geopandas.GeoDataFrame(fields, geometry=outlines)


def _holds_polygons(table: Table, column: str) -> bool:
    cells = table.cells(column).dropna()
    if len(cells) and isinstance(cells.iloc[0], bytes):
        return True
    return bool(table.text(column).str.match(_POLYGON).any())


def _shapes(table: Table, column: str) -> tuple[list[Any], int | None]:
    """Return the shape of each row, and the EPSG code that they state."""
    import shapely

    shapes, codes = [], set()
    for cell, text, is_blank in zip(
        table.cells(column), table.text(column), table.blank(column), strict=True
    ):
        if is_blank:
            shape = None
        elif isinstance(cell, bytes) or re.fullmatch(r"[0-9A-Fa-f]+", text):
            shape = shapely.from_wkb(cell if isinstance(cell, bytes) else text, on_invalid="ignore")
            codes.add(shapely.get_srid(shape))
        elif text.startswith("{"):
            shape = shapely.from_geojson(text, on_invalid="ignore")
        else:
            srid, _, wkt = text.rpartition(";")
            codes.update(map(int, re.findall(r"(?i)^srid=(\d{1,9})$", srid)))
            shape = shapely.from_wkt(wkt, on_invalid="ignore")
        shapes.append(shape)
    fix = "write a whole polygon that ends where it starts (a spreadsheet cuts long cells short)"
    table.check(pd.isna(shapes) & ~table.blank(column), column, fix)
    stated = {int(code) for code in codes if code > 0}
    if len(stated) > 1:
        raise InputError(f"{table.name}: its rows differ in their SRID. Export them in WGS 84.")
    return shapes, min(stated, default=None)
