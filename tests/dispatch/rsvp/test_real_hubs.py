"""Real pools against their optimum, worked out by scipy and networkx alone.

The slow method is given the roads and the requests table, and runs no code of fleetsim.
"""

from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import fleetsim
from fleetsim.network.loading import load_network
from fleetsim.scenario.scenario import file_of

SCENARIOS = Path(__file__).parents[3] / "scenarios"
SEATS, POOL_S, DELAY_RATIO, WALK_KPH = 4, 300, 0.1, 4.83


def matrix_of(arcs, size):
    """Of parallel arcs keep the fastest, where scipy would add them up."""
    arcs = arcs.groupby(["tail", "head"], as_index=False)["time_s"].min()
    return csr_array((arcs["time_s"], (arcs["tail"], arcs["head"])), (size, size))


class SlowHub:
    def __init__(self, network, hub_id):
        self.ids, edges = pd.Index(network.nodes["node_id"]), network.edges
        tail, head = (self.ids.get_indexer(edges[end]) for end in ("from_node", "to_node"))
        arcs = pd.DataFrame({"tail": tail, "head": head})
        self.hub, self.size = self.ids.get_loc(hub_id), len(self.ids)
        self.roads = matrix_of(arcs.assign(time_s=edges["travel_time_s"].to_numpy()), self.size)
        # The model holds each edge's time to 1/1024 s.
        walk_s = np.rint(edges["length_m"].to_numpy() * 3.6 / WALK_KPH * 1024) / 1024
        arcs = arcs.assign(time_s=walk_s)
        back = arcs.rename(columns={"tail": "head", "head": "tail"})
        self.footways = matrix_of(pd.concat([arcs, back]), self.size)
        self.direct_s = dijkstra(self.roads, indices=self.hub)

    def points(self, door, max_walk_s):
        """Return where a rider may get out, and how long after the hub at the latest."""
        walk_s = dijkstra(self.footways, indices=door, limit=max_walk_s)
        latest_s = (1 + DELAY_RATIO) * self.direct_s[door] - walk_s + 1e-7
        latest_s[self.hub] = -np.inf
        nodes = np.flatnonzero(self.direct_s <= latest_s)
        return nodes, latest_s[nodes]

    def times_via_s(self, nodes, limit_s):
        """Return the least time from the hub to every node, with a stop at one of `nodes`."""
        roads = self.roads
        # One more node, with an arc to each of them that is as long as the drive from the hub.
        times_s, heads = np.r_[roads.data, self.direct_s[nodes]], np.r_[roads.indices, nodes]
        graph = csr_array((times_s, heads, np.r_[roads.indptr, len(heads)]), (self.size + 1,) * 2)
        return dijkstra(graph, indices=self.size, limit=limit_s)

    def optimum(self, pool, max_walk_s):
        """Return the fewest taxis for a pool, and their least driving time with riders."""
        doors, party = self.ids.get_indexer(pool["destination_node"]), pool["party_size"].tolist()
        alone_s, pairs = self.direct_s[doors], nx.Graph()
        points = [self.points(door, max_walk_s) for door in doors]
        for first in range(len(doors)):
            via_s = self.times_via_s(points[first][0], (1 + DELAY_RATIO) * alone_s.max() + 1)
            for second, (nodes, latest_s) in enumerate(points):
                in_time_s = via_s[nodes][via_s[nodes] <= latest_s]
                if first != second and party[first] + party[second] <= SEATS and len(in_time_s):
                    saved_s = alone_s[first] + alone_s[second] - in_time_s.min()
                    other_way_s = pairs.get_edge_data(first, second, {"weight": -np.inf})["weight"]
                    pairs.add_edge(first, second, weight=max(saved_s, other_way_s))
        matched = nx.max_weight_matching(pairs, maxcardinality=True)
        saved_s = sum(pairs.edges[pair]["weight"] for pair in matched)
        return len(doors) - len(matched), alone_s.sum() - saved_s


@pytest.mark.parametrize(
    ("name", "end", "walk_limits_s"),
    [("penn-station", "10:00", [0, 180, 300]), ("laguardia", "10:15", [300])],
)
def test_real_pools_take_the_fewest_taxis_and_then_the_least_driving(
    data, name, end, walk_limits_s
):
    scenario = fleetsim.Scenario.load(SCENARIOS / f"rsvp-{name}.toml", {"time.end": end}, data=data)
    network = load_network(scenario.network, file_of(scenario))
    slow = SlowHub(network, scenario.dispatch.hub_node)
    for max_walk_s in walk_limits_s:
        settings = {"service.max_walk_s": max_walk_s, "network.speed_kph": None}
        result = fleetsim.run(scenario.with_settings(settings), network=network, threads=1)
        riders = result.requests[result.requests["party_size"] <= SEATS]
        pools = riders.groupby(riders["request_time_s"] // POOL_S)
        taxis, drive_s = np.sum([slow.optimum(pool, max_walk_s) for _, pool in pools], axis=0)
        loaded = result.moves[result.moves["passengers"] > 0]
        assert result.summary["served"] == len(riders) > taxis
        assert result.summary["taxi_trips"] == taxis
        assert (loaded["end_s"] - loaded["start_s"]).sum() == drive_s
    if name == "penn-station":
        assert result.audit()
