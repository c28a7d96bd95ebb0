"""The limits that a request is given, and the requests that no dispatcher could serve."""

from collections.abc import Iterator

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray, Records
from fleetsim.fleet.fit import fits_none
from fleetsim.fleet.stops import ROUNDING_S
from fleetsim.network.routing import Routes, travel_times_s
from fleetsim.network.units import on_grid_s
from fleetsim.scenario.service import ServiceSettings

LIMITS = ("latest_pickup_s", "latest_arrival_s", "max_ride_s")
"""The fields of a rider that plans are held to."""


def direct_times_s(requests: Records, routes: Routes) -> FloatArray:
    """Return each request's fastest drive from door to door."""
    return travel_times_s(routes, requests["origin"].copy(), requests["destination"].copy())


def max_ride_s(requests: Records, direct_s: FloatArray, service: ServiceSettings) -> FloatArray:
    """Return the limit on each request's ride: its own, or else the service's."""
    own_s = requests["max_ride_s"]
    return np.asarray(np.where(np.isnan(own_s), service.max_ride_s(direct_s), own_s))


def set_limits(requests: Records, riders: Records, service: ServiceSettings) -> None:
    """Give `riders`, which have their direct times, their limits."""
    direct_s = riders["direct_s"]
    by_delay_s = requests["time_s"] + direct_s + requests["max_delay_s"]
    riders["latest_pickup_s"] = requests["time_s"] + requests["max_wait_s"]
    riders["latest_arrival_s"] = np.minimum(by_delay_s, requests["arrive_by_s"])
    riders["max_ride_s"] = max_ride_s(requests, direct_s, service)


def keep_buffer(
    requests: Records, riders: Records, service: ServiceSettings, buffer_s: float
) -> None:
    """Take `buffer_s` off the limits of `riders`, but from each at most half of its room.

    The room is what a limit leaves a rider who is served at once and alone, so that the buffer by
    itself rules nobody out.
    """
    if buffer_s == 0:
        return
    ride_s, after_s = _alone_s(requests, riders, service), requests["arrive_after_s"]
    pickup_s = np.maximum(requests["time_s"], riders["seen_s"])
    least_s = {
        "latest_pickup_s": np.maximum(pickup_s, after_s - riders["max_ride_s"]),
        "latest_arrival_s": np.maximum(pickup_s + ride_s, after_s),
        "max_ride_s": np.maximum(ride_s, after_s - riders["latest_pickup_s"]),
    }
    for limit in LIMITS:
        riders[limit] -= np.clip((riders[limit] - least_s[limit]) / 2, 0, buffer_s)


def promised(
    requests: Records, riders: Records, service: ServiceSettings, buffer_s: float
) -> Records:
    """Return a copy of `riders` with the limits that they had before any repair moved them."""
    riders = riders.copy()
    set_limits(requests, riders, service)
    keep_buffer(requests, riders, service, buffer_s)
    return riders


def hopeless(
    requests: Records, riders: Records, vehicles: Records, service: ServiceSettings
) -> Iterator[tuple[str, FlagArray]]:
    """Yield each reason why no dispatcher could serve a request, and whom it concerns."""
    lacks_space = requests["wheelchairs"] > vehicles["wheelchair_spaces"].max(initial=-1)
    yield "no_wheelchair_space" if len(vehicles) else "no_vehicles", lacks_space
    yield "party_too_large", fits_none(vehicles, requests)
    has_own = np.isfinite(requests["arrive_by_s"]) | (requests["arrive_after_s"] > 0)
    has_own |= ~np.isnan(requests["max_ride_s"])
    if has_own.any():
        yield "cannot_arrive_in_time", has_own & _is_out_of_time(requests, riders, service)


def _alone_s(requests: Records, riders: Records, service: ServiceSettings) -> FloatArray:
    """Return the time on board of a direct ride, with the dwell of getting in."""
    ride_s = riders["direct_s"] + on_grid_s(service.dwell_s)
    ride_s += on_grid_s(service.dwell_per_rider_s) * requests["party_size"]
    return np.asarray(ride_s + on_grid_s(service.wheelchair_dwell_s) * requests["wheelchairs"])


def _is_out_of_time(requests: Records, riders: Records, service: ServiceSettings) -> FlagArray:
    """Tell who would miss a limit even alone, in a vehicle that stood ready at the door."""
    least_s = _alone_s(requests, riders, service) - ROUNDING_S
    soonest_s = np.maximum(requests["time_s"] + least_s, requests["arrive_after_s"])
    last_s = riders["latest_pickup_s"] + riders["max_ride_s"] + requests["max_walk_s"]
    # One who walks may ride for less than the direct drive.
    shortest_ride_s = least_s - np.minimum(requests["max_walk_s"], riders["direct_s"])
    return np.asarray(
        (soonest_s > riders["latest_arrival_s"])
        | (shortest_ride_s > riders["max_ride_s"])
        | (last_s + ROUNDING_S < requests["arrive_after_s"])
    )
