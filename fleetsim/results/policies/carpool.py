"""Carpooling's own figures and rules."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fleetsim.network.routing import distances_m
from fleetsim.network.units import on_grid_s
from fleetsim.results.findings import LENGTH_TOLERANCE_M, TIME_TOLERANCE_S, Check, check
from fleetsim.results.paths import HourlyPaths
from fleetsim.results.result import Tables
from fleetsim.scenario.dispatch.carpool import CarpoolSettings


def figures(run: Tables) -> dict[str, float | None]:
    """Return what the run cost beside everyone driving alone, and how often riders changed car."""
    requests, drivers = run.requests, run.vehicles
    served = (requests["status"] == "served").to_numpy()
    riders_m = _direct_m(run, requests["origin_node"], requests["destination_node"])
    own_m = _direct_m(run, drivers["start_node"], drivers["end_node"])
    transfers = int(requests["transfers"].sum())
    base_m = float(riders_m.sum() + own_m.sum())
    cost_m = float(drivers["distance_m"].sum() + transfers * _settings(run).transfer_cost_m)
    # The rejected drive alone, or else turning everyone down would be the greatest saving.
    rejected_m = float(riders_m[~served].sum())
    detours_m = drivers["distance_m"] - own_m
    return {
        "base_cost_km": base_m / 1000,
        "cost_km": cost_m / 1000,
        "rejected_alone_km": rejected_m / 1000,
        "saving": 1 - (cost_m + rejected_m) / base_m if base_m > 0 else None,
        "transfers": transfers,
        "transfers_per_rider": transfers / int(served.sum()) if served.any() else None,
        "mean_detour_m": float(detours_m.mean()) if len(drivers) else None,
    }


def checks(run: Tables) -> Iterator[Check]:
    """Yield the rules about hand-overs and detours."""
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
    yield _detours(run, settings.max_detour_m)


def _settings(run: Tables) -> CarpoolSettings:
    assert isinstance(run.scenario.dispatch, CarpoolSettings)
    return run.scenario.dispatch


def _direct_m(run: Tables, origins: pd.Series, destinations: pd.Series) -> np.ndarray:
    ends = (run.network.find_nodes(pd.Index(ids.to_numpy())) for ids in (origins, destinations))
    return distances_m(run.network.routes(), *ends)


def _there_s(run: Tables, rides: pd.DataFrame) -> np.ndarray:
    """Return when each ride's driver came to its first node: by a move, or by setting out there."""
    arrivals_s = run.moves.groupby(["vehicle_id", "move"])["end_s"].min()
    last_moves = rides["from_move"].fillna(0).astype(np.int64) - 1
    arrived_s = arrivals_s.reindex(pd.MultiIndex.from_arrays([rides["vehicle_id"], last_moves]))
    window_s = on_grid_s(run.scenario.dispatch.window_s)
    start_s = run.vehicles.set_index("vehicle_id")["start_time_s"].reindex(rides["vehicle_id"])
    return np.where(last_moves < 0, np.ceil(start_s / window_s) * window_s, arrived_s)


def _detours(run: Tables, max_detour_m: float) -> Check:
    drivers = run.vehicles[run.vehicles["end_node"].notna()]
    driven_m = run.moves.groupby("vehicle_id")["distance_m"].sum()
    driven_m = driven_m.reindex(drivers["vehicle_id"], fill_value=0.0)
    trips = drivers["start_time_s"], drivers["start_node"], drivers["end_node"]
    _, own_m = HourlyPaths(run).between(*trips, np.inf)
    detours_m = driven_m.to_numpy() - own_m
    return check(
        "no driver's detour is longer than max_detour_m",
        drivers.assign(detour_m=detours_m),
        detours_m > max_detour_m + LENGTH_TOLERANCE_M + 1e-5 * own_m,
        "vehicle {vehicle_id} drives {detour_m:.2f} m more than its own trip",
    )
