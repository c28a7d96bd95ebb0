"""Days of bookings, planned and not: `FLEETSIM_DATA=... python -m benchmarks.planned`.

`day` is 1,000 bookings and 50 vans. `town` is 8 vans with every rule and same-day requests, and
`traffic` is that town with two rush hours. `noise` is the town with drives that vary, and with
buffers. Name some of them to run only those.
"""

import math
import sys
import time
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import fleetsim
from fleetsim.network.loading import load_network
from studies.harness import Targets, data_folder

HOUR_S = 3600
SERVICE = {
    "service.max_wait_s": 1200,
    "service.max_delay_s": 2100,
    "service.dwell_s": 60,
    "service.max_ride_ratio": 1.5,
    "service.max_ride_extra_s": 600,
    "rebalance.policy": "none",
}
RUSH_HOURS = [1] * 7 + [0.75, 0.6, 0.8] + [0.9] * 6 + [0.7, 0.6, 0.8] + [1] * 5
PLANNED = {"dispatch.policy": "planned"}
INSERTION = {"dispatch.policy": "insertion", "service.booking_horizon_s": HOUR_S}
EFFICIENT = {"dispatch.objective": "efficient"}
TOWN_POLICIES: dict[str, dict[str, Any]] = {
    "planned": PLANNED,
    "planned, distance": PLANNED | {"dispatch.objective": "distance"},
    "insertion": INSERTION | EFFICIENT,
    "rtv": {"service.booking_horizon_s": HOUR_S} | EFFICIENT,
}


class Case(NamedTuple):
    """The tables of a day."""

    network: fleetsim.Network
    requests: pd.DataFrame
    vehicles: pd.DataFrame


def case_of(network: fleetsim.Network, count: int, vans: int, seed: int = 0) -> Case:
    """Draw a day of bookings, made the day before: two peaks, and 40% to or from a few centres."""
    rng, ids = np.random.default_rng(seed), np.asarray(network.node_ids)
    peaks = rng.normal(rng.choice([8.2, 16.3], count), 0.8)
    hours = np.where(rng.random(count) < 0.5, peaks, rng.uniform(6.5, 18, count)).clip(6.5, 18)
    home, away = rng.choice(ids, (2, count), replace=2 * count > len(ids))
    centres = rng.choice(np.setdiff1d(ids, home), 3 + count // 200)
    away = np.where((rng.random(count) < 0.4) | (home == away), rng.choice(centres, count), away)
    requests = pd.DataFrame({"time": np.round(hours * 60) * 60, "booking_time": 0.0})
    requests["origin_node"] = np.where(hours < 12, home, away)
    requests["destination_node"] = np.where(hours < 12, away, home)
    vehicles = pd.DataFrame({"vehicle_id": range(vans), "capacity": 6}).assign(
        start_node=centres[0], depot_node=centres[0], start_time="06:00", end_time="19:00"
    )
    return Case(network, requests, vehicles.assign(return_by="20:00"))


def town(seed: int) -> Case:
    """A grid of 7 km with wheelchairs, appointments and breaks. 30% ask on the day."""
    grid = {"generate": "grid", "rows": 24, "columns": 24, "block_m": 300}
    settings = fleetsim.Scenario.from_settings({"network": grid}).network
    case, rng = case_of(load_network(settings), 300, 8, seed), np.random.default_rng([seed, 1])
    requests, (same_day, appointment, wheelchair) = case.requests, rng.random((3, 300))
    notice_s = rng.choice([0, 900, HOUR_S], 300)
    requests["booking_time"] = (requests["time"] - notice_s).where(same_day < 0.3, 0)
    requests["arrive_by"] = (requests["time"] + 2400).where(
        (same_day >= 0.3) & (appointment < 0.25)
    )
    requests["time"] = requests["time"].where(requests["arrive_by"].isna())
    requests["wheelchairs"] = (wheelchair < 0.12).astype(int)
    rest = {"break_s": 1800, "break_start": "11:00", "break_end": "13:30"}
    return case._replace(vehicles=case.vehicles.assign(wheelchair_spaces=[0, 2] * 4, **rest))


def measure(case: Case, settings: dict[str, Any]) -> dict[str, float]:
    """Run a case on one thread, and audit it."""
    scenario, began_s = fleetsim.Scenario.from_settings(SERVICE | settings), time.process_time()
    result = fleetsim.run(scenario, **case._asdict(), threads=1)
    figures = {"cpu_s": time.process_time() - began_s, "broken": len(result.audit().failures)}
    keys = ("served", "total_vehicle_km", "mean_delay_s", "late", "max_late_s")
    return {key: result.summary[key] for key in keys} | figures


def compare(cases: list[Case], policies: dict[str, dict[str, Any]]) -> pd.DataFrame:
    """Print and return each policy's means over `cases`."""
    runs = {name: [measure(case, each) for case in cases] for name, each in policies.items()}
    table = pd.DataFrame({name: pd.DataFrame(rows).mean() for name, rows in runs.items()}).T
    print(table.round(1).to_string(), flush=True)
    return table


def large_day(targets: Targets) -> None:
    """Plan 1,000 bookings for 50 vans, beside insertion with several horizons."""
    network = fleetsim.Network.load(data_folder() / "san-francisco")
    network = network.with_times(network.edges["travel_time_s"].to_numpy() / 0.55)
    network.routes()
    policies = {"planned": PLANNED}
    for horizon_s in (900, HOUR_S, math.inf):
        insertion = {**INSERTION, "service.booking_horizon_s": horizon_s}
        policies[f"insertion, horizon {horizon_s}"] = insertion
        policies[f"  efficient, horizon {horizon_s}"] = insertion | EFFICIENT
    table = compare([case_of(network, 1000, 50)], policies)
    ours, others = table.iloc[0], table.iloc[1:]
    targets.check("The day, CPU s", ours["cpu_s"], at_most=130)
    targets.check("Served, over insertion", ours["served"] - others["served"].max(), at_least=0)
    distance = ours["total_vehicle_km"] / others["total_vehicle_km"].min()
    targets.check("Distance, as a share of insertion's least", distance, at_most=1)
    targets.check("Rules broken", table["broken"].sum(), at_most=0)


def small_town(targets: Targets, settings: dict[str, Any]) -> None:
    """Run the town under each policy, with three seeds."""
    cases = [town(seed) for seed in range(3)]
    table = compare(cases, {name: each | settings for name, each in TOWN_POLICIES.items()})
    gain = table["served"].iloc[0] - table["served"].iloc[2:].max()
    targets.check("Served, over the better of the others", gain, at_least=0)
    targets.check("Rules broken", table["broken"].sum(), at_most=0)


def noisy_town(targets: Targets) -> None:
    """Show what noise costs each policy in the town, and what a buffer buys back."""
    cases = [town(seed) for seed in range(3)]
    for name in ("planned", "insertion", "rtv"):
        noisy = TOWN_POLICIES[name] | {"network.time_noise": 0.2}
        buffers = {f"{name}, buffer {s} s": noisy | {"dispatch.buffer_s": s} for s in (0, 120, 300)}
        table = compare(cases, buffers)
        targets.check("Change in late riders", table["late"].diff().max(), at_most=0)
        targets.check("Rules broken", table["broken"].sum(), at_most=0)


def main() -> None:
    """Measure, and exit with 1 if a target is missed."""
    targets, names = Targets(), sys.argv[1:] or ["day", "town", "traffic", "noise"]
    for policy in ("planned", "insertion", "rtv"):  # to compile
        case = town(0)
        measure(case._replace(requests=case.requests[:20]), {"dispatch.policy": policy})
    if "day" in names:
        large_day(targets)
    if "town" in names:
        small_town(targets, {})
    if "traffic" in names:
        small_town(targets, {"network.hourly_speed_factors": RUSH_HOURS})
    if "noise" in names:
        noisy_town(targets)
    targets.finish()


if __name__ == "__main__":
    main()
