"""Networks as a nodes table and an edges table."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from fleetsim.errors import InputError
from fleetsim.files import Table, read_table
from fleetsim.files.columns import Names
from fleetsim.network.edge_table import ENDS, read_roads, read_tags, require
from fleetsim.network.geometry import parse_lines
from fleetsim.network.ids import find_ids
from fleetsim.network.mapping import chosen_columns, understand
from fleetsim.network.osm_tags import NODE_KEYS
from fleetsim.network.raw import WEIGHTS, RawNetwork
from fleetsim.network.reading import Reading
from fleetsim.scenario.network_tables import NODE_COLUMNS

_SUFFIXES = (".csv", ".csv.gz", ".tsv", ".xlsx", ".parquet")
_STEMS = {"nodes": ("nodes", "node"), "edges": ("edges", "links", "link")}
_NODE_NAMES: Names = {
    "node_id": ("id", "node", "osmid", "node_index"),
    "lat": ("latitude", "y", "y_coord", "pos_y"),
    "lon": ("longitude", "lng", "long", "x", "x_coord", "pos_x"),
    **dict.fromkeys((*WEIGHTS, *NODE_KEYS), ()),
}
# What osmnx writes besides, and the usual labels.
_QUIET_NODES = ("name", "x", "y", "osmid", "street_count", "ref", "junction", "railway", "geometry")


def read_tables(folder: Path, reading: Reading) -> RawNetwork:
    """Read the two tables in `folder`."""
    files = _table_file(folder, "nodes"), _table_file(folder, "edges")
    node_table, edge_table = map(read_table, files)
    (nodes, node_tags), notes = understand(
        node_table, chosen_columns(reading, NODE_COLUMNS), _NODE_NAMES, _nodes, _QUIET_NODES
    )
    roads = read_roads(edge_table, reading, lambda table: _ends(table, pd.Index(nodes["node_id"])))
    raw = roads.network(str(folder), nodes, files, node_tags)
    raw.notes[:0], raw.fail_node_row = notes, node_table.fail
    return raw


def _table_file(folder: Path, kind: str) -> Path:
    for stem in _STEMS[kind]:
        names = {stem + suffix for suffix in _SUFFIXES}
        found = sorted(path for path in folder.iterdir() if path.name.lower() in names)
        if len(found) > 1:
            both = f"{found[0].name} and {found[1].name}"
            raise InputError(f"{folder}: it has both {both}. Remove one.")
        if found:
            return found[0]
    raise InputError(
        f"{folder}: no {kind}.csv or {kind}.parquet. Name a folder with a nodes table and an "
        "edges table, or name a network file itself."
    )


def _ids(table: Table, column: str) -> pd.Index:
    """Read ids. Where the file has types, the text "7" stays text."""
    cells, typed = table.cells(column), table.name.endswith(".parquet")
    if typed and (cells.dtype == np.int64 or cells.dtype == "str") and cells.notna().all():
        ids: pd.Index = pd.Index(cells)
        return ids
    return table.ids(column)


def _nodes(table: Table) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the nodes, and their tags."""
    require(table, "node_id", "lat", "lon")
    ids = _ids(table, "node_id")
    table.check(ids.duplicated(), "node_id", "an earlier row has it too, so change or remove one")
    nodes = pd.DataFrame({"node_id": ids, "lat": table.numbers("lat"), "lon": table.numbers("lon")})
    # Other numbers are kept for the user's own code, which does not make them used.
    aside = replace(table, used=set())
    for column in table.frame.columns.difference(nodes.columns, sort=False):
        try:
            nodes[column] = (table if column in WEIGHTS else aside).numbers(column, blank=np.nan)
        except InputError:
            # Other text, such as a junction's name, is of no use to a simulation.
            if column in WEIGHTS:
                raise
    return nodes, read_tags(table, NODE_KEYS)


def _ends(table: Table, node_ids: pd.Index) -> pd.DataFrame:
    """Return the ids at both ends of each edge, and any line between them."""
    require(table, *ENDS)
    edges = pd.DataFrame()
    for end in ENDS:
        positions = find_ids(node_ids, _ids(table, end))
        table.check(positions < 0, end, "use a node_id of the nodes table")
        edges[end] = node_ids[positions]
    if table.has("geometry"):
        shapes = np.where(table.blank("geometry"), np.array(None), table.cells("geometry"))
        edges["geometry"] = shapely.to_wkb(parse_lines(shapes.tolist(), table.fail))
    return edges
