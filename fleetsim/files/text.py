"""Decoding text files, compressed or not."""

import bz2
import codecs
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast

from fleetsim.errors import InputError

MAX_SMALL_FILE_CHARS = 64 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("fleetsim-cp1252", _as_windows_1252)


def read_text(path: Path) -> str:
    """Return the text of a small file, with plain newlines."""
    text = ""
    for piece in text_pieces(path, 1 << 20):
        text += piece
        if len(text) > MAX_SMALL_FILE_CHARS:
            raise InputError(
                f"{path}: over {MAX_SMALL_FILE_CHARS >> 20} MB of text, where a small file "
                "is expected. Check the path."
            )
    return text.replace("\r\n", "\n").replace("\r", "\n")


def text_pieces(path: Path, piece_bytes: int) -> Iterator[str]:
    """Yield the text of a file: UTF-8, 16 or 32, and Windows-1252 where it is not valid UTF-8."""
    with open_bytes(path) as stream:
        data = stream.read(piece_bytes)
        encoding = _encoding(data)
        errors = "fleetsim-cp1252" if encoding == "utf-8-sig" else "strict"
        decoder = codecs.getincrementaldecoder(encoding)(errors)
        while data:
            following = stream.read(piece_bytes)
            yield decoder.decode(data, final=not following)
            data = following


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """Open a file, unpacking gzip, bzip2, xz or zip, and turn its faults into `InputError`."""
    with reading(path), ExitStack() as stack:
        stream: IO[bytes] = stack.enter_context(path.open("rb"))
        magic = stream.read(10)
        stream.seek(0)
        if magic.startswith(b"\x1f\x8b"):
            stream = cast("IO[bytes]", stack.enter_context(gzip.open(stream)))
        elif magic.startswith(b"BZh") and magic[4:] == b"1AY&SY":
            stream = stack.enter_context(bz2.open(stream))
        elif magic.startswith(b"\xfd7zXZ"):
            stream = stack.enter_context(lzma.open(stream))
        elif magic.startswith(b"PK\x03\x04"):
            archive = stack.enter_context(zipfile.ZipFile(stream))
            stream = stack.enter_context(archive.open(_only_member(path, archive)))
        yield stream


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the faults of opening, unpacking and decoding `path` into `InputError`."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Correct the path.") from None
    except (IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: {error.strerror}. Name a file that you may read.") from None
    except EOFError:
        raise InputError(
            f"{path}: truncated: the compressed data breaks off before its end. "
            "Download or copy the file again."
        ) from None
    except (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, UnicodeError) as error:
        raise damaged(path, error) from None


def damaged(path: Path, cause: Exception) -> InputError:
    """Return the error for a file that its format's reader gave up on."""
    return InputError(f"{path}: damaged or truncated ({cause}). Download or save the file again.")


def _only_member(path: Path, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not member.filename.startswith(("__MACOSX/", "."))
    ]
    if len(members) != 1:
        raise InputError(
            f"{path}: a zip of {len(members)} files, where one table is expected. "
            "Unpack it and name the table, or save a spreadsheet as .xlsx or CSV."
        )
    if members[0].flag_bits & 1:
        raise InputError(f"{path}: the zip has a password. Unpack it and name the table.")
    return members[0]


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII letter.
    even, odd = start[0:400:2], start[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8-sig"
