"""Networks as a nodes table and an edges table."""

from pathlib import Path

import numpy as np
import pandas as pd

from fleetsim.errors import InputError
from fleetsim.files import Table, read_table
from fleetsim.network.graph import Network

SAVED_FILES = ("nodes.parquet", "edges.parquet")


def read_tables(folder: Path, speed_kph: float | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read and check the two tables in `folder`."""
    nodes = _nodes(read_table(_table_file(folder, "nodes")))
    return nodes, _edges(read_table(_table_file(folder, "edges")), nodes, speed_kph)


def write_tables(network: Network, folder: Path) -> None:
    """Write `SAVED_FILES`, from which `read_tables` gives the same network again."""
    folder.mkdir(exist_ok=True)
    for table, name in zip((network.nodes, network.edges), SAVED_FILES, strict=True):
        table.to_parquet(folder / name, index=False)


def _table_file(folder: Path, stem: str) -> Path:
    for suffix in (".csv", ".parquet"):
        if (folder / stem).with_suffix(suffix).exists():
            return (folder / stem).with_suffix(suffix)
    raise InputError(f"{folder}: no {stem}.csv. Name a folder with nodes.csv and edges.csv.")


def _nodes(table: Table) -> pd.DataFrame:
    table.require("node_id", "lat", "lon")
    ids = table.ids("node_id")
    table.check(ids.duplicated(), "node_id", "an earlier row has it too, so change or remove one")
    return pd.DataFrame({"node_id": ids, "lat": table.numbers("lat"), "lon": table.numbers("lon")})


def _edges(table: Table, nodes: pd.DataFrame, speed_kph: float | None) -> pd.DataFrame:
    table.require("from_node", "to_node", "length_m")
    edges = pd.DataFrame({end: table.ids(end) for end in ("from_node", "to_node")})
    for end in ("from_node", "to_node"):
        unknown = ~edges[end].isin(nodes["node_id"]).to_numpy()
        table.check(unknown, end, "use a node_id of the nodes table")
    edges["length_m"] = table.numbers("length_m")
    if speed_kph is None or table.has("travel_time_s"):
        table.require("travel_time_s")
        edges["travel_time_s"] = table.numbers("travel_time_s")
    else:
        edges["travel_time_s"] = edges["length_m"] / (speed_kph / 3.6)
    for column in ("length_m", "travel_time_s"):
        values = edges[column].to_numpy()
        table.check(~np.isfinite(values) | (values < 0), column, "write a number, 0 or more")
    return edges
