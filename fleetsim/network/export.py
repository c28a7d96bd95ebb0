"""A network's nodes and edges in the forms that other tools take."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import shapely

from fleetsim.network.geometry import stored_lines
from fleetsim.network.turns.rules import Ban

_CRS = "EPSG:4326"


def _edge_lines(nodes: pd.DataFrame, edges: pd.DataFrame) -> np.ndarray:
    """Return each edge as a shapely line in longitude and latitude, straight if it has no shape."""
    ids, points = pd.Index(nodes["node_id"]), nodes[["lon", "lat"]].to_numpy()
    ends = [points[ids.get_indexer(pd.Index(edges[end]))] for end in ("from_node", "to_node")]
    lines = shapely.linestrings(np.stack(ends, 1))
    if "geometry" in edges:
        bent = edges["geometry"].notna().to_numpy()
        lines[bent] = shapely.from_wkb(edges["geometry"][bent])
    return np.asarray(lines)


def to_geodataframes(nodes: pd.DataFrame, edges: pd.DataFrame) -> tuple[Any, Any]:
    """Return the tables of nodes and edges, with points and lines."""
    import geopandas

    points = shapely.points(nodes[["lon", "lat"]].to_numpy())
    return (
        geopandas.GeoDataFrame(nodes.assign(geometry=points), crs=_CRS),
        geopandas.GeoDataFrame(edges.assign(geometry=_edge_lines(nodes, edges)), crs=_CRS),
    )


def to_networkx(nodes: pd.DataFrame, edges: pd.DataFrame, banned_turns: Sequence[Ban]) -> Any:
    """Return the network as osmnx would hold it."""
    graph = nx.MultiDiGraph(crs=_CRS)
    if banned_turns:
        # As Python's own numbers, whose text can be read back.
        graph.graph["banned_turns"] = [pd.Index(ban).tolist() for ban in banned_turns]
    for node in nodes.rename(columns={"lon": "x", "lat": "y"}).to_dict("records"):
        graph.add_nodes_from([(node.pop("node_id"), _filled(node))])
    edges = edges.rename(columns={"length_m": "length", "travel_time_s": "travel_time"})
    if "geometry" in edges:
        edges["geometry"] = stored_lines(edges["geometry"])
    for edge in edges.to_dict("records"):
        graph.add_edge(edge.pop("from_node"), edge.pop("to_node"), **_filled(edge))
    return graph


def write_graphml(
    nodes: pd.DataFrame, edges: pd.DataFrame, banned_turns: Sequence[Ban], path: Path
) -> None:
    """Write GraphML with every value as text, which is what osmnx expects."""
    graph = to_networkx(nodes, edges, banned_turns)
    for values in (graph.graph, *graph.nodes.values(), *graph.edges.values()):
        values.update({key: str(value) for key, value in values.items()})
    nx.write_graphml(graph, path)


def _filled(values: dict[Any, Any]) -> dict[Any, Any]:
    return {
        key: value
        for key, value in values.items()
        if value is not None and not (isinstance(value, float) and np.isnan(value))
    }
