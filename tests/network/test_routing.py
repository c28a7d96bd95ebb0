from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from fleetsim.compiled import Workers
from fleetsim.errors import InputError
from fleetsim.network import contraction, hub_labels, labels, routing
from fleetsim.network.all_pairs import build_table
from fleetsim.network.graph import Network
from fleetsim.network.units import CM_PER_M, LENGTH_BITS, LENGTH_MASK, TICKS_PER_S
from tests.network.road_graphs import Roads, grid, tangle, two_way, wheel

GRAPHS = {
    **{f"tangle {seed}": tangle(seed) for seed in range(12)},
    "one-way ring": Roads(30, np.arange(30), np.roll(np.arange(30), 1), np.ones(30), np.ones(30)),
    "dense": tangle(1, node_count=40, extra_edges=1500),
    "all times zero": tangle(2)._replace(time_s=0 * tangle(2).time_s),
    "grid": grid(13),
    "wheel": wheel(230),
    "line": two_way(50, np.arange(49), np.arange(1, 50)),
    "two nodes": two_way(2, [0], [1]),
    "one node": two_way(1, [0], [0]),
    "days long": two_way(3, [0, 1], [1, 2], 1e6),
}
each_graph = pytest.mark.parametrize("roads", GRAPHS.values(), ids=GRAPHS)


def table(backward, threads=2):
    with Workers(threads) as workers:
        return build_table(backward, workers)


def index(backward):
    return routing.index_routes(hub_labels.build_labels(backward))


each_back_end = pytest.mark.parametrize("build", [table, index])


def all_pairs(node_count):
    return np.indices((node_count, node_count), np.int32).reshape(2, -1)


def costs_by_networkx(roads: Roads):
    graph = nx.MultiDiGraph()
    edges = zip(roads.tail.tolist(), roads.head.tolist(), roads.cost.tolist(), strict=True)
    graph.add_weighted_edges_from(edges)
    costs = dict(nx.all_pairs_dijkstra_path_length(graph))
    return np.array([costs[a][b] for a, b in all_pairs(roads.node_count).T.tolist()])


def assert_same_routes(routes, expected, origins, destinations):
    for ask in (routing.travel_times_s, routing.distances_m):
        np.testing.assert_array_equal(
            ask(routes, origins, destinations), ask(expected, origins, destinations)
        )


@each_graph
def test_times_and_lengths_equal_those_of_networkx(roads):
    costs = costs_by_networkx(roads)
    times_s, lengths_m = (costs >> LENGTH_BITS) / TICKS_PER_S, (costs & LENGTH_MASK) / CM_PER_M
    pairs, nodes = all_pairs(roads.node_count), np.arange(roads.node_count, dtype=np.int32)
    for routes in (table(roads.backward), index(roads.backward)):
        np.testing.assert_array_equal(routing.travel_times_s(routes, *pairs), times_s)
        np.testing.assert_array_equal(routing.distances_m(routes, *pairs), lengths_m)
        np.testing.assert_array_equal(routing.time_matrix_s(routes, nodes, nodes).ravel(), times_s)


@each_graph
def test_both_back_ends_drive_the_same_path_at_its_stated_cost(roads):
    by_table, by_index, forward = table(roads.backward), index(roads.backward), roads.forward
    arc_cost = csr_array((forward.cost, forward.head, forward.first), (roads.node_count,) * 2)
    arc_cost = arc_cost.toarray()
    for origin, destination in np.random.default_rng(0).integers(roads.node_count, size=(60, 2)):
        path = routing.path_nodes(by_index, forward, origin, destination)
        assert path == routing.path_nodes(by_table, forward, origin, destination)
        assert (path[0], path[-1]) == (origin, destination)
        driven = arc_cost[path[:-1], path[1:]]
        assert driven.all()
        assert driven.sum() == routing.path_cost(by_table, origin, destination)


@each_back_end
def test_the_shorter_of_two_equally_fast_paths_is_taken(build):
    tail, head = np.array([[0, 1, 0, 2, 3], [1, 3, 2, 3, 0]])
    roads = Roads(4, tail, head, np.array([5.0, 5, 2, 8, 1]), np.array([90.0, 90, 70, 80, 1]))
    routes = build(roads.backward)
    assert routing.path_nodes(routes, roads.forward, 0, 3) == [0, 2, 3]
    assert (routing.travel_time_s(routes, 0, 3), routing.distance_m(routes, 0, 3)) == (10, 150)


def test_the_index_answers_uncompiled_calls_with_32_bit_nodes():
    routes = index(grid(45).backward)
    for _ in ("from the labels", "from the memo"):
        assert routing.travel_time_s(routes, np.int32(45 * 45 - 1), np.int32(0)) == 880


def test_both_back_ends_have_one_type_so_that_kernels_compile_once():
    from numba import typeof

    assert typeof(table(grid(3).backward)) == typeof(index(grid(3).backward))


def test_the_table_is_the_same_on_any_number_of_threads():
    roads = tangle(3, node_count=700, extra_edges=900)
    assert_same_routes(table(roads.backward, 1), table(roads.backward, 3), *all_pairs(700))


def test_a_build_that_pauses_at_every_node_gives_the_same_labels(monkeypatch):
    backward = tangle(4).backward
    expected = hub_labels.build_labels(backward)
    label_some = hub_labels._label_some

    def with_room_for_one_node(hierarchy, draft, words, sides, rank, used, most):
        return label_some(hierarchy, draft, words[: used + most], sides, rank, used, most)

    monkeypatch.setattr(hub_labels, "_label_some", with_room_for_one_node)
    np.testing.assert_array_equal(hub_labels.build_labels(backward), expected)


def test_a_node_with_thousands_of_roads_needs_no_shortcut_for_each_pair():
    assert len(contraction.contract(wheel(3000).backward).arcs) < 100 * 3000


def test_a_graph_that_needs_too_many_shortcuts_is_refused(monkeypatch):
    monkeypatch.setattr(contraction, "MAX_ARCS", 1000)
    with pytest.raises(InputError, match="too densely connected"):
        contraction.contract(tangle(0, node_count=200, extra_edges=600).backward)


def test_two_way_roads_keep_one_label_a_node():
    starts = hub_labels.build_labels(grid(5).backward)[:50].reshape(25, 2)
    np.testing.assert_array_equal(starts[:, labels.LEAVING], starts[:, labels.ENTERING])


def test_an_index_past_its_size_limit_is_refused(monkeypatch):
    monkeypatch.setattr(hub_labels, "MAX_LABEL_WORDS", 2000)
    with pytest.raises(InputError, match="index would pass the limit"):
        hub_labels.build_labels(grid(13).backward)


def test_the_memo_has_a_slot_for_each_destination():
    assert labels.MEMO_SLOTS >= hub_labels.MAX_INDEX_NODES


def test_threads_that_fight_over_memo_slots_get_right_answers():
    roads = grid(50)
    by_table, by_index = table(roads.backward), index(roads.backward)
    origins, destinations = all_pairs(roads.node_count)
    slots = (origins.astype(np.int64) * labels._SCATTER + destinations) % labels.MEMO_SLOTS
    rivals = np.flatnonzero(slots < 8)
    assert len(rivals) > 16

    def ask(seed):
        pairs = np.random.default_rng(seed).choice(rivals, 200_000)
        assert_same_routes(by_index, by_table, origins[pairs], destinations[pairs])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(ask, range(4)))


def test_both_back_ends_agree_with_scipy_on_manhattan(data):
    network = Network.load(data / "manhattan")
    roads, nodes = network.roads, np.arange(len(network), dtype=np.int32)
    by_table, by_index = table(network.reversed_roads), index(network.reversed_roads)
    times_s = csr_array(((roads.cost >> LENGTH_BITS) / TICKS_PER_S, roads.head, roads.first))
    origins = nodes[::40].copy()
    np.testing.assert_array_equal(
        routing.time_matrix_s(by_index, origins, nodes), dijkstra(times_s, indices=origins)
    )
    pairs = np.random.default_rng(0).integers(len(nodes), size=(2, 300_000), dtype=np.int32)
    assert_same_routes(by_index, by_table, *pairs)
