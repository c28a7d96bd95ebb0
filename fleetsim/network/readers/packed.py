"""Network files that may be compressed."""

from pathlib import Path

from fleetsim.errors import InputError
from fleetsim.files.text import open_bytes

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
    chunks: list[bytes] = []
    with open_bytes(path) as file:
        while chunk := file.read(_CHUNK_BYTES):
            chunks.append(chunk)
            check_unpacked_size(path, max(path.stat().st_size, sum(map(len, chunks))))
    return b"".join(chunks)


def check_unpacked_size(path: Path, size: int) -> None:
    """Stop if a file is known to hold more than the limit."""
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path}: it holds more than the limit of {MAX_UNPACKED_BYTES >> 30} GB. Use a "
            "smaller area."
        )
