"""The fastest paths of many trips, under times that change too often for a routing table."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, vstack

from fleetsim.calibration.searching import Junctions, fastest_arcs
from fleetsim.compiled import FloatArray, IndexArray, LongArray, Workers
from fleetsim.network import Network
from fleetsim.network.search import Graph, new_search
from fleetsim.network.turns.ends import StopApproaches
from fleetsim.network.units import edge_costs

_LEAST_TRIPS_PER_SHARE = 50


class Paths(NamedTuple):
    """A path for each trip."""

    edges: csr_array
    """A row for each trip, with a 1 for each of the network's edges that it drives."""
    turning_s: FloatArray
    """What `network.turn_delay_s` adds."""
    time_s: FloatArray
    """The whole drive."""


class Router:
    """Routes as a run does, banned turns and turn delays included."""

    def __init__(self, network: Network, workers: Workers) -> None:
        self._workers, self._edge_count = workers, len(network.edges)
        driven, split = network.driven, network.turns.split
        order = np.lexsort((driven.edge_head, driven.edge_tail))
        tail, head = driven.edge_tail[order], driven.edge_head[order]
        is_new_pair = (np.diff(tail, prepend=-1) != 0) | (np.diff(head, prepend=-1) != 0)
        self._pair, self._first_of_pair = np.cumsum(is_new_pair) - 1, np.flatnonzero(is_new_pair)
        self._first = np.searchsorted(tail[is_new_pair], np.arange(len(driven) + 1)).astype(
            np.int32
        )
        self._head = head[is_new_pair]
        self._rows, self._turning_s = driven.edge_rows[order], driven.turn_delays_s[order]
        self._length_m = driven.edges["length_m"].to_numpy()[order]
        own = np.arange(len(network) + 1, dtype=np.int32)
        stops = (own, own[:-1]) if split is None else StopApproaches.of(split)
        self._junctions = Junctions(driven.junction, *stops)

    def paths(
        self, trips: pd.DataFrame, periods: LongArray, edge_times_s: Callable[[int], FloatArray]
    ) -> Paths:
        """Route from each `origin` to its `destination`, at the times of the trip's period."""
        origins, ends = (trips[end].to_numpy(np.int32) for end in ("origin", "destination"))
        order = np.lexsort((origins, periods))
        parts = []
        for period in np.unique(periods).tolist():
            then = order[periods[order] == period]
            parts.append(self._paths_at(edge_times_s(period), origins[then], ends[then]))
        back = np.argsort(order)
        edges, turning_s, time_s = zip(*parts, strict=True)
        return Paths(
            vstack(edges, format="csr")[back],
            np.concatenate(turning_s)[back],
            np.concatenate(time_s)[back],
        )

    def _paths_at(self, edge_times_s: FloatArray, origins: IndexArray, ends: IndexArray) -> Paths:
        arc_s = np.where(self._rows < 0, 0, edge_times_s[self._rows]) + self._turning_s
        graph, kept = self._graph(edge_costs(arc_s, self._length_m))
        shares = self._workers.shares_for(len(origins), _LEAST_TRIPS_PER_SHARE)
        starts, stops = np.array_split(origins, shares), np.array_split(ends, shares)

        def route(share: int) -> tuple[LongArray, IndexArray]:
            search = new_search(len(graph.first) - 1)
            return fastest_arcs(graph, self._junctions, search, starts[share], stops[share])

        counts, arcs = map(np.concatenate, zip(*self._workers.run(route, shares), strict=True))
        arcs, trip = kept[arcs], np.repeat(np.arange(len(origins)), counts)
        rows = self._rows[arcs]
        first = np.searchsorted(trip[rows >= 0], np.arange(len(origins) + 1))
        driven = np.ones(first[-1]), rows[rows >= 0].astype(np.int32), first.astype(np.int32)
        return Paths(
            csr_array(driven, shape=(len(origins), self._edge_count)),
            np.bincount(trip, self._turning_s[arcs], len(origins)).astype(np.float64),
            np.bincount(trip, arc_s[arcs], len(origins)).astype(np.float64),
        )

    def _graph(self, cost: LongArray) -> tuple[Graph, LongArray]:
        """Return the graph of the fastest of parallel arcs, and which arcs those are."""
        least = np.flatnonzero(cost == np.minimum.reduceat(cost, self._first_of_pair)[self._pair])
        kept = least[np.diff(self._pair[least], prepend=-1) > 0]
        return Graph(self._first, self._head, cost[kept]), kept
