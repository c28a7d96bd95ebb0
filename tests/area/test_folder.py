"""What a run keeps of its stops and its area: for the audit, for resuming and for sweeps."""

import json
import shutil

import pandas as pd
import pytest

import fleetsim
from fleetsim import InputError
from fleetsim.results import folder as layout
from fleetsim.results.audit import service_area
from fleetsim.results.stored import StoredRun
from tests.area.feeds import BRISK, MONDAY, around, flex, flex_files, outlines, stops_at
from tests.support import assert_same_tables, requests_of, simulate, street, vehicles_at

NOON = 43_200
TRIPS = requests_of((NOON, 1, 3), (NOON + 900, 1, 13), (NOON + 3000, 7, 9))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("area")
    settings = BRISK | {"service.area": flex(folder), "service.area_date": MONDAY}
    result = simulate(street(20), TRIPS, vehicles_at(1, 7), settings, out=folder / "run")
    assert result.summary["served"] == 3
    (folder / "feed.zip").unlink()
    return folder / "run"


@pytest.fixture
def run(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "run")


def broken(run):
    return [check.rule for check in service_area.checks(StoredRun(run)) if check.violations]


def test_the_audit_needs_no_outside_file(run):
    assert fleetsim.load(run).audit().passed


@pytest.mark.parametrize(
    ("file", "column", "value", "rule"),
    [
        ("requests.parquet", "destination_node", 5, "between places that the service joins"),
        ("requests.parquet", "max_walk_s", 50, "between places that the service joins"),
        ("requests.parquet", "at_door", True, "is at_door where"),
        ("requests.parquet", "at_door", False, "is at_door where"),
        ("legs.parquet", "to_node", 13, "in and out only at the stops"),
        ("legs.parquet", "from_node", 8, "in and out only at the stops"),
        (layout.STOP_GROUPS, "node", 14, "in and out only at the stops"),
        (layout.AREA_RULES, "pickup_from_s", NOON + 1, "within the hours"),
        (layout.AREA_RULES, "pickup_until_s", NOON + 2999, "within the hours"),
        (layout.AREA_RULES, "drop_off_from_s", NOON + 121, "within the hours"),
        (layout.AREA_RULES, "drop_off_until_s", NOON + 3119, "within the hours"),
        (layout.AREA_RULES, "min_notice_s", 1, "with the notice"),
        (layout.AREA_RULES, "max_notice_s", -1, "with the notice"),
        (layout.AREA_RULES, "booked_from_s", NOON + 1, "with the notice"),
        (layout.AREA_RULES, "booked_until_s", NOON + 2999, "with the notice"),
    ],
)
def test_the_audit_finds_a_planted_violation(run, file, column, value, rule):
    pd.read_parquet(run / file).assign(**{column: value}).to_parquet(run / file)
    (found,) = broken(run)
    assert rule in found


def test_the_audit_finds_a_trip_outside_a_zone(run):
    area = json.loads((run / layout.AREA).read_text())
    area["features"][0]["geometry"] = around(0, 2)
    (run / layout.AREA).write_text(json.dumps(area))
    assert broken(run) == ["each request is between places that the service joins"]


def test_the_audit_finds_a_change_of_vehicle_away_from_the_service(run):
    legs = pd.read_parquet(run / "legs.parquet")
    ride = legs[(legs["mode"] == "ride") & (legs["to_node"] == 12)]
    halves = [ride.assign(to_node=6, leg=-1), ride.assign(from_node=6)]
    pd.concat([legs.drop(ride.index), *halves]).to_parquet(run / "legs.parquet")
    assert broken(run) == ["riders change vehicle only at the service's stops, or in its zones"]


@pytest.mark.parametrize("file", [layout.AREA, layout.AREA_RULES, layout.STOP_GROUPS])
def test_the_audit_does_not_pass_without_a_file(run, file):
    (run / file).unlink()
    assert not fleetsim.load(run).audit().passed


def test_a_run_without_places_that_replaces_one_keeps_none_of_them(run):
    simulate(street(20), TRIPS, vehicles_at(1), out=run, force=True)
    assert not list(run.glob("service/*"))


def scenario_in(folder, settings):
    TRIPS.to_csv(folder / "trips.csv", index=False)
    street(20).to_graphml(folder / "street.graphml")
    files = {"demand.path": folder / "trips.csv", "network.path": folder / "street.graphml"}
    return fleetsim.Scenario.from_settings(BRISK | files | {"fleet.size": 2} | settings)


def test_a_run_resumes_with_the_same_stops_and_with_no_others(tmp_path):
    scenario = scenario_in(tmp_path, {"service.stops": stops_at(tmp_path, 1, 3, 12)})
    with fleetsim.Simulation(scenario, tmp_path / "run") as simulation:
        simulation.step()
        simulation.checkpoint()
    # The same trips are covered, but one of them could be set down elsewhere.
    stops_at(tmp_path, 1, 3, 12, 14)
    with pytest.raises(InputError, match="other settings or inputs"):
        fleetsim.run(scenario, tmp_path / "run", resume=True)
    stops_at(tmp_path, 1, 3, 12)
    assert_same_tables(
        fleetsim.run(scenario, tmp_path / "run", resume=True), fleetsim.run(scenario)
    )


def test_a_sweep_sends_outlines_and_a_feeds_folder_to_its_worker(tmp_path):
    (tmp_path / "feed" / "gtfs").mkdir(parents=True)
    for name, text in flex_files().items():
        (tmp_path / "feed" / "gtfs" / name).write_text(text)
    areas = [str(tmp_path / "feed"), str(outlines(tmp_path, west=(0, 4)))]
    grid = {"service.area": areas}
    swept = fleetsim.sweep(scenario_in(tmp_path, {}), grid, tmp_path / "out", workers=1)
    assert swept.runs["requests"].tolist() == [3, 1]
