"""The meeting-point policy's own metrics."""

import numpy as np
import pandas as pd

from fleetsim.compiled import FloatArray, IndexArray
from fleetsim.network import Network
from fleetsim.network.routing import distances_m, travel_times_s
from fleetsim.network.search import new_search
from fleetsim.network.walking import walking_graph, walks_within
from fleetsim.results.result import Tables
from fleetsim.scenario.dispatch.meeting import MeetingSettings


def metrics(run: Tables) -> dict[str, float | None]:
    """Return how many were matched, and what they saved against each going alone."""
    matches, network = _matches(run), run.network
    ends = _nodes(network, matches, "start_node", "end_node")
    trips = _nodes(network, matches, "origin_node", "destination_node")
    matches = _with_savings(run, matches, travel_times_s(network.routes(), *ends))
    alone_m = sum(distances_m(network.routes(), *pairs).sum() for pairs in (ends, trips))
    total_saving_s = matches["driver_saves_s"].sum() + matches["rider_saves_s"].sum()
    people = len(run.requests) + len(run.vehicles)
    return {
        "matches": len(matches),
        "match_rate": 2 * len(matches) / people if people else None,
        "driver_match_rate": len(matches) / len(run.vehicles) if len(run.vehicles) else None,
        "total_saving_s": float(total_saving_s),
        "mean_driver_saving_s": _mean(matches["driver_saves_s"]),
        "mean_rider_saving_s": _mean(matches["rider_saves_s"]),
        "mean_shared_s": _mean(matches["shared_s"]),
        "mean_own_way_s": _mean(matches["own_s"]),
        "mean_driver_wait_s": _mean(matches["driver_wait_s"]),
        "saved_km": float(alone_m - matches["driven_m"].sum() - matches["own_driven_m"].sum())
        / 1e3,
    }


def _settings(run: Tables) -> MeetingSettings:
    assert isinstance(run.scenario.dispatch, MeetingSettings)
    return run.scenario.dispatch


def _matches(run: Tables) -> pd.DataFrame:
    """Return a row for each ride, with all that its driver and its rider travelled."""
    legs, moves = run.legs, run.moves
    legs = legs.assign(time_s=legs["end_s"] - legs["start_s"])
    rides = legs[legs["mode"] == "ride"].merge(run.requests, on="request_id")
    rides = rides.merge(run.vehicles[["vehicle_id", "start_node", "end_node"]], on="vehicle_id")

    def total(rows: pd.DataFrame, column: str, by: str) -> pd.Series:
        return rides[by].map(rows.groupby(by)[column].sum()).fillna(0.0).astype(np.float64)

    own = legs[legs["mode"] != "ride"]
    moves = moves.assign(time_s=moves["end_s"] - moves["start_s"])
    before = moves.merge(rides[["vehicle_id", "from_move"]], on="vehicle_id")
    arrivals_s = before[before["move"] < before["from_move"]].groupby("vehicle_id")["end_s"].max()
    there_s = np.fmax(
        rides["vehicle_id"].map(arrivals_s).astype(np.float64), rides["assigned_time_s"]
    )
    return rides.assign(
        shared_s=total(moves[moves["passengers"] > 0], "time_s", "vehicle_id"),
        driven_s=total(moves, "time_s", "vehicle_id"),
        driven_m=total(moves, "distance_m", "vehicle_id"),
        own_s=total(own, "time_s", "request_id"),
        own_driven_m=total(own[own["mode"] == "own"], "distance_m", "request_id"),
        driver_wait_s=rides["start_s"] - there_s,
    )


def _with_savings(run: Tables, matches: pd.DataFrame, driver_alone_s: FloatArray) -> pd.DataFrame:
    fare_s = _settings(run).sharing_rate * matches["shared_s"]
    return matches.assign(
        driver_saves_s=driver_alone_s - (matches["driven_s"] - fare_s),
        rider_saves_s=_rider_alone_s(run, matches) - (matches["own_s"] + fare_s),
    )


def _rider_alone_s(run: Tables, matches: pd.DataFrame) -> FloatArray:
    if _settings(run).rider_cost == "driving":
        return matches["direct_time_s"].to_numpy(np.float64)
    network, speed_kph = run.network, run.scenario.service.walk_speed_kph
    footways, search = walking_graph(network, speed_kph), new_search(len(network))
    origins, destinations = _nodes(network, matches, "origin_node", "destination_node")
    # Walking the length of the drive is the answer where no footway leads there. Elsewhere it is a
    # first limit for the search.
    alone_s = distances_m(network.routes(), origins, destinations) * 3.6 / speed_kph
    for match, destination in enumerate(destinations):
        for limit_s in (alone_s[match] + 1, np.inf):
            walks = walks_within(footways, origins[[match]], np.array([limit_s]), search)
            if (is_there := walks.node == destination).any():
                alone_s[match] = walks.time_s[is_there][0]
                break
    return alone_s


def _nodes(network: Network, rows: pd.DataFrame, *columns: str) -> list[IndexArray]:
    return [network.find_nodes(pd.Index(rows[column])) for column in columns]


def _mean(values: pd.Series) -> float | None:
    return float(values.mean()) if len(values) else None
