"""What RTV's default limits on work cost, against much wider ones.

FLEETSIM_DATA=... python -m studies.work_limits
"""

import pandas as pd

import fleetsim
from studies.harness import Targets, manhattan, timings, warm_up

WIDE = {
    "dispatch.max_vehicles_per_request": 120,
    "dispatch.max_exhaustive_riders": 6,
    "dispatch.max_trips_per_vehicle": 2000,
    "dispatch.max_solver_columns": 3000,
    "dispatch.max_solver_nodes": 1000,
    "dispatch.solver_gap": 0,
}
METRICS = ["service_rate", "mean_wait_s", "mean_delay_s", "solver_delay_gap", "solver_request_gap"]


def main() -> None:
    """Print a row for each fleet and set of limits, and exit with 1 if an audit fails."""
    targets = Targets()
    warm_up()
    cases = {
        (name, size): {"fleet.size": size, **limits}
        for name, limits in (("wide", WIDE), ("default", {}))
        for size in (2000, 1440)
    }
    swept = fleetsim.sweep(manhattan({}), list(cases.values()), threads=1)
    results = [swept.result(run_id) for run_id in swept.runs["run_id"]]
    table = swept.runs[METRICS].set_index(pd.MultiIndex.from_tuples(cases))
    table["simulate_s"] = [timings(result)["simulate_s"] for result in results]
    print(table.round(5).to_string())
    targets.check("Runs that fail the audit", sum(not one.audit() for one in results), at_most=0)
    targets.finish()


if __name__ == "__main__":
    main()
