"""A network in the forms that other tools take."""

from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import shapely

from fleetsim.network.geometry import stored_lines
from fleetsim.network.graph import Network

_CRS = "EPSG:4326"


def edge_lines(network: Network) -> np.ndarray:
    """Return each edge as a shapely line in longitude and latitude, straight if it has no shape."""
    points = network.nodes[["lon", "lat"]].to_numpy()
    lines = shapely.linestrings(np.stack([points[network.edge_tail], points[network.edge_head]], 1))
    if "geometry" in network.edges:
        bent = network.edges["geometry"].notna().to_numpy()
        lines[bent] = shapely.from_wkb(network.edges["geometry"][bent])
    return np.asarray(lines)


def to_geodataframes(network: Network) -> tuple[Any, Any]:
    """Return the tables of nodes and edges, with points and lines."""
    import geopandas

    points = shapely.points(network.nodes[["lon", "lat"]].to_numpy())
    return (
        geopandas.GeoDataFrame(network.nodes.assign(geometry=points), crs=_CRS),
        geopandas.GeoDataFrame(network.edges.assign(geometry=edge_lines(network)), crs=_CRS),
    )


def to_networkx(network: Network) -> Any:
    """Return the network as osmnx would hold it."""
    graph = nx.MultiDiGraph(crs=_CRS)
    for node in network.nodes.rename(columns={"lon": "x", "lat": "y"}).to_dict("records"):
        graph.add_nodes_from([(node.pop("node_id"), _filled(node))])
    edges = network.edges.rename(columns={"length_m": "length", "travel_time_s": "travel_time"})
    if "geometry" in edges:
        edges["geometry"] = stored_lines(edges["geometry"])
    for edge in edges.to_dict("records"):
        graph.add_edge(edge.pop("from_node"), edge.pop("to_node"), **_filled(edge))
    return graph


def write_graphml(network: Network, path: Path) -> None:
    """Write GraphML with every value as text, which is what osmnx expects."""
    graph = to_networkx(network)
    for values in (*graph.nodes.values(), *graph.edges.values()):
        values.update({key: str(value) for key, value in values.items()})
    nx.write_graphml(graph, path)


def _filled(values: dict[Any, Any]) -> dict[Any, Any]:
    return {
        key: value
        for key, value in values.items()
        if value is not None and not (isinstance(value, float) and np.isnan(value))
    }
