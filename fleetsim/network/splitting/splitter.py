"""Which nodes some doors need, and the network that has them."""

from collections.abc import Set
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from fleetsim.compiled import FloatArray, IndexArray
from fleetsim.files import Table
from fleetsim.network.geometry import nearest_points, to_space_m
from fleetsim.network.graph import Network
from fleetsim.network.ids import find_ids
from fleetsim.network.search import NO_NODE
from fleetsim.network.splitting.parts import split
from fleetsim.network.splitting.sites import Sites
from fleetsim.network.stopping import StoppingPlaces, is_mid_edge, nearest_along
from fleetsim.network.walking import street_edges

NO_SITE = -1
SPACING_M = 50.0
"""The most that lies between two sites, so a door is served within 25 m along its street."""
_LEAST_SPACING_M = 10.0
_TIE_M = 1e-4


def distinct(sites: IndexArray) -> set[int]:
    """Return the sites that occur among `sites`, but for `NO_SITE`."""
    return set(np.unique(sites[sites != NO_SITE]).tolist())


class Splitter:
    """Cuts one network for one `max_snap_m`. It does no work until a door is without a node."""

    def __init__(self, network: Network, max_snap_m: float) -> None:
        self.network, self.max_snap_m = network, max_snap_m
        self._last: tuple[Set[int], Network] = frozenset(), network

    @cached_property
    def share_in_reach(self) -> float:
        """The share of the streets' length that is within `max_snap_m` of a node, along them."""
        length_m = self.network.edges["length_m"].to_numpy()[street_edges(self.network)]
        return float(np.minimum(length_m, 2 * self.max_snap_m).sum() / length_m.sum())

    def sites_for(self, lat: FloatArray, lon: FloatArray) -> IndexArray:
        """Return the site of each door, or `NO_SITE` if it has a node or no street in reach."""
        sites = np.full(len(lat), NO_SITE, np.int32)
        doors = np.flatnonzero((np.abs(lat) <= 90) & (np.abs(lon) <= 180))
        if len(doors) == 0:
            return sites
        node, node_m = self._places.nearest(lat[doors], lon[doors], self.max_snap_m)
        is_open = (node == NO_NODE) | is_mid_edge(self.network)[node]
        if is_open.any():
            doors, node_m = doors[is_open], node_m[is_open]
            site, site_m = nearest_along(self._tree, lat[doors], lon[doors], self.max_snap_m)
            # A run's copy of its network has the nodes already.
            sites[doors] = np.where(site_m < node_m - _TIE_M, site, NO_SITE)
        return sites

    def sites_named(self, ids: pd.Index) -> IndexArray:
        """Return the site of each id that another run on this network has added, or `NO_SITE`."""
        sites = np.full(len(ids), NO_SITE, np.int32)
        is_unknown = (self.network.find_nodes(ids) == NO_NODE) & ~self.network.was_dropped(ids)
        if is_unknown.any():
            sites[is_unknown] = find_ids(self._sites.ids(slice(None)), ids[is_unknown])
        return sites

    def sites_in(self, table: Table, column: str) -> set[int]:
        """Return the sites that a column of node ids names, if the table has it."""
        if not table.has(column):
            return set()
        return distinct(self.sites_named(table.take(~table.blank(column)).ids(column)))

    def distances_m(self, lat: FloatArray, lon: FloatArray) -> FloatArray:
        """Return how far each point is from the nearest node or site on a street."""
        to_node_m = self._places.nearest(lat, lon)[1]
        return np.minimum(to_node_m, nearest_points(self._tree, lat, lon, np.inf)[1])

    def with_nodes_at(self, sites: Set[int]) -> Network:
        """Return the network with a node at each of `sites`: for none, the network itself."""
        if sites and sites != self._last[0]:
            chosen = np.array(sorted(sites))
            network = split(self.network, self._sites, chosen)
            network.notes.append(self._note(len(chosen)))
            self._last = frozenset(sites), network
        return self._last[1] if sites else self.network

    def _note(self, count: int) -> str:
        return (
            f"Added {count:,} node{'s' * (count != 1)} along the streets, for places with none "
            f"within demand.max_snap_m ({self.max_snap_m:g} m). To add none, set "
            "demand.split_edges = false."
        )

    @cached_property
    def _places(self) -> StoppingPlaces:
        return StoppingPlaces(self.network)

    @cached_property
    def _sites(self) -> Sites:
        # Close enough that a door almost `max_snap_m` from a street still has a site in reach.
        spacing_m = np.clip(self.max_snap_m / 3, _LEAST_SPACING_M, SPACING_M)
        return Sites(self.network, float(spacing_m))

    @cached_property
    def _tree(self) -> KDTree:
        lon, lat = self._sites.points.T
        return KDTree(to_space_m(lat, lon), balanced_tree=False)
