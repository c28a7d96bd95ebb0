"""Which layer of a file holds the roads, and which the nodes."""

import re
from pathlib import Path

from fleetsim.errors import InputError

_ROADS = re.compile(r"(?i)(.*[\W_])?(edges?|links?|roads?|streets?)([\W_].*)?")
_NODES = re.compile(r"(?i)(.*[\W_])?(nodes?|junctions)")
_MOST_LISTED = 12
_FIXES = {
    "points": "Name the layer of the roads. Stops go in service.stops, as a table.",
    "polygons": "Name the layer of the roads' centre lines. Outlines go in service.area or "
    "demand.zones.",
}


def road_layer(path: Path, kinds: dict[str, str], asked: str | None) -> tuple[str, list[str]]:
    """Return the layer that `network.layer` has `asked` for or that is clearly meant, and notes."""
    if not kinds:
        raise InputError(f"{path}: it has no layer of shapes. Name a file with the roads as lines.")
    lines = [name for name, kind in kinds.items() if kind == "lines"]
    lines = lines or [name for name, kind in kinds.items() if kind == "shapes"]
    if asked is not None:
        wanted = str(asked).strip().lower().removesuffix(".shp")
        found = [asked] if asked in kinds else [name for name in kinds if name.lower() == wanted]
        if not found:
            raise InputError(
                f"{path}: network.layer is '{asked}', but it has {_listed(kinds)}. "
                f"{_set_layer(lines)}"
            )
        if kinds[found[0]] not in ("lines", "shapes"):
            fix = _set_layer(lines) if lines else why_no_roads(kinds[found[0]])
            raise InputError(f"{path}: layer {found[0]} holds {kinds[found[0]]}, not lines. {fix}")
        return found[0], []
    if not lines:
        kind = next(iter(kinds.values()))
        held = kind if len(kinds) == 1 else _listed(kinds)
        raise InputError(f"{path}: it holds {held}, not lines. {why_no_roads(kind)}")
    if len(lines) == 1:
        return lines[0], []
    if len(likely := [name for name in lines if _ROADS.fullmatch(name)]) == 1:
        others = _listed({name: "lines" for name in lines if name != likely[0]})
        return likely[0], [f"Read the layer {likely[0]}, and not {others}. See network.layer."]
    raise InputError(
        f"{path}: it has several layers of lines: {', '.join(lines[:_MOST_LISTED])}. Say which "
        f'holds the roads, as in network.layer = "{(likely or lines)[0]}".'
    )


def node_layer(kinds: dict[str, str]) -> tuple[str | None, bool]:
    """Return the layer that may hold the nodes, if any, and whether its name says that it does."""
    points = [name for name, kind in kinds.items() if kind == "points"]
    if len(named := [name for name in points if _NODES.fullmatch(name)]) == 1:
        return named[0], True
    return (points[0] if len(points) == 1 else None), False


def why_no_roads(kind: str) -> str:
    """Say what to do about a layer that holds `kind`."""
    return "A network is a layer of lines. " + _FIXES.get(kind, "Name the layer of the roads.")


def _set_layer(lines: list[str]) -> str:
    return f'Set network.layer = "{lines[0]}".' if lines else "Name a file with a layer of lines."


def _listed(kinds: dict[str, str]) -> str:
    names = [f"{name} ({kind})" for name, kind in kinds.items()]
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + f" and {more:,} more" * (more > 0)
