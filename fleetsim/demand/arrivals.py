"""What an arrival time means for a trip's pickup time and for its limit on delay."""

import numpy as np
import pandas as pd

from fleetsim.compiled import FlagArray, FloatArray
from fleetsim.demand.requests import released_s
from fleetsim.demand.trips import values
from fleetsim.network.graph import Network
from fleetsim.network.travel_times import TravelTimes, load_travel_times
from fleetsim.scenario.scenario import Scenario, file_of

UNLIMITED_DELAY_S = 3600.0
"""What a pickup time allows for delay where neither the delay nor the ride has a limit."""


def with_arrival_rules(
    scenario: Scenario, network: Network, trips: pd.DataFrame, usable: FlagArray
) -> pd.DataFrame:
    """Add `pickup_in_s` to the trips that have no pickup time, and settle the limits.

    An `arrive_by` takes the place of the scenario's limit on delay. With only an `arrive_after`,
    that limit counts from the earliest time at which the rider may arrive.
    """
    if not {"arrive_by_in_s", "arrive_after_in_s"} & set(trips):
        return trips
    lacks_time = usable & (values(trips, "lacks_time") == 1)
    has_deadline = ~np.isnan(values(trips, "arrive_by_in_s"))
    delay_s = values(trips, "max_delay_s", np.where(has_deadline, np.inf, np.nan))
    is_held = usable & np.isnan(delay_s) & (values(trips, "arrive_after_in_s") > 0)
    if lacks_time.any() or is_held.any():
        traffic = load_travel_times(scenario.network, network, file_of(scenario))
        delay_s[is_held] = _held_delays_s(scenario, traffic, trips[is_held])
        pickup_in_s = np.full(len(trips), np.nan)
        pickup_in_s[lacks_time] = _pickups_in_s(scenario, traffic, trips[lacks_time])
        trips = trips.assign(pickup_in_s=pickup_in_s)
    return trips.assign(
        max_delay_s=np.where(lacks_time, np.inf, delay_s),
        max_wait_s=np.where(lacks_time, np.inf, values(trips, "max_wait_s")),
    )


def arrival_notes(scenario: Scenario, trips: pd.DataFrame) -> list[str]:
    """Say how many pickup times were worked out, and how many of those the span cuts short."""
    if "pickup_in_s" not in trips:
        return []
    pickup_s = values(trips, "time_s") + values(trips, "pickup_in_s")
    notes = []
    if count := int((~np.isnan(pickup_s)).sum()):
        notes.append(
            f"{count:,} trips have no pickup time. Each may be picked up as long before its "
            "arrival as its drive, the dwell and the limit on delay or on the ride allow."
        )
    if scenario.time.start_s and (cut := int((pickup_s < scenario.time.start_s).sum())):
        notes.append(
            f"{cut:,} of them have less time than that, since nobody is picked up before "
            "time.start. Set an earlier one to give them all of it."
        )
    return notes


def _held_delays_s(scenario: Scenario, traffic: TravelTimes, trips: pd.DataFrame) -> FloatArray:
    service, time_s = scenario.service, values(trips, "time_s")
    # The simulator measures delay from the direct drive of the hour in which it meets a request.
    seen_s = released_s(time_s, values(trips, "lead_s", 0), service.booking_horizon_s)
    held_s = values(trips, "arrive_after_in_s") - _direct_s(traffic, trips, seen_s)
    return service.max_delay_s + np.maximum(held_s, 0)


def _pickups_in_s(scenario: Scenario, traffic: TravelTimes, trips: pd.DataFrame) -> FloatArray:
    """Go by the traffic at the arrival, or by that at the pickup if it is slower."""
    time_s = values(trips, "time_s")
    direct_s = _direct_s(traffic, trips, time_s)
    if traffic.varies:
        pickup_s = np.maximum(time_s + _earliest_pickups_in_s(scenario, trips, direct_s), 0)
        direct_s = np.maximum(direct_s, _direct_s(traffic, trips, pickup_s))
    return _earliest_pickups_in_s(scenario, trips, direct_s)


def _earliest_pickups_in_s(
    scenario: Scenario, trips: pd.DataFrame, direct_s: FloatArray
) -> FloatArray:
    service = scenario.service
    wheelchairs = values(trips, "wheelchairs", 0)
    people = scenario.demand.party_size or np.maximum(values(trips, "party_size", 1), 1)
    alone_s = direct_s + service.dwell_s + service.wheelchair_dwell_s * wheelchairs
    alone_s += service.dwell_per_rider_s * np.maximum(people, wheelchairs)
    ride_s = values(trips, "max_ride_s", service.max_ride_s(direct_s))
    ride_s = np.where(np.isfinite(ride_s), np.maximum(ride_s, alone_s), np.nan)
    own_delay_s = values(trips, "max_delay_s")
    delay_s = values(trips, "max_delay_s", service.max_delay_s)
    delayed_s = np.where(np.isfinite(delay_s), alone_s + delay_s, np.nan)
    allowed_s = np.where(np.isfinite(own_delay_s), delayed_s, np.fmax(delayed_s, ride_s))
    allowed_s = np.where(np.isnan(allowed_s), alone_s + UNLIMITED_DELAY_S, allowed_s)
    for_deadline_s = values(trips, "arrive_by_in_s") - allowed_s
    for_window_s = values(trips, "arrive_after_in_s") - np.fmax(ride_s, alone_s)
    # No pickup is of use that comes more than the longest ride before the rider may arrive.
    is_bound = ~np.isnan(for_window_s + ride_s)
    return np.floor(np.where(is_bound, for_window_s, np.fmin(for_deadline_s, for_window_s)))


def _direct_s(traffic: TravelTimes, trips: pd.DataFrame, at_s: FloatArray) -> FloatArray:
    origin, destination = (trips[end].to_numpy(np.int32) for end in ("origin", "destination"))
    return traffic.drives_s(origin, destination, at_s)
