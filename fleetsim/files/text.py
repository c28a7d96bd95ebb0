"""Decoding text files."""

from pathlib import Path


def read_text(path: Path) -> str:
    """Return the text of a small file."""
    return path.read_text(encoding="utf-8-sig")
