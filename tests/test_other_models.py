"""Other programs' real networks, against networkx on each source's own figures."""

import gzip
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import fleetsim
from tests.advice import advised


def matsim_edges(folder):
    with gzip.open(folder / "network.xml.gz") as file:
        links = pd.DataFrame(link.attrib for link in ElementTree.parse(file).iter("link"))
    links = links[["car" in modes.split(",") for modes in links["modes"]]]
    return links["from"], links["to"], links["length"].map(float) / links["freespeed"].map(float)


def fleetpy_edges(folder):
    edges = pd.read_csv(folder / "edges.csv")
    return edges["from_node"], edges["to_node"], edges["travel_time"]


def gmns_edges(folder):
    links = pd.read_csv(folder / "link.csv")
    hours = links["length"] / 5280 / links["free_speed"]
    return links["from_node_id"], links["to_node_id"], hours * 3600


def graph_of(tails, heads, times_s):
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(zip(map(str, tails), map(str, heads), times_s, strict=True))
    return graph


def run_and_compare(graph, settings, requests=None):
    """Return the requests of an audited run, whose direct times are those of `graph`."""
    usual = {"fleet.size": 20, "service.max_wait_s": 1800, "service.max_delay_s": 3600}
    result = fleetsim.run(fleetsim.Scenario.from_settings(usual | settings), requests=requests)
    assert result.audit().passed
    table = result.table("requests")
    assert (table["status"] == "served").mean() > 0.5
    for trip in table.itertuples():
        time_s, path = nx.bidirectional_dijkstra(
            graph, str(trip.origin_node), str(trip.destination_node)
        )
        # Each edge's time is rounded to 1/1024 s.
        assert trip.direct_time_s == pytest.approx(time_s, abs=len(path) / 2048)
    return table


@pytest.mark.parametrize(
    ("name", "edges", "settings"),
    [
        ("matsim-cottbus", matsim_edges, {"network.crs": "EPSG:32633"}),
        ("gmns-lima", gmns_edges, {"network.units.length": "ft"}),
    ],
)
def test_direct_times_are_those_of_the_source(data, name, edges, settings):
    folder = data / "other-models" / name
    graph = graph_of(*edges(folder))
    nodes = sorted(max(nx.strongly_connected_components(graph), key=len))
    origins, destinations = np.random.default_rng(0).choice(nodes, (2, 40), replace=False)
    requests = pd.DataFrame(
        {"time": np.arange(40) * 90, "origin_node": origins, "destination_node": destinations}
    )
    assert len(run_and_compare(graph, {"network.path": folder} | settings, requests)) > 30


def test_fleetpy_s_example_runs_with_its_bookings(data):
    folder = data / "other-models" / "fleetpy"
    demand = folder / "example_100_reservation.csv"
    settings = {"network.path": folder, "demand.path": demand}
    table = run_and_compare(graph_of(*fleetpy_edges(folder)), settings).sort_values("request_id")
    ours = ["booking_time_s", "origin_node", "destination_node", "request_id", "request_time_s"]
    assert table[ours].to_numpy().tolist() == pd.read_csv(demand).to_numpy().tolist()


def test_lima_s_feet_are_not_taken_for_miles(data):
    with pytest.raises(fleetsim.InputError, match="5,280 times as long") as refusal:
        fleetsim.Network.load(data / "other-models" / "gmns-lima")
    assert advised(refusal.value) == [{"network.units.length": "ft"}]
