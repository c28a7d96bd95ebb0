"""The metrics of summary.json, worked out from the tables once they are written."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from fleetsim.compiled import FlagArray, FloatArray
from fleetsim.demand.requests import Demand
from fleetsim.results.blocks import RequestColumns, table_blocks
from fleetsim.results.folder import FORMAT_VERSION
from fleetsim.results.hours import counted_from_s
from fleetsim.results.policies import METRICS
from fleetsim.results.result import Tables
from fleetsim.results.revenue import revenue_metrics

_PERCENTILES = (50, 90, 95, 99)


def summarise(run: Tables, demand: Demand) -> dict[str, Any]:
    """Return the summary. A metric that is undefined, such as a mean of nothing, is `None`."""
    from_s = counted_from_s(run.scenario)
    requests = RequestColumns(run, from_s)
    served, rejected = ~np.isnan(requests["pickup_time_s"]), _is_rejected(requests)
    rides = int(served.sum())
    on_time = served & ~_is_late(requests, run.scenario.summary.on_time_wait_s)
    passenger_s = np.nansum(requests["ride_s"] * requests["party_size"])
    fleet = _fleet_metrics(run, from_s)
    cost = fleet["operating_cost"]
    policy_metrics = METRICS.get(run.scenario.dispatch.policy)
    return {
        "format_version": FORMAT_VERSION,
        "requests": len(served),
        "served": rides,
        "rejected": int(rejected.sum()),
        **_withdrawals(requests, ~served & ~rejected),
        "skipped": len(demand.skipped),
        "outside_span": demand.outside_span,
        "added": demand.added,
        "warm_up_requests": requests.left_out,
        "service_rate": ratio(rides, (served | rejected).sum()),
        "served_passengers": int(requests["party_size"][served].sum()),
        "served_direct_time_share": ratio(
            requests["direct_time_s"][served].sum(),
            requests["direct_time_s"][served | rejected].sum(),
        ),
        **_spread("wait_s", requests["wait_s"][served]),
        **_spread("delay_s", requests["delay_s"][served]),
        **_spread("in_vehicle_delay_s", requests["in_vehicle_delay_s"][served]),
        **_walking(run, requests, served),
        "shared_rate": ratio(requests["shared"].sum(), rides),
        "on_time_rate": ratio(on_time.sum(), rides),
        "late": int((requests["late_s"] > 0).sum()),
        "max_late_s": float(requests["late_s"][served].max(initial=0.0)),
        **_by_wheelchair(requests, served, rejected, on_time),
        "mean_passengers": ratio(passenger_s, fleet["vehicle_hours"] * 3600),
        **fleet,
        **revenue_metrics(run, from_s),
        "rides_per_vehicle_hour": ratio(rides, fleet["vehicle_hours"]),
        "cost_per_ride": None if cost is None else ratio(cost, rides),
        **(policy_metrics(run) if policy_metrics else {}),
        "reject_reasons": _tally(requests.blocks("reject_reason")),
        "skip_reasons": _tally([demand.skipped["reason"]]),
    }


def ratio(part: float, whole: float) -> float | None:
    """Divide, or return `None` where there is nothing to divide by."""
    return float(part / whole) if whole > 0 else None


def _is_rejected(requests: RequestColumns) -> FlagArray:
    blocks = [(block == "rejected").to_numpy() for block in requests.blocks("status")]
    return np.concatenate([np.empty(0, np.bool_), *blocks])


def _is_late(requests: RequestColumns, on_time_wait_s: float) -> FlagArray:
    return np.asarray((requests["late_s"] > 0) | (requests["wait_s"] > on_time_wait_s))


def _withdrawals(requests: RequestColumns, backed_out: FlagArray) -> dict[str, int]:
    if "no_show_time_s" not in requests:
        return {}
    no_shows = int(np.isfinite(requests["no_show_time_s"]).sum())
    return {"cancelled": int(backed_out.sum()) - no_shows, "no_shows": no_shows}


def _walking(run: Tables, requests: RequestColumns, served: FlagArray) -> dict[str, float | None]:
    walk_s = requests["walk_s"][served]
    metrics = {"mean_walk_s": _mean(walk_s)}
    if run.scenario.service.max_walk_s > 0 or requests["max_walk_s"].any() or walk_s.any():
        walk_m = _walked_m(run, requests)[served]
        metrics |= {"walking_rate": _mean(walk_s > 0), "mean_walk_m": _mean(walk_m)}
        for name, values in (("p95_walk_s", walk_s), ("p95_walk_m", walk_m)):
            metrics[name] = float(np.percentile(values, 95)) if len(values) else None
    return metrics


def _walked_m(run: Tables, requests: RequestColumns) -> FloatArray:
    legs = table_blocks(run, "legs", ["request_id", "mode", "distance_m"])
    walks = [block[block["mode"] == "walk"] for block in legs]
    if not walks:
        return np.zeros(len(requests["walk_s"]))
    total_m = pd.concat(walks).groupby("request_id")["distance_m"].sum()
    own_m = [total_m.reindex(ids, fill_value=0.0) for ids in requests.blocks("request_id")]
    return np.concatenate([np.empty(0), *own_m])


def _by_wheelchair(
    requests: RequestColumns, served: FlagArray, rejected: FlagArray, on_time: FlagArray
) -> dict[str, float | None]:
    """Return the service that parties with a wheelchair got, and that the others got."""
    if "wheelchairs" not in requests:
        return {}
    has_wheelchair = requests["wheelchairs"] > 0
    metrics: dict[str, float | None] = {}
    for group, members in (("wheelchair", has_wheelchair), ("ambulatory", ~has_wheelchair)):
        rode = members & served
        own = {
            "requests": int(members.sum()),
            "served": int(rode.sum()),
            "service_rate": _mean(served[members & (served | rejected)]),
            "mean_wait_s": _mean(requests["wait_s"][rode]),
            "mean_ride_s": _mean(requests["ride_s"][rode]),
            "on_time_rate": _mean(on_time[rode]),
        }
        metrics |= {f"{group}_{name}": value for name, value in own.items()}
    return metrics


def _mean(values: np.ndarray) -> float | None:
    return ratio(np.nansum(values), (~np.isnan(values)).sum())


def _spread(name: str, values: np.ndarray) -> dict[str, float | None]:
    labels = [f"mean_{name}", *(f"p{rank}_{name}" for rank in _PERCENTILES), f"max_{name}"]
    # A rider who asked only for an arrival has no wait and no delay.
    values = values[~np.isnan(values)]
    if len(values) == 0:
        return dict.fromkeys(labels)
    numbers = [values.mean(), *np.percentile(values, [*_PERCENTILES, 100], overwrite_input=True)]
    return dict(zip(labels, map(float, numbers), strict=True))


def _fleet_metrics(run: Tables, from_s: float) -> dict[str, Any]:
    vehicles = run.table("vehicles", ["distance_m", "empty_distance_m", "rebalance_distance_m"])
    driven_m = vehicles.sum().to_numpy() - _driven_before_m(run, from_s)
    total_km, empty_km, rebalance_km = (driven_m.round(2) / 1000).tolist()
    hours, overtime = run.table("vehicles", ["vehicle_hours", "overtime_hours"]).sum().tolist()
    rates = run.scenario.summary
    return {
        "vehicles": len(vehicles),
        "mean_vehicle_km": ratio(total_km, len(vehicles)),
        "total_vehicle_km": total_km,
        "empty_vehicle_km": empty_km,
        "rebalance_vehicle_km": rebalance_km,
        "vehicle_hours": hours,
        "overtime_hours": overtime,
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


def _tally(blocks: Iterable[pd.Series]) -> dict[str, int]:
    """Count reasons, the commonest first."""
    counts = Counter[str]()
    for block in blocks:
        counts.update({str(reason): int(count) for reason, count in block.value_counts().items()})
    return dict(Counter(dict(sorted(counts.items()))).most_common())
