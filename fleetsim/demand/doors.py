"""Finding the doors that lie on a street but near no node, while the trips are read.

The trips are read on the network as it is. Only if that shows nodes to be missing are those added,
and the trips read again.
"""

from collections.abc import Set
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FloatArray, IndexArray
from fleetsim.demand.placing import End, Placer, Reason
from fleetsim.demand.requests import Hub
from fleetsim.demand.zones import Zones
from fleetsim.errors import InputError
from fleetsim.files.tables import Table
from fleetsim.network.graph import Network
from fleetsim.network.search import NO_NODE
from fleetsim.network.splitting.splitter import NO_SITE, Splitter, distinct
from fleetsim.network.stopping import is_mid_edge

DENSE = 0.9
"""A network is dense if this share of its streets' length has a node within `max_snap_m`."""
NEGLIGIBLE = 0.01
"""The share of trip ends that may be skipped to leave a dense network as it is."""
COUNTRY_ROAD_M = 500.0
"""A door this far from every node is on no city block, and is never among those."""


class MissingNodesError(Exception):
    """The trips must be read again, on a network that has nodes at these `sites`."""

    def __init__(self, sites: Set[int]) -> None:
        super().__init__(f"{len(sites):,} nodes are missing")
        self.sites = sites


class Doors(NamedTuple):
    """A network that may be cut, and the `sites` at which it has been."""

    splitter: Splitter
    sites: Set[int]
    spares_dense: bool


class DoorPlacer(Placer):
    """A `Placer` that raises `MissingNodesError` in the end, if the network needs cutting."""

    def __init__(
        self,
        doors: Doors,
        network: Network,
        seed: int,
        zones: Zones | None,
        hub: Hub | None,
        crs: str | None,
    ) -> None:
        super().__init__(network, doors.splitter.max_snap_m, seed, zones, hub, crs)
        self._doors, self._is_added = doors, is_mid_edge(network)
        self._wanted: set[int] = set()
        self._needed: set[int] = set()
        """The sites that even a dense network gets."""
        self._ends = self._ends_at_sites = self._ends_skipped = 0

    @property
    def notes(self) -> list[str]:
        """What was changed in the trips, and which doors were left without a node."""
        if not self._ends_skipped:
            return super().notes
        return [
            *super().notes,
            f"{self._ends_skipped:,} trip ends have a street within demand.max_snap_m, but no "
            "node. So few are skipped in so dense a network; to serve them, set "
            "demand.split_edges = true.",
        ]

    def refuse_misfit(self, source: str) -> None:
        """Ask for the missing nodes, and only with those judge whether the file fits."""
        wanted = self._needed if self._is_spared() else self._needed | self._wanted
        if missing := wanted - self._doors.sites:
            raise MissingNodesError(missing)
        super().refuse_misfit(source)

    def _is_spared(self) -> bool:
        is_negligible = 0 < self._ends_at_sites <= NEGLIGIBLE * self._ends
        doors = self._doors
        return doors.spares_dense and is_negligible and doors.splitter.share_in_reach >= DENSE

    def _nearest(self, end: str, lat: FloatArray, lon: FloatArray) -> IndexArray:
        node = super()._nearest(end, lat, lon)
        if self._is_hub(end):
            return node
        doors = np.flatnonzero((node == NO_NODE) | self._is_added[node])
        sites = self._doors.splitter.sites_for(lat[doors], lon[doors])
        doors, sites = doors[sites != NO_SITE], sites[sites != NO_SITE]
        _, to_node_m = self._places.nearest(lat[doors], lon[doors])
        self._wanted |= distinct(sites)
        self._needed |= distinct(sites[to_node_m > COUNTRY_ROAD_M])
        self._ends += len(node)
        self._ends_at_sites += len(doors)
        self._ends_skipped += int((node[doors] == NO_NODE).sum())
        return node

    def _at_nodes(self, table: Table, end: str) -> End:
        """Know the added nodes by their ids too, so that a run's own tables can be read again."""
        with suppress(InputError):
            return super()._at_nodes(table, end)
        ids = table.ids(f"{end}_node")
        is_missing = self._network.find_nodes(ids) == NO_NODE
        sites = self._doors.splitter.sites_named(ids[is_missing])
        self._needed |= distinct(sites)
        is_missing[is_missing] = sites != NO_SITE
        node = np.full(len(table), NO_NODE, np.int32)
        reason = np.full(len(table), Reason.FAR_FROM_ROAD, np.uint8)
        node[~is_missing], reason[~is_missing] = super()._at_nodes(table.take(~is_missing), end)
        return End(node, reason)

    def _cause(self, reason: Reason, missed: FloatArray) -> str:
        if reason != Reason.FAR_FROM_ROAD:
            return super()._cause(reason, missed)
        distance_m = self._doors.splitter.distances_m(missed[:, 0], missed[:, 1])
        datum = " Check demand.crs too." * bool(self._converted_points)
        return (
            f"The typical one is {np.median(distance_m):,.0f} m from the nearest street. Use a "
            f"network that covers the trips, or raise demand.max_snap_m.{datum}"
        )
