"""What a run was made with: the software, the inputs' hashes, and the notes on reading them."""

import hashlib
import json
import platform
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

from fleetsim.results.folder import PROVENANCE

_LIBRARIES = ("fleetsim", "numba", "numpy", "ortools", "pandas", "pyarrow", "scipy", "simpy")


def provenance(inputs: Iterable[Path], notes: Iterable[str] = ()) -> dict[str, Any]:
    """Return the content of provenance.json."""
    return {
        "python": platform.python_version(),
        "platform": platform.platform(),
        "versions": {name: version(name) for name in _LIBRARIES},
        # A network that is passed in Python may have outlived its file.
        "input_sha256": {str(path): file_digest(path) for path in inputs if path.exists()},
        "notes": list(notes),
    }


def kept_notes(folder: Path) -> list[str] | None:
    """Return the notes on a run's inputs, or `None` if the fleetsim that began it kept none."""
    try:
        return [str(note) for note in json.loads((folder / PROVENANCE).read_bytes())["notes"]]
    except (OSError, ValueError, KeyError, TypeError):
        return None


def input_digests(folder: Path) -> dict[str, str]:
    """Return the SHA-256 of each file that a run read, by its path at the time."""
    try:
        return dict(json.loads((folder / PROVENANCE).read_bytes())["input_sha256"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def version(library: str) -> str:
    """Return the installed version of `library`."""
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "not installed"


def file_digest(path: Path) -> str:
    """Return the SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
