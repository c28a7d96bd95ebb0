"""The rules that tie the requests and the vehicles to the scenario that they came from.

The folder does not hold the user's files, so what only those can tell is taken as stated.
"""

from collections.abc import Iterator

import numpy as np

from fleetsim.results.audit import reasons
from fleetsim.results.audit.findings import TIME_TOLERANCE_S, Check, check
from fleetsim.results.audit.views import full_requests, full_vehicles
from fleetsim.results.stored import StoredRun

_CLOCK_CHANGE_S = 3600
_LIMITS = ("max_wait_s", "max_delay_s", "max_delay_ratio", "max_walk_s")


def checks(run: StoredRun) -> Iterator[Check]:
    """Yield the outcome of each rule."""
    yield from _requests(run)
    yield reasons.are_true(run)
    yield from _vehicles(run)


def _requests(run: StoredRun) -> Iterator[Check]:
    requests, scenario = full_requests(run), run.scenario
    time_s, span = requests["request_time_s"], scenario.time
    yield check(
        "each request is a trip in the time span, booked no later than its time",
        requests,
        ~time_s.between(span.start_s - _CLOCK_CHANGE_S, span.end_s + _CLOCK_CHANGE_S)
        | (requests["booking_time_s"] > time_s + TIME_TOLERANCE_S)
        | (requests["origin_node"] == requests["destination_node"])
        | (requests["party_size"] < 1)
        | ~requests["wheelchairs"].between(0, requests["party_size"])
        | ~(requests["has_pickup_time"] | requests["arrive_by_s"].notna()),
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
        is_wrong |= requests["party_size"] != requests["wheelchairs"].clip(
            scenario.demand.party_size
        )
    yield check(
        "each request has the scenario's terms, or limits of its own from a table",
        requests,
        is_wrong,
        "request {request_id} has "
        + ", ".join(f"{name} {{{name}}}" for name in (*_LIMITS, "willing", "party_size")),
    )


def _vehicles(run: StoredRun) -> Iterator[Check]:
    vehicles, fleet = full_vehicles(run), run.scenario.fleet
    has_end = np.isfinite(vehicles["end_time_s"])
    is_wrong = (vehicles[["capacity", "wheelchair_spaces", "start_time_s"]] < 0).any(axis="columns")
    is_wrong |= vehicles["end_time_s"] <= vehicles["start_time_s"]
    is_wrong |= vehicles["depot_node"].notna() & ~has_end
    is_wrong |= vehicles["end_node"].notna() != (
        run.scenario.dispatch.policy in ("carpool", "meeting_points")
    )
    if fleet.path is None:
        is_wrong |= (vehicles["capacity"] != fleet.capacity) | has_end
        is_wrong |= (vehicles["wheelchair_spaces"] > 0) | (not run.shifts.empty)
        if fleet.driver_share is None:
            is_wrong |= (vehicles["start_time_s"] != 0) | vehicles["max_riders"].notna()
        if fleet.size is not None:
            is_wrong |= len(vehicles) != fleet.size
    if fleet.scale_to is not None:
        is_wrong |= len(vehicles) != fleet.scale_to
    yield check(
        "the vehicles are such as the scenario describes",
        vehicles.assign(count=len(vehicles)),
        is_wrong,
        "vehicle {vehicle_id}, one of {count}, has {capacity} seats, works from {start_time_s} to "
        "{end_time_s} s, and has the depot {depot_node} and the destination {end_node}",
    )
