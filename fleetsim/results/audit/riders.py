"""The rules about each rider's journey, worked out from the legs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fleetsim.results.audit.findings import TIME_TOLERANCE_S, Check, check, differ
from fleetsim.results.audit.kinds import has_own_ride_limits
from fleetsim.results.audit.paths import FastestPaths, on_grid_s
from fleetsim.results.audit.reasons import released_s
from fleetsim.results.audit.views import full_requests
from fleetsim.results.stored import StoredRun
from fleetsim.scenario import Scenario


def checks(run: StoredRun, paths: FastestPaths, excuses: pd.DataFrame) -> Iterator[Check]:
    """Yield the outcome of each rule."""
    legs = run.legs.assign(
        request=pd.Index(run.requests["request_id"]).get_indexer(run.legs["request_id"])
    )
    legs = legs.sort_values(["request", "leg"], ignore_index=True)
    requests = full_requests(run).assign(**_journeys(run.requests, legs, paths))
    requests = _with_limits(run, requests)
    yield from _outcomes(requests, may_back_out="cancel_time_s" in run.requests)
    yield _bookings(requests, run.scenario)
    yield _promises(requests, run.scenario)
    yield from _chains(requests, legs)
    yield from _limits(requests, excuses)
    if "arrive_by_s" in run.requests:
        yield from _arrivals(requests, excuses)
    yield from _reported(requests)


def _journeys(
    requests: pd.DataFrame, legs: pd.DataFrame, paths: FastestPaths
) -> dict[str, pd.Series]:
    """Return what really happened to each request, as `true_` columns."""
    rides, walks = (legs[legs["mode"] == mode] for mode in ("ride", "walk"))
    index = pd.RangeIndex(len(requests))
    ride_count = rides.groupby("request").size().reindex(index, fill_value=0)
    pickup_s = rides.groupby("request")["start_s"].min().reindex(index)
    arrival_s = legs.groupby("request")["end_s"].max().reindex(index)
    walk_s = (walks["end_s"] - walks["start_s"]).groupby(walks["request"]).sum()
    return {
        "rides": ride_count,
        "true_direct_time_s": pd.Series(paths.direct_s),
        "true_pickup_time_s": pickup_s,
        "true_arrival_time_s": arrival_s,
        "true_wait_s": pickup_s - requests["request_time_s"],
        "true_delay_s": arrival_s - requests["request_time_s"] - paths.direct_s,
        "true_in_vehicle_delay_s": arrival_s - pickup_s - paths.direct_s,
        "true_ride_s": (rides["end_s"] - rides["start_s"])
        .groupby(rides["request"])
        .sum()
        .reindex(index),
        "true_walk_s": walk_s.reindex(index, fill_value=0.0),
        "true_transfers": (ride_count - 1).clip(lower=0),
    }


def _outcomes(requests: pd.DataFrame, *, may_back_out: bool) -> Iterator[Check]:
    served, rejected = (requests["status"] == status for status in ("served", "rejected"))
    has_reason = requests["reject_reason"].fillna("") != ""
    travelled = requests["true_arrival_time_s"].notna()
    backed_out = requests["status"].isin(["cancelled", "no_show"]) & may_back_out
    is_sound = served & (requests["rides"] > 0) & ~has_reason
    is_sound |= ~travelled & ((rejected & has_reason) | (backed_out & ~has_reason))
    yield check(
        "a request is served, with a ride, or rejected, with a reason",
        requests,
        ~is_sound,
        "request {request_id} is {status}, with {rides} rides and the reason {reject_reason}",
    )
    yield check(
        "nobody who was promised a pickup is rejected",
        requests,
        rejected & requests["promised_pickup_s"].notna(),
        "request {request_id} was promised {promised_pickup_s} s",
    )


def _chains(requests: pd.DataFrame, legs: pd.DataFrame) -> Iterator[Check]:
    own = requests.iloc[legs["request"]].reset_index(drop=True)
    is_first = legs["request"] != legs["request"].shift()
    is_last = legs["request"] != legs["request"].shift(-1)
    before = legs.iloc[np.arange(len(legs)) - 1].reset_index(drop=True)
    legs = legs.assign(
        rider_at=before["to_node"].where(~is_first, own["origin_node"]),
        rider_free_s=before["end_s"].where(~is_first, own["request_time_s"]),
        destination_node=own["destination_node"],
    )
    yield check(
        "each leg starts where the rider is",
        legs,
        (legs["from_node"] != legs["rider_at"])
        | (legs["leg"] != legs.groupby("request").cumcount()),
        "request {request_id}, leg {leg}, starts at node {from_node}; the rider is at {rider_at}",
    )
    in_order = legs["start_s"] >= legs["rider_free_s"] - TIME_TOLERANCE_S
    yield check(
        "each leg starts after the request and the leg before",
        legs,
        ~(in_order & (legs["end_s"] >= legs["start_s"])),
        "request {request_id}, leg {leg}, is {start_s} to {end_s} s; the rider is free at "
        "{rider_free_s} s",
    )
    yield check(
        "each journey ends at its destination",
        legs,
        is_last & (legs["to_node"] != legs["destination_node"]),
        "request {request_id} ends at node {to_node}, not at {destination_node}",
    )


def _with_limits(run: StoredRun, requests: pd.DataFrame) -> pd.DataFrame:
    """Add the limits that follow from the direct drive, and how far any limit was missed."""
    service = run.scenario.service
    direct_s, ratio = requests["true_direct_time_s"], requests["max_delay_ratio"]
    max_ride_s = direct_s * (service.max_ride_ratio or 1) + (service.max_ride_extra_s or 0)
    if service.max_ride_ratio is None and service.max_ride_extra_s is None:
        max_ride_s += np.inf
    if has_own_ride_limits(run):
        max_ride_s = requests["max_ride_s"].where(requests["max_ride_s"] >= 0, max_ride_s)
    over_s = np.maximum(
        requests["true_wait_s"] - requests["max_wait_s"],
        requests["true_delay_s"] - requests["max_delay_s"],
    )
    over_s = np.fmax(over_s, requests["true_arrival_time_s"] - requests["arrive_by_s"])
    return requests.assign(
        by_ratio_s=(ratio * direct_s).where(np.isfinite(ratio), np.inf),
        true_max_ride_s=max_ride_s,
        true_late_s=np.maximum(np.maximum(over_s, requests["true_ride_s"] - max_ride_s), 0),
    )


def _bookings(requests: pd.DataFrame, scenario: Scenario) -> Check:
    known_s = released_s(requests, scenario) - TIME_TOLERANCE_S
    seen_s = requests["seen_time_s"]
    in_time = seen_s.between(known_s, known_s + scenario.dispatch.window_s + 0.01)
    return check(
        "a request is dispatched from its booking on, and not before",
        requests,
        ~in_time
        | _is_between_windows(seen_s, scenario)
        | (requests["assigned_time_s"] < seen_s)
        | (requests["true_pickup_time_s"] < seen_s),
        "request {request_id}: booked {booking_time_s} s, seen {seen_time_s} s, assigned "
        "{assigned_time_s} s",
    )


def _is_between_windows(time_s: pd.Series, scenario: Scenario) -> pd.Series:
    """Tell at which times no dispatcher was called."""
    at_any_time = getattr(scenario.dispatch, "immediate", False)
    return (time_s % float(on_grid_s(scenario.dispatch.window_s)) > 0) & (not at_any_time)


def _promises(requests: pd.DataFrame, scenario: Scenario) -> Check:
    assigned_s, promised_s = requests["assigned_time_s"], requests["promised_pickup_s"]
    is_sound = promised_s.between(
        np.maximum(assigned_s, requests["request_time_s"]) - TIME_TOLERANCE_S,
        requests["request_time_s"] + requests["max_wait_s"] + TIME_TOLERANCE_S,
    )
    is_sound &= np.isfinite(promised_s) & ~(assigned_s > requests["true_pickup_time_s"])
    had_vehicle = (requests["rides"] > 0) | (requests["status"] == "no_show")
    had_vehicle |= (requests["status"] == "cancelled") & (assigned_s.notna() | promised_s.notna())
    is_sound &= ~_is_between_windows(assigned_s, scenario)
    return check(
        "a rider was given a vehicle at a dispatch, and promised a pickup within max_wait_s",
        requests,
        np.where(had_vehicle, ~is_sound, assigned_s.notna()),
        "request {request_id} is {status}: assigned {assigned_time_s} s, promised "
        "{promised_pickup_s} s",
    )


def _limits(requests: pd.DataFrame, excuses: pd.DataFrame) -> Iterator[Check]:
    wait_s = excuses["pickup_s"] - requests["request_time_s"]
    delay_s = excuses["arrival_s"] - requests["request_time_s"] - requests["true_direct_time_s"]
    for rule, column, limit, excused_s in (
        ("nobody waits longer than max_wait_s", "true_wait_s", "max_wait_s", wait_s),
        ("nobody is delayed more than max_delay_s", "true_delay_s", "max_delay_s", delay_s),
        (
            "nobody rides longer than max_ride_s",
            "true_ride_s",
            "true_max_ride_s",
            excuses["ride_s"],
        ),
        (
            "nobody is delayed more than max_delay_ratio",
            "true_in_vehicle_delay_s",
            "by_ratio_s",
            -np.inf,
        ),
        ("nobody walks longer than max_walk_s", "true_walk_s", "max_walk_s", -np.inf),
    ):
        allowed_s = np.maximum(requests[limit], excused_s)
        yield check(
            rule,
            requests,
            (requests["rides"] > 0) & ~(requests[column] <= allowed_s + TIME_TOLERANCE_S),
            f"request {{request_id}}: {{{column}}} s against a limit of {{{limit}}} s",
        )


def _arrivals(requests: pd.DataFrame, excuses: pd.DataFrame) -> Iterator[Check]:
    arrival_s = requests["true_arrival_time_s"]
    yield check(
        "nobody arrives later than arrive_by",
        requests,
        arrival_s > np.maximum(requests["arrive_by_s"], excuses["arrival_s"]) + TIME_TOLERANCE_S,
        "request {request_id} arrives at {true_arrival_time_s} s, not by {arrive_by_s} s",
    )
    yield check(
        "nobody arrives sooner than arrive_after",
        requests,
        arrival_s < requests["arrive_after_s"] - TIME_TOLERANCE_S,
        "request {request_id} arrives at {true_arrival_time_s} s, before {arrive_after_s} s",
    )


def _reported(requests: pd.DataFrame) -> Iterator[Check]:
    # A rider who named no pickup time has no wait and no delay to report.
    since_time = ["true_wait_s", "true_delay_s"]
    requests = requests.assign(
        **{name: requests[name].where(requests["has_pickup_time"]) for name in since_time}
    )
    for true_column in requests.columns[requests.columns.str.startswith("true_")]:
        column = true_column.removeprefix("true_")
        yield check(
            f"each request's {column} is right",
            requests,
            differ(requests[column], requests[true_column]),
            f"request {{request_id}} has {{{column}}}, and should have {{{true_column}}}",
        )
