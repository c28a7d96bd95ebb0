import networkx as nx
import numpy as np
import pytest

from fleetsim.network.search import (
    NO_NODE,
    begin,
    build_graph,
    new_search,
    reach,
    reverse,
    settle_next,
)
from fleetsim.network.units import cost_limit
from tests.network.road_graphs import tangle


def test_a_graph_keeps_the_cheapest_parallel_arc_and_no_self_loop():
    graph = build_graph(3, *np.array([[2, 0, 0, 1, 0], [0, 1, 1, 1, 2], [4, 9, 3, 1, 5]]))
    assert [part.tolist() for part in graph] == [[0, 2, 2, 3], [1, 2, 0], [3, 5, 4]]


def test_reversing_a_graph_equals_building_it_backwards():
    roads = tangle(0)
    for found, expected in zip(reverse(roads.forward), roads.backward, strict=True):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("seed", range(4))
def test_a_reused_search_settles_in_order_exactly_the_nodes_within_its_limit(seed):
    roads = tangle(seed)
    forward, search = roads.forward, new_search(roads.node_count)
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(zip(roads.tail, roads.head, roads.cost.tolist(), strict=True))
    for sources, limit_s in [({0}, 14.5), ({5, 9}, np.inf), ({7}, 0.0), ({1, 2, 3}, 7.25)]:
        limit, settled = cost_limit(limit_s), {}
        begin(search)
        for source in sources:
            reach(search, source, 0, NO_NODE)
        while (node := settle_next(forward, search, limit)) != NO_NODE:
            settled[node] = search.cost[node]
            assert node in sources or search.parent[node] in settled
        assert settled == nx.multi_source_dijkstra_path_length(graph, sources, cutoff=limit)
        assert list(settled.values()) == sorted(settled.values())
