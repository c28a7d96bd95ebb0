import gc

import numpy as np
import pandas as pd
import pytest

import fleetsim
from tests import support
from tests.support import requests_of, simulate, street, vehicles_at

MANHATTAN = "scenarios/manhattan.toml"


def random_run(seed, **options):
    rng = np.random.default_rng(seed)
    network = support.random_network(rng, rng.integers(4, 30))
    settings = {
        "seed": seed,
        "service.dwell_s": rng.choice([0, 0, 12.7, 45]),
        "service.max_wait_s": rng.choice([45, 300, 900]),
        "service.max_delay_s": rng.choice([90, 600, np.inf]),
        "dispatch.window_s": rng.choice([10, 30, 47.3]),
        "dispatch.solver": rng.choice(["ilp", "ilp", "greedy"]),
        "dispatch.max_exhaustive_riders": rng.choice([0, 2, 4]),
        "dispatch.max_vehicles_per_request": rng.choice([1, 3, 30]),
        "dispatch.max_trips_per_vehicle": rng.choice([0, 5, 200]),
        "dispatch.max_solver_columns": rng.choice([0, 10, 400]),
        "rebalance.policy": rng.choice(["none", "unserved"]),
    }
    requests = support.random_requests(rng, network, rng.integers(20, 120), 600)
    vehicles = support.random_vehicles(rng, network, rng.integers(1, 12), rng.choice([2, 4, 10]))
    settings = {key: np.asarray(value).item() for key, value in settings.items()}
    return requests, simulate(network, requests, vehicles, settings, **options)


@pytest.mark.parametrize("seed", range(40))
def test_random_runs_pass_the_audit_and_keep_every_promise(seed):
    requests, result = random_run(seed)
    outcome = result.requests
    assert sorted(outcome.request_id) == sorted(requests.request_id)
    promised = outcome[outcome.promised_pickup_s.notna()]
    assert (promised.status == "served").all()
    assert (promised.pickup_time_s <= promised.promised_pickup_s).all()
    assert len(promised) == result.summary["served"]


def test_a_planned_pickup_only_ever_gets_earlier():
    class Watcher:
        def __init__(self):
            self.pickups_s = []

        def rebalance(self, batch):
            self.pickups_s.append(pd.Series(batch.riders["pickup_s"][batch.open], batch.open))
            return {}

    watcher = Watcher()
    fleetsim.run(
        fleetsim.Scenario.demo({"time.start": "08:00", "time.end": "08:30"}), rebalancer=watcher
    )
    changes_s = pd.DataFrame(watcher.pickups_s).replace(np.inf, np.nan).diff()
    assert changes_s.max().max() == 0
    assert changes_s.min().min() < 0


@pytest.mark.parametrize("seed", range(5))
def test_tables_are_the_same_on_any_number_of_threads(seed, monkeypatch):
    # Windows as small as these would be left to one thread.
    monkeypatch.setattr("fleetsim.dispatch.rtv.links._REQUESTS_PER_SHARE", 1)
    monkeypatch.setattr("fleetsim.dispatch.rtv.trips._LINKS_PER_SHARE", 1)
    _, one = random_run(seed, threads=1, audit=False)
    for threads in (2, 5):
        support.assert_same_tables(one, random_run(seed, threads=threads, audit=False)[1])


def test_a_real_half_hour_of_manhattan_passes_the_audit_on_one_thread_as_on_two(data):
    span = {"time.start": "18:00", "time.end": "18:30"}
    scenario = fleetsim.Scenario.load(MANHATTAN, span, data=data)
    one, two = (fleetsim.run(scenario, threads=threads) for threads in (1, 2))
    for name in support.TABLES:
        file = f"{name}.parquet"
        assert (one.path / file).read_bytes() == (two.path / file).read_bytes()
    assert one.audit().passed
    assert 9_000 < one.summary["requests"] < 10_500
    assert one.summary["service_rate"] > 0.911
    assert one.summary["solver_delay_gap"] < 0.001


def test_the_seed_decides_where_vehicles_start_among_the_origins():
    requests = requests_of(*[(0, origin, 0) for origin in (3, 5, 7)])

    def starts(seed, size):
        result = simulate(street(), requests, None, {"seed": seed, "fleet.size": size})
        return result.vehicles.start_node.tolist()

    assert set(starts(1, 30)) == {3, 5, 7}
    assert starts(1, 30)[:20] == starts(1, 20) != starts(2, 20)


def test_no_vehicles_gives_valid_tables_with_everyone_rejected():
    result = simulate(street(), requests_of((0, 1, 2)), None, {"fleet.size": 0})
    assert result.summary["reject_reasons"] == {"no_vehicles": 1}
    assert result.summary["mean_wait_s"] is None
    assert result.legs.empty
    assert result.vehicles.empty


def test_no_requests_gives_empty_tables_with_the_usual_columns():
    usual = simulate(street(), requests_of((0, 1, 2)), vehicles_at(0))
    empty = simulate(street(), requests_of(), vehicles_at(0))
    assert (empty.summary["requests"], empty.summary["service_rate"]) == (0, None)
    assert empty.summary.keys() == usual.summary.keys()
    for name in support.TABLES:
        assert empty.table(name).dtypes.equals(usual.table(name).dtypes)


def test_rows_that_go_nowhere_are_skipped_and_counted():
    result = simulate(street(), requests_of((0, 1, 2), (0, 3, 3)), vehicles_at(0))
    assert result.skipped.row.tolist() == [2]
    assert (result.summary["requests"], result.summary["skipped"]) == (1, 1)


def test_the_summary_of_a_shared_ride():
    requests = requests_of((0, 1, 3), (0, 2, 4), (0, 9, 8), party_size=[2, 1, 1], max_wait_s=200)
    summary = simulate(street(), requests, vehicles_at(0), {"rebalance.policy": "none"}).summary
    expected = {
        "service_rate": 2 / 3,
        "served_direct_time_share": 240 / 300,
        "mean_wait_s": 90,
        "p50_wait_s": 90,
        "max_wait_s": 120,
        "mean_in_vehicle_delay_s": 0,
        "shared_rate": 1,
        "mean_passengers": (2 * 120 + 120) / 240,
        "mean_vehicle_km": 2,
        "empty_vehicle_km": 0.5,
        "rebalance_vehicle_km": 0,
    }
    assert {name: summary[name] for name in expected} == pytest.approx(expected)


def test_windows_count_every_vehicle_by_what_it_does():
    requests = requests_of((0, 1, 3), party_size=[2])
    windows = simulate(street(), requests, vehicles_at(0, 9)).windows.set_index("time_s")
    assert (windows.filter(like="vehicles_").sum(axis=1) == 2).all()
    assert windows.loc[30, ["vehicles_to_pickup", "vehicles_idle"]].tolist() == [1, 1]
    assert windows.loc[60, "vehicles_with_2"] == 1


def test_tables_written_in_many_blocks_equal_those_written_in_one(monkeypatch):
    _, whole = random_run(3)
    for module in ("recorder", "journeys"):
        monkeypatch.setattr(f"fleetsim.results.{module}.BLOCK_ROWS", 7)
    _, in_blocks = random_run(3)
    for name in support.TABLES:
        pd.testing.assert_frame_equal(whole.table(name), in_blocks.table(name))
    assert in_blocks.summary["mean_passengers"] == pytest.approx(whole.summary["mean_passengers"])


def test_the_network_of_a_run_outlives_its_temporary_folder():
    tables = support.requests_of((0, 1, 2)), support.vehicles_at(0)
    network = support.simulate(support.street(), *tables).network
    gc.collect()
    assert support.simulate(network, *tables).summary["served"] == 1
