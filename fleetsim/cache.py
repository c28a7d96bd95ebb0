"""The folder for things that fleetsim can make again: routing tables, kernels, downloads."""

import os
import tempfile
from pathlib import Path

import platformdirs


def cache_folder(*parts: str) -> Path:
    """Return a writable folder under `FLEETSIM_CACHE`, or else under the user's cache folder."""
    root = os.environ.get("FLEETSIM_CACHE") or platformdirs.user_cache_dir("fleetsim")
    folder = Path(root, *parts).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        pass
    else:
        if os.access(folder, os.W_OK):
            return folder
    # A read-only home, as on many clusters, should cost speed and nothing else.
    return _scratch_folder(parts)


_scratch: list[tempfile.TemporaryDirectory[str]] = []


def _scratch_folder(parts: tuple[str, ...]) -> Path:
    if not _scratch:
        _scratch.append(tempfile.TemporaryDirectory(prefix="fleetsim-", ignore_cleanup_errors=True))
    folder = Path(_scratch[0].name, *parts)
    folder.mkdir(parents=True, exist_ok=True)
    return folder
