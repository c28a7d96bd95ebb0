"""Where a run's nodes are, what its stops are called, and its moves as lines along the streets."""

from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from fleetsim.compiled import FloatArray, IndexArray, LongArray
from fleetsim.demand.draws import repeats
from fleetsim.export.table import Shapes
from fleetsim.network import Network
from fleetsim.network.coordinates.systems import is_local
from fleetsim.plots.streets import Frame, bends, node_points
from fleetsim.results.result import Result
from fleetsim.results.routes import edges_of_arcs, move_ends, trace_moves
from fleetsim.results.service_files import read_stops

DEGREE_DECIMALS = 7
"""About a centimetre."""


class Places:
    """The nodes and stops of one run."""

    def __init__(self, result: Result) -> None:
        self._result = result
        self.stops = read_stops(result.path)

    def coordinates(self, nodes: pd.Series, prefix: str = "") -> dict[str, FloatArray]:
        """Return the columns `lat` and `lon` of node ids, which may be missing."""
        known = nodes.notna().to_numpy()
        points = np.full((len(nodes), 2), np.nan)
        points[known] = node_points(self._result.network)[self._positions(nodes[known])]
        # Those of a local plane are turned back into its x and y, and rounded then.
        lon, lat = (
            points if is_local(self._result.network.crs) else points.round(DEGREE_DECIMALS)
        ).T
        return {f"{prefix}lat": lat, f"{prefix}lon": lon}

    def stop_names(self, nodes: pd.Series) -> pd.Series:
        """Return the name of the stop at each node, if it has one."""
        stops = self.stops.drop_duplicates("node")
        names = stops["name"].where(stops["name"] != "", stops["stop_id"])
        return nodes.map(dict(zip(stops["node"], names, strict=True))).astype("str")

    def routes(self, moves: pd.DataFrame) -> Shapes:
        """Return the line that each move was driven along."""
        origins, ends = move_ends(self._result.network, moves)
        routes = _Routes(self._result, origins, ends, moves["start_s"].to_numpy(np.float64))
        return Shapes("LineString", routes.lines)

    def _positions(self, nodes: pd.Series) -> IndexArray:
        return self._result.network.find_nodes(pd.Index(nodes.to_numpy()))


def points_of(frame: pd.DataFrame, prefix: str = "") -> Shapes:
    """Return a point for each row of a table that has coordinates."""
    points = frame[[f"{prefix}lon", f"{prefix}lat"]].to_numpy(np.float64)
    return Shapes("Point", lambda rows: np.asarray(shapely.points(points[rows])))


def straight_lines(frame: pd.DataFrame, start: str, end: str) -> Shapes:
    """Return a line for each row, between the coordinates that have these two prefixes."""
    columns = [prefix + part for prefix in (start, end) for part in ("lon", "lat")]
    ends = frame[columns].to_numpy(np.float64, copy=True).reshape(-1, 2, 2)
    ends[:, 1, 0] -= 360 * np.round((ends[:, 1, 0] - ends[:, 0, 0]) / 360)  # The date line.
    return Shapes("LineString", lambda rows: np.asarray(shapely.linestrings(ends[rows])))


class _Routes:
    """Moves as the edges that they took, which are traced when the first line is asked for."""

    def __init__(
        self, result: Result, origins: IndexArray, ends: IndexArray, start_s: FloatArray
    ) -> None:
        self._result, self._origins, self._ends, self._start_s = result, origins, ends, start_s

    def lines(self, rows: slice) -> np.ndarray:
        edges, first, counts = self._edges
        if not len(counts):
            return np.empty(0, object)
        move, nth = repeats(counts[rows])
        taken = edges[first[rows][move] + nth]
        points, first_point, point_counts = self._shapes
        step, nth = repeats(point_counts[taken])
        # Each edge gives its start and its bends, so the move's own end comes last.
        last = node_points(self._result.network.driven)[self._ends[rows]]
        owners = np.concatenate([move[step], np.arange(len(last))])
        order = np.argsort(owners, kind="stable")
        along = np.concatenate([points[first_point[taken][step] + nth], last])[order]
        # A line needs two points, even that of a move which was broken off where it began.
        twice = 1 + (counts[rows] == 0)[owners[order]]
        along = Frame.of(self._result.network).unwrap(along.repeat(twice, axis=0))
        return np.asarray(shapely.linestrings(along, indices=owners[order].repeat(twice)))

    @cached_property
    def _edges(self) -> tuple[LongArray, LongArray, LongArray]:
        """The edges that were driven, where those of each move begin, and how many it has."""
        edges, done = [np.empty(0, np.int32)], 0
        first, counts = np.zeros((2, len(self._ends)), np.int64)
        for traced in trace_moves(self._result, self._origins, self._ends, self._start_s):
            # Which of two parallel streets is the faster may change with the hour.
            edges.append(edges_of_arcs(traced.network).astype(np.int32)[traced.arcs])
            counts[traced.moves] = traced.counts
            first[traced.moves] = done + np.cumsum(traced.counts) - traced.counts
            done += len(traced.arcs)
        return np.concatenate(edges), first, counts

    @cached_property
    def _shapes(self) -> tuple[FloatArray, LongArray, LongArray]:
        return _edge_points(self._result.network.driven)


def _edge_points(network: Network) -> tuple[FloatArray, LongArray, LongArray]:
    """Return the start and the bends of every edge, where each edge's begin, and how many."""
    inner, counts = bends(network, np.arange(len(network.edges)))
    before = np.cumsum(counts) - counts
    points = np.insert(inner, before, node_points(network)[network.edge_tail], axis=0)
    return points, before + np.arange(len(counts)), counts + 1
