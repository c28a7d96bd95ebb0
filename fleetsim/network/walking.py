"""Walking: along any road but a motorway, in either direction, at one speed."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray, IndexArray, LongArray, kernel
from fleetsim.network.graph import Network
from fleetsim.network.limits import MAX_TIME_S
from fleetsim.network.search import (
    NO_NODE,
    Graph,
    Search,
    begin,
    build_graph,
    new_search,
    reach,
    settle_next,
)
from fleetsim.network.speeds import MOTORWAY_CLASSES
from fleetsim.network.units import cost_length_m, cost_limit, cost_time_s, edge_costs


class Walks(NamedTuple):
    """The nodes within a walk of some sources. Each source's own node is first, then by time."""

    first: LongArray
    """The walks of source `n` are `first[n]` up to `first[n + 1]`."""
    node: IndexArray
    time_s: FloatArray
    distance_m: FloatArray


def walkable_edges(network: Network) -> FlagArray:
    """Tell which edges are not known to be motorways."""
    if "highway" not in network.edges:
        return np.ones(len(network.edges), np.bool_)
    return np.asarray(~network.edges["highway"].isin(MOTORWAY_CLASSES), np.bool_)


def street_edges(network: Network) -> FlagArray:
    """Tell along which edges a rider may get in or out."""
    if "may_stop" not in network.edges:
        return walkable_edges(network)
    return np.asarray(walkable_edges(network) | network.edges["may_stop"].isin([True]).to_numpy())


def stopping_places(network: Network) -> FlagArray:
    """Tell at which nodes a rider may get in or out: on a street, and not on a motorway itself.

    The foot of a ramp is one. A node that the motorway touches is not, even if a street does too:
    exits are often classed as the road that they lead to. An edge marked `may_stop` is a street.
    """
    if network.unsplit is not network:
        # A dispatcher that chooses places for itself keeps to each junction's main approach.
        return np.pad(stopping_places(network.unsplit), (0, len(network) - len(network.unsplit)))
    edges = network.edges
    if "highway" not in edges:
        return np.ones(len(network), np.bool_)
    is_street, ends = street_edges(network), np.stack([network.edge_tail, network.edge_head])
    allowed = np.zeros(len(network), np.bool_)
    allowed[ends[:, is_street]] = True
    allowed[ends[:, edges["highway"].isin(["motorway"]).to_numpy() & ~is_street]] = False
    return allowed


def walking_graph(network: Network, speed_kph: float) -> Graph:
    """Return the footways, with packed costs. A walk costs the same there and back.

    A node with only motorways has no arcs, so no walk starts or ends on a motorway.
    """
    streets = network.unsplit
    kept = walkable_edges(streets)
    tail, head = streets.edge_tail[kept], streets.edge_head[kept]
    length_m = streets.edges["length_m"].to_numpy(np.float64)[kept]
    cost = edge_costs(np.minimum(length_m * 3.6 / speed_kph, MAX_TIME_S), length_m)
    # A walk may begin on any approach of a junction, but leads only to main ones.
    further = np.arange(len(streets), len(network), dtype=np.int32)
    tail, head = np.r_[tail, head, further], np.r_[head, tail, network.junction[further]]
    return build_graph(len(network), tail, head, np.r_[cost, cost, np.ones_like(further)])


def walks_within(
    footways: Graph, sources: IndexArray, limits_s: FloatArray, search: Search | None = None
) -> Walks:
    """Return the nodes that each source reaches within the limit beside it.

    Pass a `search` to reuse its memory: allocating one takes time in proportion to the graph.
    """
    first, node, cost = _settle_within(
        footways,
        search or new_search(len(footways.first) - 1),
        np.array(sources, np.int32),
        np.array(limits_s, np.float64),
    )
    return Walks(first, node, *times_and_lengths(cost))


def times_and_lengths(cost: LongArray) -> tuple[FloatArray, FloatArray]:
    """Return the seconds and the metres of packed costs."""
    return np.asarray(cost_time_s(cost)), np.asarray(cost_length_m(cost))  # type: ignore[arg-type]


@kernel
def _settle_within(
    footways: Graph, search: Search, sources: IndexArray, limits_s: FloatArray
) -> tuple[LongArray, IndexArray, LongArray]:
    first = np.zeros(len(sources) + 1, np.int64)
    nodes, costs = [], []
    for source in range(len(sources)):
        limit = cost_limit(max(limits_s[source], 0.0))
        begin(search)
        reach(search, sources[source], 0, NO_NODE)
        node = settle_next(footways, search, limit)
        while node != NO_NODE:
            nodes.append(np.int32(node))
            costs.append(search.cost[node])
            node = settle_next(footways, search, limit)
        first[source + 1] = len(nodes)
    return first, np.array(nodes), np.array(costs)
