"""Opening feeds however they are packed, their calendars, and what is refused."""

import datetime as dt

import pytest

from fleetsim import InputError
from fleetsim.transit.calendar import Calendar
from fleetsim.transit.feed import Feed, is_feed, times_s
from fleetsim.transit.flex import read_flex
from fleetsim.transit.routes import read_trips
from tests.area.feeds import CALLS, RULES, WEEKS, flex, flex_files, trip, zipped


def read(path):
    return read_flex(Feed(path), None, "routes")


def pairs(path):
    return read(path).rides[["pickup_place", "drop_off_place"]].values.tolist()


def test_a_feed_reads_alike_zipped_nested_unpacked_or_saved_on_windows(tmp_path):
    expected = [["zone:west", "zone:west"], ["zone:west", "group:hub"], ["zone:east", "zone:east"]]
    assert pairs(flex(tmp_path)) == expected
    files = {name: "\ufeff" + text.replace("\n", "\r\n") for name, text in flex_files().items()}
    files |= {"calendar_dates.txt": "", "../__MACOSX/gtfs/stops.txt": "x"}
    assert pairs(zipped(tmp_path, files, "city/gtfs/")) == expected
    (tmp_path / "city" / "gtfs").mkdir(parents=True)
    for name, text in flex_files().items():
        (tmp_path / "city" / "gtfs" / name.capitalize()).write_text(text, encoding="utf-16")
    assert pairs(tmp_path / "city") == expected


def test_what_is_no_single_feed_is_refused(tmp_path):
    assert not is_feed(zipped(tmp_path, {"zones.shp": "x"}))
    with pytest.raises(InputError, match="holds no GTFS feed"):
        Feed(tmp_path)
    with pytest.raises(InputError, match="holds 2 feeds, in bus, rail"):
        Feed(zipped(tmp_path, {"bus/stops.txt": "x", "rail/stops.txt": "x"}))
    flex(tmp_path).write_bytes(flex(tmp_path).read_bytes()[:900])
    with pytest.raises(InputError, match="truncated"):
        is_feed(tmp_path / "feed.zip")


def test_times_go_on_past_midnight(tmp_path):
    feed = Feed(flex(tmp_path, stop_times="trip_id,at\na,7:05:09\nb,25:30:00\nc,\nd, 08:15\n"))
    values = times_s(feed.table("stop_times.txt", ["at"]), "at")
    assert values.tolist() == pytest.approx([25_509, 91_800, float("nan"), 29_700], nan_ok=True)


def test_single_dates_overrule_the_week_or_stand_alone(tmp_path):
    singles = "service_id,date,exception_type\nwork,20260302,2\nwork,20260307,1\n"

    def days(**changed):
        calendar = Calendar(Feed(flex(tmp_path, calendar_dates=singles, **changed)))
        return [day for day in range(1, 9) if calendar.runs("work", dt.date(2026, 3, day))]

    assert days() == [3, 4, 5, 6, 7]
    assert days(calendar=None) == [7]
    assert days(calendar=WEEKS + "work,1,1,1,1,1,0,0,20260304,20260305\n") == [4, 5, 7]


def test_a_trip_runs_from_each_row_that_picks_up_to_each_later_one_that_sets_down(tmp_path):
    hours = "09:00:00,17:00:00"
    calls = f"w,30,east,,,{hours},2,2,\nw,4,west,,,{hours},2,2,\nw,10,,,A,{hours},1,2,\n"
    # A timetabled row is left out, a lone row is its own pair, and old feeds put zones in stop_id.
    calls += f"w,40,,,B,,,,,\ne,1,,,east,{hours},2,2,\n"
    path = flex(tmp_path, stop_times=CALLS + calls)
    assert sorted(pairs(path)) == [
        ["zone:east", "zone:east"],
        ["zone:west", "stop:A"],
        ["zone:west", "zone:east"],
    ]
    assert read(path).timetabled_calls == 1


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"trips": None}, "has no trips.txt"),
        ({"calendar": None}, "neither calendar.txt nor calendar_dates.txt"),
        ({"calendar": WEEKS + "work,1,1,1,1,1,0,0,20260231,20261231"}, "row 1: start_date is"),
        ({"trips": "route_id,trip_id\n1,w\n"}, r"feed\.zip.trips\.txt: no column service_id"),
        ({"stops": "\0\0\1\2" * 50}, r"feed\.zip.stops\.txt"),
        ({"stop_times": CALLS + trip("x", "west", "west")}, "row 1: trip_id is 'x'"),
        ({"stop_times": CALLS + trip("w", "west", "Z")}, "row 2: stop_id is 'Z'"),
        ({"stop_times": CALLS + trip("w", "west", "A", rule="r")}, "use an id of booking_rules"),
        ({"stop_times": CALLS + trip("w", "west", "A", "9am,5pm")}, "'9am'; write a time"),
        ({"stop_times": CALLS + trip("w", "west", "A", "22:00:00,02:00:00")}, "past midnight"),
        ({"stop_times": CALLS + trip("w", "west", "A", "22:00:00,")}, "both ends of its window"),
        ({"locations": None}, "location_id is 'west'; use an id of locations.geojson"),
        ({"locations": "[1, 2]"}, "not a GeoJSON FeatureCollection"),
        ({"locations": '{"features": [{"id": "west"}]}'}, "feature 1: its geometry is no polygon"),
        ({"location_group_stops": "location_group_id,stop_id\nhub,Z\n"}, "row 1: stop_id is 'Z'"),
        ({"booking_rules": RULES + "r,3,,,,,,,"}, "booking_type is '3'; .* from 0 to 2"),
        ({"booking_rules": RULES + "r,2,,,,,,,"}, "prior_notice_last_day is empty"),
        ({"booking_rules": RULES + "r,2,,,1,,,,office"}, "use a service_id of the calendar"),
    ],
)
def test_a_bad_feed_is_refused_with_its_file_row_and_fix(tmp_path, changed, message):
    with pytest.raises(InputError, match=message):
        read(flex(tmp_path, **changed))


def test_the_subway_has_its_published_number_of_trips_on_a_tuesday(data):
    feed = Feed(data / "gtfs" / "nyc-subway-2026.zip")
    calendar, services = Calendar(feed), read_trips(feed, None, "routes")["service_id"]
    assert sum(calendar.runs(service, dt.date(2026, 9, 15)) for service in services) == 8497
