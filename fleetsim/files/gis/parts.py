"""The files that a layer is kept in, on disk or in a zip."""

import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Self

from fleetsim.errors import InputError
from fleetsim.files.text import open_bytes, reading

_CHUNK_BYTES = 1 << 24


@dataclass(frozen=True)
class Part:
    """One of those files."""

    file: Path
    """Itself, or the zip that holds it."""
    name: str
    archive: zipfile.ZipFile | None = None

    @classmethod
    def of(cls, path: Path) -> Self:
        """Take a file on disk."""
        return cls(path, path.name)

    @property
    def suffix(self) -> str:
        """In lower case."""
        return PurePosixPath(self.name).suffix.lower()

    @property
    def stem(self) -> str:
        """What the parts of one shapefile share, in lower case."""
        return self.name.lower().removesuffix(self.suffix)

    def __str__(self) -> str:
        return f"{self.file}, {self.name}" if self.archive else str(self.file)

    def start(self, *, unpack: bool = True) -> bytes:
        """Return the first few hundred bytes."""
        with self._open() if unpack else self.file.open("rb") as stream:
            return stream.read(400)

    def copy(self, target: Path, most_bytes: int) -> Path:
        """Write it, unpacked, to `target`."""
        with target.open("wb") as copy:
            for chunk in self._chunks(most_bytes):
                copy.write(chunk)
        return target

    def _chunks(self, most_bytes: int) -> Iterator[bytes]:
        stated = self.archive.getinfo(self.name).file_size if self.archive else 0
        size, total = stated or self.file.stat().st_size, 0
        with self._open() as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                if max(size, total := total + len(chunk)) > most_bytes:
                    raise InputError(
                        f"{self}: it holds more than the limit of {most_bytes >> 30} GB. Export a "
                        "smaller area."
                    )
                yield chunk

    @contextmanager
    def _open(self) -> Iterator[IO[bytes]]:
        if self.archive is None:
            with open_bytes(self.file) as stream:
                yield stream
            return
        try:
            with reading(self.file), self.archive.open(self.name) as stream:
                yield stream
        except RuntimeError as error:  # A password, or a method that Python lacks.
            raise InputError(f"{self.file}: cannot be unpacked ({error}). Unpack it.") from None


def on_disk(paths: Iterable[Path]) -> list[Part]:
    """Return the files among `paths`, but for hidden ones, such as macOS adds."""
    return [Part.of(path) for path in sorted(paths) if path.is_file() and path.name[:2] != "._"]


def parts_of_zip(path: Path, archive: zipfile.ZipFile) -> list[Part]:
    """Return the files in a zip, but for those that macOS adds."""
    names = sorted(member.filename for member in archive.infolist() if not member.is_dir())
    return [Part(path, name, archive) for name in names if not name.startswith("__MACOSX/")]
