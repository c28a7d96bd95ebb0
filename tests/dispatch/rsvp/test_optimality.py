import math
from itertools import permutations

import numpy as np
import pytest

from fleetsim.dispatch.rsvp.drop_offs import HubMap
from fleetsim.dispatch.rsvp.shareability import ShareabilityGraph, euclidean_filter
from fleetsim.network.units import UNREACHED, cost_time_s
from tests.dispatch.rsvp.brute_force import (
    HUB,
    ONE_M_PER_S,
    BruteForce,
    random_riders,
    random_town,
    run_rsvp,
)
from tests.support import network_of, random_network, requests_of, street


def two_way(*edges):
    return network_of([*edges, *((head, tail, *rest) for tail, head, *rest in edges)])


class Pool:
    """Random riders as the shareability graph takes them."""

    def __init__(self, seed, to_hub=False, count=12):
        rng = np.random.default_rng(seed)
        network = random_town(rng) if seed % 4 else random_network(rng)
        if "highway" not in network.edges:
            network.edges["highway"] = "residential"
        riders = random_riders(rng, network, count, to_hub=to_hub).assign(party_size=1)
        self.slow = BruteForce(network, riders, to_hub=to_hub)
        self.map = HubMap(network, HUB, ONE_M_PER_S, to_hub=to_hub)
        self.walk_s = riders["max_walk_s"].to_numpy()
        self.spare_s = riders["max_delay_ratio"].to_numpy() * [
            *map(self.slow.direct_s, range(count))
        ]

    def points(self, riders):
        doors = np.array(self.slow.doors)[riders]
        return self.map.drop_offs(doors, self.walk_s[riders], self.spare_s[riders])

    def costs(self, graph, riders):
        others = ~np.eye(len(riders), dtype=bool)
        return graph.costs(riders, self.spare_s[riders], self.points(riders), others)


@pytest.mark.parametrize("to_hub", [False, True])
def test_the_search_agrees_with_brute_force_on_every_pair_and_the_filter_loses_none(to_hub):
    shareable = filtered_out = 0
    for seed in range(40):
        pool, riders = Pool(seed, to_hub), np.arange(12)
        cost = pool.costs(ShareabilityGraph(pool.map, use_filter=False), riders)
        passes = euclidean_filter(pool.map, pool.points(riders))
        for pair in permutations(range(12), 2):
            found_s = math.inf if cost[pair] == UNREACHED else cost_time_s(cost[pair])
            assert found_s == pool.slow.in_order(pair), (seed, pair)
            assert passes[pair] or found_s == math.inf, (seed, pair)
        np.testing.assert_array_equal(pool.costs(ShareabilityGraph(pool.map), riders), cost)
        shareable += (cost < UNREACHED).sum()
        filtered_out += (~passes).sum()
    assert min(shareable, filtered_out) > 500


def test_the_graph_is_reused_for_riders_who_stay_unless_their_limit_has_shrunk():
    pool = Pool(1)
    graph, later = ShareabilityGraph(pool.map, use_filter=False), np.arange(3, 12)
    pool.costs(graph, np.arange(8))
    pool.spare_s[pool.spare_s[3:8].argmax() + 3] = 0
    reused = pool.costs(graph, later)
    np.testing.assert_array_equal(reused, pool.costs(ShareabilityGraph(pool.map), later))
    assert graph.pairs_searched == 8 * 7 + 9 * 8 - 4 * 3


@pytest.mark.parametrize("direction", ["from_hub", "to_hub"])
@pytest.mark.parametrize("max_group", [2, 3, 4])
@pytest.mark.parametrize("seed", range(3))
def test_a_pool_takes_the_fewest_taxis_and_then_the_least_driving(seed, max_group, direction):
    rng, to_hub = np.random.default_rng([seed, max_group]), direction == "to_hub"
    network = random_town(rng)
    riders = random_riders(rng, network, 9, to_hub=to_hub)
    settings = {"dispatch.max_group": max_group, "dispatch.direction": direction}
    result = run_rsvp(network, riders, settings)
    loaded = result.moves[result.moves["passengers"] > 0]
    found = result.summary["taxi_trips"], (loaded["end_s"] - loaded["start_s"]).sum()
    assert found == BruteForce(network, riders, to_hub=to_hub).best(tuple(range(9)), max_group)
    assert result.windows["bound"].max() == found[0]


@pytest.mark.parametrize(("max_walk_s", "taxis"), [(0, 2), (9, 2), (10, 1)])
def test_proposition_1_some_trips_can_share_only_with_walking(max_walk_s, taxis):
    """The paper's Figure 2: both leave at a fork, and arrive in 55 where a taxi each takes 50."""
    fork = two_way((0, 1, 45, 1000), (1, 2, 5, 10), (1, 3, 5, 10))
    result = run_rsvp(fork, requests_of((0, 0, 2), (0, 0, 3)), {"service.max_walk_s": max_walk_s})
    assert result.summary["taxi_trips"] == taxis
    arrival_s = result.requests["arrival_time_s"] - result.requests["pickup_time_s"]
    assert arrival_s.tolist() == ([55, 55] if taxis == 1 else [50, 50])
    walks = result.legs[result.legs["mode"] == "walk"]
    expected = [[1, 2, 10], [1, 3, 10]] if taxis == 1 else []
    assert walks[["from_node", "to_node", "distance_m"]].to_numpy().tolist() == expected


def test_a_greedy_pair_does_not_leave_two_riders_alone():
    """Riders 1 and 2 would save the most, but then 0 and 3, who have three seats each, are left."""
    riders = requests_of((0, 0, 1), (0, 0, 9), (0, 0, 9), (0, 0, 1), party_size=[3, 1, 1, 3])
    assert run_rsvp(street(), riders).summary["taxi_trips"] == 2


def test_nobody_walks_unless_it_saves_driving():
    settings = {"service.max_walk_s": 600, "service.max_delay_ratio": math.inf}
    result = run_rsvp(street(), requests_of((0, 0, 3), (0, 0, 6), (400, 0, 6)), settings)
    assert result.requests["walk_s"].tolist() == [0, 500, 0]


def test_the_work_limits_on_groups_never_do_worse_than_pairs_and_claim_no_proof():
    rng = np.random.default_rng(5)
    network = random_town(rng)
    riders = random_riders(rng, network, 30).assign(party_size=1)
    limits = {"max_group": 4, "max_groups_per_request": 1, "max_solver_nodes": 1}
    limited = run_rsvp(network, riders, {"dispatch": limits})
    assert limited.summary["taxi_trips"] < run_rsvp(network, riders).summary["taxi_trips"]
    assert limited.windows["bound"].isna().all()
