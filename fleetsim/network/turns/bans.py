"""Splitting the junctions that a banned turn passes through.

What a vehicle may not do next is its *burden*: the rest of each ban whose start it has just driven.
After A and B, the ban A, B, C, D leaves the burden {(C, D)} at B, and after C the burden {(D,)}.
A junction gets one approach for each burden that it can be reached with.

A pickup must be open to vehicles from as many sides as may then drive the rider's way. So for each
exit there is one more approach, with all the burdens that leave that exit open. A vehicle may
always take on a greater burden than it has.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from fleetsim.compiled import IndexArray
from fleetsim.network.turns.approaches import NO_EDGE, Approaches, connected, new_arcs

Nodes = tuple[int, ...]
Burden = frozenset[Nodes]
_NO_BURDEN: Burden = frozenset()


class _Junctions:
    """The nodes that bans pass through, with the burdens at each."""

    def __init__(self, bans: Iterable[Nodes], tail: IndexArray, head: IndexArray) -> None:
        self._begun: dict[Nodes, set[Nodes]] = defaultdict(set)
        self.burdens: dict[int, set[Burden]] = {}
        for ban in bans:
            self._begun[ban[:2]].add(ban[2:])
            self.burdens |= {node: set() for node in ban[1:-1]}
        split = list(self.burdens)
        self.touches = np.isin(tail, split) | np.isin(head, split)
        roads = set(zip(tail[self.touches].tolist(), head[self.touches].tolist(), strict=True))
        self._exits: dict[int, list[int]] = defaultdict(list)
        for start, end in roads:
            self._exits[start].append(end)
        self._spread([(end, self.after(_NO_BURDEN, start, end)) for start, end in roads])
        self._spread(list(self._unions()))

    def after(self, burden: Burden, start: int, end: int) -> Burden | None:
        """Return the burden after driving from `start` to `end`, or `None` if that is banned."""
        if (end,) in burden:
            return None
        still = {rest[1:] for rest in burden if rest[0] == end}
        return frozenset(still.union(self._begun.get((start, end), ())))

    def most_open_first(self, node: int) -> list[Burden]:
        """Return the burdens at a node, in an order that is the same in every run."""

        def weight(burden: Burden) -> tuple[int, int, list[Nodes]]:
            return sum(len(rest) == 1 for rest in burden), len(burden), sorted(burden)

        return sorted(self.burdens[node], key=weight)

    def _spread(self, arrivals: list[tuple[int, Burden | None]]) -> None:
        while arrivals:
            node, burden = arrivals.pop()
            if burden is not None and burden not in self.burdens.get(node, [burden]):
                self.burdens[node].add(burden)
                arrivals += [(end, self.after(burden, node, end)) for end in self._exits[node]]

    def _unions(self) -> Iterator[tuple[int, Burden | None]]:
        for node, burdens in self.burdens.items():
            for end in self._exits[node]:
                if leaving_open := [burden for burden in burdens if (end,) not in burden]:
                    yield node, _NO_BURDEN.union(*leaving_open)


def split_for_bans(
    node_count: int, tail: IndexArray, head: IndexArray, bans: Iterable[Nodes]
) -> Approaches:
    """Return the graph whose paths are those that drive no ban whole. Some nodes may be lost."""
    # A loop is never driven, or it would lift any ban at its node.
    edges = np.flatnonzero(tail != head)
    junctions = _Junctions(bans, tail[edges], head[edges])
    node = list(range(node_count))
    vertices: dict[int, dict[Burden, int]] = {}
    arcs: list[tuple[int, int, int]] = []
    for junction in sorted(junctions.burdens):
        burdens = junctions.most_open_first(junction)
        own = vertices[junction] = {burden: len(node) + n for n, burden in enumerate(burdens)}
        node += [junction] * len(own)
        arcs += [(own[less], own[more], NO_EDGE) for less in own for more in own if less < more]
    for edge in edges[junctions.touches].tolist():
        start, end = int(tail[edge]), int(head[edge])
        for burden, vertex in vertices.get(start, {_NO_BURDEN: start}).items():
            if (left := junctions.after(burden, start, end)) is not None:
                ends = vertices.get(end, {_NO_BURDEN: end})
                arcs += [(vertex, ends[more], edge) for more in ends if left <= more]
    plain = edges[~junctions.touches]
    parts = new_arcs(tail[plain], head[plain], plain), new_arcs(*np.reshape(arcs, (-1, 3)).T)
    return connected(np.array(node, np.int32), np.ones(len(node), np.bool_), np.concatenate(parts))
