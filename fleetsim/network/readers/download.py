"""Downloading an area's roads through osmnx, into a cached OpenStreetMap file."""

import hashlib
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import shapely

from fleetsim.cache import cache_folder
from fleetsim.errors import InputError
from fleetsim.network.geometry import EARTH_RADIUS_M
from fleetsim.network.raw import RawNetwork
from fleetsim.network.readers.osm import read_osm
from fleetsim.network.readers.osm_tags import NODE_KEYS, WAY_KEYS
from fleetsim.network.speeds import CLASS_SPEED_KPH
from fleetsim.scenario.network import NetworkSettings

MAX_AREA_KM2 = 25_000

_ROAD_FILTER = f'["highway"~"^({"|".join(CLASS_SPEED_KPH)})$"]'
_BUSY_STATUSES = (429, 504)
_BUSY_RETRIES = 2
_OFFLINE = (
    "To work offline, set network.path to an .osm.pbf, .osm, .osm.bz2, .graphml or DIMACS .gr "
    "file, or to a folder with nodes.csv and edges.csv."
)


def download_roads(settings: NetworkSettings) -> RawNetwork:
    """Return the roads of `settings.place` or `settings.bbox`, downloading them only once."""
    name = f"network.place '{settings.place}'" if settings.place else "network.bbox"
    query = (settings.place, settings.bbox, settings.nominatim_url, settings.overpass_url)
    key = hashlib.sha256(repr((query, _ROAD_FILTER, NODE_KEYS, WAY_KEYS)).encode()).hexdigest()
    file = cache_folder("osm") / f"{key[:24]}.osm.pbf"
    if not file.exists():
        try:
            graph = _download(settings)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        with tempfile.TemporaryDirectory(dir=file.parent) as scratch:
            _write_osm(graph, Path(scratch, file.name))
            Path(scratch, file.name).replace(file)
    try:
        raw = read_osm(file)
    except InputError as error:
        file.unlink(missing_ok=True)
        raise InputError(
            f"{name}: the download could not be used and is removed. {error}"
        ) from None
    raw.name = name
    raw.notes = [note.replace(" ways ", " street segments ") for note in raw.notes]
    raw.notes.append(f"Roads © OpenStreetMap contributors (ODbL). Delete {file} to refresh them.")
    return raw


def _download(settings: NetworkSettings) -> Any:
    import osmnx
    import requests

    try:
        with _osmnx_settings(settings):
            area = _area(settings)
            return osmnx.graph_from_polygon(
                area, custom_filter=_ROAD_FILTER, simplify=False, retain_all=True
            )
    except requests.RequestException as error:
        address = error.request.url.partition("?")[0] if error.request else "the server"
        raise InputError(
            f"no connection to {address} ({type(error).__name__}). Check the internet connection "
            f"and try again. {_OFFLINE}"
        ) from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"the download has no roads ({error}). Check the area; a bbox is [west, south, east, "
            "north]."
        ) from None


def _area(settings: NetworkSettings) -> shapely.Geometry:
    import osmnx

    if settings.bbox:
        area = shapely.box(*settings.bbox)
    else:
        try:
            area = osmnx.geocode_to_gdf(str(settings.place)).geometry.iloc[0]
        except InputError:
            raise
        except (ValueError, TypeError):
            raise InputError(
                "Nominatim knows no area of that name. Check the spelling, add the region and the "
                "country, or set network.bbox."
            ) from None
    km_per_degree = np.radians(EARTH_RADIUS_M / 1000)
    area_km2 = area.area * km_per_degree**2 * np.cos(np.radians(area.centroid.y))
    if area_km2 > MAX_AREA_KM2:
        raise InputError(
            f"it covers {area_km2:,.0f} km², above the limit of {MAX_AREA_KM2:,} km² for a "
            "download. Choose a smaller area, or set network.path to an .osm.pbf extract."
        )
    return area if area.is_valid else area.buffer(0)


class _AnswerCheck:
    """Stops where osmnx would retry for ever, or would take half an answer for the whole."""

    def __init__(self) -> None:
        self._busy_answers = 0

    def __call__(self, response: Any, **_: Any) -> None:
        busy = response.status_code in _BUSY_STATUSES
        self._busy_answers = self._busy_answers + 1 if busy else 0
        if response.is_redirect or (busy and self._busy_answers <= _BUSY_RETRIES):
            return
        if fault := self._fault(response):
            address = response.url.partition("?")[0]
            raise InputError(f"{address} answered {fault}. Try again later. {_OFFLINE}")

    @staticmethod
    def _fault(response: Any) -> str | None:
        if not response.ok:
            return f"{response.status_code} {response.reason}"
        try:
            answer = response.json()
        except ValueError:
            return "with something other than JSON"
        if isinstance(answer, dict) and "remark" in answer:
            return f"only in part ({answer['remark']})"
        return None


@contextmanager
def _osmnx_settings(settings: NetworkSettings) -> Iterator[None]:
    import osmnx

    ours = {
        "nominatim_url": settings.nominatim_url,
        "overpass_url": settings.overpass_url,
        "use_cache": False,
        "cache_only_mode": False,
        "useful_tags_node": list(NODE_KEYS),
        "useful_tags_way": list(WAY_KEYS),
        # Each segment once, with its tags untouched: the file's reader decides the directions.
        "all_oneway": True,
        # Else osmnx asks a third party for the server's address, and waits a minute when offline.
        "doh_url_template": None,
        "overpass_rate_limit": False,
        "requests_kwargs": {
            **osmnx.settings.requests_kwargs,
            "hooks": {"response": _AnswerCheck()},
        },
    }
    theirs = {key: getattr(osmnx.settings, key) for key in ours}
    resolver = socket.getaddrinfo  # osmnx replaces it for the whole process.
    vars(osmnx.settings).update(ours)
    try:
        yield
    finally:
        vars(osmnx.settings).update(theirs)
        socket.getaddrinfo = resolver


def _write_osm(graph: Any, path: Path) -> None:
    """Write each segment as a way of its own."""
    with osmium.SimpleWriter(str(path)) as writer:
        for node, values in sorted(graph.nodes(data=True)):
            tags = {key: values[key] for key in NODE_KEYS if key in values}
            place = (values["x"], values["y"])
            writer.add_node(osmium.osm.mutable.Node(id=node, location=place, tags=tags))
        for number, (tail, head, values) in enumerate(graph.edges(data=True), 1):
            tags = {key: values[key] for key in WAY_KEYS if key in values}
            turned_by_osmnx = tags.get("oneway") in ("-1", "reverse", "T")
            nodes = [head, tail] if turned_by_osmnx else [tail, head]
            writer.add_way(osmium.osm.mutable.Way(id=number, nodes=nodes, tags=tags))
