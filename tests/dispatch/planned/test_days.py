"""Whole days under the planned policy."""

import os

import numpy as np
import pytest

import fleetsim
from fleetsim.dispatch.planned import dispatcher
from studies import dial_a_ride
from tests import support

QUICK = {"policy": "planned", "window_s": 300, "rounds_per_booking": 100, "rounds_per_request": 20}
SERVICE = {"max_wait_s": 600, "max_delay_s": 1200, "dwell_s": 20, "max_ride_extra_s": 300}


def day(seed, count=60):
    """Return the tables of two busy hours, with breaks, wheelchairs and same-day requests."""
    rng = np.random.default_rng(seed)
    network = support.random_network(rng, 30)
    requests = support.random_requests(rng, network, count, 7200).iloc[:, :5]
    requests["time"] += 3600
    requests["booking_time"] = (requests["time"] - 200).where(rng.random(count) < 0.3, 0)
    requests["wheelchairs"] = rng.choice([0, 0, 0, 1], count)
    vehicles = support.vehicles_at(0, 0, 5, wheelchair_spaces=[1, 0, 1], depot_node=0).assign(
        start_time=3000, return_by=12000, break_s=900, break_start=6000, break_end=8000
    )
    return {"network": network, "requests": requests, "vehicles": vehicles}


def scenario(**others):
    return fleetsim.Scenario.from_settings({"dispatch": QUICK, "service": SERVICE, **others})


def eventful(seed):
    return scenario(
        seed=seed,
        network={"hourly_speed_factors": [1, 0.8, 0.6, 1.2] * 6},
        demand={"cancel_share": 0.1, "no_show_share": 0.1},
    ).with_settings({"service.max_walk_s": 200 * (seed % 2)})


@pytest.mark.parametrize("seed", range(4))
def test_every_request_is_answered_when_it_is_made_and_no_yes_is_taken_back(seed):
    result = fleetsim.run(eventful(seed), **day(seed))
    assert result.audit().passed
    requests = result.requests
    promised = requests.dropna(subset="assigned_time_s")
    assert np.allclose(promised.assigned_time_s, promised.booking_time_s, atol=1e-3)
    assert "rejected" not in set(promised.status)
    assert result.summary["served"] > 30


def test_a_seed_gives_the_same_tables_on_any_number_of_threads():
    one, other = (fleetsim.run(eventful(1), **day(1), threads=count) for count in (1, 3))
    support.assert_same_tables(one, other)


def test_a_run_that_is_resumed_in_a_break_has_the_tables_of_an_unbroken_one(tmp_path):
    unbroken = fleetsim.run(eventful(3), **day(3))
    for time_s in (1800, unbroken.shifts.break_from_s[0] + 300):
        with fleetsim.Simulation(eventful(3), tmp_path, resume=True, **day(3)) as simulation:
            while simulation.time_s < time_s or simulation.batch.between_windows:
                simulation.step()
            simulation.checkpoint()
    resumed = fleetsim.run(eventful(3), tmp_path, resume=True, **day(3))
    support.assert_same_tables(resumed, unbroken)


@pytest.fixture
def searches(monkeypatch):
    """The effort of each search of a run."""
    efforts, search = [], dispatcher.search

    def noting(problem, routes, focus, effort, seed):
        efforts.append(effort)
        return search(problem, routes, focus, effort, seed)

    monkeypatch.setattr(dispatcher, "search", noting)
    return efforts


@pytest.mark.parametrize("one_by_one", [False, True])
def test_a_day_is_planned_as_a_whole_once_however_its_bookings_come(searches, one_by_one):
    tables = day(0)
    tables["requests"]["booking_time"] = np.arange(1, 61) * 7 * one_by_one
    fleetsim.run(scenario(), **tables)
    assert sum(effort.rounds > 5000 and effort.heat > 0.9 for effort in searches) == 1


def test_a_window_with_nothing_new_has_no_search_until_a_review(searches):
    tables = day(0)
    tables["requests"]["booking_time"] = 0
    result = fleetsim.run(scenario().with_settings({"dispatch.review_every_s": 3600}), **tables)
    assert len(result.windows) > 30
    assert 3 <= len(searches) <= 4


def test_more_work_gives_better_routes():
    tables = day(2)
    tables["requests"]["booking_time"] = 0
    shortest = scenario().with_settings({"dispatch.objective": "distance"})
    hasty, full = (
        fleetsim.run(shortest.with_settings({"dispatch.max_work": work}), **tables).summary
        for work in (1, 1e9)
    )
    assert full["served"] >= hasty["served"]
    assert full["total_vehicle_km"] < 0.95 * hasty["total_vehicle_km"]


@pytest.mark.skipif("FLEETSIM_DATA" not in os.environ, reason="FLEETSIM_DATA is not set")
@pytest.mark.parametrize("name", ["a2-16", "a3-36"])
def test_a_small_instance_of_the_literature_comes_near_its_proved_optimum(name):
    row = dial_a_ride.measure(name, seed=0, or_tools_s=0)
    assert (row["left_out"], row["broken"]) == (0, 0)
    assert -0.005 < row["gap"] < 0.5
