import copy

import networkx as nx
import osmnx
import pandas as pd
import pyproj
import pytest
import shapely

from fleetsim import InputError, Network, Scenario
from fleetsim.network.loading import load_network
from tests.network.turn_cases import blocks

BEND = [(4.0, 52.0), (4.001, 52.0005), (4.0, 52.001)]


def street(kind=nx.Graph, **edge):
    graph = kind()
    graph.add_nodes_from([(1, {"x": 4.0, "y": 52.0}), (2, {"x": 4.0, "y": 52.001})])
    graph.add_edge(1, 2, **edge)
    return graph


def test_an_undirected_edge_is_a_two_way_street_whose_shape_runs_each_way():
    graph = street(length=200, maxspeed=["18", "54"], geometry=shapely.LineString(BEND))
    before = copy.deepcopy(graph)
    network = Network.from_networkx(graph)
    _, edges = network.to_geodataframes()
    assert edges["travel_time_s"].tolist() == [20, 20]
    assert [list(line.coords) for line in edges.geometry] == [BEND, BEND[::-1]]
    assert nx.utils.graphs_equal(graph, before)


def test_a_missing_length_is_measured_along_the_shape_or_else_straight():
    bent = Network.from_networkx(street(geometry=shapely.LineString(BEND)), speed_kph=30)
    straight = Network.from_networkx(street(), speed_kph=30)
    assert bent.edges["length_m"][0] == pytest.approx(176.4, abs=0.1)
    assert straight.edges["length_m"][0] == pytest.approx(111.2, abs=0.1)
    assert "Measured 2 edges" in straight.notes[0]


def test_any_hashable_id_can_be_asked_for():
    graph = nx.grid_2d_graph(2, 3)
    for row, column in graph:
        graph.nodes[row, column].update(lat=row / 1000, lon=column / 1000)
    nx.set_edge_attributes(graph, 10, "travel_time_s")
    assert Network.from_networkx(graph).travel_time_s((0, 0), (1, 2)) == 30


@pytest.mark.parametrize(
    "crs", ["EPSG:32631", "{'init': 'epsg:32631'}", "+proj=utm +zone=31 +ellps=WGS84 +units=m"]
)
def test_projected_graphml_comes_back_in_degrees(tmp_path, crs):
    project = pyproj.Transformer.from_crs(4326, 32631, always_xy=True).transform
    points = [project(*point) for point in BEND]
    graph = street(length="200", highway="primary", geometry=shapely.LineString(points).wkt)
    graph.graph["crs"] = crs
    for node, (x, y) in ((1, points[0]), (2, points[-1])):
        graph.nodes[node].update(x=str(x), y=str(y))
    nx.write_graphml(graph, tmp_path / "old.graphml.gz")
    nodes, edges = Network.load(tmp_path / "old.graphml.gz").to_geodataframes()
    assert nodes["node_id"].tolist() == [1, 2]
    assert nodes["lat"].tolist() == pytest.approx([52, 52.001], abs=1e-7)
    assert edges.geometry[0].equals_exact(shapely.LineString(BEND), 1e-7)


def test_exported_graphml_is_read_by_fleetsim_and_by_osmnx(tmp_path):
    graph = street(nx.MultiGraph, length=200, highway="primary", geometry=shapely.LineString(BEND))
    graph.add_edge(1, 2, length=120, highway="residential")
    graph.nodes[1]["homes"] = 2.5
    network = Network.from_networkx(graph)
    network.to_graphml(tmp_path / "out.graphml")
    again = Network.load(tmp_path / "out.graphml")
    pd.testing.assert_frame_equal(again.nodes, network.nodes)
    pd.testing.assert_frame_equal(again.edges, network.edges)
    assert osmnx.load_graphml(tmp_path / "out.graphml").size("length") == 640


def test_the_scenario_s_speeds_apply_to_a_given_network_or_are_refused():
    slow = Scenario.from_settings({"network.speed_factor": 0.5})
    fixed = Scenario.from_settings({"network.speed_kph": 36})
    network = load_network(fixed.network, given=street(length=200))
    assert load_network(slow.network, given=network).edges["travel_time_s"].tolist() == [40, 40]
    assert load_network(slow.network, given=network.to_networkx()).edges[
        "travel_time_s"
    ].tolist() == [40, 40]
    assert network.edges["travel_time_s"].tolist() == [20, 20]
    assert load_network(Scenario.from_settings({}).network, given=network) is network
    for given in (network, network.to_networkx()):
        with pytest.raises(InputError, match="speed_kph does not apply"):
            load_network(fixed.network, given=given)


def changed(graph, node=(), **attributes):
    graph.nodes[1].update(node)
    graph.graph.update(attributes)
    return graph


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ("roads.graphml", "is a str"),
        (nx.DiGraph(), "no roads"),
        (nx.path_graph(2), "node 0: it has no coordinates"),
        (nx.Graph([(1, "1")]), "both written 1"),
        (street(length="far"), "edge from 1 to 2: its length is 'far'"),
        (street(geometry="POINT (4 52)"), "not a line"),
        (street(geometry="LINESTRING (0 0, 500 500)"), "not in degrees"),
        (changed(street(), {"x": 6e5, "y": 5e6}), "network.crs"),
        (changed(street(), crs="flat"), "crs 'flat' is unknown"),
    ],
)
def test_bad_graphs_are_refused(graph, message):
    with pytest.raises(InputError, match=message):
        Network.from_networkx(graph, speed_kph=30)


@pytest.mark.parametrize("text", ["", "<graphml><graph>", "<html/>"])
def test_a_file_that_is_not_graphml_is_refused(tmp_path, text):
    (tmp_path / "a.graphml").write_text(text)
    with pytest.raises(InputError, match="not GraphML"):
        Network.load(tmp_path / "a.graphml")


def test_nodes_in_degrees_and_nodes_in_the_graph_s_crs_may_be_mixed():
    x, y = pyproj.Transformer.from_crs(4326, 32631, always_xy=True).transform(4, 52.001)
    graph = changed(street(), {"lon": 4, "lat": 52}, crs="EPSG:32631")
    graph.nodes[2].update(x=x, y=y)
    nodes = Network.from_networkx(graph, speed_kph=30).nodes
    assert nodes["lat"].tolist() == pytest.approx([52, 52.001], abs=1e-7)


@pytest.mark.parametrize("name", [int, "n'{}".format])
def test_banned_turns_survive_a_graph_and_graphml(tmp_path, name):
    graph = nx.relabel_nodes(blocks().to_networkx(), name)
    bans = ((name(0), name(1), name(11)), (name(10), name(11), name(12), name(22)))
    graph.graph["banned_turns"] = [*bans, (name(0), name(1), name(22))]
    network = Network.from_networkx(graph)
    assert "Left out 1 banned_turns" in " ".join(network.notes)
    network.to_graphml(tmp_path / "out.graphml")
    again = Network.load(tmp_path / "out.graphml"), Network.from_networkx(network.to_networkx())
    assert [each.banned_turns for each in (network, *again)] == [bans] * 3
    assert Network.load(tmp_path / "out.graphml", turn_restrictions=False).banned_turns == ()


@pytest.mark.parametrize("stated", ["1 2 1", "[[[", [1, 2, 1], [[1, 2]], 7])
def test_banned_turns_that_are_no_paths_are_refused(stated):
    with pytest.raises(InputError, match="banned_turns is not understood"):
        Network.from_networkx(changed(street(), banned_turns=stated), speed_kph=30)
