"""Finding a run's input files again. A file counts only if its hash is in provenance.json."""

from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from fleetsim.results import folder as layout
from fleetsim.results.input_rows import restore_copy
from fleetsim.results.provenance import file_digest, input_digests


class InputFiles:
    """The inputs of one run, by the paths that they had.

    Attributes:
        digests: The SHA-256 of each.
        notes: What was asked for and is missing, and how to get it.
    """

    def __init__(self, folder: Path, data: Path | None, scratch: Path) -> None:
        """`data` is a further file or folder to look in, and `scratch` takes unpacked copies."""
        self._folder, self._data, self._scratch = folder, data, scratch
        self._found: dict[str, Path | None] = {}
        self.digests = input_digests(folder)
        self.notes: list[str] = []

    def find(self, name: str) -> Path | None:
        """Return a file with the content that the input had, or note that there is none."""
        if name not in self._found:
            self._found[name] = self._search(name)
        return self._found[name]

    def _search(self, name: str) -> Path | None:
        if name in (layout.GIVEN_REQUESTS, layout.GIVEN_VEHICLES):
            if (self._folder / name).is_file():
                return self._folder / name
            self.notes.append(f"{self._folder / name} is missing, so its columns are left out.")
            return None
        if name not in self.digests:
            self.notes.append(
                f"{self._folder / layout.PROVENANCE} has no hash of {name}, so its own columns "
                "are left out. Restore it or run again."
            )
            return None
        for path in self._candidates(name):
            if _digest_of(path) == self.digests[name]:
                return path
        state = "has changed since the run" if Path(name).exists() else "is no longer there"
        self.notes.append(
            f"{name} {state}, so its own columns are left out. If you have the file as it was, "
            "name it or its folder with --data (data= in Python). Or run again."
        )
        return None

    def _candidates(self, name: str) -> Iterator[Path]:
        yield Path(name)
        # The run may have been made on another system, and this splits at either kind of slash.
        parts = PureWindowsPath(name).parts
        if self._data is not None:
            yield self._data
            yield from (self._data.joinpath(*parts[-depth:]) for depth in range(1, len(parts)))
        copy = self._scratch / str(len(self._found))
        if restore_copy(self._folder, self.digests[name], copy):
            yield copy


def _digest_of(path: Path) -> str | None:
    try:
        return file_digest(path) if path.is_file() else None
    except OSError:
        return None
