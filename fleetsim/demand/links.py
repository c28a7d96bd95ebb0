"""Trip ends that are given by a link of the network, as MATSim gives them."""

import numpy as np
import pandas as pd

from fleetsim.compiled import IndexArray
from fleetsim.errors import InputError
from fleetsim.files.tables import Table
from fleetsim.network.graph import Network
from fleetsim.network.ids import find_ids
from fleetsim.network.search import NO_NODE


def link_nodes(network: Network, table: Table, column: str) -> IndexArray:
    """Return the node that each row's link leads to, where MATSim's vehicles stop, or `NO_NODE`."""
    network = network.unsplit
    if "link_id" not in network.edges:
        raise InputError(
            f"{table.name}: {table.heading(column)} names links, but the network has no link ids. "
            "Set network.path to the MATSim or GMNS network that the trips are of, or give them "
            "by coordinates."
        )
    links = network.edges["link_id"].to_numpy()
    starts, ends = (
        pd.MultiIndex.from_arrays([links, nodes])
        for nodes in (network.edge_tail, network.edge_head)
    )
    # A link that has been cut for a door ends where none of its parts starts.
    heads = pd.Series(network.edge_head, links).iloc[np.argsort(ends.isin(starts), kind="stable")]
    heads = heads[~heads.index.duplicated()]
    given = ~table.blank(column)
    found = find_ids(heads.index, table.take(given).ids(column))
    node = np.full(len(table), NO_NODE, np.int32)
    node[given] = np.where(found < 0, NO_NODE, heads.to_numpy()[found])
    return node
