"""Downloading an area's roads from Overpass, a tile at a time, into a cached OpenStreetMap file."""

import gzip
import hashlib
import json
import math
import zlib
from contextlib import suppress
from functools import cache
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import shapely

from fleetsim.errors import InputError
from fleetsim.files.cache import Scratch, cache_folder, write_whole
from fleetsim.files.locks import lock
from fleetsim.files.notes import warning
from fleetsim.network.osm_tags import (
    BY_INVITATION,
    CAR_KEYS,
    NODE_KEYS,
    PLURALS,
    PSV_MODES,
    WAY_KEYS,
)
from fleetsim.network.raw import RawNetwork
from fleetsim.network.readers.first_downloads import first_file_name, settings_beyond
from fleetsim.network.readers.osm import read_osm
from fleetsim.network.readers.overpass_xml import KINDS, Element, notes_in, tidy, xml_lines
from fleetsim.network.readers.places import KM_PER_DEGREE, Area, area_km2, find_place
from fleetsim.network.readers.services import OFFLINE, TIMEOUT_S, ask, misfit_answer
from fleetsim.network.reading import Reading
from fleetsim.network.speeds import CLASS_SPEED_KPH
from fleetsim.scenario.network import NetworkSettings

MAX_AREA_KM2 = 25_000
MAX_TILE_SIDE_KM = 50

_ROAD_FILTERS = (
    f'["highway"~"^({"|".join((*CLASS_SPEED_KPH, "busway"))})$"]',
    # Of the many service roads and paths, only those whose tags speak of taxis or buses.
    *(
        f'["highway"~"^({"|".join(BY_INVITATION)})$"]'
        f'[~"^({"|".join(keys)})(:forward|:backward)?$"~"{value}"]'
        for keys, value in ((PSV_MODES, "."), (CAR_KEYS, "|".join(PSV_MODES)))
    ),
)
"""What any class may drive, so that one download serves them all."""
_CHECK_AREA = "Check the area; a bbox is [west, south, east, north]."
_CREDIT = "Roads © OpenStreetMap contributors (ODbL)."


def download_roads(settings: NetworkSettings) -> RawNetwork:
    """Return the roads of `settings.place` or `settings.bbox`, downloading them only once."""
    name = f"network.place '{settings.place}'" if settings.place else "network.bbox"
    query = (settings.place, settings.bbox, settings.nominatim_url, settings.overpass_url)
    reading, file_name = Reading.of(settings), f"{_key(query)}.osm.gz"
    needs_more = reading.turn_restrictions or settings_beyond(reading)
    is_cached = (cached := _cache_file(file_name)) is not None and cached.exists()
    if not (needs_more or is_cached) and (raw := _first_download(query, name, reading)):
        return raw
    try:
        content, file = _cached_roads(settings, file_name)
    except InputError as error:
        return _without_server(f"{name}: {error}", _first_download(query, name, reading), reading)
    try:
        raw = read_osm(file or Path(file_name), reading, content, is_clipped=True)
    except InputError:
        _remove(file)
        problem = f"it has no roads that {PLURALS[reading.access]} may use"
        raise InputError(f"{name}: {problem}. {_CHECK_AREA}") from None
    raw.name, raw.files = name, (file,) if file else ()
    keeping = "The cache has no room for them, so the next run downloads them again."
    if file and file == cached:
        keeping = f"To refresh them, delete {_shown(file)}."
    raw.notes = [*notes_in(content), *raw.notes, f"{_CREDIT} {keeping}"]
    return raw


def _first_download(query: object, name: str, reading: Reading) -> RawNetwork | None:
    """Return the area as the first release kept it, if it did and the file is whole."""
    file = _cache_file(first_file_name(query))
    if file is None or not file.is_file():
        return None
    try:
        raw = read_osm(file, reading)
    except (InputError, OSError):
        return None
    raw.name = name
    raw.notes.append(
        f"{_CREDIT} An earlier version downloaded them. To refresh them, delete {_shown(file)}."
    )
    return raw


def _without_server(problem: str, earlier: RawNetwork | None, reading: Reading) -> RawNetwork:
    """Make do with an earlier version's download, if there is one and it can serve."""
    if earlier is None:
        raise InputError(problem) from None
    if beyond := settings_beyond(reading):
        raise InputError(
            f"{problem} Or remove {' and '.join(beyond)}, to use an earlier version's download, "
            "which has no signals, turn restrictions or roads for taxis and buses."
        ) from None
    earlier.notes.append(
        warning(
            "Vehicles may make banned turns: an earlier version downloaded these roads without "
            "their turn restrictions, and a new download failed. Run again when the server "
            "answers, or set network.turn_restrictions = false to keep to these roads. "
            + problem.removesuffix(OFFLINE).strip()
        )
    )
    return earlier


def _cached_roads(settings: NetworkSettings, file_name: str) -> tuple[bytes, Path | None]:
    """Return the roads as XML, and the file that holds them, if any disk has room."""
    file = _cache_file(file_name)
    if file is None:
        return _download(settings)[0], None
    # Runs that start together must not each ask the public servers.
    with lock(file.parent / "locks" / file_name):
        if (content := _load(file)) is not None:
            return content, file
        content, tile_files = _download(settings)
        if _store(file, content):
            for tile_file in tile_files:
                _remove(tile_file)
            return content, file
    # A sweep sends the file to its workers.
    with suppress(OSError):
        if _store(spare := _spare_folder().path / file_name, content):
            return content, spare
    return content, None


def _download(settings: NetworkSettings) -> tuple[bytes, list[Path | None]]:
    """Return the roads as XML, and the files of the tiles that they were made of."""
    if settings.bbox:
        area = Area(shapely.box(*settings.bbox), [])
    else:
        area = find_place(str(settings.place), settings.nominatim_url)
    if (size_km2 := area_km2(area.outline)) > MAX_AREA_KM2:
        problem = (
            f"it covers {size_km2:,.0f} km², above the limit of {MAX_AREA_KM2:,} km² for a "
            "download. Choose a smaller area, or set network.path to an .osm.pbf extract."
        )
        raise InputError(" ".join([problem, *area.notes]))
    url, tiles = settings.overpass_url.rstrip("/") + "/interpreter", _tiles(area.outline)
    files = [_cache_file(f"{_key((url, tile))}.tile.gz") for tile in tiles]
    elements: dict[tuple[str, int], Element] = {}
    for tile, file in zip(tiles, files, strict=True):
        try:
            elements |= {(item["type"], item["id"]): item for item in _tile(url, tile, file)}
        except InputError as error:
            kept = sum(file is not None and file.exists() for file in files)
            progress = [f"The next try starts with {kept} of {len(tiles)} tiles done."] * (kept > 0)
            raise InputError(" ".join([str(error), *progress, *area.notes])) from None
    in_order = [elements[key] for key in sorted(elements)]
    return "\n".join(xml_lines(in_order, area)).encode(), files


def _tiles(outline: shapely.Geometry) -> list[str]:
    """Return boxes that cover `outline`, as Overpass takes them: south, west, north, east."""
    west, south, east, north = outline.bounds
    width_km = (east - west) * KM_PER_DEGREE * math.cos(math.radians((south + north) / 2))
    columns, rows = (
        pairwise(np.linspace(low, high, math.ceil(km / MAX_TILE_SIDE_KM) + 1))
        for low, high, km in (
            (west, east, width_km),
            (south, north, (north - south) * KM_PER_DEGREE),
        )
    )
    cells = [shapely.box(x[0], y[0], x[1], y[1]) for x, y in product(columns, rows)]
    parts = [part for part in shapely.intersection(cells, outline) if part.area > 0]
    return ["{1:.7f},{0:.7f},{3:.7f},{2:.7f}".format(*part.bounds) for part in parts]


def _tile(url: str, box: str, file: Path | None) -> list[Element]:
    """Return the roads that enter a box, with all their nodes and turn restrictions."""
    if file and (content := _load(file)) is not None:
        return list(json.loads(content))
    ways = "".join(f"way{tags}({box});" for tags in _ROAD_FILTERS)
    query = (
        f"[out:json][timeout:{TIMEOUT_S}];({ways})->.roads;"
        '(.roads;node(w.roads);relation(bw.roads)["type"~"^restriction"];);out;'
    )
    answer = ask(url, {"data": query}, for_roads=True)
    try:
        elements = [tidy(item) for item in answer["elements"] if item["type"] in KINDS]
    except (AttributeError, LookupError, TypeError, ValueError):
        raise misfit_answer(url, "Overpass") from None
    if file:
        _store(file, json.dumps(elements).encode())
    return elements


def _key(query: object) -> str:
    """Cover the tags that are kept, so that a rule which reads a new one gets a new download."""
    named_after = repr((query, _ROAD_FILTERS, NODE_KEYS, WAY_KEYS))
    return hashlib.sha256(named_after.encode()).hexdigest()[:24]


def _shown(file: Path) -> str:
    """Leave the user's name out of a path, since notes go into reports."""
    with suppress(ValueError, RuntimeError):
        return str("~" / file.relative_to(Path.home()))
    return str(file)


def _cache_file(name: str) -> Path | None:
    try:
        return cache_folder("osm") / name
    except OSError:
        return None


def _load(file: Path) -> bytes | None:
    """Return None if the file is missing, empty or damaged, which gzip's checksum tells."""
    try:
        return gzip.decompress(file.read_bytes()) or None
    except (OSError, EOFError, zlib.error):
        return None


def _store(file: Path, content: bytes) -> bool:
    """Tell whether the disk had room."""
    try:
        write_whole(file, gzip.compress(content, compresslevel=4, mtime=0))
    except OSError:
        return False
    return True


def _remove(file: Path | None) -> None:
    if file:
        with suppress(OSError):
            file.unlink()


@cache
def _spare_folder() -> Scratch:
    return Scratch()
