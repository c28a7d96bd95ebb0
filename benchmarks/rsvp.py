"""Matching 60-trip LaGuardia pools on the 264,346-node New York graph, on one thread.

    python -m benchmarks.rsvp

Each pool is 60 successive requests of one hour, and is timed from its requests to its routes.
"""

import time

import numpy as np

import fleetsim
from benchmarks.measure import yardstick_s
from fleetsim.dispatch.rsvp.matchmaker import Matchmaker
from fleetsim.engine.inputs import load_inputs
from fleetsim.network.units import cost_time_s
from studies.harness import SCENARIOS, Targets, data_folder

POOL_SIZE = 60
MAX_POOL_S = 0.2


def main() -> None:
    """Print each figure beside its target, and exit with 1 on a miss."""
    scenario = fleetsim.Scenario.load(SCENARIOS / "rsvp-laguardia.toml", data=data_folder())
    inputs, seats = load_inputs(scenario), scenario.fleet.capacity
    hub_map, requests = inputs.policy.hub_map, inputs.demand.requests
    requests = requests[requests["party_size"] <= seats]
    spare_s = requests["max_delay_ratio"] * cost_time_s(hub_map.direct[requests["destination"]])
    pools = np.arange(len(requests) // POOL_SIZE * POOL_SIZE, dtype=np.int32).reshape(-1, POOL_SIZE)

    def times_s(pools: np.ndarray, max_group: int = 2) -> list[float]:
        matchmaker = Matchmaker(
            hub_map, scenario.dispatch.model_copy(update={"max_group": max_group})
        )
        taken_s = []
        for pool in pools:
            started = time.process_time()
            matchmaker.match(requests, pool, spare_s[pool], seats)
            taken_s.append(time.process_time() - started)
        return taken_s

    times_s(
        pools[:1, :10], max_group=3
    )  # Compiles the kernels, and loads the index and the solver.
    pairs_s, yardstick = times_s(pools), yardstick_s()
    targets = Targets()
    targets.note("Yardstick, s", yardstick)
    targets.check(f"Slowest of {len(pools)} pools, CPU s", max(pairs_s), at_most=MAX_POOL_S)
    targets.note("Median pool, CPU s", np.median(pairs_s))
    targets.note("Median pool, yardsticks", np.median(pairs_s) / yardstick)
    for size in (3, 4):
        targets.note(f"Median pool with groups of {size}, CPU s", np.median(times_s(pools, size)))
    targets.finish()


if __name__ == "__main__":
    main()
