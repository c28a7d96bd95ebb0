"""Carpool, meeting points and RSVP keep a controller's stops, and make them no later than planned.

On `street()`, a block takes 60 s and is 500 m long.
"""

import math

import numpy as np
import pytest

import fleetsim
from fleetsim import Decision, Stop, Walk
from tests.dispatch.carpool.cases import METHODS, WITH_TRANSFERS, drivers_of, grid, settings_of
from tests.support import random_requests, requests_of, street, vehicles_at

RSVP = {"dispatch": {"policy": "rsvp", "hub_node": 0, "hub_radius_m": 0}, "service.max_walk_s": 0}


def simulation_of(network, requests, vehicles, settings):
    scenario = fleetsim.Scenario.from_settings(settings)
    return fleetsim.Simulation(
        scenario, network=network, requests=requests, vehicles=vehicles, threads=1
    )


def controlled(requests, vehicles, settings, plans):
    """A controller decides the first window, and the policy all others."""
    with simulation_of(street(), requests, vehicles, settings) as simulation:
        simulation.step(Decision(plans))
        return simulation.result()


def halts(result, vehicle=0):
    """Return each node at which a vehicle's move ends, and when."""
    moves = result.moves[result.moves["vehicle_id"] == vehicle]
    return [tuple(row) for row in moves[["to_node", "end_s"]].to_numpy().tolist()]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("not_before_s", "expected"),
    [
        (0, [(4, 240), (2, 360), (3, 430), (9, 800)]),
        (259, [(2, 120), (4, 250), (3, 319), (9, 689)]),
        (260, [(2, 120), (3, 190), (4, 260), (9, 560)]),
    ],
)
def test_carpool_puts_a_riders_stop_before_the_stop_only_if_that_does_not_delay_it(
    method, not_before_s, expected
):
    """The ride is on the way, but each of its ends takes 10 s. The stop itself has no dwell."""
    settings = settings_of({"dwell_s": 10}, method=method)
    plans = {0: [Stop(4, not_before_s=not_before_s)]}
    result = controlled(requests_of((0, 2, 3)), drivers_of((0, 9)), settings, plans)
    # A move also ends at the first node after its driver is given a rider.
    assert halts(result) == [(1, 60), *expected]
    assert result.audit()


@pytest.mark.parametrize("method", METHODS)
def test_a_carpool_driver_whom_a_controller_sends_past_the_detour_limit_goes_no_farther(method):
    settings = settings_of(method=method, max_detour_m=1000)
    requests = requests_of((0, 7, 5), (0, 9, 5))
    result = controlled(requests, drivers_of((0, 4)), settings, {0: [Stop(8)]})
    assert halts(result)[-1] == (4, 720)
    assert result.requests["status"].tolist() == ["served", "rejected"]


@pytest.mark.parametrize("method", WITH_TRANSFERS)
def test_a_controllers_transfer_may_be_over_carpools_limit_on_the_wait(method):
    plans = {
        0: [Stop(0, board=[0]), Stop(4, hand_over=[0])],
        1: [Stop(4, take_over=[0], not_before_s=240), Stop(9, alight=[0])],
    }
    settings = settings_of(method=method, max_transfer_wait_s=10)
    requests = requests_of((0, 0, 9), (30, 5, 8))
    result = controlled(requests, drivers_of((0, 4), (4, 9)), settings, plans)
    assert result.requests["arrival_time_s"].tolist() == [540, 480]


def test_carpool_keeps_the_time_and_the_own_way_of_a_controllers_rider():
    pickup = Stop(2, board=[0], not_before_s=200, walks={0: Walk(60, 500, "own")})
    requests = requests_of((0, 1, 5), (30, 6, 8))
    plans = {0: [pickup, Stop(5, alight=[0])]}
    result = controlled(requests, drivers_of((0, 9)), settings_of(), plans)
    assert result.requests["pickup_time_s"].tolist() == [200, 440]
    assert result.legs["mode"].tolist() == ["own", "ride", "ride"]


@pytest.mark.parametrize("method", METHODS)
def test_no_carpool_ride_or_transfer_delays_a_stop_on_any_route(method):
    rng, network = np.random.default_rng(METHODS.index(method)), grid(7, 7)
    drivers = drivers_of(*rng.integers(49, size=(12, 2)), max_riders=7)
    settings = settings_of({"dwell_s": 7}, method=method, search_rounds=10, window_s=10)
    stops = {
        driver: Stop(int(rng.integers(49)), not_before_s=float(rng.choice([0, 150, 300])))
        for driver in range(12)
    }
    requests, stops_before = random_requests(rng, network, 25, 100), 0
    with simulation_of(network, requests, drivers, settings) as simulation:
        due_s = {v: simulation.batch.check(v, [stop]).times_s[0] for v, stop in stops.items()}
        simulation.step(Decision({driver: [stop] for driver, stop in stops.items()}))
        while not simulation.finished:
            batch = simulation.batch
            for driver in (driver for driver in stops if batch.time_s < due_s[driver]):
                plan = batch.plan(driver)
                position = plan.index(stops[driver])
                assert batch.fleet.plans["at_s"][driver, position] == due_s[driver]
                stops_before = max(stops_before, position)
            simulation.step()
        result = simulation.result()
    assert result.audit()
    assert stops_before >= 2
    assert (result.summary["transfers"] > 0) == (method in WITH_TRANSFERS)


def test_a_driver_is_matched_at_meeting_points_only_after_the_stop():
    settings, plans = {"dispatch.policy": "meeting_points"}, {0: [Stop(2, not_before_s=300)]}
    result = controlled(requests_of((0, 3, 9)), drivers_of((0, 9)), settings, plans)
    assert halts(result)[0] == (2, 120)
    assert result.moves["start_s"][1] == result.requests["assigned_time_s"][0] == 300
    assert result.audit()


@pytest.mark.parametrize("taxis", [vehicles_at(0), None], ids=["rank", "on call"])
@pytest.mark.parametrize(("max_wait_s", "pickup_s"), [(math.inf, 580), (580, 580), (579, None)])
def test_an_rsvp_taxi_makes_the_stop_and_drives_back_before_it_takes_a_trip(
    taxis, max_wait_s, pickup_s
):
    requests = requests_of((0, 0, 9), (700, 0, 1), max_wait_s=[max_wait_s, math.inf])
    result = controlled(requests, taxis, RSVP, {0: [Stop(3, not_before_s=400)]})
    assert halts(result)[0] == (3, 180)
    if pickup_s is None:
        assert result.requests["reject_reason"][0] == "no_taxi_in_time"
    else:
        assert result.moves["start_s"][1] == 400
        assert result.requests["pickup_time_s"][0] == pickup_s


def test_the_rank_gives_a_trip_to_the_taxi_that_is_first_back_from_its_stop():
    """Taxi 0 is done first, at 320 s, but three blocks from the hub."""
    plans = {0: [Stop(3, not_before_s=320)], 1: [Stop(0, not_before_s=450)]}
    result = controlled(requests_of((0, 0, 9)), vehicles_at(0, 0), RSVP, plans)
    assert result.legs[["vehicle_id", "start_s"]].to_numpy().tolist() == [[1, 450]]
    assert halts(result) == [(3, 180), (0, 500)]
    assert result.audit()
