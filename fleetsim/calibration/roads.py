"""The rows of an hourly table, and what makes one road like another."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from fleetsim.compiled import FloatArray, LongArray
from fleetsim.network import Network
from fleetsim.network.splitting.parts import whole_edges

_SAME_STREET_DEGREES = 20


class Roads:
    """Each pair of the source's nodes that an edge joins. Of parallel edges the fastest counts.

    Attributes:
        ends: `from_node` and `to_node`.
        time_s: The network's own time.
        middle_m: How far east and north of the network's centre each road is.
        bearing: The angle from its start to its end, in radians.
        road_class: A number for each `highway`.
        street: A number for each run of roads of one class that lead straight on.
        of_edges: A row for each edge of the network, with the share of its road that it is.
    """

    def __init__(self, network: Network) -> None:
        parts = whole_edges(network)
        sums = network.edges[["travel_time_s", "length_m"]].groupby(parts["edge"]).sum()
        is_first = parts["start"] == 0
        edges = parts[is_first].set_index("edge")[["from_node", "to_node"]].join(sums)
        classes = network.edges.get("highway", pd.Series("", network.edges.index))
        edges["road_class"] = pd.factorize(classes[is_first].astype(str), use_na_sentinel=False)[0]
        edges["road"] = edges.groupby(["from_node", "to_node"], sort=False).ngroup()
        fastest = edges.sort_values(["road", "travel_time_s"]).drop_duplicates("road")
        self.ends = fastest[["from_node", "to_node"]].reset_index(drop=True)
        self.time_s: FloatArray = fastest["travel_time_s"].to_numpy()
        self.length_m: FloatArray = fastest["length_m"].to_numpy()
        self.road_class: LongArray = fastest["road_class"].to_numpy()
        self.tail, self.head = (network.find_nodes(pd.Index(self.ends[end])) for end in self.ends)
        places_m = _flat_m(network.points_m)
        self.middle_m: FloatArray = (places_m[self.tail] + places_m[self.head]) / 2
        east_m, north_m = (places_m[self.head] - places_m[self.tail]).T
        self.bearing: FloatArray = np.arctan2(north_m, east_m)
        self.street = self._streets()
        cells = np.arange(len(parts)), edges["road"].to_numpy()[parts["edge"]]
        shares = (parts["end"] - parts["start"]).to_numpy()
        self.of_edges = csr_array((shares, cells), shape=(len(parts), len(self)))

    def __len__(self) -> int:
        return len(self.ends)

    def areas(self, side_m: float) -> LongArray:
        """Return a number for each square of this size, for the roads whose middle is in it."""
        east, north = ((self.middle_m - self.middle_m.min(axis=0)) // side_m).astype(np.int64).T
        return crossed(east, north)

    def _streets(self) -> LongArray:
        arriving, leaving = (
            pd.DataFrame({name: np.arange(len(self)), "node": node, "class": self.road_class})
            for name, node in (("before", self.head), ("after", self.tail))
        )
        before, after = arriving.merge(leaving)[["before", "after"]].to_numpy().T
        bend = self.bearing[after] - self.bearing[before]
        straight = np.cos(bend) > np.cos(np.radians(_SAME_STREET_DEGREES))
        links = np.ones(straight.sum()), (before[straight], after[straight])
        _, street = connected_components(coo_array(links, shape=(len(self), len(self))).tocsr())
        return street.astype(np.int64)


def crossed(one: LongArray, other: LongArray) -> LongArray:
    """Return a number, from 0, for each pair of group numbers that occurs."""
    return np.unique(one * (other.max() + 1) + other, return_inverse=True)[1]


def _flat_m(points_m: FloatArray) -> FloatArray:
    """Return how far east and north of their centre some points in 3D are."""
    x, y, z = points_m.T
    lon = np.arctan2(y.mean(), x.mean())
    lat = np.arctan2(z.mean(), np.hypot(x.mean(), y.mean()))
    outward = x * np.cos(lon) + y * np.sin(lon)
    return np.column_stack(
        [y * np.cos(lon) - x * np.sin(lon), z * np.cos(lat) - outward * np.sin(lat)]
    )
