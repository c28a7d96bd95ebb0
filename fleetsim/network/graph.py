"""The road network."""

import copy
import math
import os
from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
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
from fleetsim.network.routing import Routes, path_nodes, travel_times_s
from fleetsim.network.search import NO_NODE, Graph, build_graph
from fleetsim.network.sources import check_positive, complete, read_source
from fleetsim.network.turns.approaches import Approaches, largest_strong_part
from fleetsim.network.turns.ends import StopApproaches, fastest_ends
from fleetsim.network.turns.rules import (
    NO_TURNS,
    Ban,
    Turns,
    saved_turns,
    split_network,
    turns_in_force,
)
from fleetsim.network.units import CM_PER_M, LENGTH_BITS, LENGTH_MASK, TICKS_PER_S, edge_costs

_CONNECT_ROADS = (
    "Check that the roads meet. An edge runs one way, so give a two-way street one in each "
    "direction, or in a table set its oneway to no."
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
        crs: The system that the source's coordinates were in, if not degrees. If it starts with
            "local", `lat` and `lon` only lay the plane out, about latitude and longitude 0.
    """

    def __init__(
        self,
        nodes: pd.DataFrame,
        edges: pd.DataFrame,
        notes: Sequence[str] = (),
        files: Sequence[Path] = (),
        *,
        turns: Turns = NO_TURNS,
    ) -> None:
        """Keep the largest strongly connected part of tables that a reader has checked."""
        ids = pd.Index(nodes["node_id"])
        tail, head = ids.get_indexer(edges["from_node"]), ids.get_indexer(edges["to_node"])
        for end, positions in (("from_node", tail), ("to_node", head)):
            for stray in edges[end][positions < 0][:1]:
                raise InputError(f"An edge's {end} is {stray}; use a node_id of the nodes.")
        by = "by road, without a banned turn" if turns.banned else "by road"
        if turns and turns.split is None:
            kept, turns = split_network(nodes, edges, tail, head, turns)
        else:
            kept = largest_strong_part(len(ids), tail, head)
        self.notes = list(notes)
        self.files = tuple(files)
        if not kept.all():
            note = (
                f"Left out {(~kept).sum():,} of {len(kept):,} nodes, which cannot be both "
                f"reached and left {by}."
            )
            self.notes.append(note if kept.mean() >= 0.5 else warning(f"{note} {_CONNECT_ROADS}"))
        self.nodes = nodes[kept].reset_index(drop=True)
        self.edges = edges[kept[tail] & kept[head]].reset_index(drop=True)
        self.node_ids = ids[kept]
        self.dropped_ids = ids[~kept]
        self.closed_edges: frozenset[tuple[Hashable, Hashable]] = frozenset()
        self.crs: str | None = None
        self.was_simplified = False
        self.turns = turns
        self._unsplit: Network | None = None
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
        path: str | os.PathLike[str],
        *,
        speed_kph: float | None = None,
        speed_factor: float = 1.0,
        **settings: Any,
    ) -> "Network":
        """Read a network.

        Args:
            path: A file or a folder of any kind that `network.path` takes.
            speed_kph: The speed where the source has neither times nor road classes.
            speed_factor: Multiplies every speed.
            settings: As in a scenario's `[network]`: `access`, `turn_restrictions`,
                `signal_delay_s`, `turn_delay_s`, `crs`, `layer`, `columns` and `units`.
        """
        return read_network(Path(path), Reading.given(speed_kph, speed_factor, settings))

    @staticmethod
    def from_networkx(
        graph: Any, *, speed_kph: float | None = None, speed_factor: float = 1.0, **settings: Any
    ) -> "Network":
        """Make a network from a networkx graph, such as osmnx returns.

        Args:
            graph: Nodes have `lat` and `lon`, or `x` and `y` in the graph's `crs`. Edges may have
                `length`, `travel_time`, `speed_kph`, `maxspeed`, `highway`, `access` and
                `geometry`. Ids other than whole numbers become text.
            speed_kph: The speed where the graph has neither times nor road classes.
            speed_factor: Multiplies every speed.
            settings: As for `load`.
        """
        from fleetsim.network.readers.graphs import read_graph  # networkx is slow to load

        reading = Reading.given(speed_kph, speed_factor, settings)
        return from_raw(read_graph(graph, reading), reading)

    def to_networkx(self) -> Any:
        """Return a `networkx.MultiDiGraph` with the attributes that osmnx uses."""
        from fleetsim.network.export import to_networkx

        return to_networkx(self.unsplit.nodes, self.unsplit.edges, self.banned_turns, self.crs)

    def to_graphml(self, path: str | os.PathLike[str]) -> None:
        """Write a GraphML file that osmnx and `load` can read, gzipped if it ends in .gz."""
        from fleetsim.network.export import write_graphml

        roads = self.unsplit
        write_graphml(
            roads.nodes, roads.edges, self.banned_turns, self.crs, Path(path).expanduser()
        )

    def to_geodataframes(self) -> tuple[Any, Any]:
        """Return the nodes as points and the edges as lines, in two `geopandas.GeoDataFrame`s."""
        from fleetsim.network.export import to_geodataframes

        return to_geodataframes(self.unsplit.nodes, self.unsplit.edges, self.crs)

    def with_times(self, edge_times_s: FloatArray) -> "Network":
        """Return the same roads with another time for each row of `edges`."""
        edges = self.edges.assign(travel_time_s=edge_times_s)
        if self._unsplit is not None:
            return self._unsplit._with_approaches(edges)
        if self.turns and not self._has_its_first_edges:
            return self._rebuilt(self.nodes, edges)
        return self._like(self.nodes, edges, self.turns)

    def _rebuilt(
        self, nodes: pd.DataFrame, edges: pd.DataFrame, banned_turns: Sequence[Ban] | None = None
    ) -> "Network":
        """Return a network of other tables, and perhaps other bans, that is otherwise the same."""
        banned = self.banned_turns if banned_turns is None else tuple(banned_turns)
        return self._like(nodes, edges, Turns(banned, self.turns.delay_s))

    def _like(self, nodes: pd.DataFrame, edges: pd.DataFrame, turns: Turns) -> "Network":
        other = Network(nodes, edges, self.notes, self.files, turns=turns)
        other.dropped_ids = self.dropped_ids.append(other.dropped_ids)
        other.closed_edges, other.crs = self.closed_edges, self.crs
        other.was_simplified = self.was_simplified
        return other

    @property
    def banned_turns(self) -> tuple[Ban, ...]:
        """The paths that no vehicle drives, each as three or more node ids."""
        return self.turns.banned

    @property
    def driven(self) -> "Network":
        """The network that vehicles drive: this one, with junctions split where turns matter.

        Its first nodes are these, in order. The rest are further approaches to some of them, under
        the same ids.
        """
        return self._driven if self.turns and self._unsplit is None else self

    @property
    def unsplit(self) -> "Network":
        """The network with one node for each id, as people walk it and as maps draw it."""
        return self if self._unsplit is None else self._unsplit

    @cached_property
    def junction(self) -> IndexArray:
        """Each node's position in `unsplit`."""
        return np.arange(len(self), dtype=np.int32) if self._unsplit is None else self._split.node

    @cached_property
    def edge_rows(self) -> IndexArray:
        """Each edge's row in `unsplit`, or -1 for one between two approaches of a junction."""
        if self._unsplit is None:
            return np.arange(len(self.edges), dtype=np.int32)
        return self._split.arcs["edge"].copy()

    @cached_property
    def turn_delays_s(self) -> FloatArray:
        """What each edge's time holds beyond that of its row in `unsplit`."""
        return np.zeros(len(self.edges)) if self._unsplit is None else self._split.arcs["delay_s"]

    def fastest_ends(
        self, origins: IndexArray, destinations: IndexArray
    ) -> tuple[IndexArray, IndexArray]:
        """Return the nodes of `driven` between which each trip is fastest."""
        if not self.turns:
            return origins, destinations
        ends = (self._split.node[nodes] for nodes in (origins, destinations))
        return fastest_ends(self.routes(), self._stop_approaches, *ends)

    def direct_times_s(self, origins: IndexArray, destinations: IndexArray) -> FloatArray:
        """Return the fastest drive from each node to the one beside it."""
        return travel_times_s(self.routes(), *self.fastest_ends(origins, destinations))

    @property
    def _split(self) -> Approaches:
        assert self.turns.split is not None
        return self.turns.split

    @cached_property
    def _stop_approaches(self) -> StopApproaches:
        return StopApproaches.of(self._split)

    @cached_property
    def _driven(self) -> "Network":
        # A copy, or the two would hold each other, and last hour's routing table, in memory.
        return copy.copy(self)._with_approaches(self._split.along(self.edges))

    def _with_approaches(self, edges: pd.DataFrame) -> "Network":
        """Return a network of the approaches, with a row of `edges` for each of their arcs."""
        split = self._split
        tail, head = split.arcs["tail"], split.arcs["head"]
        nodes = self.nodes.iloc[split.node].assign(node_id=np.arange(len(split.node)))
        driven = self._like(nodes, edges.assign(from_node=tail, to_node=head), NO_TURNS)
        driven.node_ids = ids = self.node_ids[split.node]
        driven.nodes["node_id"] = ids
        driven.edges["from_node"], driven.edges["to_node"] = ids[tail], ids[head]
        driven.turns, driven._unsplit, driven.dropped_ids = self.turns, self, self.dropped_ids
        return driven

    @property
    def _has_its_first_edges(self) -> bool:
        ends = (self.find_nodes(pd.Index(self.edges[end])) for end in ("from_node", "to_node"))
        return all(map(np.array_equal, ends, (self.edge_tail, self.edge_head)))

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
        return float(self.direct_times_s(*self._trip(origin, destination))[0])

    def fastest_path(
        self, origin: Hashable, destination: Hashable, approaches: tuple[int, int] | None = None
    ) -> list[Hashable]:
        """Return the node ids along the fastest path, both ends included.

        A move's `from_approach` and `to_approach`, as `approaches`, give the path of that move.
        """
        nodes = self._trip(origin, destination)
        (start,), (end,) = self.fastest_ends(*nodes)
        if approaches is not None and self.turns:
            start, end = self._split.vertices(np.concatenate(nodes), np.array(approaches))
            if min(start, end) < 0:
                raise InputError(f"Those nodes have no approaches {approaches}. Use a move's own.")
        return self.driven.ids_along(path_nodes(self.routes(), self.roads, int(start), int(end)))

    def ids_along(self, path: Sequence[int]) -> list[Hashable]:
        """Return the ids of a path's nodes, with one for the approaches of a junction in a row."""
        return [node_id for node_id, _ in groupby(self.node_ids[list(path)])]

    def _trip(self, origin: Hashable, destination: Hashable) -> tuple[IndexArray, IndexArray]:
        start, end = np.array([[self.node(origin)], [self.node(destination)]], np.int32)
        return start, end

    def node(self, node_id: Hashable) -> int:
        """Return the position of one node id."""
        node = int(self.find_nodes(pd.Index([node_id], tupleize_cols=False))[0])
        if node == NO_NODE:
            raise InputError(f"Node {node_id!r} {self.why_absent(node_id)}.")
        return node

    def find_nodes(self, ids: pd.Index) -> IndexArray:
        """Return the position of each id, or `NO_NODE`. The text "7" finds the integer 7."""
        return find_ids(self.unsplit.node_ids, ids)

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
        return nearest_points(self.unsplit._tree, lat, lon, within_m)

    @cached_property
    def points_m(self) -> FloatArray:
        """Each node's place in 3D."""
        return to_space_m(*(self.nodes[axis].to_numpy(np.float64) for axis in ("lat", "lon")))

    @cached_property
    def roads(self) -> Graph:
        """The arcs that leave each node of `driven`."""
        if self.driven is not self:
            return self.driven.roads
        return build_graph(len(self), self.edge_tail, self.edge_head, self._edge_cost)

    @cached_property
    def reversed_roads(self) -> Graph:
        """The arcs that enter each node of `driven`."""
        if self.driven is not self:
            return self.driven.reversed_roads
        return build_graph(len(self), self.edge_head, self.edge_tail, self._edge_cost)

    def routes(self, threads: int | None = None) -> Routes:
        """Return the fastest paths between all nodes of `driven`. The first call builds them."""
        if self.driven is not self:
            return self.driven.routes(threads)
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
    if problem := reading.too_late():
        raise InputError(f"{path}: {problem}")
    return adjusted(from_saved(read_saved(path.expanduser())), reading)


def from_raw(raw: RawNetwork, reading: Reading) -> Network:
    """Check, time and connect what a reader returned."""
    complete(raw, reading)
    try:
        turns = turns_in_force(raw.banned_turns, reading)
        network = Network(raw.nodes, raw.edges, raw.notes, raw.files, turns=turns)
    except InputError as error:
        causes = filter(is_warning, raw.notes)
        raise InputError(" ".join([f"{raw.name}: {error}", *causes])) from None
    if len(network) < 2:
        problem = f"{raw.name}: no two nodes can reach each other by car. {_CONNECT_ROADS}"
        raise InputError(" ".join([problem, *raw.notes]))
    network.closed_edges, network.crs = frozenset(raw.closed), raw.crs
    network.was_simplified = raw.has_shape_nodes
    return network


def from_saved(saved: SavedNetwork) -> Network:
    """Return a run's network as it was simulated, without the rules for users' tables."""
    network = Network(saved.nodes, saved.edges, files=saved.files, turns=saved_turns(saved))
    network.crs = saved.crs
    if saved.dropped_ids:
        network.dropped_ids = pd.Index(saved.dropped_ids)
    return network


def to_saved(network: Network) -> SavedNetwork:
    """Return what a run keeps of its network."""
    split = network.turns.split
    approaches = None if split is None else split.to_table(network.node_ids)
    tables = network.nodes, network.edges, network.dropped_ids.tolist()
    return SavedNetwork(*tables, [], network.banned_turns, approaches, network.crs)


def adjusted(network: Network, reading: Reading) -> Network:
    """Return `network` at other speeds or rules for turns, and with any edits to it in force."""
    network, speed_factor = network.unsplit, reading.speed_factor
    check_positive("speed_factor", speed_factor)
    turns = turns_in_force(network.banned_turns, reading)
    turns = turns._replace(delay_s=turns.delay_s or network.turns.delay_s)
    if turns[:2] != network.turns[:2]:
        network = network._like(network.nodes, network.edges, turns)
    times_s = network.edges["travel_time_s"].to_numpy()
    if speed_factor == 1 and not network._was_edited:
        return network
    return network.with_times(times_s / speed_factor)
