"""The audit's own fastest paths."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from fleetsim.results.audit.factors import move_factors
from fleetsim.results.stored import StoredRun

Floats = NDArray[np.float64]
Places = NDArray[np.intp]

_CELLS_AT_ONCE = 4_000_000
# An edge's weight is its time plus a trace of its length. All times are multiples of 1/1024 s, so
# the two come apart again, and of equally fast paths the shortest has the least weight.
_TIME_STEP_S = 2.0**-10
_WEIGHT_PER_CM = 2.0**-37
_ANY_START, _ANY_END = -2, -1
"""Two more approaches to each node, which lead to its real ones and from them."""


def on_grid_s(time_s: Any) -> Any:
    """Round times to 1/1024 s."""
    return np.rint(time_s / _TIME_STEP_S) * _TIME_STEP_S


def both_ways(edges: pd.DataFrame) -> pd.DataFrame:
    """Return `edges`, and each of them turned round."""
    turned = edges.rename(columns={"from_node": "to_node", "to_node": "from_node"})
    return pd.concat([edges, turned], ignore_index=True)


def edge_times_s(run: StoredRun, hour: int) -> Floats:
    """Return the time to drive each edge in an hour of the day."""
    edges, hourly = run.saved_network.edges, run.hourly_times
    times_s = edges["travel_time_s"].to_numpy(np.float64)
    if hourly is not None:
        given = edges[["from_node", "to_node"]].merge(hourly, how="left")[f"{hour:02}:00"]
        times_s = np.where(given.isna(), times_s, given)
    if (factors := run.scenario.network.hourly_speed_factors) is not None:
        times_s = times_s / factors[hour]
    return np.asarray(on_grid_s(times_s))


def fastest(
    run: StoredRun, edges: pd.DataFrame, origins: Any, ends: Any, claimed_s: Any
) -> tuple[Floats, Floats]:
    """Return the time and length of the fastest paths on `edges`; `claimed_s` only speeds it."""
    return _apart(Arcs(run, edges, _weights(edges)).least(origins, ends, claimed_s))


def _weights(edges: pd.DataFrame) -> Any:
    return on_grid_s(edges["travel_time_s"]) + (edges["length_m"] * 100).round() * _WEIGHT_PER_CM


def _apart(weight: Floats) -> tuple[Floats, Floats]:
    time_s = np.floor(weight / _TIME_STEP_S) * _TIME_STEP_S
    trace = np.subtract(weight, time_s, out=np.full(len(weight), np.inf), where=time_s < np.inf)
    return time_s, trace / _WEIGHT_PER_CM / 100


class Roads:
    """The graph that vehicles drive on. Its *places* are nodes, or approaches to them."""

    def __init__(self, run: StoredRun) -> None:
        self._edges, self._arcs = run.saved_network.edges, run.saved_network.approaches
        self._ids = pd.Index(run.saved_network.nodes["node_id"])
        self._known: pd.Index = pd.RangeIndex(len(self._ids)) + 2 * len(self._ids)
        if self._arcs is not None:
            keys = self._keys(self._arcs["from_node"], self._arcs["from_approach"])
            self._known = pd.Index(np.union1d(np.arange(2 * len(self._ids)), keys))

    def places(self, nodes: Any, approaches: Any = 0) -> Places:
        """Return the places at node ids, by default on their main approaches, or -1."""
        return self._known.get_indexer(pd.Index(self._keys(nodes, approaches)))

    def ends(self, rows: pd.DataFrame) -> tuple[Places, Places]:
        """Return where each move, or each drive to a planned stop, begins and ends."""
        start, end = (
            self.places(rows[f"{end}_node"], 0 if self._arcs is None else rows[f"{end}_approach"])
            for end in ("from", "to")
        )
        return start, end

    def from_any_side(self, origins: Any, ends: Any) -> tuple[Places, Places]:
        """Return places between which a path may take any approach where a trip can stop."""
        if self._arcs is None:
            return self.places(origins), self.places(ends)
        return self.places(origins, _ANY_START), self.places(ends, _ANY_END)

    def as_given(self, origins: Any, ends: Any, claimed_s: Any) -> tuple[Floats, Floats]:
        """Return the times and lengths between main approaches, by the edges' own times."""
        places = self.places(origins), self.places(ends)
        return self.fastest(self._edges["travel_time_s"], *places, claimed_s)

    def fastest(
        self, times_s: Any, origins: Places, ends: Places, claimed_s: Any
    ) -> tuple[Floats, Floats]:
        """Return the times and lengths between places, if the edges take `times_s`."""
        arcs, weights = self._arcs, np.asarray(_weights(self._edges.assign(travel_time_s=times_s)))
        if arcs is None:
            tail, head = self.ends(self._edges)
        else:
            # To change approach takes no time, and a centimetre.
            weights = np.append(weights, _WEIGHT_PER_CM)[arcs["edge"]] + arcs["delay_s"].to_numpy()
            stops = arcs[arcs["from_stop"]].drop_duplicates(["from_node", "from_approach"])
            starts, finishes = self.from_any_side(stops["from_node"], stops["from_node"])
            (tail, head), (at, _) = self.ends(arcs), self.ends(stops)
            tail, head = np.r_[tail, starts, at], np.r_[head, at, finishes]
            weights = np.r_[weights, np.zeros(2 * len(at))]
        graph = _graph(len(self._known), tail, head, weights)
        weight = _least_weights(graph, origins, ends, np.asarray(claimed_s, np.float64))
        return _apart(np.where((origins < 0) | (ends < 0), np.inf, weight))

    def _keys(self, nodes: Any, approaches: Any) -> Places:
        level = np.asarray(approaches, np.int64) - _ANY_START
        return np.asarray(level * len(self._ids) + self._ids.get_indexer(pd.Index(nodes)))


class HourlyPaths(Roads):
    """Fastest paths under the travel times of any moment of a run."""

    def __init__(self, run: StoredRun) -> None:
        super().__init__(run)
        self._run, settings = run, run.scenario.network
        self._varies = (settings.hourly_times, settings.hourly_speed_factors) != (None, None)
        self.window_s = float(on_grid_s(run.scenario.dispatch.window_s))

    def hours(self, at_s: Any) -> NDArray[np.int64]:
        """Return whose times are in force: they change at the first window of each hour."""
        window_s = np.asarray(at_s, np.float64) // self.window_s * self.window_s
        return self.hours_of_day(window_s)

    def hours_of_day(self, at_s: Any) -> NDArray[np.int64]:
        """Return the hour of each time, or 0 if travel times are the same all day."""
        return np.asarray((np.asarray(at_s) // 3600 % 24).astype(np.int64) * self._varies)

    def between(
        self, at_s: Any, origins: Places, ends: Places, claimed_s: Any
    ) -> tuple[Floats, Floats]:
        """Return the times and lengths between places. `claimed_s` only speeds the search."""
        return self.in_hours(self.hours(at_s), origins, ends, claimed_s)

    def in_hours(
        self, hours: Any, origins: Places, ends: Places, claimed_s: Any
    ) -> tuple[Floats, Floats]:
        """Like `between`, by the travel times of these `hours`."""
        claimed_s = np.asarray(claimed_s, np.float64)
        time_s, length_m = np.empty((2, len(hours)))
        for hour in np.unique(hours):
            rows = hours == hour
            times_s = edge_times_s(self._run, hour)
            found = self.fastest(times_s, origins[rows], ends[rows], claimed_s[rows])
            time_s[rows], length_m[rows] = found
        return time_s, length_m


class FastestPaths:
    """The time and length of the fastest path for every request and every move."""

    def __init__(self, run: StoredRun, paths: HourlyPaths) -> None:
        self._run, self._paths = run, paths
        requests, moves = run.requests, run.moves
        direct_hours = paths.hours(requests["seen_time_s"])
        doors = requests["origin_node"], requests["destination_node"]
        ends, driven = paths.from_any_side(*doors), paths.ends(moves)
        if run.scenario.dispatch.keeps_to_main_approaches:
            ends = paths.places(doors[0]), paths.places(doors[1])
        if run.scenario.dispatch.plans_ahead:
            # The slower counts, of that hour and the request's own.
            own_hours = paths.hours_of_day(requests["request_time_s"])
            own_s, seen_s = (
                paths.in_hours(hours, *ends, requests["direct_time_s"].to_numpy())[0]
                for hours in (own_hours, direct_hours)
            )
            direct_hours = np.where(own_s > seen_s, own_hours, direct_hours)
        self.move_factors = move_factors(run)
        claimed_s = (moves["end_s"] - moves["start_s"]) / self.move_factors
        time_s, length_m = paths.in_hours(
            np.concatenate([direct_hours, paths.hours(moves["start_s"])]),
            np.concatenate([ends[0], driven[0]]),
            np.concatenate([ends[1], driven[1]]),
            np.concatenate([requests["direct_time_s"], claimed_s]),
        )
        self.direct_s, self.move_s = np.split(time_s, [len(requests)])
        self.direct_m, self.move_m = np.split(length_m, [len(requests)])

    @cached_property
    def own_trips(self) -> tuple[Floats, Floats]:
        """The time and length of each driver's trip, had they gone alone."""
        drivers, moves = self._run.vehicles, self._run.moves
        driven_s = (moves["end_s"] - moves["start_s"]).groupby(moves["vehicle_id"]).sum()
        return self._paths.between(
            drivers["start_time_s"],
            self._paths.places(drivers["start_node"]),
            self._paths.places(drivers["end_node"].fillna(drivers["start_node"])),
            driven_s.reindex(drivers["vehicle_id"]),
        )


class Arcs:
    """Some one-way edges of a run's network with a weight on each, searched by scipy."""

    def __init__(self, run: StoredRun, edges: pd.DataFrame, weights: Any) -> None:
        self._ids = pd.Index(run.saved_network.nodes["node_id"])
        ends = [self._ids.get_indexer(pd.Index(edges[end])) for end in ("from_node", "to_node")]
        self._graph = _graph(len(self._ids), ends[0], ends[1], weights)

    def least(self, origins: Any, ends: Any, claimed: Any) -> Floats:
        """Return the least weight between node ids, or infinity. `claimed` only speeds it."""
        origins, ends = (self._ids.get_indexer(pd.Index(nodes)) for nodes in (origins, ends))
        claimed = np.asarray(claimed, np.float64)
        return _least_weights(self._graph, origins, ends, claimed)


def _graph(size: int, tail: Places, head: Places, weights: Any) -> csr_array:
    least = pd.Series(np.asarray(weights, np.float64)).groupby([tail, head]).min()
    tails, heads = (least.index.get_level_values(end).to_numpy(np.int32) for end in (0, 1))
    return csr_array((least.to_numpy(np.float64), (tails, heads)), shape=(size, size))


def _least_weights(
    graph: csr_array,
    origins: NDArray[np.intp],
    ends: NDArray[np.intp],
    claimed: Floats,
) -> Floats:
    """Search no farther than the run claims is needed, and without limit only if that fails."""
    pairs = pd.DataFrame({"origin": origins, "claimed": np.nan_to_num(claimed).clip(0)})
    reach = pairs.groupby("origin")["claimed"].max().sort_values()
    rank = reach.index.get_indexer(pd.Index(origins))
    order = np.argsort(rank, kind="stable")
    sorted_rank = rank[order]
    weight = np.empty(len(origins))
    at_once = max(1, _CELLS_AT_ONCE // graph.shape[0])
    for first in range(0, len(reach), at_once):
        sources = reach.iloc[first : first + at_once]
        rows = order[slice(*np.searchsorted(sorted_rank, [first, first + at_once]))]
        for limit in (sources.max() + 1, np.inf):
            table = dijkstra(graph, indices=sources.index.to_numpy(), limit=limit)
            weight[rows] = table[rank[rows] - first, ends[rows]]
            if np.isfinite(weight[rows]).all():
                break
    return weight
