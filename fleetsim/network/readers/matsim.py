"""MATSim's network.xml, in versions 1 and 2."""

import json
import math
import re
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, NoReturn
from xml.etree.ElementTree import Element

import pandas as pd

from fleetsim.errors import InputError
from fleetsim.network.coordinates.systems import LOCAL
from fleetsim.network.ids import whole_or_text
from fleetsim.network.raw import Heading, RawNetwork
from fleetsim.network.readers.planes import assume_local
from fleetsim.network.readers.xml_stream import elements, local_name
from fleetsim.network.reading import Reading
from fleetsim.network.speeds import CLASS_SPEED_KPH

_MODE = "car"
_NAMED_SYSTEMS = {
    "atlantis": LOCAL,
    "wgs84": "EPSG:4326",
    "gk4": "EPSG:31468",
    "dhdn_gk4": "EPSG:31468",
    "dhdn_soldnerberlin": "EPSG:3068",
    "ch1903_lv03": "EPSG:21781",
    "ch1903_lv03_gt": "EPSG:21781",
    "ch1903_lv03_plus": "EPSG:2056",
    "ch1903_lv03_plus_gt": "EPSG:2056",
    "nad83_utm17n": "EPSG:26917",
    "wgs84_svy21": "EPSG:3414",
}
"""MATSim's own names for coordinate systems, besides those like WGS84_UTM33N."""


class _Link(NamedTuple):
    link_id: str
    from_node: str
    to_node: str
    length_m: float
    travel_time_s: float
    highway: str | None


@dataclass
class _Content:
    """What is kept of a file as it streams by."""

    path: Path
    nodes: dict[str, tuple[float, float]] = field(default_factory=dict)
    links: dict[str, _Link] = field(default_factory=dict)
    bans: list[list[str]] = field(default_factory=list)
    """Each is the ids of two or more links in a row."""
    other_links: Counter[str] = field(default_factory=Counter)
    """How many links cars may not use, by their modes."""
    closed: list[tuple[str, str]] = field(default_factory=list)
    system: str | None = None

    def add_node(self, node: Element) -> None:
        node_id = self._text(node, "id")
        if node_id in self.nodes:
            self._fail(node, "an earlier node has that id too. Change or remove one")
        self.nodes[node_id] = self._number(node, "x"), self._number(node, "y")

    def add_link(self, link: Element) -> None:
        link_id, tail, head = (self._text(link, key) for key in ("id", "from", "to"))
        modes = re.findall(r"[^,\s]+", link.get("modes", _MODE))
        if _MODE not in modes or (speed_mps := self._speed_mps(link)) == 0:
            self.other_links["freespeed 0" if _MODE in modes else ",".join(modes) or "none"] += 1
            self.closed.append((tail, head))
            return
        if link_id in self.links:
            self._fail(link, "an earlier link has that id too. Change or remove one")
        length_m, more = self._number(link, "length"), _attributes(link)
        stated = (more.get("osm:way:highway"), more.get("type"), link.get("type"))
        classes = (name.removeprefix("highway.") for name in stated if name)
        highway = next((name for name in classes if name in CLASS_SPEED_KPH), None)
        self.links[link_id] = _Link(link_id, tail, head, length_m, length_m / speed_mps, highway)
        if banned := more.get("disallowedNextLinks"):
            self.bans += [[link_id, *rest] for rest in self._next_links(link, banned)]

    def _speed_mps(self, link: Element) -> float:
        if link.get("freespeed") == "Infinity":
            return math.inf
        if (speed_mps := self._number(link, "freespeed")) < 0:
            self._fail(link, f"its freespeed is {speed_mps:g}; write metres a second, from 0 up")
        return speed_mps

    def _next_links(self, link: Element, text: str) -> list[list[str]]:
        try:
            sequences = json.loads(text).get(_MODE, [])
            is_sound = all(isinstance(sequence, list) for sequence in sequences)
        except (ValueError, AttributeError, TypeError, RecursionError):
            is_sound = False
        if not is_sound:
            example = '{"car":[["2"],["3","4"]]}'
            self._fail(link, f"its disallowedNextLinks is '{text[:80]}'; write it like {example}")
        return [list(map(str, sequence)) for sequence in sequences if sequence]

    def _text(self, element: Element, key: str) -> str:
        if not (text := element.get(key, "").strip()):
            self._fail(element, f"it has no {key}. Give it one")
        return text

    def _number(self, element: Element, key: str) -> float:
        text = self._text(element, key)
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            self._fail(element, f"its {key} is '{text[:40]}'; write a number such as 12.5")
        return number

    def _fail(self, element: Element, problem: str) -> NoReturn:
        name = f"{local_name(element)} {element.get('id', 'without an id')[:80]}"
        raise InputError(f"{self.path}, {name}: {problem}.")


def read_matsim(path: Path, reading: Reading) -> RawNetwork:
    """Read the links that cars may use, each at its `freespeed`."""
    content = _parse(path)
    links = list(content.links.values())
    used = {node for link in links for node in (link.from_node, link.to_node)}
    ids = dict(zip(content.nodes, whole_or_text(list(content.nodes)), strict=True))
    nodes = pd.DataFrame(
        [(ids[node], y, x) for node, (x, y) in content.nodes.items() if node in used],
        columns=["node_id", "lat", "lon"],
    )
    edges = pd.DataFrame(links).dropna(axis="columns", how="all")
    for end in ("from_node", "to_node"):
        edges[end] = edges[end].map(ids)

    def fail_link(row: int, problem: str) -> NoReturn:
        raise InputError(f"{path}, link {links[row].link_id}: {problem}")

    raw = RawNetwork(str(path), nodes, edges, files=(path,), fail_edge_row=fail_link)
    raw.headings["length_m"] = Heading("length", can_be_renamed=False)
    raw.closed = {(ids[tail], ids[head]) for tail, head in content.closed if {tail, head} <= used}
    if content.other_links:
        raw.notes.append(
            f"Left out {content.other_links.total():,} links that cars may not use "
            f"({_commonest(content.other_links)}), and {len(ids) - len(used):,} nodes on no other."
        )
    raw.banned_turns = _banned_turns(content, ids, raw.notes)
    raw.crs = _system(content.system)
    assume_local(raw, reading, f"{path.name} has no coordinateReferenceSystem")
    return raw


def _parse(path: Path) -> _Content:
    content = _Content(path)
    for _, element in elements(path, ("node", "link", "attribute"), "a MATSim network"):
        if (tag := local_name(element)) == "node":
            content.add_node(element)
        elif tag == "link":
            content.add_link(element)
        elif element.get("name") == "coordinateReferenceSystem":
            content.system = (element.text or "").strip() or None
    if not content.links:
        modes = f" Its links are for {_commonest(content.other_links)}." * bool(content.other_links)
        raise InputError(
            f"{path}: it has no links for cars.{modes} Name the MATSim network of the roads, whose "
            "links have car among their modes."
        )
    for link in content.links.values():
        for node in {link.from_node, link.to_node}.difference(content.nodes):
            raise InputError(
                f"{path}, link {link.link_id}: there is no node {node}. Add it, or remove the link."
            )
    return content


def _attributes(link: Element) -> dict[str, str]:
    return {part.get("name", ""): (part.text or "").strip() for parts in link for part in parts}


def _commonest(modes: Counter[str]) -> str:
    return "; ".join(name[:40] for name, _ in modes.most_common(3))


def _system(name: str | None) -> str | None:
    if zone := re.fullmatch(r"WGS84_UTM(\d\d?)([NS])", name or ""):
        return f"EPSG:{(32600 if zone[2] == 'N' else 32700) + int(zone[1])}"
    return name and _NAMED_SYSTEMS.get(name.lower(), name)


def _banned_turns(
    content: _Content, ids: dict[str, Hashable], notes: list[str]
) -> list[tuple[Hashable, ...]]:
    """Return the nodes along each sequence of links that cars may not drive."""
    listed: dict[tuple[str, ...], set[tuple[str, ...]]] = {}
    broken = 0
    for ban in content.bans:
        links = [content.links[link] for link in ban if link in content.links]
        if len(links) < len(ban) or any(a.to_node != b.from_node for a, b in pairwise(links)):
            broken += 1
            continue
        nodes = (links[0].from_node, *(link.to_node for link in links))
        listed.setdefault(nodes, set()).add(tuple(ban))
    if listed:
        notes.append(f"Read {len(listed):,} banned turns from disallowedNextLinks.")
    if broken:
        notes.append(
            f"Passed over {broken:,} disallowedNextLinks whose links are not for cars, or do not "
            "follow each other."
        )
    parallel = Counter((link.from_node, link.to_node) for link in content.links.values())
    widened = sum(
        len(bans) < math.prod(parallel[ends] for ends in pairwise(nodes))
        for nodes, bans in listed.items()
    )
    if widened:
        notes.append(f"{widened:,} bans also close another link between the same two nodes.")
    return [tuple(ids[node] for node in nodes) for nodes in listed]
