"""Raw OpenStreetMap data, as XML or PBF."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import osmium
import pandas as pd
from osmium.filter import KeyFilter

from fleetsim.errors import InputError
from fleetsim.network.access import comparison_note
from fleetsim.network.osm_tags import PLURALS, blocks, driven_directions, speed_limit
from fleetsim.network.raw import RawNetwork
from fleetsim.network.readers.packed import compression, format_suffix, read_unpacked
from fleetsim.network.readers.restrictions import Relation, Road, read_restrictions
from fleetsim.network.reading import Reading
from fleetsim.network.signals import SIGNAL, stops_traffic
from fleetsim.scenario.network import Access


class _Way(NamedTuple):
    id: int
    nodes: list[int]
    tags: dict[str, str]
    directions: list[str]


@dataclass
class _Extract:
    """The roads of a file."""

    ways: list[_Way] = field(default_factory=list)
    places: dict[int, tuple[float, float]] = field(default_factory=dict)
    barriers: set[int] = field(default_factory=set)
    signals: dict[int, dict[str, str]] = field(default_factory=dict)
    restrictions: list[Relation] = field(default_factory=list)
    other_ways: int = 0
    gained_ways: int = 0
    """Those that the fleet may drive in a direction that cars may not."""
    lost_ways: int = 0

    def add_way(self, way: Any, access: Access) -> None:
        """Keep a way and its nodes' places, if the fleet may drive it."""
        tags = {} if way.deleted else dict(way.tags)
        directions = driven_directions(tags, access)
        if access != "car":
            for_cars = set(driven_directions(tags))
            self.gained_ways += not for_cars.issuperset(directions)
            self.lost_ways += not for_cars.issubset(directions)
        if not directions:
            self.other_ways += 1
            return
        nodes = list(way.nodes)
        self.ways.append(_Way(way.id, [node.ref for node in nodes], tags, directions))
        self.places.update({n.ref: (n.lat, n.lon) for n in nodes if n.location.valid()})


def read_osm(
    path: Path, reading: Reading, content: bytes | None = None, *, is_clipped: bool = False
) -> RawNetwork:
    """Read the roads that the fleet may use, with one edge for each segment and direction.

    Args:
        path: The file.
        reading: The fleet's class of access, and whether it keeps turn restrictions.
        content: The file's unpacked content, if that is at hand.
        is_clipped: Whether nodes were left out on purpose, so that they need no note.
    """
    if content is None and not str(path.absolute()).isascii():
        # On Windows libosmium cannot open such a path, as in the home of a user named Müller.
        content = read_unpacked(path)
    try:
        extract = _read_extract(_open(path, content), reading)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        if "Unknown top-level element" in str(error):
            raise InputError(
                f"{path}: not OpenStreetMap data, but XML of another kind ({error}). Give an "
                "OpenStreetMap file, GraphML named .graphml, or a folder of node and edge tables."
            ) from None
        raise InputError(
            f"{path}: not OpenStreetMap data, or truncated or damaged ({error}). Download or "
            "export it again."
        ) from None
    segments = _segments(extract)
    if not segments:
        raise InputError(
            f"{path}: it has no roads that {PLURALS[reading.access]} may use. Export ways with a "
            "highway tag, together with their nodes."
        )
    edges = pd.DataFrame(segments, columns=["from_node", "to_node", "highway", "maxspeed", SIGNAL])
    nodes = pd.DataFrame(
        [(node, *place) for node, place in extract.places.items()],
        columns=["node_id", "lat", "lon"],
    ).sort_values("node_id")
    edges = edges.sort_values(["from_node", "to_node"], ignore_index=True)
    notes = _notes(extract, reading.access, is_clipped=is_clipped)
    raw = RawNetwork(str(path), nodes, edges, notes, (path,), has_shape_nodes=True)
    raw.heeded |= {"access", "turn_restrictions"}
    if extract.restrictions:
        bans, turn_notes = read_restrictions(
            extract.restrictions,
            _named_roads(extract),
            {segment[:2] for segment in segments},
            extract.places,
            reading.access,
        )
        raw.banned_turns += bans
        raw.notes += turn_notes
    return raw


def _open(path: Path, content: bytes | None) -> Any:
    kind = "pbf" if format_suffix(path) == ".pbf" else "osm"
    if content is not None:
        return osmium.io.FileBuffer(content, kind)
    # Made absolute, no file's name can be taken by osmium for an address to fetch.
    return osmium.io.File(str(path.absolute()), kind if kind == "pbf" else kind + compression(path))


def _read_extract(file: Any, reading: Reading) -> _Extract:
    """Read the nodes and then the ways, since some exports list the ways first."""

    def scan(entities: Any, *filters: Any) -> Any:
        processor = osmium.FileProcessor(file, entities)
        for step in filters:
            processor.with_filter(step)
        return processor

    store = osmium.index.create_map("flex_mem")
    locator = osmium.NodeLocationsForWays(store)
    locator.ignore_errors()
    extract = _Extract()
    node_keys = ("barrier", "highway") if reading.signal_delay_s else ("barrier",)
    for node in scan(osmium.osm.NODE, locator, KeyFilter(*node_keys)):
        tags = dict(node.tags)
        if blocks(tags, reading.access):
            extract.barriers.add(node.id)
        if "highway" in tags:
            extract.signals[node.id] = tags
    for way in scan(osmium.osm.WAY, KeyFilter("highway"), locator):
        extract.add_way(way, reading.access)
    # Editors number new nodes below zero, and the locator holds none of those.
    if drawn := {node for way in extract.ways for node in way.nodes if node < 0}:
        found = (node for node in scan(osmium.osm.NODE) if node.id in drawn)
        extract.places.update({n.id: (n.lat, n.lon) for n in found if n.location.valid()})
    if reading.turn_restrictions:
        for relation in scan(osmium.osm.RELATION, KeyFilter("type")):
            if relation.tags["type"].partition(":")[0] == "restriction" and not relation.deleted:
                members = [(member.role, member.type, member.ref) for member in relation.members]
                extract.restrictions.append(Relation(relation.id, dict(relation.tags), members))
    return extract


def _steps(way: _Way, direction: str) -> Iterator[tuple[int, int]]:
    steps = pairwise(way.nodes if direction == "forward" else way.nodes[::-1])
    return ((tail, head) for tail, head in steps if tail != head)


def _segments(extract: _Extract) -> list[tuple[int, int, str, str | None, bool]]:
    passable, signals = extract.places.keys() - extract.barriers, extract.signals
    segments = []
    for way in extract.ways:
        for direction in way.directions:
            limit = speed_limit(way.tags, direction)
            for tail, head in _steps(way, direction):
                if tail in passable and head in passable:
                    to_signal = head in signals and stops_traffic(signals[head], direction)
                    segments.append((tail, head, way.tags["highway"], limit, to_signal))
    return segments


def _named_roads(extract: _Extract) -> dict[int, Road]:
    """Return the ways that the restrictions name."""
    named = {ref for relation in extract.restrictions for _, _, ref in relation.members}
    return {
        way.id: Road(way.nodes, {step for side in way.directions for step in _steps(way, side)})
        for way in extract.ways
        if way.id in named
    }


def _notes(extract: _Extract, access: Access, *, is_clipped: bool) -> list[str]:
    cut = sum(any(node not in extract.places for node in way.nodes) for way in extract.ways)
    counts = {
        "Left out {:,} ways that are not public roads for {}.": extract.other_ways,
        "Cut {:,} ways where they refer to nodes that the file lacks.": 0 if is_clipped else cut,
        "Cut roads at {:,} barriers that stop {}.": len(extract.barriers & extract.places.keys()),
    }
    notes = [note.format(count, PLURALS[access]) for note, count in counts.items() if count]
    if access != "car":
        notes.append(comparison_note(access, extract.gained_ways, extract.lost_ways, "ways"))
    return notes
