"""Travel times by hour of the day. Only one hour's routing tables are in memory at a time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from fleetsim.compiled import FloatArray, IndexArray
from fleetsim.errors import InputError
from fleetsim.files import Table, read_table
from fleetsim.files.notes import warning
from fleetsim.network.edge_table import end_names
from fleetsim.network.graph import Network
from fleetsim.network.limits import MAX_TIME_S
from fleetsim.network.plausibility import hourly_warnings, is_absurd, median_kph
from fleetsim.network.search import NO_NODE
from fleetsim.network.splitting.parts import whole_edges
from fleetsim.network.stale_times import (
    FIT_AGAIN,
    MOST_STALE,
    NEARLY_ALL,
    borrowed_rows,
    stale_warning,
)
from fleetsim.network.stopping import is_mid_edge
from fleetsim.network.units import TICKS_PER_S
from fleetsim.scenario.file import NO_FILE, ScenarioFile
from fleetsim.scenario.network import NetworkSettings
from fleetsim.scenario.time import HOUR_S

HOURS = tuple(f"{hour:02}:00" for hour in range(24))
_ENDS = ["from_node", "to_node"]


class TravelTimes:
    """A network's times in each hour. Every day is alike."""

    def __init__(
        self,
        network: Network,
        hourly: pd.DataFrame | None = None,
        speed_factors: Sequence[float] | None = None,
    ) -> None:
        """`hourly` has `from_node`, `to_node` and `HOURS`; edges that it lacks keep their time."""
        self.network, self.hourly, self._factors = network, hourly, speed_factors
        self.notes: list[str] = []
        self.files: tuple[Path, ...] = ()
        self.row_of_edge = np.full(len(network.edges), -1)
        if hourly is not None:
            self.row_of_edge = _rows_of(network.edges, hourly)

    @property
    def varies(self) -> bool:
        """Whether any hourly times were given."""
        return self.hourly is not None or self._factors is not None

    def edge_times_s(self, hour: int) -> FloatArray:
        """Return the time of each edge in an hour since the first midnight."""
        times_s: FloatArray = self.network.edges["travel_time_s"].to_numpy(np.float64, copy=True)
        if self.hourly is not None:
            given = self.row_of_edge >= 0
            times_s[given] = self.hourly[HOURS[hour % 24]].to_numpy()[self.row_of_edge[given]]
        return times_s if self._factors is None else times_s / self._factors[hour % 24]

    def differs(self, hour: int, other: int) -> bool:
        """Tell whether two hours have different times."""
        if hour == other or not self.varies:
            return False
        return not np.array_equal(self.edge_times_s(hour), self.edge_times_s(other))

    def at(self, hour: int) -> Network:
        """Return the network of an hour."""
        return self.network.with_times(self.edge_times_s(hour)) if self.varies else self.network

    def drives_s(self, origins: IndexArray, ends: IndexArray, at_s: FloatArray) -> FloatArray:
        """Return the fastest drive for each pair of nodes, in the hour of the time beside it."""
        hours = (at_s // HOUR_S % 24).astype(np.int64) * self.varies
        times_s = np.empty(len(hours))
        for hour in np.unique(hours).tolist():
            then = hours == hour
            times_s[then] = self.at(hour).direct_times_s(origins[then], ends[then])
        return times_s


def load_travel_times(
    settings: NetworkSettings, network: Network, file: ScenarioFile = NO_FILE
) -> TravelTimes:
    """Return the hourly times that `[network]` describes, checked for every hour."""
    if settings.hourly_times is None:
        times = TravelTimes(network, speed_factors=settings.hourly_speed_factors)
    else:
        path = file.locate("network.hourly_times", settings.hourly_times)
        table = read_table(path)
        names = {**end_names(table), **dict.fromkeys(_hour_columns(table), ())}
        (hourly, stale), notes = table.understand(names, lambda table: _read_hourly(table, network))
        hourly[list(HOURS)] /= settings.speed_factor
        if settings.fixed_hour is not None:
            hourly = hourly.assign(**dict.fromkeys(HOURS, hourly[HOURS[settings.fixed_hour]]))
        hourly = _with_parts(hourly, network)
        if len(stale):
            rows = _rows_of(network.edges, hourly)
            notes.append(stale_warning(stale, int((rows < 0).sum())))
            borrowed = borrowed_rows(network, hourly, rows, HOURS)
            hourly = pd.concat([hourly, borrowed], ignore_index=True)
        times = TravelTimes(network, hourly)
        times.files, times.notes = (path,), notes
        if lacking := int((times.row_of_edge < 0).sum()):
            note = f"{lacking:,} edges have no hourly times, and keep one all day."
            is_gap = network.was_simplified and (times.row_of_edge >= 0).mean() >= NEARLY_ALL
            times.notes.append(warning(f"{note} {FIT_AGAIN}") if is_gap else note)
        if settings.signal_delay_s:
            times.notes.append(
                "network.signal_delay_s is not added to the times of network.hourly_times, which "
                "are taken to include it."
            )
        if zeros := int((hourly[list(HOURS)] == 0).sum().sum()):
            times.notes.append(f"{zeros:,} hourly times are 0 s, and are used as they are.")
    if times.varies:
        times_s = [times.edge_times_s(hour) for hour in range(24)]
        times.notes += _warnings(times, times_s)
        # Paths are no longer in any hour than at each edge's slowest.
        slowest_s = np.maximum.reduce(times_s)
        try:
            network.with_times(slowest_s)
        except InputError as error:
            raise InputError(f"With the hourly times: {error}") from None
    return times


def _rows_of(edges: pd.DataFrame, hourly: pd.DataFrame) -> np.ndarray:
    """Return the row of `hourly` that has the ends of each edge, or -1."""
    rows, wanted = (pd.MultiIndex.from_frame(table[_ENDS]) for table in (hourly, edges))
    return np.asarray(rows.get_indexer(wanted))


def _with_parts(hourly: pd.DataFrame, network: Network) -> pd.DataFrame:
    """Add a row for each part of an edge that was cut, with its share of that edge's times."""
    whole = whole_edges(network)
    rows = _rows_of(whole, hourly)
    # A run's own copy of the table has the parts already.
    lacks_row = (rows >= 0) & (_rows_of(network.edges, hourly) < 0)
    if not lacks_row.any():
        return hourly
    ticks = np.rint(hourly[list(HOURS)].to_numpy()[rows[lacks_row]] * TICKS_PER_S)
    start, end = (np.rint(ticks * whole[[at]].to_numpy()[lacks_row]) for at in ("start", "end"))
    parts = network.edges.loc[lacks_row, _ENDS]
    parts[list(HOURS)] = (end - start) / TICKS_PER_S
    # A row holds for all edges between its nodes, as for both ways round a loop.
    parts = parts.groupby(_ENDS, sort=False, as_index=False).min()
    return pd.concat([hourly, parts], ignore_index=True)


def _warnings(times: TravelTimes, times_s: list[FloatArray]) -> list[str]:
    edges, from_table = times.network.edges, times.hourly is not None
    judged = times.row_of_edge >= 0 if from_table else np.ones(len(edges), np.bool_)
    length_m = edges["length_m"].to_numpy()[judged]
    if not from_table and is_absurd(median_kph(length_m, edges["travel_time_s"].to_numpy())):
        return []  # The factors are not to blame.
    kph_by_hour = [median_kph(length_m, hour_s[judged]) for hour_s in times_s]
    return hourly_warnings(kph_by_hour, from_table=from_table)


def _hour_columns(table: Table) -> list[str]:
    """Return the column of each hour: as typed, or as spreadsheets rewrite it."""
    columns = []
    for hour, heading in enumerate(HOURS):
        spellings = [heading, f"{hour}:00", f"{heading}:00", f"{hour}:00:00", str(hour)]
        spellings += [f"{hour:02}", f"h{hour}", f"h{hour:02}", f"hour_{hour}", f"hour_{hour:02}"]
        columns.append(next(filter(table.has, spellings), heading))
    return columns


def _read_hourly(table: Table, network: Network) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows that time an edge, and the ends of any that are merely out of date."""
    table.require("from_node", "to_node")
    ids = [table.ids(end) for end in _ENDS]
    nodes = [network.find_nodes(named) for named in ids]
    was_dropped = network.was_dropped(ids[0]) | network.was_dropped(ids[1])
    pairs = pd.MultiIndex.from_arrays(nodes)
    whole = whole_edges(network)
    is_edge = pairs.isin(pd.MultiIndex.from_arrays([network.edge_tail, network.edge_head]))
    is_edge |= pairs.isin(
        pd.MultiIndex.from_arrays([network.find_nodes(pd.Index(whole[end])) for end in _ENDS])
    )
    # A run's own table may name a part that has been cut again since.
    is_known = np.min(nodes, axis=0) != NO_NODE
    was_dropped |= is_mid_edge(network)[nodes].any(axis=0) & is_known
    strays = np.flatnonzero(~is_edge & ~was_dropped & is_known)
    ends = zip(*(network.node_ids[at[strays]] for at in nodes), strict=True)
    was_dropped[strays] = [pair in network.closed_edges for pair in ends]
    is_stale = ~is_edge & ~was_dropped
    if not (network.was_simplified and is_stale.sum() <= MOST_STALE * len(table)):
        for end, at in zip(_ENDS, nodes, strict=True):
            table.check(is_stale & (at == NO_NODE), end, "use a node_id of the network")
        start = table.heading("from_node")
        fix = f"no edge leads there from its {start}, so correct or remove the row"
        table.check(is_stale, "to_node", fix)
    table.check(pairs.duplicated() & is_edge, "to_node", "an earlier row has this edge; remove one")
    hourly = pd.DataFrame(
        {
            end: network.node_ids[at[is_edge]]
            for end, at in zip(("from_node", "to_node"), nodes, strict=True)
        }
    )
    for heading, column in zip(HOURS, _hour_columns(table), strict=True):
        table.require(column)
        times_s = table.numbers(column)
        table.check((times_s < 0) | (times_s > MAX_TIME_S), column, "write seconds, 0 or more")
        hourly[heading] = times_s[is_edge]
    return hourly, pd.DataFrame(dict(zip(_ENDS, ids, strict=True)))[is_stale]
