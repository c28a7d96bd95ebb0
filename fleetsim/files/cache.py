"""The folder for things that fleetsim can make again: routing tables, kernels, downloads."""

import os
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

import platformdirs

DATA_SETS = ("manhattan",)
"""What `fleetsim data` can download again, each into a folder of that name."""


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
    folder = _stand_in().path.joinpath(*parts)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def write_whole(path: Path, *parts: bytes | memoryview) -> None:
    """Write under another name first, so that no reader ever sees half a file."""
    draft = path.with_name(f"{uuid.uuid4().hex}.draft")
    try:
        with draft.open("wb") as file:
            file.writelines(parts)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def evict(paths: Iterable[Path], room_bytes: int) -> None:
    """Delete the files that were touched longest ago, until the rest take at most `room_bytes`."""
    files = []
    for path in paths:
        # Other processes may be evicting too.
        with suppress(OSError):
            if path.is_file():
                files.append((path.stat(), path))
    for status, path in sorted(files, key=lambda file: -file[0].st_mtime_ns):
        room_bytes -= status.st_size
        if room_bytes < 0:
            with suppress(OSError):
                path.unlink()


class Scratch:
    """A temporary folder that lasts as long as this object."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="fleetsim-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


@cache
def _stand_in() -> Scratch:
    return Scratch()
