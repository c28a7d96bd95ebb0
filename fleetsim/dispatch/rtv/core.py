"""The few trips worth giving to the integer solver, going by the prices of the relaxation."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray, IndexArray, inline_step, kernel
from fleetsim.dispatch.rtv.problem import Problem

WHOLE = 1 - 1e-6
"""A trip taken at least this much is taken whole."""
_HOP_S = 2.0
"""Added at each step away from the fractional trips, since many trips have no regret at all."""
_SWEEPS = 8
"""Passes over all trips, each of which lengthens the chains by at least one step."""


@kernel
def regrets_s(problem: Problem, price_s: FloatArray) -> tuple[FloatArray, float]:
    """Return the least that taking each trip adds to the bound, and that bound.

    This is the Lagrangian bound, which holds for any prices, however well the solver did.
    """
    bound_s = 0.0
    for request in range(len(price_s)):
        if problem.is_optional[request]:
            bound_s += min(price_s[request], problem.penalty_s[request])
        elif problem.is_promised[request]:
            bound_s += price_s[request]
    regret_s = np.empty(len(problem.cost_s))
    for vehicle in range(len(problem.promised_trip)):
        least_s = np.inf
        for trip in range(problem.first_trip[vehicle], problem.first_trip[vehicle + 1]):
            regret_s[trip] = problem.cost_s[trip]
            for member in range(problem.first_member[trip], problem.first_member[trip + 1]):
                regret_s[trip] -= price_s[problem.members[member]]
            least_s = min(least_s, regret_s[trip])
        for trip in range(problem.first_trip[vehicle], problem.first_trip[vehicle + 1]):
            regret_s[trip] -= least_s
        bound_s += least_s
    return regret_s, bound_s


class Core(NamedTuple):
    """Part of the problem to solve again in whole trips, while the rest stays as it is."""

    trips: IndexArray
    is_free: FlagArray
    """By vehicle: it gives up what it took in the relaxation."""


def core_around_fractions(
    problem: Problem, taken: FloatArray, regret_s: FloatArray, size: int
) -> Core:
    """Return the `size` trips nearest to those taken in part, and the trips that they displace."""
    distance_s = _distances_s(problem, taken, regret_s)
    distance_s[problem.first_trip[:-1]] = np.inf
    near = np.argsort(distance_s, kind="stable")[:size]
    in_core = (taken > 1 - WHOLE) & (taken < WHOLE)
    in_core[near[np.isfinite(distance_s[near])]] = True
    is_free = _free_vehicles(problem, taken, in_core)
    in_core |= is_free[problem.owner] & (taken >= WHOLE)
    return Core(np.flatnonzero(in_core).astype(np.int32), is_free)


@kernel
def _distances_s(problem: Problem, taken: FloatArray, regret_s: FloatArray) -> FloatArray:
    """Return the regret along the cheapest chain of displacements that leads to each trip.

    A trip comes into play when its vehicle or one of its requests is set free. It then displaces
    the trips that hold the others, which sets free their vehicles and requests in turn.
    """
    vehicle_s = np.full(len(problem.promised_trip), np.inf)
    request_s = np.full(len(problem.is_promised), np.inf)
    holder = np.full(len(request_s), -1, np.int32)
    for trip in range(len(taken)):
        if taken[trip] > 1 - WHOLE:
            if taken[trip] < WHOLE:
                vehicle_s[problem.owner[trip]] = 0.0
            for member in range(problem.first_member[trip], problem.first_member[trip + 1]):
                holder[problem.members[member]] = problem.owner[trip]
    distance_s = np.full(len(taken), np.inf)
    for _ in range(_SWEEPS):
        for request in range(len(holder)):
            if holder[request] >= 0:
                request_s[request] = vehicle_s[holder[request]]
        for trip in range(len(taken)):
            reached_s = (
                _nearest_part_s(problem, trip, vehicle_s, request_s) + regret_s[trip] + _HOP_S
            )
            if reached_s < distance_s[trip]:
                distance_s[trip] = reached_s
                _displace(problem, trip, holder, vehicle_s, reached_s)
    return distance_s


@inline_step
def _nearest_part_s(
    problem: Problem, trip: int, vehicle_s: FloatArray, request_s: FloatArray
) -> float:
    nearest_s: float = vehicle_s[problem.owner[trip]]
    for member in range(problem.first_member[trip], problem.first_member[trip + 1]):
        nearest_s = min(nearest_s, request_s[problem.members[member]])
    return nearest_s


@inline_step
def _displace(
    problem: Problem, trip: int, holder: IndexArray, vehicle_s: FloatArray, at_s: float
) -> None:
    vehicle_s[problem.owner[trip]] = min(vehicle_s[problem.owner[trip]], at_s)
    for member in range(problem.first_member[trip], problem.first_member[trip + 1]):
        other = holder[problem.members[member]]
        if other >= 0:
            vehicle_s[other] = min(vehicle_s[other], at_s)


@kernel
def _free_vehicles(problem: Problem, taken: FloatArray, in_core: FlagArray) -> FlagArray:
    """Tell which vehicles have a trip in the core, or hold a request that one of those wants."""
    is_free = np.zeros(len(problem.promised_trip), np.bool_)
    is_wanted = np.zeros(len(problem.is_promised), np.bool_)
    for trip in range(len(taken)):
        if in_core[trip]:
            is_free[problem.owner[trip]] = True
            for member in range(problem.first_member[trip], problem.first_member[trip + 1]):
                is_wanted[problem.members[member]] = True
    for trip in range(len(taken)):
        if taken[trip] >= WHOLE:
            for member in range(problem.first_member[trip], problem.first_member[trip + 1]):
                is_free[problem.owner[trip]] |= is_wanted[problem.members[member]]
    return is_free
