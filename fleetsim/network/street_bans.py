"""Keeping the meaning of banned turns while segments are joined into streets.

A ban names nodes, and holds for every street between two of them. So a node that only bends a
street must stay where a ban passes no junction, or where the ban is about only one of two streets
between the same junctions, as a crescent and its main road are.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

Nodes = tuple[int, ...]


class _Streets:
    """Segments in driving order, street by street, with the streets cut at the `kept` nodes."""

    def __init__(
        self, tail: np.ndarray, head: np.ndarray, street: np.ndarray, kept: set[int]
    ) -> None:
        is_first = (np.diff(street, prepend=-1) != 0) | np.isin(tail, list(kept))
        self.of_segment = np.cumsum(is_first) - 1
        self._tail, self._head = tail, head
        self._bounds = np.append(np.flatnonzero(is_first), len(street))
        self._start, self._end = tail[self._bounds[:-1]], head[self._bounds[1:] - 1]
        self._by_start = np.argsort(self._start, kind="stable")
        self._sorted_start = self._start[self._by_start]

    def nodes(self, street: int) -> Nodes:
        """Return all the nodes of a street."""
        first, end = self._bounds[street : street + 2]
        return (int(self._tail[first]), *self._head[first:end].tolist())

    def leaving(self, node: int) -> set[Nodes]:
        """Return the streets that start at a node. Ways that are mapped twice count once."""
        first, end = np.searchsorted(self._sorted_start, [node, node + 1])
        return set(map(self.nodes, self._by_start[first:end]))

    def between(self, start: int, end: int) -> set[Nodes]:
        """Return the streets from one junction to another."""
        return {nodes for nodes in self.leaving(start) if nodes[-1] == end}

    def along(self, segments: Sequence[int]) -> tuple[Nodes, ...]:
        """Return the streets of a path, or none if it turns round in the middle of one."""
        streets = [self.of_segment[segments[0]]]
        for before, after in pairwise(segments):
            if after == self._bounds[self.of_segment[after]]:
                streets.append(self.of_segment[after])
            elif after != before + 1:
                return ()
        return tuple(map(self.nodes, streets))


def bans_by_street(
    bans: Sequence[Nodes], tail: np.ndarray, head: np.ndarray, street: np.ndarray
) -> tuple[np.ndarray, list[Nodes]]:
    """Return the street of each segment, cut where need be, and the bans from junction to junction.

    Args:
        bans: Paths along the segments.
        tail: The node at which each segment starts. They stand street by street, in driving order.
        head: The node at which each ends.
        street: The street of each.
    """
    near = np.flatnonzero(np.isin(tail, [node for ban in bans for node in ban]))
    steps = zip(tail[near].tolist(), head[near].tolist(), strict=True)
    segment = dict(zip(steps, near.tolist(), strict=True))
    paths = {ban: [segment[step] for step in pairwise(ban)] for ban in bans}
    uncut = _Streets(tail, head, street, set())
    closures = {ban for ban, path in paths.items() if len(uncut.along(path)) == 1}
    kept = {ban[-2] for ban in closures}
    closed_steps = {ban[-3:-1] for ban in closures}
    while True:
        streets = _Streets(tail, head, street, kept)
        banned = {streets.along(path) for path in paths.values()} - {()}
        banned.update(_new_u_turns(streets, kept, closed_steps))
        by_junctions = defaultdict(list)
        for ban in banned:
            by_junctions[ban[0][0], *(nodes[-1] for nodes in ban)].append(ban)
        more = {
            node
            for junctions, alike in by_junctions.items()
            for node in _telling_nodes(streets, junctions, alike)
        }
        if not more:
            return streets.of_segment, sorted(by_junctions)
        kept |= more


def _new_u_turns(
    streets: _Streets, kept: set[int], closed_steps: set[Nodes]
) -> Iterator[tuple[Nodes, Nodes]]:
    """Yield the U-turns that keeping nodes would allow, unless the way on from there is banned."""
    for node in kept:
        if len(ways_out := streets.leaving(node)) == 2:
            for back in ways_out:
                if (back[1], node) not in closed_steps:
                    yield back[::-1], back


def _telling_nodes(
    streets: _Streets, junctions: Nodes, bans: list[tuple[Nodes, ...]]
) -> Iterator[int]:
    """Yield nodes to keep, if `junctions` would stand for other paths than these `bans`."""
    choices = [streets.between(*ends) for ends in pairwise(junctions)]
    is_exact = len(bans) == math.prod(map(len, choices))
    for rivals in choices:
        longest = max(rivals, key=lambda nodes: (len(nodes), min(nodes, nodes[::-1])))
        is_loop = longest[0] == longest[-1]
        if is_loop or (len(rivals) > 1 and not is_exact):
            # The same node for both directions of the street.
            yield min(longest, longest[::-1])[len(longest) // 2]
