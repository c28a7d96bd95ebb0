"""Hourly times that were made for the same map, but with its streets joined in another way.

Which nodes of raw OpenStreetMap are junctions depends on the class of access, on the turn
restrictions and on the release. A table made under other rules has a few rows that fit no edge.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fleetsim.compiled import FloatArray, LongArray
from fleetsim.files.notes import warning
from fleetsim.network.graph import Network

MOST_STALE = 0.25
"""With a greater share of such rows, a table is of other roads altogether."""
NEARLY_ALL = 0.8
FIT_AGAIN = (
    "If the table was made with another network.access or network.turn_restrictions, or an older "
    "map, make it again, as with fleetsim calibrate."
)


def borrowed_rows(
    network: Network, hourly: pd.DataFrame, row_of_edge: LongArray, hours: Sequence[str]
) -> pd.DataFrame:
    """Return rows for the edges that have none, slowed like the timed edges that they meet."""
    own_s, is_timed = network.edges["travel_time_s"].to_numpy(), row_of_edge >= 0
    ends = np.stack([network.edge_tail, network.edge_head])

    def nearby_s(times_s: FloatArray) -> FloatArray:
        at_node_s = np.bincount(ends[:, is_timed].ravel(), np.tile(times_s, 2), len(network))
        return np.asarray(at_node_s[ends[:, ~is_timed]].sum(axis=0))

    rows = network.edges.loc[~is_timed, ["from_node", "to_node"]]
    plain_s = nearby_s(own_s[is_timed])
    for hour in hours:
        given_s = hourly[hour].to_numpy()[row_of_edge[is_timed]]
        factor = np.full(len(rows), given_s.sum() / (own_s[is_timed].sum() or 1.0))
        np.divide(nearby_s(given_s), plain_s, out=factor, where=plain_s > 0)
        rows[hour] = own_s[~is_timed] * factor
    return pd.DataFrame(rows.groupby(["from_node", "to_node"], sort=False, as_index=False).min())


def stale_warning(stale: pd.DataFrame, borrowing: int) -> str:
    """Say what was done about the rows that fit no edge."""
    start, end = stale.iloc[0]
    text = (
        f"{len(stale):,} rows of network.hourly_times fit no edge, such as that from {start} to "
        f"{end}."
    )
    if borrowing:
        text += f" The {borrowing:,} edges that have no row are slowed like the roads around them."
    return warning(f"{text} {FIT_AGAIN}")
