"""The limits that plans are held to, which `dispatch.buffer_s` puts inside the riders' own."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fleetsim.results.audit.findings import TIME_TOLERANCE_S, Check, check
from fleetsim.results.audit.paths import on_grid_s
from fleetsim.results.audit.views import full_requests
from fleetsim.results.stored import StoredRun


def planning_limits(run: StoredRun) -> pd.DataFrame:
    """Return, beside each request, the latest `pickup_s` and `arrival_s` and longest `ride_s`."""
    requests, service = full_requests(run), run.scenario.service
    time_s, direct_s = requests["request_time_s"], requests["direct_time_s"]
    limits = pd.DataFrame(
        {
            "pickup_s": time_s + requests["max_wait_s"],
            "arrival_s": np.fmin(
                time_s + direct_s + requests["max_delay_s"], requests["arrive_by_s"]
            ),
            "ride_s": requests["max_ride_s"],
        }
    )
    if run.scenario.dispatch.buffer_s == 0:
        return limits
    ride_s = direct_s + on_grid_s(service.dwell_s)
    ride_s += on_grid_s(service.dwell_per_rider_s) * requests["party_size"]
    ride_s += on_grid_s(service.wheelchair_dwell_s) * requests["wheelchairs"]
    pickup_s, after_s = np.maximum(time_s, requests["seen_time_s"]), requests["arrive_after_s"]
    at_best = pd.DataFrame(
        {
            "pickup_s": np.fmax(pickup_s, after_s - limits["ride_s"]),
            "arrival_s": np.fmax(pickup_s + ride_s, after_s),
            "ride_s": np.fmax(ride_s, after_s - limits["pickup_s"]),
        }
    )
    return limits - ((limits - at_best) / 2).clip(0, run.scenario.dispatch.buffer_s)


def checks(run: StoredRun, excuses: pd.DataFrame) -> Iterator[Check]:
    """Yield the rule of the buffer, if the run has one."""
    if run.scenario.dispatch.buffer_s == 0:
        return
    requests, limits = run.requests, planning_limits(run)
    columns = {"pickup_time_s": "pickup_s", "arrival_time_s": "arrival_s", "ride_s": "ride_s"}
    real = requests[list(columns)].rename(columns=columns)
    is_over = (real > np.maximum(limits, excuses[limits.columns]) + TIME_TOLERANCE_S).any(axis=1)
    yield check(
        "no plan uses up a rider's buffer_s",
        requests.join(limits.add_prefix("last_")),
        is_over | (requests["promised_pickup_s"] > limits["pickup_s"] + TIME_TOLERANCE_S),
        "request {request_id} is promised {promised_pickup_s} s, gets in at {pickup_time_s} s, "
        "arrives at {arrival_time_s} s and rides {ride_s} s; the buffer allows {last_pickup_s}, "
        "{last_arrival_s} and {last_ride_s} s",
    )
