"""RTV, with its default limits on work, beside the simplest alternative."""

import numpy as np
import pytest

from fleetsim.dispatch.rtv import dispatcher
from fleetsim.dispatch.rtv.problem import price
from tests.support import requests_of, simulate, street, vehicles_at

NODES = 400
GRID = {"network.generate": "grid", "rebalance.policy": "none"}
LONG_LIMITS = {"service.max_wait_s": 900, "service.max_delay_s": 1800}
DWELL = {"service.dwell_s": 30, "service.dwell_per_rider_s": 5}

CASES = {
    # requests, over seconds, from, to, seats of each vehicle, their start
    "sparse": (60, 3600, None, None, [4] * 6, None),
    "dense": (300, 900, None, None, [4] * 15, None),
    "one origin": (200, 900, [210], None, [12] * 8, None),
    "one destination": (150, 600, None, [210], [30] * 4, None),
    "a crowd and more cars than links": (55, 0, [210], None, [1] * 60, None),
    "a crowd, cars and a bus": (150, 60, [210], [0, 1, 2, 399], [1] * 40 + [80], [209]),
    "three buses": (120, 0, [0], [10, 11, 210, 213], [40] * 3, [1]),
    "large vehicles": (300, 600, None, None, [20] * 5, None),
}


def mean_outcome(case, settings):
    """Return the share served and the mean delay, over four seeds."""
    count, span_s, origins, destinations, seats, starts = CASES[case]
    outcomes = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        froms, tos = (rng.choice(nodes or NODES, count) for nodes in (origins, destinations))
        tos = np.where(froms == tos, (tos + 1) % NODES, tos)
        requests = requests_of(*zip(rng.uniform(0, span_s, count).round(), froms, tos, strict=True))
        vehicles = vehicles_at(*rng.choice(starts or NODES, len(seats)), capacity=seats)
        summary = simulate(None, requests, vehicles, {**GRID, **settings}, audit=seed == 0).summary
        outcomes.append((summary["service_rate"], summary["mean_delay_s"]))
    return np.mean(outcomes, axis=0)


def assert_not_clearly_worse(case, settings, **rtv_settings):
    rate, delay_s = mean_outcome(case, {**settings, "dispatch": rtv_settings})
    other_rate, other_delay_s = mean_outcome(case, {**settings, "dispatch.policy": "insertion"})
    assert rate >= other_rate - 0.02
    assert rate > other_rate or delay_s <= 1.1 * other_delay_s


@pytest.mark.parametrize("case", CASES)
def test_rtv_is_not_clearly_worse_than_insertion(case):
    assert_not_clearly_worse(case, {})


@pytest.mark.parametrize("case", ["dense", "one destination"])
def test_nor_is_it_under_long_limits_and_dwell_if_its_pickups_may_give_way_too(case):
    assert_not_clearly_worse(case, {**LONG_LIMITS, **DWELL}, firm_pickups=False)


@pytest.mark.parametrize("seats", [12, 80])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"solver": "greedy"},
        {"objective": "efficient"},
        {"max_vehicles_per_request": 3, "max_trips_per_vehicle": 10},
    ],
)
def test_all_the_riders_beside_a_bus_board_it_at_once(seats, settings):
    requests = requests_of(*[(0, 0, 5 + n % 4) for n in range(seats)])
    result = simulate(street(), requests, vehicles_at(0, capacity=seats), {"dispatch": settings})
    assert result.requests.wait_s.tolist() == [0] * seats


def test_no_window_costs_more_than_insertion_would_however_soon_the_solver_stops(monkeypatch):
    solve, margins_s = dispatcher.solve, []

    def compared(problem, settings, known_s, deadline, by_insertion, **options):
        answer = solve(problem, settings, known_s, deadline, by_insertion, **options)
        margins_s.append(sum(price(problem, by_insertion)) - sum(price(problem, answer.chosen)))
        return answer

    monkeypatch.setattr(dispatcher, "solve", compared)
    mean_outcome("one origin", {"dispatch": {"max_solver_nodes": 1, "max_solver_columns": 0}})
    assert min(margins_s) >= 0 < max(margins_s)


@pytest.mark.parametrize(("firm", "pickups_s"), [(True, [180, np.nan]), (False, [300, 120])])
def test_a_pickup_gives_way_to_another_rider_only_if_it_is_not_firm(firm, pickups_s):
    requests = requests_of((0, 5, 9), (30, 2, 9), max_wait_s=[300, 100])
    settings = {"dispatch.firm_pickups": firm, "rebalance.policy": "none"}
    result = simulate(street(), requests, vehicles_at(2), settings)
    np.testing.assert_array_equal(result.requests.pickup_time_s, pickups_s)
