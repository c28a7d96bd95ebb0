"""Dijkstra's search, one settled node at a time, so that a caller can stop it where it likes.

    begin(search)
    reach(search, source, 0, NO_NODE)
    node = settle_next(graph, search, limit)
    while node != NO_NODE:
        ...  # search.cost[node] is final
        node = settle_next(graph, search, limit)

Starting again takes time in proportion to the last search, not to the graph.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import IndexArray, LongArray, inline_step, step
from fleetsim.network.units import UNREACHED

NO_NODE = -1
_NOT_QUEUED = -1
_QUEUED, _TOUCHED = 0, 1


class Graph(NamedTuple):
    """Arcs by tail: those of `node` are `first[node]` up to `first[node + 1]`."""

    first: IndexArray
    head: IndexArray
    cost: LongArray


def build_graph(node_count: int, tail: IndexArray, head: IndexArray, cost: LongArray) -> Graph:
    """Sort arcs into a `Graph`, without self loops and with the cheapest of parallel arcs."""
    order = np.lexsort((cost, head, tail))
    tail, head, cost = tail[order], head[order], cost[order]
    keep = tail != head
    keep[1:] &= (tail[1:] != tail[:-1]) | (head[1:] != head[:-1])
    first = np.searchsorted(tail[keep], np.arange(node_count + 1))
    return Graph(first.astype(np.int32), head[keep].astype(np.int32), cost[keep].astype(np.int64))


def reverse(graph: Graph) -> Graph:
    """Turn every arc round."""
    node_count = len(graph.first) - 1
    tail = np.repeat(np.arange(node_count, dtype=np.int32), np.diff(graph.first))
    return build_graph(node_count, graph.head, tail, graph.cost)


class Search(NamedTuple):
    """The working memory of one search at a time."""

    cost: LongArray
    """The least cost found to each node, or `UNREACHED`."""
    parent: IndexArray
    """The node before each reached node, or `NO_NODE` for a source."""
    heap: IndexArray
    heap_slot: IndexArray
    touched: IndexArray
    counts: LongArray


def new_search(node_count: int) -> Search:
    """Allocate a search for a graph of `node_count` nodes."""
    return Search(
        cost=np.full(node_count, UNREACHED, np.int64),
        parent=np.empty(node_count, np.int32),
        heap=np.empty(node_count, np.int32),
        heap_slot=np.full(node_count, _NOT_QUEUED, np.int32),
        touched=np.empty(node_count, np.int32),
        counts=np.zeros(2, np.int64),
    )


@step
def begin(search: Search) -> None:
    """Forget the last search."""
    for position in range(search.counts[_TOUCHED]):
        node = search.touched[position]
        search.cost[node] = UNREACHED
        search.heap_slot[node] = _NOT_QUEUED
    search.counts[_QUEUED] = 0
    search.counts[_TOUCHED] = 0


@inline_step
def reach(search: Search, node: int, cost: int, parent: int) -> None:
    """Queue `node` at `cost`, unless it has been reached as cheaply."""
    if cost >= search.cost[node]:
        return
    if search.cost[node] == UNREACHED:
        search.touched[search.counts[_TOUCHED]] = node
        search.counts[_TOUCHED] += 1
    search.cost[node] = cost
    search.parent[node] = parent
    slot = search.heap_slot[node]
    if slot == _NOT_QUEUED:
        slot = search.counts[_QUEUED]
        search.counts[_QUEUED] += 1
    while slot > 0 and search.cost[search.heap[(slot - 1) // 2]] > cost:
        _place(search, search.heap[(slot - 1) // 2], slot)
        slot = (slot - 1) // 2
    _place(search, node, slot)


@inline_step
def pop_nearest(search: Search, limit: int) -> int:
    """Take the cheapest queued node, or return `NO_NODE` if none costs at most `limit`."""
    if search.counts[_QUEUED] == 0 or search.cost[search.heap[0]] > limit:
        return NO_NODE
    nearest: int = search.heap[0]
    search.counts[_QUEUED] -= 1
    size = search.counts[_QUEUED]
    last = search.heap[size]
    slot = 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        if child + 1 < size:
            child += search.cost[search.heap[child + 1]] < search.cost[search.heap[child]]
        if search.cost[search.heap[child]] >= search.cost[last]:
            break
        _place(search, search.heap[child], slot)
        slot = child
    _place(search, last, slot)
    search.heap_slot[nearest] = _NOT_QUEUED
    return nearest


@inline_step
def settle_next(graph: Graph, search: Search, limit: int) -> int:
    """Like `pop_nearest`, and queue the node's neighbours."""
    node = pop_nearest(search, limit)
    if node != NO_NODE:
        for arc in range(graph.first[node], graph.first[node + 1]):
            reach(search, graph.head[arc], search.cost[node] + graph.cost[arc], node)
    return node


@inline_step
def _place(search: Search, node: int, slot: int) -> None:
    search.heap[slot] = node
    search.heap_slot[node] = slot
