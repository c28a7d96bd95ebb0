"""A user's table, with typed access whose errors name the file, the row and the fix."""

from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fleetsim.errors import InputError


@dataclass(frozen=True)
class Table:
    """Rows as the user gave them, under lower-case column names."""

    name: str
    frame: pd.DataFrame

    def __len__(self) -> int:
        return len(self.frame)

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
        raise InputError(f"{self.name}, row {position + 1}: {problem}")

    def check(self, bad: NDArray[np.bool_], column: str, fix: str) -> None:
        """Stop at the first row that is `bad`, quoting its value of `column`."""
        if bad.any():
            position = int(bad.argmax())
            self.fail(position, f"{column} is '{self.frame[column].iloc[position]}'; {fix}.")

    def blank(self, column: str) -> NDArray[np.bool_]:
        """Tell which cells of `column` are empty."""
        return self.frame[column].isna().to_numpy()

    def numbers(self, column: str, *, blank: float | None = None) -> NDArray[np.float64]:
        """Return `column` as floats. Empty cells become `blank`, or are an error without it."""
        values = pd.to_numeric(self.frame[column], errors="coerce").to_numpy(np.float64, copy=True)
        allowed = self.blank(column) & (blank is not None)
        self.check(np.isnan(values) & ~allowed, column, "write a number")
        if blank is not None:
            values[allowed] = blank
        return values

    def ids(self, column: str) -> pd.Index:
        """Return `column` as integers if every cell is a plain one, and else as text."""
        self.check(self.blank(column), column, "every row needs one")
        text = self.frame[column].astype(str).str.strip()
        if text.str.fullmatch(r"-?(0|[1-9]\d{0,17})").all():
            return pd.Index(text.astype(np.int64))
        return pd.Index(text)


def read_table(path: Path) -> Table:
    """Read a whole CSV or parquet file."""
    frame = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path, dtype=str)
    return Table(str(path), frame.rename(columns=lambda name: name.strip().lower()))
