"""Tables in the General Modeling Network Specification."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from fleetsim.errors import InputError
from fleetsim.files import Table
from fleetsim.network.edge_table import ENDS, Roads, read_roads, read_tags
from fleetsim.network.ids import find_ids
from fleetsim.network.mapping import chosen_columns, chosen_units
from fleetsim.network.raw import RawNetwork
from fleetsim.network.reading import Reading
from fleetsim.network.signals import SIGNAL
from fleetsim.network.tables import Nodes, TableFolder, read_ids, read_lines
from fleetsim.scenario.network import Access
from fleetsim.scenario.network_tables import MEASURE_COLUMNS, UNITS, Columns, unit_named

Groups = Mapping[str, set[str]]
"""The uses that each group of uses stands for."""

_NAMES = {
    "speed_kph": ("free_speed", "speed_kmh", "speed"),
    "highway": ("facility_type",),
    **dict.fromkeys(("allowed_uses", "geometry_id", "link_id"), ()),
}
_QUIET_NODES = (
    *("x_coord", "y_coord", "z_coord", "node_type", "ctrl_type", "zone_id", "parent_node_id"),
)
_QUIET_LINKS = (
    *("from_node_id", "to_node_id", "directed", "length", "free_speed", "facility_type"),
    *("geometry_id", "parent_link_id", "dir_flag", "grade", "capacity", "bike_facility"),
    *("ped_facility", "parking", "toll", "jurisdiction", "row_width"),
)
_MEASURES = {"length": ("long_length", "length"), "speed": ("speed", "free_speed")}
"""The column of config.csv that gives each measure's unit, and the links' column that is in it."""
_ROAD_CLASSES = {
    **dict.fromkeys(("freeway", "interstate", "motorway"), "motorway"),
    **dict.fromkeys(("ramp", "on-ramp", "off-ramp", "onramp", "offramp"), "motorway_link"),
    **dict.fromkeys(("sidewalk", "crosswalk", "walkway"), "footway"),
    **dict.fromkeys(("bikeway", "bike path", "shared use path"), "cycleway"),
}
_CAR_USES = {"all", "auto", "car", "sov", "drive", "vehicle", "motor_vehicle"}
_USES: dict[Access, set[str]] = {
    "car": _CAR_USES,
    "taxi": _CAR_USES | {"taxi"},
    "bus": _CAR_USES | {"bus"},
}
_OTHER_USE = re.compile(r"walk|ped\w*|bike|bicycle|bus|taxi|transit|truck|rail\w*|hov.*|none")


def is_gmns(tables: TableFolder) -> bool:
    """Tell GMNS's tables from others."""
    return tables.nodes.has("x_coord", "y_coord") and tables.edges.has("from_node_id", "to_node_id")


def read_gmns(tables: TableFolder, reading: Reading) -> RawNetwork:
    """Read the nodes and links, and any of config, geometry, use_group and movement."""
    notes: list[str] = []
    config = _config(tables)
    reading = replace(reading, units=_units(tables, config, reading, notes))
    nodes = tables.read_nodes(reading, quiet=_QUIET_NODES)
    shapes, groups = tables.optional("geometry"), _use_groups(tables.optional("use_group"))
    roads = read_roads(
        tables.edges,
        reading,
        lambda links: _links(links, nodes, shapes),
        names=_NAMES,
        quiet=_QUIET_LINKS,
        needs_length=False,
    )
    _as_tags(roads, groups, notes)
    links = roads.edges
    raw = tables.network(nodes, roads)
    raw.crs, raw.notes = config.get("crs"), [*notes, *raw.notes]
    raw.nodes = raw.nodes.dropna(axis="columns", how="all") if len(raw.nodes) else raw.nodes
    if tables.nodes.has("ctrl_type"):
        is_signal = tables.nodes.text("ctrl_type").str.lower().str.startswith("signal").to_numpy()
        raw.edges = raw.edges.assign(**{SIGNAL: is_signal[raw.edge_ends()[1]]})
    if (movements := tables.optional("movement")) is not None:
        tables.edges.require("link_id")
        raw.heeded.add("turn_restrictions")
        raw.banned_turns += _unlisted_turns(raw, movements, links, groups, reading.access)
    raw.files = tuple(tables.files)
    return raw


def _config(tables: TableFolder) -> dict[str, str]:
    """Return the filled cells of config.csv."""
    if (table := tables.optional("config")) is None or not len(table):
        return {}
    if len(table) > 1:
        table.fail(1, "GMNS has one row here, with the units of all tables. Remove the others.")
    cells = read_tags(table, ("long_length", "speed", "crs")).iloc[0].dropna()
    return {str(key): cell for key, cell in cells.items()}


def _units(
    tables: TableFolder, config: Mapping[str, str], reading: Reading, notes: list[str]
) -> dict[str, str]:
    """Return the unit of each measure: by `network.units`, else config.csv, else metric."""
    units = chosen_units(reading)
    chosen = chosen_columns(reading, UNITS)
    for measure, (key, usual) in _MEASURES.items():
        column = _column_with_no_unit(tables.edges, chosen, measure, usual)
        if measure in units or not column:
            continue
        if key in config:
            unit, origin = unit_named(measure, config[key]), "as config.csv says"
        else:
            # By the specification, a speed is usually in the unit of length an hour.
            is_imperial = measure == "speed" and units.get("length") in ("mi", "ft")
            unit = "mph" if is_imperial else next(iter(UNITS[measure]))
            origin = f"since no config.csv says otherwise; network.units.{measure} can"
        if unit is None:
            raise InputError(
                f"{tables.folder}: config.csv's {key} is '{config[key][:40]}', which is no known "
                f"unit. Correct it, or set network.units.{measure} to one of "
                f"{', '.join(UNITS[measure])}."
            )
        units[measure] = unit
        notes.append(f"Read the links' {column} in {unit}, {origin}.")
    return units


def _column_with_no_unit(links: Table, chosen: Columns, measure: str, usual: str) -> str | None:
    """Return the heading that is read as `measure`, unless it names its unit, as length_km does."""
    if measure in chosen:
        return chosen[measure] or None
    is_named = any(name in chosen or links.has(name) for name in MEASURE_COLUMNS[measure])
    return usual if links.has(usual) and not is_named else None


def _links(links: Table, nodes: Nodes, shapes: Table | None) -> pd.DataFrame:
    """Return each link's ends, id and uses, and its own line or else the geometry table's."""
    edges = nodes.edge_ends(links).join(read_tags(links, ["allowed_uses"]))
    if links.has("link_id"):
        edges["link_id"] = read_ids(links, "link_id").astype("str")
    if shapes is not None and links.has("geometry_id"):
        shapes.require("geometry_id", "geometry")
        ids = read_ids(shapes, "geometry_id")
        shapes.check(ids.duplicated(), "geometry_id", "an earlier row has it too, so remove one")
        lines = np.array(edges.get("geometry", [None] * len(edges)), object)
        wanted = ~links.blank("geometry_id") & pd.isna(lines)
        rows = find_ids(ids, read_ids(links.take(wanted), "geometry_id"))
        links.take(wanted).check(rows < 0, "geometry_id", "use one of the geometry table, or none")
        lines[wanted] = read_lines(shapes)[rows]
        edges["geometry"] = lines
    return edges


def _as_tags(roads: Roads, groups: Groups, notes: list[str]) -> None:
    """Say with OpenStreetMap's tags what the links say of their class, direction and uses."""
    edges = roads.edges
    if "oneway" in edges:  # Only a link that says so is undirected.
        edges["oneway"] = edges["oneway"].fillna("yes")
    if "highway" in edges:
        edges["highway"] = edges["highway"].str.lower().replace(_ROAD_CLASSES)
    if "allowed_uses" not in edges or edges["allowed_uses"].isna().all():
        return
    cells = edges["allowed_uses"]
    for access in _USES:
        tags = {cell: _access_tag(cell, groups, access) for cell in cells.dropna().unique()}
        edges["motor_vehicle" if access == "car" else access] = cells.map(tags).astype("str")
    if len(unknown := cells[edges["motor_vehicle"].isna()].dropna()):
        notes.append(
            f"Kept {len(unknown):,} links whose allowed_uses are not known, such as "
            f"'{unknown.iloc[0][:30]}'. A use_group table can say what they stand for."
        )


def _use_groups(table: Table | None) -> Groups:
    if table is None:
        return {}
    table.require("use_group", "uses")
    names, uses = table.text("use_group").str.lower(), map(_words, table.text("uses"))
    return dict(zip(names, uses, strict=True))


def _words(cell: str) -> set[str]:
    return set(re.findall(r"[\w+]+", cell.lower()))


def _access_tag(cell: str, groups: Groups, access: Access) -> str | None:
    """Return whether a list of uses has the fleet's, as yes or no, or None if it is obscure."""
    uses = _words(cell)
    while more := set().union(*(groups.get(use, ()) for use in uses)) - uses:
        uses |= more
    if uses & _USES[access]:
        return "yes"
    are_known = all(use in groups or _OTHER_USE.fullmatch(use) for use in uses)
    return "no" if uses and are_known else None


def _unlisted_turns(
    raw: RawNetwork, movements: Table, links: pd.DataFrame, groups: Groups, access: Access
) -> list[tuple[Hashable, ...]]:
    """Return the turns that the movement table leaves out, from the links for which it has any."""
    listed = _movements(movements, pd.Index(raw.nodes["node_id"]), links)
    is_open = np.ones(len(listed), np.bool_)
    if movements.has("allowed_uses"):
        cells = movements.text("allowed_uses")
        tags = {cell: _access_tag(cell, groups, access) for cell in cells.unique()}
        is_open = (cells.map(tags) != "no").to_numpy()
    edges = raw.edges[["from_node", "to_node", "link_id"]]
    turns = edges.set_axis(["start", "node_id", "ib_link_id"], axis=1).merge(
        edges.set_axis(["node_id", "end", "ob_link_id"], axis=1)
    )

    def are_among(rows: pd.DataFrame) -> np.ndarray:
        return pd.MultiIndex.from_frame(turns[rows.columns]).isin(pd.MultiIndex.from_frame(rows))

    is_ruled = are_among(listed[["node_id", "ib_link_id"]])
    turns["is_banned"] = is_ruled & ~are_among(listed[is_open])
    # Of parallel links, one that has the movement is enough.
    is_banned = turns.groupby(["start", "node_id", "end"])["is_banned"].all()
    raw.notes.append(
        f"Banned {is_banned.sum():,} turns that the movement table leaves out. Links for which it "
        "has no movement may be left by any turn."
    )
    if movements.has("penalty") and (movements.numbers_or_nan("penalty") > 0).any():
        raw.notes.append("The movements' penalty is not used; see network.turn_delay_s.")
    return list(is_banned.index[is_banned])


def _movements(table: Table, node_ids: pd.Index, links: pd.DataFrame) -> pd.DataFrame:
    """Return the node and the two links of each movement, spelt as in their own tables."""
    table.require("node_id", "ib_link_id", "ob_link_id")
    positions = find_ids(node_ids, read_ids(table, "node_id"))
    table.check(positions < 0, "node_id", "use a node_id of the node table")
    listed = pd.DataFrame({"node_id": node_ids[positions]})
    link_ends = pd.MultiIndex.from_frame(links.melt("link_id", ENDS)[["value", "link_id"]])
    for column in ("ib_link_id", "ob_link_id"):
        listed[column] = read_ids(table, column).astype("str")
        is_known = listed[column].isin(links["link_id"]).to_numpy()
        table.check(~is_known, column, "use a link_id of the link table")
        meets = pd.MultiIndex.from_frame(listed[["node_id", column]]).isin(link_ends)
        table.check(~meets, column, "use a link that has its node_id at one end")
    return listed
