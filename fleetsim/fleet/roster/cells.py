"""The counts and places in a vehicles table."""

from dataclasses import replace

import numpy as np

from fleetsim.compiled import IndexArray, LongArray
from fleetsim.files import Table
from fleetsim.network import Network
from fleetsim.network.search import NO_NODE
from fleetsim.network.stopping import StoppingPlaces

NO_COUNT = -1


def in_order(table: Table, positions: LongArray) -> Table:
    """Return the rows at `positions`, which keep their numbers in the file."""
    return replace(table, frame=table.frame.iloc[positions])


def read_counts(table: Table, column: str, most: int) -> IndexArray:
    """Read whole numbers, with `NO_COUNT` for an empty cell."""
    values = table.numbers(column, blank=0)
    bad = (values < 0) | (values > most) | (values != np.floor(values))
    table.check(bad, column, f"write a whole number from 0 to {most:,}")
    return np.where(table.blank(column), NO_COUNT, values).astype(np.int32)


def read_places(table: Table, prefix: str, network: Network, max_snap_m: float) -> IndexArray:
    """Read `prefix_node`, or where a row has none, snap `prefix_lat` and `prefix_lon`."""
    by_id, lat, lon = (f"{prefix}_{suffix}" for suffix in ("node", "lat", "lon"))
    nodes = np.full(len(table), NO_NODE, np.int32)
    if table.has(by_id):
        given = ~table.blank(by_id)
        ids = table.take(given).ids(by_id)
        nodes[given] = network.find_nodes(ids)
        for position, node_id in zip(np.flatnonzero(given).tolist(), ids, strict=True):
            if nodes[position] == NO_NODE:
                table.fail(
                    position,
                    f"{table.heading(by_id)} {node_id} {network.why_absent(node_id)}.",
                    by_id,
                    is_binding=table.fits(by_id, given & (nodes == NO_NODE)),
                )
    if table.has(lat) or table.has(lon):
        table.require(lat, lon)
        by_point = (nodes == NO_NODE) & ~(table.blank(lat) & table.blank(lon))
        points = [table.numbers(column, blank=np.nan) for column in (lat, lon)]
        for column, values in zip((lat, lon), points, strict=True):
            table.check(by_point & ~np.isfinite(values), column, "write a number of degrees")
        nodes[by_point], off_road_m = StoppingPlaces(network).nearest(
            *(values[by_point] for values in points)
        )
        too_far = by_point.copy()
        too_far[by_point] = off_road_m > max_snap_m
        if too_far.any():
            table.check(
                too_far,
                lat,
                f"with {table.heading(lon)} that is {off_road_m[too_far[by_point]][0]:,.0f} m from "
                "the nearest node off the motorways. Check that the two are degrees and not "
                f"swapped, give {by_id}, or raise demand.max_snap_m from {max_snap_m:g}",
            )
    return nodes
