"""Reading `service.stops`, and putting stops on the network."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from fleetsim.compiled import IndexArray
from fleetsim.errors import InputError
from fleetsim.files import Table, read_table
from fleetsim.files.notes import warning
from fleetsim.network import Network
from fleetsim.network.coordinates.points import Locator
from fleetsim.network.coordinates.systems import is_local
from fleetsim.network.search import NO_NODE
from fleetsim.network.splitting.splitter import Splitter, distinct
from fleetsim.network.stopping import StoppingPlaces
from fleetsim.scenario.scenario import Scenario, locate, scenario_error
from fleetsim.transit.feed import Feed, is_feed, listed
from fleetsim.transit.flex import read_flex
from fleetsim.transit.stops import (
    boarding_places,
    degrees,
    read_stops,
    stops_of_routes,
    without_repeats,
)

_NAMES = {
    "stop_id": ("id", "stop", "stop_no", "stop_number"),
    "name": ("stop_name",),
    "node": ("node_id", "stop_node", "stop_node_id"),
    "lat": ("stop_lat", "latitude", "stop_latitude", "y"),
    "lon": ("stop_lon", "longitude", "stop_longitude", "lng", "long", "x"),
    "location_type": (),
}
_OF_GTFS = (
    *("stop_name", "stop_lat", "stop_lon", "stop_code", "stop_desc", "stop_url", "stop_timezone"),
    *("zone_id", "parent_station", "platform_code", "level_id", "tts_stop_name"),
)
_GIS_SUFFIXES = (".geojson", ".json", ".shp", ".gpkg", ".kml")
_MOST_NAMED = 5


def load_stops(scenario: Scenario, network: Network) -> tuple[pd.DataFrame, list[Path], list[str]]:
    """Return `stop_id`, `name`, `lat` and `lon` of `service.stops`, the files read, and notes."""
    path, routes = locate(scenario, "service.stops"), scenario.service.stop_routes
    notes: list[str] = []
    if is_feed(path):
        refuse_feed_on_plane(path, network)
        feed = Feed(path)
        stops = stops_of_routes(feed, routes, "service.stop_routes") if routes else read_stops(feed)
        files = feed.files
    elif routes:
        problem = f"service.stop_routes has no effect, since {path} is no GTFS feed. Remove it."
        raise scenario_error(scenario, problem)
    elif path.suffix.lower() in _GIS_SUFFIXES:
        raise InputError(
            f"{path}: service.stops takes a table or a GTFS feed. Export the stops as CSV, with "
            "the columns lat and lon. Outlines go in service.area."
        )
    else:
        files = [path]
        locator = Locator.for_places(network, scenario.demand.crs)
        stops, notes = read_table(path).understand(
            _NAMES, lambda table: _from_table(table, network, locator), quiet=_OF_GTFS
        )
    if stops.empty:
        raise InputError(
            f"{path} has no stops{' on those routes' * bool(routes)}. Add some, or remove "
            "service.stops. A feed of zones goes in service.area."
        )
    return stops, files, notes


def sites_of_stops(scenario: Scenario, splitter: Splitter) -> set[int]:
    """Return the sites at which the service's stops need a node. Their faults are left unsaid."""
    settings, sites = scenario.service, set[int]()
    if settings.area is not None:
        with suppress(InputError):
            if is_feed(path := locate(scenario, "service.area")):
                stops = read_flex(Feed(path), settings.area_routes, "service.area_routes").stops
                sites |= _sites_near(stops, splitter)
    if settings.stops is not None:
        with suppress(InputError):
            if not is_feed(path := locate(scenario, "service.stops")):
                named, _ = read_table(path).understand(
                    _NAMES, lambda table: splitter.sites_in(table, "node")
                )
                sites |= named
            stops, _, _ = load_stops(scenario, splitter.with_nodes_at(sites))
            sites |= _sites_near(stops, splitter)
    return sites


def _sites_near(stops: pd.DataFrame, splitter: Splitter) -> set[int]:
    if "node" in stops:
        stops = stops[stops["node"] == NO_NODE]
    return distinct(splitter.sites_for(stops["lat"].to_numpy(), stops["lon"].to_numpy()))


def put_on_network(
    stops: pd.DataFrame, network: Network, max_snap_m: float, source: Path
) -> tuple[pd.DataFrame, list[str]]:
    """Return the stops that are near a street, each with its `node`, and a note on the others."""
    places = StoppingPlaces(network)
    lat, lon, node = stops["lat"].to_numpy(), stops["lon"].to_numpy(), np.full(len(stops), NO_NODE)
    known = np.isfinite(lat)
    node[known], _ = places.nearest(lat[known], lon[known], max_snap_m)
    if "node" in stops:
        # Two nodes may lie at one point, so one that is named is not looked for again.
        named = stops["node"].to_numpy()
        node = np.where((named != NO_NODE) & places.allowed[named], named, node)
    lost, notes = stops[node == NO_NODE], []
    if len(lost):
        text = (
            f"{source.name}: left out {len(lost):,} of {len(stops):,} stops, which have no node "
            f"on a street within demand.max_snap_m ({max_snap_m:g} m): {named_stops(lost)}."
        )
        notes.append(warning(text))
    return stops.assign(node=node.astype(np.int32))[node != NO_NODE], notes


def refuse_feed_on_plane(path: Path, network: Network) -> None:
    """Stop if a GTFS feed, which is in degrees, is to be laid over a network that lies nowhere."""
    if is_local(network.crs):
        raise InputError(
            f"{path}: a GTFS feed is in degrees, but the network lies on a local plane. Set "
            "network.crs to the network's real system, or give a table with x and y."
        )


def named_stops(stops: pd.DataFrame) -> str:
    """Name the first few of `stops`."""
    pairs = zip(stops["stop_id"], stops["name"], strict=True)
    return listed([f"{name} ({stop})" if name else stop for stop, name in pairs], _MOST_NAMED)


def why_off_network(lat: np.ndarray, lon: np.ndarray, network: Network, fix: str) -> str:
    """Say how far some points are from the roads, with `fix` or a likelier one."""
    known = np.isfinite(lat + lon)
    if not known.any():
        return "Use nodes on through streets."
    lat, lon = lat[known], lon[known]
    nearest_m = network.snap(lat, lon)[1].min()
    if np.abs(lon).max() <= 90 and network.snap(lon, lat)[1].min() < min(nearest_m / 10, 20_000):
        return "Latitude and longitude are swapped: it fits the other way round. Exchange them."
    return f"The nearest node is {nearest_m:,.0f} m away. {fix}"


def _from_table(table: Table, network: Network, locator: Locator) -> pd.DataFrame:
    if not table.has("node"):
        table.require("lat", "lon", otherwise="node")
    if table.has("location_type"):
        table = boarding_places(table)
    node = np.full(len(table), NO_NODE, np.int32)
    lat, lon = np.full((2, len(table)), np.nan)
    by_node = np.full(len(table), table.has("node"))
    if table.has("node", "lat", "lon"):
        by_node = ~table.blank("node")
    if by_node.any():
        node[by_node] = _nodes(table.take(by_node), network)
        found = node != NO_NODE
        lat[found], lon[found] = (network.nodes[a].to_numpy()[node[found]] for a in ("lat", "lon"))
    if not by_node.all():
        lat[~by_node], lon[~by_node] = _points(table.take(~by_node), locator)
    rows = [str(table.row(position)) for position in range(len(table))]
    stop_id = table.ids("stop_id").astype("str") if table.has("stop_id") else rows
    name = table.text("name").to_numpy() if table.has("name") else ""
    stops = pd.DataFrame({"stop_id": stop_id, "name": name, "lat": lat, "lon": lon, "node": node})
    return without_repeats(table, stops) if table.has("stop_id") else stops


def _points(table: Table, locator: Locator) -> tuple[np.ndarray, np.ndarray]:
    """Return latitude and longitude. Projected x and y stand in the columns of those."""
    given = np.column_stack([table.numbers("lon"), table.numbers("lat")])
    if cause := locator.why_far(given):
        units = "x and y on the network's plane" if locator.is_local else "degrees"
        problem = f"{table.heading('lat')} is '{table.text('lat').iloc[0]}'; write {units}. {cause}"
        table.fail(0, problem, "lat", is_binding=True)
    if locator.system is None:
        return degrees(table, "lat", "lon")
    lat, lon = locator.lat_lon(*given.T)
    fix = f"with {table.heading('lon')} that is no place, so correct the two"
    table.check(~((np.abs(lat) <= 90) & (np.abs(lon) <= 180)), "lat", fix)
    return lat, lon


def _nodes(table: Table, network: Network) -> IndexArray:
    """Return `NO_NODE` for one that is cut off from the network."""
    ids = table.ids("node")
    nodes = network.find_nodes(ids)
    fix = "the network has no such node, so use a node_id of its nodes table"
    table.check((nodes == NO_NODE) & ~network.was_dropped(ids), "node", fix)
    return nodes
