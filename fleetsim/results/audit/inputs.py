"""The rules that tie the requests and the vehicles to the scenario that they came from.

The folder does not hold the user's files, so what only those can tell is taken as stated.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fleetsim.results.audit.findings import TIME_TOLERANCE_S, Check, check
from fleetsim.results.audit.kinds import has_taxis_on_call
from fleetsim.results.stored import StoredRun

_CLOCK_CHANGE_S = 3600
_LIMITS = ("max_wait_s", "max_delay_s", "max_delay_ratio", "max_walk_s")


def checks(run: StoredRun) -> Iterator[Check]:
    """Yield the outcome of each rule."""
    yield from _requests(run)
    yield _reasons(run)
    yield from _vehicles(run)


def last_chance_s(requests: pd.DataFrame) -> pd.Series:
    """Return the latest pickup that keeps each request's limits."""
    return requests["request_time_s"] + requests[["max_wait_s", "max_delay_s"]].min(axis="columns")


def _requests(run: StoredRun) -> Iterator[Check]:
    requests, scenario = run.requests, run.scenario
    time_s, span = requests["request_time_s"], scenario.time
    yield check(
        "each request is a trip in the time span, booked no later than its time",
        requests,
        ~time_s.between(span.start_s - _CLOCK_CHANGE_S, span.end_s + _CLOCK_CHANGE_S)
        | (requests["booking_time_s"] > time_s + TIME_TOLERANCE_S)
        | (requests["origin_node"] == requests["destination_node"])
        | (requests["party_size"] < 1),
        "request {request_id}: {party_size} from node {origin_node} to {destination_node} at "
        "{request_time_s} s, booked at {booking_time_s} s",
    )
    # Only a table can give a request limits of its own.
    own = run.skipped.attrs.get("own_limits", _LIMITS) if scenario.demand.path else ()
    is_wrong = (requests[list(_LIMITS)] < 0).any(axis="columns")
    for limit in set(_LIMITS) - set(own):
        is_wrong |= requests[limit] != getattr(scenario.service, limit)
    if scenario.demand.willing_share in (0, 1):
        is_wrong |= requests["willing"] != bool(scenario.demand.willing_share)
    if scenario.demand.party_size:
        is_wrong |= requests["party_size"] != scenario.demand.party_size
    yield check(
        "each request has the scenario's terms, or limits of its own from a table",
        requests,
        is_wrong,
        "request {request_id} has "
        + ", ".join(f"{name} {{{name}}}" for name in (*_LIMITS, "willing", "party_size")),
    )


def _reasons(run: StoredRun) -> Check:
    """Check the three reasons for a rejection that follow from the inputs alone."""
    requests, dispatch = run.requests, run.scenario.dispatch
    seats = [run.scenario.fleet.capacity] if has_taxis_on_call(run) else run.vehicles["capacity"]
    spare_s = last_chance_s(requests) - requests["seen_time_s"]
    causes: dict[str, Any] = {
        "no_vehicles": np.full(len(requests), len(seats) == 0),
        "party_too_large": requests["party_size"] > max(seats, default=np.inf),
        "limit_ends_before_dispatch": spare_s < -TIME_TOLERANCE_S,
    }
    reason = requests["reject_reason"].fillna("")
    due = pd.Series("", requests.index)
    for cause, holds in causes.items():
        due[holds & (due == "")] = cause
    is_wrong = (due != "") & (reason != due)
    # A user's dispatcher may give any reason, and RSVP's riders also wait for their pool.
    if ":" not in dispatch.policy:
        may_run_out = (spare_s <= TIME_TOLERANCE_S) | (dispatch.policy == "rsvp")
        is_excused = (reason == "limit_ends_before_dispatch") & may_run_out
        is_wrong |= (due == "") & reason.isin(list(causes)) & ~is_excused
    return check(
        "a reason about seats or limits is given where it is true, and only there",
        requests,
        is_wrong,
        "request {request_id}, a party of {party_size} seen at {seen_time_s} s, is {status} with "
        "the reason {reject_reason}",
    )


def _vehicles(run: StoredRun) -> Iterator[Check]:
    vehicles, fleet = run.vehicles, run.scenario.fleet
    has_end = np.isfinite(vehicles["end_time_s"])
    is_wrong = (vehicles["capacity"] < 0) | (vehicles["start_time_s"] < 0)
    is_wrong |= vehicles["end_time_s"] <= vehicles["start_time_s"]
    is_wrong |= vehicles["depot_node"].notna() & ~has_end
    is_wrong |= vehicles["end_node"].notna() != (
        run.scenario.dispatch.policy in ("carpool", "meeting_points")
    )
    if fleet.path is None:
        is_wrong |= (vehicles["capacity"] != fleet.capacity) | has_end
        if fleet.driver_share is None:
            is_wrong |= (vehicles["start_time_s"] != 0) | vehicles["max_riders"].notna()
        if fleet.size is not None:
            is_wrong |= len(vehicles) != fleet.size
    yield check(
        "the vehicles are such as the scenario describes",
        vehicles.assign(count=len(vehicles)),
        is_wrong,
        "vehicle {vehicle_id}, one of {count}, has {capacity} seats, works from {start_time_s} to "
        "{end_time_s} s, and has the depot {depot_node} and the destination {end_node}",
    )
