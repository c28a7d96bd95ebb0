"""RSVP's rules about walks, trips and pools, and its metrics."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from fleetsim.results.audit.findings import TIME_TOLERANCE_S, Check, Metrics, check, differ, per
from fleetsim.results.audit.kinds import has_taxis_on_call
from fleetsim.results.audit.paths import FastestPaths, on_grid_s
from fleetsim.results.audit.walks import (
    ROUNDING_S,
    ROUNDING_SHARE,
    shortest_walks_m,
    stopping_places,
)
from fleetsim.results.stored import StoredRun
from fleetsim.scenario.dispatch.rsvp import RsvpSettings

_WALK = "request {request_id} walks from node {from_node} to {to_node}"


def metrics(run: StoredRun, paths: FastestPaths) -> Metrics:
    """Return what the summary should say."""
    rides = _rides(run)
    served, trips = rides["request_id"].nunique(), rides["trip"].nunique()
    alone_km = paths.direct_m[run.requests["status"] == "served"].sum() / 1000
    saved_km = alone_km - run.moves["distance_m"][run.moves["purpose"] == "carry"].sum() / 1000
    return {
        "taxi_trips": trips,
        "trip_reduction": per(served - trips, served),
        "distance_saved_km": saved_km,
        "distance_saved_share": per(saved_km, alone_km),
        "walking_rate": per(rides["request_id"][rides["walk_s"] > 0].nunique(), served),
    }


def _settings(run: StoredRun) -> RsvpSettings:
    assert isinstance(run.scenario.dispatch, RsvpSettings)
    return run.scenario.dispatch


def _rides(run: StoredRun) -> pd.DataFrame:
    """Return the rides with their requests, the end that is at the hub, and their taxi's `trip`."""
    rides = run.legs[run.legs["mode"] == "ride"].merge(run.requests, on="request_id")
    to_hub = _settings(run).direction == "to_hub"
    side, end = ("to", "destination") if to_hub else ("from", "origin")
    return rides.assign(
        trip=rides.groupby(["vehicle_id", f"{side}_move"], dropna=False).ngroup(),
        stop_node=rides[f"{side}_node"],
        hub_node=rides[f"{end}_node"],
    )


def checks(run: StoredRun, paths: FastestPaths) -> Iterator[Check]:
    """Yield the rules that only RSVP promises."""
    rides = _rides(run)
    yield from _walks(run)
    yield from _trips(run, rides)
    yield from _pools(run, rides)


def _walks(run: StoredRun) -> Iterator[Check]:
    walks = run.legs[run.legs["mode"] != "ride"]
    speed_m_per_s = run.scenario.service.walk_speed_kph / 3.6
    walks = walks.assign(true_m=shortest_walks_m(run, walks))
    slack_s = ROUNDING_S + ROUNDING_SHARE * (walks["distance_m"] / speed_m_per_s).to_numpy()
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
    stop_node = walks["to_node"].where(walks["leg"] == 0, walks["from_node"])
    yield check(
        "nobody gets in or out on a motorway to walk",
        walks,
        ~stop_node.isin(stopping_places(run)),
        _WALK,
    )


def _trips(run: StoredRun, rides: pd.DataFrame) -> Iterator[Check]:
    named = _settings(run).hub_node
    hub = rides["hub_node"].mode().max() if named is None else named
    yield check(
        "each request has one ride, from or to the one hub",
        rides,
        (rides["stop_node"] != rides["hub_node"])
        | (rides["hub_node"].astype(str) != str(hub))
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


def _pools(run: StoredRun, rides: pd.DataFrame) -> Iterator[Check]:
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
    has_no_limit = math.isinf(min(settings.max_pickups, settings.max_pool_size))
    if has_no_limit and has_taxis_on_call(run):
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
