"""Times, manifests and routes, worked out by hand on a street with blocks of 60 s."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
import shapely

import fleetsim
from tests import support
from tests.area import feeds
from tests.export.readers import (
    column,
    exported,
    read_geopackage,
    read_workbook,
    records,
    sheet_xml,
)
from tests.report import runs

PLACES = "origin_node,destination_node"
ROOMY = {"service.max_wait_s": 900, "service.max_delay_s": 1500}


def test_a_request_has_its_outcome_vehicle_and_coordinates(run_files, tmp_path):
    result = run_files(f"time,{PLACES},party_size\n07:00,1,4,1\n07:00,1,4,9\n")
    served, rejected = exported(result, tmp_path, "requests")
    names = ("status", "vehicle_id", "pickup_time", "arrival_time", "wait_min", "destination_lon")
    assert column([served, rejected], *names) == [
        ("served", "1", "07:01:00", "07:04:00", "1", "8.004"),
        ("rejected", "", "", "", "", "8.004"),
    ]
    assert re.fullmatch("[A-Z][a-z ]+", rejected["reason"])


@pytest.mark.parametrize(
    ("asked", "settings", "arrival"),
    [
        ("23:59", {}, "24:02:00"),
        ("23:59", {"time.date": "2024-02-28"}, "2024-02-29 00:02:00"),
        ("2024-12-31 23:59", {}, "2025-01-01 00:02:00"),
        ("2024-03-10 01:59", {"time.timezone": "America/New_York"}, "2024-03-10 03:02:00"),
        ("2024-03-10 08:00", {"time.timezone": "America/New_York"}, "2024-03-10 08:03:00"),
        ("2024-11-03T05:59Z", {"time.timezone": "America/New_York"}, "2024-11-03 01:02:00"),
        (
            "2024-11-03 08:00",
            {"time.timezone": "America/New_York", "time.start": "06:00"},
            "2024-11-03 08:03:00",
        ),
        (
            "08:00",
            {"time.timezone": "America/New_York", "time.date": "2024-03-10"},
            "2024-03-10 08:03:00",
        ),
    ],
)
def test_times_are_those_of_the_clock_on_the_wall(run_files, tmp_path, asked, settings, arrival):
    result = run_files(f"time,{PLACES}\n{asked},0,3\n", settings=settings)
    assert column(exported(result, tmp_path, "requests"), "arrival_time") == [arrival]
    sheets = read_workbook(*fleetsim.write_export(result, tmp_path / "a.xlsx"))
    layers = read_geopackage(*fleetsim.write_export(result, tmp_path / "a.gpkg"))
    is_dated = "-" in arrival
    since = (
        pd.Timestamp(arrival) - pd.Timestamp("1899-12-30") if is_dated else pd.Timedelta(arrival)
    )
    days = records(sheets["requests"])[0]["arrival_time"]
    assert days == pytest.approx(since / pd.Timedelta(days=1), abs=1e-8)
    assert layers["requests"][0]["arrival_time"].replace("T", " ").removesuffix(".000") == arrival


def test_a_booking_before_the_first_midnight_says_on_which_day(run_files, tmp_path):
    settings = {"demand.booked_share": 1, "demand.booking_lead_s": 16 * 3600}
    result = run_files(f"time,{PLACES}\n08:10:05,0,3\n22:00,0,3\n", settings=settings)
    early = "16:10:05 (day -1)"
    assert column(exported(result, tmp_path, "requests"), "booking_time") == [early, "06:00:00"]
    sheets = read_workbook(*fleetsim.write_export(result, tmp_path / "a.xlsx"))
    assert column(records(sheets["requests"]), "booking_time") == [early, 0.25]


@pytest.fixture
def day(run_files):
    trips = f"""request_id,time,{PLACES},party_size,wheelchairs,no_show,Rider
    a,08:00,2,5,2,1,no,Ann
    b,08:00,3,5,1,0,no,Bo
    c,08:20,6,7,1,0,yes,Cy
    d,10:00,0,1,1,0,no,Dee
    """
    vans = """vehicle_id,capacity,wheelchair_spaces,start_node,depot_node,start_time,end_time,\
break_start,break_end,Driver
    van,4,1,0,0,08:00,09:00,08:30,08:40,Early
    van,4,1,0,0,10:00,11:00,,,Late
    """
    return run_files(trips, vans, ROOMY | {"service.wheelchair_dwell_s": 0})


def test_a_manifest_has_a_drivers_day_in_order(day, tmp_path):
    rows = exported(day, tmp_path, "manifests")
    names = (
        "shift",
        "time",
        "action",
        "node",
        "Rider",
        "on_board",
        "wheelchairs_on_board",
        "until",
    )
    assert column(rows, *names) == [
        ("1", "08:00:00", "Start shift", "0", "", "0", "0", ""),
        ("1", "08:00:00", "Leave depot", "0", "", "0", "0", ""),
        ("1", "08:02:00", "Pick up", "2", "Ann", "2", "1", ""),
        ("1", "08:03:00", "Pick up", "3", "Bo", "3", "1", ""),
        ("1", "08:05:00", "Drop off", "5", "Ann", "1", "0", ""),
        ("1", "08:05:00", "Drop off", "5", "Bo", "0", "0", ""),
        ("1", "08:21:00", "No-show", "6", "Cy", "0", "0", "08:23:00"),
        ("1", "08:30:00", "Break", "6", "", "0", "0", "08:40:00"),
        ("1", "09:06:00", "Return to depot", "0", "", "0", "0", ""),
        ("1", "09:06:00", "End shift", "0", "", "0", "0", ""),
        ("2", "10:00:00", "Start shift", "0", "", "0", "0", ""),
        ("2", "10:00:00", "Pick up", "0", "Dee", "1", "0", ""),
        ("2", "10:00:00", "Leave depot", "0", "", "1", "0", ""),
        ("2", "10:01:00", "Drop off", "1", "Dee", "0", "0", ""),
        ("2", "11:01:00", "Return to depot", "0", "", "0", "0", ""),
        ("2", "11:01:00", "End shift", "0", "", "0", "0", ""),
    ]
    assert column(rows, "place")[1:3] == ["Depot", "50.00000 N, 8.00200 E"]
    requests = exported(day, tmp_path, "requests")
    assert column(requests, "status", "vehicle_id")[2] == ("no-show", "van")


def test_a_vehicles_sheet_prints_each_shift_on_a_page_under_its_driver(day, tmp_path):
    (path,) = fleetsim.write_export(day, tmp_path / "a.xlsx")
    rows = read_workbook(path)["Vehicle van"]
    assert rows[1][:3] + rows[1][-1:] == ["Time", "Action", "Place", "Rider"]
    assert [rows[2], rows[13]] == [["Shift 1; Driver: Early"], ["Shift 2; Driver: Late"]]
    assert re.findall(r'<brk id="(\d+)"', sheet_xml(path)["Vehicle van"]) == ["13"]


def test_a_shift_that_is_late_keeps_its_lines_and_the_next_starts_when_it_is_back(
    run_files, tmp_path
):
    vans = (
        "vehicle_id,capacity,start_node,start_time,end_time\n7,4,0,00:00,00:05\n7,4,0,00:05,01:00\n"
    )
    trips = f"time,{PLACES},no_show\n00:00,1,2,yes\n00:05,0,1,no\n"
    result = run_files(trips, vans, ROOMY | {"service.no_show_wait_s": 300})
    assert column(exported(result, tmp_path, "manifests"), "shift", "time", "action")[2:7] == [
        ("1", "00:01:00", "No-show"),
        ("1", "00:07:00", "Return to depot"),
        ("1", "00:07:00", "End shift"),
        ("2", "00:07:00", "Start shift"),
        ("2", "00:07:00", "Pick up"),
    ]


def test_a_time_that_the_rider_never_asked_for_is_left_empty(run_files, tmp_path):
    result = run_files(f"time,arrive_by,{PLACES}\n,09:00,0,3\n")
    for name in ("requests", "manifests"):
        row = exported(result, tmp_path, name)[-1]
        assert (row["request_time"], row["arrive_by"]) == ("", "09:00:00")


def test_a_journey_with_a_walk_and_a_transfer_names_both_vehicles(tmp_path):
    layers = read_geopackage(*fleetsim.write_export(runs.journey_run(), tmp_path / "a.gpkg"))
    names = ("vehicle_id", "origin_lon", "pickup_lon", "transfers")
    assert column(layers["requests"], *names)[0] == (f"{runs.HOSTILE}, 007", 8.001, 8.002, 1)
    assert column(layers["legs"], "mode") == ["walk", "ride", "ride"]
    assert column([row for row in layers["manifests"] if row["riders"]], "action", "time") == [
        ("Pick up", "00:02:00"),
        ("Drop off (transfer)", "00:04:00"),
        ("Pick up (transfer)", "00:05:30"),
        ("Drop off", "00:07:30"),
    ]


def test_routes_and_loads_agree_with_a_plain_reading_of_a_busy_run(tmp_path):
    result = runs.busy_run()
    layers = read_geopackage(*fleetsim.write_export(result, tmp_path / "a.gpkg"))
    moves, network = result.moves.sort_values(["vehicle_id", "move"]), result.network
    points = list(network.nodes[["lon", "lat"]].itertuples(index=False, name=None))
    edges = network.edges.sort_values(["travel_time_s", "length_m"], kind="stable")
    shapes = edges.drop_duplicates(["from_node", "to_node"]).set_index(["from_node", "to_node"])
    assert len(moves) > 100
    for move, route in zip(moves.itertuples(), layers["routes"], strict=True):
        expected = [points[move.from_node]]
        for pair in itertools.pairwise(network.fastest_path(move.from_node, move.to_node)):
            wkb = shapes["geometry"][pair]
            bends = [] if pd.isna(wkb) else shapely.from_wkb(wkb).coords[1:-1]
            expected += [*bends, points[pair[1]]]
        assert (route["vehicle_id"], route["geom"]) == (move.vehicle_id, expected)
    for vehicle_id, own in moves.groupby("vehicle_id"):
        lines = [row for row in layers["manifests"] if row["vehicle_id"] == vehicle_id]
        assert column(lines, "time") == sorted(column(lines, "time"))
        assert column(lines, "order") == list(range(1, len(lines) + 1))
        loads = column(lines, "on_board")
        assert (min(loads), max(loads), loads[-1]) == (0, own["passengers"].max(), 0)


def test_a_route_follows_the_fastest_path_of_its_hour(tmp_path):
    sides = [(0, 1, 60), (1, 3, 60), (0, 2, 90), (2, 3, 90), (3, 0, 60)]
    network = support.network_of([(*side, 500) for side in sides])
    hourly = {"from_node": [0], "to_node": [1]} | {f"{h:02}:00": 60 + 600 * h for h in range(24)}
    pd.DataFrame(hourly).to_csv(tmp_path / "hourly.csv", index=False)
    settings = {"network.hourly_times": tmp_path / "hourly.csv", "dispatch.policy": "insertion"}
    requests = support.requests_of((0, 0, 3), (4000, 0, 3))
    result = support.simulate(network, requests, support.vehicles_at(0), settings)
    rows = [row for row in exported(result, tmp_path, "routes") if row["on_board"] == "1"]
    assert column(rows, "WKT") == [
        "LINESTRING (8 50, 8.001 50, 8.003 50)",
        "LINESTRING (8 50, 8.002 50, 8.003 50)",
    ]


def test_the_summary_has_every_number_with_its_unit(day, tmp_path):
    rows = {row["key"]: row for row in exported(day, tmp_path, "summary")}
    numbers = {key for key, value in day.summary.items() if isinstance(value, int | float)}
    assert set(rows) == numbers - {"format_version"}
    assert column([rows["mean_wait_s"], rows["service_rate"]], "value", "unit") == [
        ("1.667", "min"),
        ("100", "%"),
    ]


def test_long_node_and_request_ids_keep_every_digit(tmp_path):
    first, street = 2**60 + 1, support.street()
    edges = street.edges.assign(
        **{end: street.edges[end] + first for end in ("from_node", "to_node")}
    )
    network = fleetsim.Network(street.nodes.assign(node_id=np.arange(10) + first), edges)
    requests = support.requests_of((0, first + 1, first + 2), request_id=[10**17 + 1])
    vehicles = support.vehicles_at(first, first + 8, start_time=0, end_time=600)
    settings = {"dispatch.policy": "insertion"}
    scenario = fleetsim.Scenario.from_settings(settings)
    result = fleetsim.run(scenario, network=network, requests=requests, vehicles=vehicles)
    sheets = read_workbook(*fleetsim.write_export(result, tmp_path / "a.xlsx"))
    assert column(records(sheets["manifests"]), "request_id", "node")[3:] == [
        (str(10**17 + 1), str(first + 2)),
        (None, str(first + 2)),
        *[(None, str(first + 8))] * 2,
    ]


def test_stops_name_the_places_of_riders_who_use_them_and_are_a_layer(run_files, tmp_path):
    (tmp_path / "stops.csv").write_text("stop_id,name,node\n01,=Station,1\n02,,5\n03,Clinic,8\n")
    settings = ROOMY | feeds.BRISK | {"service.max_walk_s": 100}
    settings |= {"service.stops": tmp_path / "stops.csv", "service.wheelchairs_at_door": True}
    settings |= {"service.area": feeds.outlines(tmp_path, Town=(0, 8))}
    trips = f"time,{PLACES},wheelchairs,Rider\n0,0,5,0,Ann\n2000,1,3,1,Bo\n3000,1,9,0,Cy\n"
    vans = "vehicle_id,capacity,wheelchair_spaces,start_node,depot_node,end_time\n1,4,1,2,2,4000\n"
    result = run_files(trips, vans, settings)
    layers = read_geopackage(*fleetsim.write_export(result, tmp_path / "a.gpkg"))
    assert column(layers["requests"], "Rider", "pickup_stop", "drop_off_stop") == [
        ("Ann", "=Station", "02"),
        ("Bo", None, None),
    ]
    places = column(layers["manifests"], "place")
    assert places[:5] == [
        "Depot",
        "=Station",
        "02",
        "50.00000 N, 8.00100 E",
        "50.00000 N, 8.00300 E",
    ]
    assert column(layers["stops"], "stop_id", "pickups", "drop_offs", "geom") == [
        ("01", 1, 0, [(8.001, 50)]),
        ("02", 0, 1, [(8.005, 50)]),
        ("03", 0, 0, [(8.008, 50)]),
    ]
    assert column(layers["depots"], "vehicles", "geom") == [(1, [(8.002, 50)])]
    assert column(layers["skipped"], "row", "Rider") == [(3, "Cy")]
    (zone,) = layers["area"]
    assert zone["name"] == "Town"
    assert shapely.from_wkb(zone["geom"]).bounds == pytest.approx((7.9996, 49.99, 8.0084, 50.01))
