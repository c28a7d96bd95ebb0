"""The meeting-point policy: each window against brute force, and runs worked by hand."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import fleetsim
from fleetsim.compiled import Workers
from fleetsim.dispatch.meeting import dispatcher as module
from fleetsim.dispatch.meeting.bounds import NO_FIT
from fleetsim.dispatch.meeting.matching import Savings
from fleetsim.network import route_cache
from tests.dispatch.meeting.enumeration import Pair, driving_table, fork, town, walking_table
from tests.support import (
    assert_same_tables,
    random_network,
    random_requests,
    requests_of,
    simulate,
    street,
    vehicles_at,
)

POLICY = {"dispatch.policy": "meeting_points"}
WALKING = {"dispatch.rider_cost": "walking", "service.walk_speed_kph": 3.6}
SCENARIOS = Path(__file__).parents[3] / "scenarios"


def drivers_of(*trips, **columns):
    starts, ends = zip(*trips, strict=True)
    return vehicles_at(*starts, end_node=ends, **columns)


def run(network, requests, drivers, settings=None, **options):
    return simulate(network, requests, drivers, POLICY | (settings or {}), **options)


def crowd(seed, make=town):
    """Return a network, with riders and drivers who have all kinds of limits."""
    rng = np.random.default_rng(seed)
    network = make(rng)
    requests = random_requests(rng, network, 40, 240).assign(
        max_walk_s=rng.choice([np.nan, 0, 150], 40),
        max_delay_ratio=rng.choice([np.nan, np.nan, 0.3], 40),
    )
    drivers = drivers_of(
        *rng.integers(len(network), size=(30, 2)),
        capacity=rng.integers(1, 4, 30),
        start_time=rng.integers(0, 300, 30),
        max_riders=rng.choice([0, 1, 1, 1, 2, 2], 30),
    )
    return network, requests, drivers


def true_savings_s(batch, scenario, drive, own):
    """Return what each vehicle could save with each waiting request, from all pairs of points."""
    settings, savings_s = scenario.dispatch, {}
    for index, vehicle in enumerate(batch.vehicles):
        has_room = vehicle["max_riders"] and not (vehicle["boardings"] or vehicle["stop_count"])
        for number in batch.unassigned if vehicle["duty"] == 1 and has_room else ():
            request, rider = batch.requests[number], batch.riders[number]
            pair = Pair(
                drive,
                own,
                (vehicle["node"], vehicle["end_node"]),
                (request["origin"], request["destination"]),
                settings.sharing_rate,
                np.inf if own is drive else request["max_walk_s"],
                (vehicle["ready_s"], vehicle["ready_s"] + settings.max_driver_wait_s),
                (batch.time_s, np.inf),
            )
            onward_s, meet_s = batch.dwell_s + drive + pair.rider_on, pair.meet_s[:, None]
            saving_s = pair.driver_alone + pair.rider_alone - pair.cost
            ratio = request["max_delay_ratio"]
            fits = (
                pair.fits
                & (request["party_size"] <= vehicle["capacity"])
                & (meet_s <= rider["latest_pickup_s"])
                & (meet_s + onward_s <= rider["latest_arrival_s"])
                & (np.isinf(ratio) or onward_s <= (1 + ratio) * rider["direct_s"])
                & (saving_s >= settings.min_saving_s)
            )
            if settings.method == "door":
                saving_s, fits = saving_s[pair.rider], fits[pair.rider]
            if fits.any():
                savings_s[index, number] = saving_s[fits].max()
    return savings_s


@pytest.mark.parametrize(
    ("make", "settings"),
    [
        (town, {"dispatch.max_driver_wait_s": 20, "service.dwell_s": 10}),
        (town, {"dispatch.sharing_rate": 0.2, "dispatch.min_saving_s": 25}),
        (town, {"dispatch.method": "door", "dispatch.sharing_rate": 0.7}),
        (town, WALKING | {"service.walk_speed_kph": 12, "dispatch.max_driver_wait_s": 30}),
        (random_network, {}),
        (random_network, WALKING | {"service.walk_speed_kph": 30}),
    ],
)
def test_each_window_loses_no_fit_and_saves_the_most(make, settings, monkeypatch):
    network, requests, drivers = crowd(1, make)
    scenario = fleetsim.Scenario.from_settings(POLICY | settings)
    drive = own = driving_table(network)
    if scenario.dispatch.rider_cost == "walking":
        own = walking_table(network, scenario.service.walk_speed_kph)
    bounded, seen = [], Counter()

    def spy(bounds_s, saving_s):
        bounded.append(bounds_s)
        return Savings(bounds_s, saving_s)

    class Checked(module.MeetingDispatcher):
        def dispatch(self, batch):
            decision = super().dispatch(batch)
            table_s = np.zeros((len(drivers), len(requests)))
            free, waiting = module._free_drivers(batch).tolist(), batch.unassigned.tolist()
            savings_s = true_savings_s(batch, scenario, drive, own)
            for (vehicle, request), saving_s in savings_s.items():
                assert bounded[-1][free.index(vehicle), waiting.index(request)] >= saving_s
                table_s[vehicle, request] = saving_s
            best_s = table_s[linear_sum_assignment(table_s, maximize=True)].sum()
            assert -decision.objective == best_s
            in_reach = {request for _, request in savings_s}
            known = set(np.flatnonzero(batch.riders["was_in_reach"]))
            assert set(decision.in_reach) == in_reach - known
            seen.update(matches=len(decision.plans), fits=len(savings_s))
            return decision

    monkeypatch.setattr(module, "Savings", spy)
    with Workers(1) as workers:
        result = run(
            network, requests, drivers, settings, dispatcher=Checked(scenario, network, workers)
        )
    assert seen["fits"] > seen["matches"] >= 4
    assert result.summary["total_saving_s"] == pytest.approx(-result.windows["objective"].sum())


@pytest.mark.parametrize("seed", range(20))
def test_matching_by_bounds_equals_matching_with_every_pair_worked_out(seed):
    rng = np.random.default_rng(seed)
    true_s = rng.integers(-40, 60, rng.integers(1, 25, 2)).astype(float)
    bounds_s = true_s + rng.integers(0, rng.choice([2, 30, 500]), true_s.shape)
    true_s[true_s < 0], bounds_s[bounds_s < 0] = NO_FIT, NO_FIT
    savings = Savings(bounds_s, lambda *pair: true_s[pair])
    pairs = savings.best_matching()
    worth_s = true_s.clip(0)
    assert sum(true_s[p] for p in pairs) == worth_s[linear_sum_assignment(-worth_s)].sum()
    assert all(len(set(side)) == len(pairs) for side in zip(*pairs, strict=True))
    assert list(map(savings.has_fit, range(true_s.shape[1]))) == list((true_s >= 0).any(axis=0))


def legs_of(result):
    return result.legs[["mode", "from_node", "to_node", "start_s", "end_s"]].to_numpy().tolist()


def test_a_rider_who_is_first_at_the_pickup_waits():
    result = run(fork(), requests_of((0, 4, 5)), drivers_of((0, 3)))
    assert legs_of(result) == [
        ["own", 4, 1, 0, 80],
        ["ride", 1, 2, 100, 400],
        ["own", 2, 5, 400, 480],
    ]
    figures = {
        "matches": 1,
        "match_rate": 1,
        "total_saving_s": 300,
        "mean_driver_saving_s": 150,
        "mean_rider_saving_s": 150,
        "mean_shared_s": 300,
        "mean_own_way_s": 160,
        "mean_driver_wait_s": 0,
        "saved_km": 0.3,
    }
    assert {name: result.summary[name] for name in figures} == figures


def test_a_driver_who_is_first_waits_for_a_rider_who_sets_out_once_matched():
    result = run(fork(), requests_of((50, 4, 5)), drivers_of((0, 3)), WALKING)
    assert legs_of(result) == [
        ["walk", 4, 1, 60, 140],
        ["ride", 1, 2, 140, 440],
        ["walk", 2, 5, 440, 520],
    ]
    assert result.summary["mean_driver_wait_s"] == 40


def test_a_driver_who_will_not_wait_goes_alone():
    settings = {"dispatch.max_driver_wait_s": 39, "dispatch.sharing_rate": 0.3}
    result = run(fork(), requests_of((50, 4, 5)), drivers_of((0, 3)), settings)
    assert result.summary["reject_reasons"] == {"no_vehicle_in_reach": 1}
    assert result.moves[["from_node", "to_node", "purpose"]].to_numpy().tolist() == [
        [0, 3, "own_trip"]
    ]
    assert (result.summary["match_rate"], result.summary["mean_driver_saving_s"]) == (0, None)


def test_the_best_pair_gives_way_to_a_better_matching():
    """Driver 0 saves most with rider 0, but only that driver has seats for rider 1."""
    requests = requests_of((0, 1, 9), (0, 0, 6), (0, 0, 2), party_size=[1, 2, 2])
    drivers = drivers_of((0, 9), (1, 8), capacity=[2, 1])
    result = run(street(), requests, drivers)
    rides = result.legs[result.legs["mode"] == "ride"]
    assert rides[["request_id", "vehicle_id"]].to_numpy().tolist() == [[0, 1], [1, 0]]
    assert result.summary["total_saving_s"] == (7 + 6) * 60
    assert result.summary["reject_reasons"] == {"not_chosen": 1}


def test_a_pair_that_just_breaks_even_is_matched():
    settings = {"dispatch.method": "door"}
    result = run(street(), requests_of((0, 0, 2)), drivers_of((1, 2)), settings)
    assert result.summary["served"] == 0
    result = run(street(), requests_of((0, 0, 4)), drivers_of((1, 4)), settings)
    assert (result.summary["served"], result.summary["mean_driver_saving_s"]) == (1, 0)


def test_trips_that_end_where_they_start_have_no_match():
    result = run(street(), requests_of((0, 2, 2), (0, 2, 5)), drivers_of((2, 2)))
    assert (result.summary["matches"], result.summary["skipped"]) == (0, 1)


@pytest.mark.parametrize("share", [0, 1])
def test_a_run_of_only_riders_or_only_drivers_ends(share):
    result = run(street(), requests_of((0, 1, 5), (9, 2, 6)), None, {"fleet.driver_share": share})
    assert (result.summary["match_rate"], result.summary["total_saving_s"]) == (0, 0)


@pytest.mark.parametrize(
    "settings", [{"dispatch.method": "m2"}, WALKING | {"dispatch.method": "m1"}]
)
def test_threads_routing_and_a_new_dispatcher_each_window_change_nothing(settings, monkeypatch):
    usual = run(*crowd(2), settings, threads=1)
    assert usual.summary["matches"] >= 4
    monkeypatch.setattr(route_cache, "MAX_TABLE_NODES", 0)
    scenario = fleetsim.Scenario.from_settings(POLICY | settings)

    class Forgetful:
        def dispatch(self, batch):
            return module.MeetingDispatcher(scenario, batch.network, workers).dispatch(batch)

    with Workers(3) as workers:
        assert_same_tables(usual, run(*crowd(2), settings, dispatcher=Forgetful()))


def test_the_demo_scenario_matches_walking_riders():
    scenario = fleetsim.Scenario.load(SCENARIOS / "meeting-demo.toml", {"time.end": "07:20"})
    result = fleetsim.run(scenario, threads=1)
    assert result.audit()
    assert set(result.legs["mode"]) == {"walk", "ride"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dispatch.sharing_rate": 0}, "dispatch.sharing_rate"),
        ({"dispatch.sharing_rate": 1}, "dispatch.sharing_rate"),
        ({"dispatch.method": "m3"}, "dispatch.method"),
        ({"rebalance.policy": "unserved"}, "cannot honour"),
        ({"demand.willing_share": 0.5}, "cannot honour"),
        ({"fleet.size": 3}, "needs drivers with a destination"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(fleetsim.InputError, match=message):
        run(street(), requests_of((0, 1, 5)), None, settings)
