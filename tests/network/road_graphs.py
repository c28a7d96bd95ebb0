"""Seeded graphs with everything that trips up a routing algorithm."""

from typing import NamedTuple

import numpy as np

from fleetsim.network.search import build_graph
from fleetsim.network.units import edge_costs


class Roads(NamedTuple):
    node_count: int
    tail: np.ndarray
    head: np.ndarray
    time_s: np.ndarray
    length_m: np.ndarray

    @property
    def cost(self):
        return edge_costs(self.time_s, self.length_m)

    @property
    def forward(self):
        return build_graph(self.node_count, self.tail, self.head, self.cost)

    @property
    def backward(self):
        return build_graph(self.node_count, self.head, self.tail, self.cost)


def tangle(seed, node_count=60, extra_edges=120):
    """A one-way ring and random edges: self loops, parallel edges, zero times and many ties."""
    random = np.random.default_rng(seed)
    ring = random.permutation(node_count)
    tail, head = random.integers(node_count, size=(2, extra_edges))
    tail = np.concatenate([ring, tail, tail[:9], tail[:3]])
    head = np.concatenate([np.roll(ring, 1), head, head[:9], tail[:3]])
    time_s, length_m = random.integers(4, size=(2, len(tail)))
    return Roads(node_count, tail, head, time_s * 7.25, length_m * 50.0)


def two_way(node_count, tail, head, time_s=10.0):
    time_s = np.tile(np.broadcast_to(time_s, len(tail)), 2)
    return Roads(node_count, np.r_[tail, head], np.r_[head, tail], time_s, time_s * 8)


def grid(side):
    """Equal blocks, so that nearly every pair has many fastest paths."""
    nodes = np.arange(side * side).reshape(side, side)
    tail = np.r_[nodes[:-1].ravel(), nodes[:, :-1].ravel()]
    return two_way(side * side, tail, np.r_[nodes[1:].ravel(), nodes[:, 1:].ravel()])


def wheel(spokes):
    rim = np.arange(1, spokes + 1)
    time_s = np.r_[np.full(spokes, 30.0), np.full(spokes, 4.0)]
    return two_way(spokes + 1, np.r_[0 * rim, rim], np.r_[rim, np.roll(rim, 1)], time_s)
