"""Telling which kind of GIS file a path holds."""

import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from fleetsim.errors import InputError
from fleetsim.files.gis.geojson import GeoJson, is_json
from fleetsim.files.gis.layer import GisFile
from fleetsim.files.gis.parts import Part, on_disk, parts_of_zip
from fleetsim.files.gis.through_gdal import GeoPackage, Shapefiles, is_database
from fleetsim.files.kinds import is_gtfs
from fleetsim.files.text import reading


@contextmanager
def open_gis(path: Path) -> Iterator[GisFile | None]:
    """Open a file, a zip or a folder of shapefiles. Give None if it holds none of the kinds."""
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix="fleetsim-")))
        with reading(path):
            if path.is_dir():
                filled = (file for file in path.iterdir() if file.is_file() and file.stat().st_size)
                opened = _shapefiles(on_disk(filled), scratch)
            elif Part.of(path).start(unpack=False).startswith(b"PK\x03\x04"):
                archive = stack.enter_context(zipfile.ZipFile(path))
                opened = _in_zip(path, parts_of_zip(path, archive), scratch)
            else:
                opened = _single(path, Part.of(path), scratch)
        yield opened


def _single(path: Path, part: Part, scratch: Path) -> GisFile | None:
    if is_database(part):
        return GeoPackage(part, scratch)
    if is_json(part):
        return GeoJson.of(part, scratch)
    if part.suffix in (".dbf", ".shx", ".prj"):
        raise InputError(f"{path}: only a part of a shapefile. Name the .shp that goes with it.")
    if part.suffix != ".shp" or not part.start():
        return None
    return Shapefiles([p for p in on_disk(path.parent.iterdir()) if p.stem == part.stem], scratch)


def _in_zip(path: Path, parts: list[Part], scratch: Path) -> GisFile | None:
    if is_gtfs(PurePosixPath(part.name).name for part in parts):  # It may have zones as GeoJSON.
        return None
    whole = [part for part in parts if part.suffix in (".gpkg", ".geojson")]
    whole = whole or [part for part in parts if part.suffix == ".json" and len(parts) == 1]
    if (opened := _shapefiles(parts, scratch)) or not whole:
        return opened
    if len(whole) > 1:
        names = f"{whole[0].name} and {whole[1].name}"
        raise InputError(f"{path}: it holds both {names}. Unpack it and name one.")
    return _single(path, whole[0], scratch)


def _shapefiles(parts: list[Part], scratch: Path) -> GisFile | None:
    return Shapefiles(parts, scratch) if any(p.suffix == ".shp" for p in parts) else None
