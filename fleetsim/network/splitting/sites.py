"""The sites at which a node may be added: evenly spaced points along every street.

They follow from the network alone. So a door gets the same node whichever other doors there are,
neighbours share one, and no number of doors can add more nodes than there are sites.
"""

import numpy as np
import pandas as pd

from fleetsim.compiled import FlagArray, FloatArray, LongArray
from fleetsim.network.graph import Network
from fleetsim.network.splitting.lines import Lines
from fleetsim.network.units import CM_PER_M
from fleetsim.network.walking import street_edges

_ID_SPAN = 10**9
"""Ids have ten digits, which a spreadsheet keeps and 32 bits hold."""
_SLACK = 1e-3
"""Keeps rounding from giving a street of exactly four spacings a fifth step."""


class Sites:
    """The sites of one network. Edges that are drawn alike between two nodes are one *street*.

    Attributes:
        edges: The rows of the network's edges on which riders may get in and out.
        street_of_edge: The street of each of those.
        is_reversed: Whether each runs against its street.
        steps: Into how many equal steps its sites divide each street.
        street: The street of each site. A street's sites stand together, in order.
        step: How many steps along its street each site is.
        points: The longitude and latitude of each site.
    """

    def __init__(self, network: Network, spacing_m: float) -> None:
        self.edges = np.flatnonzero(street_edges(network) & _can_be_driven(network))
        drawn = Lines.of(network, self.edges)
        self.is_reversed = drawn.run_westward
        lines = drawn.turned(self.is_reversed)
        ends = network.edge_tail[self.edges], network.edge_head[self.edges]
        start, end = np.where(self.is_reversed, ends[::-1], ends)
        alike = pd.DataFrame({"start": start, "end": end, "shape": lines.checksums})
        self.street_of_edge = alike.groupby(list(alike), sort=False).ngroup().to_numpy()
        _, line = np.unique(self.street_of_edge, return_index=True)
        self.steps = np.ceil(lines.lengths_m[line] / spacing_m - _SLACK).astype(np.int64)
        # Every part needs a centimetre of the length that the source states.
        stated_cm = np.rint(network.edges["length_m"].to_numpy()[self.edges] * CM_PER_M)
        np.minimum.at(self.steps, self.street_of_edge, stated_cm.astype(np.int64))
        counts = np.maximum(self.steps - 1, 0)
        self.street = np.repeat(np.arange(len(counts)), counts)
        self.step = np.arange(counts.sum()) - (np.cumsum(counts) - counts)[self.street] + 1
        self.points = lines.points_at(line[self.street], self.step / self.steps[self.street])
        self._numbers = _numbers(self.points, network)
        self._has_text_ids = not pd.api.types.is_numeric_dtype(network.node_ids)

    def __len__(self) -> int:
        return len(self.street)

    def ids(self, sites: LongArray | slice) -> pd.Index:
        """Return the ids that nodes at `sites` get: such as -1234567890, or door-1234567890."""
        numbers = pd.Index(self._numbers[sites])
        return "door" + numbers.astype("str") if self._has_text_ids else numbers


def _can_be_driven(network: Network) -> FlagArray:
    """Tell which edges banned turns leave both a way into and a way out of."""
    if network.turns.split is None:
        return np.ones(len(network.edges), np.bool_)
    is_driven = np.isin(np.arange(len(network.edges)), network.turns.split.arcs["edge"])
    # A loop leads nowhere until it has a node of its own.
    return np.asarray(is_driven | (network.edge_tail == network.edge_head))


def _numbers(points: FloatArray, network: Network) -> LongArray:
    """Hash each place, to a metre, so that its id outlasts changes to other streets."""
    lon, lat = np.rint(points * 1e5).astype(np.int64).T
    hashes = (pd.util.hash_array(lon * 2**31 + lat) % _ID_SPAN).astype(np.int64)
    taken = network.node_ids.append(network.dropped_ids)
    if not pd.api.types.is_numeric_dtype(taken):
        taken = pd.Index(pd.to_numeric(taken.astype("str").str.removeprefix("door"), "coerce"))
    while True:
        numbers = pd.Index(-_ID_SPAN - hashes)
        clashes = numbers.duplicated() | numbers.isin(taken)
        if not clashes.any():
            return np.asarray(numbers, np.int64)
        hashes[clashes] = (hashes[clashes] + 1) % _ID_SPAN
