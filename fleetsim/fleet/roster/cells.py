"""The counts and places in a vehicles table."""

from dataclasses import replace

import numpy as np

from fleetsim.compiled import FloatArray, IndexArray, LongArray
from fleetsim.files import Table
from fleetsim.network import Network
from fleetsim.network.coordinates.points import Locator
from fleetsim.network.search import NO_NODE
from fleetsim.network.stopping import StoppingPlaces
from fleetsim.scenario.demand import DemandSettings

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


def read_places(table: Table, prefix: str, network: Network, demand: DemandSettings) -> IndexArray:
    """Read `prefix_node`, or where a row has none, snap `prefix_lat` and `prefix_lon`."""
    by_id, max_snap_m = f"{prefix}_node", demand.max_snap_m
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
    by_point = nodes == NO_NODE
    locator = Locator.for_places(network, demand.crs)
    lat, lon = read_points(table.take(by_point), prefix, locator)
    given = np.isfinite(lat)
    if not given.any():
        return nodes
    by_point[np.flatnonzero(by_point)] = given
    lat, lon, places = lat[given], lon[given], StoppingPlaces(network)
    nodes[by_point], _ = places.nearest(lat, lon, max_snap_m)
    if (too_far := by_point & (nodes == NO_NODE)).any():
        lost = too_far[by_point]
        (off_road_m,) = places.nearest(lat[lost][:1], lon[lost][:1])[1]
        fix = locator.why_far(_as_given(table.take(too_far), prefix)) or (
            f"Check that the two are not swapped, give {by_id}, or raise demand.max_snap_m from "
            f"{max_snap_m:g}."
        )
        table.check(
            too_far,
            f"{prefix}_lat",
            f"with {table.heading(f'{prefix}_lon')} that is {off_road_m:,.0f} m from the nearest "
            f"node off the motorways. {fix.removesuffix('.')}",
        )
    return nodes


def read_points(table: Table, prefix: str, locator: Locator) -> tuple[FloatArray, FloatArray]:
    """Return the latitude and longitude of a place in each row, or NaN where it has none."""
    columns = f"{prefix}_lat", f"{prefix}_lon"
    if not any(map(table.has, columns)):
        return np.full(len(table), np.nan), np.full(len(table), np.nan)
    table.require(*columns)
    given = _as_given(table, prefix)
    filled = ~(table.blank(columns[0]) & table.blank(columns[1]))
    for column, values in zip(columns, given.T[::-1], strict=True):
        table.check(filled & ~np.isfinite(values), column, "write a number")
    lat, lon = locator.lat_lon(*given.T)
    # A latitude up to 180 may be a longitude, which is for the caller to say.
    if (nowhere := filled & ~((np.abs(lat) <= 180) & (np.abs(lon) <= 360))).any():
        fix = locator.why_far(given[nowhere]) or "Correct the two."
        problem = f"with {table.heading(columns[1])} that is no place. {fix.removesuffix('.')}"
        table.check(nowhere, columns[0], problem)
    return lat, lon


def _as_given(table: Table, prefix: str) -> FloatArray:
    """Return rows of x and y, which stand in the columns of longitude and latitude."""
    axes = (table.numbers(f"{prefix}_{axis}", blank=np.nan) for axis in ("lat", "lon"))
    return np.column_stack(list(axes)[::-1])
