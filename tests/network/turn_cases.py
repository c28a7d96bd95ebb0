"""Networks with banned turns, and a slow, obvious search that keeps them."""

import heapq
from itertools import pairwise

import numpy as np
import pandas as pd

import fleetsim
from fleetsim.network.graph import adjusted
from fleetsim.network.reading import Reading


def with_turns(network, banned=(), delay_s=0.0):
    network = network._rebuilt(network.nodes, network.edges, banned)
    return adjusted(network, Reading(turn_delay_s=delay_s))


def blocks(rows=3, columns=3, banned=(), delay_s=0.0):
    """A grid of 60 s blocks. A node's id is `row * 10 + column`, from the south-west."""
    places = [(row, column) for row in range(rows) for column in range(columns)]
    nodes = pd.DataFrame(
        [(row * 10 + column, row / 200, column / 200) for row, column in places],
        columns=["node_id", "lat", "lon"],
    )
    ids = nodes["node_id"].tolist()
    pairs = [(one, other) for one in ids for other in ids if abs(one - other) in (1, 10)]
    edges = pd.DataFrame(pairs, columns=["from_node", "to_node"])
    network = fleetsim.Network(nodes, edges.assign(length_m=600.0, travel_time_s=60.0))
    return with_turns(network, banned, delay_s)


def random_bans(rng, network, count):
    """Return short random paths, a quarter of them by way of more than one node."""
    edges = network.edges[network.edges["from_node"] != network.edges["to_node"]]
    exits = edges.groupby("from_node")["to_node"].agg(list)
    bans = []
    for _ in range(count):
        ban = [rng.choice(exits.index).item()]
        for _ in range(rng.choice([2, 2, 2, 2, 2, 2, 3, 4])):
            ban.append(rng.choice(exits[ban[-1]]).item())
        bans.append(tuple(ban))
    return bans


def with_random_turns(rng, network):
    """Add bans that leave every node in reach, and sometimes a delay."""
    banned = []
    for ban in random_bans(rng, network, len(network)):
        if len(with_turns(network, [*banned, ban])) == len(network):
            banned.append(ban)
    return with_turns(network, banned, rng.choice([0, 0, 7.3]))


def takes_a_ban(path, banned):
    return any(tuple(path[at : at + len(ban)]) == ban for ban in banned for at in range(len(path)))


def legal_times_s(network, origin, recent=()):
    """Return the fastest legal drive to each way of arriving, which is its last four nodes."""
    edges = network.edges[["from_node", "to_node", "travel_time_s"]].to_numpy(object)
    queue, found = [(0.0, (*recent, origin))], {}
    while queue:
        time_s, last = heapq.heappop(queue)
        if last in found:
            continue
        found[last] = time_s
        for start, end, edge_s in edges:
            if start == last[-1] != end and not takes_a_ban((*last, end), network.banned_turns):
                heapq.heappush(queue, (time_s + edge_s, (*last, end)[-4:]))
    return found


def path_s(network, path):
    times_s = network.edges.groupby(["from_node", "to_node"])["travel_time_s"].min()
    return float(np.sum([times_s[pair] for pair in pairwise(path)]))
