"""networkx graphs and GraphML files, from osmnx or from anywhere else."""

import io
import re
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any, NoReturn
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np
import pandas as pd
import pyproj
import shapely

from fleetsim.compiled import FloatArray
from fleetsim.errors import InputError
from fleetsim.files.tables import column_name
from fleetsim.network.geometry import parse_lines
from fleetsim.network.raw import RawNetwork
from fleetsim.network.readers.packed import read_unpacked

Attributes = Sequence[Mapping[Any, Any]]

_NOT_WEIGHTS = frozenset({"node_id", "x", "y", "lat", "lon", "osmid", "ref", "street_count"})


def read_graphml(path: Path) -> RawNetwork:
    """Read a GraphML file, plain or compressed."""
    content = io.BytesIO(read_unpacked(path))
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "No key type for id")
            # Old osmnx numbered edges by key, other tools not at all: unique keys keep them all.
            graph = nx.read_graphml(
                content, edge_key_type=lambda _: object(), force_multigraph=True
            )
    except (ParseError, nx.NetworkXError, ValueError, LookupError) as error:
        raise InputError(
            f"{path}: not GraphML, or truncated or damaged ({error}). Save it again."
        ) from None
    for kind, items in (("node", graph.nodes), ("edge", graph.edges)):
        if defaults := graph.graph.get(f"{kind}_default"):
            for values in items.values():
                values.update(defaults | values)
    whole = all(re.fullmatch(r"0|-?[1-9]\d{0,17}", node) for node in graph)
    raw = read_graph(graph, str(path), [int(node) for node in graph] if whole else None)
    raw.files = (path,)
    return raw


def read_graph(graph: Any, name: str = "the graph", ids: list[Any] | None = None) -> RawNetwork:
    """Read a networkx graph without changing it. Undirected edges are two-way streets."""
    if not isinstance(graph, nx.Graph):
        raise InputError(
            f"The network given is a {type(graph).__name__}. Pass a fleetsim.Network or a networkx "
            "graph; Network.load reads a file."
        )
    node_ids = _node_ids(ids or list(graph), name)
    position = {node: index for index, node in enumerate(graph)}
    arcs = list(graph.edges(data=True))
    tail, head = (np.array([position[arc[end]] for arc in arcs], np.int64) for end in (0, 1))
    edges = pd.DataFrame({"from_node": node_ids[tail], "to_node": node_ids[head]})
    raw = RawNetwork(name, pd.DataFrame({"node_id": node_ids}), edges)
    to_degrees = _projection(graph.graph.get("crs"), name)
    _add_node_columns(raw, list(graph.nodes.values()), to_degrees)
    _add_edge_columns(raw, [arc[2] for arc in arcs], to_degrees)
    if not graph.is_directed():
        back = raw.edges[tail != head].rename(
            columns={"from_node": "to_node", "to_node": "from_node"}
        )
        raw.edges = pd.concat([raw.edges, back], ignore_index=True)
    return raw


def _node_ids(nodes: list[Hashable], name: str) -> pd.Index:
    """Keep whole numbers, and turn every other id into text, which any table can hold."""
    if all(isinstance(node, Integral) and abs(int(node)) < 10**18 for node in nodes):
        return pd.Index(nodes, dtype=np.int64)
    ids = pd.Index([str(node) for node in nodes])
    for clash in ids[ids.duplicated()][:1]:
        raise InputError(f"{name}: two nodes are both written {clash}. Rename one.")
    return ids


def _projection(crs: Any, name: str) -> Callable[[FloatArray], FloatArray]:
    """Return the function from rows of x and y to rows of longitude and latitude."""
    if crs is None:
        return lambda points: points
    if isinstance(crs, Mapping | str) and (old := re.search(r"init\W+(\w+:\d+)", str(crs))):
        crs = old[1]
    try:
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{name}: its crs '{crs}' is unknown. Set it to a code such as 'EPSG:4326'."
        ) from None
    return lambda points: np.column_stack(transformer.transform(*points.T.tolist()))


def _add_node_columns(
    raw: RawNetwork, nodes: Attributes, to_degrees: Callable[[FloatArray], FloatArray]
) -> None:
    points = np.column_stack([_numbers(nodes, (key,), raw.fail_node) for key in ("lon", "lat")])
    if (projected := np.isnan(points).any(axis=1)).any():
        x_y = np.column_stack([_numbers(nodes, (key,), raw.fail_node) for key in ("x", "y")])
        for position in np.flatnonzero(projected & np.isnan(x_y).any(axis=1))[:1]:
            raw.fail_node(position, "it has no coordinates. Give it lat and lon, or x and y.")
        points[projected] = to_degrees(x_y[projected])
        for position in np.flatnonzero(projected & (np.abs(points) > 180).any(axis=1))[:1]:
            raw.fail_node(position, "its x and y are not degrees. Set the graph's crs to theirs.")
    raw.nodes["lat"], raw.nodes["lon"] = points[:, 1], points[:, 0]
    for key in dict.fromkeys(key for values in nodes for key in values):
        column = column_name(key)
        if column and column not in _NOT_WEIGHTS:
            try:
                raw.nodes[column] = _numbers(nodes, (key,), raw.fail_node)
            except InputError:
                continue  # Text, such as highway=traffic_signals, is no weight.


def _add_edge_columns(
    raw: RawNetwork, edges: Attributes, to_degrees: Callable[[FloatArray], FloatArray]
) -> None:
    raw.edges["length_m"] = _numbers(edges, ("length_m", "length"), raw.fail_edge)
    raw.edges["travel_time_s"] = _numbers(edges, ("travel_time_s", "travel_time"), raw.fail_edge)
    for column, keys in (("highway", ("highway",)), ("maxspeed", ("speed_kph", "maxspeed"))):
        tags = [_first(values, keys) for values in edges]
        if any(tag is not None for tag in tags):
            raw.edges[column] = [None if tag is None else str(tag) for tag in tags]
    shapes = [_first(values, ("geometry",)) for values in edges]
    if any(shape is not None for shape in shapes):
        lines = shapely.transform(parse_lines(shapes, raw.fail_edge), to_degrees)
        raw.edges["geometry"] = shapely.to_wkb(lines)


def _first(values: Mapping[Any, Any], keys: Sequence[Hashable]) -> Any:
    """Return the first of `keys` that is filled in. Graphs made from tables hold NaN for none."""
    for key in keys:
        value = values.get(key)
        if value is not None and not (isinstance(value, str | float) and str(value) in ("", "nan")):
            return value
    return None


def _numbers(
    items: Attributes, keys: Sequence[Hashable], fail: Callable[[int, str], NoReturn]
) -> FloatArray:
    numbers = np.full(len(items), np.nan)
    for position, values in enumerate(items):
        if (value := _first(values, keys)) is not None:
            try:
                numbers[position] = float(value)
            except (TypeError, ValueError, OverflowError):
                fail(position, f"its {keys[-1]} is '{value}'; write a number.")
    return numbers
