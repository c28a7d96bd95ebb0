"""Trip ends that are given by a link of the network, as MATSim gives them."""

import numpy as np
import pandas as pd

from fleetsim.compiled import IndexArray
from fleetsim.errors import InputError
from fleetsim.files.tables import Table
from fleetsim.network.graph import Network
from fleetsim.network.ids import find_ids
from fleetsim.network.search import NO_NODE
from fleetsim.network.splitting.parts import whole_edges


def link_nodes(network: Network, table: Table, column: str) -> IndexArray:
    """Return the node that each row's link leads to, where MATSim's vehicles stop, or `NO_NODE`."""
    network = network.unsplit
    if "link_id" not in network.edges:
        raise InputError(
            f"{table.name}: {table.heading(column)} names links, but the network has no link ids. "
            "Set network.path to the MATSim or GMNS network that the trips are of, or give them "
            "by coordinates."
        )
    ends = network.find_nodes(pd.Index(whole_edges(network)["to_node"]))
    heads = pd.Series(ends, network.edges["link_id"].to_numpy())
    heads = heads[~heads.index.duplicated()]
    given = ~table.blank(column)
    found = find_ids(heads.index, table.take(given).ids(column))
    node = np.full(len(table), NO_NODE, np.int32)
    node[given] = np.where(found < 0, NO_NODE, heads.to_numpy()[found])
    return node
