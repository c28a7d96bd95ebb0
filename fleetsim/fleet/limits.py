"""The limits that a request is given, and the requests that no dispatcher could serve."""

from collections.abc import Iterator

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray, Records
from fleetsim.fleet.fit import fits_none
from fleetsim.fleet.stops import ROUNDING_S
from fleetsim.network.routing import Routes, travel_times_s
from fleetsim.network.units import on_grid_s
from fleetsim.scenario.service import ServiceSettings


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


def _is_out_of_time(requests: Records, riders: Records, service: ServiceSettings) -> FlagArray:
    """Tell who would miss a limit even alone, in a vehicle that stood ready at the door."""
    least_s = riders["direct_s"] + on_grid_s(service.dwell_s) - ROUNDING_S
    least_s += on_grid_s(service.dwell_per_rider_s) * requests["party_size"]
    least_s += on_grid_s(service.wheelchair_dwell_s) * requests["wheelchairs"]
    soonest_s = np.maximum(requests["time_s"] + least_s, requests["arrive_after_s"])
    last_s = riders["latest_pickup_s"] + riders["max_ride_s"] + requests["max_walk_s"]
    # One who walks may ride for less than the direct drive.
    shortest_ride_s = least_s - np.minimum(requests["max_walk_s"], riders["direct_s"])
    return np.asarray(
        (soonest_s > riders["latest_arrival_s"])
        | (shortest_ride_s > riders["max_ride_s"])
        | (last_s + ROUNDING_S < requests["arrive_after_s"])
    )
