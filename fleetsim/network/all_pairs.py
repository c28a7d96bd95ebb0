"""The routing back end for small networks: a table of every pair."""

from functools import partial

import numpy as np

from fleetsim.compiled import IndexArray, Workers, kernel
from fleetsim.network.routing import Routes, table_routes
from fleetsim.network.search import NO_NODE, Graph, Search, begin, new_search, reach, settle_next
from fleetsim.network.units import LENGTH_BITS, LENGTH_MASK, UNREACHED

MAX_TABLE_NODES = 8_000
"""The table takes 8 bytes a pair: 512 MB at this size. docs/routing.md weighs it up."""
_ROWS_PER_CALL = 512
"""Rows filled before Python gets a turn, and with it Ctrl-C."""


def build_table(reversed_roads: Graph, workers: Workers) -> Routes:
    """Search backwards from every node."""
    return table_routes(build_table_words(reversed_roads, workers), len(reversed_roads.first) - 1)


def build_table_words(reversed_roads: Graph, workers: Workers) -> IndexArray:
    """Return the table as one array, which `table_routes` reads."""
    node_count = len(reversed_roads.first) - 1
    words = np.empty(2 * node_count**2, np.int32)
    routes = table_routes(words, node_count)

    def fill(rows: IndexArray, share: int) -> None:
        own_rows = rows[share :: workers.count].copy()
        _fill_rows(reversed_roads, new_search(node_count), routes, own_rows)

    rows = np.arange(node_count, dtype=np.int32)
    for start in range(0, node_count, _ROWS_PER_CALL):
        workers.run(partial(fill, rows[start : start + _ROWS_PER_CALL]))
    return words


@kernel
def _fill_rows(graph: Graph, search: Search, routes: Routes, rows: IndexArray) -> None:
    for destination in rows:
        begin(search)
        reach(search, destination, 0, NO_NODE)
        for _ in range(len(search.cost)):
            origin = settle_next(graph, search, UNREACHED)
            routes.ticks[destination, origin] = search.cost[origin] >> LENGTH_BITS
            routes.length_cm[destination, origin] = search.cost[origin] & LENGTH_MASK
