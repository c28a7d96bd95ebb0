"""Reading exports back, with none of the libraries that wrote them."""

import csv
import re
import sqlite3
import struct
import zipfile
from contextlib import closing
from xml.etree import ElementTree

import fleetsim

_MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"


def records(rows):
    headings, *rest = rows
    return [dict(zip(headings, row + [None] * len(headings), strict=False)) for row in rest]


def column(rows, *names):
    return [row[names[0]] if len(names) == 1 else tuple(map(row.get, names)) for row in rows]


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return records(list(csv.reader(file)))


def exported(result, folder, table, **options):
    """One table of a run, by way of a CSV file."""
    (path,) = fleetsim.write_export(result, folder / f"{table}.csv", force=True, **options)
    return read_csv(path)


def sheet_xml(path):
    """The XML of each sheet, by its name."""
    with zipfile.ZipFile(path) as book:
        names = ElementTree.fromstring(book.read("xl/workbook.xml")).iter(f"{_MAIN}sheet")
        return {
            sheet.get("name"): book.read(f"xl/worksheets/sheet{number}.xml").decode()
            for number, sheet in enumerate(names, 1)
        }


def read_workbook(path):
    """The rows of each sheet. A cell is text, a float or a flag; a formula or an error fails."""
    return {
        name: [_row(row) for row in ElementTree.fromstring(xml).iter(f"{_MAIN}row")]
        for name, xml in sheet_xml(path).items()
    }


def _row(row):
    cells = []
    for cell in row:
        at = 0
        for letter in re.match("[A-Z]+", cell.get("r"))[0]:
            at = 26 * at + ord(letter) - ord("A") + 1
        assert cell.find(f"{_MAIN}f") is None
        read = {"inlineStr": _text, "n": float, "b": "1".__eq__}[cell.get("t", "n")]
        text = "".join(cell.itertext())
        cells += [None] * (at - 1 - len(cells)) + [read(text) if text else None]
    return cells


def _text(escaped):
    return re.sub("_x([0-9A-Fa-f]{4})_", lambda found: chr(int(found[1], 16)), escaped)


def read_geopackage(path):
    """The rows of each layer, with `geom` as a list of points, or for an outline as WKB."""
    with closing(sqlite3.connect(path)) as base:
        base.row_factory = sqlite3.Row
        names = [row[0] for row in base.execute("SELECT table_name FROM gpkg_contents")]
        layers = {
            name: [dict(r) for r in base.execute(f'SELECT * FROM "{name}"')] for name in names
        }
    for row in (row for rows in layers.values() for row in rows if "geom" in row):
        envelope_bytes = (0, 32, 48, 48, 64)[row["geom"][3] >> 1 & 7]
        wkb = row["geom"][8 + envelope_bytes :]
        start = {1: 5, 2: 9}.get(wkb[1])
        row["geom"] = list(struct.iter_unpack("<2d", wkb[start:])) if start else wkb
    return layers
