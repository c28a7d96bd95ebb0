"""The paper's methods, written the slow and obvious way on full tables of times."""

from dataclasses import dataclass

import numpy as np

from tests.support import network_of

SLACK_S = 1e-7


def all_pairs(size, tails, heads, times_s):
    table = np.full((size, size), np.inf)
    np.minimum.at(table, (tails, heads), times_s)
    np.fill_diagonal(table, 0)
    for via in range(size):
        table = np.minimum(table, table[:, [via]] + table[[via]])
    return table


def driving_table(network):
    times_s = network.edges["travel_time_s"].to_numpy()
    return all_pairs(len(network), network.edge_tail, network.edge_head, times_s)


def walking_table(network, speed_kph):
    times_s = np.rint(network.edges["length_m"].to_numpy() * 3.6 / speed_kph * 1024) / 1024
    table = all_pairs(len(network), network.edge_tail, network.edge_head, times_s)
    return all_pairs(len(network), *np.indices(table.shape), np.minimum(table, table.T))


def fork():
    """A main road 0-1-2-3, with side streets 4-1 and 2-5."""
    blocks = [(0, 1, 100), (1, 2, 300), (2, 3, 100), (4, 1, 80), (2, 5, 80)]
    return network_of(
        [(*ends, time_s, time_s) for a, b, time_s in blocks for ends in ((a, b), (b, a))]
    )


def town(rng, side=6):
    """A grid of uneven blocks, a third of them one-way, on which no two paths are equally fast."""
    nodes = np.arange(side * side).reshape(side, side)
    ring = np.r_[nodes[0], nodes[1:, -1], nodes[-1, -2::-1], nodes[-2::-1, 0]]
    blocks = [*zip(nodes[:-1].flat, nodes[1:].flat, strict=True)]
    blocks += zip(nodes[:, :-1].flat, nodes[:, 1:].flat, strict=True)
    edges = []
    for block in blocks:
        length_m = rng.uniform(60, 300)
        # Two-way columns and a two-way rim keep every node in reach.
        one_way = block[1] - block[0] == 1 and not set(block) <= set(ring) and rng.random() < 0.7
        for ends in [block[:: rng.choice([1, -1])]] if one_way else [block, block[::-1]]:
            edges.append((*ends, length_m / rng.uniform(3, 12), length_m))
    return network_of(edges)


@dataclass
class Pair:
    """Tables by pickup (a row) and drop-off, for one driver and one rider."""

    drive: np.ndarray
    own: np.ndarray
    driver: tuple
    rider: tuple
    rate: float
    max_own_s: float = np.inf
    driver_window_s: tuple = (-np.inf, np.inf)
    rider_window_s: tuple = (-np.inf, np.inf)

    def __post_init__(self):
        (s, t), (s2, t2) = self.driver, self.rider
        self.driver_to, self.driver_on = self.drive[s], self.drive[:, t]
        self.rider_to, self.rider_on = self.own[s2], self.own[:, t2]
        self.driver_alone, self.rider_alone = self.drive[s, t], self.own[s2, t2]
        own_way = self.rider_to[:, None] + self.rider_on
        self.driver_pays = self.driver_to[:, None] + (1 - self.rate) * self.drive + self.driver_on
        self.rider_pays = own_way + self.rate * self.drive
        self.cost = self.driver_to[:, None] + self.drive + self.driver_on + own_way
        opens, closes = (
            (driver_s + self.driver_to, rider_s + self.rider_to)
            for driver_s, rider_s in zip(self.driver_window_s, self.rider_window_s, strict=True)
        )
        self.meet_s = np.maximum(*opens)
        self.in_time = self.meet_s <= np.minimum(*closes)
        self.fits = (
            (self.driver_pays <= self.driver_alone + SLACK_S)
            & (self.rider_pays <= self.rider_alone + SLACK_S)
            & (own_way <= self.max_own_s)
            & self.in_time[:, None]
            & ~np.eye(len(self.drive), dtype=bool)
            & (s != t and s2 != t2)
        )

    def least_cost(self):
        return self.cost[self.fits].min(initial=np.inf)

    def heuristic_cost(self, look_ahead):
        """Algorithm 2."""
        pickups, dropoffs = self._classes()
        both_to, both_on = self.driver_to + self.rider_to, self.driver_on + self.rider_on
        for node in np.flatnonzero(pickups & dropoffs):
            alpha, beta = self._alpha_beta(node) if look_ahead else (0, 0)
            is_pickup = both_to[node] + alpha <= both_on[node] + beta
            (dropoffs if is_pickup else pickups)[node] = False
        best_pickup = np.where(pickups[:, None], self.cost, np.inf).argmin(axis=0)
        found = [(best_pickup[node], node) for node in np.flatnonzero(dropoffs & pickups.any())]
        return min((self.cost[pair] for pair in found if self.fits[pair]), default=np.inf)

    def _classes(self):
        """Definition 2 and Lemma 1."""
        rider_rate = self.rate if self.own is self.drive else 0
        return (
            (solo + (1 - self.rate) * rest <= self.driver_alone + SLACK_S)
            & (own + rider_rate * own_rest <= self.rider_alone + SLACK_S)
            & (own <= self.max_own_s)
            & in_time
            for solo, rest, own, own_rest, in_time in (
                (self.driver_to, self.driver_on, self.rider_to, self.rider_on, self.in_time),
                (self.driver_on, self.driver_to, self.rider_on, self.rider_to, True),
            )
        )

    def _alpha_beta(self, v):
        """Equations 5 and 6."""
        (s, t), (s2, t2), w = self.driver, self.rider, self.drive
        others = np.arange(len(w)) != v
        alpha = max(
            w[v, others].min() + (self.driver_on + self.rider_on)[others].min(),
            min(w[v, t2] + w[t2, t], w[v, t] + self.rider_on[others].min()),
        )
        beta = max(
            (self.driver_to + self.rider_to)[others].min() + w[others, v].min(),
            min(w[s, s2] + w[s2, v], w[s, v] + self.rider_to[others].min()),
        )
        return alpha, beta
