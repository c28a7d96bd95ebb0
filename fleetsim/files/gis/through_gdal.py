"""GeoPackages and shapefiles."""

import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import shapely

from fleetsim.errors import InputError
from fleetsim.files.gis.layer import Layer, kind_of_shapes
from fleetsim.files.gis.parts import Part, on_disk
from fleetsim.files.notes import warning
from fleetsim.files.text import damaged

MAX_BYTES = 8 << 30

_SHAPEFILE_START = struct.pack(">i", 9994)
_SHAPEFILE_HEADER_BYTES = 100
_SHAPEFILE_KINDS = {1: "points", 3: "lines", 5: "polygons", 8: "points"}
"""By the last digit of the type. Ten more means heights, and twenty more measures."""


def is_database(part: Part) -> bool:
    """Tell whether a file is of SQLite, as a GeoPackage is."""
    return part.start().startswith(b"SQLite format 3\0")


class GeoPackage:
    """A file of several layers."""

    def __init__(self, part: Part, scratch: Path) -> None:
        import pyogrio

        if part.start()[68:70] != b"GP":
            raise InputError(f"{part}: an SQLite database, but no GeoPackage. Export it as one.")
        self._part, self._copy = part, part.copy(scratch / "layers.gpkg", MAX_BYTES)
        # While QGIS has the file open, the latest edits are kept beside it.
        self._notes = []
        for edits in on_disk([part.file.with_name(f"{part.file.name}-wal")]):
            if edits.copy(scratch / "layers.gpkg-wal", MAX_BYTES).stat().st_size:
                text = f"{part.name} is open in another program, and was read with {edits.name}."
                self._notes.append(warning(f"{text} Close it before you copy it or run a sweep."))
        with _gdal(part, self._copy):
            layers = pyogrio.list_layers(self._copy)
        self.kinds = {str(name): kind_of_shapes(kind) for name, kind in layers}

    def read(self, name: str) -> Layer:
        """Return one of the layers."""
        import pyogrio

        with _gdal(self._part, self._copy):
            fields, shapes, crs = _read(self._copy, layer=name)
            key = pyogrio.read_info(self._copy, layer=name)["fid_column"]
        if key not in ("", "fid", *fields):  # A field such as node_id may be the table's key.
            fields[key] = fields.index
        # The format has an entry for "undefined", in degrees and on a plane.
        crs = None if crs is None or '["undefined' in crs[:30].lower() else crs
        return Layer(
            fields.reset_index(drop=True), shapes, crs, (self._part.file,), tuple(self._notes)
        )


class Shapefiles:
    """The shapefiles of a folder or a zip, each as a layer."""

    def __init__(self, parts: list[Part], scratch: Path) -> None:
        self._parts, self._scratch = parts, scratch
        mains = [part for part in parts if part.suffix == ".shp"]
        names = [PurePosixPath(part.name).stem for part in mains]
        if len(set(names)) < len(names):
            names = [part.name[: -len(".shp")] for part in mains]
        self._mains = dict(zip(names, mains, strict=True))
        self.kinds = {name: _kind(part) for name, part in self._mains.items()}

    def read(self, name: str) -> Layer:
        """Return one of them."""
        main, notes = self._mains[name], []
        parts = {
            part.suffix: part
            for part in self._parts
            if part.stem == main.stem and part.suffix in (".shx", ".dbf", ".prj", ".cpg")
        }
        copy = self._scratch / f"layer{list(self._mains).index(name)}.shp"
        for suffix, part in {".shp": main, **parts}.items():
            part.copy(copy.with_suffix(suffix), MAX_BYTES)
        shape_count = _write_index(main, copy, keep=".shx" in parts)
        if ".dbf" not in parts:
            text = f"{name}.dbf is missing, so the shapes have no fields. Put it beside the .shp."
            notes.append(warning(text))
        elif _row_count(parts[".dbf"], copy.with_suffix(".dbf")) != shape_count:
            raise InputError(
                f"{parts['.dbf']}: it has not one row for each of the {shape_count:,} shapes. "
                "Restore it, or export the layer again."
            )
        with _gdal(main, copy):
            fields, shapes, crs = _read_any_encoding(copy, is_stated=".cpg" in parts)
        files = tuple(dict.fromkeys(part.file for part in (main, *parts.values())))
        return Layer(fields.reset_index(drop=True), shapes, crs, files, tuple(notes), 10)


def _kind(part: Part) -> str:
    start = part.start()
    if not start.startswith(_SHAPEFILE_START) or len(start) < _SHAPEFILE_HEADER_BYTES:
        raise InputError(f"{part}: not a shapefile, or damaged. Export or download it again.")
    return _SHAPEFILE_KINDS.get(start[32] % 10 if start[32] < 30 else 0, "shapes")


def _write_index(main: Part, copy: Path, *, keep: bool) -> int:
    """Write the .shx, which only says where each shape starts, and return how many there are."""
    index = copy.with_suffix(".shx")
    with copy.open("rb") as stream:
        header, entries = stream.read(_SHAPEFILE_HEADER_BYTES), []
        # The format counts in words of two bytes.
        end = 2 * int.from_bytes(header[24:28])
        if end > copy.stat().st_size:
            raise damaged(main.file, EOFError(f"{main.name} breaks off before its end"))
        if keep and index.stat().st_size > _SHAPEFILE_HEADER_BYTES:
            return (index.stat().st_size - _SHAPEFILE_HEADER_BYTES) // 8
        while (at := stream.tell()) + 8 <= end:
            words = stream.read(8)[4:]
            entries.append((at // 2).to_bytes(4) + words)
            stream.seek(2 * int.from_bytes(words), 1)
    length = (_SHAPEFILE_HEADER_BYTES // 2 + 4 * len(entries)).to_bytes(4)
    index.write_bytes(b"".join([header[:24], length, header[28:], *entries]))
    return len(entries)


def _row_count(part: Part, copy: Path) -> int:
    """Return how many whole rows a .dbf has. GDAL would leave out the shapes that have none."""
    stated, header_bytes, row_bytes = struct.unpack("<IHH", part.start().ljust(12, b"\0")[4:12])
    return int(min(stated, (copy.stat().st_size - header_bytes) // max(row_bytes, 1)))


def _read_any_encoding(copy: Path, *, is_stated: bool) -> tuple[pd.DataFrame, np.ndarray, Any]:
    """Take the encoding of the .cpg, else UTF-8, else that of the .dbf, else Windows-1252."""
    for encoding in (None, "ISO-8859-1") if is_stated else ("UTF-8", None, "ISO-8859-1"):
        try:
            return _read(copy, encoding=encoding)
        except UnicodeDecodeError as error:
            fault = error
    raise fault


def _read(copy: Path, **options: Any) -> tuple[pd.DataFrame, np.ndarray, Any]:
    """Return the fields, indexed by the features' ids, the shapes and the system."""
    import pyogrio.raw

    about, ids, wkb, columns = pyogrio.raw.read(
        copy, return_fids=True, datetime_as_string=True, **options
    )
    fields = pd.DataFrame(dict(zip(about["fields"], columns, strict=True)), index=ids)
    shapes = np.full(len(ids), None) if wkb is None else shapely.from_wkb(wkb, on_invalid="ignore")
    return fields, shapes, about["crs"]


@contextmanager
def _gdal(part: Part, copy: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # It remarks on measures, among much else.
            yield
    except (RuntimeError, ValueError, LookupError) as error:
        cause = str(error).replace(str(copy), part.name).partition("; It might help")[0]
        raise damaged(part.file, ValueError(cause[:200])) from None
