"""Banned turns, written again for edges that have been cut."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import chain, pairwise, product

Nodes = tuple[Hashable, ...]


def bans_over_parts(bans: Sequence[Nodes], ways: Sequence[Nodes]) -> list[Nodes]:
    """Return the bans that leave the fastest path between any two old nodes as it was.

    Args:
        bans: Paths of old nodes.
        ways: The nodes along each edge that was cut, and along each edge parallel to one.
    """
    between: dict[Nodes, list[Nodes]] = defaultdict(list)
    for way in ways:
        between[way[0], way[-1]].append(way)
    over_parts = []
    for ban in bans:
        for first, *middle, last in product(*(between.get(ends, [ends]) for ends in pairwise(ban))):
            # From the last part before the junction, where a vehicle may have stopped.
            over_parts.append((*first[-2:], *chain(*(way[1:] for way in middle)), last[1]))
    return list(dict.fromkeys([*over_parts, *_short_cuts(bans, ways)]))


def _short_cuts(bans: Sequence[Nodes], ways: Sequence[Nodes]) -> Iterator[Nodes]:
    """Yield the U-turns at new nodes that lead back to a junction with a ban, and so round it."""
    junctions = {node for ban in bans for node in ban[1:-1]}
    joined = {ends for way in ways for ends in pairwise(way)}
    for way in ways:
        for before, node, after in zip(way, way[1:], way[2:], strict=False):
            # On a loop with one new node, to go on is to go back.
            if way[0] in junctions and (node, before) in joined and before != after:
                yield before, node, before
