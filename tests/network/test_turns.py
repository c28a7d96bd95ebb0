"""Banned turns and the delay for turning, in a network alone."""

import gc
import weakref

import numpy as np
import pandas as pd
import pytest
import shapely

import fleetsim
from fleetsim.files.saved_network import APPROACHES_FILE, BANS_FILE, save_network
from fleetsim.network import route_cache
from fleetsim.network.graph import to_saved
from fleetsim.network.routing import time_matrix_s
from tests import support
from tests.network.turn_cases import (
    blocks,
    legal_times_s,
    path_s,
    random_bans,
    takes_a_ban,
    with_turns,
)

NO_LEFT = (1, 11, 10)


def banned_at_random(seed):
    rng = np.random.default_rng(seed)
    network = support.random_network(rng, 9)
    return with_turns(network, random_bans(rng, network, 14))


def test_only_the_junction_of_a_ban_is_split():
    network = blocks(banned=[NO_LEFT])
    assert network.node_ids.is_unique
    assert len(network) == 9
    assert network.driven.node_ids[9:].tolist() == [11]
    assert blocks().driven.unsplit.node_ids.is_unique


def test_a_ban_holds_only_for_those_who_come_its_way():
    network = blocks(2, 3, [NO_LEFT, (1, 0, 10)])
    assert network.travel_time_s(1, 10) == 240
    assert [network.travel_time_s(*ends) for ends in ((1, 11), (11, 10), (12, 10))] == [60, 60, 120]


def test_a_ban_by_way_of_a_street_leaves_its_parts_open():
    network = with_turns(support.street(5), [(0, 1, 2, 3)])
    assert network.fastest_path(1, 4) == [1, 2, 3, 4]
    assert network.fastest_path(0, 2) == [0, 1, 2]
    assert network.fastest_path(0, 3) == [0, 1, 2, 1, 2, 3]


@pytest.mark.parametrize("seed", range(8))
def test_paths_are_the_fastest_that_a_plain_search_finds_legal(seed):
    network = banned_at_random(seed)
    home = network.node_ids[0]
    # Only arrivals from which the rest of the network can be reached again count.
    ways = [
        way
        for way in legal_times_s(network, home)
        if len(way) == 4
        and {last[-1] for last in legal_times_s(network, way[-1], way[:-1])} >= {*network.node_ids}
    ]
    for origin in network.node_ids[:3]:
        least_s = pd.concat(
            pd.Series(legal_times_s(network, origin, way[:-1])) for way in ways if way[-1] == origin
        )
        least_s = least_s[least_s.index.isin(ways)].groupby(level=3).min()
        for destination in network.node_ids.drop(origin):
            path = network.fastest_path(origin, destination)
            assert not takes_a_ban(path, network.banned_turns)
            time_s = network.travel_time_s(origin, destination)
            assert time_s == path_s(network, path) == least_s[destination]


@pytest.mark.parametrize("delay_s", [0, 7.3])
def test_both_back_ends_give_the_same_paths(monkeypatch, delay_s):
    def answers(seed):
        network = with_turns((plain := banned_at_random(seed)), plain.banned_turns, delay_s)
        vertices = np.arange(len(network.driven), dtype=np.int32)
        paths = [network.fastest_path(a, b) for a in network.node_ids for b in network.node_ids]
        times_s = time_matrix_s(network.routes(), vertices, vertices).tolist()
        return len(network.routes().ticks) > 0, paths, times_s

    by_table = [answers(seed) for seed in range(6)]
    monkeypatch.setattr(route_cache, "MAX_TABLE_NODES", 0)
    for seed, (is_table, *expected) in enumerate(by_table):
        still_table, *found = answers(seed)
        assert (is_table, still_table, found) == (True, False, expected)


def test_a_node_that_bans_cut_off_is_left_out_with_a_note():
    network = with_turns(support.street(4), [(2, 3, 2)])
    assert network.node_ids.tolist() == [0, 1, 2]
    assert "Left out 1 of 4 nodes" in network.notes[-1]
    assert network.banned_turns == ()
    assert network.driven is network


def test_a_ban_that_names_no_road_is_left_out():
    assert blocks(banned=[(0, 11, 12), (1, 11, 99), NO_LEFT, NO_LEFT]).banned_turns == (NO_LEFT,)


def test_a_loop_does_not_lift_a_ban():
    edges = [(0, 1, 10, 9), (1, 1, 0, 0), (1, 2, 10, 9), (2, 0, 10, 9), (1, 3, 50, 9), (3, 1, 5, 9)]
    assert with_turns(support.network_of(edges), [(0, 1, 2)]).travel_time_s(0, 2) == 75


def test_each_turn_and_the_start_cost_the_delay_and_going_straight_does_not():
    network = blocks(5, 5, delay_s=10)
    assert [network.travel_time_s(11, end) for end in (12, 13, 22, 33)] == [70, 130, 140, 260]
    assert network.fastest_path(11, 33) in ([11, 12, 13, 23, 33], [11, 21, 31, 32, 33])


def test_a_bend_is_no_turn_and_a_turn_is_judged_where_the_road_meets_the_junction():
    square = blocks(2, 2, delay_s=10)
    assert square.travel_time_s(0, 11) == 130
    network = blocks()
    edges = network.edges.assign(geometry=None)
    hook = shapely.LineString([(0, 0.005), (0.005, 0.004), (0.005, 0.005)])
    edges.loc[(edges["from_node"] == 10) & (edges["to_node"] == 11), "geometry"] = hook.wkb
    hooked = with_turns(fleetsim.Network(network.nodes, edges), delay_s=10)
    assert [hooked.travel_time_s(10, end) for end in (21, 12)] == [130, 140]


def test_other_times_keep_the_rules_and_the_delay():
    network = blocks(2, 3, [NO_LEFT, (1, 0, 10)], delay_s=10)
    slow = network.with_times(network.edges["travel_time_s"].to_numpy() * 2)
    assert slow.travel_time_s(1, 10) - network.travel_time_s(1, 10) == 240
    network.edges = network.edges[1:]
    edited = network.with_times(network.edges["travel_time_s"].to_numpy())
    assert not takes_a_ban(edited.fastest_path(1, 10), network.banned_turns)


def test_a_split_network_is_freed_without_the_collector():
    gc.disable()
    try:
        network = blocks(banned=[NO_LEFT])
        table = weakref.ref(network.routes().ticks)
        del network
        assert table() is None
    finally:
        gc.enable()


@pytest.fixture
def saved(tmp_path):
    network = blocks(2, 3, [NO_LEFT, (1, 0, 10)], delay_s=10)
    save_network(tmp_path, to_saved(network))
    return network, tmp_path


def test_a_runs_copy_has_the_same_graph_and_rules(saved):
    network, folder = saved
    copy = fleetsim.Network.load(folder)
    assert copy.turns[:2] == network.turns[:2]
    for one, other in zip(copy.turns.split, network.turns.split, strict=True):
        assert np.array_equal(one, other)


def test_settings_for_turns_apply_to_a_runs_copy_and_those_for_reading_are_refused(saved):
    _, folder = saved
    assert fleetsim.Network.load(folder, turn_restrictions=False).travel_time_s(1, 10) == 130
    assert fleetsim.Network.load(folder, turn_delay_s=1).travel_time_s(0, 2) == 121
    with pytest.raises(fleetsim.InputError, match=r"network\.access does not apply"):
        fleetsim.Network.load(folder, access="bus")
    with pytest.raises(fleetsim.InputError, match="turn_delay_s"):
        fleetsim.Network.load(folder, turn_delay_s=-1)
    with pytest.raises(TypeError, match="turn_delay_s"):
        fleetsim.Network.load(folder, turn_delay=1)


@pytest.mark.parametrize("name", [BANS_FILE, APPROACHES_FILE])
def test_a_copy_that_has_lost_its_turns_is_refused(saved, name):
    _, folder = saved
    (folder / name).unlink()
    with pytest.raises(fleetsim.InputError, match=name):
        fleetsim.Network.load(folder)
