"""The road network."""

import math
import os
from collections.abc import Hashable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fleetsim.compiled import FloatArray, IndexArray, Workers
from fleetsim.errors import InputError
from fleetsim.files.notes import is_warning, warning
from fleetsim.files.saved_network import SavedNetwork, is_saved, read_saved
from fleetsim.network.geometry import nearest_points, to_space_m
from fleetsim.network.ids import find_ids
from fleetsim.network.limits import check_path_sizes
from fleetsim.network.raw import RawNetwork
from fleetsim.network.reading import Reading
from fleetsim.network.route_cache import cached_routes
from fleetsim.network.routing import Routes, path_nodes, travel_time_s
from fleetsim.network.search import NO_NODE, Graph, build_graph
from fleetsim.network.sources import check_positive, complete, read_source
from fleetsim.network.units import CM_PER_M, LENGTH_BITS, LENGTH_MASK, TICKS_PER_S, edge_costs

_CONNECT_ROADS = (
    "Check that the roads meet. An edge runs one way, so give a two-way street one in each "
    "direction, or in a table set its oneway to no."
)
HAS_TIMES = (
    "network.speed_kph does not apply to a Network, or a run's copy of one, which has its times "
    "already. Remove it, or use network.speed_factor."
)


class Network:
    """A directed road graph in which every node can reach every other.

    Attributes:
        nodes: `node_id`, `lat`, `lon`, and whatever else the source knows. Inside fleetsim a node
            is its position in this table; only users' files and results hold ids.
        edges: `from_node`, `to_node`, `length_m`, `travel_time_s`, and where known `highway`,
            `may_stop` and `geometry` (WKB in longitude and latitude; null for a straight edge).
        notes: What was dropped or assumed on the way from the source.
        files: The files that it was read from.
    """

    def __init__(
        self,
        nodes: pd.DataFrame,
        edges: pd.DataFrame,
        notes: Sequence[str] = (),
        files: Sequence[Path] = (),
    ) -> None:
        """Keep the largest strongly connected part of tables that a reader has checked."""
        ids = pd.Index(nodes["node_id"])
        tail, head = ids.get_indexer(edges["from_node"]), ids.get_indexer(edges["to_node"])
        for end, positions in (("from_node", tail), ("to_node", head)):
            for stray in edges[end][positions < 0][:1]:
                raise InputError(f"An edge's {end} is {stray}; use a node_id of the nodes.")
        kept = _largest_strong_part(len(ids), tail, head)
        self.notes = list(notes)
        self.files = tuple(files)
        if not kept.all():
            note = (
                f"Left out {(~kept).sum():,} of {len(kept):,} nodes, which cannot be both "
                "reached and left by road."
            )
            self.notes.append(note if kept.mean() >= 0.5 else warning(f"{note} {_CONNECT_ROADS}"))
        self.nodes = nodes[kept].reset_index(drop=True)
        self.edges = edges[kept[tail] & kept[head]].reset_index(drop=True)
        self.node_ids = ids[kept]
        self.dropped_ids = ids[~kept]
        self.closed_edges: frozenset[tuple[Hashable, Hashable]] = frozenset()
        self.banned_turns: tuple[tuple[Hashable, ...], ...] = ()
        self.crs: str | None = None
        self.edge_tail = self.find_nodes(pd.Index(self.edges["from_node"]))
        self.edge_head = self.find_nodes(pd.Index(self.edges["to_node"]))
        time_s = self.edges["travel_time_s"].to_numpy(np.float64)
        length_m = self.edges["length_m"].to_numpy(np.float64)
        check_path_sizes(len(self), self.edge_tail, self.edge_head, time_s, length_m)
        self._edge_cost = edge_costs(time_s, length_m)
        self.edges["travel_time_s"] = (self._edge_cost >> LENGTH_BITS) / TICKS_PER_S
        self.edges["length_m"] = (self._edge_cost & LENGTH_MASK) / CM_PER_M
        self._routes: Routes | None = None

    @staticmethod
    def load(
        path: str | os.PathLike[str], *, speed_kph: float | None = None, speed_factor: float = 1.0
    ) -> "Network":
        """Read a network.

        Args:
            path: An OpenStreetMap, GraphML or DIMACS file, or a folder with a nodes table and an
                edges table.
            speed_kph: The speed where the source has neither times nor road classes.
            speed_factor: Multiplies every speed.
        """
        return read_network(Path(path), Reading(speed_kph, speed_factor))

    @staticmethod
    def from_networkx(
        graph: Any, *, speed_kph: float | None = None, speed_factor: float = 1.0
    ) -> "Network":
        """Make a network from a networkx graph, such as osmnx returns.

        Args:
            graph: Nodes have `lat` and `lon`, or `x` and `y` in the graph's `crs`. Edges may have
                `length`, `travel_time`, `speed_kph`, `maxspeed`, `highway`, `access` and
                `geometry`. Ids other than whole numbers become text.
            speed_kph: The speed where the graph has neither times nor road classes.
            speed_factor: Multiplies every speed.
        """
        from fleetsim.network.readers.graphs import read_graph  # networkx is slow to load

        reading = Reading(speed_kph, speed_factor)
        return from_raw(read_graph(graph, reading), reading)

    def to_networkx(self) -> Any:
        """Return a `networkx.MultiDiGraph` with the attributes that osmnx uses."""
        from fleetsim.network.export import to_networkx

        return to_networkx(self.nodes, self.edges)

    def to_graphml(self, path: str | os.PathLike[str]) -> None:
        """Write a GraphML file that osmnx and `load` can read, gzipped if it ends in .gz."""
        from fleetsim.network.export import write_graphml

        write_graphml(self.nodes, self.edges, Path(path).expanduser())

    def to_geodataframes(self) -> tuple[Any, Any]:
        """Return the nodes as points and the edges as lines, in two `geopandas.GeoDataFrame`s."""
        from fleetsim.network.export import to_geodataframes

        return to_geodataframes(self.nodes, self.edges)

    def with_times(self, edge_times_s: FloatArray) -> "Network":
        """Return the same roads with another time for each row of `edges`."""
        return self._rebuilt(self.nodes, self.edges.assign(travel_time_s=edge_times_s))

    def _rebuilt(
        self,
        nodes: pd.DataFrame,
        edges: pd.DataFrame,
        banned_turns: Sequence[tuple[Hashable, ...]] | None = None,
    ) -> "Network":
        """Return a network of other tables, and perhaps other bans, that is otherwise the same."""
        other = Network(nodes, edges, self.notes, self.files)
        other.banned_turns = self.banned_turns if banned_turns is None else tuple(banned_turns)
        other.dropped_ids = self.dropped_ids.append(other.dropped_ids)
        other.closed_edges, other.crs = self.closed_edges, self.crs
        return other

    @property
    def _was_edited(self) -> bool:
        """Whether `edges` has other times or lengths by now than those that are routed."""
        if len(self.edges) != len(self._edge_cost):
            return True
        columns = (self.edges[name].to_numpy(np.float64) for name in ("travel_time_s", "length_m"))
        return not np.array_equal(edge_costs(*columns), self._edge_cost)

    def __len__(self) -> int:
        return len(self.nodes)

    def __repr__(self) -> str:
        return f"<Network of {len(self.nodes):,} nodes and {len(self.edges):,} edges>"

    def travel_time_s(self, origin: Hashable, destination: Hashable) -> float:
        """Return the time of the fastest path between two node ids."""
        return travel_time_s(self.routes(), self.node(origin), self.node(destination))

    def fastest_path(self, origin: Hashable, destination: Hashable) -> list[Hashable]:
        """Return the node ids along the fastest path, both ends included."""
        nodes = path_nodes(self.routes(), self.roads, self.node(origin), self.node(destination))
        return list(self.node_ids[nodes])

    def node(self, node_id: Hashable) -> int:
        """Return the position of one node id."""
        node = int(self.find_nodes(pd.Index([node_id], tupleize_cols=False))[0])
        if node == NO_NODE:
            raise InputError(f"Node {node_id!r} {self.why_absent(node_id)}.")
        return node

    def find_nodes(self, ids: pd.Index) -> IndexArray:
        """Return the position of each id, or `NO_NODE`. The text "7" finds the integer 7."""
        return find_ids(self.node_ids, ids)

    def was_dropped(self, ids: pd.Index) -> np.ndarray:
        """Tell which ids the source has, but outside its largest connected part."""
        return np.asarray(find_ids(self.dropped_ids, ids) != NO_NODE)

    def why_absent(self, node_id: Hashable) -> str:
        """Finish a sentence about an id that `find_nodes` did not find."""
        if self.was_dropped(pd.Index([node_id], tupleize_cols=False))[0]:
            return "cannot be both reached and left by road; use a node on a through street"
        return "is not in the network; use a node_id of its nodes table"

    def snap(
        self, lat: FloatArray, lon: FloatArray, within_m: float = math.inf
    ) -> tuple[IndexArray, FloatArray]:
        """Return the node nearest to each point, on any road, and the distance to it in metres.

        A point with no node `within_m` gets -1.
        """
        return nearest_points(self._tree, lat, lon, within_m)

    @cached_property
    def points_m(self) -> FloatArray:
        """Each node's place in 3D."""
        return to_space_m(*(self.nodes[axis].to_numpy(np.float64) for axis in ("lat", "lon")))

    @cached_property
    def roads(self) -> Graph:
        """The arcs that leave each node."""
        return build_graph(len(self), self.edge_tail, self.edge_head, self._edge_cost)

    @cached_property
    def reversed_roads(self) -> Graph:
        """The arcs that enter each node."""
        return build_graph(len(self), self.edge_head, self.edge_tail, self._edge_cost)

    def routes(self, threads: int | None = None) -> Routes:
        """Return the fastest paths between all nodes, building them on the first call."""
        if self._routes is None:
            with Workers(threads) as workers:
                self._routes = cached_routes(self.reversed_roads, workers)
        return self._routes

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points_m)


def read_network(path: Path, reading: Reading) -> Network:
    """Return the network of a file, a folder or a run."""
    if not is_saved(path.expanduser()):
        return from_raw(read_source(path, reading), reading)
    if reading.speed_kph is not None:
        raise InputError(f"{path}: {HAS_TIMES}")
    return sped_up(from_saved(read_saved(path.expanduser())), reading.speed_factor)


def from_raw(raw: RawNetwork, reading: Reading) -> Network:
    """Check, time and connect what a reader returned."""
    complete(raw, reading)
    try:
        network = Network(raw.nodes, raw.edges, raw.notes, raw.files)
    except InputError as error:
        causes = filter(is_warning, raw.notes)
        raise InputError(" ".join([f"{raw.name}: {error}", *causes])) from None
    if len(network) < 2:
        problem = f"{raw.name}: no two nodes can reach each other by car. {_CONNECT_ROADS}"
        raise InputError(" ".join([problem, *raw.notes]))
    network.closed_edges, network.crs = frozenset(raw.closed), raw.crs
    network.banned_turns = tuple(raw.banned_turns)
    return network


def from_saved(saved: SavedNetwork) -> Network:
    """Return a run's network as it was simulated, without the rules for users' tables."""
    network = Network(saved.nodes, saved.edges, files=saved.files)
    if saved.dropped_ids:
        network.dropped_ids = pd.Index(saved.dropped_ids)
    return network


def sped_up(network: Network, speed_factor: float) -> Network:
    """Return `network` with every speed multiplied, and with any edits to its `edges` in force."""
    check_positive("speed_factor", speed_factor)
    times_s = network.edges["travel_time_s"].to_numpy()
    if speed_factor == 1 and not network._was_edited:
        return network
    return network.with_times(times_s / speed_factor)


def _largest_strong_part(node_count: int, tail: np.ndarray, head: np.ndarray) -> np.ndarray:
    arcs = coo_array((np.ones(len(tail)), (tail, head)), shape=(node_count, node_count))
    _, part = connected_components(arcs.tocsr(), connection="strong")
    return np.asarray(part == np.bincount(part).argmax())
