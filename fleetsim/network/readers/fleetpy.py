"""FleetPy's network folder."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from fleetsim.compiled import FlagArray
from fleetsim.files import Table, read_text
from fleetsim.network.edge_table import read_flags, read_roads
from fleetsim.network.raw import RawNetwork
from fleetsim.network.readers.planes import assume_local
from fleetsim.network.reading import Reading
from fleetsim.network.tables import TableFolder, file_named

_QUIET_NODES = ("node_index", "pos_x", "pos_y", "is_stop_only", "node_order")
_QUIET_EDGES = ("distance", "travel_time", "source_edge_id", "shortcut_def")
_LEAST_SAVING_S = 0.001
"""FleetPy cuts a stop into a copy of its street, whose parts add up to it but for rounding."""


def is_fleetpy(tables: TableFolder) -> bool:
    """Tell FleetPy's tables from others, and from those that a user has converted."""
    return tables.nodes.has("node_index", "pos_x", "pos_y") and not tables.edges.has("length_m")


def read_fleetpy(tables: TableFolder, reading: Reading) -> RawNetwork:
    """Read the `base` folder of a network, with its `crs.info`."""
    nodes = tables.read_nodes(reading, quiet=_QUIET_NODES)
    roads = read_roads(tables.edges, reading, nodes.edge_ends, quiet=_QUIET_EDGES)
    raw = tables.network(nodes, roads)
    if (info := file_named(tables.folder, ["crs.info"])) is not None:
        raw.crs, raw.files = read_text(info).strip() or None, (*raw.files, info)
    assume_local(raw, reading, "The network has no crs.info")
    if (stop_only := _stop_only(tables.nodes)).any():
        raw.heeded.add("turn_restrictions")
        raw.banned_turns += _short_cuts(raw, stop_only)
    return raw


def _stop_only(nodes: Table) -> FlagArray:
    return read_flags(nodes, "is_stop_only") if nodes.has("is_stop_only") else np.zeros(0, np.bool_)


def _short_cuts(raw: RawNetwork, stop_only: FlagArray) -> list[tuple[Hashable, ...]]:
    """Return the turns by which a route would gain from passing through a node for stops only.

    A ban also binds a vehicle that has stopped, so to ban every turn there would trap it. The
    turns that save no time stay open, and change no trip's time. So do those that vehicles need:
    the last way on from a stop, and the only way between two places.
    """
    tail, head = raw.edge_ends()
    edges = pd.DataFrame({"tail": tail, "head": head, "time_s": raw.edge_numbers("travel_time_s")})
    edges = edges[(edges["time_s"] >= 0) & (tail != head)]
    edges = edges.groupby(["tail", "head"], as_index=False).min()
    turns = edges[stop_only[edges["head"]]].merge(
        edges, left_on="head", right_on="tail", suffixes=("", "_out")
    )
    saves, has_way_around = _against_ways_around(edges, stop_only, turns)
    is_closed = pd.Series(saves & has_way_around)
    is_closed &= ~is_closed.groupby([turns["tail"], turns["head"]]).transform("all")
    note = f"{stop_only.sum():,} nodes are is_stop_only."
    if is_closed.any():
        note += f" Banned {is_closed.sum():,} turns that would make short cuts of them."
    if needed := (saves & ~is_closed).sum():
        note += (
            f" {needed:,} ways through them stay open, also to vehicles that do not stop, since "
            "there is no other way on. Some trips may so be faster than in FleetPy."
        )
    raw.notes.append(note if saves.any() else f"{note} No route gains by passing through one.")
    banned = turns[is_closed][["tail", "head", "head_out"]].to_numpy()
    return list(map(tuple, raw.nodes["node_id"].to_numpy()[banned].tolist()))


def _against_ways_around(
    edges: pd.DataFrame, stop_only: FlagArray, turns: pd.DataFrame
) -> tuple[FlagArray, FlagArray]:
    """Tell which turns beat all roads that pass no stop, and whose ends such roads join."""
    count = len(stop_only)
    # Roads leave a stop from a copy of it, which no road enters.
    start = np.arange(count) + count * stop_only
    ends = start[edges["tail"]].astype(np.int32), edges["head"].to_numpy(np.int32)
    graph = csr_array((edges["time_s"].to_numpy(), ends), shape=(2 * count, 2 * count))
    entries, exits = turns["tail"].to_numpy(), turns["head_out"].to_numpy()
    limit_s = (turns["time_s"] + turns["time_s_out"]).to_numpy() + _LEAST_SAVING_S
    saves = entries != exits
    for rows in turns.groupby("tail").indices.values():
        source = start[entries[rows[0]]]
        around_s = dijkstra(graph, indices=source, limit=limit_s[rows].max())[exits[rows]]
        saves[rows] &= around_s > limit_s[rows]
    _, part = connected_components(graph, connection="strong")
    return saves, part[entries] == part[exits]
