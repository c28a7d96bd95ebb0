"""Where an export goes, and the care that no other file comes to harm."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from fleetsim.errors import InputError
from fleetsim.results.provenance import file_digest

Kind = Literal["xlsx", "gpkg", "csv", "folder"]
_KINDS: dict[str, Kind] = {".xlsx": "xlsx", ".gpkg": "gpkg", ".csv": "csv"}
_ELSEWHERE = "Export to another name or folder."


def kind_of(to: str) -> Kind:
    """Return what a name asks for."""
    path = Path(to).expanduser()
    if to.endswith(("/", "\\")):
        return "folder"
    if kind := _KINDS.get(path.suffix.lower()):
        return kind
    # A dot and digits, as in week-1.5, name no format.
    if not to or (path.suffix[1:2].isalpha() and not path.is_dir()):
        raise InputError(
            f"Cannot export to {to!r}. Name a file that ends in .xlsx (Excel), .gpkg (QGIS) or "
            ".csv (one table), or a folder for all tables as CSV files. A folder's name may have a "
            "dot if it ends in /."
        )
    return "folder"


def refuse_to_overwrite(paths: Sequence[Path], inputs: Mapping[str, str], *, force: bool) -> None:
    """Stop unless `paths` can be written without loss. `inputs` have their SHA-256 by path."""
    blocker = next(folder for folder in paths[0].absolute().parents if folder.exists())
    if not blocker.is_dir():
        raise InputError(f"{blocker} is a file, not a folder. {_ELSEWHERE}")
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder. {_ELSEWHERE}")
        if _is_input(path, inputs):
            raise InputError(f"{path} is an input of the run, so it is left alone. {_ELSEWHERE}")
    if (taken := [str(path) for path in paths if path.exists()]) and not force:
        exist, them = ("exists", "it") if len(taken) == 1 else ("exist", "them")
        raise InputError(
            f"{', '.join(taken)} already {exist}. Export to another name or folder, or replace "
            f"{them} with --force (force=True in Python)."
        )
    # SQLite would apply the old file's journal to the new one.
    for journal in (Path(f"{path}-{end}") for path in paths for end in ("wal", "journal")):
        if journal.exists():
            raise InputError(
                f"{journal} shows that the file is open in another program. Close it there, or "
                "export to another name."
            )


def _is_input(path: Path, inputs: Mapping[str, str]) -> bool:
    """Tell whether `path` is where an input was, or is one that has been moved there."""
    if not path.exists():
        return str(path.resolve()) in inputs
    is_same = any(Path(name).exists() and path.samefile(name) for name in inputs)
    return is_same or file_digest(path) in inputs.values()


@contextmanager
def drafts_of(paths: Iterable[Path]) -> Iterator[list[Path]]:
    """Give a draft for each file of one folder, and put them in place once all are whole."""
    paths = list(paths)
    folder = paths[0].absolute().parent
    # In the nearest folder that there is, so that a failure leaves no new one.
    nearest = next(each for each in (folder, *folder.parents) if each.exists())
    with tempfile.TemporaryDirectory(prefix=".fleetsim-", dir=nearest) as work:
        drafts = [Path(work, f"{at}{path.suffix.lower()}") for at, path in enumerate(paths)]
        yield drafts
        folder.mkdir(parents=True, exist_ok=True)
        # Windows refuses a file that Excel has open. Better before any has been replaced.
        for path in filter(Path.exists, paths):
            path.open("ab").close()
        for draft, path in zip(drafts, paths, strict=True):
            draft.replace(path)
