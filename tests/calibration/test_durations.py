import numpy as np
import pandas as pd
import pytest

import fleetsim
from fleetsim import InputError
from fleetsim.calibration.calibrating import read_evidence
from fleetsim.demand.durations import read_records
from fleetsim.engine.inputs import load_inputs
from fleetsim.files.sources import TableSource
from tests import support
from tests.advice import advised
from tests.calibration import towns


def durations_s(columns, **settings):
    frame = pd.DataFrame({"origin_node": 0, "destination_node": 1, **columns})
    rows = np.arange(len(frame)) + 1
    records = read_records(
        towns.scenario(**settings), [TableSource(frame, "trips")], 0 * rows, rows
    )
    return records.frame["duration_s"].tolist()


@pytest.fixture(scope="module")
def trips():
    return towns.trips(towns.steady(towns.grid()), 30)


@pytest.mark.parametrize(
    "columns",
    [
        {"time": ["08:00"], "duration_s": [750]},
        {"time": ["08:00"], "Duration (min)": [12.5]},
        {"time": ["08:00"], "Travel time": ["0:12:30"]},
        {"time": ["08:00"], "duration": pd.to_timedelta([750], "s")},
        {"time": ["08:00"], "Drop-off time": ["08:12:30"]},
        {"time": [28_800], "dropoff_time": [29_550]},
        {"time": ["23:55"], "dropoff_time": ["00:07:30"]},
        {"time": ["2025-03-04 23:55"], "dropoff_time": ["00:07:30"]},
        {"time": ["23:55"], "date": ["2025-03-04"], "dropoff_time": ["2025-03-05 00:07:30"]},
        {"time": ["2025-03-30 01:55+01:00"], "dropoff_time": ["2025-03-30 03:07:30+02:00"]},
        {"time": ["07:40"], "Actual pickup": ["08:00"], "Actual dropoff": ["08:12:30"]},
        {"time": ["08:00"], "duration": [3], "dropoff_time": ["08:12:30"]},
        {
            "tpep_pickup_datetime": ["2015-12-01 08:00"],
            "tpep_dropoff_datetime": ["2015-12-01 08:12:30"],
        },
        {"Trip Start Timestamp": ["04/01/2015 12:00:00 AM"], "Trip Seconds": [750]},
        {"hour": [8], "duration_s": [750]},
    ],
    ids=lambda columns: ",".join(columns),
)
def test_a_duration_is_read_however_it_is_recorded(columns):
    assert durations_s(columns) == [750]


def test_the_scenario_names_other_headings_units_and_the_time_zone():
    assert durations_s(
        {"time": ["08:00"], "duration_s": [1], "Took": [12.5]},
        demand__columns={"duration_s": "Took"},
        demand__duration_unit="minutes",
    ) == [750]
    assert durations_s(
        {"time": ["2025-03-30 01:00"], "In": ["2025-03-30 01:55"], "Out": ["2025-03-30 03:07:30"]},
        demand__columns={"pickup_time": "In", "dropoff_time": "Out"},
        time__timezone="Europe/Berlin",
    ) == [750]


def test_a_column_that_is_a_wish_is_no_record():
    with pytest.raises(InputError, match="no durations"):
        durations_s(
            {"time": ["08:00"], "dropoff_time": ["09:00"]},
            demand__columns={"arrive_by": "dropoff_time"},
        )


def test_a_run_is_neither_refused_nor_changed_by_the_columns(trips):
    columns = {"duration_s": "duration_s", "dropoff_time": "Not there", "shared": False}
    plain = towns.scenario(fleet__size=2, dispatch__policy="insertion")
    mapped = plain.with_settings({"demand.columns": columns, "demand.duration_unit": "hours"})
    support.assert_same_tables(
        fleetsim.run(plain, requests=trips.drop(columns="duration_s")),
        fleetsim.run(mapped, requests=trips.assign(duration_s="nonsense")),
    )


def test_each_row_of_several_files_and_batches_keeps_its_own_duration(trips, tmp_path, monkeypatch):
    monkeypatch.setattr("fleetsim.files.sources.BATCH_ROWS", 7)
    trips[:18].to_parquet(tmp_path / "a.parquet")
    trips[18:].rename(columns={"duration_s": "ride_time"}).to_parquet(tmp_path / "b.parquet")
    scenario = towns.scenario(demand__path=tmp_path / "*.parquet", demand__scale=0.2)
    found = read_evidence(scenario).recorded.trips.sort_values(["file", "row"])
    assert found["recorded_s"].tolist() == trips["duration_s"].tolist()
    assert found["hour"].tolist() == (trips["time"] // 3600).tolist()
    assert len(load_inputs(scenario.with_settings({"fleet.size": 1})).demand.requests) < 15


def test_trips_that_were_shared_not_made_or_not_timed_are_set_aside_and_counted(trips):
    row = trips.index
    trips = trips.assign(shared=np.where(row < 5, "Yes", "No"), no_show=row == 5)
    trips["duration_s"] = trips["duration_s"].where(row < 27, [np.nan, 0, -5] * 10)
    evidence = read_evidence(towns.scenario(), requests=trips)
    assert sorted(evidence.recorded.trips["row"]) == list(range(7, 28))
    unread = "3 with no duration that is a number or a time such as 0:12:30"
    assert f"Trips set aside: {unread}, 1 not made, 5 shared." in evidence.notes
    assert not any("detours" in note for note in evidence.notes)


def test_shared_may_be_said_in_words_or_counts_and_other_words_are_refused(trips):
    trips = trips.assign(shared=["Shared", "Solo", "2", "0", None, "N"] * 5)
    assert len(read_evidence(towns.scenario(), requests=trips).recorded.trips) == 20
    with pytest.raises(InputError, match="'geteilt'; write yes or no"):
        read_evidence(towns.scenario(), requests=trips.assign(shared="geteilt"))


def test_the_durations_of_walks_and_bus_rides_are_not_fitted(trips):
    trips = trips.assign(mode=["car", "pt", "Walk"] * 10)
    evidence = read_evidence(towns.scenario(demand__modes=["car", "pt", "walk"]), requests=trips)
    assert sorted(evidence.recorded.trips["row"]) == list(range(1, 31, 3))
    with pytest.raises(InputError, match="not made by car"):
        read_evidence(towns.scenario(demand__modes=["pt"]), requests=trips)


def test_the_advice_for_a_file_of_only_shared_rides_works(trips):
    with pytest.raises(InputError, match="there are 0") as error:
        read_evidence(towns.scenario(), requests=trips.assign(shared=True))
    scenario = towns.scenario().with_settings(*advised(error.value))
    evidence = read_evidence(scenario, requests=trips.assign(shared=True))
    assert len(evidence.recorded.trips) == 30
    assert any("detours" in note for note in evidence.notes)


@pytest.mark.parametrize(
    ("unit_s", "heading"), [(60, "duration_s"), (3600, "duration"), (1, "duration_min")]
)
def test_the_advice_for_a_wrong_unit_works(trips, unit_s, heading):
    wrong = trips.drop(columns="duration_s").assign(**{heading: trips["duration_s"] / unit_s})
    with pytest.raises(InputError, match="cannot be right") as error:
        read_evidence(towns.scenario(), requests=wrong)
    scenario = towns.scenario().with_settings(advised(error.value)[0])
    found = read_evidence(scenario, requests=wrong).recorded.trips.sort_values("row")
    assert found["recorded_s"].tolist() == pytest.approx(trips["duration_s"])


def test_durations_that_count_from_a_request_are_warned_of_until_that_is_confirmed(trips):
    trips = trips.assign(dropoff_time=trips["time"] + trips["duration_s"]).drop(
        columns="duration_s"
    )
    trips = trips.rename(columns={"time": "requested_time"})
    (note,) = [n for n in read_evidence(towns.scenario(), requests=trips).notes if "the wait" in n]
    scenario = towns.scenario().with_settings(advised(note)[-1])
    assert not any("the wait" in note for note in read_evidence(scenario, requests=trips).notes)


def test_trips_without_durations_get_the_cause_and_fixes_that_work(trips):
    renamed = trips.rename(columns={"duration_s": "its heading"})
    with pytest.raises(InputError, match=r"no durations.*columns are time, origin_node") as error:
        read_evidence(towns.scenario(), requests=renamed)
    ended = renamed.assign(**{"its heading": trips["time"] + trips["duration_s"]})
    for settings, frame in zip(advised(error.value), (renamed, ended), strict=True):
        evidence = read_evidence(towns.scenario().with_settings(settings), requests=frame)
        assert evidence.recorded.trips["recorded_s"].sum() == pytest.approx(
            trips["duration_s"].sum()
        )
    for cell in (None, "soon", 0):
        with pytest.raises(InputError, match="no trip has a duration in duration_s"):
            read_evidence(towns.scenario(), requests=trips.assign(duration_s=cell))
    with pytest.raises(InputError, match="names no trip file"):
        fleetsim.calibrate(fleetsim.Scenario.demo())
    with pytest.raises(InputError, match="No trip falls in the time span"):
        read_evidence(towns.scenario(time__start="20:00"), requests=trips)
