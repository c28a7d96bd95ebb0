"""The .gr and .co files of the 9th DIMACS implementation challenge."""

import codecs
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd

from fleetsim.errors import InputError
from fleetsim.network.raw import RawNetwork
from fleetsim.network.readers.packed import format_suffix, read_unpacked

_DECIMETRES_PER_M = 10
_UNITS_PER_DEGREE = 1e6


def read_dimacs(path: Path) -> RawNetwork:
    """Read a .gr file of lengths in decimetres, and the .co file beside it."""
    if "road-t." in path.name.lower():
        raise InputError(
            f"{path}: the challenge's -t graphs hold times in no stated unit. Use the -d graph of "
            "distances, with network.speed_kph."
        )
    places_file = _coordinates_file(path)
    arcs = _records(path, "p sp NODES ARCS", "a FROM TO LENGTH")
    places = _records(places_file, "p aux sp co NODES", "v NODE LONGITUDE LATITUDE")
    lon, lat = places[:, 1:].T / _UNITS_PER_DEGREE
    nodes = pd.DataFrame({"node_id": places[:, 0], "lat": lat, "lon": lon})
    for node in nodes["node_id"][nodes["node_id"].duplicated()][:1]:
        raise InputError(f"{places_file}: node {node} has two v lines. Remove one.")
    for node in arcs[:, :2][~np.isin(arcs[:, :2], places[:, 0])][:1]:
        raise InputError(
            f"{path}: node {node} is not in {places_file.name}. Use this graph's own .co file."
        )
    edges = pd.DataFrame({"from_node": arcs[:, 0], "to_node": arcs[:, 1]})
    edges["length_m"] = arcs[:, 2] / _DECIMETRES_PER_M
    return RawNetwork(str(path), nodes, edges, files=(path, places_file))


def _coordinates_file(path: Path) -> Path:
    stem = path.name[: path.name.lower().rindex(".gr")]
    for other in sorted(path.parent.iterdir()):
        if format_suffix(other) == ".co" and other.name[: other.name.lower().rindex(".co")] == stem:
            return other
    raise InputError(
        f"{path}: its coordinates are missing. Put {stem}.co or {stem}.co.gz beside it."
    )


def _records(path: Path, header_form: str, record_form: str) -> np.ndarray:
    """Return the three whole numbers of each record, whose count ends the header."""
    content = read_unpacked(path)
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", "replace").encode()
    content = content.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    header = re.search(rb"(?m)^[ \t]*p[ \t].*[ \t](\d+)[ \t]*$", content)
    if header is None:
        raise InputError(f"{path}: no line '{header_form}'. Give a DIMACS shortest-path file.")
    body = re.sub(rb"\n[ \t]*c.*", b"\n", content[header.end() :])
    records = _parse(body, record_form[0])
    if records is None:
        valid = re.compile(rb"\s*(c.*|%b(\s+[-+]?\d{1,18}){3})?\s*" % record_form[0].encode())
        lines = enumerate(body.split(b"\n"), 1 + content.count(b"\n", 0, header.end()))
        number, line = next((item for item in lines if not valid.fullmatch(item[1])), (1, b""))
        raise InputError(
            f"{path}, line {number}: it reads '{line[:80].decode(errors='replace')}'; write "
            f"'{record_form}' in whole numbers."
        )
    if len(records) != int(header[1]):
        raise InputError(
            f"{path}: its p line promises {int(header[1]):,} '{record_form[0]}' lines, but there "
            f"are {len(records):,}. If it is truncated, download it again; else correct the p line."
        )
    return records


def _parse(body: bytes, letter: str) -> np.ndarray | None:
    if not body.strip():
        return np.empty((0, 3), np.int64)
    try:
        table = pd.read_csv(io.BytesIO(body), sep=r"\s+", header=None, low_memory=False)
    except ValueError:
        return None
    numbers = table.iloc[:, 1:].to_numpy()
    well_formed = numbers.shape[1] == 3 and numbers.dtype == np.int64 and (table[0] == letter).all()
    return numbers if well_formed else None
