"""Arrays that grow with the span of a run. Long ones live on disk, and only a part in memory."""

import mmap
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

BLOCK_ROWS = 1 << 16
MAX_ROWS_IN_MEMORY = 1 << 19


def paged_zeros(count: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    """Return an array of zeros, which is in a temporary file if it is long."""
    if count <= MAX_ROWS_IN_MEMORY:
        return np.zeros(count, dtype)
    try:
        with tempfile.TemporaryFile(prefix="fleetsim-") as file:
            # Written out, since a disk that fills up under a mapped file ends the process.
            for first in range(0, count, BLOCK_ROWS):
                file.write(bytes(min(BLOCK_ROWS, count - first) * dtype.itemsize))
            file.flush()
            return np.ndarray(count, dtype, mmap.mmap(file.fileno(), 0))
    except OSError as error:
        where = f"in {tempfile.gettempdir()}, which the environment variable TMPDIR can move"
        raise OSError(error.errno, f"{error.strerror} {where}") from None


def page_out(*arrays: NDArray[Any]) -> None:
    """Give back the memory of those arrays that are on disk. They can still be used."""
    for array in arrays:
        owner: object = array
        while isinstance(owner, np.ndarray):
            owner = owner.base
        if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
            owner.madvise(mmap.MADV_DONTNEED)


def blocks(array: NDArray[Any]) -> Iterator[slice]:
    """Yield the spans of an array in turn, paging it out after each."""
    for first in range(0, len(array), BLOCK_ROWS):
        yield slice(first, min(first + BLOCK_ROWS, len(array)))
        page_out(array)
