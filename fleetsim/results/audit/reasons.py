"""The reasons for a rejection that follow from the inputs alone."""

from typing import Any

import numpy as np
import pandas as pd

from fleetsim.results.audit.findings import TIME_TOLERANCE_S, Check, check
from fleetsim.results.audit.kinds import has_own_ride_limits, has_taxis_on_call
from fleetsim.results.audit.views import full_requests, full_vehicles
from fleetsim.results.stored import StoredRun
from fleetsim.scenario import Scenario

_DWELL_ROUNDING_S = 0.05


def last_chance_s(requests: pd.DataFrame) -> pd.Series:
    """Return the latest pickup that keeps the limits of each of `full_requests`."""
    allowed_s = requests[["max_wait_s", "max_delay_s"]].min(axis="columns")
    by_arrival_s = requests["arrive_by_s"] - requests["direct_time_s"]
    return (requests["request_time_s"] + allowed_s).clip(upper=by_arrival_s.fillna(np.inf))


def released_s(requests: pd.DataFrame, scenario: Scenario) -> pd.Series:
    """Return from when the dispatcher may know of each request."""
    held_until_s = requests["request_time_s"] - scenario.service.booking_horizon_s
    return requests["booking_time_s"].clip(lower=held_until_s).clip(lower=0)


def gives_up_s(requests: pd.DataFrame, scenario: Scenario) -> pd.Series:
    """Return until when each rider waits to be given a vehicle."""
    return released_s(requests, scenario) + scenario.service.give_up_s


def are_true(run: StoredRun) -> Check:
    """Return the rule that the first reason which surely holds is given, and none that cannot."""
    requests = full_requests(run)
    reason = requests["reject_reason"].fillna("")
    # One who cancels before the dispatcher sees them is given no reason.
    is_settled = requests["cancel_time_s"] <= requests["seen_time_s"]
    is_wrong = pd.Series(False, requests.index)
    causes = _causes(run, requests)
    for cause, (must, may) in causes.items():
        is_settled |= (reason == cause) & may
        is_wrong |= must & ~is_settled
    # A user's dispatcher may give any reason.
    if ":" not in run.scenario.dispatch.policy:
        is_wrong |= reason.isin(list(causes)) & ~is_settled
    return check(
        "a reason about seats or limits is given where it is true, and only there",
        requests,
        is_wrong,
        "request {request_id}, a party of {party_size} seen at {seen_time_s} s, is {status} with "
        "the reason {reject_reason}",
    )


def _causes(run: StoredRun, requests: pd.DataFrame) -> dict[str, tuple[Any, Any]]:
    """Return, in the order in which they come first, for whom each reason must and may hold."""
    policy, chairs = run.scenario.dispatch.policy, requests["wheelchairs"]
    kinds = full_vehicles(run)[["capacity", "wheelchair_spaces"]].drop_duplicates().to_numpy()
    if has_taxis_on_call(run):
        kinds = np.array([[run.scenario.fleet.capacity, 0]])
    has_spaces, fits = np.zeros((2, len(requests)), np.bool_)
    for seats, spaces in kinds:
        has_spaces |= chairs <= spaces
        fits |= (chairs <= spaces) & (requests["party_size"] - chairs <= seats)
    has_none = np.full(len(requests), len(kinds) == 0)
    excess_s, has_limit = _least_excess_s(run, requests), _has_own_times(run, requests)
    spare_s = last_chance_s(requests) - requests["seen_time_s"]
    patience_s = gives_up_s(requests, run.scenario) - requests["seen_time_s"]
    # A buffer ends a request's wait sooner.
    surely_s = spare_s - run.scenario.dispatch.buffer_s * (patience_s >= 0)
    # These policies reject nobody themselves, so a request stays open until something runs out.
    waited = (requests["status"] == "rejected") & (policy in ("rtv", "insertion"))
    return {
        "no_vehicles": (has_none, has_none),
        "no_wheelchair_space": (~has_spaces, ~has_spaces),
        "party_too_large": (~fits, ~fits),
        # One who walks may need less than the direct drive.
        "cannot_arrive_in_time": (
            has_limit & (excess_s > _DWELL_ROUNDING_S) & (requests["max_walk_s"] == 0),
            (has_limit | has_own_ride_limits(run)) & (excess_s > -_DWELL_ROUNDING_S),
        ),
        "gave_up": (
            (patience_s < surely_s - TIME_TOLERANCE_S)
            & (waited | (patience_s < -TIME_TOLERANCE_S)),
            patience_s < spare_s + TIME_TOLERANCE_S,
        ),
        # RSVP's riders also wait for their pool.
        "limit_ends_before_dispatch": (
            spare_s < -TIME_TOLERANCE_S,
            (spare_s <= TIME_TOLERANCE_S) | (policy == "rsvp"),
        ),
    }


def _has_own_times(run: StoredRun, requests: pd.DataFrame) -> pd.Series:
    """Tell who surely has a time of arrival, or a ride limit of their own."""
    service = run.scenario.service
    has_any = requests[["arrive_after_s", "arrive_by_s"]].notna().any(axis="columns")
    if service.max_ride_ratio is None and service.max_ride_extra_s is None:
        has_any |= np.isfinite(requests["max_ride_s"])
    return has_any


def _least_excess_s(run: StoredRun, requests: pd.DataFrame) -> pd.Series:
    """Return by how much each rider misses a limit in a vehicle of their own, door to door."""
    service, time_s = run.scenario.service, requests["request_time_s"]
    ride_s = requests["direct_time_s"] + service.dwell_s
    ride_s += service.dwell_per_rider_s * requests["party_size"]
    ride_s += service.wheelchair_dwell_s * requests["wheelchairs"]
    due_s = time_s + requests["direct_time_s"] + requests["max_delay_s"]
    arrival_s = np.fmax(time_s + ride_s, requests["arrive_after_s"])
    # One who may not arrive yet is picked up as late as they allow, and waits on board.
    on_board_s = np.fmax(ride_s, requests["arrive_after_s"] - time_s - requests["max_wait_s"])
    late_s = arrival_s - np.fmin(due_s, requests["arrive_by_s"])
    return pd.Series(np.maximum(late_s, on_board_s - requests["max_ride_s"]))
