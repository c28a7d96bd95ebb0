"""The linear relaxation of the assignment, in which trips may be taken in part."""

import numpy as np

from fleetsim.compiled import FloatArray, inline_step, wide
from fleetsim.dispatch.rtv.inverse import add_entry
from fleetsim.dispatch.rtv.problem import Problem
from fleetsim.dispatch.rtv.simplex import NOWHERE, Tableau, optimise, suspect

_TIE_BREAK_S = 1e-6
"""Each trip costs up to this much more. Ties are many, and would stall the simplex."""


@inline_step
def relax(problem: Problem, tableau: Tableau, price_s: FloatArray) -> int:
    """Solve the relaxation from `price_s`, which it changes; return the simplex's outcome."""
    trip_count, request_count = len(problem.cost_s), len(price_s)
    for column in range(len(tableau.columns)):
        tableau.columns[column]["place"] = NOWHERE
    for request in range(request_count):
        _start_request(problem, tableau, request, price_s[request])
    for vehicle in range(len(problem.promised_trip)):
        _start_vehicle(problem, tableau, vehicle, price_s)
    outcome = optimise(tableau, np.inf)
    for request in range(request_count):
        left_out = tableau.columns[trip_count + request]
        price_s[request] = problem.penalty_s[request] - left_out["reduced_s"]
    return outcome


@inline_step
def _start_request(problem: Problem, tableau: Tableau, request: int, price_s: float) -> None:
    left_out = len(problem.cost_s) + request
    stand_in = left_out + len(problem.penalty_s)
    tableau.columns[left_out]["reduced_s"] = problem.penalty_s[request] - price_s
    tableau.columns[left_out]["bars"] = not problem.is_optional[request]
    # A tied request is in no trip, so its stand-in stays.
    tableau.columns[stand_in]["bars"] = problem.is_optional[request] | problem.is_promised[request]
    is_left = problem.is_optional[request] and price_s >= problem.penalty_s[request]
    _put_in_basis(tableau, request, left_out if is_left else stand_in)
    suspect(tableau, request)


@inline_step
def _start_vehicle(problem: Problem, tableau: Tableau, vehicle: int, price_s: FloatArray) -> None:
    """Have a vehicle take the trip that pays best at these prices."""
    first, end = wide(problem.first_trip[vehicle]), wide(problem.first_trip[vehicle + 1])
    least_s, best = np.inf, first
    for trip in range(first, end):
        scatter = (trip - first) * (trip * 2654435761 % 1048576) % 1048576 / 1048576
        net_s = problem.cost_s[trip] + _TIE_BREAK_S * scatter
        for member in range(problem.first_member[trip], problem.first_member[trip + 1]):
            net_s -= price_s[problem.members[member]]
        tableau.columns[trip]["reduced_s"] = net_s
        if net_s < least_s:
            least_s, best = net_s, trip
    for trip in range(first, end):
        tableau.columns[trip]["reduced_s"] -= least_s
    row = len(price_s) + vehicle
    _put_in_basis(tableau, row, best)
    for member in range(problem.first_member[best], problem.first_member[best + 1]):
        add_entry(tableau.inverse, wide(problem.members[member]), row, -1.0)
        tableau.places[problem.members[member]]["value"] -= 1.0


@inline_step
def _put_in_basis(tableau: Tableau, row: int, column: int) -> None:
    add_entry(tableau.inverse, row, row, 1.0)
    tableau.places[row]["column"], tableau.places[row]["value"] = column, 1.0
    tableau.columns[column]["place"] = row
