"""Columns of whole numbers as compact text. page/columns.js reads them."""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def pack(values: ArrayLike, *, steps: bool = False) -> dict[str, Any]:
    """Encode 32-bit integers.

    Args:
        values: Not negative, unless `steps`.
        steps: Store the differences between neighbours, for values that change slowly.
    """
    words = np.asarray(values, np.int32)
    if steps:
        change = np.diff(words, prepend=np.int32(0))
        # The sign goes to the lowest bit, so that a small step either way is a small number.
        words = (change << 1) ^ (change >> 31)
    width = max(1, (int(words.view(np.uint32).max(initial=0)).bit_length() + 7) // 8)
    # All the lowest bytes, then all the next: bytes that stand together are alike, and compress.
    planes = words.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :width].T
    text = base64.b64encode(zlib.compress(planes.tobytes())).decode("ascii")
    return {"width": width, "steps": steps, "bytes": text}
