"""What a whole run says of its inputs, where that is kept, and its own tables as inputs."""

import json

import numpy as np
import pandas as pd
import pytest

import fleetsim
from fleetsim.cli.overview import overview
from fleetsim.engine.inputs import load_inputs
from fleetsim.files.columns import own_names_only
from tests import support
from tests.advice import advised

IN_MINUTES = support.requests_of(*((time, 1, 3) for time in range(420, 1000, 47)))


def scenario_of(**settings):
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    return fleetsim.Scenario.from_settings({"dispatch.policy": "insertion", **settings})


def test_a_warning_reaches_the_log_the_result_the_folder_and_the_report(tmp_path, caplog):
    trips = IN_MINUTES.assign(**{"<b>fare</b>": 1})
    trips.to_csv(tmp_path / "trips.csv", index=False)
    scenario = scenario_of(fleet__size=1, demand__path=tmp_path / "trips.csv")
    result = fleetsim.run(scenario, tmp_path / "run", network=support.street())
    (warning,) = [text for text in result.warnings if "look like minutes" in text]
    assert f"Warning: {warning}" in caplog.messages
    assert "see its warnings" in repr(result)
    assert "look like minutes" in result._repr_html_()
    assert fleetsim.load(tmp_path / "run").notes == result.notes
    page = fleetsim.write_report(result, replay=False).read_text(encoding="utf-8")
    assert page.index("look like minutes") < page.index("Mean wait")
    assert "columns not used: &lt;b&gt;fare&lt;/b&gt;" in page
    assert str(tmp_path) not in page
    mended = fleetsim.run(scenario.with_settings(advised(warning)[0]), network=support.street())
    assert mended.requests["request_time_s"][0] == 7 * 3600
    assert warning not in mended.warnings


def test_a_runs_requests_and_vehicles_read_back_as_the_same_run(tmp_path):
    network = support.street()
    trips = support.random_requests(np.random.default_rng(0), network, 40, 2400)
    vans = support.vehicles_at(
        0, 5, 9, start_time=["00:10", None, "00:00"], end_time=["00:30", None, None]
    )
    vans.assign(depot_node=[2, None, None]).to_csv(tmp_path / "vans.csv", index=False)
    scenario = scenario_of(fleet__path=tmp_path / "vans.csv", demand__booked_share=0.5)
    first = fleetsim.run(scenario, tmp_path / "first", network=network, requests=trips)
    assert first.requests["booking_time_s"].min() < 0
    assert 0 < first.summary["served"] < 40
    paths = {
        f"{key}__path": first.path / f"{name}.parquet"
        for key, name in (("demand", "requests"), ("fleet", "vehicles"))
    }
    again = fleetsim.run(scenario_of(**paths), network=network)
    for name in ("requests", "vehicles", "moves"):
        pd.testing.assert_frame_equal(again.table(name), first.table(name))
    assert not [note for note in again.notes if ".parquet" in note]


def test_a_run_that_was_begun_before_other_names_were_read_resumes_without_them(tmp_path):
    trips = support.requests_of((0, 1, 3), (600, 3, 1), passengers=[3, 4])
    given = {"network": support.street(), "requests": trips}
    scenario, folder = scenario_of(fleet__size=1), tmp_path / "run"
    with own_names_only(), fleetsim.Simulation(scenario, folder, **given) as simulation:
        simulation.step()
        simulation.checkpoint()
    provenance = json.loads((folder / "provenance.json").read_text())
    del provenance["notes"]
    (folder / "provenance.json").write_text(json.dumps(provenance))
    resumed = fleetsim.run(scenario, folder, resume=True, **given)
    assert (list(resumed.requests["party_size"]), resumed.notes) == ([1, 1], [])
    assert list(fleetsim.run(scenario, **given).requests["party_size"]) == [3, 4]


def test_the_overview_gives_the_figures_of_a_small_roster(tmp_path):
    times = ("2024-05-06 08:15", "2024-05-06 09:00", "2024-05-06 17:40")
    trips = support.requests_of(*zip(times, (0, 0, 0), (1, 3, 9), strict=True), pax=[1, 4, 2])
    vans = support.vehicles_at(0, 1, start_time=["06:00", None], end_time=["22:00", None])
    vans.to_csv(tmp_path / "vans.csv", index=False)
    inputs = load_inputs(scenario_of(fleet__path=tmp_path / "vans.csv"), support.street(), trips)
    assert dict(overview(inputs)) == {
        "Network": "10 nodes, 18 edges",
        "Median speed": "30.0 km/h on an edge",
        "Requests": "3",
        "First request": "08:15:00 on Monday 2024-05-06",
        "Last request": "17:40:00 on Monday 2024-05-06",
        "Parties": "1 to 4 riders, 7 in all",
        "Median direct time": "3.0 min",
        "Skipped rows": "0",
        "Outside the span": "0",
        "Vehicles": "2, with 4 seats",
        "Shifts": "1, from 06:00:00 to 22:00:00, with a median length of 16.0 h",
        "Vehicle hours": "25.42, before any overtime",
    }


@pytest.mark.parametrize("seed", range(3))
def test_the_overview_agrees_with_the_run(seed):
    random = np.random.default_rng(seed)
    network = support.random_network(random)
    trips = support.random_requests(random, network, 21, 7200)
    scenario = scenario_of(fleet__size=2, network__hourly_speed_factors=[1, 0.8] * 12)
    lines = dict(overview(load_inputs(scenario, network, trips)))
    result = fleetsim.run(scenario, network=network, requests=trips)
    direct_s = result.requests["direct_time_s"].median()
    assert lines["Median direct time"] == f"{direct_s:.3g} s"
    planned_h = result.summary["vehicle_hours"] - result.summary["overtime_hours"]
    assert lines["Vehicle hours"].startswith(f"{planned_h:.2f}")


def test_the_advice_for_a_folder_of_trips_can_be_followed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data" / "trips").mkdir(parents=True)
    IN_MINUTES.to_parquet(tmp_path / "data" / "trips" / "may.parquet")
    scenario = scenario_of(fleet__size=1, demand__path="data/trips")
    with pytest.raises(fleetsim.InputError, match="is the folder") as caught:
        load_inputs(scenario, support.street())
    inputs = load_inputs(scenario.with_settings(advised(caught.value)[0]), support.street())
    assert len(inputs.demand.requests) == len(IN_MINUTES)


def test_vehicles_may_snap_farther_beside_generated_demand(tmp_path):
    (tmp_path / "vans.csv").write_text("vehicle_id,capacity,start_lat,start_lon\na,4,50.003,8\n")
    scenario = scenario_of(
        fleet__path=tmp_path / "vans.csv", demand__generate="uniform", demand__max_snap_m=400
    )
    assert load_inputs(scenario, support.street()).vehicles.records["start_node"] == [0]
