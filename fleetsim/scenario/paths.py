"""Where the files that a scenario names are looked for."""

import glob
import os
from pathlib import Path

import platformdirs


def download_folder() -> Path:
    """Return the folder that `fleetsim data` fills."""
    return platformdirs.user_data_path("fleetsim")


def search_folders(beside: Path, data: Path | None) -> tuple[Path, ...]:
    """List the folders that a relative path may be under, in the order they are tried."""
    from_environment = os.environ.get("FLEETSIM_DATA")
    folders = [beside, data, from_environment, download_folder()]
    return tuple(dict.fromkeys(Path(folder).expanduser().resolve() for folder in folders if folder))


def find(path: Path, folders: list[Path]) -> Path | None:
    """Return `path` under the first of `folders` where it exists or, as a pattern, matches."""
    path = path.expanduser()
    spellings = dict.fromkeys([path, Path(str(path).replace("\\", "/"))])
    for folder in folders:
        for spelling in spellings:
            # Path.glob takes no absolute pattern.
            matches = glob.iglob(str(spelling), root_dir=folder, recursive=True)  # noqa: PTH207
            if (folder / spelling).exists() or next(matches, None):
                return Path(os.path.normpath(folder / spelling))
    return None
