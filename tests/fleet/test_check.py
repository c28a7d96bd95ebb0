"""`Batch.check`: a plan's times or the rule that it breaks, with nothing changed."""

import numpy as np
import pytest

import fleetsim
from fleetsim import Decision, PlanError, Stop
from fleetsim.fleet.loads import ENTRY_BITS, fits, most_of_each
from fleetsim.fleet.plans import plans_from_stops
from tests import support

RIDE = [Stop(1, board=[0]), Stop(3, alight=[0])]


def simulation(settings=None):
    settings = {"rebalance.policy": "none", **(settings or {})}
    return fleetsim.Simulation(
        fleetsim.Scenario.from_settings(settings),
        dispatcher=support.Script({}),
        network=support.street(),
        requests=support.requests_of((0, 1, 3), (0, 1, 4), party_size=[1, 2]),
        vehicles=support.vehicles_at(0, 1, capacity=[4, 2]),
    )


def test_each_stop_gets_the_time_at_which_it_is_done():
    with simulation({"service.dwell_s": 30, "service.dwell_per_rider_s": 5}) as run:
        plan = [Stop(1, board=[0, 1]), Stop(3, alight=[0], not_before_s=400), Stop(4, alight=[1])]
        verdict = run.batch.check(0, plan)
        assert (verdict.times_s, verdict.rule, verdict.request) == ((60, 400, 460), None, None)
        assert verdict
        assert run.batch.check(0, [])
        run.step(Decision({0: plan}))
        assert run.result().requests.arrival_time_s.tolist() == [60 + 30 + 15 + 120, 460]


def test_a_broken_rule_is_named_with_its_request():
    with simulation() as run:
        verdict = run.batch.check(1, [Stop(1, board=[0, 1]), Stop(3, [], [0]), Stop(4, [], [1])])
        assert not verdict
        assert (verdict.times_s, verdict.request) == ((), 1)
        assert "than it has seats" in verdict.rule
        assert run.batch.check(0, [Stop(99)]).request is None
        with pytest.raises(IndexError, match="no vehicle"):
            run.batch.check(2, RIDE)


def test_a_rider_may_leave_a_plan_only_along_with_one_that_takes_them():
    with simulation() as run:
        run.step(Decision({0: RIDE}))
        batch = run.batch
        assert "never dropped" in batch.check(0, []).rule
        assert "picked up once" in batch.check(1, RIDE).rule
        assert batch.check(1, RIDE, along_with={0: [], 1: [Stop(99)]}).times_s == (30, 150)


def test_a_stop_without_riders_that_names_a_request_is_refused():
    plans = plans_from_stops({0: [Stop(2)]})
    plans.stops["request"] = 10**9
    with simulation() as run, pytest.raises(PlanError, match="open or under way"):
        run.step(Decision(plans))


def test_a_batch_that_is_out_of_date_is_refused():
    with simulation() as run:
        batch = run.batch
        run.step(Decision({0: [Stop(node) for node in range(5, 10)]}))
        with pytest.raises(RuntimeError, match="out of date"):
            batch.check(0, [])


def random_plan(rng, batch, vehicle):
    """The vehicle's plan with a request more, and now and then a stop too many or too few."""
    plan = batch.plan(vehicle)
    for index in rng.permutation(batch.unassigned)[:1]:
        request = batch.requests[index]
        pickup, drop_off = np.sort(rng.integers(len(plan) + 1, size=2))
        plan.insert(drop_off, Stop(request["destination"], alight=[index]))
        plan.insert(pickup, Stop(request["origin"], [index], [], request["time_s"]))
    if rng.random() < 0.2:
        plan.insert(rng.integers(len(plan) + 1), Stop(rng.integers(len(batch.network))))
    return plan[1:] if rng.random() < 0.1 else plan


@pytest.mark.parametrize("seed", range(4))
def test_the_verdict_is_that_of_the_simulator_and_asking_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    network = support.random_network(rng)
    settings = {"service.dwell_s": 10, "service.dwell_per_rider_s": 4, "demand.booked_share": 0.3}
    scenario = fleetsim.Scenario.from_settings(settings | {"service.max_ride_extra_s": 60})
    tables = {
        "requests": support.random_requests(rng, network, 40, 900),
        "vehicles": support.random_vehicles(rng, network, 3),
    }
    rules = set()
    with fleetsim.Simulation(scenario, network=network, **tables) as run:
        while not run.finished:
            batch, vehicle = run.batch, rng.integers(3)
            before = [array.tobytes() for array in (*batch.fleet, batch.riders)]
            plan = random_plan(rng, batch, vehicle) if batch.time_s < 1000 else batch.plan(vehicle)
            verdict = batch.check(vehicle, plan)
            assert before == [array.tobytes() for array in (*batch.fleet, batch.riders)]
            rules.add(verdict.rule)
            if not verdict:
                with pytest.raises(PlanError, match=verdict.rule):
                    run.step(Decision({vehicle: plan}))
            run.dispatch(Decision({vehicle: plan} if verdict else {}))
            if verdict:
                assert tuple(run.batch.fleet.plans["at_s"][vehicle, : len(plan)]) == verdict.times_s
            run.step()
        assert run.result().requests.pickup_time_s.notna().any()
    assert len(rules) >= 4


def test_a_load_fits_only_if_each_entry_does():
    entries = np.random.default_rng(0).choice([0, 1, 2, 200], (500, 2, 4))
    loads = (entries << (ENTRY_BITS * np.arange(4))).sum(axis=2)
    assert [fits(*pair) for pair in loads.tolist()] == [
        (load <= room).all() for load, room in entries
    ]
    most = entries[:3, 0].max(axis=0) << (ENTRY_BITS * np.arange(4))
    assert most_of_each(loads[:3, 0]) == most.sum()
