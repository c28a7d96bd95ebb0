"""The figures of summary.json, worked out from the tables once they are written."""

from typing import Any

import numpy as np
import pandas as pd

from fleetsim.demand.requests import Demand
from fleetsim.results.folder import FORMAT_VERSION
from fleetsim.results.policies import FIGURES
from fleetsim.results.result import Tables

_PERCENTILES = (50, 90, 95, 99)


def summarise(run: Tables, demand: Demand) -> dict[str, Any]:
    """Return the summary. A figure that is undefined, such as a mean of nothing, is `None`."""
    warm_up_s = run.scenario.summary.warm_up_s
    from_s = run.scenario.time.start_s + warm_up_s if warm_up_s else -np.inf
    counted = run.table("requests", ["request_time_s"])["request_time_s"] >= from_s

    def column(name: str) -> pd.Series:
        return run.table("requests", [name])[name][counted]

    served = column("status") == "served"
    direct_s, late_s = column("direct_time_s"), column("late_s")
    skipped = run.table("skipped", ["reason"])["reason"]
    passenger_s = (column("ride_s") * column("party_size")).sum()
    fleet = _fleet_figures(run, from_s)
    policy_figures = FIGURES.get(run.scenario.dispatch.policy)
    return {
        "format_version": FORMAT_VERSION,
        "requests": len(served),
        "served": int(served.sum()),
        "rejected": int((~served).sum()),
        "skipped": len(skipped),
        "outside_span": demand.outside_span,
        "added": demand.added,
        "warm_up_requests": int((~counted).sum()),
        "service_rate": ratio(served.sum(), len(served)),
        "served_direct_time_share": ratio(direct_s[served].sum(), direct_s.sum()),
        **_spread("wait_s", column("wait_s")[served]),
        **_spread("delay_s", column("delay_s")[served]),
        **_spread("in_vehicle_delay_s", column("in_vehicle_delay_s")[served]),
        "mean_walk_s": ratio(column("walk_s").sum(), served.sum()),
        "shared_rate": ratio(column("shared").sum(), served.sum()),
        "late": int((late_s > 0).sum()),
        "max_late_s": float(late_s[served].to_numpy().max(initial=0.0)),
        "mean_passengers": ratio(passenger_s, fleet["vehicle_hours"] * 3600),
        **fleet,
        **(policy_figures(run) if policy_figures else {}),
        "reject_reasons": _tally(column("reject_reason")),
        "skip_reasons": _tally(skipped),
    }


def ratio(part: float, whole: float) -> float | None:
    """Divide, or return `None` where there is nothing to divide by."""
    return float(part / whole) if whole > 0 else None


def _spread(name: str, values: pd.Series) -> dict[str, float | None]:
    labels = [f"mean_{name}", *(f"p{rank}_{name}" for rank in _PERCENTILES), f"max_{name}"]
    if len(values) == 0:
        return dict.fromkeys(labels)
    figures = [values.mean(), *np.percentile(values, [*_PERCENTILES, 100])]
    return dict(zip(labels, map(float, figures), strict=True))


def _fleet_figures(run: Tables, from_s: float) -> dict[str, Any]:
    vehicles = run.table("vehicles", ["distance_m", "empty_distance_m", "rebalance_distance_m"])
    driven_m = vehicles.sum().to_numpy() - _driven_before_m(run, from_s)
    total_km, empty_km, rebalance_km = (driven_m.round(2) / 1000).tolist()
    # The count at each window holds until the next.
    windows = run.table("windows")
    in_service = windows.filter(like="vehicles_").sum(axis=1)
    lasts_s = windows["time_s"].clip(lower=from_s).diff().shift(-1)
    hours = float((in_service * lasts_s).sum() / 3600)
    rates = run.scenario.summary
    return {
        "vehicles": len(vehicles),
        "mean_vehicle_km": ratio(total_km, len(vehicles)),
        "total_vehicle_km": total_km,
        "empty_vehicle_km": empty_km,
        "rebalance_vehicle_km": rebalance_km,
        "vehicle_hours": hours,
        "operating_cost": _at_rates(total_km, hours, rates.cost_per_km, rates.cost_per_hour),
        "co2_kg": _at_rates(total_km, hours, rates.co2_kg_per_km, rates.co2_kg_per_hour),
    }


def _driven_before_m(run: Tables, time_s: float) -> list[float]:
    """Return the whole, empty and rebalancing distance of the moves that start before `time_s`."""
    if time_s == -np.inf:
        return [0.0] * 3
    moves = pd.read_parquet(
        run.path / "moves.parquet",
        columns=["distance_m", "passengers", "purpose"],
        filters=[("start_s", "<", time_s)],
    )
    parts = moves, moves[moves["passengers"] == 0], moves[moves["purpose"] == "rebalance"]
    return [part["distance_m"].sum() for part in parts]


def _at_rates(km: float, hours: float, per_km: float, per_hour: float) -> float | None:
    return km * per_km + hours * per_hour if per_km or per_hour else None


def _tally(reasons: pd.Series) -> dict[str, int]:
    counts = reasons.value_counts().sort_index().sort_values(ascending=False, kind="stable")
    return {str(reason): int(count) for reason, count in counts.items()}
