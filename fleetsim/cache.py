"""The folder for things that fleetsim can make again: routing tables, kernels, downloads."""

import os
import shutil
import tempfile
import weakref
from functools import cache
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
    folder = _stand_in().path.joinpath(*parts)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


class Scratch:
    """A temporary folder that lasts as long as this object."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="fleetsim-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


@cache
def _stand_in() -> Scratch:
    return Scratch()
