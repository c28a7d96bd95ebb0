"""The routing back end for small networks: a table of every pair."""

import numpy as np

from fleetsim.compiled import Workers, kernel
from fleetsim.network.routing import Routes
from fleetsim.network.search import NO_NODE, Graph, Search, begin, new_search, reach, settle_next
from fleetsim.network.units import LENGTH_BITS, LENGTH_MASK, UNREACHED

MAX_TABLE_NODES = 12_000
"""The table takes 8 bytes a pair: 1.2 GB at this size."""


def build_table(reversed_roads: Graph, workers: Workers) -> Routes:
    """Search backwards from every node."""
    node_count = len(reversed_roads.first) - 1
    shape = (node_count, node_count)
    routes = Routes(np.empty(shape, np.int32), np.empty(shape, np.int32))
    workers.run(
        lambda share: _fill_rows(
            reversed_roads, new_search(node_count), routes, share, workers.count
        )
    )
    return routes


@kernel
def _fill_rows(graph: Graph, search: Search, routes: Routes, first_row: int, stride: int) -> None:
    for destination in range(first_row, len(search.cost), stride):
        begin(search)
        reach(search, destination, 0, NO_NODE)
        for _ in range(len(search.cost)):
            origin = settle_next(graph, search, UNREACHED)
            routes.ticks[destination, origin] = search.cost[origin] >> LENGTH_BITS
            routes.length_cm[destination, origin] = search.cost[origin] & LENGTH_MASK
