"""Choosing the approaches on which a trip begins and ends."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import IndexArray, kernel
from fleetsim.network.routing import Routes, path_cost
from fleetsim.network.turns.approaches import Approaches
from fleetsim.network.units import UNREACHED


class StopApproaches(NamedTuple):
    """The vertices where a trip may end: those of `node` are `first[node]` up to the next's."""

    first: IndexArray
    vertex: IndexArray

    @staticmethod
    def of(split: Approaches) -> "StopApproaches":
        """List them for a split graph."""
        stops = np.flatnonzero(split.is_stop)
        stops = stops[np.argsort(split.node[stops], kind="stable")]
        first = np.searchsorted(split.node[stops], np.arange(split.node.max() + 2))
        return StopApproaches(first.astype(np.int32), stops.astype(np.int32))


@kernel
def fastest_ends(
    routes: Routes, stops: StopApproaches, origins: IndexArray, destinations: IndexArray
) -> tuple[IndexArray, IndexArray]:
    """Return the vertices between which the trip from each node to the one beside it is fastest.

    Of equally fast ones the pickup has the fewest turns open, since most roads lead into that one.
    The drop-off has the most, since the vehicle has yet to drive on.
    """
    starts, ends = origins.copy(), destinations.copy()
    for trip in range(len(origins)):
        origin, destination, least = origins[trip], destinations[trip], UNREACHED
        for start in range(stops.first[origin + 1] - 1, stops.first[origin] - 1, -1):
            for end in range(stops.first[destination], stops.first[destination + 1]):
                cost = path_cost(routes, stops.vertex[start], stops.vertex[end])
                if cost < least:
                    least, starts[trip], ends[trip] = cost, stops.vertex[start], stops.vertex[end]
    return starts, ends
