"""The rules of a real service, worked out by hand on one street, for both on-demand dispatchers."""

import numpy as np
import pandas as pd
import pytest

import fleetsim
from fleetsim import InputError, PlanError, Stop
from fleetsim.network.travel_times import HOURS
from tests import support
from tests.support import Script, network_of, requests_of, street, vehicles_at


@pytest.fixture(params=["rtv", "insertion"])
def run(request):
    def simulate(requests, vehicles, settings=None, network=None):
        settings = {
            "dispatch.policy": request.param,
            "rebalance.policy": "none",
            **(settings or {}),
        }
        return support.simulate(network or street(), requests, vehicles, settings)

    return simulate


def slower_at_one(factor):
    return {"network.hourly_speed_factors": [1, factor, *[1] * 22]}


def test_a_vehicle_that_is_early_for_a_booking_waits(run):
    result = run(requests_of((500, 2, 4), booking_time=[0]), vehicles_at(0))
    row = result.requests.iloc[0]
    assert (row.assigned_time_s, row.pickup_time_s, row.wait_s, row.delay_s) == (0, 500, 0, 0)
    assert result.moves.end_s.tolist() == [120, 620]


def test_a_booking_is_held_back_until_the_horizon(run):
    requests = requests_of((5000, 2, 4), booking_time=[0])
    result = run(requests, vehicles_at(0), {"service.booking_horizon_s": 600})
    assert result.requests.loc[0, ["booking_time_s", "assigned_time_s"]].tolist() == [0, 4410]


def test_a_60_s_detour_before_40_s_of_waiting_moves_the_next_stop_by_20_s():
    # At 30 s a block the vehicle is at node 5 at 120 s, or by way of node 0 at 180 s.
    booked = requests_of((160, 5, 7), (0, 0, 1), booking_time=[0, None])
    settings = {"dispatch.policy": "insertion"}
    alone, both = (
        support.simulate(street(block_s=30), requests, vehicles_at(1), settings).requests.set_index(
            "request_id"
        )
        for requests in (booked[:1], booked)
    )
    assert alone.loc[0, ["pickup_time_s", "arrival_time_s"]].tolist() == [160, 220]
    assert both.loc[0, ["pickup_time_s", "arrival_time_s"]].tolist() == [180, 240]


def test_two_insertions_that_are_each_harmless_may_not_together_break_a_ride_limit(run):
    # Rider 0 rides 540 s and one dwell, and may ride 35 s more. Each other rider adds two dwells.
    requests = requests_of((0, 0, 9), (30, 2, 3), (60, 4, 5))
    settings = {"service.dwell_s": 10, "service.max_ride_extra_s": 45}
    for other in (1, 2):
        assert run(requests.loc[[0, other]], vehicles_at(0), settings).summary["served"] == 2
    result = run(requests, vehicles_at(0), settings)
    assert result.requests.status.tolist() == ["served", "served", "rejected"]
    assert result.requests.ride_s[0] == 570


def test_the_ride_limit_is_a_ratio_plus_a_constant_and_leaves_out_the_wait(run):
    settings = {"service.max_ride_ratio": 1.25, "service.max_ride_extra_s": 10}
    row = run(requests_of((0, 4, 6)), vehicles_at(0), settings).requests.iloc[0]
    assert (row.status, row.wait_s, row.max_ride_s) == ("served", 240, 160)


def test_dwell_counts_the_stop_once_and_every_person(run):
    requests = requests_of((0, 0, 1), (0, 0, 2), party_size=[2, 1])
    result = run(requests, vehicles_at(0), {"service.dwell_s": 20, "service.dwell_per_rider_s": 5})
    assert result.requests.arrival_time_s.tolist() == [35 + 60, 95 + 30 + 60]


def test_a_shift_ends_after_the_last_rider_is_delivered_and_then_at_the_depot(run):
    requests = requests_of((0, 0, 1), (100, 1, 5), (200, 4, 5))
    result = run(requests, vehicles_at(0, start_time=90, end_time=240, depot_node=7))
    assert result.requests.pickup_time_s.tolist()[:2] == [90, 150]
    assert result.requests.status[2] == "rejected"
    last = result.moves.iloc[-1]
    assert (last.purpose, last.from_node, last.to_node, last.start_s) == ("depot", 5, 7, 390)


def test_an_idle_vehicle_leaves_for_its_depot_the_moment_its_shift_ends(run):
    vehicles = vehicles_at(0, 9, end_time=[100, None], depot_node=[2, None])
    result = run(requests_of((0, 9, 8), (600, 8, 9)), vehicles)
    own = result.moves[result.moves.vehicle_id == 0]
    assert own[["start_s", "end_s", "purpose"]].values.tolist() == [[100, 220, "depot"]]
    assert result.windows.filter(like="vehicles_").sum(axis=1).iloc[[0, -1]].tolist() == [2, 1]


def test_when_traffic_slows_nobody_is_dropped_and_the_lateness_is_recorded(run):
    requests = requests_of((3540, 0, 4), (3540, 4, 6), max_delay_s=[100, 900])
    result = run(requests, vehicles_at(0), slower_at_one(0.5))
    # One block is driven by 01:00, and the rest at 120 s each.
    assert result.requests.arrival_time_s.tolist() == [3960, 4200]
    assert result.requests.late_s.tolist() == [80, 120]
    assert (result.summary["late"], result.summary["max_late_s"]) == (2, 120)
    assert "Traffic made 2 riders late" in repr(result.audit())


def test_lateness_that_traffic_does_not_explain_fails_the_audit(run):
    result = run(requests_of((3540, 0, 4), max_delay_s=100), vehicles_at(0), slower_at_one(0.5))
    result.retimings[:0].to_parquet(result.path / "retimings.parquet")
    failures = fleetsim.load(result.path).audit().failures
    assert [check.rule for check in failures] == ["nobody is delayed more than max_delay_s"]


def hourly_file(tmp_path, rows):
    table = pd.DataFrame(rows, columns=["from_node", "to_node", *HOURS])
    table.to_csv(tmp_path / "hourly.csv", index=False)
    return {"network.hourly_times": tmp_path / "hourly.csv"}


def test_hourly_times_change_the_fastest_path(run, tmp_path):
    network = network_of([(0, 1, 50, 100), (0, 2, 40, 100), (2, 1, 40, 100), (1, 0, 10, 100)])
    settings = hourly_file(tmp_path, [(0, 1, 50, 500, *[50] * 22)])
    requests = requests_of((0, 0, 1), (3700, 0, 1), (86400 + 3700, 0, 1))
    result = run(
        requests,
        vehicles_at(0),
        {**settings, "time.end": "48:00", "dispatch.window_s": 100},
        network,
    )
    assert result.requests.direct_time_s.tolist() == [50, 80, 80]
    assert result.legs.distance_m.tolist() == [100, 200, 200]
    support.assert_same_tables(
        result, fleetsim.run(result.scenario.with_settings({"fleet.path": saved(result, tmp_path)}))
    )


def test_a_fixed_hour_holds_all_day(tmp_path):
    settings = hourly_file(tmp_path, [(0, 1, *range(10, 34))]) | {"network.fixed_hour": 19}
    requests = requests_of((0, 0, 1), (3700, 0, 1))
    result = support.simulate(street(), requests, vehicles_at(0), settings)
    assert result.requests.direct_time_s.tolist() == [29, 29]
    assert result.retimings.empty
    with pytest.raises(InputError, match="fixed_hour applies only with hourly_times"):
        fleetsim.Scenario.demo({"network.fixed_hour": 19})


def saved(result, tmp_path):
    result.vehicles[["vehicle_id", "capacity", "start_node"]].to_csv(
        tmp_path / "v.csv", index=False
    )
    return tmp_path / "v.csv"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(0, 77, *[9] * 24)], "row 1: to_node is '77'"),
        ([(0, 5, *[9] * 24)], "no edge leads there"),
        ([(0, 1, *[9] * 24)] * 2, "row 2.*earlier row"),
        ([(0, 1, *[9] * 23, -1)], "row 1.*0 or more"),
    ],
)
def test_bad_hourly_times_are_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        support.simulate(
            street(), requests_of((0, 0, 1)), vehicles_at(0), hourly_file(tmp_path, rows)
        )


def test_a_rider_walks_against_a_one_way_street_and_is_there_in_time(run):
    # From node 0 a car must go round by node 3; node 1 is a 60 s walk away.
    loop = [(1, 0, 10, 80), (0, 3, 200, 900), (3, 1, 200, 900), (1, 2, 100, 900), (2, 1, 100, 900)]
    settings = {"service.max_walk_s": 60, "service.walk_speed_kph": 4.8}
    result = run(requests_of((10, 0, 2)), vehicles_at(1), settings, network_of(loop))
    assert result.legs[["mode", "from_node", "to_node", "start_s", "end_s"]].values.tolist() == [
        ["walk", 0, 1, 30, 90],
        ["ride", 1, 2, 90, 190],
    ]
    settings["service.max_walk_s"] = 59
    assert (
        run(requests_of((10, 0, 2)), vehicles_at(1), settings, network_of(loop)).summary[
            "mean_walk_s"
        ]
        == 0
    )


def test_the_efficient_objective_pools_where_delay_alone_would_send_two_vehicles(run):
    requests, vehicles = requests_of((0, 0, 9), (0, 1, 9)), vehicles_at(0, 1)
    assert run(requests, vehicles).legs.vehicle_id.tolist() == [0, 1]
    efficient = run(requests, vehicles, {"dispatch.objective": "efficient"})
    assert efficient.legs.vehicle_id.tolist() == [0, 0]


def test_cost_and_co2_come_from_distance_and_hours_after_the_warm_up(run):
    rates = {"cost_per_km": 2, "cost_per_hour": 30, "co2_kg_per_km": 0.1, "warm_up_s": 600}
    summary = run(requests_of((0, 0, 1), (600, 3, 5)), vehicles_at(0), {"summary": rates}).summary
    assert (summary["requests"], summary["warm_up_requests"], summary["mean_wait_s"]) == (1, 1, 120)
    assert (summary["total_vehicle_km"], summary["empty_vehicle_km"]) == (2, 1)
    assert summary["operating_cost"] == pytest.approx(2 * 2 + 30 * 240 / 3600)
    assert summary["co2_kg"] == pytest.approx(0.2)


def test_insertion_at_once_does_not_wait_for_the_window():
    requests = requests_of((7, 0, 1), (7, 9, 8), (11.5, 5, 6))
    settings = {"dispatch.policy": "insertion", "dispatch.immediate": True}
    result = support.simulate(street(), requests, vehicles_at(0, 5, 9), settings)
    assert result.requests.pickup_time_s.tolist() == [7, 7, 11.5]
    assert (result.windows.time_s % 30 == 0).all()


@pytest.mark.parametrize(
    ("settings", "vehicles", "plan", "rule"),
    [
        ({}, {}, [Stop(1, board=[0]), Stop(3, alight=[0])], "no sooner than their time"),
        (
            {},
            {"end_time": 99},
            [Stop(1, board=[0], not_before_s=100), Stop(3, alight=[0])],
            "shift",
        ),
        (
            {"service.max_ride_ratio": 1.5},
            {},
            [Stop(1, board=[0], not_before_s=100), Stop(0), Stop(3, alight=[0])],
            "limit on the ride",
        ),
    ],
)
def test_a_plan_that_breaks_a_rule_of_the_service_is_refused(settings, vehicles, plan, rule):
    requests = requests_of((100, 1, 3), booking_time=[0])
    with pytest.raises(PlanError, match=rule):
        support.simulate(
            street(),
            requests,
            vehicles_at(0, **vehicles),
            settings,
            dispatcher=Script({0: {0: plan}}),
        )


@pytest.mark.parametrize(
    ("settings", "requests", "vehicles", "message"),
    [
        ({}, {"booking_time": 101}, {}, "row 1: booking_time.*after time"),
        ({}, {"booking_time": "soon"}, {}, "row 1: booking_time"),
        ({}, {}, {"depot_node": 3}, "row 1.*no end_time"),
        ({}, {}, {"start_time": 79_200, "end_time": 21_600}, "row 1.*26:00"),
        ({"dispatch.vehicle_time_weight": 3}, {}, {}, "applies only with objective"),
        ({"dispatch.immediate": True}, {}, {}, "belongs to the insertion policy"),
        ({"rebalance.horizon_s": 600}, {}, {}, "applies only with policy"),
        ({"demand.booking_lead_s": 60}, {}, {}, "applies only with a booked_share"),
        ({"service.max_delay_ratio": 0.5}, {}, {}, "cannot honour"),
    ],
)
def test_what_would_be_ignored_or_makes_no_sense_is_refused(settings, requests, vehicles, message):
    with pytest.raises(InputError, match=message):
        support.simulate(
            street(), requests_of((100, 1, 3), **requests), vehicles_at(0, **vehicles), settings
        )


def everything_at_once(seed):
    """Return a network, requests, vehicles and settings with a random half of all features on."""
    rng = np.random.default_rng(seed)
    network = support.random_network(rng, rng.integers(6, 25))
    requests = support.random_requests(rng, network, rng.integers(30, 90), 900)
    requests["time"] += 3000
    vehicles = support.random_vehicles(rng, network, rng.integers(2, 8), rng.choice([3, 8]))
    features = [
        {"service.dwell_s": 12.7},
        {"service.dwell_per_rider_s": 3.3},
        {"service.max_ride_ratio": 1.3, "service.max_ride_extra_s": 55.5},
        {"service.max_walk_s": 150, "service.walk_speed_kph": 9},
        {"demand.booked_share": 0.4, "demand.booking_lead_s": 400},
        {"dispatch.objective": "efficient", "dispatch.vehicle_time_weight": 1.7},
        {"dispatch.window_s": 47.3},
        {"rebalance.policy": "forecast"},
        {"summary.warm_up_s": 3200},
        slower_at_one(float(rng.choice([0.3, 0.7, 1.6]))),
    ]
    settings = {"seed": seed}
    for feature in features:
        settings |= feature if rng.random() < 0.6 else {}
    settings |= [
        {},
        {"dispatch.max_exhaustive_riders": 2, "dispatch.max_trips_per_vehicle": 6},
        {"dispatch.policy": "insertion"},
        {"dispatch.policy": "insertion", "dispatch.immediate": True},
    ][seed % 4]
    if rng.random() < 0.6:
        vehicles["start_time"] = rng.choice([0, 3100], len(vehicles))
        vehicles["end_time"] = rng.uniform(3400, 4000, len(vehicles)).round(1)
        vehicles["depot_node"] = rng.choice([np.nan, 0, 1], len(vehicles))
    return network, requests, vehicles, settings


@pytest.mark.parametrize("seed", range(48))
def test_all_rules_in_combination_pass_the_audit_and_drop_nobody(seed):
    outcome = support.simulate(*everything_at_once(seed)).requests
    assert (outcome.status == "served").equals(outcome.promised_pickup_s.notna())


def test_a_route_that_ends_far_from_demand_is_pooled_with_one_that_goes_there_anyway(run):
    # A vehicle has left node 0 for node 9. Turning back costs less than a second vehicle's return.
    requests, vehicles = requests_of((0, 0, 9), (30, 0, 9)), vehicles_at(0, 0)
    settings = {"dispatch.objective": "efficient", "dispatch.vehicle_time_weight": 0.4}
    for share, vehicles_used in ((0, 2), (1, 1)):
        result = run(requests, vehicles, {**settings, "dispatch.return_share": share})
        assert result.legs.vehicle_id.nunique() == vehicles_used


def test_only_a_busy_fleet_leaves_a_request_that_costs_far_more_than_its_own_drive():
    # Fetching rider 1 takes 240 s: 270 s of delay and 480 s of weighted time.
    requests = requests_of((0, 0, 1), (30, 5, 6), max_wait_s=[0, 270])
    settings = {
        "dispatch.objective": "efficient",
        "dispatch.return_share": 0,
        "rebalance.policy": "none",
    }
    busy = support.simulate(street(20), requests, vehicles_at(0), settings)
    assert busy.requests.assigned_time_s[1] == 60, "only once the vehicle is idle"
    calm = support.simulate(street(20), requests, vehicles_at(0, 19), settings)
    assert calm.requests.assigned_time_s[1] == 30


@pytest.mark.parametrize("policy", ["rtv", "insertion"])
@pytest.mark.parametrize(("max_wait_s", "pickup_s"), [(7200, 6060), (np.inf, 6060), (5000, np.nan)])
def test_the_last_rider_waits_for_a_later_shift_if_their_limit_allows(policy, max_wait_s, pickup_s):
    settings = {"dispatch.policy": policy, "service.max_delay_s": np.inf}
    requests = requests_of((600, 1, 2), max_wait_s=max_wait_s)
    vehicles = vehicles_at(0, 0, start_time=[0, 6000], end_time=[300, 9000])
    result = support.simulate(street(), requests, vehicles, settings)
    np.testing.assert_array_equal(result.requests.pickup_time_s, [pickup_s])
