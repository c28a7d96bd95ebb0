"""Each fast part of the planned policy, against a slow and obvious one."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import fleetsim
from fleetsim.dispatch.planned import places
from fleetsim.dispatch.planned.effort import Effort
from fleetsim.dispatch.planned.present import present_day
from fleetsim.dispatch.planned.problem import STEADY, Weights, build_problem
from fleetsim.dispatch.planned.search import search
from fleetsim.dispatch.pooling.building import build_window
from tests import support
from tests.dispatch.planned import brute_force


def timed(batch, window, order, weights):
    """Return the first vehicle's row and visits, with `order` for its route."""
    starts = window.starts.copy()
    starts["first"], starts["length"] = 0, len(order)
    window = window._replace(starts=starts, planned=np.array(order, np.int32))
    day = present_day(build_problem(batch, window, weights, STEADY), window)
    return day.rows[0], day.visits[0, 1 : len(order) + 1]


def by_linear_program(case, order):
    bounds, gaps = brute_force.constraints(case, order)
    matrix = np.zeros((len(gaps), len(order)))
    for row, (one, other, _) in enumerate(gaps):
        matrix[row, [one, other]] = 1, -1
    return linprog(np.ones(len(order)), matrix, [-gap for *_, gap in gaps], bounds=bounds).x


def test_a_route_is_timed_as_a_linear_program_times_it():
    rng, feasible, infeasible, saved_by_waiting = np.random.default_rng(0), 0, 0, 0
    for _ in range(5):
        case = brute_force.random_case(rng, 4, 1)
        case.requests["max_wait_s"] += 600
        case.requests["max_ride_s"] += 200
        scenario = fleetsim.Scenario.from_settings(brute_force.SETTINGS)
        tables = {"network": case.network, "requests": case.requests, "vehicles": case.vehicles}
        case = case._replace(requests=case.requests.to_dict("records"))
        every = list(brute_force.orders(case, range(4)))
        holding = [order for order in every if brute_force.earliest_times_s(case, order)]
        tried = [*holding[:40], *(every[pick] for pick in rng.integers(len(every), size=40))]
        with fleetsim.Simulation(scenario, **tables) as simulation:
            window = build_window(simulation.batch, firm_pickups=False)
            stop_at = {node: index for index, node in enumerate(window.stops["node"])}
            for order in tried:
                stops = [stop_at[node] for node in order]
                row, visits = timed(simulation.batch, window, stops, Weights(0.0, 1.0, 1.0))
                expected_s = by_linear_program(case, order)
                assert (row["length"] == 0) == (expected_s is None)
                if expected_s is None:
                    infeasible += 1
                    continue
                assert visits["clock_s"] == pytest.approx(expected_s, abs=1e-6)
                feasible += 1
                saved_by_waiting += waits_for_a_ride_limit(case, order, expected_s)
    assert min(feasible, infeasible, saved_by_waiting) > 20


def waits_for_a_ride_limit(case, order, times_s):
    unlimited = [row | {"max_ride_s": 1e6} for row in case.requests]
    return brute_force.earliest_times_s(case._replace(requests=unlimited), order) != pytest.approx(
        times_s
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_request_gets_the_cheapest_of_all_places_in_a_route(seed):
    """With shared nodes, wheelchairs, a break, a return, and riders on board."""
    rng = np.random.default_rng(seed)
    network, count = support.random_network(rng), 24
    requests = support.random_requests(rng, network, count, 3000).drop(columns="max_delay_s")
    requests["booking_time"] = (requests["time"] - rng.integers(0, 900, count)).clip(0) // 30 * 30
    requests = requests.assign(max_wait_s=500, wheelchairs=rng.choice([0, 0, 0, 1], count))
    rest = {"break_s": 300, "break_start": 1200, "break_end": int(rng.choice([1500, 2200]))}
    van = support.vehicles_at(0, wheelchair_spaces=1, depot_node=3, return_by=3600, **rest)
    settings = {"dwell_s": 15, "dwell_per_rider_s": 4, "wheelchair_dwell_s": 30}
    scenario = fleetsim.Scenario.from_settings(
        {
            "service": settings | {"max_delay_s": 900, "max_ride_extra_s": 200},
            "dispatch": {"policy": "planned", "rounds_per_request": 20},
        }
    )
    weights, placed = Weights(0.0, 2.0, float(seed % 2)), 0
    with fleetsim.Simulation(scenario, network=network, requests=requests, vehicles=van) as run:
        while not run.finished:
            batch = run.batch
            if len(batch.unassigned) == 1 and batch.time_s < 3000:
                window = build_window(batch, firm_pickups=False)
                problem = build_problem(batch, window, weights, STEADY)
                day, nobody = present_day(problem, window), np.empty(0, np.int32)
                found = search(problem, day, nobody, Effort(0, 1.0, 0.0, False), 0).rows[0]
                least = least_with_one_more(batch, window, weights)
                assert (found["length"] > len(window.planned) + 2) == (least < np.inf)
                if least < np.inf:
                    assert found["cost"] == pytest.approx(least)
                    placed += 1
            run.step()
    assert placed > 5


def least_with_one_more(batch, window, weights):
    (pickup,) = window.requests["first_stop"][window.requests["vehicle"] < 0]
    route, least = window.planned.tolist(), np.inf
    for first, last in itertools.combinations_with_replacement(range(len(route) + 1), 2):
        order = [*route[:first], pickup, *route[first:last], pickup + 1, *route[last:]]
        row, _ = timed(batch, window, order, weights)
        least = min(least, row["cost"] if row["length"] else np.inf)
    return least


@pytest.mark.parametrize(
    ("objective", "weights"), [("distance", (1, 0)), ("delay", (0, 1)), ("efficient", (2, 1))]
)
@pytest.mark.parametrize("seed", range(6))
def test_a_small_day_is_planned_as_well_as_any_could_be(seed, objective, weights):
    case = brute_force.random_case(np.random.default_rng(seed), 4, 1 + seed % 2)
    settings = {**brute_force.SETTINGS, "dispatch.objective": objective}
    settings["dispatch.review_every_s"] = np.inf
    result = support.simulate(case.network, case.requests, case.vehicles, settings)
    served, least = brute_force.best_day(case, *weights)
    driving_s = result.moves.distance_m.sum() / 10
    assert result.summary["served"] == served
    assert np.dot(weights, [driving_s, result.requests.delay_s.sum()]) == pytest.approx(least)


def test_places_beyond_those_that_are_kept_have_the_same_paths():
    network = support.random_network(np.random.default_rng(1))
    nodes = np.array([7, 2, 7, 11, 0, 5, 2], np.int32)
    numbered, numbers = places.number_places(network.routes(), nodes)
    assert numbers.tolist() == [0, 1, 0, 2, 3, 4, 1]
    few = numbered._replace(paths=np.zeros((3, 3), np.int64))
    for one, other in [*itertools.product(range(5), repeat=2)] * 2:
        path = places.path_between(few, one, other)
        assert (path >> 31) / 1024 == network.travel_time_s(*numbered.nodes[[one, other]])
