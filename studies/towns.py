"""Rebalancing where demand is sparse: a few vans, and a few hundred requests a day.

    FLEETSIM_DATA=... python -m studies.towns

It prints the table of docs/on-demand.md, and exits with 1 if rebalancing does harm.
"""

from itertools import product

import fleetsim
from studies.harness import Targets

TOWN = {
    "network": {"path": "san-francisco", "speed_factor": 0.55},
    "demand": {"generate": "uniform", "requests_per_day": 300},
    "fleet": {"size": 20, "capacity": 6},
    "service": {"max_wait_s": 300, "max_delay_s": 900},
}
GRID = {
    "demand.generate": ["uniform", "commute"],
    "fleet.size": [8, 20],
    "rebalance.policy": ["none", "unserved", "forecast", "every_window"],
}
SEEDS = 5


def main() -> None:
    """Print the mean of the seeds, and check it against leaving vehicles where they are."""
    targets = Targets()
    scenario = fleetsim.Scenario.from_settings(TOWN)
    runs = fleetsim.sweep(scenario, GRID, seeds=SEEDS, threads=1).runs
    metrics = runs.set_index([*GRID, "seed"])[["service_rate", "total_vehicle_km"]].sort_index()
    print(metrics.groupby(list(GRID)).mean().round(3).unstack().to_string())
    for kind, size, policy in product(
        GRID["demand.generate"], GRID["fleet.size"], ["unserved", "forecast"]
    ):
        moved, still = metrics.loc[kind, size, policy], metrics.loc[kind, size, "none"]
        points = 100 * (moved - still)["service_rate"]
        times = (moved / still)["total_vehicle_km"]
        name = f"{kind}, {size} vans, {policy}"
        targets.check(f"{name}: points over none", points.mean(), at_least=-3)
        targets.note("  the lowest of any seed", points.min())
        targets.check("  times the distance", times.mean(), at_most=1.5)
        targets.note("  the highest of any seed", times.max())
    targets.finish()


if __name__ == "__main__":
    main()
