"""RSVP's own metrics."""

import numpy as np
import pandas as pd

from fleetsim.network.walking import walks_within
from fleetsim.results.result import Tables
from fleetsim.scenario.dispatch.rsvp import RsvpSettings


def metrics(run: Tables) -> dict[str, float | None]:
    """Return what pooling saved against a taxi for each request that was served."""
    served = run.requests[run.requests["status"] == "served"]
    rides = run.legs[run.legs["mode"] == "ride"]
    at_hub = "to_move" if _settings(run).direction == "to_hub" else "from_move"
    taxi_trips = len(rides.drop_duplicates(["vehicle_id", at_hub]))
    alone_km = _direct_m(run, served) / 1000
    saved_km = alone_km - float(run.moves["distance_m"][run.moves["passengers"] > 0].sum()) / 1000
    anyone = len(served) > 0
    return {
        "taxi_trips": taxi_trips,
        "trip_reduction": 1 - taxi_trips / len(served) if anyone else None,
        "distance_saved_km": round(saved_km, 5) + 0.0,
        "distance_saved_share": round(saved_km / alone_km, 9) + 0.0 if anyone else None,
        "mean_walk_s": float(served["walk_s"].mean()) if anyone else None,
        "walking_rate": float((served["walk_s"] > 0).mean()) if anyone else None,
    }


def _settings(run: Tables) -> RsvpSettings:
    assert isinstance(run.scenario.dispatch, RsvpSettings)
    return run.scenario.dispatch


def _direct_m(run: Tables, served: pd.DataFrame) -> float:
    """Add up the lengths of the direct drives, from one search at the hub."""
    if served.empty:
        return 0.0
    network = run.network
    hubs, doors = (
        network.find_nodes(pd.Index(served[end])) for end in ("origin_node", "destination_node")
    )
    roads = network.roads
    if _settings(run).direction == "to_hub":
        hubs, doors, roads = doors, hubs, network.reversed_roads
    drives = walks_within(roads, hubs[:1], np.array([np.inf]))
    return float(pd.Series(drives.distance_m, drives.node)[doors].sum())
