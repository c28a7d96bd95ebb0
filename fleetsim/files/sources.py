"""Opening a table of any format, to read it whole or in batches."""

import itertools
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa

from fleetsim.errors import InputError
from fleetsim.files.delimited import Batch, DelimitedFile, tabulate
from fleetsim.files.headers import SAMPLE_ROWS, find_header, width
from fleetsim.files.kinds import kind_of
from fleetsim.files.tables import Table, column_name
from fleetsim.files.text import damaged, reading

BATCH_ROWS = 200_000
MAX_FILE_BYTES = 200 << 30
MAX_WHOLE_ROWS = 100_000_000
MAX_WORKBOOK_BYTES = 4 << 30
MISFIT = (
    "the row does not fit the header: it is cut short, or has cells beyond the last column. "
    "Complete it, or put quotes round cells that hold the delimiter."
)


class _Format(Protocol):
    headings: Sequence[object]
    decimal_mark: str | None

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]: ...


class Rows(NamedTuple):
    """One batch of a table."""

    table: Table
    misfits: np.ndarray
    """Which rows are cut short, or run on past the header, so that no cell can be trusted."""


class TableSource:
    """A CSV, parquet or xlsx file, or a DataFrame, of which only the header has been read."""

    def __init__(self, source: Path | pd.DataFrame, name: str | None = None) -> None:
        self.name = name or str(source)
        self._format = _Frame(source) if isinstance(source, pd.DataFrame) else _open(source)
        self.headings = self._format.headings
        self._names = [column_name(heading) for heading in self.headings]
        self.columns = list(filter(None, self._names))

    def batches(self, columns: Mapping[str, str]) -> Iterator[Rows]:
        """Yield the rows. `columns` maps each name to go by to the column that it stands for."""
        for name in columns.values():
            if self._names.count(name) > 1:
                raise InputError(f"{self.name}: two columns are named {name}. Rename one.")
        positions = [self._names.index(name) for name in columns.values()]
        first_row, mark = 0, self._format.decimal_mark
        for frame, misfits in self._format.batches(sorted(set(positions))):
            named = frame[positions].set_axis(list(columns), axis=1)
            named.index = pd.RangeIndex(first_row, first_row + len(named))
            first_row += len(named)
            if len(named):
                yield Rows(Table(self.name, named, mark, columns), misfits)

    def as_written(self) -> Iterator[pd.DataFrame]:
        """Yield the rows with every column, named by its position. The index counts them from 0."""
        first_row = 0
        for frame, _ in self._format.batches(range(len(self.headings))):
            yield frame.set_axis(pd.RangeIndex(first_row, first_row := first_row + len(frame)))


def read_table(source: Path | pd.DataFrame, name: str | None = None) -> Table:
    """Read a whole CSV, parquet or xlsx file, or take a DataFrame that errors call `name`."""
    opened = TableSource(source, name)
    tables = []
    for table, misfits in opened.batches({column: column for column in opened.columns}):
        if misfits.any():
            table.fail(int(misfits.argmax()), MISFIT)
        if table.frame.index[-1] >= MAX_WHOLE_ROWS:
            raise InputError(f"{opened.name}: over {MAX_WHOLE_ROWS:,} rows. Use a part of it.")
        tables.append(table)
    if not tables:
        return Table(opened.name, pd.DataFrame(columns=opened.columns, dtype="str"))
    frame = pd.concat([table.frame for table in tables], ignore_index=True)
    return Table(opened.name, frame, tables[0].decimal_mark)


def index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Return `frame` as it is read: each named level of its index is a column, unless one is."""
    levels = [at for at, name in enumerate(frame.index.names) if name and name not in frame]
    return frame.reset_index(levels, allow_duplicates=True) if levels else frame


def _open(path: Path) -> _Format:
    with reading(path):
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path}: over {MAX_FILE_BYTES >> 30} GB. Split it, or use a part.")
        if (kind := kind_of(path)) and kind.holds != "table":
            roads = "If it holds the roads, give it as network.path. " * (kind.holds != "other")
            raise kind.error(path, "a table", f"{roads}Name a CSV, parquet or xlsx file.")
        with path.open("rb") as stream:
            magic = stream.read(4)
        if magic == b"PAR1":
            return _Parquet(path)
        if magic == b"\xd0\xcf\x11\xe0":
            raise InputError(f"{path}: an old or locked Excel file. Save it as .xlsx or CSV.")
        if magic == b"PK\x03\x04":
            with zipfile.ZipFile(path) as archive:
                if "xl/workbook.xml" in archive.namelist():
                    return _Workbook(path, sum(part.file_size for part in archive.infolist()))
    return DelimitedFile(path)


class _Frame:
    decimal_mark: str | None = None

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = index_as_columns(frame)
        self.headings: Sequence[object] = list(self._frame.columns)

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]:
        for start in range(0, len(self._frame), BATCH_ROWS):
            part = self._frame.iloc[start : start + BATCH_ROWS, list(wanted)]
            yield part.set_axis(list(wanted), axis=1), np.zeros(len(part), np.bool_)


class _Parquet:
    decimal_mark: str | None = None

    def __init__(self, path: Path) -> None:
        import pyarrow.parquet

        self._path = path
        try:
            schema = pyarrow.parquet.read_schema(path)
        except (pa.ArrowException, OSError) as error:
            raise damaged(path, error) from None
        # pandas saves an evenly spaced index, such as node_id 1, 2, 3, as a remark, not a column.
        indexes = (schema.pandas_metadata or {}).get("index_columns", [])
        self._ranges = {
            index["name"]: index
            for index in indexes
            if isinstance(index, dict) and index["name"] not in (None, *schema.names)
        }
        self.headings: Sequence[object] = [*self._ranges, *schema.names]

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]:
        import pyarrow.parquet

        names = [self.headings[at] for at in wanted]
        try:
            with pyarrow.parquet.ParquetFile(self._path, pre_buffer=False) as file:
                stored, done = [name for name in names if name not in self._ranges], 0
                for batch in file.iter_batches(BATCH_ROWS, columns=stored):
                    # Integers with gaps must not pass through floats, which round long ids.
                    frame = batch.to_pandas(ignore_metadata=True, integer_object_nulls=True)
                    rows, done = np.arange(done, done + len(frame)), done + len(frame)
                    for name, index in self._ranges.items():
                        frame[name] = index["start"] + index["step"] * rows
                    frame = frame[names].set_axis(list(wanted), axis=1)
                    yield frame, np.zeros(len(frame), np.bool_)
        except (pa.ArrowException, OSError) as error:
            raise damaged(self._path, error) from None


class _Workbook:
    """The first visible sheet of an xlsx file that holds a table."""

    decimal_mark: str | None = "."

    def __init__(self, path: Path, unpacked_bytes: int) -> None:
        if unpacked_bytes > MAX_WORKBOOK_BYTES:
            raise InputError(f"{path}: over {MAX_WORKBOOK_BYTES >> 30} GB unpacked. Use CSV.")
        self._path = path
        # A sheet of one column is more often a read-me than the table.
        for least_width in (2, 1):
            self._sheet = 0
            while sample := self._sample():
                self._header = find_header(sample)
                heading = sample[self._header]
                if width(heading) >= least_width:
                    self.headings: Sequence[object] = heading[: width(heading)]
                    return
                self._sheet += 1
        raise InputError(f"{path}: no sheet holds a table. It needs a header row at the least.")

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]:
        rows = itertools.islice(self._rows(), self._header + 1, None)
        while part := list(itertools.islice(rows, BATCH_ROWS // 10)):
            # Cells cannot slip sideways in a sheet, so a remark beside the table does no harm.
            inside = (row[: len(self.headings)] for row in part)
            yield tabulate(inside, wanted, len(self.headings))

    def _sample(self) -> list[list[str]]:
        return list(itertools.islice(self._rows(), SAMPLE_ROWS))

    def _rows(self) -> Iterator[list[str]]:
        """Yield an empty row, then the rows of the sheet; nothing if there is no such sheet."""
        import openpyxl

        try:
            with self._path.open("rb") as stream:
                with warnings.catch_warnings(action="ignore"):  # About styles that it drops.
                    book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
                with closing(book):
                    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
                    for sheet in sheets[self._sheet : self._sheet + 1]:
                        sheet.reset_dimensions()  # Some programs state a wrong size.
                        yield []
                        for row in sheet.iter_rows(values_only=True):
                            yield ["" if cell is None else str(cell) for cell in row]
        except (KeyError, ValueError, SyntaxError, OSError, zipfile.BadZipFile) as error:
            raise damaged(self._path, error) from None
