"""networkx graphs and GraphML files, from osmnx or from anywhere else."""

import ast
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from numbers import Integral
from pathlib import Path
from typing import Any, NoReturn

import networkx as nx
import numpy as np
import pandas as pd
import shapely

from fleetsim.compiled import FloatArray
from fleetsim.errors import InputError
from fleetsim.files.columns import column_name, near_matches
from fleetsim.files.notes import warning
from fleetsim.network import directions
from fleetsim.network.access import close_roads
from fleetsim.network.coordinates import systems
from fleetsim.network.coordinates.roads import chosen_system
from fleetsim.network.directions import Runs
from fleetsim.network.geometry import parse_lines
from fleetsim.network.ids import whole_or_text
from fleetsim.network.mapping import refuse_idle
from fleetsim.network.osm_tags import CLOSING_KEYS, NODE_KEYS, TRUE_WORDS
from fleetsim.network.raw import UNIT_COLUMNS, Heading, RawNetwork
from fleetsim.network.readers.graphml import parse_graphml
from fleetsim.network.reading import Reading
from fleetsim.network.signals import mark_signals

Attributes = Sequence[Mapping[Any, Any]]

_NOT_WEIGHTS = frozenset({"node_id", "x", "y", "lat", "lon", "osmid", "ref", "street_count"})
_TAG_KEYS = (*CLOSING_KEYS, "oneway", "reversed", "speed_kph", "maxspeed", "may_stop")
_MEASURES = {
    "length_m": UNIT_COLUMNS["length_m"] | {"length": 1.0},
    "travel_time_s": UNIT_COLUMNS["travel_time_s"] | {"travel_time": 1.0},
}
_LOOK_ALIKES = {
    "length_m": ("length", "distance"),
    "travel_time_s": ("travel_time", "duration", "time"),
    "speed_kph": ("speed",),
    "maxspeed": ("speed_limit",),
    "highway": ("road_class",),
    "oneway": (),
    "access": (),
}


def read_graphml(path: Path, reading: Reading) -> RawNetwork:
    """Read a GraphML file, plain or compressed."""
    graph = parse_graphml(path)
    raw = read_graph(graph, reading, str(path), whole_or_text(list(graph)))
    raw.files = (path,)
    return raw


def read_graph(
    graph: Any, reading: Reading, name: str = "the graph", ids: list[Any] | None = None
) -> RawNetwork:
    """Read a networkx graph without changing it. Undirected edges are two-way streets."""
    if not isinstance(graph, nx.Graph):
        raise InputError(
            f"The network given is a {type(graph).__name__}. Pass a fleetsim.Network or a networkx "
            "graph; Network.load reads a file."
        )
    refuse_idle(name, reading, "a graph", "columns", "units", "layer")
    node_ids = _node_ids(ids or list(graph), name)
    position = {node: index for index, node in enumerate(graph)}
    arcs = list(graph.edges(data=True))
    tail, head = (np.array([position[arc[end]] for arc in arcs], np.int64) for end in (0, 1))
    edges = pd.DataFrame({"from_node": node_ids[tail], "to_node": node_ids[head]})
    raw = RawNetwork(name, pd.DataFrame({"node_id": node_ids}), edges)
    raw.crs = graph.graph.get("crs")
    _add_node_columns(raw, list(graph.nodes.values()), reading.crs)
    _add_edge_columns(raw, [arc[2] for arc in arcs])
    _direct(raw, arcs, is_directed=graph.is_directed())
    node_tags = _tags(list(graph.nodes.values()), NODE_KEYS)
    close_roads(raw, node_tags, reading.access)
    mark_signals(raw, node_tags)
    if "banned_turns" in graph.graph:
        raw.heeded.add("turn_restrictions")
        _banned_turns(raw, graph.graph["banned_turns"])
    return raw


def _direct(raw: RawNetwork, arcs: Sequence[Any], *, is_directed: bool) -> None:
    """Give each street an edge for each direction that may be driven."""
    runs = directions.read_directions(raw)
    one_way = np.isin(runs, (Runs.FORWARD, Runs.BACKWARD))
    if is_directed:
        # osmnx has turned the edges of oneway=-1 already.
        runs[one_way] = Runs.FORWARD
        doubled = directions.lacks_way_back(raw, runs)
        tail, head = raw.edge_ends()
        if doubled.any() and ((runs == Runs.BOTH_WAYS) & ~doubled & (tail != head)).any():
            # Other two-way streets have both their edges, so these were probably removed on
            # purpose.
            raw.notes.append(
                f"{doubled.sum():,} edges with oneway false have no edge back, as the others have, "
                "and are driven one way."
            )
            doubled[:] = False
        raw.notes += directions.added_note(doubled)
    else:
        # An undirected edge's ends are in no order, but osmnx notes where it started.
        starts = [[str(data.get("from")) == str(end) for end in ends] for *ends, data in arcs]
        forward, backward = np.array(starts, np.bool_).reshape(-1, 2).T
        runs[one_way] = np.select([forward, backward], [Runs.FORWARD, Runs.BACKWARD])[one_way]
        if lost := int((one_way & ~forward & ~backward).sum()):
            text = f"{lost:,} edges are marked oneway, but the graph is undirected, so they are"
            raw.notes.append(warning(f"{text} driven both ways. Give a directed graph."))
        tail, head = raw.edge_ends()
        doubled = np.isin(runs, (Runs.UNSTATED, Runs.BOTH_WAYS)) & (tail != head)
    directions.direct_edges(raw, runs, doubled)


def _node_ids(nodes: list[Hashable], name: str) -> pd.Index:
    """Keep whole numbers, and turn every other id into text, which any table can hold."""
    if all(isinstance(node, Integral) and abs(int(node)) < 10**18 for node in nodes):
        return pd.Index(nodes, dtype=np.int64)
    ids = pd.Index([str(node) for node in nodes])
    for clash in ids[ids.duplicated()][:1]:
        raise InputError(f"{name}: two nodes are both written {clash}. Rename one.")
    return ids


def _banned_turns(raw: RawNetwork, stated: object) -> None:
    """Read the graph's attribute, which GraphML holds as the text of a list."""
    with suppress(SyntaxError, ValueError, TypeError, MemoryError, RecursionError):
        stated = ast.literal_eval(stated) if isinstance(stated, str) else stated
    if not (
        isinstance(stated, list | tuple | set)
        and all(isinstance(ban, list | tuple) and len(ban) >= 3 for ban in stated)
    ):
        raise InputError(
            f"{raw.name}: its banned_turns is not understood. Give a list of paths, each of three "
            "or more node ids, such as [[1, 2, 3]], or remove it."
        )
    ids = {str(node): node for node in raw.nodes["node_id"].tolist()}
    roads = set(zip(raw.edges["from_node"], raw.edges["to_node"], strict=True))
    bans = (tuple(ids.get(str(node)) for node in ban) for ban in stated)
    raw.banned_turns = [ban for ban in bans if roads.issuperset(pairwise(ban))]
    if strays := len(stated) - len(raw.banned_turns):
        raw.notes.append(f"Left out {strays:,} banned_turns that do not follow the graph's edges.")


def _add_node_columns(raw: RawNetwork, nodes: Attributes, asked_crs: str | None) -> None:
    points = np.column_stack([_numbers(nodes, key, raw.fail_node) for key in ("lon", "lat")])
    gaps = np.isnan(points).any(axis=1)
    if not systems.look_like_degrees(points) and not gaps.all():
        # All the nodes are converted together later, so they must be in one system.
        points = systems.from_degrees(points, chosen_system(raw.name, raw.crs, asked_crs, []))
    if gaps.any():
        x_y = np.column_stack([_numbers(nodes, key, raw.fail_node) for key in ("x", "y")])
        for position in np.flatnonzero(gaps & np.isnan(x_y).any(axis=1))[:1]:
            raw.fail_node(position, "it has no coordinates. Give it lat and lon, or x and y.")
        points[gaps] = x_y[gaps]
    raw.nodes["lat"], raw.nodes["lon"] = points[:, 1], points[:, 0]
    for key in dict.fromkeys(key for values in nodes for key in values):
        column = column_name(key)
        if column and column not in _NOT_WEIGHTS:
            try:
                raw.nodes[column] = _numbers(nodes, key, raw.fail_node)
            except InputError:
                continue  # Text, such as highway=traffic_signals, is no weight.


def _add_edge_columns(raw: RawNetwork, edges: Attributes) -> None:
    present = list(dict.fromkeys(key for values in edges for key in values))
    for column, units in _MEASURES.items():
        raw.edges[column] = np.nan
        for key in filter(present.__contains__, units):
            numbers = _numbers(edges, key, raw.fail_edge) * units[key]
            raw.edges[column] = raw.edges[column].fillna(pd.Series(numbers))
            raw.headings.setdefault(column, Heading(key, units[key]))
    tags = _tags(edges, [key for key in _TAG_KEYS if key in present])
    if "speed_kph" in tags:
        tags["maxspeed"] = tags["speed_kph"].fillna(tags.get("maxspeed", tags["speed_kph"]))
    if "may_stop" in tags:
        tags["may_stop"] = tags["may_stop"].str.lower().isin(TRUE_WORDS)
    raw.edges = raw.edges.join(tags)
    raw.notes += _near_misses([str(key) for key in present], raw)
    shapes = [_filled(values, "geometry") for values in edges]
    if any(shape is not None for shape in shapes):
        raw.edges["geometry"] = shapely.to_wkb(parse_lines(shapes, raw.fail_edge))


def _near_misses(keys: list[str], raw: RawNetwork) -> list[str]:
    """Name the edges' attributes that look like one that is missing. Graphs hold many others."""
    read = {*_TAG_KEYS, *(key for units in _MEASURES.values() for key in units)}
    missing = {name: others for name, others in _LOOK_ALIKES.items() if name not in keys}
    missing = {name: others for name, others in missing.items() if name not in raw.headings}
    unused = {column_name(key): key for key in keys if key not in read}
    return [
        f"The edges' {unused[key]} is not used. If it is {name}, rename it to that."
        for name, key in near_matches(unused, missing).items()
    ]


def _tags(items: Attributes, keys: Sequence[str]) -> pd.DataFrame:
    """Return as text those of `keys` that any item has."""
    tags = pd.DataFrame(index=pd.RangeIndex(len(items)))
    for key in keys:
        found = [_filled(values, key) for values in items]
        if any(tag is not None for tag in found):
            tags[key] = [None if tag is None else str(tag) for tag in found]
    return tags


def _filled(values: Mapping[Any, Any], key: Hashable) -> Any:
    """Return an attribute, or None if it is empty. Graphs made from tables hold NaN for none."""
    value = values.get(key)
    is_empty = value is pd.NA or (isinstance(value, str | float) and str(value) in ("", "nan"))
    return None if is_empty else value


def _numbers(items: Attributes, key: Hashable, fail: Callable[[int, str], NoReturn]) -> FloatArray:
    numbers = np.full(len(items), np.nan)
    for position, values in enumerate(items):
        if (value := _filled(values, key)) is not None:
            try:
                numbers[position] = float(value)
            except (TypeError, ValueError, OverflowError):
                fail(position, f"its {key} is '{value}'; write a number.")
    return numbers
