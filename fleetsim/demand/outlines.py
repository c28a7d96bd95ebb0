"""Reading the outlines of zones, from a GIS file or from a table with a column of shapes."""

import re
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from fleetsim.errors import InputError
from fleetsim.files import Table, read_table
from fleetsim.files.delimited import long_cells

_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".geoparquet"}
_POLYGON = (
    r"(?i)(srid=\d+; *)?(multi)?polygon\b|0[01](0[36]|[0-9a-f]{6}0[36])[0-9a-f]{40}|\{.*polygon"
)
"""How a polygon starts in WKT, in hexadecimal WKB and in GeoJSON."""
_FORMATS = (
    "Give a shapefile, a zip of one, GeoJSON, a GeoPackage, or a table with a column of WKT such "
    "as POLYGON ((4.1 52.0, 4.2 52.0, 4.2 52.1, 4.1 52.0))."
)


def read_outlines(path: Path) -> Any:
    """Return a GeoDataFrame in WGS 84 that holds a polygon at the least."""
    is_table = _TABLE_SUFFIXES & {suffix.lower() for suffix in path.suffixes[-2:]}
    outlines = _from_table(path) if is_table else _from_gis_file(path)
    if not hasattr(outlines, "geom_type") or not set(outlines.geom_type) & {
        "Polygon",
        "MultiPolygon",
    }:
        raise InputError(f"{path}: it holds no polygons. {_FORMATS}")
    if outlines.crs is not None and not outlines.crs.is_geographic:
        return outlines.to_crs(4326)
    if abs(outlines.total_bounds).max() > 360:
        way = (
            "Start each WKT with its EPSG code, as in SRID=32631;POLYGON"
            if is_table
            else "Put the .prj file beside the shapefile"
        )
        raise InputError(
            f"{path}: its coordinates are not degrees, and it does not say what they are. {way}, "
            "or export it in WGS 84."
        )
    return outlines if outlines.crs is None else outlines.to_crs(4326)


def _from_gis_file(path: Path) -> Any:
    import geopandas
    from shapely.errors import ShapelyError

    try:
        with warnings.catch_warnings(action="ignore"):  # GDAL remarks on repeated ids.
            return geopandas.read_file(_layer_path(path))
    except (RuntimeError, ValueError, OSError, zipfile.BadZipFile, ShapelyError) as error:
        raise InputError(f"{path}: cannot be read as zones ({error}). {_FORMATS}") from None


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
