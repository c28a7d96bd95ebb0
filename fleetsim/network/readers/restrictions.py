"""OpenStreetMap's turn restrictions, as paths of nodes that no vehicle may drive.

The rules are those of the wiki's page Relation:restriction. As in GraphHopper, an `only_` by way of
other roads forbids leaving them anywhere, and one whose target cannot be driven is passed over.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import pairwise
from typing import NamedTuple

from fleetsim.network.osm_tags import MODES, Tags
from fleetsim.network.speeds import tag_values
from fleetsim.scenario.network import Access

Nodes = tuple[int, ...]
Step = tuple[int, int]

_TIME_KEYS = ("day_on", "day_off", "hour_on", "hour_off", "date_on", "date_off", "time")
"""How times were tagged before `restriction:conditional`."""
_TURNS = ("left_turn", "right_turn", "straight_on", "u_turn")
_RULES = (*(f"{kind}_{turn}" for kind in ("no", "only") for turn in _TURNS), "no_entry", "no_exit")
_STRAIGHT_DEGREES = 40
_EXAMPLES = 3


class Relation(NamedTuple):
    """A restriction as it is mapped."""

    id: int
    tags: Tags
    members: list[tuple[str, str, int]]
    """The role, the type (n, w or r) and the id of each."""

    def refs(self, role: str, kind: str) -> list[int]:
        """Return the ids of the members of one role and type, each once."""
        return list(dict.fromkeys(ref for *what, ref in self.members if what == [role, kind]))


class Road(NamedTuple):
    """A way that the fleet may use."""

    nodes: list[int]
    steps: set[Step]
    """Its segments, in the directions that its tags allow."""


class _LeftOut(Enum):
    """Why a restriction bans nothing, as the end of a note."""

    OTHERS = "are for other vehicles, or for a red light"
    CONDITIONAL = "hold only at some times, or on some other condition"
    NO_ROAD = "name a road that is missing, or that the fleet cannot drive that way"
    BROKEN = "are broken, as by a missing member or by roads that do not meet"


def read_restrictions(
    relations: Sequence[Relation],
    roads: Mapping[int, Road],
    segments: set[Step],
    places: Mapping[int, tuple[float, float]],
    access: Access,
) -> tuple[list[Nodes], list[str]]:
    """Return the banned paths, and notes that count every relation.

    Args:
        relations: The restrictions.
        roads: The ways that they name, by id.
        segments: All that the fleet may drive.
        places: The latitude and longitude of each node.
        access: The fleet's class.
    """
    streets = _Map(roads, segments, places)
    banned: set[Nodes] = set()
    prescribed: list[Nodes] = []
    left_out = defaultdict(list)
    lifted = 0
    for relation in relations:
        rule = _rule(relation.tags, access)
        paths = rule if isinstance(rule, _LeftOut) else streets.paths(relation, rule)
        if isinstance(paths, _LeftOut):
            left_out[paths].append(relation.id)
            continue
        lifted += any(key.endswith(":conditional") for key in relation.tags)
        if str(rule).startswith("only_"):
            prescribed += paths
        else:
            banned.update(paths)
    banned.update(_other_exits(prescribed, segments))
    return sorted(banned), _notes(len(relations), lifted, left_out)


def _rule(tags: Tags, access: Access) -> str | _LeftOut:
    """Return the rule, such as `no_left_turn`, that holds for a class."""
    exempt = tag_values(tags.get("except", ""))
    # `type=restriction:hgv` is the older way to write `restriction:hgv`.
    _, _, only_for = tags["type"].partition(":")
    is_conditional = False
    for mode in (*MODES[access], ""):
        key = f"restriction:{mode}" if mode else "restriction"
        if not mode and only_for and only_for not in MODES[access]:
            break
        if rule := tags.get(key, "").strip().lower():
            if rule == "none" or rule.endswith("_on_red"):
                break
            if "@" in rule or any(time_key in tags for time_key in _TIME_KEYS):
                return _LeftOut.CONDITIONAL
            return rule if rule in _RULES else _LeftOut.BROKEN
        is_conditional |= f"{key}:conditional" in tags
        if mode in exempt:
            break
    if is_conditional:
        return _LeftOut.CONDITIONAL
    says_anything = any(key.startswith("restriction") for key in tags)
    return _LeftOut.OTHERS if says_anything else _LeftOut.BROKEN


@dataclass
class _Map:
    """The roads on which restrictions are traced."""

    roads: Mapping[int, Road]
    segments: set[Step]
    places: Mapping[int, tuple[float, float]]

    def paths(self, relation: Relation, rule: str) -> list[Nodes] | _LeftOut:
        """Return the paths that a relation is about, from the node before its via to that after."""
        sources, via_ways, targets = (relation.refs(role, "w") for role in ("from", "via", "to"))
        via_nodes = relation.refs("via", "n")
        if not (sources and targets and (via_ways or len(via_nodes) == 1)):
            return _LeftOut.BROKEN
        if (len(sources) > 1 and rule != "no_entry") or (len(targets) > 1 and rule != "no_exit"):
            return _LeftOut.BROKEN
        if any(way not in self.roads for way in via_ways):
            return _LeftOut.NO_ROAD
        chains = _chains([self.roads[way].nodes for way in via_ways])
        vias = list(chains) if via_ways else [tuple(via_nodes)]
        found = [
            self._paths_between(source, vias, target, rule)
            for source in sources
            for target in targets
        ]
        paths = [path for each in found if not isinstance(each, _LeftOut) for path in each]
        return paths or found[0]

    def _paths_between(
        self, source_id: int, vias: list[Nodes], target_id: int, rule: str
    ) -> list[Nodes] | _LeftOut:
        if source_id not in self.roads or target_id not in self.roads:
            return _LeftOut.NO_ROAD
        source, target = self.roads[source_id], self.roads[target_id]
        vias = _links(source, vias, target)
        if not vias:
            return _LeftOut.BROKEN
        paths: list[Nodes] = [
            (before, *via, after)
            for via in vias
            for before, first in source.steps
            for last, after in target.steps
            if first == via[0] and last == via[-1]
        ]
        is_turning_back = rule.endswith("u_turn") and source_id == target_id
        if len(paths) > 1 and not all(node in self.places for path in paths for node in path):
            return _LeftOut.NO_ROAD
        if len(paths) > 1:
            paths = self._meant(paths, rule)
            # A way that passes through the via leaves open from which side the rule holds.
            is_plain = len(paths) == 1 or is_turning_back or rule in ("no_entry", "no_exit")
            if not (paths and is_plain):
                return _LeftOut.BROKEN
        elif paths and rule.startswith("only_") and rule != "only_u_turn" and _reverses(paths[0]):
            return _LeftOut.BROKEN
        paths = [path for path in paths if self.segments.issuperset(pairwise(path))]
        return paths or _LeftOut.NO_ROAD

    def _meant(self, paths: list[Nodes], rule: str) -> list[Nodes]:
        """Return those of several paths that the rule's name fits."""
        if rule in ("no_entry", "no_exit"):
            closed = {path[-2:] if rule == "no_entry" else path[:2] for path in paths}
            return paths if len(closed) == 1 else []
        return [path for path in paths if rule.endswith(self._turn(path))]

    def _turn(self, path: Nodes) -> str:
        """Name the turn from the first segment of a path to the last."""
        if _reverses(path):
            return "u_turn"
        left_degrees = (self._heading(*path[-2:]) - self._heading(*path[:2]) + 180) % 360 - 180
        if abs(left_degrees) <= _STRAIGHT_DEGREES:
            return "straight_on"
        if abs(left_degrees) >= 180 - _STRAIGHT_DEGREES:
            return "u_turn"
        return "left_turn" if left_degrees > 0 else "right_turn"

    def _heading(self, tail: int, head: int) -> float:
        """Return degrees anticlockwise from east."""
        (lat, lon), (next_lat, next_lon) = self.places[tail], self.places[head]
        east = (next_lon - lon) * math.cos(math.radians(lat))
        return math.degrees(math.atan2(next_lat - lat, east))


def _reverses(path: Nodes) -> bool:
    return path == path[::-1]


def _chains(ways: list[list[int]]) -> Iterator[Nodes]:
    """Yield the ways joined end to end, from either end, in whichever order they are listed."""
    for start in {node for way in ways for node in (*way[:1], *way[-1:])}:
        chain, rest = [start], list(ways)
        while following := [way for way in rest if chain[-1] in (*way[:1], *way[-1:])]:
            way = following[0]
            rest.remove(way)
            chain += way[1:] if way[0] == chain[-1] else way[-2::-1]
        if not rest:
            yield tuple(chain)


def _links(source: Road, vias: list[Nodes], target: Road) -> list[Nodes]:
    """Return the vias that lead from one road to the other, or else the one stretch that does.

    A via way should end where the target begins, but is often left to run on.
    """
    if whole := [via for via in vias if via[0] in source.nodes and via[-1] in target.nodes]:
        return whole
    stretches = [
        via[first : last + 1]
        for via in vias
        for first in range(len(via))
        if via[first] in source.nodes
        for last in range(first + 1, len(via))
        if via[last] in target.nodes
    ]
    return stretches if len(stretches) == 1 else []


def _other_exits(prescribed: list[Nodes], segments: set[Step]) -> Iterator[Nodes]:
    """Yield each way of leaving a prescribed path. Two from one approach leave a choice."""
    allowed = defaultdict(set)
    for path in prescribed:
        for count in range(2, len(path)):
            allowed[path[:count]].add(path[count])
    exits: dict[int, list[int]] = {start[-1]: [] for start in allowed}
    for tail, head in segments:
        if tail in exits:
            exits[tail].append(head)
    for start, heads in allowed.items():
        yield from ((*start, head) for head in exits[start[-1]] if head not in heads)


def _notes(count: int, lifted: int, left_out: Mapping[_LeftOut, list[int]]) -> list[str]:
    kept = count - sum(map(len, left_out.values()))
    notes = [f"Vehicles keep {kept:,} of {count:,} turn restrictions."]
    if lifted:
        notes.append(f"Of those, {lifted:,} have conditional exceptions, but are kept all day.")
    for reason in _LeftOut:
        if ids := left_out.get(reason):
            examples = ", ".join(map(str, sorted(ids)[:_EXAMPLES]))
            where = f": see relation {examples}" if reason is _LeftOut.BROKEN else ""
            notes.append(f"Left out {len(ids):,} turn restrictions that {reason.value}{where}.")
    return notes
