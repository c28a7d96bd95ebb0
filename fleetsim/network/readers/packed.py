"""Network files that may be compressed."""

import bz2
import gzip
import zlib
from pathlib import Path

from fleetsim.errors import InputError

MAX_UNPACKED_BYTES = 2 * 2**30
_CHUNK_BYTES = 2**24


def format_suffix(path: Path) -> str:
    """Return the suffix that names the format, in lower case: ".gr" for "NY.GR.gz"."""
    return Path(path.name.lower().removesuffix(".gz").removesuffix(".bz2")).suffix


def compression(path: Path) -> str:
    """Return ".gz", ".bz2" or "", by content, since browsers unpack files without renaming them."""
    with path.open("rb") as file:
        start = file.read(3)
    return ".gz" if start.startswith(b"\x1f\x8b") else ".bz2" if start == b"BZh" else ""


def read_unpacked(path: Path) -> bytes:
    """Return the content of a plain or compressed file."""
    opener = {".gz": gzip.open, ".bz2": bz2.open}.get(compression(path), open)
    chunks: list[bytes] = []
    try:
        with opener(path, "rb") as file:  # type: ignore[operator]
            while chunk := file.read(_CHUNK_BYTES):
                chunks.append(chunk)
                if max(path.stat().st_size, sum(map(len, chunks))) > MAX_UNPACKED_BYTES:
                    raise InputError(
                        f"{path}: it holds more than the limit of {MAX_UNPACKED_BYTES >> 30} GB. "
                        "Use a smaller area."
                    )
    except (EOFError, OSError, zlib.error) as error:
        raise InputError(
            f"{path}: the file is truncated or damaged ({error}). Download or save it again."
        ) from None
    return b"".join(chunks)
