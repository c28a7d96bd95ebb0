"""Networks as a nodes table and an edges table."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from fleetsim.errors import InputError
from fleetsim.files import Table, read_table
from fleetsim.files.columns import Names, letters
from fleetsim.network import directions
from fleetsim.network.access import close_roads
from fleetsim.network.geometry import parse_lines
from fleetsim.network.ids import find_ids
from fleetsim.network.osm_tags import CLOSING_KEYS, FALSE_WORDS, NODE_KEYS, TRUE_WORDS
from fleetsim.network.raw import UNIT_COLUMNS, WEIGHTS, Heading, RawNetwork

ENDS = ("from_node", "to_node")

_SUFFIXES = (".csv", ".csv.gz", ".tsv", ".xlsx", ".parquet")
_STEMS = {"nodes": ("nodes", "node"), "edges": ("edges", "links", "link")}
_NODE_NAMES: Names = {
    "node_id": ("id", "node", "osmid", "node_index"),
    "lat": ("latitude", "y", "y_coord", "pos_y"),
    "lon": ("longitude", "lng", "long", "x", "x_coord", "pos_x"),
    **dict.fromkeys((*WEIGHTS, *NODE_KEYS), ()),
}
# osmnx's undirected edges have both of the first two pairs, and only the first is in driving order.
_END_NAMES = (
    *(("from", "to"), ("u", "v"), ("from_node_id", "to_node_id"), ("from_id", "to_id")),
    *(("source", "target"), ("start_node", "end_node"), ("a_node", "b_node"), ("a", "b")),
    *(("init_node", "term_node"), ("tail", "head")),
)
_TAG_KEYS = (*CLOSING_KEYS, "oneway", "junction", "reversed")
_EDGE_NAMES: Names = {
    **dict.fromkeys((*_TAG_KEYS, "may_stop", "geometry", "speed_mph"), ()),
    "length_m": ("length", "distance", "distance_m", "length_meters", "length_metres"),
    "length_km": ("distance_km",),
    "length_ft": ("length_feet", "distance_ft"),
    "length_mi": ("length_miles", "distance_mi", "distance_miles"),
    "travel_time_s": ("travel_time", "travel_time_sec", "time_s", "duration_s", "duration"),
    "travel_time_min": ("travel_time_minutes", "time_min", "duration_min", "minutes"),
    "travel_time_h": ("travel_time_hours",),
    "speed_kph": ("speed_kmh", "speed"),
    "maxspeed": ("speed_limit",),
    "highway": ("road_class", "fclass"),
    "oneway": ("is_oneway", "directed", "dir", "direction"),
    "two_way": ("is_two_way", "bidirectional", "both_ways"),
}
# What osmnx writes besides, and the usual labels.
_QUIET_NODES = ("name", "x", "y", "osmid", "street_count", "ref", "junction", "railway", "geometry")
_QUIET_EDGES = (
    *("name", "id", "edge_id", "link_id", "key", "osmid", "u", "v", "ref", "lanes", "width"),
    *("est_width", "bridge", "tunnel", "service", "landuse"),
)


def read_tables(folder: Path) -> RawNetwork:
    """Read the two tables in `folder`."""
    files = _table_file(folder, "nodes"), _table_file(folder, "edges")
    node_table, edge_table = map(read_table, files)
    (nodes, node_tags), node_notes = node_table.understand(_NODE_NAMES, _nodes, quiet=_QUIET_NODES)
    (edges, headings), edge_notes = edge_table.understand(
        {**end_names(edge_table), **_EDGE_NAMES},
        lambda table: _edges(table, pd.Index(nodes["node_id"])),
        quiet=_QUIET_EDGES,
    )
    raw = RawNetwork(
        str(folder),
        nodes,
        edges,
        [*node_notes, *edge_notes],
        files,
        headings=headings,
        yields_to_speed_kph=not any(map(edge_table.has, ("travel_time_s", "maxspeed", "highway"))),
        fail_node_row=node_table.fail,
        fail_edge_row=edge_table.fail,
    )
    heading = headings["oneway"].name
    runs = directions.with_blanks_as_two_way(raw, directions.read_directions(raw, heading))
    doubled = directions.lacks_way_back(raw, runs)
    raw.notes += directions.added_note(doubled, heading)
    directions.direct_edges(raw, runs, doubled)
    close_roads(raw, node_tags)
    return raw


def end_names(table: Table) -> Names:
    """Return the other names of an edge's ends: the first pair that the table has, if any."""
    headings = set(map(letters, table.frame.columns))
    pairs = [pair for pair in _END_NAMES if headings.issuperset(map(letters, pair))][:1]
    return dict(zip(ENDS, zip(*(pairs or _END_NAMES), strict=True), strict=True))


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


def _tags(table: Table, keys: Iterable[str]) -> pd.DataFrame:
    tags = {key: table.text(key).mask(table.blank(key)) for key in keys if table.has(key)}
    return pd.DataFrame(tags, table.frame.index)


def _nodes(table: Table) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the nodes, and their tags."""
    table.require("node_id", "lat", "lon")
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
    return nodes, _tags(table, NODE_KEYS)


def _edges(table: Table, node_ids: pd.Index) -> tuple[pd.DataFrame, dict[str, Heading]]:
    """Return the edges with their tags, and the headings that messages may have to name."""
    stated = {column: _with_unit(table, column) for column in UNIT_COLUMNS}
    table.require(*ENDS, stated["length_m"])
    edges, headings = _tags(table, _TAG_KEYS), {"oneway": Heading(table.heading("oneway"))}
    for end in ENDS:
        positions = find_ids(node_ids, _ids(table, end))
        table.check(positions < 0, end, "use a node_id of the nodes table")
        edges[end] = node_ids[positions]
    for column, name in stated.items():
        if table.has(name):
            values = table.numbers(name, blank=None if column == "length_m" else np.nan)
            edges[column] = values * UNIT_COLUMNS[column][name]
            headings[column] = Heading(table.heading(name), UNIT_COLUMNS[column][name])
    if table.has("two_way") and not table.has("oneway"):
        words = table.text("two_way").str.lower().mask(table.blank("two_way"), "no")
        opposites = dict.fromkeys(TRUE_WORDS, "no") | dict.fromkeys(FALSE_WORDS, "yes")
        edges["oneway"] = words.replace(opposites)
        headings["oneway"] = Heading(table.heading("two_way"))
    if table.has("may_stop"):
        words = table.text("may_stop").str.lower().mask(table.blank("may_stop"), "no")
        known = words.isin([*TRUE_WORDS, *FALSE_WORDS]).to_numpy()
        table.check(~known, "may_stop", "write true or false")
        edges["may_stop"] = words.isin(TRUE_WORDS)
    if (speeds := _speeds(table)) is not None:
        edges["maxspeed"] = speeds
    if table.has("geometry"):
        shapes = np.where(table.blank("geometry"), np.array(None), table.cells("geometry"))
        edges["geometry"] = shapely.to_wkb(parse_lines(shapes.tolist(), table.fail))
    return edges, headings


def _with_unit(table: Table, column: str) -> str:
    """Return the name under which the table has `column`. A bare `length` states no unit."""
    names = [name for name in UNIT_COLUMNS[column] if table.has(name)]
    return min(names, key=lambda name: name == column != table.heading(name), default=column)


def _speeds(table: Table) -> pd.Series | None:
    """Return each edge's speed, or else its limit, as the text of a `maxspeed` tag."""
    # Not masked, since "none" is a limit and no blank.
    speeds = table.text("maxspeed") if table.has("maxspeed") else None
    for column, unit in (("speed_mph", " mph"), ("speed_kph", "")):
        if table.has(column):
            stated = (table.text(column) + unit).mask(table.blank(column))
            speeds = stated if speeds is None else stated.fillna(speeds)
    return speeds
