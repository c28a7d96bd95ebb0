"""Public data sets, downloaded from their publishers and prepared for fleetsim."""

import os
from collections.abc import Callable
from pathlib import Path

from fleetsim.errors import InputError
from fleetsim.files.cache import DATA_SETS

__all__ = ["NAMES", "download"]

NAMES = DATA_SETS


def download(
    name: str,
    folder: str | os.PathLike[str] | None = None,
    *,
    report: Callable[[str], object] = lambda message: None,
) -> Path:
    """Download and prepare a data set, and return its folder. Files already there are kept.

    Args:
        name: One of `NAMES`.
        folder: Where to make the data set's folder. By default, where scenarios look for it.
        report: Is given a line for the user at each step, and the credits at the end.

    Raises:
        InputError: There is no such data set, or the folder cannot be written.
        ConnectionError: A download failed, or did not bring what was published.
    """
    if name not in NAMES:
        raise InputError(f"There is no data set '{name}'. Choose from {', '.join(NAMES)}.")
    from fleetsim.datasets import manhattan
    from fleetsim.scenario.paths import download_folder

    target = Path(folder or download_folder()).expanduser().resolve() / name
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{target}: {error.strerror}. Choose another folder.") from None
    if not os.access(target, os.W_OK):
        raise InputError(f"{target}: it cannot be written. Choose another folder.")
    manhattan.prepare(target, report)
    return target
