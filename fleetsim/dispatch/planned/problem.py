"""What the search is given: stops with their true time windows, and what each costs."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FloatArray, Record, Records, inline_step, kernel, step
from fleetsim.dispatch.planned.places import Places, number_places, path_between
from fleetsim.dispatch.pooling.window import FIXED, NO_STOP, Window
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.plans import new_stops
from fleetsim.fleet.service import Service
from fleetsim.fleet.state import NO_VEHICLE
from fleetsim.fleet.stops import ALIGHT, BREAK, least_gap_s, up_to_grid_s
from fleetsim.network.search import NO_NODE
from fleetsim.network.units import cost_length_m, cost_time_s

TERM = np.dtype(
    [
        ("base", np.float64),  # what the stop costs if it is made at its earliest
        ("per_s", np.float64),  # and for each second after that
        ("riding", np.float64),  # what it adds to the cost of each second of driving from here on
        ("least_s", np.float64),  # the least time since its partner
        ("partner", np.int32),  # the pickup of an open request's drop-off, or NO_STOP
        ("open", np.int32),  # its request's position among the open ones, or FIXED
    ],
    align=True,
)
"""What the search knows of a stop, besides its rules."""

BOOKING = np.dtype(
    [
        ("earliest_s", np.float64),  # for the pickup, in any option
        ("latest_s", np.float64),
        ("direct_cost", np.float64),  # of the drive alone, with a second's delay for each second
        ("first_stop", np.int32),  # its options, as in the window
        ("end_stop", np.int32),
        ("is_promised", np.bool_),
    ],
    align=True,
)
"""An open request."""


class Weights(NamedTuple):
    """The objective."""

    per_m: float
    per_driving_s: float
    per_delay_s: float


class Outlook(NamedTuple):
    """How the hours to come differ from this one."""

    slowdown: FloatArray
    """By hour of the day, the share by which drives will take longer than now; or empty."""
    faster_from_s: float
    """When the first faster hour begins. From then on the plan check's times are too slow."""


STEADY = Outlook(np.empty(0), np.inf)


class Problem(NamedTuple):
    """The stops to make. After those of the window comes each vehicle's end, at any depot."""

    places: Places
    starts: Records
    """The window's. These and the stops have a place for their `node`."""
    stops: Records
    terms: Records
    bookings: Records
    weights: Weights
    outlook: Outlook


def build_problem(batch: Batch, window: Window, weights: Weights, outlook: Outlook) -> Problem:
    """State the problem of a window, whose own stops stay as they are."""
    count = len(window.stops)
    stops = new_stops(count + len(window.starts))
    stops[:count] = window.stops
    starts, depots = window.starts.copy(), batch.vehicles["depot_node"]
    stops["node"][count:] = np.where(depots == NO_NODE, starts["node"], depots)
    stops["anywhere"][count:] = depots == NO_NODE
    stops["anywhere"] |= stops["kind"] == BREAK
    # Stops that are due together are tried together, so their paths should share the CPU's cache.
    order = np.argsort(stops["latest_s"], kind="stable")
    nodes = np.concatenate([starts["node"], stops["node"][order]])
    places, numbers = number_places(batch.routes, nodes)
    starts["node"], stops["node"][order] = np.split(numbers, [len(starts)])
    terms = np.zeros(len(stops), TERM)
    terms["partner"], terms["open"] = NO_STOP, FIXED
    terms["per_s"][stops["kind"] == ALIGHT] = weights.per_delay_s
    bookings = np.zeros(len(window.requests), BOOKING)
    for name in ("first_stop", "end_stop"):
        bookings[name] = window.requests[name]
    bookings["is_promised"] = window.requests["vehicle"] != NO_VEHICLE
    problem = Problem(places, starts, stops, terms, bookings, weights, outlook)
    _describe_bookings(problem, batch.service, batch.time_s)
    return problem


@inline_step
def is_free_break(stop: Record) -> bool:
    """Tell whether a stop is a break whose place follows from the stops around it."""
    return bool(stop["kind"] == BREAK and stop["anywhere"])


@inline_step
def drive_cost(problem: Problem, path: int) -> float:
    """Return the cost of driving a path, which is given as its packed time and length."""
    weights = problem.weights
    return weights.per_m * cost_length_m(path) + weights.per_driving_s * cost_time_s(path)


@inline_step
def stop_cost(problem: Problem, index: int, at_s: float) -> float:
    """Return the cost of making a stop `at_s`."""
    term = problem.terms[index]
    return float(term["base"] + term["per_s"] * (at_s - problem.stops[index]["earliest_s"]))


@kernel
def _describe_bookings(problem: Problem, service: Service, now_s: float) -> None:
    for position in range(len(problem.bookings)):
        booking = problem.bookings[position]
        booking["earliest_s"], booking["latest_s"] = np.inf, -np.inf
        for first in range(booking["first_stop"], booking["end_stop"], 2):
            pickup, drop_off = problem.stops[first], problem.stops[first + 1]
            request, rider = service.requests[pickup["request"]], service.riders[pickup["request"]]
            path = path_between(problem.places, pickup["node"], drop_off["node"])
            # A planned pickup comes with the time that it was held to, which is no promise.
            told_s = rider["first_assigned_s"] if booking["is_promised"] else now_s
            pickup["earliest_s"] = up_to_grid_s(max(request["time_s"], told_s) + pickup["walk_s"])
            least_s = least_gap_s(pickup, drop_off, cost_time_s(path))
            _narrow(pickup, drop_off, least_s)
            _price(problem, first, request, rider["direct_s"])
            problem.terms[first]["open"] = problem.terms[first + 1]["open"] = position
            problem.terms[first + 1]["partner"] = first
            problem.terms[first + 1]["least_s"] = least_s
            booking["earliest_s"] = min(booking["earliest_s"], pickup["earliest_s"])
            booking["latest_s"] = max(booking["latest_s"], pickup["latest_s"])
            delay_cost = problem.weights.per_delay_s * cost_time_s(path)
            booking["direct_cost"] = drive_cost(problem, path) + delay_cost


@step
def _narrow(pickup: Record, drop_off: Record, least_s: float) -> None:
    """Cut off the parts of two partners' time windows that the other one rules out."""
    soonest_s = up_to_grid_s(drop_off["earliest_s"] - drop_off["max_gap_s"])
    pickup["earliest_s"] = max(pickup["earliest_s"], soonest_s)
    pickup["latest_s"] = min(pickup["latest_s"], drop_off["latest_s"] - least_s)
    drop_off["earliest_s"] = max(drop_off["earliest_s"], pickup["earliest_s"] + least_s)
    if drop_off["max_gap_s"] < np.inf:
        drop_off["latest_s"] = min(drop_off["latest_s"], pickup["latest_s"] + drop_off["max_gap_s"])


@step
def _price(problem: Problem, first: int, request: Record, direct_s: float) -> None:
    """Put a rider's delay on the two stops of an option."""
    pickup, drop_off = problem.stops[first], problem.stops[first + 1]
    getting_in, getting_out = problem.terms[first], problem.terms[first + 1]
    weight = problem.weights.per_delay_s
    if request["has_pickup_time"]:
        arrival_s = drop_off["earliest_s"] + drop_off["walk_s"]
        getting_out["base"] = weight * (arrival_s - request["time_s"] - direct_s)
    else:
        # One who only has to be there by a time gains nothing by being early: the way alone counts.
        getting_in["riding"], getting_out["riding"] = weight, -weight
        getting_out["base"] = weight * (pickup["walk_s"] + drop_off["walk_s"])
        getting_out["per_s"] = 0.0
