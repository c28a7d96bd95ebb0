"""`service.area`: outlines, and the zones, stops, hours and notice of a GTFS-Flex feed."""

import json

import geopandas
import pytest
import shapely

from fleetsim import InputError, PlanError, Stop, Walk
from fleetsim.results.service_files import read_area, read_stops
from tests.advice import advised
from tests.area.feeds import (
    BRISK,
    CALLS,
    MONDAY,
    RULES,
    WEEKS,
    around,
    flex,
    load,
    outcomes,
    outlines,
    rides,
    stops_at,
    trip,
)
from tests.support import Script, requests_of, simulate, street, vehicles_at

HOUR = 3600
NOON = 12 * HOUR
TRIP = requests_of((NOON, 1, 3))


def on_monday(tmp_path, **changed):
    return BRISK | {"service.area": flex(tmp_path, **changed), "service.area_date": MONDAY}


def test_trips_with_an_end_outside_the_outlines_are_counted(tmp_path):
    trips = requests_of((0, 1, 3), (0, 3, 8), (0, 3, 5), (0, 6, 8), (0, 2, 2))
    settings = {"service.area": outlines(tmp_path, west=(0, 4), east=(7, 9))}
    result = simulate(street(), trips, vehicles_at(1, 3), settings)
    assert sorted(rides(result)) == [[1, 3], [3, 8]]
    assert result.summary["skip_reasons"] == {"outside_area": 2, "same_node": 1}
    assert result.skipped["row"].tolist() == [3, 4, 5]
    assert [zone["properties"]["name"] for zone in read_area(result.path)["features"]] == [
        *("west", "east")
    ]
    assert read_stops(result.path).empty


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.csv", "a.wkt", "bare.geojson"])
def test_outlines_read_alike_in_any_format(tmp_path, name):
    shape, path = shapely.geometry.shape(around(0, 4)), tmp_path / name
    texts = {
        "a.csv": f'wkt\n"{shape}"\n',
        "a.wkt": str(shape),
        "bare.geojson": json.dumps(around(0, 4)),
    }
    if name in texts:
        path.write_text(texts[name])
    else:
        geopandas.GeoDataFrame(geometry=[shape], crs=4326).to_crs(32632).to_file(path)
    trips = requests_of((0, 0, 4), (0, 0, 5))
    assert outcomes(trips, {"service.area": path}) == ["door", "outside_area"]


def test_an_outline_that_is_not_closed_is_refused(tmp_path):
    ring = around(0, 4)["coordinates"][0][:-1]
    (tmp_path / "a.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    with pytest.raises(InputError, match="closed"):
        load(TRIP, {"service.area": tmp_path / "a.geojson"})


def test_nobody_walks_out_of_the_area_to_meet_a_vehicle(tmp_path):
    # Node 5 is in time for both, and node 4 too late.
    tables = street(), requests_of((0, 4, 0)), vehicles_at(7)
    settings = BRISK | {"service.max_wait_s": 150}
    assert rides(simulate(*tables, settings)) == [[5, 0]]
    settings["service.area"] = outlines(tmp_path, west=(0, 4))
    assert rides(simulate(*tables, settings)) == []


def test_an_area_with_no_road_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"holds no road .* m away\. Use a network that covers"):
        load(TRIP, {"service.area": outlines(tmp_path, far=(100, 110))})
    (tmp_path / "a.wkt").write_text("POLYGON ((49.9 7.9, 50.1 7.9, 50.1 8.1, 49.9 7.9))")
    with pytest.raises(InputError, match=r"holds no road .* swapped"):
        load(TRIP, {"service.area": tmp_path / "a.wkt"})
    (note,) = load(TRIP, {"service.area": outlines(tmp_path, near=(0, 4), far=(100, 110))}).notes
    assert note.endswith("1 of 2 zones hold no street of the network: far.")


def test_ids_withdrawals_and_copies_stay_in_step(tmp_path):
    trips = requests_of((NOON, 1, 9), (NOON, 1, 3), (NOON, 9, 2), (NOON, 2, 4))
    trips = trips.assign(request_id=list("abcd"), no_show=[True, False, False, True])
    settings = {"service.area": outlines(tmp_path, west=(0, 4)), "demand.scale": 2}
    result = simulate(street(), trips, vehicles_at(1), settings)
    no_shows = dict(result.requests[["request_id", "no_show"]].values)
    assert no_shows == {"b": False, "b#2": False, "d": True, "d#2": True}
    assert result.skipped.values.tolist() == [[1, "outside_area"], [3, "outside_area"]]
    assert load(trips, settings).demand.added == 2


def test_a_skipped_row_names_its_file(tmp_path):
    requests_of((0, 1, 3), (0, 1, 9)).drop(columns="request_id").to_csv(tmp_path / "t1.csv")
    requests_of((0, 9, 3), (0, 1, 1)).drop(columns="request_id").to_csv(tmp_path / "t2.csv")
    settings = {"service.area": outlines(tmp_path, a=(0, 4)), "demand.path": tmp_path / "t*.csv"}
    assert load(None, settings).demand.skipped.values.tolist() == [
        [2, "outside_area", "t1.csv"],
        [1, "outside_area", "t2.csv"],
        [2, "same_node", "t2.csv"],
    ]


def test_trips_are_generated_within_the_area_but_alike_with_or_without_stops(tmp_path):
    settings = {"demand.generate": "commute", "demand.requests_per_day": 50}
    inside = load(None, settings | {"service.area": outlines(tmp_path, a=(3, 6))}).demand.requests
    assert len(inside) == 50
    assert {*inside["origin"], *inside["destination"]} == {3, 4, 5, 6}
    everywhere = load(None, settings).demand.requests
    stops = load(None, settings | {"service.stops": stops_at(tmp_path, *range(20))}).demand.requests
    assert (stops[["origin", "destination"]] == everywhere[["origin", "destination"]]).all()


def test_a_feed_says_between_which_places_the_service_runs(tmp_path):
    ends = [(1, 3), (7, 9), (1, 13), (13, 1), (1, 8), (1, 5), (1, 19), (1, 13), (1, 19)]
    trips = requests_of(*((NOON, *pair) for pair in ends), wheelchairs=[0] * 7 + [1, 1])
    assert outcomes(trips, on_monday(tmp_path)) == [
        *("door", "door", "stops", "no_service_between", "no_service_between"),
        *("outside_area", "outside_area", "door", "outside_area"),
    ]
    only_east = on_monday(tmp_path) | {"service.area_routes": ["e"]}
    assert outcomes(trips[:2], only_east) == ["outside_area", "door"]


@pytest.mark.parametrize("policy", ["rtv", "insertion", "planned"])
def test_a_rider_goes_from_the_door_in_a_zone_to_a_stop_of_a_group(tmp_path, policy):
    # Node 11 is nearer than the stop at 12, but no part of the service.
    settings = on_monday(tmp_path) | {"dispatch.policy": policy, "service.max_walk_s": 100}
    result = simulate(street(20), requests_of((NOON, 1, 11)), vehicles_at(1), settings)
    assert (result.legs["end_s"] - NOON).tolist() == [660, 760]
    assert rides(result) == [[1, 12]]
    assert read_stops(result.path)["name"].tolist() == ["Station", "Clinic"]


def test_the_plan_check_refuses_a_stop_of_another_route(tmp_path):
    # Node 7 is a stopping place, but of the route that does not come to node 1.
    plan = [Stop(1, board=[0]), Stop(7, alight=[0], walks={0: Walk(300, 1500)})]
    settings = on_monday(tmp_path) | {"service.max_walk_s": 300, "service.max_delay_s": 900}
    tables = street(20), requests_of((NOON, 1, 4)), vehicles_at(1)
    direct = [Stop(1, board=[0]), Stop(4, alight=[0])]
    for script in ({NOON: {0: plan}}, {NOON: {0: direct}, NOON + 30: {0: plan[1:]}}):
        with pytest.raises(PlanError, match="between which the service runs"):
            simulate(*tables, settings, dispatcher=Script({NOON: {0: direct}} | script))


def test_a_feed_of_stops_alone_gives_the_stops(tmp_path):
    settings = on_monday(tmp_path, stop_times=CALLS + trip("w", "hub", "hub"), locations=None)
    trips = requests_of((NOON, 11, 16), (NOON, 10, 16), (NOON, 1, 15), (NOON, 11, 13))
    assert outcomes(trips, settings) == ["stops", *["no_stop_in_reach"] * 2, "no_walk_saved"]
    assert rides(simulate(street(20), trips, vehicles_at(12), settings)) == [[12, 15]]
    with pytest.raises(InputError, match="has its own stops and no zone"):
        load(trips, settings | {"service.stops": stops_at(tmp_path, 1, 2)})


def test_own_stops_replace_the_doors_of_a_feeds_zones(tmp_path):
    settings = on_monday(tmp_path) | {"service.stops": stops_at(tmp_path, 0, 3)}
    trips = requests_of((NOON, 1, 4), (NOON + HOUR, 3, 12), (NOON, 7, 9))
    result = simulate(street(20), trips, vehicles_at(0), settings)
    assert rides(result) == [[0, 3], [3, 12]]
    assert result.summary["skip_reasons"] == {"no_stop_in_reach": 1}


def test_a_trip_must_leave_and_arrive_within_the_hours(tmp_path):
    # The drive takes 120 s.
    times_s = [9 * HOUR - 1, 9 * HOUR, 17 * HOUR - 120, 17 * HOUR - 119]
    trips = requests_of(*((time_s, 1, 3) for time_s in times_s))
    settings = on_monday(tmp_path)
    assert outcomes(trips, settings) == ["outside_hours", "door", "door", "outside_hours"]
    assert simulate(street(20), trips, vehicles_at(1), settings).summary["served"] == 2


def test_pickups_and_drop_offs_have_windows_of_their_own(tmp_path):
    calls = CALLS + trip("w", "west", "west", "08:00:00,08:30:00", later="08:20:00,09:00:00")
    times = ["08:17", "08:18", "08:30", "08:31", "08:10"]
    trips = requests_of(*((time, 1, 3) for time in times), arrive_after=[None] * 4 + ["08:20"])
    settings = on_monday(tmp_path, stop_times=calls)
    assert outcomes(trips, settings) == ["outside_hours", "door", "door", "outside_hours", "door"]
    simulate(street(20), trips, vehicles_at(1), settings)


def test_a_trip_with_only_an_arrival_time_may_leave_once_the_service_opens(tmp_path):
    trips = requests_of(*[(None, 1, 3)] * 3, arrive_by=["09:01", "09:02", "19:00"])
    assert outcomes(trips, on_monday(tmp_path)) == ["outside_hours", "door", "outside_hours"]
    simulate(street(20), trips, vehicles_at(1), on_monday(tmp_path))


def test_the_hours_go_by_the_clock_on_a_day_when_it_changes(tmp_path):
    settings = {"service.area": flex(tmp_path), "time.timezone": "Europe/Berlin"}
    trips = requests_of(*((f"2026-10-25 {time}", 7, 9) for time in ("08:30", "09:00", "16:30")))
    assert outcomes(trips, settings) == ["outside_hours", "door", "door"]


def test_each_day_of_a_run_has_its_own_service_which_may_go_past_midnight(tmp_path):
    calls = CALLS + trip("w", "west", "west", "22:00:00,26:00:00") + trip("e", "east", "east")
    settings = on_monday(tmp_path, stop_times=calls) | {"time.end": "72:00"}
    settings["service.area_date"] = "2026-03-07"  # a Saturday
    trips = requests_of(*((hour * HOUR, 1, 3) for hour in (1, 23, 25, 49, 71)))
    assert outcomes(trips, settings) == ["door", *["outside_hours"] * 3, "door"]


@pytest.mark.parametrize(
    ("rule", "leads_h", "expected"),
    [
        ("r,0,,,,,,,", [0, 500], ["door", "door"]),
        (
            "r,1,60,180,,,,,",
            [0.99, 1, 3, 3.01],
            ["too_little_notice", "door", "door", "too_much_notice"],
        ),
        ("r,1,0,,,,2,06:00:00,", [0, 54, 54.01], ["door", "door", "too_much_notice"]),
        # Noon on Monday is 19 hours after 17:00 on Sunday, and 67 after 17:00 on Friday.
        ("r,2,,,1,17:00:00,,,", [18.99, 19, 500], ["too_little_notice", "door", "door"]),
        (
            "r,2,,,1,17:00:00,2,08:00:00,work",
            [66.99, 67, 100, 100.01],
            ["too_little_notice", "door", "door", "too_much_notice"],
        ),
    ],
)
def test_a_booking_needs_the_notice_that_its_rule_asks_for(tmp_path, rule, leads_h, expected):
    calls = CALLS + trip("w", "west", "west", rule="r")
    settings = on_monday(tmp_path, stop_times=calls, booking_rules=RULES + rule)
    booked_s = [NOON - round(lead_h * HOUR) for lead_h in leads_h]
    trips = requests_of(*[(NOON, 1, 3)] * len(leads_h), booking_time=booked_s)
    assert outcomes(trips, settings) == expected
    assert simulate(street(20), trips, vehicles_at(1), settings).summary["served"] == 2


def test_generated_trips_for_a_service_by_booking_are_told_what_to_set(tmp_path):
    calls = CALLS + trip("w", "west", "west", rule="r")
    settings = on_monday(tmp_path, stop_times=calls, booking_rules=RULES + "r,2,,,1,17:00:00,,,")
    settings |= {"demand.generate": "uniform", "demand.requests_per_day": 100}
    with pytest.raises(InputError, match="up to 24 hours' notice") as caught:
        load(None, settings)
    share, lead = advised(caught.value)
    assert set(outcomes(None, settings | share | lead)) == {"door", "outside_hours"}


def test_the_day_is_the_stated_one_or_that_of_the_trips_or_a_usual_one(tmp_path):
    settings = {"service.area": flex(tmp_path)}
    (note,) = load(TRIP, settings).notes
    assert "goes by Thursday 2026-01-01, a usual day" in note
    assert note.endswith("with pickups from 09:00 to 17:00 on West, E.")
    sunday = requests_of(("2026-03-01 12:00", 1, 3))
    assert outcomes(sunday, settings) == ["outside_hours"]
    assert outcomes(TRIP, settings | {"time.date": "2026-03-01"}) == ["outside_hours"]
    assert outcomes(sunday, settings | {"service.area_date": MONDAY}) == ["door"]


@pytest.mark.parametrize(
    ("changed", "message", "advice"),
    [
        ({"service.area_date": "2026-03-01"}, "on those routes on Sunday 2026-03-01", MONDAY),
        ({"service.area_date": "2026-03-04"}, "on Wednesday 2026-03-04", "2026-03-03"),
        ({"service.area_date": "2015-12-01"}, "runs from 2026-01-01 to 2026-12-31", "2026-01-06"),
        ({"time.end": "06:00"}, "no service between 00:00 and 06:00", "17:00"),
        ({"service.area_routes": "North"}, "no route 'North'", ["West"]),
    ],
)
def test_no_service_is_refused_with_a_fix_that_works(tmp_path, changed, message, advice):
    holiday = "service_id,date,exception_type\nwork,20260304,2\n"
    settings = on_monday(tmp_path, calendar_dates=holiday) | {"service.area_routes": "1"} | changed
    with pytest.raises(InputError, match=message) as caught:
        load(TRIP, settings)
    for each in advised(caught.value):
        settings |= each
    assert list(each.values()) == [advice]
    assert outcomes(TRIP, settings) == ["door"]


def test_a_feed_without_an_end_or_without_a_day(tmp_path):
    settings = {
        "service.area": flex(tmp_path, calendar=WEEKS + "work,1,0,0,0,0,0,0,20260101,99991231")
    }
    never, usual = load(TRIP, settings).notes
    assert "service_id daily never run" in never
    assert "Monday 2026-01-05" in usual
    with pytest.raises(InputError, match='area_date = "2026-03-02"'):
        load(TRIP, settings | {"service.area_date": "2026-03-03"})
    with pytest.raises(InputError, match="run on no day"):
        load(TRIP, {"service.area": flex(tmp_path, calendar=WEEKS)})


def test_a_timetable_is_no_area(tmp_path):
    feed = flex(tmp_path, stop_times="trip_id,stop_sequence,stop_id\nw,1,A\nw,2,B\n")
    with pytest.raises(InputError, match=r"no on-demand trips.* name it in service\.stops"):
        load(TRIP, {"service.area": feed})
    assert outcomes(requests_of((0, 12, 15)), {"service.stops": feed}) == ["stops"]
