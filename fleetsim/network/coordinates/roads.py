"""Turning the coordinates of a network's source into degrees."""

from functools import partial

import numpy as np
import shapely

from fleetsim.compiled import FloatArray
from fleetsim.errors import InputError
from fleetsim.files.notes import warning
from fleetsim.network.coordinates import systems
from fleetsim.network.geometry import stored_lines
from fleetsim.network.raw import RawNetwork

_VAST_EDGE_M = 500e3
_WIDEST_PLANE_M = 2e6
"""At its edge, the globe's distances are 1% short of the plane's."""


def convert_to_degrees(raw: RawNetwork, asked: str | None) -> None:
    """Convert `lon`, `lat` and `geometry`, which a reader has filled with x and y as they stand.

    Args:
        raw: Its `crs` is what the source states, in any spelling. It becomes the plane that the
            source is in, or None.
        asked: `network.crs`, which overrules the source.
    """
    system = chosen_system(raw.name, raw.crs, asked, raw.notes)
    raw.crs = None
    points = raw.nodes[["lon", "lat"]].to_numpy(np.float64)
    known = np.isfinite(points).all(axis=1)
    if not known.any():
        return
    if system is None:
        raw.notes += _doubt_degrees(raw, points[known])
        return
    lines = stored_lines(raw.edges["geometry"]) if "geometry" in raw.edges else np.empty(0, object)
    vertices = shapely.get_coordinates(lines)
    # osmnx keeps its nodes' lon and lat when it projects a graph, so each part is judged alone.
    moves_nodes, moves_lines = (
        len(part) > 0 and not (systems.is_planar(system) and systems.look_like_degrees(part))
        for part in (points[known], vertices)
    )
    if moves_nodes or moves_lines:
        moved = points[known] if moves_nodes else vertices
        system = _fitted(raw, system, moved[np.isfinite(moved).all(axis=1)])
    elif asked is not None:
        raise InputError(
            f"{raw.name}: its coordinates are degrees, such as {points[known][0, 0]:g} and "
            f"{points[known][0, 1]:g}, and not {systems.title(system)}. Remove network.crs. The "
            "system of the trips is demand.crs."
        )
    elif systems.is_local(system):
        return
    if moves_nodes:
        degrees = systems.to_degrees(points, system)
        for position in np.flatnonzero(known & ~(np.abs(degrees) <= (180, 90)).all(axis=1))[:1]:
            x, y = points[position]
            problem = f"x {x:.10g} and y {y:.10g} are no place in {systems.title(system)}."
            raw.fail_node(position, f"{problem} Correct them, or network.crs.")
        raw.nodes["lon"], raw.nodes["lat"] = degrees.T
    if moves_lines:
        lines = shapely.transform(lines, partial(systems.to_degrees, system=system))
        raw.edges["geometry"] = shapely.to_wkb(lines)
    raw.crs = system if systems.is_planar(system) else None


def chosen_system(name: str, stated: object, asked: str | None, notes: list[str]) -> str | None:
    """Return the system that `network.crs` has `asked` for, or else the one that a file states."""
    try:
        own = systems.system_of(stated, f"{name}: its crs")
    except systems.UnknownSystemError as error:
        if asked is None:
            raise InputError(f"{error} network.crs (in Python, crs) overrules the file.") from None
        own = None
    if asked is None:
        return own
    system = systems.system_of(asked, "network.crs")
    if own and not systems.is_local(own) and systems.title(own) != systems.title(system):
        text = f"The network's file says that it is in {systems.title(own)}, but network.crs"
        notes.append(warning(f"{text} overrules it. If the file is right, remove network.crs."))
    return system


def _doubt_degrees(raw: RawNetwork, points: FloatArray) -> list[str]:
    """A test network of 100 by 50 m is within the range of degrees."""
    if raw.edges.empty or systems.look_like_degrees(points):
        return []
    if not systems.could_be_degrees(points).all() or not np.median(raw.straight_m()) > _VAST_EDGE_M:
        return []
    text = f"Read as degrees, the typical edge is over {_VAST_EDGE_M / 1000:g} km long."
    return [warning(f'{text} If x and y are metres, set network.crs = "local".')]


def _fitted(raw: RawNetwork, system: str, points: FloatArray) -> str:
    """Check that `points` can be in `system`, and note where that puts them."""
    if systems.is_local(system):
        if (width_m := np.ptp(points, axis=0).max()) > _WIDEST_PLANE_M:
            raise InputError(
                f"{raw.name}: it is {width_m / 1000:,.0f} km across, and a local plane may be "
                f"{_WIDEST_PLANE_M / 1000:,.0f}. Check that x and y are metres, and that no node "
                "is astray, or set network.crs to a system's code."
            )
        raw.notes.append("Read x and y as metres on a local plane, with no place on the globe.")
        return systems.local_around(points)
    middle = np.median(points, axis=0)
    place, swapped = systems.to_degrees(np.array([middle, middle[::-1]]), system)
    title = systems.title(system)
    where = f"at {systems.place_text(*place)}" if np.isfinite(place).all() else "off the globe"
    if systems.is_meant_for(system, place):
        raw.notes.append(f"Read the coordinates as {title}, which puts the roads {where}.")
    elif systems.is_meant_for(system, swapped):
        raise InputError(
            f"{raw.name}: x and y look swapped, or else they are not in {title}, which puts the "
            f"roads {where}. Give x to the east and y to the north, or correct network.crs."
        )
    else:
        text = f"{title} puts the roads {where}, far from where that system is used."
        raw.notes.append(warning(f"{text} Check network.crs, and whether it is in feet or metres."))
    return system
