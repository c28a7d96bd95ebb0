"""Telling what a file is by its content, so that one of the wrong kind is named for what it is."""

import re
import zipfile
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import Literal, NamedTuple

from fleetsim.errors import InputError
from fleetsim.files.columns import letters
from fleetsim.files.text import open_bytes, reading, text_pieces

_START_BYTES = 1 << 16


class Kind(NamedTuple):
    """A kind of file."""

    name: str
    """With its article, as in "a web page"."""
    holds: Literal["roads", "layer", "table", "other"] = "other"
    advice: str = ""
    """What to do with it, whatever it was meant for."""

    def error(self, path: Path, wanted: str, fix: str) -> InputError:
        """Say that `path` is this, and not what is `wanted`."""
        return InputError(f"{path}: not {wanted}, but {self.name}. {self.advice}{fix}")


MATSIM_NETWORK = Kind("a MATSim network", "roads")
OSM_XML = Kind("OpenStreetMap XML", "roads")
OSM_PBF = Kind("an OpenStreetMap PBF file", "roads")
GRAPHML = Kind("a GraphML file", "roads")
DIMACS = Kind("a DIMACS graph", "roads")
GTFS = Kind("a GTFS feed", advice="That holds timetables and stops, but no roads and no riders. ")
EMPTY = Kind("an empty file", advice="Download or save it again.")
SPREADSHEET = Kind("a spreadsheet", "table")
EDGE_TABLE = Kind("a table of a network's edges", "table")
NODE_TABLE = Kind("a table of a network's nodes", "table")
TRIP_TABLE = Kind("a table of trips", "table")

_DOWNLOAD_AGAIN = "A download has probably failed: download the file itself again. "
_OF_MATSIM = (
    "Of MATSim's files, fleetsim reads network.xml, output_trips.csv and the DRT legs table. "
)
_OF_SUMO = "Use the OpenStreetMap file that it was made from, or netconvert --matsim-output. "
_AS_TABLE = "Save it as .xlsx or CSV. "
_UNPACK = "Unpack it. "
_XML_ROOTS = {
    "network": MATSIM_NETWORK,
    "osm": OSM_XML,
    "graphml": GRAPHML,
    "html": Kind("a web page", advice=_DOWNLOAD_AGAIN),
    "error": Kind("a server's error message", advice=_DOWNLOAD_AGAIN),
    **{
        root: Kind(f"MATSim's {what}", advice=_OF_MATSIM)
        for what, roots in {
            "plans": ("population", "plans"),
            "config": ("config",),
            "facilities": ("facilities",),
            "events": ("events",),
            "transit schedule": ("transitschedule",),
            "vehicles": ("vehicles", "vehicledefinitions"),
            "households": ("households",),
            "counts": ("counts",),
            "network change events": ("networkchangeevents",),
        }.items()
        for root in roots
    },
    "net": Kind("a SUMO network", advice=_OF_SUMO),
    "nodes": Kind("a SUMO file of nodes", advice=_OF_SUMO),
    "edges": Kind("a SUMO file of edges", advice=_OF_SUMO),
    "routes": Kind("a SUMO file of routes or trips"),
    **dict.fromkeys(("configuration", "sumoconfiguration"), Kind("a SUMO configuration")),
    "osmchange": Kind("a list of changes to OpenStreetMap"),
    "opendrive": Kind("an OpenDRIVE network"),
    "kml": Kind("a KML file", "layer"),
    "featurecollection": Kind("a GML file", "layer"),
    "gpx": Kind("a GPX track"),
    "gexf": Kind("a GEXF graph", advice="networkx can save it as GraphML. "),
    "qgis": Kind("a QGIS project", advice="Name the file that its layer is kept in. "),
    "svg": Kind("a picture"),
    "workbook": Kind("a spreadsheet in XML", advice=_AS_TABLE),
}
_SIGNATURES = {
    rb"%PDF-": Kind("a PDF document"),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": Kind("a picture"),
    rb"SQLite format 3\0.{52}GP": Kind("a GeoPackage", "layer"),
    rb"fgb.fgb": Kind("a FlatGeobuf file", "layer"),
    rb"SQLite format 3\0": Kind("an SQLite database", "layer"),
    rb"\0\0\x27\x0a\0{20}": Kind("a shapefile", "layer"),
    rb"\0\0..\x0a\x09OSMHeader": OSM_PBF,
    rb"\x89HDF\r\n": Kind("an HDF5 file, such as an OMX matrix", advice="Save a table as CSV. "),
    rb"7z\xbc\xaf|Rar!\x1a": Kind("a 7z or RAR archive", advice=_UNPACK),
    rb"\x28\xb5\x2f\xfd": Kind("a file packed with Zstandard", advice=_UNPACK),
    rb"\xd0\xcf\x11\xe0": SPREADSHEET,
    rb"PAR1": Kind("a parquet table", "table"),
}
_TEXT_STARTS = {
    r"version https://git-lfs": Kind("a Git LFS pointer", advice="Fetch the file: git lfs pull. "),
    r"(?i)<!doctype html|<(html|head|body)[\s>]": _XML_ROOTS["html"],
    r"(\d{3}:? )?Not Found\s*$": _XML_ROOTS["error"],
    r"\$VISION": Kind("a Visum file", advice="Export its links as a shapefile. "),
    r"<NUMBER OF (ZONES|NODES)>": Kind("a TNTP file"),
    r'\{(?=.*"type"\s*:\s*"Feature)': Kind("a GeoJSON file", "layer"),
    r'\{(?=.*"elements"\s*:)': Kind("Overpass's JSON", advice="Ask Overpass for [out:xml]. "),
    r'(\[\s*)?\{\s*"[^"\n]*"\s*:': Kind("a JSON file"),
    r"(c\b[^\n]*\n)*p sp \d": DIMACS,
    r"(c\b[^\n]*\n)*p aux sp co": Kind("DIMACS coordinates", advice="Its .gr file is the graph. "),
}
_PROLOG = re.compile(r"(?:<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^[>]*(?:\[.*?\]\s*)?>|\s)*+", re.DOTALL)
_GTFS_FILES = {"stop_times.txt", "agency.txt", "routes.txt"}
_TABLE_MARKS = {
    Kind("a table of a GTFS feed", "table"): ("tripid stopsequence", "routeid serviceid"),
    TRIP_TABLE: (
        *("originnode", "originlat", "originzone", "originx", "rqtime", "deptime", "fromlinkid"),
        *("pickuplatitude", "pulocationid", "pickupdatetime", "tripstarttimestamp"),
    ),
    # Trips have two ends as well.
    EDGE_TABLE: tuple(
        f"{ends} {length}"
        for ends in ("fromnode tonode", "fromnodeid tonodeid", "u v", "source target")
        for length in ("length", "lengthm", "distance", "freespeed", "highway", "maxspeed")
    ),
    NODE_TABLE: ("nodeid", "nodeindex", "osmid x y"),
    Kind("a table of stops", "table"): ("stopid stoplat",),
    Kind("a table of vehicles", "table"): ("vehicleid capacity",),
}


def kind_of(path: Path) -> Kind | None:
    """Return what a file is, packed or not. A table in text has no mark, and gives None."""
    with reading(path), path.open("rb") as file:
        is_zip = file.read(4) == b"PK\x03\x04"
    if is_zip and (kind := _kind_of_zip(path)):
        return kind
    with open_bytes(path) as file:
        start = file.read(128)
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return kind
    # XML may begin with a long comment.
    size = _START_BYTES << 6 if b"<" in start[:8] else _START_BYTES
    text = next(text_pieces(path, size), "").lstrip("\ufeff \t\r\n")
    for pattern, kind in _TEXT_STARTS.items():
        if re.match(pattern, text, re.DOTALL):
            return kind
    return _kind_of_xml(text)


def kind_of_table(headings: Iterable[str]) -> Kind | None:
    """Return what a table holds, if its column names give that away."""
    names = set(map(letters, headings))
    for kind, marks in _TABLE_MARKS.items():
        if any(names.issuperset(mark.split()) for mark in marks):
            return kind
    return None


def is_gtfs(file_names: Iterable[str]) -> bool:
    """Tell whether these are the files of a feed."""
    return not _GTFS_FILES.isdisjoint(name.lower() for name in file_names)


def _kind_of_zip(path: Path) -> Kind | None:
    """Return None for a zip of one file, which is judged by that file."""
    with reading(path), zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if not name.endswith("/")]
    names = [PurePosixPath(name).name.lower() for name in members]
    if "xl/workbook.xml" in members:
        return SPREADSHEET
    if {"content.xml", "mimetype"} <= set(names) or "[content_types].xml" in names:
        return Kind("an office document", advice="Save a spreadsheet as .xlsx or CSV. ")
    if len(names) > 1 and is_gtfs(names):
        return GTFS
    if any(name.endswith((".shp", ".gpkg", ".gdbtable")) for name in names):
        return Kind("a zip of map layers", "layer")
    count = sum(not name.startswith(("__MACOSX/", ".")) for name in members)
    return Kind(f"a zip of {count:,} files", advice=_UNPACK) if count != 1 else None


def _kind_of_xml(text: str) -> Kind | None:
    prolog = _PROLOG.match(text)
    assert prolog is not None
    # Some programs head a table's columns <DATE>,<TIME>.
    root = re.match(r"<(?:[\w.-]+:)?([\w.-]+)(?:\s|/?>\s*(?:<|$))", text[prolog.end() :])
    if root is None:
        return Kind("XML of another kind") if text.startswith("<?xml") else None
    if kind := _XML_ROOTS.get(root[1].lower()):
        return kind
    is_xml = prolog.end() or re.search(r'</|/>|="', text)
    return Kind(f"XML of another kind, <{root[1][:40]}>") if is_xml else None
