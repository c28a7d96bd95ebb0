"""A feed's stops, and its groups of stops."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fleetsim.files.tables import Table
from fleetsim.transit.feed import Feed, ids
from fleetsim.transit.routes import read_trips


def read_stops(feed: Feed) -> pd.DataFrame:
    """Return `stop_id`, `name`, `lat` and `lon` of the places where vehicles halt."""
    required = ["stop_id", "stop_lat", "stop_lon"]
    table = boarding_places(
        feed.table_if_any("stops.txt", required, ["stop_name", "location_type"])
    )
    lat, lon = degrees(table, "stop_lat", "stop_lon")
    columns = {"stop_id": ids(table, "stop_id"), "name": table.text("stop_name")}
    return without_repeats(table, pd.DataFrame({**columns, "lat": lat, "lon": lon}))


def boarding_places(table: Table) -> Table:
    """Leave out the stations, entrances and the like of a stops.txt."""
    return table.take(table.numbers("location_type", blank=0) == 0)


def degrees(table: Table, lat_column: str, lon_column: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the latitude and longitude of each stop."""
    lat, lon = table.numbers(lat_column), table.numbers(lon_column)
    fix = "write degrees in WGS 84, and see that latitude and longitude are not swapped"
    table.check(np.abs(lat) > 90, lat_column, fix)
    table.check(np.abs(lon) > 180, lon_column, fix)
    return lat, lon


def without_repeats(table: Table, stops: pd.DataFrame) -> pd.DataFrame:
    """Keep one row of each stop, which a list by route has several of. An id has one place."""
    is_new = ~stops.drop(columns="name").duplicated()
    fix = "an earlier row has this id at another place, so change or remove one"
    table.check((stops["stop_id"].duplicated() & is_new).to_numpy(), "stop_id", fix)
    return stops[is_new].reset_index(drop=True)


def read_groups(feed: Feed, stop_ids: pd.Series) -> dict[str, list[str]]:
    """Return the stops of each group, which must be among `stop_ids`."""
    table = feed.table_if_any("location_group_stops.txt", ["location_group_id", "stop_id"])
    members = ids(table, "stop_id")
    fix = "use the id of a stop in stops.txt, and not of a station"
    table.check(~members.isin(stop_ids).to_numpy(), "stop_id", fix)
    groups = members.groupby(ids(table, "location_group_id"), sort=False)
    return {str(group): stops.tolist() for group, stops in groups}


def stops_of_routes(feed: Feed, routes: Sequence[str], key: str) -> pd.DataFrame:
    """Like `read_stops`, but only those that some routes call at. `key` is their setting."""
    stops, trips = read_stops(feed), read_trips(feed, routes, key)
    calls = feed.table("stop_times.txt", ["trip_id"], ["stop_id", "location_group_id"])
    calls = calls.take(calls.text("trip_id").isin(trips.index[trips["is_chosen"]]).to_numpy())
    groups = read_groups(feed, stops["stop_id"])
    called = set(calls.text("stop_id").unique())
    called.update(*(groups.get(group, ()) for group in calls.text("location_group_id").unique()))
    return stops[stops["stop_id"].isin(called)].reset_index(drop=True)
