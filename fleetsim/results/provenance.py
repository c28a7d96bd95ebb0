"""What a run was made with: the versions of the software and the hashes of the inputs."""

import hashlib
import platform
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

_LIBRARIES = ("fleetsim", "numba", "numpy", "ortools", "pandas", "pyarrow", "scipy", "simpy")


def provenance(inputs: Iterable[Path]) -> dict[str, Any]:
    """Return the content of provenance.json."""
    return {
        "python": platform.python_version(),
        "platform": platform.platform(),
        "versions": {name: version(name) for name in _LIBRARIES},
        "input_sha256": {str(path): file_digest(path) for path in inputs},
    }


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
