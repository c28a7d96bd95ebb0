import numpy as np
import pandas as pd
import pytest

import fleetsim
from fleetsim.calibration.effects import Effects, day_shapes, memberships
from fleetsim.calibration.paths import Router
from fleetsim.calibration.periods import periods_of_hours
from fleetsim.calibration.regression import Regression
from fleetsim.calibration.roads import Roads
from fleetsim.compiled import Workers
from fleetsim.network.loading import load_network
from fleetsim.network.travel_times import HOURS
from tests import support
from tests.calibration import towns
from tests.network.turn_cases import blocks, with_random_turns


@pytest.fixture(scope="module")
def rush():
    return towns.rush_in_the_west(towns.grid())


@pytest.mark.parametrize("seed", range(8))
def test_paths_are_as_fast_as_those_of_a_run_and_add_up(seed):
    rng = np.random.default_rng(seed)
    network = support.random_network(rng)
    network = with_random_turns(rng, network) if seed % 4 else network
    ends = rng.integers(len(network), size=(2, 300), dtype=np.int32)
    ends = ends[:, ends[0] != ends[1]]
    times_s = rng.integers(0, 90, (2, len(network.edges))).astype(float)
    periods = rng.integers(2, size=ends.shape[1])
    with Workers(2) as workers:
        trips = pd.DataFrame({"origin": ends[0], "destination": ends[1]})
        paths = Router(network, workers).paths(trips, periods, times_s.__getitem__)
    for period, edge_s in enumerate(times_s):
        then = periods == period
        expected_s = network.with_times(edge_s).direct_times_s(*ends[:, then].copy())
        assert paths.time_s[then] == pytest.approx(expected_s)
        assert (paths.edges @ edge_s + paths.turning_s)[then] == pytest.approx(expected_s)


def test_a_step_is_that_of_a_dense_ridge_regression():
    network, rng = blocks(), np.random.default_rng(0)
    roads, periods = Roads(network), rng.integers(2, size=12)
    model = Effects(memberships(roads), day_shapes(np.arange(24) // 12, np.ones(24, int)))
    trips = pd.DataFrame(
        {"origin": rng.integers(3, size=12), "destination": rng.integers(3, 7, 12)}
    )
    with Workers(1) as workers:
        driven = Router(network, workers).paths(trips, periods, lambda _: roads.time_s).edges
    effects, errors_s = rng.normal(size=len(model)), rng.normal(0, 30, 12)
    by_effect = np.array([model.log_factors(unit) for unit in np.eye(len(model))])
    slopes = np.einsum("tr,etr->te", driven.toarray() * 60, by_effect[:, periods])
    counts = slopes.any(axis=0)
    effects[~counts] = 0
    normal = slopes.T @ slopes / 900 + np.eye(len(model)) / 0.5**2
    expected = np.linalg.solve(normal, slopes.T @ errors_s / 900 - effects / 0.5**2)
    regression = Regression(model, driven, periods, np.full((2, len(roads)), 60.0))
    step = regression.step(effects, errors_s, np.full(12, 1 / 900), 0.5)
    assert step == pytest.approx(expected, abs=0.01)
    assert not counts.all()


def test_a_rush_hour_in_one_part_of_town_is_found(rush, tmp_path):
    fit = fleetsim.calibrate(towns.scenario(), requests=towns.trips(rush, 3000))
    traffic = towns.loaded(fit, towns.scenario(), tmp_path)
    assert traffic.notes == fit.warnings == []
    assert towns.error(traffic, rush, (7, 10)) < 0.04
    assert towns.error(traffic, rush, (10, 14)) < 0.03
    summary = fit.summary
    # Noise of 10% alone makes a median error of 6.7%.
    assert 0.06 < summary["median_error_after"] < 0.085 < summary["median_error_one_factor"]
    assert summary["total_error_before"] < -0.4
    assert abs(summary["total_error_after"]) < 0.02
    table = fit.hourly_times
    assert table["05:00"].equals(table["06:00"])
    assert table["17:00"].equals(table["13:00"])
    assert any("No trip began from 14:00 to 06:00" in note for note in fit.notes)


def test_held_out_trips_have_no_say_in_their_own_times(rush):
    trips = towns.trips(rush, 60)
    first = fleetsim.calibrate(towns.scenario(), requests=trips).held_out
    trips.loc[0, "duration_s"] *= 2
    second = fleetsim.calibrate(towns.scenario(), requests=trips).held_out
    assert first["row"].tolist() == list(range(1, 61))
    assert first["after_s"][0] == second["after_s"][0]
    assert (first["after_s"] != second["after_s"]).sum() == 48


@pytest.mark.parametrize("count", [60, 300])
def test_few_noisy_trips_invent_no_pattern(count, tmp_path):
    truth = towns.steady(towns.grid())
    fit = fleetsim.calibrate(towns.scenario(), requests=towns.trips(truth, count, noise=0.25))
    assert towns.error(towns.loaded(fit, towns.scenario(), tmp_path), truth) < 0.06
    assert fit.speed_factor == pytest.approx(0.5, rel=0.06)
    assert fit.summary["distinct_hours"] <= 3
    assert any("little of single roads" in text for text in fit.warnings) == (count == 60)


def test_outliers_are_set_aside_and_many_are_warned_of(tmp_path):
    truth = towns.steady(towns.grid())
    trips = towns.trips(truth, 300)
    trips.loc[:19, "duration_s"], trips.loc[20:29, "duration_s"] = 50_000, 2
    fit = fleetsim.calibrate(towns.scenario(), requests=trips)
    assert towns.error(towns.loaded(fit, towns.scenario(), tmp_path), truth) < 0.02
    assert fit.held_out.query("is_outlier")["row"].tolist() == list(range(1, 31))
    assert "10% of the trips took over 4 times" in fit.warnings[0]


@pytest.mark.parametrize("step_s", [60, 900])
def test_rounded_times_do_not_bias_the_fit(step_s, tmp_path):
    truth = towns.steady(towns.grid())
    trips = towns.trips(truth, 1200)
    ended_s = trips["time"] + trips.pop("duration_s")
    trips = trips.assign(
        time=trips["time"] // step_s * step_s, dropoff_time=ended_s // step_s * step_s
    )
    fit = fleetsim.calibrate(towns.scenario(), requests=trips)
    ratios = towns.ratios(towns.loaded(fit, towns.scenario(), tmp_path), truth)
    assert ratios.mean() == pytest.approx(1, abs=0.05)
    assert any("rounded to 15 min" in note for note in fit.notes) == (step_s == 900)


def test_a_run_gets_the_same_times_whatever_the_speed_factor(rush, tmp_path):
    trips, times_s = towns.trips(rush, 150), []
    for factor in (1, 0.4):
        scenario = towns.scenario(network__speed_factor=factor)
        fit = fleetsim.calibrate(scenario, requests=trips)
        times_s.append(towns.loaded(fit, scenario, tmp_path).edge_times_s(8))
    assert times_s[0] == pytest.approx(times_s[1], rel=0.01)


def test_delays_for_turning_and_banned_turns_are_not_counted_twice(tmp_path):
    network = blocks(5, 5, banned=[(11, 12, 13), (21, 22, 23), (12, 22, 32)], delay_s=40)
    truth, scenario = towns.steady(network), fleetsim.Scenario.from_settings({})
    fit = fleetsim.calibrate(scenario, network=network, requests=towns.trips(truth, 100, noise=0))
    assert towns.ratios(towns.loaded(fit, scenario, tmp_path, network), truth) == pytest.approx(
        1, abs=0.002
    )


def test_parallel_edges_loops_and_edges_of_no_time_give_a_table_that_loads(tmp_path):
    network, scenario = support.random_network(np.random.default_rng(1)), fleetsim.Scenario()
    truth = towns.steady(network)
    fit = fleetsim.calibrate(scenario, network=network, requests=towns.trips(truth, 100, noise=0))
    traffic = towns.loaded(fit, scenario, tmp_path, network)
    assert len(fit.hourly_times) < len(network.edges)
    assert traffic.notes == []
    ends = np.arange(6, dtype=np.int32), np.arange(6, 12, dtype=np.int32), np.zeros(6)
    assert traffic.drives_s(*ends) == pytest.approx(truth.drives_s(*ends), abs=0.2)


def test_doors_on_long_roads_give_a_table_of_whole_edges_that_serves_other_trips(tmp_path):
    scenario = towns.scenario(network__rows=2, network__columns=4, network__block_m=3000)
    network, rng = load_network(scenario.network), np.random.default_rng(0)
    south = network.nodes[network.nodes["lat"] == network.nodes["lat"].min()]
    lat, west, east = south["lat"].iloc[0], south["lon"].min(), south["lon"].max()

    def along_the_south(count):
        start, end = rng.uniform(0, 0.3, count), rng.uniform(0.6, 1, count)
        return pd.DataFrame(
            {"time": 30_000, "origin_lat": lat, "destination_lat": lat}
            | {"origin_lon": west + start * (east - west)}
            | {"destination_lon": west + end * (east - west), "duration_s": (end - start) * 1500}
        )

    fit = fleetsim.calibrate(scenario, requests=along_the_south(40))
    assert fit.summary["trips"] == 40
    assert len(fit.network.edges) > len(fit.hourly_times) == len(network.edges)
    fit.hourly_times.to_csv(tmp_path / "times.csv", index=False)
    others = along_the_south(5)
    settings = {"network.hourly_times": tmp_path / "times.csv", "fleet.size": 1}
    settings |= {"dispatch.policy": "insertion"}
    result = fleetsim.run(scenario.with_settings(settings), requests=others)
    assert result.requests["direct_time_s"].tolist() == pytest.approx(
        others["duration_s"], rel=0.06
    )


def test_the_table_is_the_same_on_any_number_of_threads_and_can_have_fewer_hours(rush):
    trips = towns.trips(rush, 400)
    one, three = (
        fleetsim.calibrate(towns.scenario(), requests=trips, distinct_hours=2, threads=threads)
        for threads in (1, 3)
    )
    assert one.hourly_times.equals(three.hourly_times)
    assert one.held_out.equals(three.held_out)
    assert one.summary["distinct_hours"] == 2
    slow = one.hourly_times[list(HOURS)].sum()[6:14]
    assert slow[slow == slow.max()].index.tolist() == ["07:00", "08:00", "09:00"]


def test_hours_are_joined_across_midnight_unless_they_differ_or_have_many_trips():
    hours = np.repeat([1, 12, 23], 20)
    periods = periods_of_hours(hours, np.where(hours == 12, 3, np.tile([0.9, 1.1], 30)), 24)
    assert np.flatnonzero(periods == periods[12]).tolist() == list(range(7, 18))
    assert periods.max() == 1
    assert periods_of_hours(np.repeat([7, 8], 600), np.ones(1200), 24).max() == 1


def test_a_fit_that_is_worse_than_the_scenario_says_so(rush, tmp_path):
    rush.hourly.to_csv(tmp_path / "true.csv", index=False)
    scenario = towns.scenario(network__hourly_times=tmp_path / "true.csv")
    fit = fleetsim.calibrate(scenario, requests=towns.trips(rush, 100, noise=0.02))
    assert "own times foretell the trips better" in fit.warnings[-1]


@pytest.mark.parametrize(("rows", "most_error"), [(600, 0.24), (12_500, 0.195)])
def test_real_taxi_trips_are_foretold_far_better_than_by_one_factor(data, rows, most_error):
    day = pd.read_csv(data / "manhattan/yellow_2015-12-01.csv.gz").sample(rows, random_state=0)
    scenario = fleetsim.Scenario.from_settings(
        {"network.path": data / "osm/manhattan-drive.graphml.gz"}
    )
    summary = fleetsim.calibrate(scenario, requests=day).summary
    assert summary["median_error_after"] < most_error < 0.28 < summary["median_error_one_factor"]
    assert abs(summary["total_error_after"]) < 0.03
