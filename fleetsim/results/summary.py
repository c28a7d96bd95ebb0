"""The figures of summary.json, worked out from the tables once they are written."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from fleetsim.demand.requests import Demand
from fleetsim.results.folder import FORMAT_VERSION
from fleetsim.results.policies import FIGURES
from fleetsim.results.result import Tables

_PERCENTILES = (50, 90, 95, 99)


def summarise(run: Tables, demand: Demand) -> dict[str, Any]:
    """Return the summary. A figure that is undefined, such as a mean of nothing, is `None`."""
    served = _column(run, "status") == "served"
    direct_s = _column(run, "direct_time_s")
    skipped = run.table("skipped", ["reason"])["reason"]
    policy_figures = FIGURES.get(run.scenario.dispatch.policy)
    return {
        "format_version": FORMAT_VERSION,
        "requests": len(served),
        "served": int(served.sum()),
        "rejected": int((~served).sum()),
        "skipped": len(skipped),
        "outside_span": demand.outside_span,
        "added": demand.added,
        "service_rate": ratio(served.sum(), len(served)),
        "served_direct_time_share": ratio(direct_s[served].sum(), direct_s.sum()),
        **_spread("wait_s", _column(run, "wait_s")[served]),
        **_spread("delay_s", _column(run, "delay_s")[served]),
        **_spread("in_vehicle_delay_s", _column(run, "in_vehicle_delay_s")[served]),
        "shared_rate": ratio(_column(run, "shared").sum(), served.sum()),
        **_fleet_figures(run),
        **(policy_figures(run) if policy_figures else {}),
        "reject_reasons": _tally(_column(run, "reject_reason")),
        "skip_reasons": _tally(skipped),
    }


def ratio(part: float, whole: float) -> float | None:
    """Divide, or return `None` where there is nothing to divide by."""
    return float(part / whole) if whole > 0 else None


def _column(run: Tables, name: str) -> pd.Series:
    return run.table("requests", [name])[name]


def _spread(name: str, values: pd.Series) -> dict[str, float | None]:
    figures = {f"mean_{name}": ratio(values.sum(), len(values))}
    for label, rank in (*((f"p{rank}", rank) for rank in _PERCENTILES), ("max", 100)):
        figures[f"{label}_{name}"] = float(np.percentile(values, rank)) if len(values) else None
    return figures


def _fleet_figures(run: Tables) -> dict[str, Any]:
    vehicles = run.table("vehicles", ["distance_m", "empty_distance_m", "rebalance_distance_m"])
    total_km, empty_km, rebalance_km = (vehicles.sum() / 1000).tolist()
    span_s = _column(run, "arrival_time_s").max() - _column(run, "request_time_s").min()
    return {
        "vehicles": len(vehicles),
        "mean_passengers": ratio(_passenger_time_s(run), len(vehicles) * span_s),
        "mean_vehicle_km": ratio(total_km, len(vehicles)),
        "total_vehicle_km": total_km,
        "empty_vehicle_km": empty_km,
        "rebalance_vehicle_km": rebalance_km,
    }


def _passenger_time_s(run: Tables) -> float:
    """Add up the time in vehicles. Requests and legs were written in matching row groups."""
    total_s = 0.0
    with (
        pq.ParquetFile(run.path / "requests.parquet") as requests_file,
        pq.ParquetFile(run.path / "legs.parquet") as legs_file,
    ):
        for group in range(legs_file.num_row_groups):
            parties = requests_file.read_row_group(group, ["request_id", "party_size"]).to_pandas()
            columns = ["request_id", "mode", "start_s", "end_s"]
            legs = legs_file.read_row_group(group, columns).to_pandas()
            rides = legs[legs["mode"] == "ride"].merge(parties, on="request_id")
            total_s += float(((rides["end_s"] - rides["start_s"]) * rides["party_size"]).sum())
    return total_s


def _tally(reasons: pd.Series) -> dict[str, int]:
    counts = reasons.value_counts().sort_index().sort_values(ascending=False, kind="stable")
    return {str(reason): int(count) for reason, count in counts.items()}
