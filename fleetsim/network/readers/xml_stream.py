"""Reading XML an element at a time. No DTD is fetched, and a file with entities is refused."""

import codecs
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NoReturn, cast
from xml.etree.ElementTree import Element, ParseError, XMLPullParser
from xml.parsers import expat

from fleetsim.errors import InputError
from fleetsim.files.text import open_bytes, text_pieces
from fleetsim.network.readers.packed import check_unpacked_size

_PIECE_BYTES = 1 << 16
_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")


def elements(path: Path, tags: Collection[str], kind: str) -> Iterator[tuple[Element, Element]]:
    """Yield each outermost element with one of `tags` after its parent, and then forget it.

    Args:
        path: A plain or compressed file.
        tags: Names without their namespace.
        kind: What a message is to call the format.
    """
    check_unpacked_size(path, path.stat().st_size)
    refuse_entities(path)
    parser: XMLPullParser[Element] = XMLPullParser(("start", "end"))
    parents: list[Element] = []
    depth_in_wanted = 0
    try:
        for piece in _pieces(path):
            parser.feed(piece)
            for event, element in cast("Iterator[tuple[str, Element]]", parser.read_events()):
                if event == "start":
                    depth_in_wanted += bool(depth_in_wanted) or local_name(element) in tags
                    parents.append(element)
                    continue
                parents.pop()
                if depth_in_wanted == 1 and parents:
                    yield parents[-1], element
                if depth_in_wanted <= 1 and parents:
                    parents[-1].remove(element)
                depth_in_wanted -= bool(depth_in_wanted)
        parser.close()
    except ParseError as error:
        raise InputError(
            f"{path}: not {kind}, or truncated or damaged ({error}). Save or download it again."
        ) from None


def local_name(element: Element) -> str:
    """Return an element's tag without its namespace."""
    return element.tag.rpartition("}")[2]


def refuse_entities(path: Path) -> None:
    """Stop if the file declares an entity, with which a few lines can fill all memory.

    Only the start is read, since nothing can be declared once the first element has begun.
    """

    def refuse(name: str, *_: object) -> NoReturn:
        raise InputError(
            f"{path}: its DOCTYPE declares the entity '{name[:40]}', and fleetsim expands none. "
            "Write out each entity's text where it is used, and remove the declarations."
        )

    begun: list[str] = []
    parser = expat.ParserCreate()
    parser.EntityDeclHandler = refuse
    parser.StartElementHandler = lambda name, _: begun.append(name)
    try:
        for piece in _pieces(path):
            parser.Parse(piece)
            if begun:
                return
    except expat.ExpatError:
        return  # The format's reader stops at the same place, and says why.


def _pieces(path: Path) -> Iterator[str]:
    size = 0
    for piece in _decoded(path):
        # An editor may have left a blank line above the declaration.
        text = piece if size else piece.lstrip()
        size += len(text)
        check_unpacked_size(path, size)
        yield text


def _decoded(path: Path) -> Iterator[str]:
    """Go by a declared code page. Which UTF a file is in shows, whatever it declares."""
    with open_bytes(path) as file:
        declared = _DECLARED_ENCODING.match(file.read(200))
        if not declared or (encoding := declared[1].decode()).lower().startswith("utf"):
            yield from text_pieces(path, _PIECE_BYTES)
            return
        try:
            b" ".decode(encoding)
        except LookupError:
            raise InputError(
                f"{path}: its encoding, {encoding}, is unknown. Save it as UTF-8, and say so in "
                "its first line."
            ) from None
        file.seek(0)
        yield from codecs.iterdecode(iter(lambda: file.read(_PIECE_BYTES), b""), encoding)
