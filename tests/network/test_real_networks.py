import functools

import numpy as np
import osmnx
import pytest

from fleetsim import InputError, Network, Scenario
from fleetsim.files.notes import is_warning
from fleetsim.network.travel_times import load_travel_times

load = functools.cache(Network.load)

# Nodes, edges, kilometres of edges, and part of a note.
EXPECTED = {
    "osm/Delft.graphml": (2128, 4993, 450, "28 of 2,156 nodes"),
    "osm/Helsinki.osm.pbf": (143, 292, 27, "Cut 44 ways"),
    "osm/West-Oakland.osm.bz2": (22, 51, 11, "imputed for 100.0%"),
    "osm/manhattan-drive.graphml.gz": (4463, 9671, 1129, "121 of 4,584 nodes"),
    "osm/manhattan-highways.osm.bz2": (4443, 9634, 1124, "21,416 ways"),
    "osm/midtown.osm.pbf": (657, 1281, 161, "imputed for 19.6%"),
    "san-francisco": (9914, 27167, 3071, "96 of 10,010 nodes"),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_each_real_network_loads(data, name):
    network = load(data / name)
    nodes, edges, length_km, note = EXPECTED[name]
    assert (len(network), len(network.edges)) == (nodes, edges)
    assert round(network.edges["length_m"].sum() / 1000) == length_km
    assert note in " ".join(network.notes)
    assert not any(is_warning(note) or "not used" in note for note in network.notes)


def test_raw_manhattan_has_the_streets_of_the_graph_that_osmnx_made_of_it(data):
    """Times are not compared: osmnx gives a joined street the limit of any one tagged part."""
    names = ("manhattan-highways.osm.bz2", "manhattan-drive.graphml.gz")
    ours, theirs = (
        load(data / "osm" / name).edges.groupby(["from_node", "to_node"])["length_m"].min()
        for name in names
    )
    assert np.isclose(ours.reindex(theirs.index), theirs, rtol=0.01).mean() > 0.95
    assert np.isclose(theirs.reindex(ours.index), ours, rtol=0.01).mean() > 0.95


def test_delft_projected_by_osmnx_is_the_same_network(data):
    path = data / "osm" / "Delft.graphml"
    projected = Network.from_networkx(osmnx.project_graph(osmnx.load_graphml(path)))
    found, expected = (n.nodes.sort_values("node_id").to_numpy() for n in (projected, load(path)))
    assert found == pytest.approx(expected, abs=1e-7)
    assert projected.edges["travel_time_s"].sum() == load(path).edges["travel_time_s"].sum()


def test_dimacs_new_york_loads(data):
    network = Network.load(data / "dimacs-ny" / "USA-road-d.NY.gr.gz", speed_kph=20)
    assert (len(network), len(network.edges)) == (264_346, 730_100)
    assert network.edges.iloc[0].tolist() == pytest.approx([1, 2, 80.3, 14.454], abs=1e-3)
    assert network.notes == []


def test_a_truncated_extract_is_refused(data, tmp_path):
    (tmp_path / "cut.osm.pbf").write_bytes((data / "osm" / "midtown.osm.pbf").read_bytes()[:-9999])
    with pytest.raises(InputError, match="truncated"):
        Network.load(tmp_path / "cut.osm.pbf")


def test_the_tables_that_osmnx_exports_are_the_network_of_its_graph(data, tmp_path):
    path = data / "osm" / "Delft.graphml"
    nodes, edges = osmnx.graph_to_gdfs(osmnx.load_graphml(path))
    nodes.drop(columns="osmid", errors="ignore").to_csv(tmp_path / "nodes.csv")
    edges.to_csv(tmp_path / "edges.csv")
    network = Network.load(tmp_path)
    columns = ["from_node", "to_node", "length_m", "travel_time_s", "highway"]
    assert network.edges[columns].equals(load(path).edges[columns])
    assert not any(is_warning(note) or "not used" in note for note in network.notes)


def test_manhattans_hourly_times_raise_no_alarm(data):
    folder = data / "manhattan"
    scenario = Scenario.from_settings({"network.hourly_times": folder / "hourly_times.csv"})
    notes = [*load(folder).notes, *load_travel_times(scenario.network, load(folder)).notes]
    assert notes == ["715 hourly times are 0 s, and are used as they are."]
