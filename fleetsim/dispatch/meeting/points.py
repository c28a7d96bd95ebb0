"""`fleetsim.meeting_points`: one driver and one rider, by node id."""

import math
from collections.abc import Collection, Hashable, Mapping, Set
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, get_args

from fleetsim.dispatch.meeting.finder import Finder, Fit
from fleetsim.dispatch.meeting.parties import RiderTrip, Trip
from fleetsim.errors import InputError
from fleetsim.network import Network
from fleetsim.scenario.dispatch.meeting import Method, RiderCost
from fleetsim.scenario.service import ServiceSettings

ANY_TIME = (-math.inf, math.inf)


@dataclass(frozen=True)
class Meeting:
    """Where a driver and a rider meet and part. Costs are in seconds, and paths are node ids."""

    pickup_node: Hashable
    dropoff_node: Hashable
    cost: float
    """All that the two travel, with the shared path counted once. They pay it between them."""
    shared_s: float
    driver_pays_s: float
    rider_pays_s: float
    driver_saves_s: float
    """Against going alone."""
    rider_saves_s: float
    pickup_time_s: float | None
    """The soonest that both can be at the pickup, if either has an earliest departure."""
    driver_path: list[Hashable] = field(repr=False)
    """From the driver's origin to their destination, the shared path included."""
    rider_path: list[Hashable] = field(repr=False)
    shared_path: list[Hashable] = field(repr=False)


def meeting_points(
    network: Network,
    driver: tuple[Hashable, Hashable],
    rider: tuple[Hashable, Hashable],
    sharing_rate: float = 0.5,
    method: Method = "exact",
    *,
    rider_cost: RiderCost = "driving",
    max_walk_s: float | None = None,
    walk_speed_kph: float | None = None,
    driver_window_s: tuple[float, float] = ANY_TIME,
    rider_window_s: tuple[float, float] = ANY_TIME,
) -> Meeting | None:
    """Find where a driver and a rider should meet and part, so that neither pays more than alone.

    Args:
        network: The roads. Its routing table or index is not built.
        driver: The node ids of the driver's origin and destination.
        rider: The same for the rider.
        sharing_rate: The part of the shared path's cost that the rider pays, above 0 and below 1.
        method: `exact` finds the least cost, `m1` and `m2` are heuristics, and `door` tries only
            the rider's own origin and destination.
        rider_cost: Whether the rider's own way costs the time of `driving` or of `walking`.
        max_walk_s: The longest that a walking rider walks, in all. By default there is no limit.
        walk_speed_kph: A walking rider's speed; by default that of `service.walk_speed_kph`.
        driver_window_s: The earliest and the latest time at which the driver can set out.
        rider_window_s: The same for the rider.

    Returns:
        The meeting, or `None` if the method finds none that suits both.
    """
    if not isinstance(network, Network):
        raise InputError(
            f"network is a {type(network).__name__}. Make a fleetsim.Network with Network.load or "
            "Network.from_networkx."
        )
    if not (_is_number(sharing_rate) and 0 < sharing_rate < 1):
        raise InputError(
            f"sharing_rate is {sharing_rate!r}; it must be above 0 and below 1. It is the part of "
            "the shared path's cost that the rider pays, such as 0.5."
        )
    _check_choice("method", method, Method)
    _check_choice("rider_cost", rider_cost, RiderCost)
    max_own_s, speed_kph = _walking(rider_cost, max_walk_s, walk_speed_kph)
    driver_trip = Trip(*_ends(network, "driver", driver), *_window("driver", driver_window_s))
    rider_trip = RiderTrip(
        *_ends(network, "rider", rider), *_window("rider", rider_window_s), max_own_s
    )
    network = network.driven
    finder = Finder(network, float(sharing_rate), speed_kph)
    fit = finder.find(driver_trip, rider_trip, method)
    return None if fit is None else _meeting(network, finder, fit, float(sharing_rate))


def _meeting(network: Network, finder: Finder, fit: Fit, sharing_rate: float) -> Meeting:
    shared = finder.shared_path(fit)
    driver_path, rider_path = (
        from_origin.path(shared[0])[:0:-1] + shared + to_destination.path(shared[-1])[1:]
        for from_origin, to_destination in (finder.driver.trees, finder.rider.trees)
    )
    shared_path = network.ids_along(shared)
    own_s = float(fit.pickup.rider_s[0] + fit.dropoff.rider_s[0])
    rider_pays_s = own_s + sharing_rate * fit.shared_s
    driver_pays_s = fit.cost_s - rider_pays_s
    return Meeting(
        pickup_node=shared_path[0],
        dropoff_node=shared_path[-1],
        cost=fit.cost_s,
        shared_s=fit.shared_s,
        driver_pays_s=driver_pays_s,
        rider_pays_s=rider_pays_s,
        # Rounding must not show a party that breaks even as losing.
        driver_saves_s=max(finder.driver.alone_s - driver_pays_s, 0.0),
        rider_saves_s=max(finder.rider.alone_s - rider_pays_s, 0.0),
        pickup_time_s=fit.meeting_time_s if math.isfinite(fit.meeting_time_s) else None,
        driver_path=network.ids_along(driver_path),
        rider_path=network.ids_along(rider_path),
        shared_path=shared_path,
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _check_choice(name: str, value: Any, choices: Any) -> None:
    if value not in get_args(choices):
        raise InputError(f"{name} is {value!r}; it must be one of {', '.join(get_args(choices))}.")


def _walking(
    rider_cost: RiderCost, max_walk_s: float | None, speed_kph: float | None
) -> tuple[float, float | None]:
    """Return the limit on the rider's own way, and the walking speed if it is on foot."""
    if rider_cost == "driving":
        if max_walk_s is not None or speed_kph is not None:
            name = "walk_speed_kph" if max_walk_s is None else "max_walk_s"
            raise InputError(f'{name} needs rider_cost="walking". Add that, or leave {name} out.')
        return math.inf, None
    max_walk_s = math.inf if max_walk_s is None else max_walk_s
    speed_kph = ServiceSettings().walk_speed_kph if speed_kph is None else speed_kph
    if not (_is_number(max_walk_s) and max_walk_s >= 0):
        raise InputError(f"max_walk_s is {max_walk_s!r}; it must be a number, 0 or more.")
    if not (_is_number(speed_kph) and 0 < speed_kph < math.inf):
        raise InputError(f"walk_speed_kph is {speed_kph!r}; it must be a number above 0.")
    return float(max_walk_s), float(speed_kph)


def _pair(name: str, value: Any, meaning: str) -> tuple[Any, Any]:
    in_order = isinstance(value, Collection) and not isinstance(value, str | Set | Mapping)
    if not in_order or len(value) != 2:
        raise InputError(f"{name} is {value!r}; it must be a pair: {meaning}.")
    first, second = value
    return first, second


def _ends(network: Network, party: str, trip: Any) -> tuple[int, int]:
    origin, destination = _pair(party, trip, "the node ids of the origin and the destination")
    try:
        return network.node(origin), network.node(destination)
    except InputError as error:
        raise InputError(f"{party}: {error}") from None


def _window(party: str, window: Any) -> tuple[float, float]:
    name, meaning = f"{party}_window_s", "the earliest departure and then the latest, in seconds"
    earliest_s, latest_s = _pair(name, window, meaning)
    in_order = _is_number(earliest_s) and _is_number(latest_s) and earliest_s <= latest_s
    if not (in_order and earliest_s < math.inf and latest_s > -math.inf):
        raise InputError(f"{name} is {window!r}; it must be {meaning}.")
    return float(earliest_s), float(latest_s)
