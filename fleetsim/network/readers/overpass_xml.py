"""From Overpass's answers to an OpenStreetMap file of one area."""

import json
from collections.abc import Iterator
from typing import Any
from xml.sax.saxutils import escape, quoteattr, unescape

import numpy as np
import shapely

from fleetsim.network.osm_tags import NODE_KEYS, WAY_KEYS
from fleetsim.network.readers.places import Area

Element = dict[str, Any]
"""A node, a way or a relation, as Overpass gives it."""
KINDS = ("node", "way", "relation")


def tidy(item: Element) -> Element:
    """Keep what the reader needs."""
    kind, tags = item["type"], item.get("tags", {})
    keys = {"node": NODE_KEYS, "way": WAY_KEYS, "relation": tuple(tags)}[kind]
    kept = {key: str(tags[key]) for key in keys if key in tags}
    element = {"type": kind, "id": int(item["id"]), "tags": kept}
    if kind == "node":
        return element | {"lat": float(item["lat"]), "lon": float(item["lon"])}
    if kind == "way":
        return element | {"nodes": [int(node) for node in item["nodes"]]}
    members = [(m["type"], int(m["ref"]), str(m["role"])) for m in item["members"]]
    return element | {"members": [member for member in members if member[0] in KINDS]}


def xml_lines(elements: list[Element], area: Area) -> Iterator[str]:
    """Write the notes, the nodes within the outline, and the ways and restrictions on those."""
    yield '<osm version="0.6">'
    yield f"<note>{escape(json.dumps(area.notes))}</note>"
    nodes = [item for item in elements if item["type"] == "node"]
    lon, lat = (np.array([node[axis] for node in nodes]) for axis in ("lon", "lat"))
    shapely.prepare(area.outline)
    inside = set()
    for node, is_inside in zip(nodes, shapely.intersects_xy(area.outline, lon, lat), strict=True):
        if is_inside:
            inside.add(node["id"])
            place = f'lat="{node["lat"]:.7f}" lon="{node["lon"]:.7f}"'
            yield f'<node id="{node["id"]}" {place}>{_tag_xml(node)}</node>'
    ways = [way for way in elements if not inside.isdisjoint(way.get("nodes", ()))]
    for way in ways:
        refs = "".join(f'<nd ref="{node}"/>' for node in way["nodes"])
        yield f'<way id="{way["id"]}">{refs}{_tag_xml(way)}</way>'
    written = {("way", way["id"]) for way in ways}
    for relation in elements:
        if any((kind, ref) in written for kind, ref, _ in relation.get("members", ())):
            members = "".join(
                f'<member type="{kind}" ref="{ref}" role={quoteattr(role)}/>'
                for kind, ref, role in relation["members"]
            )
            yield f'<relation id="{relation["id"]}">{members}{_tag_xml(relation)}</relation>'
    yield "</osm>"


def _tag_xml(element: Element) -> str:
    tags = element["tags"].items()
    return "".join(f"<tag k={quoteattr(key)} v={quoteattr(tag)}/>" for key, tag in tags)


def notes_in(content: bytes) -> list[str]:
    """Return the notes that `xml_lines` wrote."""
    note = content[content.index(b"<note>") + len(b"<note>") : content.index(b"</note>")]
    return list(json.loads(unescape(note.decode())))
