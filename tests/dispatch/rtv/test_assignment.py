import itertools
import math

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import fleetsim
from fleetsim.dispatch.rtv import assignment, simplex
from fleetsim.dispatch.rtv.assignment import solve
from fleetsim.dispatch.rtv.greedy import greedy_assignment
from fleetsim.dispatch.rtv.prices import PriceList
from fleetsim.dispatch.rtv.problem import Problem, price
from fleetsim.dispatch.rtv.program import regrets_s
from fleetsim.scenario.dispatch.rtv import RtvSettings
from tests import support

PENALTY_S = 100_000.0
UNLIMITED = fleetsim.Scenario.from_settings(support.NO_WORK_LIMITS).dispatch
NO_PRICES = np.full(31, np.nan)


def problem_of(trips_by_vehicle, request_count, promised=None):
    """Make a problem of {members: cost_s} for each vehicle, and the members promised to each."""
    promised = promised or {}
    rows = [
        (vehicle, members, cost_s)
        for vehicle, trips in enumerate(trips_by_vehicle)
        for members, cost_s in {(): 0.0, **trips}.items()
    ]
    owner, members, cost_s = zip(*rows, strict=True)
    sizes = np.array([len(trip) for trip in members], np.int32)
    is_promised = np.isin(range(request_count), [*itertools.chain(*promised.values())])
    held = [trip for trip, row in enumerate(rows) if row[1] == promised.get(row[0], ())]
    return Problem(
        first_trip=np.append(np.flatnonzero(sizes == 0), len(rows)).astype(np.int32),
        owner=np.array(owner, np.int32),
        first_member=np.append(0, np.cumsum(sizes)).astype(np.int32),
        members=np.array([*itertools.chain(*members)], np.int32),
        cost_s=np.array(cost_s, np.float64),
        size=sizes,
        promised_trip=np.array(held, np.int32),
        is_promised=is_promised,
        is_optional=~is_promised,
        penalty_s=np.full(request_count, PENALTY_S),
    )


def tangled_problem(seed, vehicles=14, trips=12):
    """Pairs and triples are cheap, so that the relaxation is full of odd cycles."""
    rng = np.random.default_rng(seed)
    promised = {vehicle: (2 * vehicle, 2 * vehicle + 1) for vehicle in range(5)}
    trips_by_vehicle = []
    for vehicle in range(vehicles):
        groups = [
            tuple(sorted(rng.choice(31, rng.integers(1, 4), replace=False))) for _ in range(trips)
        ]
        groups += [promised[vehicle]] if vehicle in promised else []
        trips_by_vehicle.append({group: float(rng.integers(50, 400)) for group in groups})
    return problem_of(trips_by_vehicle, 31, promised)


def members_of(problem, trip):
    return problem.members[problem.first_member[trip] : problem.first_member[trip + 1]].tolist()


def checked_cost_s(problem, chosen):
    served = [request for trip in chosen for request in members_of(problem, trip)]
    assert problem.owner[chosen].tolist() == list(range(len(problem.promised_trip)))
    assert len(served) == len(set(served))
    assert set(np.flatnonzero(problem.is_promised)) <= set(served)
    delay_s, penalties_s = price(problem, chosen)
    assert penalties_s == PENALTY_S * (len(problem.is_promised) - len(served))
    return delay_s + penalties_s


def whole_program_cost_s(problem, integrality=1):
    trips = range(len(problem.cost_s))
    covers = np.array([np.isin(range(31), members_of(problem, trip)) for trip in trips]).T
    owns = problem.owner == np.arange(len(problem.promised_trip))[:, None]
    answer = milp(
        problem.cost_s - PENALTY_S * covers.sum(axis=0),
        constraints=[
            LinearConstraint(covers, problem.is_promised, 1),
            LinearConstraint(owns, 1, 1),
        ],
        integrality=integrality,
        bounds=Bounds(0, 1),
        # SciPy 1.14's presolve returns an infeasible answer to one of these.
        options={"mip_rel_gap": 0, "presolve": False},
    )
    return answer.fun + 31 * PENALTY_S


@pytest.mark.parametrize("seed", range(15))
def test_fractional_problems_are_solved_exactly_or_within_their_bound(seed):
    problem = tangled_problem(seed)
    optimum_s = whole_program_cost_s(problem)
    chosen, bound_s, _ = solve(problem, UNLIMITED, NO_PRICES)
    assert checked_cost_s(problem, chosen) == pytest.approx(optimum_s, abs=1e-3)
    assert bound_s == pytest.approx(optimum_s, abs=1e-3)
    greedy_s = checked_cost_s(problem, greedy_assignment(problem))
    for columns in (0, 5, 60):
        chosen, bound_s, _ = solve(problem, RtvSettings(max_solver_columns=columns), NO_PRICES)
        assert bound_s - 1e-3 <= optimum_s <= checked_cost_s(problem, chosen) + 1e-3
        assert checked_cost_s(problem, chosen) <= greedy_s


def test_past_its_deadline_the_solver_returns_the_greedy_start_and_no_bound():
    problem = tangled_problem(0)
    chosen, bound_s, _ = solve(problem, UNLIMITED, NO_PRICES, deadline=0.0)
    assert chosen.tolist() == greedy_assignment(problem).tolist()
    assert math.isnan(bound_s)


def test_greedy_takes_the_largest_trip_first_and_then_the_cheapest():
    problem = problem_of([{(0,): 1, (0, 1): 500}, {(1,): 1, (2,): 9}, {(2,): 8}], 3)
    chosen = greedy_assignment(problem)
    assert [members_of(problem, trip) for trip in chosen] == [[0, 1], [], [2]]


def test_greedy_gives_up_a_larger_trip_that_would_break_a_promise():
    problem = problem_of([{(0,): 50, (1, 2): 10, (0, 1): 70}], 3, promised={0: (0,)})
    assert members_of(problem, greedy_assignment(problem)[0]) == [0, 1]


@pytest.mark.parametrize("seed", range(30))
def test_the_simplex_and_the_branching_agree_with_highs_from_any_prices(seed, monkeypatch):
    for limit in ("_WORK_PER_ONE", "_MOST_NODES"):
        monkeypatch.setattr(assignment, limit, 10**9)
    rng = np.random.default_rng(seed)
    problem = tangled_problem(seed, vehicles=rng.integers(5, 25), trips=rng.integers(1, 4))
    known_s = rng.choice([np.nan, -500, 0, 80, 300, PENALTY_S, 3 * PENALTY_S], 31)
    without_scip = RtvSettings(max_solver_columns=0, max_solver_nodes=math.inf)
    chosen, bound_s, price_s = solve(problem, without_scip, known_s)
    relaxed_s = whole_program_cost_s(problem, integrality=0)
    assert regrets_s(problem, price_s)[1] == pytest.approx(relaxed_s, abs=1e-3)
    optimum_s = whole_program_cost_s(problem)
    assert checked_cost_s(problem, chosen) == pytest.approx(optimum_s, abs=1e-3)
    assert bound_s == pytest.approx(optimum_s, abs=1e-3)


@pytest.mark.parametrize(
    ("module", "name", "limit"),
    [(assignment, "_WORK_PER_ONE", 0.1), (simplex, "_ENTRIES_PER_ROW", 4)],
)
def test_a_simplex_that_runs_out_still_gives_an_assignment_and_a_bound(
    monkeypatch, module, name, limit
):
    monkeypatch.setattr(module, name, limit)
    problem = tangled_problem(1)
    chosen, bound_s, _ = solve(problem, RtvSettings(max_solver_columns=0), NO_PRICES)
    assert bound_s < whole_program_cost_s(problem, integrality=0)
    assert checked_cost_s(problem, chosen) <= checked_cost_s(problem, greedy_assignment(problem))


def test_prices_are_kept_by_request_and_survive_a_checkpoint():
    prices = PriceList()
    prices.replace(np.array([2, 5, 7], np.int32), np.array([0.1, np.nan, 30]))
    found_s = PriceList(prices.as_lists()).look_up(np.array([1, 2, 5, 7, 9], np.int32))
    np.testing.assert_array_equal(found_s, [np.nan, 0.1, np.nan, 30, np.nan])


def test_branching_that_stops_at_the_gap_is_within_it_and_keeps_a_true_bound(monkeypatch):
    for limit in ("_WORK_PER_ONE", "_MOST_NODES"):
        monkeypatch.setattr(assignment, limit, 10**9)
    settings = RtvSettings(solver_gap=0.2, max_solver_columns=0, max_solver_nodes=math.inf)
    losses_s = []
    for problem in (tangled_problem(seed, vehicles=24, trips=4) for seed in range(15)):
        chosen, bound_s, _ = solve(problem, settings, NO_PRICES, stops_at_gap=True)
        optimum_s = whole_program_cost_s(problem)
        losses_s.append(checked_cost_s(problem, chosen) - optimum_s)
        assert bound_s <= optimum_s + 1e-3
        assert losses_s[-1] <= 0.2 * price(problem, problem.promised_trip)[0]
    assert max(losses_s) > 1
