"""Choosing the reader for a file or a folder, and naming what is no network."""

import re
from pathlib import Path

from fleetsim.errors import InputError
from fleetsim.files import kinds
from fleetsim.files.kinds import Kind
from fleetsim.files.sources import TableSource
from fleetsim.network.mapping import refuse_idle
from fleetsim.network.raw import RawNetwork
from fleetsim.network.readers.dimacs import read_dimacs
from fleetsim.network.readers.fleetpy import is_fleetpy, read_fleetpy
from fleetsim.network.readers.gmns import is_gmns, read_gmns
from fleetsim.network.readers.matsim import read_matsim
from fleetsim.network.readers.packed import format_suffix
from fleetsim.network.readers.xml_stream import refuse_entities
from fleetsim.network.reading import Reading
from fleetsim.network.tables import EDGE_STEMS, NODE_STEMS, open_tables, read_tables, table_file

_FORMATS = (
    "Name an OpenStreetMap, GraphML, MATSim or DIMACS file, a layer of lines (GeoPackage, "
    "shapefile, GeoJSON), or a folder: GMNS, FleetPy's, or one with nodes.csv and edges.csv."
)
_EXPORT = "Export its roads as a GeoPackage, shapefile or GeoJSON."
_BY_SUFFIX = {
    ".pbf": kinds.OSM_PBF,
    ".osm": kinds.OSM_XML,
    ".xml": kinds.OSM_XML,
    ".graphml": kinds.GRAPHML,
    ".gr": kinds.DIMACS,
}
_OF_LAYERS = (".geojson", ".json", ".zip", ".shp", ".dbf", ".shx", ".prj")
_WANTED = {".pbf": "OpenStreetMap data", ".osm": "OpenStreetMap data", ".graphml": "GraphML"}
_MATSIM_NAME = re.compile(r"(?i)(.*[._-])?network\.xml(\.gz)?")


def read_path(path: Path, reading: Reading) -> RawNetwork:
    """Read the network at `path`. A file's content counts for more than its name."""
    if path.is_dir():
        return _read_folder(path, reading)
    if not path.is_file():
        raise InputError(f"{path}: no such file or folder. {_FORMATS}")
    suffix = format_suffix(path)
    if not path.stat().st_size:
        raise kinds.EMPTY.error(path, _WANTED.get(suffix, "a network"), "")
    kind = kinds.kind_of(path) or _BY_SUFFIX.get(suffix)
    may_be_layer = suffix in _OF_LAYERS or (kind is not None and kind.holds == "layer")
    if may_be_layer and (raw := _read_layer(path, reading)):
        return raw
    if kind is None or kind.holds != "roads":
        raise _no_network(path, kind)
    refuse_idle(path, reading, kind.name, "columns", "units", "layer")
    if kind == kinds.MATSIM_NETWORK:
        return read_matsim(path, reading)
    if kind == kinds.GRAPHML:
        from fleetsim.network.readers.graphs import read_graphml  # networkx is slow to load

        return read_graphml(path, reading)
    refuse_idle(path, reading, f"{kind.name}, which is in degrees", "crs")
    return read_dimacs(path) if kind == kinds.DIMACS else _read_osm(path, kind, reading)


def _read_layer(path: Path, reading: Reading) -> RawNetwork | None:
    from fleetsim.network.readers.layers.reader import read_layer

    return read_layer(path, reading)


def _read_osm(path: Path, kind: Kind, reading: Reading) -> RawNetwork:
    from fleetsim.network.readers.osm import read_osm

    if (kind == kinds.OSM_PBF) != (format_suffix(path) == ".pbf"):
        ending = ".osm.pbf" if kind == kinds.OSM_PBF else ".osm"
        raise InputError(f"{path}: it is {kind.name}. Rename it to end in {ending}.")
    if kind == kinds.OSM_XML:
        refuse_entities(path)
    return read_osm(path, reading)


def _read_folder(folder: Path, reading: Reading) -> RawNetwork:
    base = folder / "base"  # FleetPy keeps its tables there.
    tables = open_tables(folder) or (open_tables(base) if base.is_dir() else None)
    if tables is not None:
        refuse_idle(folder, reading, "a folder of tables", "layer")
        if is_gmns(tables):
            return read_gmns(tables, reading)
        return (read_fleetpy if is_fleetpy(tables) else read_tables)(tables, reading)
    files = sorted(file for file in folder.iterdir() if file.is_file())
    if len(networks := [file for file in files if _MATSIM_NAME.fullmatch(file.name)]) == 1:
        return read_path(networks[0], reading)
    if kinds.is_gtfs(file.name for file in files):
        raise kinds.GTFS.error(folder, "a network", _FORMATS)
    if raw := _read_layer(folder, reading):
        return raw
    suffixes = {*_BY_SUFFIX, ".gpkg", ".geojson"} - {".xml"}
    networks += [file for file in files if format_suffix(file) in suffixes]
    fix = f"Name one of its files, such as {networks[0].name}." if networks else _FORMATS
    raise InputError(f"{folder}: no nodes.csv and edges.csv in it. {fix}")


def _no_network(path: Path, kind: Kind | None) -> InputError:
    wanted = _WANTED.get(format_suffix(path), "a network")
    if kind is not None and kind.holds == "layer":
        return kind.error(path, wanted, _EXPORT)
    if kind is not None and kind.holds != "table":
        return kind.error(path, wanted, _FORMATS)
    try:
        headings = TableSource(path).columns
    except InputError:
        headings = []
    is_main = path in (table_file(path.parent, stems) for stems in (NODE_STEMS, EDGE_STEMS))
    holding = kinds.kind_of_table(headings)
    if is_main or holding in (kinds.EDGE_TABLE, kinds.NODE_TABLE):
        return InputError(f"{path}: {_half_a_network(path, holding)}")
    if holding == kinds.TRIP_TABLE:
        return holding.error(path, wanted, f"Give it as demand.path. {_FORMATS}")
    if not {"geometry", "geom", "wkt", "the_geom"}.isdisjoint(headings):
        return Kind("a table of shapes").error(path, wanted, _EXPORT)
    if kind := holding or kind or (Kind("a table") if len(headings) > 1 else None):
        return kind.error(path, wanted, _FORMATS)
    return InputError(f"{path}: not a kind of network that fleetsim reads. {_FORMATS}")


def _half_a_network(path: Path, kind: Kind | None) -> str:
    files = [table_file(path.parent, stems) for stems in (NODE_STEMS, EDGE_STEMS)]
    problem = f"{kind.name if kind else 'one table'} is only half a network."
    if all(files) and path in files:
        return f'{problem} Name its folder: network.path = "{path.parent.as_posix()}".'
    return (
        f"{problem} Put a nodes table (node_id, lat, lon) and an edges table (from_node, to_node, "
        f"length_m) in one folder, as nodes{path.suffix} and edges{path.suffix}, and name that."
    )
