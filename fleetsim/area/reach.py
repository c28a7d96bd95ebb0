"""How far each door is from the places of a service."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from fleetsim.area.places import Place, Places
from fleetsim.compiled import FlagArray, FloatArray, IndexArray
from fleetsim.network import Network
from fleetsim.network.search import Graph, new_search
from fleetsim.network.units import LENGTH_BITS, TICKS_PER_S
from fleetsim.network.walking import Walks, walking_graph, walks_within


class Access(NamedTuple):
    """For each of some doors, the nearest node at which a place lets riders in and out."""

    node: IndexArray
    walk_s: FloatArray
    """Infinite if there is none, or if the door is outside the place's zone."""


def times_to_s(walks: Walks, ends: IndexArray) -> FloatArray:
    """Return the time from each start of `walks` to the end beside it, or infinity."""
    start = np.repeat(np.arange(len(ends)), np.diff(walks.first))
    times_s, arrives = np.full(len(ends), np.inf), walks.node == ends[start]
    times_s[start[arrives]] = walks.time_s[arrives]
    return times_s


class Reach:
    """Walks between doors and places, timed as the dispatchers time them."""

    def __init__(self, network: Network, speed_kph: float) -> None:
        self._network, self._speed_kph = network, speed_kph

    def access(self, place: Place, limit_s: float) -> Access:
        """Return the way to `place` from every node, as far as `limit_s`."""
        node, walk_s = (
            np.arange(len(self._network), dtype=np.int32),
            np.where(place.nodes, 0, np.inf),
        )
        if place.has_stops and place.nodes.any():
            ticks, _, node = dijkstra(
                self._ticks,
                indices=np.flatnonzero(place.nodes),
                return_predecessors=True,
                limit=limit_s * TICKS_PER_S,
                min_only=True,
            )
            walk_s = ticks / TICKS_PER_S
        return Access(
            node, walk_s if place.doors is None else np.where(place.doors, walk_s, np.inf)
        )

    def between(self, origins: IndexArray, ends: IndexArray, limits_s: FloatArray) -> FloatArray:
        """Return the walk for each pair of nodes, or infinity if it is over the pair's limit."""
        graph, search = self._graph, new_search(len(self._network))
        return times_to_s(walks_within(graph, origins, limits_s, search), ends)

    def catchment(self, places: Places, walk_s: float) -> FlagArray:
        """Tell which nodes lie in a zone, or within `walk_s` of a group of stops."""
        flags = np.zeros(len(self._network), np.bool_)
        for place in places.by_name.values():
            if place.doors is None:
                flags |= np.isfinite(self.access(place, walk_s).walk_s)
            else:
                flags |= place.doors
        return flags

    @cached_property
    def _graph(self) -> Graph:
        return walking_graph(self._network, self._speed_kph)

    @cached_property
    def _ticks(self) -> csr_array:
        graph, count = self._graph, len(self._network)
        ticks = (graph.cost >> LENGTH_BITS).astype(np.float64)
        return csr_array((ticks, graph.head, graph.first), shape=(count, count))
