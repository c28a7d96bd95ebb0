"""The meeting-point policy's own figures and rules."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fleetsim.compiled import FloatArray, IndexArray
from fleetsim.network import Network
from fleetsim.network.routing import distances_m, travel_times_s
from fleetsim.network.units import TICKS_PER_S
from fleetsim.network.walking import walkable_edges
from fleetsim.results.findings import TIME_TOLERANCE_S, Check, check, differ
from fleetsim.results.paths import Arcs
from fleetsim.results.result import Tables
from fleetsim.scenario.dispatch.meeting import MeetingSettings

_MATCH = "request {request_id} with driver {vehicle_id}"


def figures(run: Tables) -> dict[str, float | None]:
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


def checks(run: Tables) -> Iterator[Check]:
    """Yield the rules of a reasonable fit, by searches of the audit's own."""
    settings, matches = _settings(run), _matches(run)
    yield check(
        "a match is one driver and one rider",
        matches,
        matches["vehicle_id"].duplicated() | matches["request_id"].duplicated(),
        _MATCH + " is a second ride",
    )
    roads = Arcs(run.network, run.network.edges, run.network.edges["travel_time_s"])
    alone_s = roads.least(matches["start_node"], matches["end_node"], matches["driven_s"])
    matches = _with_savings(run, matches, alone_s)
    for party, constraint in (("driver", 2), ("rider", 3)):
        yield check(
            f"no {party} pays more than alone (constraint {constraint})",
            matches,
            ~(matches[f"{party}_saves_s"] >= -TIME_TOLERANCE_S),
            f"{_MATCH}: the {party} saves {{{party}_saves_s}} s",
        )
    saving_s = matches["driver_saves_s"] + matches["rider_saves_s"]
    yield check(
        "each pair saves min_saving_s",
        matches.assign(saving_s=saving_s),
        saving_s < settings.min_saving_s - TIME_TOLERANCE_S,
        _MATCH + " saves {saving_s} s",
    )
    yield check(
        "no driver waits longer than max_driver_wait_s",
        matches,
        matches["driver_wait_s"] > settings.max_driver_wait_s + TIME_TOLERANCE_S,
        _MATCH + ": the driver waits {driver_wait_s} s",
    )
    yield check(
        "a rider has time to reach the pickup after being matched",
        matches,
        ~(
            matches["assigned_time_s"] + matches["to_pickup_s"]
            <= matches["start_s"] + TIME_TOLERANCE_S
        ),
        _MATCH
        + " is matched at {assigned_time_s} s, {to_pickup_s} s away, and boards at {start_s} s",
    )
    own = run.legs[run.legs["mode"] != "ride"]
    walks = settings.rider_cost == "walking"
    ways = _footways(run.network, run.scenario.service.walk_speed_kph) if walks else roads
    claimed_s = own["end_s"] - own["start_s"]
    true_s = ways.least(own["from_node"], own["to_node"], claimed_s)
    yield check(
        "a rider's own way takes the time of the fastest, at the rider's cost",
        own.assign(true_s=true_s),
        differ(claimed_s, true_s) | (own["mode"] != ("walk" if walks else "own")),
        "request {request_id}, leg {leg}, is {mode}, {start_s} to {end_s} s; it takes {true_s} s",
    )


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
        to_pickup_s=total(own[own["leg"] == 0], "time_s", "request_id"),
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
    alone_s = _footways(network, speed_kph).least(
        matches["origin_node"], matches["destination_node"]
    )
    if (cut_off := np.isinf(alone_s)).any():
        trips = _nodes(network, matches[cut_off], "origin_node", "destination_node")
        alone_s[cut_off] = distances_m(network.routes(), *trips) * 3.6 / speed_kph
    return alone_s


def _nodes(network: Network, rows: pd.DataFrame, *columns: str) -> list[IndexArray]:
    return [network.find_nodes(pd.Index(rows[column])) for column in columns]


def _mean(values: pd.Series) -> float | None:
    return float(values.mean()) if len(values) else None


def _footways(network: Network, speed_kph: float) -> Arcs:
    edges = network.edges[walkable_edges(network)]
    ticks = (edges["length_m"] * 3.6 / speed_kph * TICKS_PER_S).round()
    return Arcs(network, edges, ticks / TICKS_PER_S, two_way=True)
