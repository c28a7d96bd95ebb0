import networkx as nx
import numpy as np
import pandas as pd
import pytest

from fleetsim import InputError, Scenario
from fleetsim.network.generated import AIRPORT_NODE, STATION_NODE
from fleetsim.network.geometry import great_circle_m
from fleetsim.network.loading import load_network


def generate(seed=0, **settings):
    return load_network(Scenario.from_settings({"seed": seed, "network": settings}).network)


@pytest.fixture(scope="module")
def city():
    return generate(generate="city")


def test_grid_ids_count_along_rows_and_times_follow_the_blocks():
    grid = generate(generate="grid", rows=3, columns=4, block_m=100, speed_kph=36)
    times_s = dict(nx.all_pairs_dijkstra_path_length(grid.to_networkx(), weight="travel_time"))
    assert grid.nodes["node_id"].tolist() == list(range(12))
    for origin in range(12):
        for destination in range(12):
            blocks = np.abs(np.subtract(divmod(origin, 4), divmod(destination, 4))).sum()
            assert times_s[origin][destination] == 10 * blocks


def test_the_city_does_not_change_with_the_seed(city):
    other = generate(generate="city", seed=5)
    pd.testing.assert_frame_equal(city.nodes, other.nodes)
    pd.testing.assert_frame_equal(city.edges, other.edges)


def test_the_city_is_whole_and_town_sized(city):
    lat, lon = city.nodes["lat"], city.nodes["lon"]
    assert city.notes == []
    assert 1500 <= len(city) <= 2500
    assert 7000 < great_circle_m([0], [lon.min()], [0], [lon.max()])[0] < 9000
    assert 7000 < great_circle_m([lat.min()], [0], [lat.max()], [0])[0] < 9000


def test_the_city_has_one_way_streets_and_fast_arterials(city):
    arcs = set(zip(city.edge_tail, city.edge_head, strict=True))
    assert sum((head, tail) not in arcs for tail, head in arcs) > 500
    totals = city.edges.groupby("highway")[["length_m", "travel_time_s"]].sum()
    speed = totals["length_m"] / totals["travel_time_s"]
    assert speed["motorway"] > speed["trunk"] > speed["primary"] > 1.5 * speed["residential"]


def test_four_bridges_join_the_station_s_bank_to_the_airport_s(city):
    streets = nx.Graph(city.to_networkx())
    # Joined into one, the nodes round each end cannot be the narrowest place themselves.
    nx.set_edge_attributes(streets, 1, "capacity")
    for end, node in (("north", STATION_NODE), ("south", AIRPORT_NODE)):
        near = nx.single_source_shortest_path_length(streets, node, cutoff=4)
        streets.add_edges_from((end, other) for other in near)
    assert nx.minimum_cut_value(streets, "north", "south") == 4


def test_visitors_come_only_by_the_station_and_the_airport(city):
    nodes = city.nodes.set_index("node_id")
    assert nodes.index[nodes["visitors"] > 0].tolist() == [STATION_NODE, AIRPORT_NODE]
    assert (nodes[["homes", "jobs"]] >= 0).all(axis=None)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"generate": "city", "rows": 5}, "rows applies only"),
        ({"generate": "city", "speed_kph": 20}, "speed_kph applies only"),
        ({"path": "x", "overpass_url": "http://127.0.0.1:1"}, "overpass_url applies only"),
        ({"generate": "grid", "path": "x"}, "rule each other out"),
        ({"generate": "grid", "rows": 10**6}, "1,000,000"),
        ({"generate": "grid", "rows": 1, "columns": 1}, "from 2"),
        ({"generate": "grid", "block_m": 1e9}, "km across"),
        ({"bbox": [4.4, 52, 4.3, 52.1]}, "in that order"),
        ({"bbox": [1, 2, 3]}, "four numbers"),
        ({"place": " "}, "write a name"),
        ({"place": "Delft", "overpass_url": "overpass"}, "http://"),
    ],
)
def test_settings_that_do_not_fit_the_source_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Scenario.from_settings({"network": settings})


@pytest.mark.parametrize(
    "settings",
    [{"generate": "city"}, {"generate": "grid", "rows": 3}, {"place": "A"}, {"bbox": [1, 2, 3, 4]}],
)
def test_resolved_settings_load_again(settings, tmp_path):
    scenario = Scenario.from_settings({"network": settings})
    (tmp_path / "again.toml").write_text(scenario.to_toml())
    again = Scenario.load(tmp_path / "again.toml")
    assert again.network.model_dump() == scenario.network.model_dump()
    assert ("rows" in again.network.resolved()) == ("rows" in settings)
