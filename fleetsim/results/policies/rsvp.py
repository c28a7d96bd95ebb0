"""RSVP's own figures and rules."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from fleetsim.network import Network
from fleetsim.network.units import on_grid_s
from fleetsim.network.walking import walks_within
from fleetsim.results.findings import TIME_TOLERANCE_S, Check, check, differ
from fleetsim.results.paths import Arcs
from fleetsim.results.result import Result, Tables
from fleetsim.scenario.dispatch.rsvp import RsvpSettings

_WALK = "request {request_id} walks from node {from_node} to {to_node}"
# Each edge's walking time is rounded to 1/1024 s, and walks are chosen by those times.
_WALK_ROUNDING = 1e-3
_WALK_ROUNDING_S = 0.01


def figures(run: Tables) -> dict[str, float | None]:
    """Return what pooling saved against a taxi for each request that was served."""
    served = run.requests[run.requests["status"] == "served"]
    taxi_trips = _rides(run)["trip"].nunique()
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


def _rides(run: Tables) -> pd.DataFrame:
    """Return the rides with their requests, the end that is at the hub, and their taxi's `trip`."""
    rides = run.legs[run.legs["mode"] == "ride"].merge(run.requests, on="request_id")
    to_hub = _settings(run).direction == "to_hub"
    side, end = ("to", "destination") if to_hub else ("from", "origin")
    return rides.assign(
        trip=rides.groupby(["vehicle_id", f"{side}_move"], dropna=False).ngroup(),
        stop_node=rides[f"{side}_node"],
        hub_node=rides[f"{end}_node"],
    )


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


def checks(run: Tables) -> Iterator[Check]:
    """Yield the rules that only RSVP promises."""
    rides = _rides(run)
    yield from _walks(run)
    yield from _trips(run, rides)
    yield from _pools(run, rides)
    if isinstance(run, Result):
        yield _summary(run)


def _walks(run: Tables) -> Iterator[Check]:
    walks = run.legs[run.legs["mode"] != "ride"]
    speed_m_per_s = run.scenario.service.walk_speed_kph / 3.6
    walks = walks.assign(true_m=_shortest_walks_m(run.network, walks))
    slack_s = _WALK_ROUNDING_S + _WALK_ROUNDING * (walks["distance_m"] / speed_m_per_s).to_numpy()
    yield check(
        "each walk is the shortest that avoids motorways",
        walks,
        differ(walks["distance_m"], walks["true_m"], slack_s * speed_m_per_s),
        _WALK + ", {distance_m} m; the shortest walk is {true_m:.2f} m",
    )
    yield check(
        "each walk is at walk_speed_kph",
        walks,
        (walks["mode"] != "walk")
        | differ(walks["end_s"] - walks["start_s"], walks["distance_m"] / speed_m_per_s, slack_s),
        _WALK + ", {distance_m} m, from {start_s} to {end_s} s",
    )
    edges = run.network.edges
    motorways = edges[_is_class(edges, "motorway")]
    stop_node = walks["to_node"].where(walks["leg"] == 0, walks["from_node"])
    yield check(
        "nobody gets in or out on a motorway to walk",
        walks,
        stop_node.isin(pd.concat([motorways["from_node"], motorways["to_node"]])),
        _WALK,
    )


def _is_class(edges: pd.DataFrame, *classes: str) -> pd.Series:
    return edges.get("highway", pd.Series("", edges.index)).isin(classes)


def _shortest_walks_m(network: Network, walks: pd.DataFrame) -> np.ndarray:
    streets = network.edges[~_is_class(network.edges, "motorway", "motorway_link")]
    footways = Arcs(network, streets, streets["length_m"], two_way=True)
    return footways.least(walks["from_node"], walks["to_node"], walks["distance_m"])


def _trips(run: Tables, rides: pd.DataFrame) -> Iterator[Check]:
    yield check(
        "each request has one ride, from or to the one hub",
        rides,
        (rides["stop_node"] != rides["hub_node"])
        | (rides["hub_node"] != rides["hub_node"].mode().max())
        | rides["request_id"].duplicated(),
        "request {request_id} rides from node {from_node} to {to_node}",
    )
    rides = rides.assign(
        group=rides.groupby("trip")["trip"].transform("size"),
        late_s=rides["end_s"] - rides["start_s"] + rides["walk_s"] - rides["direct_time_s"],
    )
    yield check(
        "no taxi takes more requests than max_group",
        rides,
        rides["group"] > _settings(run).max_group,
        "request {request_id} is one of {group} in vehicle {vehicle_id}",
    )
    yield check(
        "ride and walk together keep to max_delay_ratio",
        rides,
        rides["late_s"] > rides["max_delay_ratio"] * rides["direct_time_s"] + TIME_TOLERANCE_S,
        "request {request_id} loses {late_s} s on a direct drive of {direct_time_s} s",
    )


def _pools(run: Tables, rides: pd.DataFrame) -> Iterator[Check]:
    settings = _settings(run)
    window_s = on_grid_s(settings.window_s)
    at_curb = (rides["request_time_s"] + settings.curb_walk_s) // window_s
    still_open = (rides["request_time_s"] + settings.close_early_s) // window_s
    rides = rides.assign(pool_s=(np.maximum(at_curb, still_open) + 1) * window_s)
    yield check(
        "nobody leaves before their pool",
        rides,
        ~(np.minimum(rides["start_s"], rides["assigned_time_s"]) >= rides["pool_s"]),
        "request {request_id} leaves at {start_s} s, and its pool at {pool_s} s",
    )
    fleet = run.scenario.fleet
    has_no_limit = math.isinf(min(settings.max_pickups, settings.max_pool_size))
    if has_no_limit and fleet.size is None and fleet.path is None:
        left_s = rides["assigned_time_s" if settings.direction == "to_hub" else "start_s"]
        yield check(
            "with taxis on call, everyone leaves with their pool or within max_roll_overs",
            rides,
            left_s > rides["pool_s"] + settings.max_roll_overs * window_s,
            "request {request_id} leaves at {start_s} s, and its pool at {pool_s} s",
        )
    for rule, limit, time_s, counted in (
        (
            "no pool has more requests than max_pool_size",
            settings.max_pool_size,
            "assigned_time_s",
            "request_id",
        ),
        ("the curb loads no more taxis than max_pickups", settings.max_pickups, "start_s", "trip"),
    ):
        interval_s = (rides[time_s] // window_s * window_s).rename("interval_s")
        counts = rides.groupby(interval_s)[counted].nunique().reset_index(name="count")
        yield check(rule, counts, counts["count"] > limit, "{count} from {interval_s} s on")


def _summary(run: Result) -> Check:
    table = pd.Series(figures(run), dtype=np.float64).rename_axis("figure").reset_index(name="true")
    table["stated"] = np.array([run.summary.get(name) for name in table["figure"]], np.float64)
    return check(
        "the summary's savings match the tables",
        table,
        differ(table["stated"], table["true"]),
        "{figure} is {stated}, and the tables give {true}",
    )
