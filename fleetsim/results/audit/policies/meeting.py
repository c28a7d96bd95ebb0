"""The rules of a reasonable fit, and the metrics of the meeting-point policy."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fleetsim.results.audit.findings import (
    LENGTH_TOLERANCE_M,
    TIME_TOLERANCE_S,
    Check,
    Metrics,
    check,
    differ,
    per,
)
from fleetsim.results.audit.paths import FastestPaths, Roads, fastest
from fleetsim.results.audit.walks import footways
from fleetsim.results.stored import StoredRun
from fleetsim.scenario.dispatch.meeting import MeetingSettings

_MATCH = "request {request_id} with driver {vehicle_id}"


def metrics(run: StoredRun, paths: FastestPaths) -> Metrics:
    """Return what the summary should say."""
    matches = _matches(run, paths)
    sums, count = matches.select_dtypes(float).sum(), len(matches)
    driven_m = sums["driven_m"] + sums["rider_drives_m"]
    return {
        "matches": count,
        "match_rate": per(2 * count, len(run.requests) + len(run.vehicles)),
        "driver_match_rate": per(count, len(run.vehicles)),
        "total_saving_s": sums["driver_saves_s"] + sums["rider_saves_s"],
        "mean_driver_saving_s": per(sums["driver_saves_s"], count),
        "mean_rider_saving_s": per(sums["rider_saves_s"], count),
        "mean_shared_s": per(sums["shared_s"], count),
        "mean_own_way_s": per(sums["own_way_s"], count),
        "mean_driver_wait_s": per(sums["driver_wait_s"], count),
        "saved_km": (sums["driver_alone_m"] + sums["direct_m"] - driven_m) / 1000,
    }


def checks(run: StoredRun, paths: FastestPaths) -> Iterator[Check]:
    """Yield the outcome of each rule."""
    settings, matches = _settings(run), _matches(run, paths)
    yield check(
        "a match is one driver and one rider",
        matches,
        matches["vehicle_id"].duplicated() | matches["request_id"].duplicated(),
        _MATCH + " is a second ride",
    )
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
    claimed_s = own["end_s"] - own["start_s"]
    way = own["from_node"], own["to_node"], claimed_s
    true_s, true_m = fastest(run, footways(run), *way) if walks else Roads(run).as_given(*way)
    yield check(
        "a rider's own way takes the time of the fastest, at the rider's cost",
        own.assign(true_s=true_s, true_m=true_m),
        differ(claimed_s, true_s)
        | differ(own["distance_m"], true_m, LENGTH_TOLERANCE_M)
        | (own["mode"] != ("walk" if walks else "own")),
        "request {request_id}, leg {leg}, is {mode}, {distance_m} m from {start_s} to {end_s} s; "
        "the fastest is {true_m:.2f} m in {true_s} s",
    )


def _settings(run: StoredRun) -> MeetingSettings:
    assert isinstance(run.scenario.dispatch, MeetingSettings)
    return run.scenario.dispatch


def _matches(run: StoredRun, paths: FastestPaths) -> pd.DataFrame:
    """Return a row for each ride, with what its driver and its rider spend and save."""
    matches = run.legs.loc[run.legs["mode"] == "ride", ["request_id", "vehicle_id", "start_s"]]
    matches = matches.assign(from_move=run.legs["from_move"])
    matches = matches.merge(_riders(run, paths), on="request_id")
    matches = matches.merge(_drivers(run, paths), on="vehicle_id")
    arrivals = run.moves.assign(from_move=run.moves["move"] + 1, came_s=run.moves["end_s"])
    key = ["vehicle_id", "from_move"]
    matches = matches.merge(arrivals[[*key, "came_s"]].drop_duplicates(key), how="left", on=key)
    fare_s = _settings(run).sharing_rate * matches["shared_s"]
    return matches.assign(
        driver_wait_s=matches["start_s"] - np.fmax(matches["came_s"], matches["assigned_time_s"]),
        driver_saves_s=matches["driver_alone_s"] + fare_s - matches["driven_s"],
        rider_saves_s=matches["rider_alone_s"] - fare_s - matches["own_way_s"],
    )


def _totals(ids: pd.Series, parts: pd.DataFrame) -> pd.DataFrame:
    """Add up `parts`, whose index holds ids, beside each of `ids`."""
    sums = parts.astype(np.float64).groupby(level=0).sum()
    return sums.reindex(ids, fill_value=0.0).reset_index()


def _drivers(run: StoredRun, paths: FastestPaths) -> pd.DataFrame:
    moves = run.moves.set_index("vehicle_id")
    took_s = moves["end_s"] - moves["start_s"]
    parts = moves[[]].assign(
        driven_s=took_s,
        driven_m=moves["distance_m"],
        shared_s=took_s * (moves["purpose"] == "carry"),
    )
    alone_s, alone_m = paths.own_trips
    return _totals(run.vehicles["vehicle_id"], parts).assign(
        driver_alone_s=alone_s, driver_alone_m=alone_m
    )


def _riders(run: StoredRun, paths: FastestPaths) -> pd.DataFrame:
    requests, own = run.requests, run.legs[run.legs["mode"] != "ride"].set_index("request_id")
    took_s = own["end_s"] - own["start_s"]
    parts = own[[]].assign(
        own_way_s=took_s,
        to_pickup_s=took_s * (own["leg"] == 0),
        rider_drives_m=own["distance_m"] * (own["mode"] == "own"),
    )
    alone_s = paths.direct_s
    if _settings(run).rider_cost == "walking":
        # Where no footway leads there, the rider is taken to walk the length of the drive.
        alone_s = paths.direct_m * 3.6 / run.scenario.service.walk_speed_kph
        served = (requests["status"] == "served").to_numpy()
        ends = requests["origin_node"][served], requests["destination_node"][served]
        on_foot_s, _ = fastest(run, footways(run), *ends, alone_s[served])
        alone_s[served] = np.where(np.isfinite(on_foot_s), on_foot_s, alone_s[served])
    return _totals(requests["request_id"], parts).assign(
        assigned_time_s=requests["assigned_time_s"].to_numpy(),
        rider_alone_s=alone_s,
        direct_m=paths.direct_m,
    )
