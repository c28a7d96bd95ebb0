"""Every metric of the summary, worked out again from tables that the other rules vouch for."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from fleetsim.results.audit.findings import Check, Metrics, check, per
from fleetsim.results.audit.hours import fleet_hours, warmed_up_s
from fleetsim.results.audit.kinds import is_billed_by_windows
from fleetsim.results.stored import StoredRun

_ABSENT = "absent"


def matches_tables(run: StoredRun, of_policy: Metrics) -> Check:
    """Return the rule that the summary has the right metrics, and no others."""
    true = _flat({**_metrics(run), **of_policy})
    stated = _flat(run.summary)
    del stated["format_version"]
    rows = [(name, stated.get(name, _ABSENT), true.get(name, _ABSENT)) for name in true | stated]
    return check(
        "the summary matches the tables",
        pd.DataFrame(rows, columns=["metric", "stated", "true"], dtype=object),
        [not _agree(one, other) for _, one, other in rows],
        "{metric} is {stated}, and by the tables it is {true}",
    )


def _flat(metrics: Mapping[str, Any]) -> dict[str, Any]:
    """Give each reason's count a name of its own."""
    flat: dict[str, Any] = {}
    for name, value in metrics.items():
        if isinstance(value, dict):
            flat |= {f"{name}.{reason}": count for reason, count in value.items()}
            value = "a count by reason"
        flat[name] = value
    return flat


def _agree(stated: Any, true: Any) -> bool:
    if true is None or isinstance(true, str):
        return bool(stated == true != _ABSENT)
    return type(stated) in (int, float) and math.isclose(stated, true, rel_tol=1e-9, abs_tol=1e-7)


def _metrics(run: StoredRun) -> dict[str, Any]:
    requests = run.requests[run.requests["request_time_s"] >= warmed_up_s(run)]
    is_served = requests["status"] == "served"
    served, fleet = requests[is_served], _fleet(run)
    return {
        "requests": len(requests),
        "served": len(served),
        "rejected": len(requests) - len(served),
        "warm_up_requests": len(run.requests) - len(requests),
        "service_rate": per(len(served), len(requests)),
        "served_direct_time_share": per(
            served["direct_time_s"].sum(), requests["direct_time_s"].sum()
        ),
        **_distributions(served),
        "mean_walk_s": per(served["walk_s"].sum(), len(served)),
        "shared_rate": per(served["shared"].sum(), len(served)),
        "late": int((served["late_s"] > 0).sum()),
        "max_late_s": served["late_s"].max() if len(served) else 0.0,
        "mean_passengers": per(
            (served["party_size"] * served["ride_s"]).sum() / 3600, fleet["vehicle_hours"]
        ),
        "reject_reasons": requests["reject_reason"][~is_served].value_counts().to_dict(),
        **fleet,
        **_rest_of_input(run),
    }


def _distributions(served: pd.DataFrame) -> Metrics:
    metrics: Metrics = {}
    for name in ("wait_s", "delay_s", "in_vehicle_delay_s"):
        values = served[name].sort_values().to_numpy()
        metrics[f"mean_{name}"] = per(values.sum(), len(values))
        for label, share in (("p50", 0.5), ("p90", 0.9), ("p95", 0.95), ("p99", 0.99), ("max", 1)):
            metrics[f"{label}_{name}"] = _percentile(values, share) if len(values) else None
    return metrics


def _percentile(ascending: Any, share: float) -> float:
    """Interpolate between the two values on either side."""
    rank = share * (len(ascending) - 1)
    below, above = float(ascending[math.floor(rank)]), float(ascending[math.ceil(rank)])
    return below + (above - below) * (rank % 1)


def _fleet(run: StoredRun) -> dict[str, Any]:
    moves = run.moves[run.moves["start_s"] >= warmed_up_s(run)]
    km, hours, rates = moves["distance_m"] / 1000, fleet_hours(run), run.scenario.summary
    metrics = {
        "vehicles": len(run.vehicles),
        "total_vehicle_km": km.sum(),
        "mean_vehicle_km": per(km.sum(), len(run.vehicles)),
        "empty_vehicle_km": km[moves["purpose"] != "carry"].sum(),
        "rebalance_vehicle_km": km[moves["purpose"] == "rebalance"].sum(),
        **hours,
    }
    for name, per_km, per_hour in (
        ("operating_cost", rates.cost_per_km, rates.cost_per_hour),
        ("co2_kg", rates.co2_kg_per_km, rates.co2_kg_per_hour),
    ):
        amount = per_km * km.sum() + per_hour * hours["vehicle_hours"]
        metrics[name] = amount if per_km + per_hour > 0 else None
    return metrics


def _rest_of_input(run: StoredRun) -> dict[str, Any]:
    """Rows outside the span and copies are not listed, but counted beside the skipped rows."""
    counts: Mapping[Any, Any] = run.summary if is_billed_by_windows(run) else run.skipped.attrs
    return {
        "skipped": len(run.skipped),
        "skip_reasons": run.skipped["reason"].value_counts().to_dict(),
        "outside_span": counts.get("outside_span", _ABSENT),
        "added": counts.get("added", _ABSENT) if run.scenario.demand.scale > 1 else 0,
    }
