"""Numbers as people write them: with decimal commas, thousands marks and words for "none"."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

NO_VALUE = ("", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "nat", "\\n", "-")
"""What programs and people write in an empty cell, in lower case."""

_PLAIN = r"(?i)[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?|inf|infinity)"


def _grouped(mark: str) -> str:
    """Match 1,234 and 1,234,567, with `mark` for the comma."""
    return rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+"


def _decimal(mark: str) -> str:
    """Match 1.5 and 1,234.5, with `mark` for the point."""
    return rf"([+-]?\d*|{_grouped(_other(mark))})[{mark}]\d+([eE][+-]?\d+)?"


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return "." or ",", if the numbers among `cells` prove that one, and only it, is in use."""
    cells = [cell.strip() for cell in cells]
    marks = []
    for mark in ".,":
        decimal, grouped = re.compile(_decimal(mark)), re.compile(_grouped(mark))
        if any(decimal.fullmatch(cell) and not grouped.fullmatch(cell) for cell in cells):
            marks.append(mark)
    return marks[0] if len(marks) == 1 else None


def parse_numbers(cells: pd.Series, file_mark: str | None = None) -> NDArray[np.float64]:
    """Return `cells` as floats, with NaN for each that is no number, or could be either of two.

    Args:
        cells: A column of any type.
        file_mark: The decimal mark of the file, for cells like 1,234 that the column leaves open.
    """
    if cells.dtype.kind in "iuf":
        return cells.to_numpy(np.float64, na_value=np.nan, copy=True)
    text = as_text(cells)
    if file_mark != ",":
        try:
            return _floats(text)
        except pa.ArrowInvalid:
            pass
    text = plain_text(text).str.replace("\u2212", "-")
    spaces = " '\u2019"
    spaced = text.str.fullmatch(_grouped(spaces) + r"([.,]\d+)?")
    text = text.mask(spaced, text[spaced].str.replace(f"[{spaces}]", "", regex=True))
    proven = [
        mark
        for mark in ".,"
        if (text.str.fullmatch(_decimal(mark)) & ~text.str.fullmatch(_grouped(mark))).any()
    ]
    if mark := (proven[0] if len(proven) == 1 else None if proven else file_mark):
        grouped = text.str.fullmatch(rf"{_grouped(_other(mark))}([{mark}]\d*)?")
        text = text.mask(grouped, text[grouped].str.replace(_other(mark), ""))
    else:
        text = text.mask(text.str.fullmatch(_grouped(",")))
    text = text.str.replace(",", ".")
    return _floats(text.where(text.str.fullmatch(_PLAIN)))


def as_text(cells: pd.Series) -> pd.Series:
    """Return a column of any type as text, even one of bytes, as parquet holds geometry."""
    try:
        return cells.astype("str")
    except UnicodeDecodeError:
        return cells.map(repr, na_action="ignore").astype("str")


def plain_text(text: pd.Series) -> pd.Series:
    """Trim `text`, and make its no-break spaces and full-width digits ordinary ones."""
    return (text if text.str.isascii().all() else text.str.normalize("NFKC")).str.strip()


def _floats(text: pd.Series) -> NDArray[np.float64]:
    return np.array(pa.array(text).cast(pa.float64()).to_numpy(zero_copy_only=False), np.float64)
