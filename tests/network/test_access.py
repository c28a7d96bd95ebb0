"""Taxis and buses, by the same tags in raw OpenStreetMap, in a graph and in tables."""

import networkx as nx
import pandas as pd
import pytest

from fleetsim import InputError, Network
from fleetsim.network.osm_tags import blocks, driven_directions
from tests.network.osm_maps import elements, in_each_source, network_of, tags_of, write_osm

CLASSES = ("car", "taxi", "bus")
ARROWS = {"-": [], ">": ["forward"], "<": ["backward"], "=": ["forward", "backward"]}
# Which way a car, a taxi and a bus may drive.
WAYS = {
    "motor_vehicle=no taxi=yes": "-=-",
    "motor_vehicle=no psv=yes": "-==",
    "access=no bus=designated": "--=",
    "access=no psv=yes taxi=no": "--=",
    "access=psv": "-==",
    "access=taxi": "-=-",
    "motor_vehicle=delivery;bus": "--=",
    "access=private": "---",
    "motorcar=no": "--=",
    "bus=no": "==-",
    "psv=no": "=--",
    "motor_vehicle=no psv:forward=yes": "->>",
    "oneway=yes psv=yes": ">>>",
    "oneway=yes oneway:bus=no": ">>=",
    "oneway=yes oneway:taxi=no": ">=>",
    "oneway=yes oneway:psv=no": ">==",
    "oneway=yes psv:oneway=no": ">==",
    "oneway=yes oneway:psv=no oneway:taxi=yes": ">>=",
    "oneway=yes oneway:psv=no taxi=no": ">-=",
    "oneway=yes oneway:bus=-1": ">><",
    "oneway=no oneway:bus=yes": "==>",
    "oneway=yes busway=opposite_lane": ">>=",
    "oneway=yes busway:left=opposite_lane": ">>=",
    "oneway=yes busway=lane": ">>>",
    "oneway=yes psv=opposite_lane": ">==",
    "oneway=yes psv:backward=designated": ">==",
    "oneway=yes psv:backward=no": ">>>",
    "oneway=yes lanes:bus:backward=1": ">>=",
    "oneway=yes lanes:bus:backward=0": ">>>",
    "oneway=-1 bus:forward=yes": "<<=",
    "highway=busway": "--=",
    "highway=busway access=no taxi=yes": "-==",
    "highway=busway bus=private": "---",
    "highway=pedestrian psv=yes": "-==",
    "highway=pedestrian motor_vehicle=yes": "---",
    "highway=service access=no bus=yes": "--=",
    "highway=service access=psv": "-==",
    "highway=platform bus=yes": "---",
    "highway=bus_guideway bus=designated": "---",
}
# A short cut from 1 to 2, and a long way round by 3 and 4.
PLACES_M = {1: (0, 0), 2: (200, 0), 3: (0, 1000), 4: (200, 1000), 5: (-50, 0), 6: (250, 0)}
ROUND = {1: ([5, 1, 3, 4, 2, 6], "oneway=no")}


@pytest.mark.parametrize("tags", WAYS)
def test_tags_decide_which_way_each_class_may_drive(tags):
    way = {"highway": "residential", **tags_of(tags)}
    found = [driven_directions(way, access) for access in CLASSES]
    assert found == [ARROWS[arrow] for arrow in WAYS[tags]]


def test_a_driveway_is_no_road_for_any_class():
    assert not any(driven_directions({"highway": "service"}, access) for access in CLASSES)


@pytest.mark.parametrize("access", CLASSES)
def test_every_source_follows_the_same_rule(tmp_path, access):
    """Each way of the table above is a rung of one ladder."""
    rungs = {2 * n: tags for n, tags in enumerate(WAYS, 1)}
    places_m = {node: (100 * (node % 2), 50 * (node // 2)) for node in range(2 * len(WAYS) + 4)}
    ways = {node: ([node, node + 1], f"oneway=no {tags}") for node, tags in rungs.items()}
    ways[1] = ([*list(places_m)[-2::-2], *list(places_m)[1::2]], "oneway=no")
    for source, network in in_each_source(tmp_path, elements(places_m, ways), access=access):
        driven = set(zip(network.edges["from_node"], network.edges["to_node"], strict=True))
        for node, tags in rungs.items():
            if source == "graph" and "oneway=-1" in tags:
                continue  # In a directed graph, such an edge has been turned already.
            steps = {"forward": (node, node + 1), "backward": (node + 1, node)}
            found = [direction for direction, step in steps.items() if step in driven]
            assert found == ARROWS[WAYS[tags][CLASSES.index(access)]], (source, tags)


@pytest.mark.parametrize(
    ("tags", "passing"),
    [
        ("barrier=bollard", ""),
        ("barrier=bollard psv=yes", "taxi bus"),
        ("barrier=bollard access=no taxi=yes", "taxi"),
        ("barrier=bollard psv=yes locked=yes", ""),
        ("barrier=lift_gate access=psv", "taxi bus"),
        ("barrier=gate bus=no", "car taxi"),
        ("barrier=bus_trap", "bus"),
        ("barrier=bus_trap motor_vehicle=no", "bus"),
        ("barrier=bus_trap psv=yes", "bus"),
        ("barrier=bus_trap access=psv", "bus"),
        ("barrier=sump_buster taxi=yes", "taxi bus"),
    ],
)
def test_a_barrier_lets_through_the_classes_that_it_is_made_for(tags, passing):
    assert [access for access in CLASSES if not blocks(tags_of(tags), access)] == passing.split()


@pytest.mark.parametrize(("access", "time_s"), [("car", 276), ("taxi", 36)])
def test_a_taxi_takes_the_short_cut_past_its_bollard(tmp_path, access, time_s):
    ways = ROUND | {2: ([1, 7, 2], "oneway=no")}
    town = elements(PLACES_M | {7: (100, 0)}, ways, node_tags={7: "barrier=bollard taxi=yes"})
    for _, network in in_each_source(tmp_path, town, access=access):
        assert round(network.travel_time_s(5, 6)) == time_s


def test_the_notes_say_what_the_class_changes(tmp_path):
    ways = ROUND | {2: ([1, 2], "oneway=yes oneway:bus=no"), 3: ([3, 2], "oneway=yes bus=no")}
    for _, network in in_each_source(tmp_path, elements(PLACES_M, ways), access="bus"):
        assert "buses may drive 1. They may not drive 1 that cars may." in " ".join(network.notes)


def test_a_contraflow_lane_that_is_listed_already_is_not_added_again():
    graph = nx.MultiDiGraph()
    graph.add_nodes_from([(1, {"x": 4.0, "y": 52.0}), (2, {"x": 4.0, "y": 52.001})])
    graph.add_edges_from([(1, 2), (2, 1)], length=111, highway="primary", **{"oneway:bus": "no"})
    assert len(Network.from_networkx(graph, access="bus").edges) == 2


@pytest.mark.parametrize(
    ("key", "value"), [("access", "taxi"), ("turn_restrictions", False), ("signal_delay_s", 10)]
)
def test_a_source_without_tags_refuses_the_settings_that_need_them(tmp_path, key, value):
    nodes = {"node_id": [1, 2], "lat": [52, 52.001], "lon": 4}
    edges = {"from_node": [1, 2], "to_node": [2, 1], "length_m": 111, "travel_time_s": 12}
    for name, table in (("nodes", nodes), ("edges", edges)):
        pd.DataFrame(table).to_csv(tmp_path / f"{name}.csv", index=False)
    for source in ({"path": tmp_path}, {"generate": "grid"}):
        with pytest.raises(InputError, match=f"network.{key} does not apply.*Remove it"):
            network_of(**source, **{key: value})


def test_raw_openstreetmap_takes_any_class_even_if_it_names_none(tmp_path):
    path = write_osm(tmp_path, elements(PLACES_M, ROUND))
    taxi = network_of(path, access="taxi", turn_restrictions=False)
    assert taxi.edges.equals(network_of(path).edges)
