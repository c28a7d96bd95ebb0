"""The metrics of summary.json, worked out from the tables once they are written."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from fleetsim.demand.requests import Demand
from fleetsim.results.folder import FORMAT_VERSION
from fleetsim.results.hours import counted_from_s
from fleetsim.results.policies import METRICS
from fleetsim.results.result import Tables

_PERCENTILES = (50, 90, 95, 99)


def summarise(run: Tables, demand: Demand) -> dict[str, Any]:
    """Return the summary. A metric that is undefined, such as a mean of nothing, is `None`."""
    from_s = counted_from_s(run.scenario)
    counted = _column(run, "request_time_s") >= from_s

    def column(name: str) -> np.ndarray:
        return np.asarray(_column(run, name)[counted])

    served = ~np.isnan(column("pickup_time_s"))
    passenger_s = np.nansum(column("ride_s") * column("party_size"))
    fleet = _fleet_metrics(run, from_s)
    policy_metrics = METRICS.get(run.scenario.dispatch.policy)
    return {
        "format_version": FORMAT_VERSION,
        "requests": len(served),
        "served": int(served.sum()),
        "rejected": int((~served).sum()),
        "skipped": len(demand.skipped),
        "outside_span": demand.outside_span,
        "added": demand.added,
        "warm_up_requests": int((~counted).sum()),
        "service_rate": ratio(served.sum(), len(served)),
        "served_direct_time_share": ratio(
            column("direct_time_s")[served].sum(), column("direct_time_s").sum()
        ),
        **_spread("wait_s", column("wait_s")[served]),
        **_spread("delay_s", column("delay_s")[served]),
        **_spread("in_vehicle_delay_s", column("in_vehicle_delay_s")[served]),
        "mean_walk_s": ratio(column("walk_s").sum(), served.sum()),
        "shared_rate": ratio(column("shared").sum(), served.sum()),
        "late": int((column("late_s") > 0).sum()),
        "max_late_s": float(column("late_s")[served].max(initial=0.0)),
        "mean_passengers": ratio(passenger_s, fleet["vehicle_hours"] * 3600),
        **fleet,
        **(policy_metrics(run) if policy_metrics else {}),
        "reject_reasons": _tally(_reject_reasons(run, counted)),
        "skip_reasons": _tally([demand.skipped["reason"]]),
    }


def ratio(part: float, whole: float) -> float | None:
    """Divide, or return `None` where there is nothing to divide by."""
    return float(part / whole) if whole > 0 else None


def _column(run: Tables, name: str) -> np.ndarray:
    """Read a column of the requests a block at a time, which takes far less memory."""
    with pq.ParquetFile(run.path / "requests.parquet") as file:
        kind = file.schema_arrow.field(name).type.to_pandas_dtype()
        values, end = np.empty(file.metadata.num_rows, kind), 0
        for group in range(file.num_row_groups):
            block = file.read_row_group(group, [name], use_threads=False)[name].to_numpy()
            values[end : end + len(block)] = block
            end += len(block)
    return values


def _reject_reasons(run: Tables, counted: np.ndarray) -> Iterator[pd.Series]:
    with pq.ParquetFile(run.path / "requests.parquet") as file:
        for group in range(file.num_row_groups):
            block = file.read_row_group(group, ["reject_reason"])["reject_reason"].to_pandas()
            yield block[counted[: len(block)]]
            counted = counted[len(block) :]


def _spread(name: str, values: np.ndarray) -> dict[str, float | None]:
    labels = [f"mean_{name}", *(f"p{rank}_{name}" for rank in _PERCENTILES), f"max_{name}"]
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
