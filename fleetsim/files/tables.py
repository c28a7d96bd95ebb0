"""A user's table, with typed access whose errors name the file, the row and the fix."""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import NoReturn, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fleetsim.errors import InputError
from fleetsim.files.numbers import NO_VALUE, as_text, parse_numbers


def column_name(heading: object) -> str:
    """Return a heading in the form that columns go by: " Origin Lat" is `origin_lat`."""
    text = unicodedata.normalize("NFKC", str(heading)).replace("\ufeff", "").strip().lower()
    return re.sub(r"[\s_-]+", "_", text)


@dataclass(frozen=True)
class Table:
    """Rows as the user gave them, under lower-case column names.

    The index of `frame` counts the file's data rows from 0, so a part of a table still names
    the right row.
    """

    name: str
    frame: pd.DataFrame
    decimal_mark: str | None = None
    """The file's decimal mark, if it is known."""

    def __len__(self) -> int:
        return len(self.frame)

    def take(self, chosen: NDArray[np.bool_]) -> Self:
        """Return the `chosen` rows."""
        return self if chosen.all() else replace(self, frame=self.frame[chosen])

    def has(self, *columns: str) -> bool:
        """Tell whether all of `columns` are there."""
        return all(column in self.frame for column in columns)

    def require(self, *columns: str) -> None:
        """Stop unless all of `columns` are there."""
        if missing := [column for column in columns if column not in self.frame]:
            raise InputError(
                f"{self.name}: no column {', '.join(missing)}. Its columns are "
                f"{', '.join(self.frame.columns)}; add or rename one."
            )

    def fail(self, position: int, problem: str) -> NoReturn:
        """Stop with `problem`, naming the row at `position` (from 0)."""
        index = self.frame.index
        row = index[position] if index.dtype.kind == "i" else position
        raise InputError(f"{self.name}, row {row + 1}: {problem}")

    def check(self, bad: NDArray[np.bool_], column: str, fix: str) -> None:
        """Stop at the first row that is `bad`, quoting its value of `column`."""
        if bad.any():
            position = int(bad.argmax())
            value = self.frame[column].iloc[position]
            shown = "empty" if pd.isna(value) is True else f"'{str(value)[:80]}'"
            self.fail(position, f"{column} is {shown}; {fix}.")

    def text(self, column: str) -> pd.Series:
        """Return `column` as text without surrounding spaces."""
        return as_text(self.frame[column]).fillna("").str.strip()

    def blank(self, column: str) -> NDArray[np.bool_]:
        """Tell which cells of `column` are empty, or say so with NA, NULL or the like."""
        if self.frame[column].dtype.kind in "iufM":
            return self.frame[column].isna().to_numpy()
        return self.text(column).str.lower().isin(NO_VALUE).to_numpy()

    def numbers_or_nan(self, column: str) -> NDArray[np.float64]:
        """Return `column` as floats, with NaN for each cell that is not a number."""
        return parse_numbers(self.frame[column], self.decimal_mark)

    def numbers(self, column: str, *, blank: float | None = None) -> NDArray[np.float64]:
        """Return `column` as floats. Empty cells become `blank`, or are an error without it."""
        values = self.numbers_or_nan(column)
        unread = np.isnan(values)
        if blank is not None and unread.any():
            empty = self.blank(column)
            values[empty] = blank
            unread &= ~empty
        self.check(unread, column, "write a number, without a unit or thousands marks")
        return values

    def ids(self, column: str) -> pd.Index:
        """Return `column` as integers if every cell is a plain one, and else as text."""
        cells = self.frame[column]
        if cells.dtype.kind == "i" and not cells.hasnans:
            return pd.Index(cells.astype(np.int64))
        text = self.text(column)
        self.check((text == "").to_numpy(), column, "every row needs one")
        self.check(
            text.str.fullmatch(r"\d[.,]\d+[eE]\+\d\d").to_numpy(),
            column,
            "a spreadsheet has rounded this id, so export it again with the column as text",
        )
        # A column with gaps turns 7 into 7.0 on its way through pandas or a spreadsheet.
        whole = text.str.replace(r"^(-?\d+)[.,]0{1,2}$", r"\1", regex=True)
        if whole.str.fullmatch(r"0|-?[1-9][0-9]{0,17}").all():
            text = whole.astype("int64[pyarrow]").astype(np.int64)
        ids: pd.Index = pd.Index(text)
        return ids
