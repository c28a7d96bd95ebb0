"""Trees of fastest paths, by a Dijkstra search that goes on only when a query needs it to."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FloatArray, IndexArray, LongArray, inline_step, kernel
from fleetsim.network.search import NO_NODE, Graph, Search, begin, new_search, reach, settle_next
from fleetsim.network.units import cost_length_m, cost_limit, cost_time_s

_SIZE, _RADIUS = 0, 1


class _Settled(NamedTuple):
    """The nodes whose times are final."""

    nodes: IndexArray
    """Nearest first."""
    extent: LongArray
    """How many nodes are settled, and the cost of the last."""


class LowerBounds(NamedTuple):
    """A tree as far as it has grown, for kernels. Read it with `lower_bound_s`."""

    cost: LongArray
    radius: int


@inline_step
def lower_bound_s(bounds: LowerBounds, node: int) -> float:
    """Return a node's time if it is settled, and else the time of the last node that was."""
    return cost_time_s(min(bounds.cost[node], bounds.radius))


class Tree:
    """Times from one root or, on a reversed graph, to it."""

    def __init__(self, graph: Graph) -> None:
        node_count = len(graph.first) - 1
        self.graph = graph
        self.root = NO_NODE
        self._search = new_search(node_count)
        self._settled = _Settled(np.empty(node_count, np.int32), np.zeros(2, np.int64))

    def set_root(self, root: int) -> None:
        """Start from `root`. What has grown is kept if the root is the same."""
        if root != self.root:
            self.root = root
            _restart(self._search, self._settled, root)

    def times_s(self, nodes: IndexArray, limits_s: FloatArray | float = np.inf) -> FloatArray:
        """Return each node's time, or infinity where it is over the limit beside it."""
        return _times_s(
            self.graph,
            self._search,
            self._settled,
            nodes,
            np.full(len(nodes), limits_s, np.float64),
        )

    def time_s(self, node: int) -> float:
        """Return one node's time, which is infinite if no path leads there."""
        return float(self.times_s(np.array([node], np.int32))[0])

    def distance_m(self, node: int) -> float:
        """Return the length of the fastest path of a node that can be reached."""
        self.time_s(node)
        return cost_length_m(int(self._search.cost[node]))

    def within(self, limit_s: float) -> tuple[IndexArray, FloatArray]:
        """Return the nodes whose time is at most `limit_s`, nearest first, and their times."""
        return _within(self.graph, self._search, self._settled, limit_s)

    def path(self, node: int) -> list[int]:
        """Return the nodes from one that can be reached back to the root."""
        self.time_s(node)
        return path_back(self._search, node)

    @property
    def lower_bounds(self) -> LowerBounds:
        """Lower bounds on every node's time, without growing further."""
        return LowerBounds(self._search.cost, int(self._settled.extent[_RADIUS]))


def path_back(search: Search, node: int) -> list[int]:
    """Return the nodes from a settled one back to its source."""
    nodes = [node]
    while search.parent[nodes[-1]] != NO_NODE:
        nodes.append(int(search.parent[nodes[-1]]))
    return nodes


@kernel
def _restart(search: Search, settled: _Settled, root: int) -> None:
    begin(search)
    reach(search, root, 0, NO_NODE)
    settled.extent[_SIZE] = 0
    settled.extent[_RADIUS] = 0


@kernel
def _times_s(
    graph: Graph, search: Search, settled: _Settled, nodes: IndexArray, limits_s: FloatArray
) -> FloatArray:
    times_s = np.empty(len(nodes))
    for position in range(len(nodes)):
        node, limit = nodes[position], cost_limit(max(limits_s[position], -1.0))
        while search.cost[node] > settled.extent[_RADIUS]:
            if not _grow(graph, search, settled, limit):
                break
        is_within = search.cost[node] <= limit
        times_s[position] = cost_time_s(search.cost[node]) if is_within else np.inf
    return times_s


@kernel
def _within(
    graph: Graph, search: Search, settled: _Settled, limit_s: float
) -> tuple[IndexArray, FloatArray]:
    limit = cost_limit(limit_s)
    while _grow(graph, search, settled, limit):
        pass
    count = settled.extent[_SIZE]
    while count > 0 and search.cost[settled.nodes[count - 1]] > limit:
        count -= 1
    nodes, times_s = np.empty(count, np.int32), np.empty(count)
    for position in range(count):
        nodes[position] = settled.nodes[position]
        times_s[position] = cost_time_s(search.cost[nodes[position]])
    return nodes, times_s


@inline_step
def _grow(graph: Graph, search: Search, settled: _Settled, limit: int) -> bool:
    """Settle one more node, and tell whether there was one within `limit`."""
    node = settle_next(graph, search, limit)
    if node == NO_NODE:
        return False
    settled.nodes[settled.extent[_SIZE]] = node
    settled.extent[_SIZE] += 1
    settled.extent[_RADIUS] = search.cost[node]
    return True
