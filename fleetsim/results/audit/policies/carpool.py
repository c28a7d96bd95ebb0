"""Carpooling's rules about hand-overs and detours, and its metrics."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fleetsim.results.audit.findings import (
    LENGTH_TOLERANCE_M,
    TIME_TOLERANCE_S,
    Check,
    Metrics,
    check,
    per,
)
from fleetsim.results.audit.paths import FastestPaths, on_grid_s
from fleetsim.results.stored import StoredRun
from fleetsim.scenario.dispatch.carpool import CarpoolSettings


def metrics(run: StoredRun, paths: FastestPaths) -> Metrics:
    """Return what the summary should say."""
    riders = run.legs["request_id"][run.legs["mode"] == "ride"]
    transfers = len(riders) - riders.nunique()
    driven_km, own_km = run.moves["distance_m"].sum() / 1000, paths.own_trips[1].sum() / 1000
    base_km = own_km + paths.direct_m.sum() / 1000
    cost_km = driven_km + transfers * _settings(run).transfer_cost_m / 1000
    rejected_km = paths.direct_m[~run.requests["request_id"].isin(riders)].sum() / 1000
    return {
        "base_cost_km": base_km,
        "cost_km": cost_km,
        "rejected_alone_km": rejected_km,
        "saving": per(base_km - cost_km - rejected_km, base_km),
        "transfers": transfers,
        "transfers_per_rider": per(transfers, riders.nunique()),
        "mean_detour_m": per(1000 * (driven_km - own_km), len(run.vehicles)),
    }


def checks(run: StoredRun, paths: FastestPaths) -> Iterator[Check]:
    """Yield the outcome of each rule."""
    settings = _settings(run)
    rides = run.legs[run.legs["mode"] == "ride"].sort_values(["request_id", "leg"])
    before = rides.groupby("request_id")[["end_s"]].shift()
    rides = rides.assign(
        rider_wait_s=rides["start_s"] - before["end_s"],
        transfer=rides.groupby("request_id").cumcount(),
    )
    take_overs = rides[rides["transfer"] > 0]
    take_overs = take_overs.assign(driver_wait_s=take_overs["start_s"] - _there_s(run, take_overs))
    for who in ("rider", "driver"):
        yield check(
            f"no {who} waits at a hand-over longer than max_transfer_wait_s",
            take_overs,
            ~(take_overs[f"{who}_wait_s"] <= settings.max_transfer_wait_s + TIME_TOLERANCE_S),
            f"request {{request_id}} into vehicle {{vehicle_id}}: a wait of {{{who}_wait_s}} s",
        )
    yield check(
        "nobody changes car more often than max_transfers",
        rides,
        rides["transfer"] > settings.max_transfers,
        "request {request_id} makes transfer {transfer}",
    )
    yield check(
        "every vehicle is a driver with a destination",
        run.vehicles,
        run.vehicles["end_node"].isna(),
        "vehicle {vehicle_id} has none",
    )
    yield _detours(run, paths.own_trips[1], settings.max_detour_m)


def _settings(run: StoredRun) -> CarpoolSettings:
    assert isinstance(run.scenario.dispatch, CarpoolSettings)
    return run.scenario.dispatch


def _there_s(run: StoredRun, rides: pd.DataFrame) -> np.ndarray:
    """Return when each ride's driver came to its first node: by a move, or by setting out there."""
    arrivals_s = run.moves.groupby(["vehicle_id", "move"])["end_s"].min()
    last_moves = rides["from_move"].fillna(0).astype(np.int64) - 1
    arrived_s = arrivals_s.reindex(pd.MultiIndex.from_arrays([rides["vehicle_id"], last_moves]))
    window_s = on_grid_s(run.scenario.dispatch.window_s)
    start_s = run.vehicles.set_index("vehicle_id")["start_time_s"].reindex(rides["vehicle_id"])
    return np.where(last_moves < 0, np.ceil(start_s / window_s) * window_s, arrived_s)


def _detours(run: StoredRun, own_m: np.ndarray, max_detour_m: float) -> Check:
    drivers = run.vehicles
    driven_m = run.moves.groupby("vehicle_id")["distance_m"].sum()
    driven_m = driven_m.reindex(drivers["vehicle_id"], fill_value=0.0)
    detours_m = driven_m.to_numpy() - own_m
    return check(
        "no driver's detour is longer than max_detour_m",
        drivers.assign(detour_m=detours_m),
        detours_m > max_detour_m + LENGTH_TOLERANCE_M + 1e-5 * own_m,
        "vehicle {vehicle_id} drives {detour_m:.2f} m more than its own trip",
    )
