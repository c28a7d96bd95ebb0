"""Networks as a folder with a nodes table, an edges table, and perhaps a table of banned turns."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from fleetsim.errors import InputError
from fleetsim.files import Table, read_table
from fleetsim.files.columns import Names, is_guessing
from fleetsim.files.notes import warning
from fleetsim.network.edge_table import ENDS, Roads, read_roads, read_tags, require
from fleetsim.network.geometry import parse_lines
from fleetsim.network.ids import find_ids
from fleetsim.network.mapping import chosen_columns, understand
from fleetsim.network.osm_tags import EXACT_KEYS, NODE_KEYS
from fleetsim.network.raw import WEIGHTS, RawNetwork
from fleetsim.network.reading import Reading
from fleetsim.scenario.network_tables import NODE_COLUMNS

NODE_STEMS, EDGE_STEMS = ("nodes", "node"), ("edges", "links", "link")

_SUFFIXES = (".csv", ".csv.gz", ".tsv", ".xlsx", ".parquet")
_NODE_NAMES: Names = {
    "node_id": ("id", "node", "osmid", "node_index"),
    "lat": ("latitude", "y", "y_coord", "pos_y"),
    "lon": ("longitude", "lng", "long", "x", "x_coord", "pos_x"),
    **{key: () for key in (*WEIGHTS, *NODE_KEYS) if key not in EXACT_KEYS},
}
# What osmnx writes besides, and the usual labels.
_QUIET_NODES = ("name", "x", "y", "osmid", "street_count", "ref", "junction", "railway", "geometry")
NODE_HEADINGS = frozenset().union(_NODE_NAMES, *_NODE_NAMES.values(), _QUIET_NODES)
"""All that need no note."""
_TURN_NAMES: Names = {
    f"{place}_node": (place, f"{place}_id", f"{place}_node_id") for place in ("from", "via", "to")
}


class Nodes(NamedTuple):
    """What a nodes table says."""

    frame: pd.DataFrame
    tags: pd.DataFrame
    notes: list[str]

    def edge_ends(self, edges: Table) -> pd.DataFrame:
        """Return the ids at both ends of each edge, and any line between them."""
        require(edges, *ENDS)
        found = self.named_in(edges, ENDS)
        return found.assign(geometry=read_lines(edges)) if edges.has("geometry") else found

    def named_in(self, table: Table, columns: Collection[str]) -> pd.DataFrame:
        """Return the ids in some columns of another table, as this one spells them."""
        ids, found = pd.Index(self.frame["node_id"]), pd.DataFrame()
        for column in columns:
            positions = find_ids(ids, read_ids(table, column))
            table.check(positions < 0, column, "use a node_id of the nodes table")
            found[column] = ids[positions]
        return found


@dataclass
class TableFolder:
    """A folder's two main tables, as they stand in their files."""

    folder: Path
    nodes: Table
    edges: Table
    files: list[Path]
    """Those that have been read so far."""

    def optional(self, *stems: str) -> Table | None:
        """Read a further table, if the folder has it."""
        if (file := table_file(self.folder, stems)) is None:
            return None
        self.files.append(file)
        return read_table(file)

    def read_nodes(self, reading: Reading, quiet: Collection[str] = ()) -> Nodes:
        """Read the nodes by `network.columns`. The `quiet` headings need no note."""
        return read_nodes(self.nodes, reading, quiet)

    def network(self, nodes: Nodes, roads: Roads) -> RawNetwork:
        """Put the two together, with the bans of any `banned_turns` table."""
        # Not "turns", which may as well hold counts or penalties. A run that the first release
        # began must go on without them.
        turns = self.optional("banned_turns") if is_guessing() else None
        raw = roads.network(str(self.folder), nodes.frame, self.files, nodes.tags)
        raw.notes[:0], raw.fail_node_row = nodes.notes, self.nodes.fail
        if turns is not None:
            raw.heeded.add("turn_restrictions")
            raw.banned_turns = _banned_turns(turns, nodes, raw)
        return raw


def open_tables(folder: Path) -> TableFolder | None:
    """Return the tables of `folder`, or None if it has neither."""
    nodes, edges = table_file(folder, NODE_STEMS), table_file(folder, EDGE_STEMS)
    if nodes and edges:
        return TableFolder(folder, read_table(nodes), read_table(edges), [nodes, edges])
    if found := nodes or edges:
        kind = "edges" if nodes else "nodes"
        raise InputError(
            f"{folder}: it has {found.name}, but no {kind}.csv or {kind}.parquet. Add the table of "
            f"{kind} under that name."
        )
    return None


def read_tables(tables: TableFolder, reading: Reading) -> RawNetwork:
    """Read tables that are in no other program's format."""
    nodes = tables.read_nodes(reading)
    return tables.network(nodes, read_roads(tables.edges, reading, nodes.edge_ends))


def read_nodes(table: Table, reading: Reading, quiet: Collection[str] = ()) -> Nodes:
    """Read a table of nodes by `network.columns`. The `quiet` headings need no note."""
    columns = chosen_columns(reading, NODE_COLUMNS)
    (frame, tags), notes = understand(table, columns, _NODE_NAMES, _nodes, (*_QUIET_NODES, *quiet))
    return Nodes(frame, tags, notes)


def table_file(folder: Path, stems: Collection[str]) -> Path | None:
    """Return the table that goes by the first of `stems` that any does."""
    found = (file_named(folder, [stem + suffix for suffix in _SUFFIXES]) for stem in stems)
    return next(filter(None, found), None)


def file_named(folder: Path, names: Collection[str]) -> Path | None:
    """Return the one file that has one of `names`, in any case."""
    found = sorted(path for path in folder.iterdir() if path.name.lower() in names)
    if len(found) > 1:
        raise InputError(f"{folder}: it has both {found[0].name} and {found[1].name}. Remove one.")
    return found[0] if found else None


def read_ids(table: Table, column: str) -> pd.Index:
    """Read ids. Where the file has types, the text "7" stays text."""
    cells, typed = table.cells(column), table.name.endswith(".parquet")
    if typed and (cells.dtype == np.int64 or cells.dtype == "str") and cells.notna().all():
        ids: pd.Index = pd.Index(cells)
        return ids
    return table.ids(column)


def read_lines(table: Table) -> np.ndarray:
    """Return the `geometry` column as WKB, with None where it is blank."""
    shapes = np.where(table.blank("geometry"), np.array(None), table.cells("geometry"))
    return np.asarray(shapely.to_wkb(parse_lines(shapes.tolist(), table.fail)))


def _nodes(table: Table) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the nodes, and their tags."""
    require(table, "node_id", "lat", "lon")
    ids = read_ids(table, "node_id")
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


def _banned_turns(turns: Table, nodes: Nodes, raw: RawNetwork) -> list[tuple[Hashable, ...]]:
    """Return the rows of a turns table. Say which of them no vehicle could drive anyway."""
    label = Path(turns.name).name

    def read(table: Table) -> list[tuple[Hashable, ...]] | None:
        if table.has("turn", "node_id"):
            steps = nodes.named_in(table, ["node_id"]).groupby(
                table.text("turn").to_numpy(), sort=False
            )
            return [tuple(ban["node_id"].tolist()) for _, ban in steps]
        if not table.has(*_TURN_NAMES):
            return None
        return list(nodes.named_in(table, _TURN_NAMES).itertuples(index=False, name=None))

    bans, notes = turns.understand(_TURN_NAMES, read, quiet=("name", "id", "turn_id"))
    if bans is None:
        text = f"{label} was not read. If it holds banned turns, name its columns"
        raw.notes.append(warning(f"{text} from_node, via_node and to_node."))
        return []
    roads = raw.closed.union(raw.edges[list(ENDS)].itertuples(index=False, name=None))
    astray = [ban for ban in bans if len(ban) < 3 or not roads.issuperset(pairwise(ban))]
    raw.notes += [f"Read {len(bans) - len(astray):,} banned turns from {label}.", *notes]
    if astray:
        raw.notes.append(
            warning(
                f"{len(astray):,} turns of {label} ban nothing, such as that by the nodes "
                f"{', '.join(map(str, astray[0]))}. A turn takes three or more, each with an edge "
                "to the next."
            )
        )
    return bans
