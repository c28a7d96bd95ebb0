"""The audit tells what noise made late from what a dispatcher did."""

import copy

import pandas as pd
import pytest

from fleetsim import Stop
from tests.results.runs import run_of
from tests.results.test_service_audit import cells, request, without
from tests.support import Script, requests_of, simulate, street, vehicles_at

SETTINGS = {
    "seed": 0,
    "network.time_noise": 0.3,
    "dispatch.buffer_s": 20,
    "service.max_wait_s": 140,
    "service.max_delay_s": 140,
    "rebalance.policy": "none",
}
FIRST = "action == 'board' and since_s == 30"


@pytest.fixture(scope="module")
def late():
    """A slow vehicle whose plan has no time to spare, not even before the end of its shift."""
    script = Script({0: {0: [Stop(2, board=[0]), Stop(6, alight=[0])]}})
    vehicles = vehicles_at(0, end_time=120).assign(vehicle_id=8)
    result = simulate(street(), requests_of((0, 2, 6)), vehicles, SETTINGS, dispatcher=script)
    assert result.requests.wait_s[0] > 140
    return result


def setting(key, value):
    def plant(run):
        run.scenario = run.scenario.with_settings({key: value})

    return plant


def twice(run):
    run.retimings = pd.concat([run.retimings[:1], run.retimings], ignore_index=True)


PLANTED = {
    "each move takes the time of the fastest path, times its factor": [
        setting("seed", 1),
        setting("network.time_noise", 0.301),
        cells("moves", "move == 0", end_s=120.0),
    ],
    "nobody waits longer than max_wait_s": [without("retimings", "action == 'board'")],
    "nobody is delayed more than max_delay_s": [without("retimings", "action == 'alight'")],
    "each plan kept its limits until travel times changed": [
        cells("retimings", FIRST, planned_s=121.0),
        setting("dispatch.buffer_s", 21),
    ],
    "noise moves a stop that is still to come, once in a span of at most a window": [
        cells("retimings", "action == 'alight'", since_s=0.0),
        cells("retimings", FIRST, planned_s=0.0),
        cells("retimings", FIRST, action="pass"),
        setting("network.time_noise", 0),
        twice,
    ],
    "a planned stop moves only by the time that noise has cost or saved its vehicle": [
        cells("retimings", FIRST, retimed_s=149.0),
        cells("retimings", FIRST, retimed_s=119.0),
    ],
    "each pickup was planned within its shift until noise put it off": [
        cells("vehicles", "capacity > 0", end_time_s=119.0)
    ],
    "no plan uses up a rider's buffer_s": [
        request(0, promised_pickup_s=121.0),
        without("retimings", "action == 'alight'"),
    ],
}


@pytest.mark.parametrize(
    ("rule", "plant"), [(rule, plant) for rule, plants in PLANTED.items() for plant in plants]
)
def test_a_planted_violation_is_caught(late, rule, plant):
    run = copy.copy(late)
    plant(run)
    assert rule in [check.rule for check in run.audit().failures]


def test_every_rule_that_noise_adds_has_a_planted_violation(late):
    usual, noisy = (
        {check.rule for check in run.audit().checks} for run in (run_of("microtransit"), late)
    )
    assert noisy - usual <= set(PLANTED)
