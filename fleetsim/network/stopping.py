"""Finding the nearest node at which a rider may get in or out."""

import math

import numpy as np
from scipy.spatial import KDTree

from fleetsim.compiled import FlagArray, FloatArray, IndexArray
from fleetsim.errors import InputError
from fleetsim.network.geometry import nearest_points
from fleetsim.network.graph import Network
from fleetsim.network.search import NO_NODE
from fleetsim.network.walking import stopping_places

ALLOW_STOPS = "set may_stop to true on the edges (of a table or a graph) where stops are allowed"
MID_EDGE = "mid_edge"
"""The column that flags the nodes which were added to the source's, by cutting an edge."""


def is_mid_edge(network: Network) -> FlagArray:
    """Tell which nodes were added along an edge of the source."""
    if MID_EDGE not in network.nodes:
        return np.zeros(len(network), np.bool_)
    return network.nodes[MID_EDGE].isin([True]).to_numpy()


def nearest_along(
    tree: KDTree, lat: FloatArray, lon: FloatArray, within_m: float
) -> tuple[IndexArray, FloatArray]:
    """Like `nearest_points`, but a door halfway between two points takes the same in any tree."""
    return nearest_points(tree, lat + 3e-8, lon + 1e-7, within_m)  # about a centimetre


class StoppingPlaces:
    """The nodes off the motorways. A network without any is refused.

    Attributes:
        allowed: A flag for each node of the network.
        nodes: The positions of those that have it.
        own: Those of them that the source has.
    """

    def __init__(self, network: Network) -> None:
        self.allowed = stopping_places(network)
        self.nodes: IndexArray = np.flatnonzero(self.allowed).astype(np.int32)
        if len(self.nodes) == 0:
            raise InputError(
                "Every node of the network is on a motorway, where nobody may get in or out. Add "
                f"the streets, correct the edges' highway, or {ALLOW_STOPS}."
            )
        self._network = network
        is_added = is_mid_edge(network)[self.nodes]
        self.own, self._added = self.nodes[~is_added], self.nodes[is_added]
        self._own_tree, self._added_tree = (
            KDTree(network.points_m[nodes]) for nodes in (self.own, self._added)
        )

    def nearest(
        self, lat: FloatArray, lon: FloatArray, within_m: float = math.inf
    ) -> tuple[IndexArray, FloatArray]:
        """Return the place nearest to each point, or `NO_NODE`, and the distance in metres.

        An added node is taken only if none of the source's is `within_m`. So the nodes that were
        added for some doors never move another.
        """
        found, distance_m = nearest_points(self._own_tree, lat, lon, within_m)
        node, lost = np.append(self.own, np.int32(NO_NODE))[found], found < 0
        if len(self._added) and lost.any():
            found, distance_m[lost] = nearest_along(
                self._added_tree, lat[lost], lon[lost], within_m
            )
            node[lost] = np.append(self._added, NO_NODE)[found]
        return node, distance_m

    def why_not(self, node: int) -> str:
        """Finish a sentence about a node that is no stopping place."""
        lat, lon = (self._network.nodes[axis].to_numpy()[[node]] for axis in ("lat", "lon"))
        (street,), (offset_m,) = self.nearest(lat, lon)
        return (
            "is on a motorway, where nobody may get in or out. Use the nearest node on a street, "
            f"{self._network.node_ids[street]}, which is {offset_m:,.0f} m away, or {ALLOW_STOPS}"
        )
