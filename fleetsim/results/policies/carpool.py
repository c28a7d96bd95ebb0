"""Carpooling's own metrics."""

import numpy as np
import pandas as pd

from fleetsim.network.routing import distances_m
from fleetsim.results.result import Tables
from fleetsim.scenario.dispatch.carpool import CarpoolSettings


def metrics(run: Tables) -> dict[str, float | None]:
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


def _settings(run: Tables) -> CarpoolSettings:
    assert isinstance(run.scenario.dispatch, CarpoolSettings)
    return run.scenario.dispatch


def _direct_m(run: Tables, origins: pd.Series, destinations: pd.Series) -> np.ndarray:
    ends = (run.network.find_nodes(pd.Index(ids.to_numpy())) for ids in (origins, destinations))
    return distances_m(run.network.routes(), *ends)
