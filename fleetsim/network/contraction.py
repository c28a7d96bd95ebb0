"""Contraction hierarchies (Geisberger, Sanders, Schultes and Delling, 2008).

Nodes are taken out of the graph one at a time, the least important first. Shortcuts between a
node's neighbours keep the costs among the remaining nodes as they were. The hierarchy only feeds
`hub_labels` and is never searched, so a shortcut does not record the path that it stands for.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import IndexArray, LongArray, Records, kernel, step
from fleetsim.errors import InputError
from fleetsim.network.labels import ENTERING, LEAVING
from fleetsim.network.search import NO_NODE, Graph, Search, begin, new_search, pop_nearest, reach
from fleetsim.network.units import UNREACHED

NO_ARC = -1
ARC = np.dtype([("cost", "i8"), ("neighbour", "i4"), ("next", "i4"), ("hops", "i8")], align=True)
"""A link in a node's list of arcs. `hops` counts the roads that the arc stands for."""

MAX_ARCS = 100_000_000
"""Real roads need about 12 a node."""

_CONTRACTED, _ARCS, _ARCS_WANTED, _WORK = range(4)
_WORK_PER_CALL = 20_000_000
"""Arcs scanned before Python gets a turn, and with it Ctrl-C."""
_WITNESS_ARCS = 4_000
"""Arcs that one search may scan. Giving up early costs a needless shortcut, never exactness."""
_MAX_TRIED_PAIRS = 40_000
"""A node with more pairs of neighbours is assumed to need a shortcut for each."""
_PRIORITY_SCALE = 1_000


class Hierarchy(NamedTuple):
    """A graph under contraction. A contracted node keeps only its arcs to later nodes."""

    first_arc: IndexArray
    """The start of each list of arcs, by node and then `LEAVING` or `ENTERING`."""
    arcs: Records
    order: IndexArray
    """The nodes as they were contracted."""
    level: IndexArray
    """The longest chain of contracted nodes below each node."""
    counts: LongArray


def contract(reversed_roads: Graph) -> Hierarchy:
    """Contract every node."""
    node_count = len(reversed_roads.first) - 1
    hierarchy = Hierarchy(
        first_arc=np.full((node_count, 2), NO_ARC, np.int32),
        arcs=np.empty(3 * len(reversed_roads.head), ARC),
        order=np.empty(node_count, np.int32),
        level=np.zeros(node_count, np.int32),
        counts=np.zeros(4, np.int64),
    )
    queue, witnesses = new_search(node_count), new_search(node_count)
    _start(reversed_roads, hierarchy, queue)
    while hierarchy.counts[_CONTRACTED] < node_count:
        if hierarchy.counts[_ARCS_WANTED] > len(hierarchy.arcs):
            hierarchy = hierarchy._replace(arcs=_with_more_room(hierarchy))
        _contract_some(hierarchy, queue, witnesses)
    return hierarchy


def _with_more_room(hierarchy: Hierarchy) -> Records:
    wanted = hierarchy.counts[_ARCS_WANTED]
    if wanted > MAX_ARCS:
        raise InputError(
            "The network is too densely connected for a routing index. Give it one edge for each "
            "stretch of road, not one for each pair of places, or cut it down."
        )
    arcs = np.empty(min(2 * wanted, MAX_ARCS), ARC)
    arcs[: len(hierarchy.arcs)] = hierarchy.arcs
    return arcs


@kernel
def _start(reversed_roads: Graph, hierarchy: Hierarchy, queue: Search) -> None:
    """Copy the roads, and queue each node below any real priority so that it is rated first."""
    for head in range(len(hierarchy.order)):
        reach(queue, head, head - len(hierarchy.order), NO_NODE)
        for road in range(reversed_roads.first[head], reversed_roads.first[head + 1]):
            tail = int(np.int64(reversed_roads.head[road]))
            _link(hierarchy, tail, LEAVING, head, reversed_roads.cost[road], 1)
            _link(hierarchy, head, ENTERING, tail, reversed_roads.cost[road], 1)


@kernel
def _contract_some(hierarchy: Hierarchy, queue: Search, witnesses: Search) -> None:
    """Contract nodes until none is left, the call's work is done or the arcs need more room."""
    counts = hierarchy.counts
    counts[_WORK] = 0
    while counts[_CONTRACTED] < len(hierarchy.order) and counts[_WORK] < _WORK_PER_CALL:
        node = pop_nearest(queue, UNREACHED)
        priority, shortcuts = _rate(hierarchy, witnesses, node)
        # Priorities go stale as neighbours are contracted, so a node is rated again when it is
        # popped.
        is_due = priority <= queue.cost[node]
        if is_due:
            counts[_ARCS_WANTED] = counts[_ARCS] + 2 * shortcuts
        if not is_due or counts[_ARCS_WANTED] > len(hierarchy.arcs):
            queue.cost[node] = priority + 1
            reach(queue, node, priority, NO_NODE)
            if is_due:
                return
        else:
            _bypass(hierarchy, witnesses, node, np.bool_(True))
            _detach(hierarchy, node)
            hierarchy.order[counts[_CONTRACTED]] = node
            counts[_CONTRACTED] += 1


@step
def _rate(hierarchy: Hierarchy, witnesses: Search, node: int) -> tuple[int, int]:
    """Return how late `node` should be contracted, and the most shortcuts that it could need."""
    leaving, leaving_hops = _measure(hierarchy, node, LEAVING)
    entering, entering_hops = _measure(hierarchy, node, ENTERING)
    pairs = leaving * entering
    if pairs > _MAX_TRIED_PAIRS:
        added, added_hops = pairs, leaving * entering_hops + entering * leaving_hops
    else:
        added, added_hops = _bypass(hierarchy, witnesses, node, np.bool_(False))
    growth = added / max(leaving + entering, 1) + added_hops / max(leaving_hops + entering_hops, 1)
    return int(_PRIORITY_SCALE * (hierarchy.level[node] + 4 * growth)), pairs


@step
def _measure(hierarchy: Hierarchy, node: int, side: int) -> tuple[int, int]:
    """Count the arcs on one side of `node`, and their hops."""
    count = hops = 0
    arc = hierarchy.first_arc[node, side]
    while arc != NO_ARC:
        count += 1
        hops += hierarchy.arcs[arc]["hops"]
        arc = hierarchy.arcs[arc]["next"]
    return count, hops


@step
def _bypass(hierarchy: Hierarchy, witnesses: Search, node: int, add: np.bool_) -> tuple[int, int]:
    """Count the shortcuts that must replace `node`, and their hops. With `add`, add them too."""
    arcs = hierarchy.arcs
    count = all_hops = 0
    arc_in = hierarchy.first_arc[node, ENTERING]
    while arc_in != NO_ARC:
        tail = int(np.int64(arcs[arc_in]["neighbour"]))
        begin(witnesses)
        reach(witnesses, tail, 0, NO_NODE)
        last_work = hierarchy.counts[_WORK] + _WITNESS_ARCS
        arc_out = hierarchy.first_arc[node, LEAVING]
        while arc_out != NO_ARC:
            head = int(np.int64(arcs[arc_out]["neighbour"]))
            cost = arcs[arc_in]["cost"] + arcs[arc_out]["cost"]
            if not _has_witness(hierarchy, witnesses, node, head, cost, last_work):
                hops = arcs[arc_in]["hops"] + arcs[arc_out]["hops"]
                count += 1
                all_hops += hops
                if add:
                    _add_shortcut(hierarchy, tail, head, cost, hops)
            arc_out = arcs[arc_out]["next"]
        arc_in = arcs[arc_in]["next"]
    return count, all_hops


@step
def _has_witness(
    hierarchy: Hierarchy, search: Search, avoided: int, target: int, cost: int, last_work: int
) -> bool:
    """Carry `search` on until it finds a way round `avoided` for at most `cost`, or gives up."""
    work = hierarchy.counts[_WORK] + 1
    while search.cost[target] > cost and work < last_work:
        node = pop_nearest(search, cost)
        if node == NO_NODE:
            break
        arc = hierarchy.first_arc[node, LEAVING]
        while arc != NO_ARC and work < last_work:
            link = hierarchy.arcs[arc]
            if link["neighbour"] != avoided:
                reach(
                    search, int(np.int64(link["neighbour"])), search.cost[node] + link["cost"], node
                )
            work += 1
            arc = link["next"]
    hierarchy.counts[_WORK] = work
    return bool(search.cost[target] <= cost)


@step
def _add_shortcut(hierarchy: Hierarchy, tail: int, head: int, cost: int, hops: int) -> None:
    """Join two nodes, in place of any dearer arc between them."""
    arc = hierarchy.first_arc[tail, LEAVING]
    while arc != NO_ARC and hierarchy.arcs[arc]["neighbour"] != head:
        arc = hierarchy.arcs[arc]["next"]
        hierarchy.counts[_WORK] += 1
    if arc != NO_ARC:
        if hierarchy.arcs[arc]["cost"] <= cost:
            return
        _unlink(hierarchy, tail, LEAVING, head)
        _unlink(hierarchy, head, ENTERING, tail)
    _link(hierarchy, tail, LEAVING, head, cost, hops)
    _link(hierarchy, head, ENTERING, tail, cost, hops)


@step
def _detach(hierarchy: Hierarchy, node: int) -> None:
    """Make the remaining graph forget `node`."""
    for side in range(2):
        arc = hierarchy.first_arc[node, side]
        while arc != NO_ARC:
            neighbour = int(np.int64(hierarchy.arcs[arc]["neighbour"]))
            _unlink(hierarchy, neighbour, 1 - side, node)
            hierarchy.level[neighbour] = max(hierarchy.level[neighbour], hierarchy.level[node] + 1)
            arc = hierarchy.arcs[arc]["next"]


@step
def _link(hierarchy: Hierarchy, node: int, side: int, neighbour: int, cost: int, hops: int) -> None:
    link = hierarchy.arcs[hierarchy.counts[_ARCS]]
    link["cost"] = cost
    link["neighbour"] = neighbour
    link["hops"] = hops
    link["next"] = hierarchy.first_arc[node, side]
    hierarchy.first_arc[node, side] = hierarchy.counts[_ARCS]
    hierarchy.counts[_ARCS] += 1


@step
def _unlink(hierarchy: Hierarchy, node: int, side: int, neighbour: int) -> None:
    before, arc = NO_ARC, hierarchy.first_arc[node, side]
    while hierarchy.arcs[arc]["neighbour"] != neighbour:
        before, arc = arc, hierarchy.arcs[arc]["next"]
        hierarchy.counts[_WORK] += 1
    if before == NO_ARC:
        hierarchy.first_arc[node, side] = hierarchy.arcs[arc]["next"]
    else:
        hierarchy.arcs[before]["next"] = hierarchy.arcs[arc]["next"]
