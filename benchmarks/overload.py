"""The hardest windows: `FLEETSIM_DATA=... python -m benchmarks.overload`."""

import numpy as np
import pandas as pd

import fleetsim
from studies.harness import Targets, manhattan, timings, warm_up

LONG_WAITS = {"service.max_wait_s": 420, "service.max_delay_s": 840}
HARDEST_ROW = {"fleet.size": 1440, "fleet.capacity": 10, **LONG_WAITS}
ONE_SEAT = {"fleet.size": 720, "fleet.capacity": 1, **LONG_WAITS}
TOO_FEW = {"fleet.size": 200, "time.start": "17:00", "time.end": "20:00", **LONG_WAITS}
EVENING = {"time.start": "17:45", "time.end": "18:20"}
BURST_S, BURST_SIZE = 18 * 3600, 2000


def check(targets: Targets, name: str, result: fleetsim.Result, mean_s: float = 0.1) -> None:
    """Check that a run kept its rules, and that its windows were quick."""
    wall = timings(result)
    targets.note(f"{name}: served, %", 100 * result.summary["service_rate"])
    targets.check(f"{name}: mean window, s", wall["mean_window_s"], at_most=mean_s)
    targets.check(f"{name}: slowest window, s", wall["max_window_s"], at_most=2)
    targets.check(f"{name}: rules broken", len(result.audit().failures), at_most=0)


def burst(targets: Targets) -> None:
    """Add a crowd at the evening's busiest corner, bound for where the others go."""
    usual = fleetsim.run(manhattan(EVENING)).requests.rename(columns={"request_time_s": "time"})
    usual = usual[["time", "origin_node", "destination_node"]]
    corner = usual["origin_node"].mode()[0]
    crowd = usual[usual["destination_node"] != corner].sample(BURST_SIZE, random_state=0)
    trips = pd.concat([usual, crowd.assign(time=BURST_S, origin_node=corner)])
    result = fleetsim.run(manhattan(EVENING), requests=trips.assign(request_id=range(len(trips))))
    check(targets, "Burst", result)
    served = result.requests["status"] == "served"
    in_crowd = result.requests["request_id"] >= len(usual)
    targets.note("Burst: served of the crowd", np.count_nonzero(served & in_crowd))
    targets.note("Burst: served of the others, %", 100 * served[~in_crowd].mean())


def main() -> None:
    """Measure, and exit with 1 if a target is missed."""
    targets = Targets()
    warm_up()
    check(targets, "1,440 ten-seaters at 420 s", fleetsim.run(manhattan(HARDEST_ROW)))
    check(targets, "720 one-seaters at 420 s", fleetsim.run(manhattan(ONE_SEAT)))
    check(targets, "200 vehicles in the evening", fleetsim.run(manhattan(TOO_FEW)))
    burst(targets)
    targets.finish()


if __name__ == "__main__":
    main()
