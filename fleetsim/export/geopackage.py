"""Tables as the layers of a GeoPackage."""

from collections.abc import Iterable
from pathlib import Path

import geopandas
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from fleetsim.errors import InputError
from fleetsim.export.table import ExportTable, as_numbers, clock_text, free_names

MAX_COLUMNS = 1_990
"""SQLite allows 2,000, and the format takes a few."""
_RESERVED = ("fid", "geom", "geometry", "rowid", "_rowid_")
_VERSION = "1.2"
"""Older QGIS warns of a later one, and nothing later is used."""


def write_geopackage(tables: Iterable[ExportTable], path: Path) -> None:
    """Write a layer for each table. One without shapes is a plain table."""
    for table in tables:
        if len(table.frame.columns) > MAX_COLUMNS:
            raise InputError(
                f"{table.name} has {len(table.frame.columns):,} columns, and a GeoPackage holds "
                f"{MAX_COLUMNS:,}. Export to a folder of CSV files."
            )
        frame = pd.DataFrame({name: _field(table, name) for name in table.frame.columns})
        frame.columns = pd.Index(free_names(frame.columns, _RESERVED))
        for rows in table.blocks():
            block, kind = frame.iloc[rows], None
            if table.shapes is not None:
                shapes, kind = table.shapes.make(rows), table.shapes.kind
                block = geopandas.GeoDataFrame(block, geometry=shapes, crs=table.shapes.crs)
            try:
                pyogrio.write_dataframe(
                    block,
                    path,
                    layer=table.name,
                    driver="GPKG",
                    geometry_type=kind,
                    append=rows.start > 0,
                    dataset_options={"VERSION": _VERSION},
                )
            except (DataLayerError, DataSourceError) as error:  # As when the disk is full.
                raise OSError(f"The layer {table.name} could not be written: {error}") from None


def _field(table: ExportTable, name: str) -> pd.Series:
    cells = table.frame[name]
    if cells.dtype.kind == "m":  # The format has no time without a date.
        return clock_text(cells)
    if cells.dtype.kind in "biufM":
        return cells
    if name in table.own and (numbers := as_numbers(cells)) is not None:
        return numbers
    # GDAL would end the text there.
    return cells.astype("str").str.replace("\0", "\ufffd")
