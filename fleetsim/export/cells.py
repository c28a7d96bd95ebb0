"""A column as the cells of a worksheet, in which text is always text."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from openpyxl.cell import WriteOnlyCell

from fleetsim.export.table import ExportTable, as_numbers, clock_text

MAX_CELL_CHARS = 32_767
CUT_MARK = " [cut short]"
_ENDLESS = (np.inf, -np.inf)
_EXCEL_EPOCH = np.datetime64("1899-12-30", "s")
_DAY = np.timedelta64(86_400, "s")
# XML has no place for these. Excel writes U+0001 as _x0001_, so that spelling is escaped too.
_ESCAPED = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_ZEROS = re.compile(r"\.([0-9]*0)$")
"""Decimals that a spreadsheet would not show unasked, as in 2.50."""


class Column:
    """One column of a table, and how a spreadsheet is to show it."""

    def __init__(self, table: ExportTable, name: str) -> None:
        cells = self._written = table.frame[name]
        self.format = "General"
        self._has_decimals = False
        if name in table.own and (numbers := as_numbers(cells)) is not None:
            cells, self._has_decimals = numbers, numbers.dtype.kind == "f"
        if cells.dtype.kind in "mM":
            is_dated = cells.dtype.kind == "M"
            self.format = "yyyy-mm-dd hh:mm:ss" if is_dated else "[hh]:mm:ss"
            cells = pd.Series(
                (cells.to_numpy() - _EXCEL_EPOCH if is_dated else cells.to_numpy()) / _DAY
            )
        elif cells.dtype.kind in "iu":
            # Excel would round a longer id, and show one of 12 digits as 1.2E+11.
            most = np.abs(cells.dropna().to_numpy(np.float64)).max(initial=0)
            cells = cells.astype("str") if most >= 1e15 else cells
            self.format = "0" if most >= 1e11 else self.format
        self._is_text = cells.dtype.kind not in "biuf"
        self._cells = cells.astype("str") if self._is_text else cells
        if self._written.dtype.kind == "m" and (early := (cells < 0).to_numpy()).any():
            # Excel shows a negative time, as of a booking on the day before, as ####.
            self._cells = cells.astype(object).mask(early, clock_text(self._written).to_numpy())
        self.cut = 0
        """How many cells were too long."""

    @property
    def width(self) -> int:
        """How many characters most cells need."""
        sample = self._written.dropna()
        sample = sample.iloc[:: len(sample) // 500 + 1]
        text = clock_text(sample) if sample.dtype.kind in "mM" else sample.astype("str")
        return int(text.str.len().max()) if len(text) else 0

    def cells(self, sheet: Any, rows: slice, **style: Any) -> Iterator[Any]:
        """Yield what to append for each row. A cell must be appended before the next is made."""
        part = self._cells.iloc[rows]
        values = part.astype(object).where(part.notna(), None).tolist()
        decimals = self._written.iloc[rows].tolist() if self._has_decimals else None
        is_plain = not style and self.format == "General"
        is_ruled = bool(style)
        # Text that is marked as such stays so when somebody edits the cell.
        style = {"number_format": "@" if self._is_text else self.format} | style
        cell = styled(sheet, None, **style)
        for at, value in enumerate(values):
            if value is None:
                yield _holding(cell, None) if is_ruled else None
            elif isinstance(value, str) or value in _ENDLESS:
                text, is_cut = _fitting(str(value))
                self.cut += is_cut
                # openpyxl is much faster with a bare value than with a cell.
                yield text if is_plain and text[:1].isalnum() else _holding(cell, text)
            elif decimals and (zeros := _ZEROS.search(decimals[at])):
                shown = {"number_format": "0." + "0" * len(zeros[1])}
                yield styled(sheet, value, **style | shown)
            else:
                yield value if is_plain else _holding(cell, value)


def styled(sheet: Any, value: Any, **style: Any) -> Any:
    """Return a cell with openpyxl's `font`, `fill`, `alignment` and so on."""
    cell = WriteOnlyCell(sheet)
    for name, part in style.items():
        setattr(cell, name, part)
    return _holding(cell, _fitting(value)[0] if isinstance(value, str) else value)


def _holding(cell: Any, value: Any) -> Any:
    cell.value = value
    if isinstance(value, str):
        cell.data_type = "s"  # openpyxl takes =A1 for a formula, and #N/A for an error.
    return cell


def _fitting(text: str) -> tuple[str, bool]:
    """Return text as a cell can hold it, and whether it had to be cut."""
    escaped = _ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", text.replace("\r\n", "\n"))
    units = escaped.encode("utf-16-le")  # Excel counts an emoji as two.
    if len(units) <= 2 * MAX_CELL_CHARS:
        return escaped, False
    kept = units[: 2 * (MAX_CELL_CHARS - len(CUT_MARK))]
    return kept.decode("utf-16-le", "ignore") + CUT_MARK, True
