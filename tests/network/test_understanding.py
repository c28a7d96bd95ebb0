"""Tables and graphs as other programs write them: names, directions, closed roads and units."""

import re

import networkx as nx
import pandas as pd
import pytest

from fleetsim import InputError, Network, Scenario
from fleetsim.files.notes import is_warning
from fleetsim.files.saved_network import SavedNetwork, read_saved, save_network
from fleetsim.network.graph import from_saved, to_saved
from fleetsim.network.loading import load_network
from fleetsim.network.travel_times import HOURS, load_travel_times
from fleetsim.network.walking import stopping_places

NODES = pd.DataFrame(
    {"node_id": [1, 2, 3, 4], "lat": [52, 52, 52.002, 52.002], "lon": [4, 4.0033, 4.0033, 4]}
)
BLOCK_S, ROUND_THE_BLOCK_S = 27, 81


def ring(**columns):
    """Four sides of 225 m, from node 1 round to node 1."""
    ends = {"from_node": [1, 2, 3, 4], "to_node": [2, 3, 4, 1]}
    return pd.DataFrame({**ends, "length_m": 225, "travel_time_s": BLOCK_S, **columns})


def both_ways(edges):
    back = edges.rename(columns={"from_node": "to_node", "to_node": "from_node"})
    return pd.concat([edges, back], ignore_index=True)


def graph_of(edges, nodes=NODES, kind=nx.MultiDiGraph):
    graph = nx.from_pandas_edgelist(edges, "from_node", "to_node", True, kind)
    nx.set_node_attributes(graph, nodes.set_index("node_id").to_dict("index"))
    return graph


def warnings_of(source):
    return [note for note in source.notes if is_warning(note)]


@pytest.fixture
def tables(tmp_path):
    def load(edges, nodes=NODES, **speeds):
        nodes.to_csv(tmp_path / "nodes.csv", index=False)
        edges.to_csv(tmp_path / "edges.csv", index=False)
        return Network.load(tmp_path, **speeds)

    return load


@pytest.fixture(params=["tables", "networkx", "graphml"])
def load(request, tables, tmp_path):
    def as_graph(edges, nodes=NODES, **speeds):
        graph = graph_of(edges, nodes)
        if request.param == "networkx":
            return Network.from_networkx(graph, **speeds)
        for values in (*graph.nodes.values(), *graph.edges.values()):
            values.update({key: "" if tag is None else str(tag) for key, tag in values.items()})
        nx.write_graphml(graph, tmp_path / "ring.graphml")
        return Network.load(tmp_path / "ring.graphml", **speeds)

    return tables if request.param == "tables" else as_graph


@pytest.mark.parametrize(
    ("tags", "closed"),
    [
        ({"access": "no"}, True),
        ({"access": "Private"}, True),
        ({"access": "permit"}, True),
        ({"access": "destination"}, False),
        ({"access": ["yes", "no"]}, True),
        ({"access": ["yes", "permissive"]}, False),
        ({"access": "delivery;destination"}, False),
        ({"access": "no", "motor_vehicle": "yes"}, False),
        ({"access": "yes", "motorcar": "no"}, True),
        ({"highway": "footway"}, True),
        ({"highway": "busway"}, True),
        ({"highway": ["residential", "steps"]}, True),
        ({"highway": "service"}, False),
    ],
    ids=str,
)
def test_a_road_that_is_closed_to_cars_is_not_driven(load, tags, closed):
    network = load(both_ways(ring(**{key: [tag, None, None, None] for key, tag in tags.items()})))
    assert network.travel_time_s(1, 2) == (ROUND_THE_BLOCK_S if closed else BLOCK_S)
    assert any("Left out 2 edges" in note for note in network.notes) == closed


@pytest.mark.parametrize(
    ("tags", "blocks"),
    [
        ({"barrier": "bollard"}, True),
        ({"barrier": "gate"}, False),
        ({"barrier": "gate", "locked": "yes"}, True),
    ],
)
def test_a_barrier_at_a_node_cuts_the_road(load, tags, blocks):
    nodes = NODES.assign(**{key: [None, tag, None, None] for key, tag in tags.items()})
    network = load(both_ways(ring(travel_time_s=[1, 1, 30, 30])), nodes)
    assert network.travel_time_s(1, 3) == (60 if blocks else 2)


@pytest.mark.parametrize(("shut", "passable"), [(False, True), (0, 1), ("N", "Y")])
def test_access_may_be_a_flag(load, shut, passable):
    network = load(both_ways(ring(access=[shut, *[passable] * 3])))
    assert network.travel_time_s(1, 2) == ROUND_THE_BLOCK_S
    assert not any("not known" in note for note in network.notes)


def test_access_in_unknown_words_is_open_and_noted(load):
    network = load(both_ways(ring(access=["gesperrt", None, None, None])))
    assert network.travel_time_s(1, 2) == BLOCK_S
    assert any("Kept 2 edges whose access" in note for note in network.notes)


def test_edges_without_times_name_the_column_that_may_hold_them(tables):
    edges = ring().rename(columns={"travel_time_s": "time"})
    with pytest.raises(InputError, match=r"speed_kph.*give one of those names.*not used: time"):
        tables(edges)


def test_a_network_that_is_all_closed_says_so(load):
    with pytest.raises(InputError, match=r"every road is closed.*remove those tags"):
        load(ring(access="private"))


def test_one_direction_of_a_two_way_street_can_be_closed(load):
    network = load(ring(oneway="no", **{"vehicle:backward": ["no", None, None, None]}))
    assert (network.travel_time_s(1, 2), network.travel_time_s(2, 1)) == (27, 81)


@pytest.mark.parametrize(
    ("heading", "two_way", "one_way"),
    [
        ("oneway", False, True),
        ("One Way", "No", "Yes"),
        ("oneway", None, "yes"),
        ("ONEWAY", "B", "F"),
        ("oneway", "F", "T"),
        ("dir", 0, 1),
        ("directed", False, True),
        ("two_way", 1, 0),
        ("bidirectional", "yes", None),
    ],
)
def test_a_row_that_is_not_one_way_is_driven_both_ways(tables, heading, two_way, one_way):
    network = tables(ring(**{heading: [two_way, one_way, one_way, one_way]}))
    assert (network.travel_time_s(2, 1), network.travel_time_s(3, 2)) == (27, 81)
    assert not warnings_of(network)


def test_a_row_may_run_against_its_ends(tables):
    network = tables(ring(oneway=-1))
    assert (network.travel_time_s(2, 1), network.travel_time_s(1, 2)) == (27, 81)


def test_a_street_that_is_listed_both_ways_is_not_doubled(load):
    assert len(load(both_ways(ring(oneway=False))).edges) == 8


def test_a_crescent_is_not_taken_for_the_way_back(tables):
    edges = ring(oneway=False)
    crescent = edges[:1].assign(from_node=2, to_node=1, length_m=400, travel_time_s=50)
    assert tables(pd.concat([edges, crescent])).travel_time_s(2, 1) == BLOCK_S


def test_an_edge_that_was_taken_out_of_a_directed_graph_stays_out():
    network = Network.from_networkx(graph_of(both_ways(ring(oneway=False))[1:]))
    assert network.travel_time_s(1, 2) == ROUND_THE_BLOCK_S


def test_an_undirected_graph_keeps_one_way_streets_if_it_says_which_way():
    edges = ring(oneway=True)
    told = Network.from_networkx(graph_of(edges.assign(**{"from": edges.from_node}), kind=nx.Graph))
    untold = Network.from_networkx(graph_of(edges, kind=nx.Graph))
    assert (told.travel_time_s(4, 1), told.travel_time_s(1, 4)) == (27, 81)
    assert untold.travel_time_s(1, 4) == 27
    assert "graph is undirected" in warnings_of(untold)[0]


def test_compass_points_are_not_taken_for_yes_and_no(tables):
    network = tables(ring(direction=list("ENWS")))
    assert len(network.edges) == 4
    assert "direction of 3 edges is not understood" in warnings_of(network)[0]


def test_streets_listed_once_get_advice_that_connects_them(tables):
    with pytest.raises(InputError, match="set its oneway to no"):
        tables(ring()[:3])
    assert len(tables(ring(oneway="no")[:3])) == len(tables(both_ways(ring()[:3]))) == 4


def test_losing_most_nodes_is_a_warning(tables):
    nodes = pd.concat([NODES, NODES[:1].assign(node_id=5)])
    assert "Left out 3 of 5 nodes" in warnings_of(tables(both_ways(ring()[:1]), nodes))[0]


@pytest.mark.parametrize(
    "headings",
    [
        "osmid y x u v length travel_time",
        "ID Latitude Longitude Source Target Distance Duration",
        "node_id y_coord x_coord from_node_id to_node_id length_m time_s",
    ],
)
def test_columns_are_read_under_their_usual_other_names(tables, headings):
    names = headings.split()
    network = tables(ring().set_axis(names[3:], axis=1), NODES.set_axis(names[:3], axis=1))
    assert network.edges.equals(tables(ring()).edges)
    assert network.nodes.equals(tables(ring()).nodes)
    assert f"{names[6].lower()} as travel_time_s" in network.notes[-1]


def test_unused_columns_are_named_with_their_near_match(tables):
    notes = tables(ring(onewya="no", surface="mud"), NODES.assign(visitor=3)).notes
    assert "not used: visitor. If visitor is visitors, rename it" in notes[0]
    assert "not used: onewya, surface. If onewya is oneway, rename it" in notes[1]


def test_a_graphs_attribute_that_looks_like_ours_is_named():
    (note,) = Network.from_networkx(graph_of(ring(one_way="no", lanes=2))).notes
    assert "one_way is not used. If it is oneway" in note


def test_speeds_are_read_in_the_unit_of_their_heading(tables):
    edges = ring().drop(columns="travel_time_s")
    assert tables(edges.assign(speed_kph=30)).travel_time_s(1, 2) == 27
    assert tables(edges.assign(speed_mph=30)).travel_time_s(1, 2) == pytest.approx(16.78, abs=0.01)


def test_speed_kph_still_holds_beside_times_under_another_name(tables):
    network = tables(ring().rename(columns={"travel_time_s": "duration"}), speed_kph=15)
    assert network.travel_time_s(1, 2) == 54
    assert "Remove it" in warnings_of(network)[0]


@pytest.mark.parametrize(
    "length", [("metres", 1), ("feet", 0.3048), ("kilometres", 1e3), ("miles", 1609.344)]
)
@pytest.mark.parametrize("time", [("seconds", 1), ("minutes", 60), ("hours", 3600)])
def test_a_wrong_unit_is_named_and_either_fix_mends_it(load, length, time):
    edges = ring(length_m=225 / length[1], travel_time_s=27 / time[1])
    warned = " ".join(warnings_of(load(edges)))
    assert re.findall(r"look like (\w+)", warned) == [
        name for name, unit in (length, time) if unit != 1
    ]
    fixes = re.findall(r"rename (\w+) to (\w+), or multiply them by ([\d.]*\d)", warned)
    renamed = edges.rename(columns={old: new for old, new, _ in fixes})
    multiplied = edges.assign(**{old: edges[old] * float(factor) for old, _, factor in fixes})
    for network in map(load, (renamed, multiplied)):
        assert not warnings_of(network)
        assert network.edges.iloc[0][["length_m", "travel_time_s"]].tolist() == [225, 27]


def test_lengths_in_feet_do_not_cast_doubt_on_speed_limits(load):
    edges = ring(length_m=738, maxspeed=100).drop(columns="travel_time_s")
    (warned,) = warnings_of(load(edges))
    assert "feet" in warned


def test_an_impossible_speed_is_traced_to_its_setting(tables):
    untimed = ring().drop(columns="travel_time_s")
    assert "speed_factor, 50, multiplies" in warnings_of(tables(ring(), speed_factor=50))[0]
    assert "Check speed_kph" in warnings_of(tables(untimed, speed_kph=500))[0]
    assert "in no time" in warnings_of(tables(ring(travel_time_s=0)))[0]
    assert not warnings_of(tables(ring(travel_time_s=0.45), speed_factor=1 / 60))


def test_an_error_names_the_files_row_after_edges_were_added_and_closed(tables):
    edges = ring(oneway="no", access=["no", None, None, None], length_m=[225, 225, -1, 225])
    with pytest.raises(InputError, match="row 3: length is -1"):
        tables(edges.rename(columns={"length_m": "length"}))


@pytest.fixture
def traffic(tmp_path):
    def load(network, rows, time_s):
        rows.assign(**dict.fromkeys(HOURS, time_s)).to_csv(tmp_path / "hours.csv", index=False)
        scenario = Scenario.from_settings({"network.hourly_times": tmp_path / "hours.csv"})
        return load_travel_times(scenario.network, network)

    return load


def test_hourly_times_may_have_other_names_and_rows_for_closed_roads(tables, traffic):
    edges = both_ways(ring(access=["no", None, None, None]))
    rows = pd.DataFrame({"u": edges.from_node, "v": edges.to_node, "survey": "May"})
    hourly = traffic(tables(edges), rows, 40)
    assert hourly.at(8).travel_time_s(1, 2) == 120
    assert hourly.notes == [
        "hours.csv: read u as from_node, v as to_node.",
        "hours.csv: columns not used: survey.",
    ]


def test_hourly_times_in_minutes_are_named(tables, traffic):
    network, rows = tables(ring()), ring()[["from_node", "to_node"]]
    assert "minutes: if so, multiply them by 60" in warnings_of(traffic(network, rows, 0.45))[0]
    assert not warnings_of(traffic(network, rows, 0.45 * 60))


def test_speeds_given_as_hourly_factors_are_named(tables):
    scenario = Scenario.from_settings({"network.hourly_speed_factors": [1] * 23 + [30]})
    (warned,) = warnings_of(load_travel_times(scenario.network, tables(ring())))
    assert "At 23:00 the typical edge is driven at 900 km/h" in warned


def test_a_fraction_is_never_taken_for_a_whole_id(tables):
    network = tables(ring())
    assert network.find_nodes(pd.Index([1.0, 1.7])).tolist() == [0, -1]
    assert network.find_nodes(pd.Index(["2.0", "1,7", "1.000"])).tolist() == [1, -1, -1]
    with pytest.raises(InputError, match=r"Node 1\.7 is not in"):
        network.travel_time_s(1.7, 2)
    with pytest.raises(InputError, match=r"row 4: to_node is '1\.7'"):
        tables(ring(to_node=[2, 3, 4, 1.7]))
    with pytest.raises(InputError, match=r"to_node is 1\.7"):
        Network(NODES, ring(to_node=[2, 3, 4, 1.7]))


def test_may_stop_is_read_and_exported(load):
    network = load(ring(highway="motorway", may_stop=[False, False, False, True]))
    assert not stopping_places(network).any()
    network = load(ring(highway="motorway", may_stop=[True, False, True, True]))
    again = Network.from_networkx(network.to_networkx())
    assert network.node_ids[stopping_places(network)].tolist() == [1, 4]
    assert again.node_ids[stopping_places(again)].tolist() == [1, 4]


def test_a_runs_copy_is_read_as_it_was_simulated_until_someone_edits_it(tmp_path):
    nodes = pd.concat([NODES, NODES[:1].assign(node_id=9)])
    network = Network(nodes, ring(oneway="no", access=["no", None, None, None], highway="footway"))
    save_network(tmp_path, to_saved(network))
    for again in (from_saved(read_saved(tmp_path)), Network.load(tmp_path)):
        pd.testing.assert_frame_equal(again.edges, network.edges)
        assert (again.dropped_ids.tolist(), again.notes) == ([9], [])
    assert Network.load(tmp_path, speed_factor=0.5).travel_time_s(1, 2) == 54
    edited = pd.read_parquet(tmp_path / "edges.parquet").assign(highway="primary")
    edited.to_parquet(tmp_path / "edges.parquet")
    assert Network.load(tmp_path).travel_time_s(1, 2) == ROUND_THE_BLOCK_S


def test_times_that_were_changed_in_place_are_the_ones_that_a_run_drives():
    network = Network(NODES, ring())
    network.edges["travel_time_s"] *= 2
    assert load_network(Scenario.from_settings({}).network, given=network).travel_time_s(1, 2) == 54


def test_a_damaged_copy_is_an_error_with_a_fix(tmp_path):
    save_network(tmp_path, SavedNetwork(NODES, ring(), [], []))
    (tmp_path / "edges.parquet").write_bytes(b"PAR1")
    for read in (read_saved, Network.load):
        with pytest.raises(InputError, match=r"edges\.parquet: damaged"):
            read(tmp_path)


def test_a_saved_edge_to_a_node_that_was_removed_is_refused(tmp_path):
    save_network(tmp_path, SavedNetwork(NODES[1:], ring(), [], []))
    with pytest.raises(InputError, match=r"edges\.parquet: from_node \d+ is no node\. Restore"):
        read_saved(tmp_path)
