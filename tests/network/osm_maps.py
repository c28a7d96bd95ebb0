"""Small OpenStreetMap files, drawn in metres."""

from itertools import pairwise
from xml.sax.saxutils import quoteattr

import networkx as nx
import pandas as pd

from fleetsim import Scenario
from fleetsim.network.loading import load_network

M_PER_DEGREE = 111_195.08


def tags_of(text):
    """Read "oneway=yes bus=no"."""
    return dict(tag.split("=") for tag in text.split()) if isinstance(text, str) else text


def elements(places_m, ways, restrictions=(), node_tags=None):
    """Return a map as Overpass gives it.

    Args:
        places_m: Each node's metres east and north of latitude and longitude 0.
        ways: Each way's nodes and tags, by id. It is residential unless they say otherwise.
        restrictions: The tags of each, and members such as "from:w1 via:n0 to:w2".
        node_tags: By node.
    """
    items = [
        {
            "type": "node",
            "id": node,
            "lat": round(north / M_PER_DEGREE, 7),
            "lon": round(east / M_PER_DEGREE, 7),
            "tags": tags_of((node_tags or {}).get(node, "")),
        }
        for node, (east, north) in places_m.items()
    ]
    for way, (nodes, tags) in ways.items():
        tags = {"highway": "residential", **tags_of(tags)}
        items.append({"type": "way", "id": way, "nodes": nodes, "tags": tags})
    for number, (tags, members) in enumerate(restrictions, 1):
        members = [
            {"role": role, "type": {"n": "node", "w": "way"}[ref[0]], "ref": int(ref[1:])}
            for role, ref in (member.split(":") for member in members.split())
        ]
        tags = {"type": "restriction", **tags_of(tags)}
        items.append({"type": "relation", "id": number, "members": members, "tags": tags})
    return items


def write_osm(folder, items):
    def attributes(values):
        return " ".join(f"{key}={quoteattr(str(value))}" for key, value in values.items())

    lines = []
    for item in items:
        own = {key: item[key] for key in ("id", "lat", "lon") if key in item}
        lines += [
            f"<{item['type']} {attributes(own)}>",
            *(f'<nd ref="{node}"/>' for node in item.get("nodes", ())),
            *(f"<member {attributes(member)}/>" for member in item.get("members", ())),
            *(f"<tag {attributes({'k': k, 'v': v})}/>" for k, v in item["tags"].items()),
            f"</{item['type']}>",
        ]
    (folder / "town.osm").write_text(f'<osm version="0.6">{"".join(lines)}</osm>')
    return folder / "town.osm"


def network_of(path=None, given=None, **settings):
    """Load as a scenario does."""
    settings |= {"path": str(path)} if path else {}
    return load_network(Scenario.from_settings({"network": settings}).network, given=given)


def in_each_source(folder, items, **settings):
    """Yield a map's network as read from raw OpenStreetMap, from tables and from a graph."""
    nodes = [
        {"node_id": item["id"], "lat": item["lat"], "lon": item["lon"], **item["tags"]}
        for item in items
        if item["type"] == "node"
    ]
    places = {node["node_id"]: complex(node["lon"], node["lat"]) * M_PER_DEGREE for node in nodes}
    edges = [
        {"from_node": a, "to_node": b, "length_m": abs(places[a] - places[b]), **item["tags"]}
        for item in items
        for a, b in pairwise(item.get("nodes", ()))
    ]
    pd.DataFrame(nodes).to_csv(folder / "nodes.csv", index=False)
    pd.DataFrame(edges).to_csv(folder / "edges.csv", index=False)
    graph = nx.MultiDiGraph()
    graph.add_nodes_from((node["node_id"], node) for node in nodes)
    graph.add_edges_from((edge["from_node"], edge["to_node"], edge) for edge in edges)
    yield "raw", network_of(write_osm(folder, items), **settings)
    yield "tables", network_of(folder, **settings)
    yield "graph", network_of(given=graph, **settings)


def times_s(network):
    return {(e.from_node, e.to_node): round(e.travel_time_s) for e in network.edges.itertuples()}
