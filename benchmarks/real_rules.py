"""What an operator's rules cost: `FLEETSIM_DATA=... python -m benchmarks.real_rules`."""

import math
from statistics import median

import fleetsim
from studies.harness import Targets, manhattan, timings, warm_up

HOUR = {"time.start": "18:00", "time.end": "19:00", "rebalance.policy": "unserved"}
REAL_RULES = {
    "demand.booked_share": 0.2,
    "fleet.capacity": 6,
    "service.max_wait_s": 600,
    "service.max_delay_s": 900,
    "service.dwell_s": 30,
    "service.dwell_per_rider_s": 5,
    "service.max_ride_ratio": 1.5,
    "service.max_ride_extra_s": 300,
}
_FULL_SEARCH = {"dispatch.many_bookings": math.inf}
_REPEATS = 3


def main() -> None:
    """Measure, and exit with 1 if a target is missed."""
    targets = Targets()
    warm_up()
    # In turns, so that a slow spell of the machine falls on both.
    runs = [
        [fleetsim.run(manhattan(HOUR | rules), threads=1) for rules in ({}, REAL_RULES)]
        for _ in range(_REPEATS)
    ]
    paper_s, real_s = (
        median(timings(result)["simulate_s"] for result in results)
        for results in zip(*runs, strict=True)
    )
    result = runs[0][1]
    targets.note("The hour under the paper's rules, on one thread, s", paper_s)
    targets.note("The hour under real rules, s", real_s)
    targets.check("Real rules over the paper's", real_s / paper_s, at_most=6)
    targets.check("Served, %", 100 * result.summary["service_rate"], at_least=99.95)
    targets.check("Mean wait, s", result.summary["mean_wait_s"], at_most=95)
    targets.note("solver_delay_gap, %", 100 * result.summary["solver_delay_gap"])
    targets.check("Rules broken in the audit", len(result.audit().failures), at_most=0)
    full = fleetsim.run(manhattan(HOUR | REAL_RULES | _FULL_SEARCH), threads=1)
    targets.note(
        "With many_bookings = inf, over the paper's", timings(full)["simulate_s"] / paper_s
    )
    targets.note("  Served, %", 100 * full.summary["service_rate"])
    targets.note("  Mean wait, s", full.summary["mean_wait_s"])
    targets.finish()


if __name__ == "__main__":
    main()
