"""The streets that a run's moves were driven along."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from fleetsim.compiled import FloatArray, IndexArray, LongArray, kernel
from fleetsim.errors import InputError
from fleetsim.network import Network
from fleetsim.network.routing import Routes, next_arc
from fleetsim.network.search import Graph
from fleetsim.network.units import on_grid_s
from fleetsim.results.result import Tables


class Traced(NamedTuple):
    """The moves that were driven under one hour's travel times."""

    network: Network
    moves: LongArray
    """Their positions among all that were asked for."""
    arcs: IndexArray
    """The arcs of `network.roads` that they took, one move after another."""
    counts: IndexArray
    """How many arcs each took."""


def named_nodes(
    network: Network, ids: pd.Series, approaches: pd.Series | None = None
) -> IndexArray:
    """Return the nodes of `network.driven` that a run's table names, by default the main ones."""
    nodes = network.find_nodes(pd.Index(ids))
    if approaches is not None and network.turns.split is not None:
        nodes = network.turns.split.vertices(nodes, approaches.to_numpy())
    if (nodes < 0).any():
        raise InputError(
            f"The run's tables name node {ids.iloc[nodes.argmin()]}, which its network lacks. "
            "Restore the folder or run again."
        )
    return nodes


def move_ends(network: Network, moves: pd.DataFrame) -> tuple[IndexArray, IndexArray]:
    """Return the nodes of `network.driven` at which each row of a moves table begins and ends."""
    origins, ends = (
        named_nodes(
            network, moves[f"{end}_node"], moves[f"{end}_approach"] if network.turns else None
        )
        for end in ("from", "to")
    )
    return origins, ends


def trace_moves(
    run: Tables, origins: IndexArray, ends: IndexArray, start_s: FloatArray
) -> Iterator[Traced]:
    """Find the fastest path of each move again, an hour at a time."""
    traffic = run.traffic
    # Times change at the first window of each hour.
    window_s = on_grid_s(run.scenario.dispatch.window_s)
    hours = (start_s // window_s * window_s // 3600).astype(np.int64) % 24 * traffic.varies
    for hour in np.unique(hours).tolist():
        moves, network = np.flatnonzero(hours == hour), traffic.at(hour).driven
        arcs, counts = _trace(network.routes(), network.roads, origins[moves], ends[moves])
        yield Traced(network, moves, arcs, counts)


def edges_of_arcs(network: Network) -> LongArray:
    """Return the edge that each arc is: of parallel ones, the fastest and then the shortest."""
    edges = network.edges[["travel_time_s", "length_m"]]
    edges = edges.assign(tail=network.edge_tail, head=network.edge_head)
    edges = edges[edges["tail"] != edges["head"]]
    edges = edges.sort_values(["tail", "head", "travel_time_s", "length_m"], kind="stable")
    return np.asarray(edges.drop_duplicates(["tail", "head"]).index, np.int64)


@kernel
def _trace(
    routes: Routes, roads: Graph, origins: IndexArray, ends: IndexArray
) -> tuple[IndexArray, IndexArray]:
    counts = np.zeros(len(origins), np.int32)
    for move in range(len(origins)):
        node = origins[move]
        while node != ends[move]:
            node = roads.head[next_arc(routes, roads, node, ends[move])]
            counts[move] += 1
    arcs = np.empty(counts.sum(), np.int32)
    taken = 0
    for move in range(len(origins)):
        node = origins[move]
        while node != ends[move]:
            arcs[taken] = next_arc(routes, roads, node, ends[move])
            node = roads.head[arcs[taken]]
            taken += 1
    return arcs, counts
