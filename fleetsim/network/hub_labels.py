"""The routing back end for large networks: hub labels, built from a contraction hierarchy.

After Abraham, Delling, Goldberg and Werneck, "Hierarchical hub labelings for shortest paths"
(2012). Nodes are labelled from the most important down. Each takes the hubs of the nodes above it,
less those to which a more important hub gives as cheap a way. A hub is known by its rank, from 0
for the most important node.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import IndexArray, LongArray, kernel, step
from fleetsim.errors import InputError
from fleetsim.network.contraction import NO_ARC, Hierarchy, contract
from fleetsim.network.labels import ENTERING, LEAVING, cost_at, hub_at
from fleetsim.network.search import Graph, reverse
from fleetsim.network.units import LENGTH_BITS, LENGTH_MASK, UNREACHED

MAX_INDEX_NODES = 2_000_000
MAX_LABEL_WORDS = 2**31 - 1
"""Labels are found by 32-bit positions, which reach 8 GiB."""
_WORK_PER_CALL = 100_000_000
"""Label entries read before Python gets a turn, and with it Ctrl-C."""


class _Draft(NamedTuple):
    """The label that is being made."""

    hubs: IndexArray
    cost: LongArray
    """By hub; `UNREACHED` between labels."""


def build_labels(reversed_roads: Graph) -> IndexArray:
    """Return the labels of all nodes, laid out as `labels` describes."""
    node_count = len(reversed_roads.first) - 1
    hierarchy = contract(reversed_roads)
    # Where every road is the same both ways, so are a node's two labels, and one is kept.
    sides = 1 if _is_two_way(reversed_roads) else 2
    draft = _Draft(np.empty(node_count, np.int32), np.full(node_count, UNREACHED, np.int64))
    rank, used = 0, 2 * node_count
    labels = np.zeros(used, np.int32)
    most_per_node = sides * (1 + 3 * node_count)
    while rank < node_count:
        if used + most_per_node > len(labels):
            _grow(labels, used + most_per_node)
        rank, used = _label_some(hierarchy, draft, labels, sides, rank, used, most_per_node)
    labels.resize(used, refcheck=False)
    return labels


def _is_two_way(graph: Graph) -> bool:
    back = reverse(graph)
    return (
        np.array_equal(graph.first, back.first)
        and np.array_equal(graph.head, back.head)
        and np.array_equal(graph.cost, back.cost)
    )


def _grow(labels: IndexArray, wanted: int) -> None:
    if wanted > MAX_LABEL_WORDS:
        raise InputError(
            "The network's routing index would pass the limit of 8 GiB. "
            "Cut the network down to the area that is served."
        )
    # In place, since a copy would double the peak memory.
    labels.resize(min(wanted + wanted // 4, MAX_LABEL_WORDS), refcheck=False)


@kernel
def _label_some(
    hierarchy: Hierarchy,
    draft: _Draft,
    labels: IndexArray,
    sides: int,
    rank: int,
    used: int,
    most_per_node: int,
) -> tuple[int, int]:
    """Label nodes from `rank` on while work and room last. Return the new `rank` and `used`."""
    node_count = len(hierarchy.order)
    work = 0
    while rank < node_count and used + most_per_node <= len(labels) and work < _WORK_PER_CALL:
        node = hierarchy.order[node_count - 1 - rank]
        for side in range(sides):
            size = _inherit(hierarchy, draft, labels, node, side)
            work += size * size
            size = _prune(hierarchy, draft, labels, side, size)
            draft.hubs[size] = rank
            draft.cost[rank] = 0
            labels[2 * node + side] = used
            used = _write(draft, size + 1, labels, used)
        if sides == 1:
            labels[2 * node + ENTERING] = labels[2 * node + LEAVING]
        rank += 1
    return rank, used


@step
def _inherit(hierarchy: Hierarchy, draft: _Draft, labels: IndexArray, node: int, side: int) -> int:
    """Draft, in ascending order, the hubs of the neighbours above `node`. Return their number."""
    size = 0
    arc = hierarchy.first_arc[node, side]
    while arc != NO_ARC:
        link = hierarchy.arcs[arc]
        start = labels[2 * link["neighbour"] + side]
        for entry in range(labels[start]):
            hub, cost = hub_at(labels, start, entry), link["cost"] + cost_at(labels, start, entry)
            if cost < draft.cost[hub]:
                if draft.cost[hub] == UNREACHED:
                    _insert(draft.hubs, size, hub)
                    size += 1
                draft.cost[hub] = cost
        arc = link["next"]
    return size


@step
def _insert(hubs: IndexArray, size: int, hub: int) -> None:
    slot = size
    while slot > 0 and hubs[slot - 1] > hub:
        hubs[slot] = hubs[slot - 1]
        slot -= 1
    hubs[slot] = hub


@step
def _prune(hierarchy: Hierarchy, draft: _Draft, labels: IndexArray, side: int, size: int) -> int:
    """Drop each hub that a more important one serves as well. Return the number left."""
    kept = 0
    for position in range(size):
        hub = draft.hubs[position]
        hub_node = hierarchy.order[len(hierarchy.order) - 1 - hub]
        if _is_covered(draft, labels, labels[2 * hub_node + 1 - side], draft.cost[hub]):
            draft.cost[hub] = UNREACHED
        else:
            draft.hubs[kept] = hub
            kept += 1
    return kept


@step
def _is_covered(draft: _Draft, labels: IndexArray, start: int, cost: int) -> bool:
    """Tell whether the draft meets a hub's own label, short of the hub itself, within `cost`."""
    for entry in range(labels[start] - 2, -1, -1):
        if draft.cost[hub_at(labels, start, entry)] + cost_at(labels, start, entry) <= cost:
            return True
    return False


@step
def _write(draft: _Draft, size: int, labels: IndexArray, start: int) -> int:
    """Move the draft into `labels` at `start`, and return where it ends."""
    labels[start] = size
    for entry in range(size):
        hub = draft.hubs[entry]
        labels[start + 1 + entry] = hub
        labels[start + 1 + size + 2 * entry] = draft.cost[hub] >> LENGTH_BITS
        labels[start + 2 + size + 2 * entry] = draft.cost[hub] & LENGTH_MASK
        draft.cost[hub] = UNREACHED
    return start + 1 + 3 * size
