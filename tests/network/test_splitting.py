"""Cutting edges at sites leaves the roads as they were."""

import numpy as np
import pandas as pd
import pytest
import shapely

import fleetsim
from fleetsim.network.geometry import great_circle_m, line_lengths_m
from fleetsim.network.splitting.parts import split, whole_edges
from fleetsim.network.splitting.sites import Sites
from fleetsim.network.splitting.splitter import NO_SITE, Splitter, distinct
from fleetsim.network.stopping import StoppingPlaces
from tests.network.turn_cases import blocks, with_random_turns, with_turns


def roads(points, edges):
    """Make a network of {id: (lon, lat)}, and edges of (from, to, bends, other columns)."""
    nodes = pd.DataFrame(
        [(name, lat, lon) for name, (lon, lat) in points.items()], columns=["node_id", "lat", "lon"]
    )
    rows = []
    for start, end, bends, columns in edges:
        line = shapely.LineString([points[start], *bends, points[end]])
        length_m = line_lengths_m(np.array([line]))[0]
        row = {"from_node": start, "to_node": end, "geometry": line.wkb if bends else None}
        rows.append(row | {"length_m": length_m, "travel_time_s": length_m / 9.7} | columns)
    return fleetsim.Network(nodes, pd.DataFrame(rows))


def both_ways(start, end, bends=(), **columns):
    return [(start, end, list(bends), columns), (end, start, list(bends)[::-1], columns)]


def random_roads(rng, size=7, loops=True):
    """A one-way ring, and bent streets across it: some two-way, parallel, or loops."""

    def somewhere(count):
        return [tuple(point) for point in rng.uniform(0, 0.012, (count, 2)) + np.array([8, 50])]

    edges = [(node, (node + 1) % size, [], {}) for node in range(size)]
    for start, end in rng.integers(size, size=(size, 2)).tolist():
        if loops or start != end:
            bends = somewhere(rng.integers(3) + 2 * (start == end))
            edges += both_ways(start, end, bends)[: rng.integers(1, 3)]
    return roads(dict(enumerate(somewhere(size))), edges)


def cut_at_random(rng, network, count=25):
    sites = Sites(network, 50)
    return split(network, sites, np.sort(rng.choice(len(sites), count, replace=False)))


def cut_for(network, *doors, max_snap_m=150):
    lon, lat = np.transpose(doors)
    splitter = Splitter(network, max_snap_m)
    return splitter.with_nodes_at(distinct(splitter.sites_for(lat, lon)))


def all_times_s(network, count):
    origins, ends = np.indices((count, count), np.int32).reshape(2, -1)
    return network.direct_times_s(origins, ends).tolist()


def pairs(network):
    return sorted(zip(network.edges["from_node"], network.edges["to_node"], strict=True))


def lines_of(network):
    return network.to_geodataframes()[1].geometry.to_numpy()


@pytest.mark.parametrize("seed", range(8))
def test_parts_add_up_to_their_edge_exactly_and_lie_along_it(seed):
    rng = np.random.default_rng(seed)
    source = random_roads(rng)
    cut = cut_at_random(rng, cut_at_random(rng, source))
    whole = whole_edges(cut)
    assert len(cut) == len(source) + 50
    assert cut.node_ids.is_unique
    sums = cut.edges.assign(cm=(cut.edges["length_m"] * 100).round()).groupby(whole["edge"])
    assert sums["travel_time_s"].sum().tolist() == source.edges["travel_time_s"].tolist()
    assert (sums["cm"].sum() / 100).tolist() == source.edges["length_m"].tolist()
    for end in ("from_node", "to_node"):
        assert whole[end].tolist() == source.edges[end][whole["edge"]].tolist()
    share_m = (whole["end"] - whole["start"]) * source.edges["length_m"][whole["edge"]].to_numpy()
    assert cut.edges["length_m"].to_numpy() == pytest.approx(share_m, abs=0.03)
    assert line_lengths_m(lines_of(cut)) == pytest.approx(share_m, abs=0.1)
    assert shapely.covers(
        shapely.buffer(lines_of(source), 2e-7)[whole["edge"]], lines_of(cut)
    ).all()
    assert all_times_s(cut, len(source)) == all_times_s(source, len(source))


@pytest.mark.parametrize("seed", range(8))
def test_under_banned_turns_only_turning_round_at_a_new_node_changes_an_old_trip(seed):
    rng = np.random.default_rng(seed)
    source = with_random_turns(rng, random_roads(rng, loops=False) if seed % 2 else blocks())
    cut = cut_at_random(rng, source)
    assert source.banned_turns
    assert len(cut) == len(source) + 25
    back = [(start, end, start) for start, end in pairs(cut) if end not in source.node_ids]
    onwards = cut._rebuilt(cut.nodes, cut.edges, [*cut.banned_turns, *back])
    assert all_times_s(onwards, len(source)) == all_times_s(source, len(source))


def test_a_vehicle_turns_round_at_a_door_although_the_junction_behind_it_has_a_ban():
    cut = cut_for(blocks(banned=[(10, 11, 21)]), (0.0075, 0.005))
    door = cut.node_ids[-1]
    assert cut.fastest_path(11, door, (0, 0)) == [11, door]
    assert cut.fastest_path(door, 11, (0, 0)) == [door, 11]


def test_a_cut_makes_no_junction_where_two_parallel_roads_end():
    points = {0: (8, 50.01), 1: (8, 50), 2: (8.02, 50)}
    edges = [*both_ways(0, 1), *both_ways(1, 2), *both_ways(1, 2, [(8.01, 49.995)])]
    source = with_turns(roads(points, edges), delay_s=10)
    cut = cut_for(source, (8.01, 50))
    assert len(cut) == 4
    assert all_times_s(cut, 3) == all_times_s(source, 3)


def test_a_ban_binds_a_vehicle_that_sets_out_from_the_middle_of_the_block():
    cut = cut_for(blocks(banned=[(10, 11, 21)]), (0.0025, 0.005), (0.0075, 0.005))
    west, east = cut.node_ids[cut.snap(np.full(2, 0.005), np.array([0.0025, 0.0075]))[0]]
    assert cut.fastest_path(west, 21) == [west, 10, 20, 21]
    assert cut.fastest_path(east, 21) == [east, 11, 21]
    assert cut.travel_time_s(east, 12) == 30


def test_a_street_that_bans_have_closed_gets_no_node():
    points = {0: (8, 50), 1: (8.02, 50), 2: (8.01, 50.01)}
    ring = roads(points, [*both_ways(0, 2), *both_ways(1, 2), (0, 1, [], {})])
    assert len(cut_for(ring, (8.01, 50))) == 4
    closed = with_turns(ring, [(0, 1, 2)])
    assert cut_for(closed, (8.01, 50)) is closed


def test_both_directions_share_a_node_and_a_one_way_street_stays_one_way():
    points = {1: (8, 50), 2: (8.02, 50)}
    source = roads(points, [*both_ways(1, 2, [(8.01, 50.01)]), (1, 2, [], {})])
    cut = cut_for(source, (8.005, 50.005), (8.01, 50))
    bent, straight = cut.node_ids[2:]
    two_way = [(1, bent), (bent, 2), (2, bent), (bent, 1)]
    assert pairs(cut) == sorted([*two_way, (1, straight), (straight, 2)])
    assert (len(source), len(source.edges), source.notes) == (2, 3, [])


@pytest.mark.parametrize(
    ("columns", "added"),
    [
        ({"highway": "motorway"}, 0),
        ({"highway": "motorway_link"}, 0),
        ({"highway": "motorway", "may_stop": True}, 1),
        ({"highway": "trunk"}, 1),
    ],
)
def test_a_motorway_is_cut_only_where_stops_are_allowed(columns, added):
    points = {0: (7.999, 50), 1: (8, 50), 2: (8.02, 50)}
    source = roads(points, [*both_ways(0, 1, highway="residential"), *both_ways(1, 2, **columns)])
    assert len(cut_for(source, (8.01, 50))) == 3 + added


@pytest.mark.parametrize("max_snap_m", [30, 150, 400])
def test_every_door_near_a_street_gets_a_node_in_reach_and_no_other_does(max_snap_m):
    rng = np.random.default_rng(max_snap_m)
    source = random_roads(rng, size=3)
    doors = rng.uniform(-0.006, 0.018, (400, 2)) + np.array([8, 50])
    lon, lat = shapely.get_coordinates(shapely.segmentize(lines_of(source), 2e-5)).T
    off_street_m = np.array([great_circle_m(lat, lon, [y], [x]).min() for x, y in doors])
    cut = cut_for(source, *doors, max_snap_m=max_snap_m)
    node, _ = StoppingPlaces(cut).nearest(doors[:, 1], doors[:, 0], max_snap_m)
    assert (node[off_street_m < 0.98 * max_snap_m] >= 0).all()
    assert (node[off_street_m > max_snap_m + 1] < 0).all()
    assert set(range(len(source), len(cut))) <= set(node)
    assert cut_for(cut, *doors, max_snap_m=max_snap_m) is cut


def test_a_door_has_the_same_node_whatever_the_other_doors_and_the_other_streets():
    rng = np.random.default_rng(0)
    source = random_roads(rng)
    doors = rng.uniform(0, 0.012, (60, 2)) + np.array([8, 50])

    def ids_of_first(network, count):
        cut = cut_for(network, *doors[:count])
        node, _ = StoppingPlaces(cut).nearest(doors[:10, 1], doors[:10, 0], 150)
        return cut.node_ids[node[node >= 0]].tolist()

    spur = roads({0: tuple(source.nodes.loc[0, ["lon", "lat"]]), 99: (7, 50)}, both_ways(0, 99))
    nodes = pd.concat([spur.nodes[1:], source.nodes[::-1]])
    wider = fleetsim.Network(nodes, pd.concat([spur.edges, source.edges[::-1]]))
    assert min(ids_of_first(source, 10)) < 0 <= max(ids_of_first(source, 10))
    assert ids_of_first(source, 10) == ids_of_first(source, 60) == ids_of_first(wider, 60)


def test_any_number_of_doors_adds_at_most_a_node_for_every_50_m():
    source = roads({1: (8, 50), 2: (8.02, 50)}, both_ways(1, 2))
    doors = np.column_stack([np.linspace(8, 8.02, 20_000), np.full(20_000, 50.0003)])
    assert 20 < len(cut_for(source, *doors)) - 2 < 1430 / 50


@pytest.mark.parametrize("ids", [(1, 2), ("a", "b")])
def test_an_added_id_is_of_the_networks_kind_and_never_one_of_its_own(ids):
    def cut(start, end):
        source = roads({start: (8, 50), end: (8.02, 50)}, both_ways(start, end))
        return source, cut_for(source, (8.01, 50))

    source, first = cut(*ids)
    assert first.node_ids.dtype == source.node_ids.dtype == first.edges["from_node"].dtype
    assert first.nodes["mid_edge"].tolist() == [False, False, True]
    _, second = cut(ids[0], first.node_ids[2])
    assert len(set(second.node_ids)) == 3


def test_a_street_across_the_date_line_is_cut_there():
    source = roads({1: (179.99, -17), 2: (-179.99, -17)}, both_ways(1, 2))
    assert cut_for(source, (-179.999, -17)).nodes["lon"][2] == pytest.approx(-179.999, abs=3e-4)


def test_a_network_of_short_streets_has_no_site():
    splitter = Splitter(roads({1: (8, 50), 2: (8.0001, 50)}, both_ways(1, 2)), 150)
    assert splitter.sites_for(np.array([51, np.nan]), np.array([8, 8])).tolist() == [NO_SITE] * 2
