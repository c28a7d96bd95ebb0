"""Naming a coordinate system, and converting between it and degrees.

A system is held as text, and as None for degrees of WGS 84. Points are rows of x and y, east before
north, whatever order the system's own definition gives its axes.
"""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray
from fleetsim.errors import InputError
from fleetsim.files.columns import letters
from fleetsim.network.geometry import EARTH_RADIUS_M

LOCAL = "local"
EXAMPLES = 'a code such as "EPSG:25833", or "local" for a plane in metres that lies nowhere'
SET_CRS = f"set network.crs (in Python, crs) to {EXAMPLES}"

_WGS_84 = "EPSG:4326"
_LOCAL_WKT = f'LOCAL_CS["{LOCAL}",UNIT["metre",1],AXIS["x",EAST],AXIS["y",NORTH]]'
_CENTRE_STEP_M = 10_000
_WIDEST_IN_DEGREES = 10.0
"""No town is as many degrees across, or as few metres."""
_AREA_MARGIN_DEGREES = (3.0, 15.0)
"""Countries use a system well beyond its official area, as Norway does UTM zone 33."""


class UnknownSystemError(InputError):
    """What should name a coordinate system does not."""


def system_of(stated: Any, what: str) -> str | None:
    """Return the system that a code, WKT, PROJ string or `pyproj.CRS` states.

    Args:
        stated: As the user or a file gives it.
        what: How a message is to call it, such as "network.crs".
    """
    text = str(stated).strip()
    if stated is None or text.upper() == _WGS_84:
        return None
    if is_local(text.lower()):
        return text.lower()
    import pyproj

    if old := re.search(r"init\W+(\w+:\d+)", text):
        stated = old[1]
    elif not isinstance(stated, Mapping | pyproj.CRS):
        stated = re.sub(r"(?i)^(epsg[\s:_-]*)?(\d+)(\.0)?$", r"EPSG:\2", text)
    try:
        with _offline():
            crs = pyproj.CRS.from_user_input(stated)
            if crs.is_engineering and crs.name == LOCAL:
                return LOCAL
            # A bare word would be matched to any system with a name like it.
            is_named = isinstance(stated, str) and not re.search(r"[:=\[(]", stated)
            is_meant = not is_named or letters(crs.name) == letters(text)
            if (crs.is_projected or crs.is_geographic) and is_meant:
                name = crs.to_string()
                _transformer(name)
                return None if crs.equals(_WGS_84, ignore_axis_order=True) else name
    except pyproj.exceptions.ProjError:
        pass
    raise UnknownSystemError(f"{what} '{text[:80]}' is unknown as a map's system. Give {EXAMPLES}.")


def is_local(system: str | None) -> bool:
    """Tell whether `system` is a plane in metres that lies nowhere."""
    return bool(re.fullmatch(rf"{LOCAL}( around -?\d+ -?\d+)?", system or ""))


def is_planar(system: str | None) -> bool:
    """Tell whether `system` counts in metres, feet or the like, and not in degrees."""
    return system is not None and (is_local(system) or _crs(system).is_projected)


def local_around(points: FloatArray) -> str:
    """Return the plane whose middle, near that of `points`, is laid at latitude and longitude 0.

    There a degree is as long in both directions, so distances on the globe are the plane's own.
    """
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    x, y = (round(value / _CENTRE_STEP_M) * _CENTRE_STEP_M for value in middle)
    return f"{LOCAL} around {x} {y}" if x or y else LOCAL


def to_degrees(points: FloatArray, system: str | None) -> FloatArray:
    """Return rows of longitude and latitude, which are not finite where there is no such place."""
    if is_local(system):
        return np.asarray(np.degrees((points - _middle_m(system)) / EARTH_RADIUS_M))
    return _transformed(points, system, "FORWARD")


def from_degrees(lon_lat: FloatArray, system: str | None) -> FloatArray:
    """Return rows of x and y."""
    if is_local(system):
        # Rounding gives the user's own figures back.
        return np.asarray((np.radians(lon_lat) * EARTH_RADIUS_M + _middle_m(system)).round(6) + 0.0)
    return _transformed(lon_lat, system, "INVERSE")


def could_be_degrees(points: FloatArray) -> FlagArray:
    """Tell which points are within the range of longitude, in either order."""
    return np.asarray((np.abs(points) <= 180).all(axis=1))


def look_like_degrees(points: FloatArray) -> bool:
    """Tell whether the points of a whole town are in degrees, whatever is said of them."""
    # Whole numbers are a sketch's.
    if not could_be_degrees(points).all() or (points % 1 == 0).all():
        return False
    across = (points - points[0] + 180) % 360  # The date line.
    return bool(np.ptp(across, axis=0).max() < _WIDEST_IN_DEGREES)


def is_meant_for(system: str, lon_lat: FloatArray) -> bool:
    """Tell whether `system` is used at one point, or near it."""
    lon, lat = lon_lat
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        return False
    area = None if is_local(system) else _crs(system).area_of_use
    if area is None:
        return True
    width = (area.east - area.west) % 360 or 360
    margin = np.clip(3 * width, *_AREA_MARGIN_DEGREES)
    is_abreast = area.south - margin <= lat <= area.north + margin
    return bool(is_abreast and (lon - area.west + margin) % 360 <= width + 2 * margin)


def title(system: str | None) -> str:
    """Name `system` for a message."""
    if system is None or is_local(system):
        return "metres on a local plane" if system else "degrees"
    name = _crs(system).name
    if re.fullmatch(r"\w+:\w+", system):
        return f"{system} ({name})"
    return system[:80] if name == "unknown" else str(name)


def place_text(lon: float, lat: float, system: str | None = None) -> str:
    """Write a place as "52.01000 N, 4.36000 E", or by its x and y if `system` lies nowhere."""
    if is_local(system):
        x, y = from_degrees(np.array([[lon, lat]]), system)[0]
        return f"x {x:.0f}, y {y:.0f}"
    return f"{abs(lat):.5f} {'S' if lat < 0 else 'N'}, {abs(lon):.5f} {'W' if lon < 0 else 'E'}"


def crs_for_maps(system: str | None) -> str:
    """Return the system in which other programs get a network: never a false place on the globe."""
    return _LOCAL_WKT if is_local(system) else _WGS_84


def _middle_m(system: str | None) -> FloatArray:
    return np.array(re.findall(r"-?\d+", system or "") or (0, 0), np.float64)


def _transformed(points: FloatArray, system: str | None, direction: str) -> FloatArray:
    if system is None or not len(points):
        return points
    # pyproj takes an array of one value for a number.
    axes = points.T.tolist() if len(points) == 1 else points.T
    with _offline():
        return np.column_stack(_transformer(system).transform(*axes, direction=direction))


@lru_cache(maxsize=16)
def _crs(system: str) -> Any:
    import pyproj

    with _offline():
        return pyproj.CRS.from_user_input(system)


@lru_cache(maxsize=16)
def _transformer(system: str) -> Any:
    import pyproj

    with _offline():
        return pyproj.Transformer.from_crs(system, _WGS_84, always_xy=True)


@contextmanager
def _offline() -> Iterator[None]:
    """Keep PROJ from downloading grids, as it would with PROJ_NETWORK=ON."""
    from pyproj import network

    was_enabled = network.is_network_enabled()  # type: ignore[attr-defined]
    network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            yield
    finally:
        network.set_network_enabled(was_enabled)  # type: ignore[attr-defined]
