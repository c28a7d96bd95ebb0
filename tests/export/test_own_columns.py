"""The user's own columns come out whole, and beside the right request or not at all."""

import json
import shutil

import pandas as pd
import pytest

import fleetsim
from fleetsim.results import input_rows
from tests import support
from tests.export.readers import column, exported, read_geopackage, read_workbook, records

TRIPS = """Bookings of one day

time,origin_node,destination_node,Rider,ZIP,Status,Fare,,Note,Note
00:30,1,3,Zoë,02134,booked,-1.50,x,a,b

00:10,2,2,Same place,10001,booked,2,,,
25:00,1,2,Tomorrow,10002,booked,3,,,
00:00,0,4,"Doe, Jo",10003,standing,4.25,,,
"""
RIDERS = [("4", "Doe, Jo"), ("1", "Zoë")]


@pytest.fixture(params=["recorded", "read again"])
def run(request, run_files):
    """Each way of finding the rows: from the run's record, and as for a run that has none."""

    def simulate(*files, **options):
        result = run_files(*files, **options)
        assert (result.path / "sources" / "sources.json").exists()
        if request.param == "read again":
            shutil.rmtree(result.path / "sources")
        return result

    return simulate


def test_every_column_follows_its_request_as_it_was_written(run, tmp_path):
    rows = exported(run(TRIPS), tmp_path, "requests")
    assert column(rows, "request_id", "Rider") == RIDERS
    assert list(rows[1].items())[-11:] == [
        *[("row", "1"), ("time", "00:30"), ("origin_node_input", "1")],
        *[("destination_node_input", "3"), ("Rider", "Zoë"), ("ZIP", "02134")],
        *[("Status_input", "booked"), ("Fare", "-1.50"), ("column_8", "x")],
        *[("Note", "a"), ("Note_2", "b")],
    ]
    assert rows[1]["status"] == "served"


def test_numbers_are_numbers_unless_they_would_lose_a_digit(run_files, tmp_path):
    trips = "time,origin_node,destination_node,zip,fare,card,line,count\n"
    trips += "0,0,1,02134,-1.50,1234567890123456789,1.1,7\n9,0,1,10001,3,1,1.10,\n"
    result = run_files(trips)
    (book,), (layers,) = (fleetsim.write_export(result, tmp_path / n) for n in ("a.xlsx", "a.gpkg"))
    for rows in (records(read_workbook(book)["requests"]), read_geopackage(layers)["requests"]):
        assert column(rows, "zip", "fare", "card", "line", "count") == [
            ("02134", -1.5, "1234567890123456789", "1.1", 7),
            ("10001", 3, "1", "1.10", None),
        ]


def test_a_skipped_row_has_its_reason_in_words_and_its_cells(run, tmp_path):
    assert column(exported(run(TRIPS), tmp_path, "skipped"), "row", "reason", "Rider") == [
        ("2", "The trip starts and ends at the same place", "Same place")
    ]


def test_an_id_that_other_days_use_too_finds_the_row_of_its_own_day(run, tmp_path):
    trips = "request_id,time,origin_node,destination_node,rider\n"
    trips += "2,2024-03-04 08:00,0,1,Mon\n2,2024-03-05 08:00,0,1,Tue\n2,2024-03-06 08:00,0,1,Wed\n"
    result = run(trips, settings={"time.date": "2024-03-05"})
    assert column(exported(result, tmp_path, "requests"), "row", "rider") == [("2", "Tue")]


def test_a_copy_has_the_columns_of_the_trip_that_it_enlarges(run, tmp_path):
    trips = "request_id,time,origin_node,destination_node,rider\na#,0,0,1,Ann\nb/1,9000,0,1,Bo\n"
    rows = exported(run(trips, settings={"demand.scale": 2}), tmp_path, "requests")
    assert sorted(column(rows, "request_id", "is_copy", "rider")) == [
        ("a#", "false", "Ann"),
        ("a##2", "true", "Ann"),
        ("b/1", "false", "Bo"),
        ("b/1#2", "true", "Bo"),
    ]


def test_each_trip_of_a_count_has_its_row(run, tmp_path):
    trips = "hour,origin_node,destination_node,trips,purpose\n7,0,1,2,work\n9,1,0,1,shop\n"
    rows = exported(run(trips), tmp_path, "requests")
    assert column(rows, "purpose") == ["work", "work", "shop"]


def test_several_files_bring_the_columns_that_each_has(run, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.csv").write_text("time,origin_node,destination_node,rider\n60,0,1,Ann\n")
    (tmp_path / "in" / "b.csv").write_text(
        "origin_node;destination_node;time;aid\n1;1;5;cane\n2;3;0;dog\n"
    )
    result = run(None, settings={"demand.path": tmp_path / "in" / "*.csv"})
    assert column(exported(result, tmp_path, "requests"), "file", "row", "rider", "aid") == [
        ("b.csv", "2", "", "dog"),
        ("a.csv", "1", "Ann", ""),
    ]
    assert column(exported(result, tmp_path, "skipped"), "file", "aid") == [("b.csv", "cane")]


def test_dataframes_keep_their_columns_and_types(tmp_path):
    requests = support.requests_of(
        (50, 0, 1),
        (0, 1, 2),
        card=[2**62 + 1, 5],
        born=pd.to_datetime(["1850-01-02", "1990-03-04"]),
        seen=pd.to_datetime(["2024-01-02 03:04:05", None]),
        score=[float("inf"), -0.5],
        member=[True, False],
    )
    vehicles = support.vehicles_at(0, plate="0042")
    scenario = fleetsim.Scenario.from_settings({"dispatch.policy": "insertion"})
    result = fleetsim.run(scenario, network=support.street(), requests=requests, vehicles=vehicles)
    sheets = read_workbook(*fleetsim.write_export(result, tmp_path / "a.xlsx"))
    assert column(records(sheets["requests"]), "card", "born", "seen", "score", "member") == [
        ("5", "1990-03-04", None, -0.5, False),
        (str(2**62 + 1), "1850-01-02", pytest.approx(45293.127836), "inf", True),
    ]
    assert column(records(sheets["vehicles"]), "plate") == ["0042"]
    layers = read_geopackage(*fleetsim.write_export(result, tmp_path / "a.gpkg"))
    assert column(layers["requests"], "card") == [5, 2**62 + 1]


def test_shifts_have_their_own_rows_and_a_vehicle_what_they_share(run, tmp_path):
    vans = """vehicle_id,capacity,start_node,shift_date,start_time,end_time,plate,driver
    A,4,0,2024-03-04,06:00,12:00,01,Monday's
    A,4,0,2024-03-05,13:00,18:00,01,Late
    B,4,0,2024-03-05,06:00,12:00,02,Only
    A,4,0,2024-03-05,06:00,12:00,01,Early
    """
    result = run("time,origin_node,destination_node\n2024-03-05 08:00,0,1\n", vans)
    shifts = exported(result, tmp_path, "shifts")
    assert sorted(column(shifts, "vehicle_id", "shift", "driver")) == [
        ("A", "1", "Early"),
        ("A", "2", "Late"),
        ("B", "1", "Only"),
    ]
    vehicles = exported(result, tmp_path, "vehicles")
    assert sorted(column(vehicles, "vehicle_id", "plate", "driver")) == [
        ("A", "01", ""),
        ("B", "02", "Only"),
    ]


def test_small_files_may_change_or_go_after_the_run(run_files, tmp_path, caplog):
    result = run_files(TRIPS, "vehicle_id,capacity,start_node,driver\n1,4,0,Ann\n")
    (tmp_path / "trips.csv").write_text(TRIPS.replace("Zoë", "Another"))
    (tmp_path / "vans.csv").unlink()
    moved = shutil.move(result.path, tmp_path / "elsewhere")
    caplog.clear()
    assert column(exported(moved, tmp_path, "requests"), "request_id", "Rider") == RIDERS
    assert column(exported(moved, tmp_path, "vehicles"), "driver") == ["Ann"]
    assert not caplog.text


@pytest.mark.parametrize("fate", ["has changed since the run", "is no longer there"])
@pytest.mark.parametrize("named", ["kept", "kept/trips.csv"])
def test_a_large_file_that_is_not_as_it_was_is_never_joined(
    run, tmp_path, monkeypatch, caplog, fate, named
):
    monkeypatch.setattr(input_rows, "MAX_COPIED_BYTES", 0)
    result = run(TRIPS)
    (tmp_path / "kept").mkdir()
    shutil.move(tmp_path / "trips.csv", tmp_path / "kept")
    if "changed" in fate:
        (tmp_path / "trips.csv").write_text(TRIPS.replace("Zoë", "Another"))
    sheets = read_workbook(*fleetsim.write_export(result, tmp_path / "a.xlsx"))
    assert column(records(sheets["requests"]), "request_id", "Rider") == [(4, None), (1, None)]
    for told in (caplog.text, str(sheets["notes"])):
        assert f"trips.csv {fate}" in told
        assert "--data" in told
    rows = exported(result, tmp_path, "requests", data=tmp_path / named)
    assert column(rows, "request_id", "Rider") == RIDERS


def test_a_file_without_rows_still_gives_its_headings(run, tmp_path):
    result = run("time,origin_node,destination_node,Rider\n")
    sheets = read_workbook(*fleetsim.write_export(result, tmp_path / "a.xlsx"))
    assert [row[-1] for row in sheets["requests"]] == ["Rider"]


def test_a_damaged_record_is_done_without(run_files, tmp_path):
    result = run_files(TRIPS)
    for path in (result.path / "sources").iterdir():
        path.write_bytes(path.read_bytes()[:40])
    assert column(exported(result, tmp_path, "requests"), "request_id", "Rider") == RIDERS


def test_a_row_that_is_read_otherwise_today_is_not_believed(run_files, tmp_path, caplog):
    """The first release numbered these rows. Today booking_id is the id, and gives other rows."""
    trips = "booking_id,time,origin_node,destination_node,rider\n2,0,0,1,Ann\n1,0,3,4,Bo\n"
    result = run_files(trips, settings={"demand.columns.request_id": False})
    shutil.rmtree(result.path / "sources")
    saved = result.path / "scenario.toml"
    saved.write_text(saved.read_text().replace("[demand.columns]\nrequest_id = false", ""))
    rows = exported(result.path, tmp_path, "requests")
    assert column(rows, "request_id", "rider") == [("1", ""), ("2", "")]
    assert "2 requests have no own columns" in caplog.text

    provenance = json.loads((result.path / "provenance.json").read_text())
    del provenance["notes"]
    (result.path / "provenance.json").write_text(json.dumps(provenance))
    rows = exported(result.path, tmp_path, "requests")
    assert column(rows, "request_id", "rider") == [("1", "Ann"), ("2", "Bo")]
