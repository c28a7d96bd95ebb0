"""The promise of a service that takes bookings: a yes or a no, at once.

That no yes is taken back is a rule of every policy, in `riders`.
"""

from collections.abc import Iterator

import numpy as np

from fleetsim.results.audit.findings import TICK_S, Check, check
from fleetsim.results.audit.reasons import released_s
from fleetsim.results.audit.views import full_requests
from fleetsim.results.stored import StoredRun

_RAN_OUT = ("not_chosen", "gave_up")


def checks(run: StoredRun) -> Iterator[Check]:
    """Yield the outcome of each rule."""
    if not run.scenario.dispatch.plans_ahead:
        return
    requests, windows = full_requests(run), run.windows
    seen_s = requests["seen_time_s"]
    is_refused = (requests["status"] == "rejected") & ~requests["reject_reason"].isin(_RAN_OUT)
    is_answered = (requests["assigned_time_s"] == seen_s) | is_refused
    is_answered |= requests["cancel_time_s"] <= seen_s
    yield check(
        "each request gets a yes or a no when it is made",
        requests,
        ~is_answered | (seen_s > released_s(requests, run.scenario) + TICK_S),
        "request {request_id} is {status}: booked {booking_time_s} s, seen {seen_time_s} s, "
        "assigned {assigned_time_s} s",
    )
    # The tables do not tell when a request was refused, but one that is left waiting shows here.
    so_far = np.searchsorted(np.sort(seen_s[is_refused]), windows["time_s"], "right")
    yield check(
        "no request is left open without a vehicle",
        windows,
        windows["open_requests"] > windows["assigned"] + np.diff(so_far, prepend=0),
        "at {time_s} s {open_requests} requests are open, and {assigned} have a vehicle",
    )
