import networkx as nx
import numpy as np
import pandas as pd
import pytest

from fleetsim.network import Network
from fleetsim.network.walking import stopping_places, walking_graph, walks_within
from tests.network.road_graphs import tangle

ONE_M_PER_S = 3.6


def network_of(tail, head, length_m, **columns):
    nodes = pd.DataFrame({"node_id": np.arange(max(tail) + 1), "lat": 0.0, "lon": 0.0})
    edges = {"from_node": tail, "to_node": head, "length_m": length_m, "travel_time_s": 1.0}
    return Network(nodes, pd.DataFrame(edges | columns))


@pytest.mark.parametrize("seed", range(3))
def test_walks_ignore_one_way_rules_and_reach_exactly_the_nodes_within_each_limit(seed):
    roads = tangle(seed)
    length_m = roads.length_m + 25
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(zip(roads.tail, roads.head, length_m, strict=True))
    sources, limits_s = [0, 7, 7, 30], [100.0, 0.0, 175.0, np.inf]
    footways = walking_graph(network_of(roads.tail, roads.head, length_m), ONE_M_PER_S)
    walks = walks_within(footways, sources, limits_s)
    for index, (source, limit_s) in enumerate(zip(sources, limits_s, strict=True)):
        own = slice(*walks.first[index : index + 2])
        expected = nx.single_source_dijkstra_path_length(graph, source, cutoff=limit_s)
        assert dict(zip(walks.node[own], walks.time_s[own], strict=True)) == expected
        assert walks.node[own][0] == source
        assert (np.diff(walks.time_s[own]) >= 0).all()
    np.testing.assert_array_equal(walks.distance_m, walks.time_s)


def test_nobody_walks_along_a_motorway_or_its_ramps():
    highway = ["residential", "motorway_link", "motorway", None]
    ring = network_of([0, 1, 2, 3], [1, 2, 3, 0], 10.0, highway=highway)
    walks = walks_within(walking_graph(ring, ONE_M_PER_S), [1, 2], [np.inf, np.inf])
    assert walks.node.tolist() == [1, 0, 3, 2]
    assert walks.time_s.tolist() == [0, 10, 20, 0]


def test_riders_may_stop_at_the_foot_of_a_ramp_but_not_on_it_or_on_the_motorway():
    highway = ["residential", "motorway_link", "motorway_link", "motorway", None]
    ring = network_of([0, 1, 2, 3, 4], [1, 2, 3, 4, 0], 10.0, highway=highway)
    assert stopping_places(ring).tolist() == [True, True, False, False, False]


def test_no_sources_give_no_walks():
    walks = walks_within(walking_graph(network_of([0, 1], [1, 0], 10.0), 5), [], [])
    assert (walks.first.tolist(), len(walks.node)) == ([0], 0)
