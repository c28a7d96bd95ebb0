"""Tables as CSV files that a spreadsheet can open without running anything in them."""

import codecs
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import shapely

from fleetsim.export.places import DEGREE_DECIMALS
from fleetsim.export.table import ExportTable, clock_text, free_names

_SHAPE_COLUMN = "WKT"
"""QGIS and GDAL take a column of this name for the geometry."""
# Where Excel expects semicolons it splits a row there, and at line breaks, quoted or not.
_FORMULA = '((?:^|[;\t\r\n])[\\s\u00a0\ufeff"]*)([=+@\uff1d\uff0b\uff20\uff0d-])'
_NEGATIVE_NUMBER = r" *-([0-9][0-9.,]*|[.,][0-9]+)([eE][+-]?[0-9]+)? *"


def write_csv(table: ExportTable, path: Path) -> None:
    """Write UTF-8 with a byte-order mark, by which Excel knows it."""
    # Points have their coordinates in columns already, and so have a leg's two ends.
    shapes = table.shapes if table.name in ("routes", "desire_lines", "area") else None
    names = [*free_names(table.frame.columns, [_SHAPE_COLUMN] * bool(shapes))]
    headings = _harmless(pd.Series(names + [_SHAPE_COLUMN] * bool(shapes), dtype="str")).tolist()
    with path.open("wb") as file:
        file.write(codecs.BOM_UTF8)
        for rows in table.blocks():
            columns = [_cells(cells) for _, cells in table.frame.iloc[rows].items()]
            if shapes:
                outlines = shapely.to_wkt(shapes.make(rows), DEGREE_DECIMALS)
                columns.append(pa.array(outlines, pa.large_string()))
            options = pyarrow.csv.WriteOptions(include_header=rows.start == 0)
            pyarrow.csv.write_csv(pa.table(columns, headings), file, options)


def _cells(cells: pd.Series) -> pa.Array:
    if cells.dtype.kind in "mM":
        return pa.array(clock_text(cells))
    return pa.array(cells if cells.dtype.kind in "biuf" else _harmless(cells.astype("str")))


def _harmless(text: pd.Series) -> pd.Series:
    """Put an apostrophe before whatever a spreadsheet would take for a formula."""
    marked = text.str.replace(_FORMULA, r"\1'\2", regex=True)
    marked = marked.str.replace("^([\t\r])", r"'\1", regex=True)
    return marked.mask(text.str.fullmatch(_NEGATIVE_NUMBER), text)
