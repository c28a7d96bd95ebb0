"""Riders who will wait for ever, and a fleet that cannot keep up."""

import math

import numpy as np
import pytest

from tests import support
from tests.support import requests_of, simulate, street, vehicles_at

PATIENT = {"service.max_wait_s": math.inf, "service.max_delay_s": math.inf}
POLICIES = pytest.mark.parametrize("policy", ["rtv", "insertion"])


def queue_of(count):
    return requests_of(*[(0, n % 4, 9 - n % 3) for n in range(count)])


@POLICIES
def test_plans_stay_short_and_everyone_is_served(policy):
    settings = {**PATIENT, "dispatch": {"policy": policy, "window_s": 120}}
    result = simulate(street(), queue_of(300), vehicles_at(0, 9), settings)
    assert result.summary["served"] == 300
    assert result.windows.open_requests.max() == 300
    assert 24 <= result.windows.assigned.max() <= 2 * 2 * (4 + 20)


def test_a_long_wait_in_the_queue_does_not_make_a_rider_too_dear():
    settings = {**PATIENT, "dispatch": {"reject_penalty_s": 8000, "window_s": 300}}
    result = simulate(street(), queue_of(80), vehicles_at(0), settings)
    assert result.summary["served"] == 80
    assert result.summary["max_wait_s"] > 8000


@POLICIES
def test_parties_that_no_vehicle_on_duty_can_take_do_not_block_the_queue(policy):
    requests = queue_of(40).assign(party_size=[5] * 30 + [1] * 10)
    vehicles = vehicles_at(0, 0, capacity=[2, 6], start_time=[0, 20_000])
    settings = {**PATIENT, "dispatch": {"policy": policy, "max_backlog_per_vehicle": 2}}
    result = simulate(street(), requests, vehicles, settings)
    assert (result.requests.pickup_time_s[30:] < 20_000).all()


@POLICIES
def test_requests_with_usual_limits_and_bookings_never_queue(policy):
    rng = np.random.default_rng(0)
    network = support.random_network(rng)
    requests = support.random_requests(rng, network, 60, 300)
    requests = requests.assign(booking_time=0, time=requests.time + np.tile([0, 9000], 30))
    results = [
        simulate(
            network,
            requests,
            vehicles_at(0, 3),
            {
                "service.booking_horizon_s": math.inf,
                "dispatch": {"policy": policy, "max_backlog_per_vehicle": limit},
            },
        )
        for limit in (1, math.inf)
    ]
    support.assert_same_tables(*results)


def test_progress_counts_the_backlog_as_work_still_to_do(monkeypatch, capsys):
    monkeypatch.setattr("fleetsim.engine.progress._PLAIN_EVERY_S", -1)
    settings = {**PATIENT, "dispatch.policy": "insertion"}
    simulate(street(), queue_of(10), vehicles_at(0, capacity=1), settings, progress=True)
    assert "Simulating 00:00: 10%, 9 waiting" in capsys.readouterr().err
