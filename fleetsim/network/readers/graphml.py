"""From a GraphML file to a networkx graph, without holding the file's XML in memory."""

import warnings
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import networkx as nx

from fleetsim.errors import InputError
from fleetsim.network.readers.xml_stream import elements, local_name


class _Builder:
    """Hands the elements of one graph to networkx's reader."""

    def __init__(self, graph: Element, keys: Element) -> None:
        self.element = graph
        # Old osmnx numbered edges by key, other tools not at all: unique keys keep them all.
        self._reader = nx.GraphMLReader(edge_key_type=lambda _: object(), force_multigraph=True)
        self._keys, self._defaults = self._reader.find_graphml_keys(keys)
        empty = Element("graph", graph.attrib)
        self._graph = self._reader.make_graph(empty, self._keys, self._defaults)
        self._early_edges: list[Element] = []

    def add(self, element: Element) -> None:
        graph, tag = self._graph, local_name(element)
        if tag == "node":
            self._reader.add_node(graph, element, self._keys, self._defaults)
        elif tag == "data":
            holder = Element("graph")
            holder.append(element)
            graph.graph.update(self._reader.decode_data_elements(self._keys, holder))
        elif tag != "edge":
            raise nx.NetworkXError(f"a {tag} among its roads")
        elif self._early_edges or any(element.get(e) not in graph for e in ("source", "target")):
            # It would add its ends, and so put the nodes in another order than the file's.
            self._early_edges.append(element)
        else:
            self._reader.add_edge(graph, element, self._keys)

    def finish(self) -> Any:
        graph = self._graph
        for element in self._early_edges:
            self._reader.add_edge(graph, element, self._keys)
        for kind, items in (("node", graph.nodes), ("edge", graph.edges)):
            if defaults := graph.graph.get(f"{kind}_default"):
                for values in items.values():
                    values.update(defaults | values)
        return graph


def parse_graphml(path: Path) -> Any:
    """Return the file's first graph as a multigraph, with the defaults of its keys filled in."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # Of untyped keys.
            return _parse(path)
    except InputError:
        raise
    except (nx.NetworkXError, ValueError, LookupError, AttributeError, TypeError) as error:
        raise InputError(
            f"{path}: not GraphML, or truncated or damaged ({error}). Save it again."
        ) from None


def _parse(path: Path) -> Any:
    keys, builder = Element("keys"), None
    for parent, element in elements(path, ("key", "node", "edge", "hyperedge", "data"), "GraphML"):
        if not element.tag.startswith("{"):  # networkx needs the namespace that some leave out.
            for part in element.iter():
                part.tag = f"{{{nx.GraphMLReader.NS_GRAPHML}}}{local_name(part)}"
        if local_name(element) == "key":
            keys.append(element)
        elif local_name(parent) == "graph":
            builder = builder or _Builder(parent, keys)
            if parent is builder.element:
                builder.add(element)
    return builder.finish() if builder else nx.MultiDiGraph()
