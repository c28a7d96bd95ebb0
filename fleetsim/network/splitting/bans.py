"""Banned turns, written again for edges that have been cut."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import chain, pairwise, product

Nodes = tuple[Hashable, ...]


def bans_over_parts(bans: Sequence[Nodes], ways: Sequence[Nodes]) -> list[Nodes]:
    """Return the same bans, by way of the new nodes.

    A vehicle may turn round at a new node as at any other. To forbid that near a ban would send
    one that has served a door on to the far end of a country road.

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
    return list(dict.fromkeys(over_parts))
