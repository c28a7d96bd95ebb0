"""Carpools on the clock: transfers, limits, rejections and the summary."""

import math
from pathlib import Path

import numpy as np
import pytest

import fleetsim
from fleetsim.dispatch.carpool.dispatcher import CarpoolDispatcher
from tests.dispatch.carpool.cases import (
    METHODS,
    WITH_TRANSFERS,
    carpool,
    decide,
    drivers_of,
    first_batch,
    grid,
    random_trips,
    settings_of,
)
from tests.support import (
    assert_same_tables,
    network_of,
    random_network,
    random_requests,
    requests_of,
    simulate,
    street,
)

SCENARIOS = Path(__file__).parents[3] / "scenarios"
RIDES = ["vehicle_id", "from_node", "to_node", "start_s", "end_s"]


def relay(drivers=((0, 4), (4, 9)), service=None, **dispatch):
    """The paper's Figure 1: each of two drivers goes half of the rider's way."""
    return carpool(street(), requests_of((0, 0, 9)), drivers_of(*drivers), service, **dispatch)


@pytest.mark.parametrize("method", METHODS)
def test_a_transfer_spares_both_drivers_any_detour(method):
    result = relay(method=method)
    summary = result.summary
    assert summary["base_cost_km"] == 9
    if method in WITH_TRANSFERS:
        assert result.legs[RIDES].values.tolist() == [[0, 0, 4, 0, 240], [1, 4, 9, 240, 540]]
        assert (summary["saving"], summary["transfers_per_rider"]) == (0.5, 1)
    else:
        assert (summary["cost_km"], summary["transfers"]) == (8.5, 0)


@pytest.mark.parametrize("method", WITH_TRANSFERS)
def test_nobody_changes_car_on_a_motorway(method):
    plain = street()
    on_motorway = plain.edges[["from_node", "to_node"]].isin([4, 5]).all(axis=1)
    classes = np.where(on_motorway, "motorway", "residential")
    network = fleetsim.Network(plain.nodes, plain.edges.assign(highway=classes))
    tables = requests_of((0, 0, 9)), drivers_of((0, 6), (4, 9))
    assert carpool(plain, *tables, method=method).legs.to_node[0] in (4, 5)
    assert carpool(network, *tables, method=method).legs.to_node.tolist() == [6, 9]


def test_a_rider_waits_at_the_kerb_for_a_driver_who_comes_later():
    # A side street from node 0 meets the main one at node 1; the second driver is far up that.
    pairs = [(0, 1, 60), (2, 1, 300), (1, 3, 60)]
    network = network_of([(*ends, s, 500) for a, b, s in pairs for ends in ((a, b), (b, a))])
    tables = network, requests_of((0, 0, 3)), drivers_of((0, 1), (2, 3))
    result = carpool(*tables, max_transfer_wait_s=240)
    assert result.legs[RIDES].values.tolist() == [[0, 0, 1, 0, 60], [1, 1, 3, 300, 360]]
    assert carpool(*tables, max_transfer_wait_s=239).summary["transfers"] == 0


@pytest.mark.parametrize("method", WITH_TRANSFERS)
@pytest.mark.parametrize(
    ("keys", "transfers"),
    [
        ({"transfer_cost_m": 3999}, 1),
        ({"transfer_cost_m": 4000}, 0),
        ({"max_transfers": 0}, 0),
        ({"max_transfer_wait_s": 240}, 1),
    ],
)
def test_a_transfer_is_made_only_if_it_pays_and_is_allowed(method, keys, transfers):
    batch = first_batch(street(), [(0, 4), (4, 9)], [(0, 9)])
    expected_m = keys.get("transfer_cost_m", 0) if transfers else 4000
    decision = decide(batch, method=method, **keys)
    assert (len(decision.plans.stops), decision.objective) == (2 + 2 * transfers, expected_m)


def test_a_limit_on_the_wait_moves_the_hand_over():
    result = relay(max_transfer_wait_s=120)
    assert result.legs[RIDES].values.tolist() == [[0, 0, 3, 0, 180], [1, 3, 9, 180, 540]]


def test_the_budget_rules_out_a_transfer_far_from_both_routes():
    batch = first_batch(grid(2, 12), [(0, 4), (6, 11)], [(0, 11)])
    assert decide(batch, method="graph", budget_m=200).objective == 400
    assert decide(batch, method="graph", budget_m=199).objective == 1200


def test_a_detour_limit_can_leave_a_transfer_as_the_only_way():
    drivers = (0, 4), (6, 9)
    assert relay(drivers, max_detour_m=1000).legs["to_node"].tolist() == [5, 9]
    summary = relay(drivers, max_detour_m=999).summary
    assert summary["reject_reasons"] == {"no_driver_left": 1}
    assert (summary["saving"], summary["rejected_alone_km"]) == (0, 4.5)


def test_a_later_rider_is_planned_around_a_promise():
    requests = requests_of((0, 0, 9), (60, 1, 0), max_delay_s=[0, math.inf])
    result = carpool(street(), requests, drivers_of((0, 9)))
    assert result.requests["pickup_time_s"].tolist() == [0, 60]
    assert result.requests["arrival_time_s"].tolist() == [540, 1080]


def test_a_rider_waits_for_a_driver_who_has_yet_to_set_out():
    drivers = drivers_of((0, 9), start_time=100)
    requests = requests_of((0, 0, 5), (0, 0, 5), max_wait_s=[120, 119])
    result = carpool(street(), requests, drivers)
    assert result.requests["pickup_time_s"][0] == 120
    assert result.requests["reject_reason"][1] == "no_vehicle_in_reach"


@pytest.mark.parametrize("method", METHODS)
def test_riders_beyond_the_total_cap_are_rejected_and_transfers_take_nobodys_place(method):
    drivers = drivers_of((0, 4), (4, 9), max_riders=[1, 2])
    result = carpool(street(), requests_of(*[(0, 0, 9)] * 5), drivers, method=method)
    assert result.summary["reject_reasons"] == {"rider_cap_reached": 2}


def test_a_full_cap_is_the_reason_even_while_other_drivers_are_to_come():
    drivers = drivers_of((0, 9), (0, 9), max_riders=1, start_time=[0, 5000])
    result = carpool(street(), requests_of((0, 0, 9), (0, 0, 9)), drivers, {"max_wait_s": 100})
    assert result.summary["reject_reasons"] == {"rider_cap_reached": 1}


class Forgetful:
    """A new dispatcher in every window."""

    def __init__(self, settings):
        self.scenario = fleetsim.Scenario.from_settings(settings)

    def dispatch(self, batch):
        scenario = self.scenario
        return CarpoolDispatcher(scenario.dispatch, batch.network, scenario.seed).dispatch(batch)


def random_day(seed, method):
    rng = np.random.default_rng(seed)
    network = grid(7, 7) if seed % 2 else random_network(rng, 25)
    drivers = drivers_of(
        *rng.integers(len(network), size=(25, 2)),
        capacity=rng.integers(0, 5, 25),
        max_riders=rng.choice([1, 3, 7, 99], 25),
        start_time=rng.uniform(0, 300, 25).round(1),
    )
    settings = settings_of(
        {"dwell_s": rng.choice([0, 7.3]), "max_delay_s": rng.choice([400, math.inf])},
        method=method,
        window_s=rng.choice([10, 45.5]),
        transfer_cost_m=rng.choice([0, 20]),
        budget_m=rng.choice([400, math.inf]),
        max_transfers=rng.choice([1, math.inf]),
        max_transfer_wait_s=rng.choice([15, 60, math.inf]),
        max_detour_m=rng.choice([800, math.inf]),
        search_rounds=15,
    )
    return network, random_requests(rng, network, 30, 300), drivers, settings


@pytest.mark.parametrize("method", METHODS)
def test_every_run_ends_passes_the_audit_and_costs_what_its_moves_add_up_to(method):
    transfers = 0
    for seed in range(3):
        result = simulate(*random_day(3 * METHODS.index(method) + seed, method))
        summary, transfer_m = result.summary, result.scenario.dispatch.transfer_cost_m
        cost_m = result.moves["distance_m"].sum() + transfer_m * (
            len(result.legs) - summary["served"]
        )
        assert 1000 * summary["cost_km"] == pytest.approx(cost_m)
        transfers += summary["transfers"]
    assert (transfers > 0) == (method in WITH_TRANSFERS)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_new_dispatcher_in_every_window_changes_nothing(seed):
    *tables, settings = random_day(seed, "search")
    anew = simulate(*tables, settings, dispatcher=Forgetful(settings), threads=2)
    assert_same_tables(simulate(*tables, settings, threads=1), anew)


def test_search_is_never_worse_than_its_start_and_gains_with_work():
    rng, network = np.random.default_rng(0), grid(12, 12)
    batch = first_batch(network, random_trips(rng, network, 10), random_trips(rng, network, 12))
    start_m = min(decide(batch, method=method).objective for method in METHODS[:-1])
    idle_m = decide(batch, search_rounds=0).objective
    assert decide(batch, search_rounds=300).objective < idle_m <= start_m
    assert decide(batch, max_search_steps=0).objective == idle_m


@pytest.mark.parametrize("key", ["service.max_walk_s", "demand.willing_share"])
def test_a_setting_that_it_cannot_honour_is_refused(key):
    with pytest.raises(fleetsim.InputError, match="cannot honour"):
        fleetsim.Scenario.from_settings({**settings_of(), key: 0.5})


def runs_with_transfers(name, **options):
    span = {"time.start": "08:00", "time.end": "08:10", "dispatch.search_rounds": 5}
    result = fleetsim.run(fleetsim.Scenario.load(SCENARIOS / name, span, **options))
    assert result.audit().passed
    assert result.summary["saving"] > 0
    return result.summary["transfers"] > 0


def test_the_demo_scenario_saves_distance():
    assert runs_with_transfers("carpool-demo.toml")


def test_the_san_francisco_scenario_saves_distance(data):
    assert runs_with_transfers("carpool-san-francisco.toml", data=data)
