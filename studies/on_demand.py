"""Insertion, the paper's RTV and the tuned RTV on the same days, and what walking gains.

FLEETSIM_DATA=... python -m studies.on_demand
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

import fleetsim
from studies.harness import SCENARIOS, Targets, timings

TUNED = {"dispatch.objective": "efficient", "rebalance.policy": "forecast"}
POLICIES = {"insertion": {"dispatch.policy": "insertion"}, "RTV": {}, "tuned RTV": TUNED}
WALKS = {f"{walk_s} s": {**TUNED, "service.max_walk_s": walk_s} for walk_s in (0, 60, 120)}
WALKING_SPAN = {"time.start": "07:00", "time.end": "09:00"}

METRICS = [
    "service_rate",
    "served_direct_time_share",
    "mean_wait_s",
    "mean_in_vehicle_delay_s",
    "mean_walk_s",
    "mean_vehicle_km",
]


def compare(
    file: str, cases: Mapping[str, Mapping[str, Any]], targets: Targets, **span: str
) -> pd.DataFrame:
    """Run and audit each case on one thread, and print a row for each."""
    scenario = fleetsim.Scenario.load(SCENARIOS / file, span)
    sweep = fleetsim.sweep(scenario, list(cases.values()), threads=1)
    rows = []
    for run_id in sweep.runs["run_id"]:
        result = sweep.result(run_id)
        rows.append(
            {
                **{metric: result.summary[metric] for metric in METRICS},
                "simulate_s": timings(result)["simulate_s"],
                "audit": result.audit().passed,
            }
        )
    table = pd.DataFrame(rows, index=list(cases))
    targets.missed |= not table["audit"].all()
    print(f"\n{file} {span or ''}\n{table.round(4).to_string()}", flush=True)
    return table


def main() -> None:
    """Print every table, and exit with 1 if an audit fails or a target is missed."""
    targets = Targets()
    for file in ("demo.toml", "san-francisco.toml"):
        compare(file, POLICIES, targets)
    manhattan = compare("manhattan.toml", POLICIES, targets).to_dict("index")
    tuned = manhattan["tuned RTV"]
    compare("manhattan.toml", WALKS, targets, **WALKING_SPAN)
    targets.check("RTV: served, %", 100 * manhattan["RTV"]["service_rate"], at_least=91.1)
    targets.check("Tuned: served, %", 100 * tuned["service_rate"], at_least=96.5)
    targets.check("Tuned: mean wait, s", tuned["mean_wait_s"], at_most=153)
    targets.check("Tuned: mean in-vehicle delay, s", tuned["mean_in_vehicle_delay_s"], at_most=152)
    targets.check("Tuned: distance a vehicle, km", tuned["mean_vehicle_km"], at_most=330)
    gap = tuned["service_rate"] - tuned["served_direct_time_share"]
    targets.check("Tuned: service rate over served direct time, points", 100 * gap, at_most=1.5)
    targets.finish()


if __name__ == "__main__":
    main()
