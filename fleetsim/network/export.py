"""A network's nodes and edges in the forms that other tools take."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import shapely

from fleetsim.network.coordinates.systems import LOCAL, crs_for_maps, from_degrees, is_local
from fleetsim.network.geometry import stored_lines
from fleetsim.network.turns.rules import Ban


def _as_others_get_them(
    nodes: pd.DataFrame, edges: pd.DataFrame, system: str | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Put a local plane's own x and y into `lon`, `lat` and `geometry`."""
    if not is_local(system):
        return nodes, edges
    x, y = from_degrees(nodes[["lon", "lat"]].to_numpy(np.float64), system).T
    if "geometry" in edges:
        lines = shapely.transform(
            stored_lines(edges["geometry"]), partial(from_degrees, system=system)
        )
        edges = edges.assign(geometry=shapely.to_wkb(lines))
    return nodes.drop(columns=["x", "y"], errors="ignore").assign(lon=x, lat=y), edges


def _edge_lines(nodes: pd.DataFrame, edges: pd.DataFrame) -> np.ndarray:
    """Return each edge as a shapely line, straight if it has no shape."""
    ids, points = pd.Index(nodes["node_id"]), nodes[["lon", "lat"]].to_numpy()
    ends = [points[ids.get_indexer(pd.Index(edges[end]))] for end in ("from_node", "to_node")]
    lines = shapely.linestrings(np.stack(ends, 1))
    if "geometry" in edges:
        bent = edges["geometry"].notna().to_numpy()
        lines[bent] = shapely.from_wkb(edges["geometry"][bent])
    return np.asarray(lines)


def to_geodataframes(
    nodes: pd.DataFrame, edges: pd.DataFrame, system: str | None
) -> tuple[Any, Any]:
    """Return the tables of nodes and edges, with points and lines."""
    import geopandas

    nodes, edges = _as_others_get_them(nodes, edges, system)
    points, lines = shapely.points(nodes[["lon", "lat"]].to_numpy()), _edge_lines(nodes, edges)
    if is_local(system):
        nodes = nodes.rename(columns={"lon": "x", "lat": "y"})
    return (
        geopandas.GeoDataFrame(nodes.assign(geometry=points), crs=crs_for_maps(system)),
        geopandas.GeoDataFrame(edges.assign(geometry=lines), crs=crs_for_maps(system)),
    )


def to_networkx(
    nodes: pd.DataFrame, edges: pd.DataFrame, banned_turns: Sequence[Ban], system: str | None
) -> Any:
    """Return the network as osmnx would hold it."""
    nodes, edges = _as_others_get_them(nodes, edges, system)
    graph = nx.MultiDiGraph(crs=LOCAL if is_local(system) else crs_for_maps(system))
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
    nodes: pd.DataFrame,
    edges: pd.DataFrame,
    banned_turns: Sequence[Ban],
    system: str | None,
    path: Path,
) -> None:
    """Write GraphML with every value as text, which is what osmnx expects."""
    graph = to_networkx(nodes, edges, banned_turns, system)
    for values in (graph.graph, *graph.nodes.values(), *graph.edges.values()):
        values.update({key: str(value) for key, value in values.items()})
    nx.write_graphml(graph, path)


def _filled(values: dict[Any, Any]) -> dict[Any, Any]:
    return {
        key: value
        for key, value in values.items()
        if value is not None and not (isinstance(value, float) and np.isnan(value))
    }
