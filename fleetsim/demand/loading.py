"""From a scenario to the requests that it simulates."""

import numpy as np
import pandas as pd

from fleetsim.demand.generator import generate_trips
from fleetsim.demand.requests import REQUEST, Demand, Hub
from fleetsim.files import Table, read_table
from fleetsim.network.graph import Network
from fleetsim.scenario.demand import ENDS, LIMIT_COLUMNS
from fleetsim.scenario.scenario import Scenario, locate, scenario_error
from fleetsim.scenario.seeds import random_stream

_TLC = {
    "tpep_pickup_datetime": "time",
    "passenger_count": "party_size",
    "pickup_latitude": "origin_lat",
    "pickup_longitude": "origin_lon",
    "dropoff_latitude": "destination_lat",
    "dropoff_longitude": "destination_lon",
}


def load_demand(
    scenario: Scenario, network: Network, given: pd.DataFrame | None = None, hub: Hub | None = None
) -> Demand:
    """Return the requests of `scenario`, or those `given` in their place."""
    settings, span = scenario.demand, scenario.time
    if hub is not None:
        raise NotImplementedError("hubs")
    files = () if given is not None or settings.path is None else (locate(scenario, "demand.path"),)
    if given is not None or files:
        table = read_table(files[0]) if given is None else Table("the requests", given)
        trips = _read(Table(table.name, table.frame.rename(columns=_TLC)), scenario, network)
    elif settings.generate:
        trips = generate_trips(
            network, settings.generate, settings.requests_per_day, span.end_s, scenario.seed
        ).assign(reason="")
    else:
        raise scenario_error(scenario, "no demand. Set demand.path or demand.generate.")
    trips["row"] = np.arange(len(trips)) + 1
    inside = trips[trips["time_s"].between(span.start_s, span.end_s, inclusive="left")]
    kept = inside[inside["reason"] == ""].sort_values("time_s", kind="stable")
    requests = np.zeros(len(kept), REQUEST)
    for name in ("time_s", *ENDS):
        requests[name] = kept[name]
    for name in LIMIT_COLUMNS:
        requests[name] = kept.get(name, getattr(scenario.service, name))
    requests["party_size"] = settings.party_size or kept.get("party_size", 1)
    draws = random_stream(scenario.seed, "willing").random(len(kept))
    requests["willing"] = draws < settings.willing_share
    skipped = inside.loc[inside["reason"] != "", ["row", "reason"]].reset_index(drop=True)
    ids = pd.Index(kept.get("request_id", kept["row"]))
    return Demand(requests, ids, skipped, len(trips) - len(inside), files)


def _read(table: Table, scenario: Scenario, network: Network) -> pd.DataFrame:
    time_s = pd.to_numeric(table.frame["time"], errors="coerce")
    if time_s.isna().any():
        stamps = pd.to_datetime(table.frame["time"])
        midnight = pd.Timestamp(scenario.time.date or stamps.min().date())
        time_s = (stamps - midnight).dt.total_seconds()
    trips = pd.DataFrame({"time_s": time_s, "reason": ""})
    for end in ENDS:
        if table.has(f"{end}_node"):
            trips[end] = network.find_nodes(table.ids(f"{end}_node"))
            table.check(trips[end].to_numpy() < 0, f"{end}_node", "use a node of the network")
        else:
            trips[end], off_m = network.snap(*(table.numbers(f"{end}_{x}") for x in ("lat", "lon")))
            trips.loc[off_m > scenario.demand.max_snap_m, "reason"] = "far_from_road"
    same = (trips["reason"] == "") & (trips["origin"] == trips["destination"])
    trips.loc[same, "reason"] = "same_node"
    for name in filter(table.has, LIMIT_COLUMNS):
        trips[name] = table.numbers(name, blank=getattr(scenario.service, name))
    if table.has("party_size"):
        trips["party_size"] = np.maximum(table.numbers("party_size", blank=1), 1)
    if table.has("request_id"):
        trips["request_id"] = table.ids("request_id")
    return trips
