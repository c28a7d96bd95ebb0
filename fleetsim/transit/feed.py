"""Opening a GTFS feed, and reading its tables, times and dates."""

import datetime as dt
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fleetsim.errors import InputError
from fleetsim.files.sources import MISFIT, TableSource
from fleetsim.files.tables import Table
from fleetsim.files.text import read_text, reading

MAX_UNPACKED_BYTES = 16 << 30
_TELLING_FILES = ("stop_times.txt", "stops.txt", "trips.txt", "routes.txt", "agency.txt")
_MOST_LISTED = 20


def is_feed(path: Path) -> bool:
    """Tell whether `path` is a folder, or a zip that holds a table of GTFS."""
    if path.is_dir():
        return True
    with reading(path), path.open("rb") as file:
        # By its start, so that a download that broke off is reported as such.
        return file.read(4) == b"PK\x03\x04" and bool(_feed_folders(_members(path)))


class Feed:
    """A zip or a folder with GTFS's files at its top, or in one folder within it.

    Attributes:
        files: What has been read on disk so far.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files: list[Path] = [] if path.is_dir() else [path]
        with reading(path):
            members = _members(path)
        folders = _feed_folders(members)
        if not folders:
            raise InputError(
                f"{path} holds no GTFS feed: it has no stops.txt or stop_times.txt. Name a feed's "
                "zip or folder, or a single file."
            )
        if len(folders) > 1:
            raise InputError(
                f"{path} holds {len(folders)} feeds, in {listed([str(f) for f in folders])}. Name "
                "the folder of one, unpacked."
            )
        self._members = {each.name.lower(): each for each in members if each.parent == folders[0]}

    def has(self, name: str) -> bool:
        """Tell whether the feed has a file that is not empty."""
        return name in self._members

    def text(self, name: str) -> str:
        """Return a small file, such as locations.geojson."""
        with self._on_disk(name) as path:
            return read_text(path)

    def table(self, name: str, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
        """Return some columns of a table. An optional one that it lacks is empty."""
        with self._on_disk(name) as path:
            source = TableSource(path, self.label(name))
            Table(source.name, pd.DataFrame(columns=source.columns)).require(*required)
            present = [column for column in (*required, *optional) if column in source.columns]
            frames, mark = [], None
            for batch, misfits in source.batches({column: column for column in present}):
                if misfits.any():
                    batch.fail(int(misfits.argmax()), MISFIT)
                frames.append(batch.frame)
                mark = batch.decimal_mark
        frame = pd.concat(frames) if frames else pd.DataFrame()
        return Table(source.name, frame.reindex(columns=[*required, *optional]).astype("str"), mark)

    def table_if_any(
        self, name: str, required: Sequence[str], optional: Sequence[str] = ()
    ) -> Table:
        """Like `table`, but without rows if the feed has no such file."""
        if self.has(name):
            return self.table(name, required, optional)
        return Table(self.label(name), pd.DataFrame(columns=[*required, *optional], dtype="str"))

    def label(self, name: str) -> str:
        """Return what messages call one of the files."""
        return str(self.path / self._members.get(name, name))

    @contextmanager
    def _on_disk(self, name: str) -> Iterator[Path]:
        if not self.has(name):
            raise InputError(f"{self.path} has no {name}, or an empty one. Use the whole feed.")
        if self.path.is_dir():
            path = self.path / self._members[name]
            self.files += [] if path in self.files else [path]
            yield path
            return
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, name)
            self._unpack(name, copy)
            try:
                yield copy
            except InputError as error:
                raise InputError(str(error).replace(str(copy), self.label(name))) from None

    def _unpack(self, name: str, copy: Path) -> None:
        with reading(self.path), zipfile.ZipFile(self.path) as archive:
            member = next(m for m in archive.infolist() if _zip_path(m) == self._members[name])
            if member.file_size > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{self.label(name)}: over {MAX_UNPACKED_BYTES >> 30} GB unpacked. Use a part "
                    "of the feed."
                )
            try:
                with archive.open(member) as packed, copy.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
            except RuntimeError:
                raise InputError(
                    f"{self.path}: the zip has a password, or an unusual compression. Unpack it "
                    "and name the folder."
                ) from None


def ids(table: Table, column: str) -> pd.Series:
    """Return a column of ids. They are text: "007" and "7" are two, and "NA" is one."""
    text = table.text(column)
    table.check((text == "").to_numpy(), column, "every row needs one")
    return text


def codes(table: Table, column: str, allowed: range, blank: int | None = None) -> NDArray[np.int64]:
    """Return a column of whole numbers, each of which must be `allowed`."""
    values = table.numbers(column, blank=blank)
    fix = f"write a whole number from {allowed[0]} to {allowed[-1]}"
    table.check(~np.isin(values, allowed), column, fix)
    return values.astype(np.int64)


def times_s(table: Table, column: str) -> NDArray[np.float64]:
    """Return seconds into the service day, or NaN for an empty cell. 25:30:00 is the next night."""
    which, distinct = table.text(column).factorize()
    parts = pd.Series(distinct).str.extract(r"^([0-9]{1,3}):([0-5][0-9])(?::([0-5][0-9]))?$")
    hours, minutes, seconds = parts.astype(np.float64).to_numpy().T
    values = np.asarray(hours * 3600 + minutes * 60 + np.nan_to_num(seconds))[which]
    fix = "write a time such as 07:30:00, or 25:30:00 for the night after"
    table.check(np.isnan(values) & ~table.blank(column), column, fix)
    return np.asarray(values, np.float64)


def dates(table: Table, column: str) -> list[dt.date]:
    """Return a column of dates."""
    text = table.text(column).str.replace(r"-|\.0$", "", regex=True)
    days = [_date(cell) for cell in text]
    table.check(np.array([day is None for day in days]), column, "write a date such as 20260915")
    return [day for day in days if day is not None]


def listed(names: Sequence[str], most: int = _MOST_LISTED) -> str:
    """Join the first of `names`, and count the others."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def _date(text: str) -> dt.date | None:
    try:
        return dt.date.fromisoformat(text) if text.isdigit() else None
    except ValueError:
        return None


def _members(path: Path) -> list[PurePosixPath]:
    """List the files that have content, but for those that operating systems add."""
    if path.is_dir():
        files = (file for depth in ("*", "*/*", "*/*/*") for file in path.glob(depth))
        filled = (file for file in files if file.is_file() and file.stat().st_size)
        names = [PurePosixPath(file.relative_to(path).as_posix()) for file in filled]
    else:
        with zipfile.ZipFile(path) as archive:
            names = [_zip_path(member) for member in archive.infolist() if member.file_size]
    return [
        name for name in names if not any(part.startswith((".", "__MACOSX")) for part in name.parts)
    ]


def _zip_path(member: zipfile.ZipInfo) -> PurePosixPath:
    return PurePosixPath(member.filename.replace("\\", "/"))


def _feed_folders(members: Sequence[PurePosixPath]) -> list[PurePosixPath]:
    """Return the topmost folders that hold a table of GTFS."""
    folders = {name.parent for name in members if name.name.lower() in _TELLING_FILES}
    depth = min((len(folder.parts) for folder in folders), default=0)
    return sorted(folder for folder in folders if len(folder.parts) == depth)
