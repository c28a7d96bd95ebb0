"""Tables as the sheets of an Excel workbook, with a sheet to print for each vehicle."""

import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.page import PageMargins
from openpyxl.worksheet.pagebreak import Break
from openpyxl.worksheet.properties import PageSetupProperties

from fleetsim.errors import InputError
from fleetsim.export.cells import CUT_MARK, MAX_CELL_CHARS, Column, styled
from fleetsim.export.table import ExportTable

MAX_ROWS = 1_048_575
"""Below the headings."""
MAX_COLUMNS = 16_384
MAX_PRINTED_VEHICLES = 100
MAX_PRINTED_OWN_COLUMNS = 6
_MAX_TITLE_CHARS = 31
_LINE_POINTS, _MAX_ROW_POINTS = 15, 409
_BOLD = Font("Calibri", sz=11, b=True)
_HEADING = {"font": _BOLD, "fill": PatternFill("solid", fgColor="E4E8EE")}
_RULED = {
    "border": Border(bottom=Side("thin", color="BBBBBB")),
    "alignment": Alignment("left", "top", wrap_text=True),
}
_PRINTED = {
    "time": "Time",
    "action": "Action",
    "place": "Place",
    "request_id": "Request",
    "riders": "Riders",
    "wheelchairs": "Wheelchairs",
    "on_board": "On board",
    "until": "Until",
    "request_time": "Asked for",
    "arrive_by": "Arrive by",
}


def refuse_too_long(name: str, rows: int) -> None:
    """Stop at a table that no sheet can hold."""
    if rows > MAX_ROWS:
        raise InputError(
            f"{name} has {rows:,} rows or more, and an Excel sheet holds {MAX_ROWS:,}. Export to a "
            ".gpkg file or to a folder of CSV files, or choose other tables, as with --table "
            'summary --table vehicles (tables=["summary", "vehicles"] in Python).'
        )


def write_workbook(
    tables: Sequence[ExportTable], path: Path, notes_table: Callable[[list[str]], ExportTable]
) -> None:
    """Write a sheet for each table. `notes_table` is told what the workbook lacks."""
    for table in tables:
        refuse_too_long(table.name, len(table.frame))
        if len(table.frame.columns) > MAX_COLUMNS:
            raise InputError(
                f"{table.name} has {len(table.frame.columns):,} columns, and an Excel sheet holds "
                f"{MAX_COLUMNS:,}. Export to a folder of CSV files."
            )
    book = Workbook(write_only=True)
    book.properties.creator = "fleetsim"
    notes = []
    try:
        if cut := sum(_write_sheet(book, table) for table in tables):
            notes.append(
                f"Excel holds {MAX_CELL_CHARS:,} characters in a cell, so {cut:,} cells end in"
                f"{CUT_MARK}. A .gpkg or CSV export has them whole."
            )
        _write_sheet(book, notes_table(notes))
        for table in tables:
            if table.name == "manifests":
                _write_vehicle_sheets(book, table)
        book.save(path)
    finally:
        # A sheet that is left open complains when it is collected.
        for sheet in book.worksheets:
            if not sheet.closed:
                sheet.close()


def _write_sheet(book: Any, table: ExportTable) -> int:
    """Write a table with a filter on its headings. Return how many cells were cut."""
    sheet, names = book.create_sheet(table.name), list(table.frame.columns)
    columns = [Column(table, name) for name in names]
    is_prose = table.name == "notes"
    # The filter's button takes three characters.
    widths = [max(len(name) + 3, each.width) for name, each in zip(names, columns, strict=True)]
    widths = _set_widths(sheet, widths, most=110 if is_prose else 60)
    if is_prose:
        _set_heights(sheet, 2, table.frame, widths)
    if len(names) <= 4:
        _print_one_page_wide(sheet)
    sheet.freeze_panes = "B2" if len(names) > 4 else "A2"
    if not is_prose:
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(names))}{len(table.frame) + 1}"
    sheet.print_title_rows, sheet.page_setup.orientation = "1:1", "landscape"
    sheet.append([styled(sheet, name, **_HEADING) for name in names])
    style = _RULED if is_prose else {}
    for rows in table.blocks():
        for row in zip(*(column.cells(sheet, rows, **style) for column in columns), strict=True):
            sheet.append(row)
    sheet.close()
    return sum(column.cut for column in columns)


def _write_vehicle_sheets(book: Any, manifests: ExportTable) -> None:
    frame = manifests.frame
    if frame["vehicle_id"].nunique() > MAX_PRINTED_VEHICLES:
        return
    names = [name for name in _PRINTED if name in frame and name not in manifests.own]
    own = [name for name in manifests.own if frame[name].notna().any()]
    for vehicle_id, lines in frame.groupby("vehicle_id", sort=False):
        sheet = book.create_sheet(_sheet_title(vehicle_id, book.sheetnames))
        table = replace(manifests, frame=lines.reset_index(drop=True))
        _write_vehicle_sheet(sheet, table, [*names, *own], len(names) + MAX_PRINTED_OWN_COLUMNS)


def _write_vehicle_sheet(sheet: Any, table: ExportTable, names: list[str], printed: int) -> None:
    """Write one vehicle's manifest, to be printed one page wide with a page for each shift."""
    frame, columns = table.frame, [Column(table, name) for name in names]
    headings = [name if name in table.own else _PRINTED[name] for name in names]
    is_time = [n not in table.own and frame[n].dtype.kind in "mM" for n in names]
    minutes = {"number_format": "hh:mm" if frame["time"].dtype.kind == "M" else "[hh]:mm"}
    widths = [5 if time else each.width for time, each in zip(is_time, columns, strict=True)]
    widths = _set_widths(sheet, list(map(max, map(len, headings), widths)), most=30)
    _print_one_page_wide(sheet)
    sheet.oddFooter.center.text = "Page &P"
    sheet.freeze_panes, sheet.print_title_rows = "A3", "1:2"
    vehicle_id = frame["vehicle_id"].iloc[0]
    sheet.append([styled(sheet, f"Vehicle {vehicle_id}", font=Font("Calibri", sz=14, b=True))])
    sheet.append([styled(sheet, heading, **_HEADING) for heading in headings])
    written = 2
    for shift, lines in frame.groupby("shift"):
        if written > 2:
            sheet.row_breaks.append(Break(written))
        first = lines["time"].iloc[0]
        day = f"{first:%A %Y-%m-%d}" if isinstance(first, pd.Timestamp) else ""
        details = table.shift_details.get((vehicle_id, int(str(shift))), "")
        title = "; ".join(filter(None, (f"Shift {shift}", day, details)))
        sheet.append([styled(sheet, title, font=_BOLD)])
        _set_heights(sheet, written + 2, lines[names[:printed]], widths)
        rows = slice(lines.index[0], lines.index[-1] + 1)
        cells = (
            column.cells(sheet, rows, **_RULED | (minutes if time else {}))
            for column, time in zip(columns, is_time, strict=True)
        )
        for row in zip(*cells, strict=True):
            sheet.append(row)
        written += len(lines) + 1
    sheet.print_area = f"A1:{get_column_letter(min(printed, len(names)))}{written}"
    sheet.close()


def _sheet_title(vehicle_id: object, taken: Sequence[str]) -> str:
    """Return a name that Excel allows. Names that differ only in case are the same to it."""
    stem = re.sub("[][:*?/\\\\'\x00-\x1f\ufffe-\U0010ffff]", "_", f"Vehicle {vehicle_id}")
    stem = re.sub("_(?=x[0-9A-Fa-f]{4}_)", " ", stem)  # Excel would read that as an escape.
    title, number, used = stem[:_MAX_TITLE_CHARS], 1, {name.casefold() for name in taken}
    while title.casefold() in used:
        number += 1
        title = f"{stem[: _MAX_TITLE_CHARS - 6]} ({number})"
    return title


def _print_one_page_wide(sheet: Any) -> None:
    sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.page_margins = PageMargins(left=0.4, right=0.4, top=0.5, bottom=0.7, footer=0.3)


def _set_widths(sheet: Any, wanted: Sequence[int], *, most: int) -> list[int]:
    """Size the columns, and return how many characters each holds."""
    widths = [min(width, most) for width in wanted]
    for number, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(number)].width = width + 2
    return widths


def _set_heights(sheet: Any, first_row: int, frame: pd.DataFrame, widths: Sequence[int]) -> None:
    """Make room for text that wraps, which not every program does by itself."""
    for number, row in enumerate(frame.itertuples(index=False), first_row):
        lines = [
            sum(len(textwrap.wrap(line, width)) or 1 for line in cell[:4000].splitlines())
            for cell, width in zip(row, widths, strict=False)
            if isinstance(cell, str) and (len(cell) > width or "\n" in cell)
        ]
        if lines:
            sheet.row_dimensions[number].height = min(max(lines) * _LINE_POINTS, _MAX_ROW_POINTS)
