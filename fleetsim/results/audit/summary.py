"""Every metric of the summary, worked out again from tables that the other rules vouch for."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from fleetsim.results.audit.findings import Check, Metrics, check, per
from fleetsim.results.audit.hours import fleet_hours, warmed_up_s
from fleetsim.results.audit.kinds import has_first_metrics_only, is_billed_by_windows
from fleetsim.results.audit.views import all_shifts, no_show_waits, shift_of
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
    served, rejected = (requests[requests["status"] == status] for status in ("served", "rejected"))
    fleet, served_s = _fleet(run), served["direct_time_s"].sum()
    metrics = {
        "requests": len(requests),
        "served": len(served),
        "rejected": len(rejected),
        "warm_up_requests": len(run.requests) - len(requests),
        "service_rate": per(len(served), len(served) + len(rejected)),
        "served_direct_time_share": per(served_s, served_s + rejected["direct_time_s"].sum()),
        **_distributions(served),
        "mean_walk_s": per(served["walk_s"].sum(), len(served)),
        "shared_rate": per(served["shared"].sum(), len(served)),
        "late": int((served["late_s"] > 0).sum()),
        "max_late_s": served["late_s"].max() if len(served) else 0.0,
        "mean_passengers": per(
            (served["party_size"] * served["ride_s"]).sum() / 3600, fleet["vehicle_hours"]
        ),
        "reject_reasons": rejected["reject_reason"].value_counts().to_dict(),
        **fleet,
        **_rest_of_input(run),
    }
    if "cancel_time_s" in requests:
        for metric, status in (("cancelled", "cancelled"), ("no_shows", "no_show")):
            metrics[metric] = int((requests["status"] == status).sum())
    if has_first_metrics_only(run):
        return metrics
    cost = fleet["operating_cost"]
    return metrics | {
        "served_passengers": served["party_size"].sum(),
        "on_time_rate": _on_time_rate(run, served),
        "rides_per_vehicle_hour": per(len(served), fleet["vehicle_hours"]),
        "cost_per_ride": None if cost is None else per(cost, len(served)),
        **_revenue(run),
        **_walking(run, requests, served),
        **(_groups(run, requests) if "wheelchairs" in requests else {}),
    }


def _on_time_rate(run: StoredRun, served: pd.DataFrame) -> float | None:
    is_prompt = served["wait_s"].fillna(0) <= run.scenario.summary.on_time_wait_s
    return per((is_prompt & (served["late_s"] == 0)).sum(), len(served))


def _walking(run: StoredRun, requests: pd.DataFrame, served: pd.DataFrame) -> Metrics:
    may_walk = (requests[["max_walk_s", "walk_s"]] > 0).any(axis=None)
    if not may_walk and run.scenario.service.max_walk_s == 0:
        return {}
    by_request_m = run.legs[run.legs["mode"] == "walk"].groupby("request_id")["distance_m"].sum()
    walks_m = served["request_id"].map(by_request_m).fillna(0).sort_values().to_numpy()
    walks_s = served["walk_s"].sort_values().to_numpy()
    return {
        "walking_rate": per((walks_s > 0).sum(), len(served)),
        "mean_walk_m": per(walks_m.sum(), len(served)),
        "p95_walk_s": _percentile(walks_s, 0.95) if len(served) else None,
        "p95_walk_m": _percentile(walks_m, 0.95) if len(served) else None,
    }


def _groups(run: StoredRun, requests: pd.DataFrame) -> Metrics:
    metrics: Metrics = {}
    for name, condition in (("wheelchair", "wheelchairs > 0"), ("ambulatory", "wheelchairs == 0")):
        group = requests.query(condition)
        served, rejected = group[group["status"] == "served"], (group["status"] == "rejected").sum()
        metrics |= {
            f"{name}_requests": len(group),
            f"{name}_served": len(served),
            f"{name}_service_rate": per(len(served), len(served) + rejected),
            f"{name}_mean_wait_s": per(served["wait_s"].sum(), served["wait_s"].count()),
            f"{name}_mean_ride_s": per(served["ride_s"].sum(), len(served)),
            f"{name}_on_time_rate": _on_time_rate(run, served),
        }
    return metrics


def _revenue(run: StoredRun) -> Metrics:
    from_s, shifts, moves = warmed_up_s(run), all_shifts(run), run.moves
    calls = pd.concat([run.legs[run.legs["mode"] == "ride"], no_show_waits(run)])
    spans = calls.groupby(shift_of(shifts, calls)).agg({"start_s": "min", "end_s": "max"})
    spans = spans.reindex(shifts.index)
    own = spans.iloc[shift_of(shifts, moves)].set_axis(moves.index)
    earns = (moves["start_s"] >= own["start_s"]) & (moves["end_s"] <= own["end_s"])
    km = moves["distance_m"].where(moves["start_s"] >= from_s, 0) / 1000

    def hours(start_s: pd.Series, end_s: pd.Series) -> float:
        return float((end_s - start_s.clip(lower=from_s)).clip(lower=0).sum()) / 3600

    rests = (
        shifts[end].clip(spans["start_s"], spans["end_s"]).where(spans["start_s"].notna())
        for end in ("break_from_s", "break_until_s")
    )
    return {
        "revenue_hours": hours(spans["start_s"], spans["end_s"]) - hours(*rests),
        "revenue_km": km[earns].sum(),
        "deadhead_hours": hours(moves["start_s"][~earns], moves["end_s"][~earns]),
        "deadhead_km": km[~earns].sum(),
    }


def _distributions(served: pd.DataFrame) -> Metrics:
    metrics: Metrics = {}
    for name in ("wait_s", "delay_s", "in_vehicle_delay_s"):
        values = served[name].dropna().sort_values().to_numpy()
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
