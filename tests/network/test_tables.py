import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

from fleetsim import InputError, Network, Scenario
from fleetsim.files.saved_network import SAVED_FILES, save_network
from fleetsim.network.graph import to_saved
from fleetsim.network.loading import load_network

NODES = "node_id,lat,lon\n1,52,4\n2,52.001,4\n3,52.002,4\n"
HEADER = "from_node,to_node,length_m,travel_time_s\n"
EDGES = HEADER + "1,2,120,10\n2,3,120,20\n3,1,240,30\n"
UNTIMED = "from_node,to_node,length_m\n1,2,120\n2,1,120\n"


@pytest.fixture
def load(tmp_path):
    def load(nodes=NODES, edges=EDGES, **speeds):
        (tmp_path / "nodes.csv").write_text(nodes)
        (tmp_path / "edges.csv").write_text(edges)
        return Network.load(tmp_path, **speeds)

    return load


def test_zero_times_self_loops_and_parallel_edges_do_no_harm(load):
    network = load(edges=EDGES + "1,1,0,0\n1,2,500,4\n2,3,0,0\n3,2,0,0\n")
    assert network.travel_time_s(1, 3) == 4
    assert network.fastest_path(1, 3) == [1, 2, 3]
    assert [file.name for file in network.files] == ["nodes.csv", "edges.csv"]


def test_a_time_comes_from_the_file_else_the_limit_else_the_class_else_speed_kph(load):
    edges = (
        "from_node,to_node,length_m,travel_time_s,maxspeed,highway\n"
        "1,2,1000,7,60,primary\n2,3,1000,,60,residential\n3,2,1000,,0,residential\n2,1,1000,,,\n"
    )
    network = load(edges=edges, speed_kph=10, speed_factor=0.5)
    assert network.edges["travel_time_s"].tolist() == [14, 120, 240, 720]
    assert sum("imputed for 25.0%" in note for note in network.notes) == 2


def test_a_class_takes_its_speed_from_the_network_s_own_limits_when_it_has_enough(load):
    edges = "from_node,to_node,length_m,maxspeed,highway\n1,2,1000,,primary\n"
    assert load(edges=edges + "2,1,1000,20,primary\n" * 20).edges["travel_time_s"][0] == 180
    assert load(edges=edges + "2,1,1000,20,primary\n" * 19).edges["travel_time_s"][0] == 72


def test_the_limit_none_is_not_taken_for_a_blank(load):
    edges = "from_node,to_node,length_m,maxspeed,highway\n1,2,1300,none,road\n2,1,1300,NA,road\n"
    assert load(edges=edges).edges["travel_time_s"].tolist() == [36, 156]


def test_tags_that_give_no_speed_are_named(load):
    edges = "from_node,to_node,length_m,maxspeed,highway\n1,2,120,3O,road\n2,1,120,,primry\n"
    notes = " ".join(load(edges=edges).notes)
    assert "maxspeed of 1 edges: '3O'" in notes
    assert "highway of 1 edges: 'primry'" in notes


def test_footways_are_left_out_and_counted(load):
    edges = "from_node,to_node,length_m,highway\n1,2,120,primary\n2,1,120,primary\n1,2,9,steps\n"
    network = load(edges=edges)
    assert len(network.edges) == 2
    assert "Left out 1 edges that are footways" in network.notes[0]


def test_edges_with_only_numeric_ids_find_nodes_among_text_ids(load):
    network = load(nodes=NODES + "depot,52,4.1\n")
    assert network.nodes["node_id"].tolist() == ["1", "2", "3"]
    assert "Left out 1 of 4 nodes" in network.notes[0]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"edges": EDGES + "1,9,5,5\n"}, r"edges.csv, \w+ \d.*to_node is '9'"),
        ({"edges": EDGES + "1,2,-5,5\n"}, r"edges.csv, \w+ \d.*length_m is -5"),
        ({"edges": EDGES + "1,2,5,1e12\n"}, r"edges.csv, \w+ \d.*travel_time_s is 1e\+12"),
        ({"edges": EDGES + "1,2,5,inf\n"}, r"edges.csv, \w+ \d.*travel_time_s is '?inf"),
        ({"edges": EDGES + "1,2,5,\n"}, r"edges.csv, \w+ \d.*no travel_time_s"),
        ({"edges": HEADER}, "no roads"),
        ({"edges": HEADER + "1,2,120,10\n"}, "no two nodes can reach each other"),
        ({"edges": HEADER + "1,2,1,9e5\n2,3,1,9e5\n3,1,1,9e5\n"}, "limit of 1,000,000 s"),
        ({"edges": HEADER + "1,2,9e6,0\n2,3,9e6,0\n3,1,9e6,0\n"}, "limit of 10,000 km"),
        ({"edges": UNTIMED}, "Set network.speed_kph"),
        ({"speed_kph": 30}, "speed_kph does not apply"),
        ({"speed_factor": 0}, "above 0"),
        ({"speed_factor": 1e-9}, "limit of 1,000,000 s"),
        ({"nodes": NODES + "3,52,4\n"}, r"nodes.csv, \w+ \d.*earlier row"),
        ({"nodes": NODES + "4,-122.4,37.7\n"}, r"nodes.csv, \w+ \d.*swapped"),
        ({"nodes": NODES + "4,5800000,600000\n"}, "write degrees"),
        ({"nodes": "node_id,lat,lon,homes\n1,52,4,many\n"}, "homes is 'many'"),
    ],
)
def test_bad_tables_are_refused_with_the_place_and_the_cause(load, given, message):
    with pytest.raises(InputError, match=message):
        load(**given)


def test_paths_that_hold_no_network_are_refused(tmp_path):
    (tmp_path / "roads.dat").write_text("roads")
    cases = {"": "no nodes.csv", "gone": "no such file", "roads.dat": "not a kind of network"}
    for name, message in cases.items():
        with pytest.raises(InputError, match=message):
            Network.load(tmp_path / name)


def test_a_network_whose_edges_add_up_past_the_limits_loads_if_its_paths_do_not():
    settings = {"generate": "grid", "rows": 30, "columns": 30, "block_m": 10_000}
    edges = load_network(Scenario.from_settings({"network": settings}).network).edges
    assert edges["length_m"].sum() > 3e7
    assert edges["travel_time_s"].sum() > 3e6


@pytest.mark.parametrize("ids", [["7", "10", "2"], [2**40, 5, -1], ["NA", " a", "007"]])
def test_saved_tables_give_the_same_network_again(ids, tmp_path):
    graph = nx.DiGraph()
    for number, node in enumerate(ids):
        graph.add_node(
            node, lat=52 + number / 700, lon=4, homes=number / 3, **{"Shop floor": np.pi}
        )
    nx.add_cycle(graph, ids, length=1000 / 3, highway="primary")
    bend = shapely.LineString([(4, 52), (4.001, 52.001), (4, 52 + 1 / 700)])
    graph.edges[ids[0], ids[1]].update(geometry=bend, highway=None, travel_time=1 / 3)
    network = Network.from_networkx(graph)
    save_network(tmp_path / "saved", to_saved(network))
    again = Network.load(tmp_path / "saved")
    assert {file.name for file in (tmp_path / "saved").iterdir()} == set(SAVED_FILES)
    assert again.nodes["node_id"].tolist() == ids
    assert list(again.nodes) == ["node_id", "lat", "lon", "homes", "shop_floor"]
    assert again.edges["geometry"].dropna().tolist() == [bend.wkb]
    pd.testing.assert_frame_equal(again.nodes, network.nodes, check_exact=True)
    pd.testing.assert_frame_equal(again.edges, network.edges, check_exact=True)


def test_swapped_coordinates_that_are_both_in_range_are_told_by_the_lengths(load, data):
    nodes, edges = ((data / "manhattan" / name).read_text() for name in ("nodes.csv", "edges.csv"))
    with pytest.raises(InputError, match="swapped"):
        load(nodes.replace("lat,lon", "lon,lat"), edges)
