from itertools import permutations

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from fleetsim import Network


def write(folder, edges, stops=(), crs="epsg:32632"):
    edges = pd.DataFrame(edges, columns=["from_node", "to_node", "travel_time"])
    ids = np.arange(edges["from_node"].max() + 1)
    places = {"pos_x": 696_000 + 100 * np.cos(ids), "pos_y": 5_331_000 + 100 * np.sin(ids)}
    nodes = pd.DataFrame({"node_index": ids, "is_stop_only": np.isin(ids, stops), **places})
    (base := folder / "base").mkdir()
    nodes.to_csv(base / "nodes.csv", index=False)
    edges.assign(distance=130, source_edge_id="").to_csv(base / "edges.csv", index=False)
    if crs:
        (base / "crs.info").write_text(f"{crs}\n")
    return folder


def two_way(*edges):
    return [edge for a, b, time_s in edges for edge in ((a, b, time_s), (b, a, time_s))]


def test_the_folder_or_its_base_is_read_in_the_system_of_crs_info(tmp_path):
    write(tmp_path, two_way((0, 1, 12.5), (1, 2, 20)))
    for folder in (tmp_path, tmp_path / "base"):
        network = Network.load(folder)
        assert network.travel_time_s(0, 2) == 32.5
        assert network.nodes["lat"][0] == pytest.approx(48.10, abs=0.01)
        assert [file.name for file in network.files] == ["nodes.csv", "edges.csv", "crs.info"]
        assert len(network.notes) == 1


def test_with_no_crs_info_it_lies_nowhere(tmp_path):
    network = Network.load(write(tmp_path, two_way((0, 1, 12)), crs=None))
    assert "no crs.info" in network.notes[0]
    assert network.crs.startswith("local")


@pytest.mark.parametrize("seed", range(3))
def test_no_route_cuts_through_a_zone_s_connectors(tmp_path, seed):
    rng, stops = np.random.default_rng(seed), (8, 9, 10)
    ring = [(node, (node + 1) % 8, rng.integers(20, 60)) for node in range(8)]
    spokes = [(s, end, rng.integers(5, 40)) for s in stops for end in rng.choice(8, 3, False)]
    network = Network.load(write(tmp_path, two_way(*ring, *spokes), stops))
    graph = nx.Graph()
    graph.add_weighted_edges_from([*ring, *spokes])
    for ends in permutations(range(11), 2):
        allowed = graph.subgraph({*range(8), *ends})
        assert network.travel_time_s(*ends) == nx.dijkstra_path_length(allowed, *ends)
    assert network.banned_turns


@pytest.mark.parametrize(
    "edges",
    [two_way((0, 2, 10), (2, 1, 10)), [(0, 2, 10), (2, 1, 10), *two_way((0, 1, 90))]],
    ids=["the only road", "the only way on"],
)
def test_a_way_through_a_stop_that_vehicles_need_stays_open_with_a_note(tmp_path, edges):
    network = Network.load(write(tmp_path, edges, stops=[2]))
    assert (len(network), network.travel_time_s(0, 1)) == (3, 20)
    assert "may so be faster than in FleetPy" in network.notes[0]
