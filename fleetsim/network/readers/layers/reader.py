"""Reading a layer of lines by the rules of a table of edges."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fleetsim.errors import InputError
from fleetsim.files import Table
from fleetsim.files.gis.layer import GisFile
from fleetsim.files.gis.opening import open_gis
from fleetsim.files.gis.through_gdal import Shapefiles
from fleetsim.network import directions
from fleetsim.network.coordinates import systems
from fleetsim.network.coordinates.roads import chosen_system
from fleetsim.network.edge_table import ENDS, HEADINGS, Roads, read_roads, require
from fleetsim.network.ids import find_ids
from fleetsim.network.mapping import chosen_columns, chosen_units
from fleetsim.network.raw import RawNetwork
from fleetsim.network.readers.layers import fields, named_ends, unnamed_ends
from fleetsim.network.readers.layers.choosing import node_layer, road_layer
from fleetsim.network.readers.layers.junctions import cut_at_junctions
from fleetsim.network.readers.layers.lines import metres_per_unit, only_lines, undrawn_note
from fleetsim.network.reading import Reading
from fleetsim.network.tables import NODE_HEADINGS, Nodes, read_nodes
from fleetsim.scenario.network_tables import EDGE_COLUMNS, NODE_COLUMNS

_AXES = ("x", "y", "lat", "lon")
_DRAWN_BOTH_WAYS = 0.1
"""If so many lines have a twin that runs the other way, each line is one direction."""


def read_layer(path: Path, reading: Reading) -> RawNetwork | None:
    """Read a GeoPackage, shapefiles or GeoJSON. Return None if `path` is none of those."""
    with open_gis(path) as file:
        return None if file is None else _LayerReader(path, file, reading).read()


class _LayerReader:
    def __init__(self, path: Path, file: GisFile, reading: Reading) -> None:
        self._path, self._file, self._reading = path, file, reading
        for key in chosen_columns(reading, (*_AXES, "geometry")):
            raise InputError(
                f"{path}: network.columns.{key} does not apply, since a layer has its own shapes. "
                "Remove it."
            )
        name, self._notes = road_layer(path, file.kinds, reading.layer)
        layer = file.read(name)
        self._stated, self._files = layer.crs, list(layer.files)
        self._lacks_prj = isinstance(file, Shapefiles) and not (layer.crs or reading.crs)
        asked = chosen_columns(reading, EDGE_COLUMNS).values()
        table = fields.table_of(layer, self._label(name), HEADINGS, asked)
        self._table, self._lines, notes = only_lines(table, layer.shapes)
        self._notes += [*layer.notes, *notes, *fields.lost_units(layer, chosen_units(reading))]
        self._system = chosen_system(str(path), layer.crs, reading.crs, [])
        self._scale = metres_per_unit(self._lines, self._system)
        # What the last call of `_find_ends` has found.
        self._nodes: Nodes | None = None
        self._levels = np.empty((0, 2)), np.empty(0)

    def read(self) -> RawNetwork:
        roads = read_roads(
            self._table,
            self._reading,
            self._find_ends,
            names=fields.OF_CROSSINGS,
            quiet=fields.QUIET,
            needs_length=False,
        )
        roads.notes[:0], roads.has_true_shapes = self._notes, True
        if self._nodes is None or self._nodes is not self._listed_nodes:
            for key, heading in chosen_columns(self._reading, NODE_COLUMNS).items():
                if heading:
                    raise InputError(
                        f"{self._path}: network.columns.{key} does not apply, since no layer of "
                        "nodes is read. Remove it, or add a layer named nodes, and name the lines' "
                        "ends by network.columns.from_node and to_node."
                    )
        raw = self._by_the_map(roads) if self._nodes is None else self._by_ids(roads, self._nodes)
        raw.crs, raw.fail_node_row = self._stated, self._fail_point
        return raw

    def _fail_point(self, position: int, problem: str) -> NoReturn:
        """The coordinates say where the fault is better than a node's id, which may be ours."""
        fix = " Or put the shapefile's .prj beside it." * self._lacks_prj
        raise InputError(f"{self._table.name}: {problem}{fix}")

    def _find_ends(self, table: Table) -> pd.DataFrame:
        self._nodes = None
        asked = chosen_columns(self._reading, ENDS).values()
        if False in asked or not (asked or table.has(*ENDS)):
            self._levels = fields.end_levels(table), fields.line_levels(table)
            return pd.DataFrame(index=table.frame.index)
        require(table, *ENDS)
        lines, ends = named_ends.whole_lines(self._lines, len(table)), named_ends.read_ends(table)
        listed = self._listed_nodes
        if listed is not None and (self._must_list_all or _lists_all(listed, ends)):
            ends, self._nodes = listed.named_in(table, ENDS), listed
        else:
            frame, notes = named_ends.nodes_at_ends(table, ends, lines, self._scale)
            self._nodes = Nodes(frame, pd.DataFrame(index=frame.index), notes)
        return ends.assign(geometry=shapely.to_wkb(lines))

    def _by_ids(self, roads: Roads, nodes: Nodes) -> RawNetwork:
        placed = roads.edges[list(ENDS)].isin(nodes.frame["node_id"].to_numpy()).all(axis=1)
        roads.edges = roads.edges[placed.to_numpy()]
        roads.notes += [*nodes.notes, *undrawn_note(self._table, ~placed.to_numpy())]
        raw = RawNetwork("", nodes.frame, roads.edges)
        if not directions.read_directions(raw).any():
            roads.is_two_way_unless_stated = not (_has_twins(raw) or _is_connected(raw))
        return self._network(roads, nodes.frame, nodes.tags)

    def _by_the_map(self, roads: Roads) -> RawNetwork:
        (shapes, rows), (end_levels, line_levels) = self._lines, self._levels
        roads.notes += undrawn_note(self._table, np.bincount(rows, minlength=len(self._table)) == 0)
        closed = unnamed_ends.are_no_roads(roads.edges.iloc[rows], self._reading.access)
        if closed.any():
            count = len(np.unique(rows[closed]))
            roads.notes.append(f"Left out {count:,} lines that are footways or otherwise closed.")
        shapes, rows = shapes[~closed], rows[~closed]
        # Of a row with several parts, the first has its start and the last its end.
        outer = np.column_stack([np.diff(rows, prepend=-1), np.diff(rows, append=-1)]) != 0
        pieces = cut_at_junctions(
            shapes,
            self._scale,
            end_levels[rows] * outer,
            line_levels[rows],
            is_of_osm=fields.is_of_osm(self._table),
        )
        if not len(pieces.shapes):
            raise InputError(
                f"{self._table.name}: none of its lines is a metre long. Check its coordinates, "
                "and network.crs."
            )
        nodes = unnamed_ends.nodes_of(pieces, self._scale)
        roads.edges = unnamed_ends.edges_of(
            roads.edges, rows[pieces.line], pieces, nodes["node_id"]
        )
        roads.notes += [
            f"The lines name no nodes, so {len(nodes):,} were made where they end or meet.",
            *pieces.notes,
        ]
        roads.is_two_way_unless_stated = not _has_twins(RawNetwork("", nodes, roads.edges))
        if not (roads.is_two_way_unless_stated or "oneway" in roads.edges):
            roads.notes.append(
                "Many streets are drawn once for each direction, so every line is taken to run one "
                "way. If that is wrong, set network.columns.oneway to a field of yes and no."
            )
        raw = self._network(roads, nodes, None)
        if len(raw.edges):
            raw.notes += unnamed_ends.doubtful_places(raw, self._scale)
        return raw

    def _network(self, roads: Roads, nodes: pd.DataFrame, tags: pd.DataFrame | None) -> RawNetwork:
        # Its rows are numbered as in the file, with the points and polygons among them.
        roads.table = replace(
            roads.table, frame=pd.DataFrame(index=range(roads.edges.index.max() + 1))
        )
        return roads.network(self._table.name, nodes, dict.fromkeys(self._files), tags)

    @cached_property
    def _must_list_all(self) -> bool:
        """Whether there is surely a layer of nodes, and not one of stops or the like."""
        return node_layer(self._file.kinds)[1] or bool(chosen_columns(self._reading, NODE_COLUMNS))

    @cached_property
    def _listed_nodes(self) -> Nodes | None:
        name, columns = node_layer(self._file.kinds)[0], chosen_columns(self._reading, NODE_COLUMNS)
        if name is None or columns.get("node_id") is False:
            return None
        layer = self._file.read(name)
        self._files += layer.files
        table = fields.table_of(layer, self._label(name), NODE_HEADINGS, columns.values())
        points = shapely.bounds(layer.shapes)[:, :2]
        if None not in (layer.crs, self._stated) and layer.crs != self._stated:
            own = systems.system_of(layer.crs, f"{table.name}: its crs")
            points = systems.from_degrees(systems.to_degrees(points, own), self._system)
        frame = table.frame.drop(columns=list(_AXES), errors="ignore")
        try:
            table = replace(table, frame=frame.assign(lat=points[:, 1], lon=points[:, 0]))
            return read_nodes(table, self._reading, fields.QUIET)
        except InputError as error:
            if not self._must_list_all:
                return None
            way_out = "To do without that layer, set network.columns.node_id = false."
            raise InputError(f"{error} {way_out}") from None

    def _label(self, layer: str) -> str:
        return f"{self._path}, layer {layer}" if len(self._file.kinds) > 1 else str(self._path)


def _lists_all(nodes: Nodes, ends: pd.DataFrame) -> bool:
    ids = pd.Index(nodes.frame["node_id"])
    return all((find_ids(ids, pd.Index(ends[end])) >= 0).all() for end in ENDS)


def _has_twins(raw: RawNetwork) -> bool:
    """Tell whether two-way streets are drawn once for each direction."""
    tail, head = raw.edge_ends()
    both_ways = np.full(len(tail), directions.Runs.BOTH_WAYS)
    is_twin = ~directions.lacks_way_back(raw, both_ways, by_shape=True) & (tail != head)
    return bool(is_twin.mean() >= _DRAWN_BOTH_WAYS)


def _is_connected(raw: RawNetwork) -> bool:
    """Tell whether nearly all nodes reach each other if each line is driven as its ids run."""
    tail, head = raw.edge_ends()
    arcs = coo_array((np.ones(len(tail)), (tail, head)), shape=(len(raw.nodes),) * 2)
    part = connected_components(arcs, connection="strong")[1]
    return bool(np.bincount(part).max() >= 0.95 * len(np.union1d(tail, head)))
