"""Bounds on any path from the straight line between its ends."""

import numpy as np

from fleetsim.compiled import FloatArray
from fleetsim.network.graph import Network


def least_per_straight_m(network: Network, by_edge: FloatArray) -> float:
    """Return the lowest cost of any edge for each metre of the straight line between its ends.

    `by_edge` is a time or a length. If the result is 0.05 s a metre, no path between nodes 1 km
    apart takes under 50 s. Stated lengths would not do: one may be shorter than the straight line.
    """
    ends_m = network.points_m[network.edge_tail], network.points_m[network.edge_head]
    straight_m = np.linalg.norm(ends_m[0] - ends_m[1], axis=1)
    apart = straight_m > 0
    return float((by_edge[apart] / straight_m[apart]).min()) if apart.any() else 0.0
