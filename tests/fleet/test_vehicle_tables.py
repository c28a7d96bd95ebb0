from math import inf

import pytest

from fleetsim.demand.loading import load_demand
from fleetsim.errors import InputError
from fleetsim.files.columns import own_names_only
from fleetsim.files.notes import warnings_among
from fleetsim.fleet.vehicles import load_vehicles
from fleetsim.scenario import Scenario
from tests.advice import advised
from tests.support import requests_of, street

HEADER = "vehicle_id,capacity,start_node,start_time,end_time"
SHIFT = ["start_time_s", "end_time_s"]


@pytest.fixture
def read(tmp_path):
    def read(rows, first_request="2024-05-06 08:00", **time):
        path = tmp_path / "vehicles.csv"
        path.write_text("Vehicle ID;Capacity;Start Node;End Node;Start Time\n" + rows)
        settings = {"fleet.path": path, "time": time, "dispatch.policy": "carpool"}
        scenario, network = Scenario.from_settings(settings), street()
        demand = load_demand(scenario, network, requests_of((first_request, 0, 1)))
        return load_vehicles(scenario, network, demand).records

    return read


def test_start_times_are_written_like_request_times_and_ends_may_be_blank(read):
    rows = "a;4;0;9.0;7:30 AM\nb;4;1;;\nc;4;2;3.0;2024-05-07 01:00\nd;4;2;;90,5\n"
    records = read(rows, date="2024-05-06")
    assert list(records["start_time_s"]) == [27_000, 0, 90_000, 90.5]
    assert list(records["end_node"]) == [9, -1, 3, -1]


def test_start_times_count_from_the_first_day_of_the_requests(read):
    assert list(read("a;4;0;;2024-05-07 01:00\n")["start_time_s"]) == [90_000]


def test_a_start_before_the_first_day_is_refused(read):
    with pytest.raises(InputError, match=r"row 1: start_time .* before the first day"):
        read("a;4;0;;2024-05-05 23:00\n", date="2024-05-06")


@pytest.fixture
def roster(tmp_path):
    def roster(text, times=("08:00", "12:00", "16:00"), *, drivers=False, **settings):
        (tmp_path / "vans.csv").write_text(text)
        settings = {"fleet.path": tmp_path / "vans.csv", **settings}
        scenario, network = Scenario.from_settings(settings), street()
        demand = load_demand(scenario, network, requests_of(*((time, 0, 1) for time in times)))
        return load_vehicles(scenario, network, demand, drivers=drivers)

    return roster


def shifts_h(vehicles):
    return [(start / 3600, end / 3600) for start, end in vehicles.records[SHIFT].tolist()]


@pytest.mark.parametrize(
    "header",
    [
        "Van,Seats,Node,Shift start,Shift end",
        "id,seats,node,start,end",
        "Van,Seats,Node,Start,Finish",
        "Van,Seats,Node,Sign on,Sign off",
    ],
)
def test_a_roster_is_read_under_its_usual_names(roster, header):
    vehicles = roster(f"{header},colour\na,8,3,06:00,22:00,red\n")
    assert (list(vehicles.ids), shifts_h(vehicles)) == (["a"], [(6, 22)])
    assert vehicles.records[["capacity", "start_node"]].tolist() == [(8, 3)]
    assert vehicles.notes[0].count(" as ") == 5
    assert vehicles.notes[1:] == ("vans.csv: columns not used: colour.",)


def test_a_bare_end_that_may_be_a_node_is_not_taken_for_a_time(roster):
    vehicles = roster("vehicle_id,capacity,start_node,end\na,8,3,7\n")
    assert (shifts_h(vehicles), vehicles.notes) == (
        [(0, inf)],
        ("vans.csv: columns not used: end.",),
    )


def test_only_drivers_are_given_a_destination_by_another_name(roster):
    text = "vehicle_id,capacity,start_node,destination_node\na,8,3,7\n"
    drivers = roster(text, drivers=True, **{"dispatch.policy": "carpool"})
    assert [each.records["end_node"][0] for each in (roster(text), drivers)] == [-1, 7]


def test_a_guess_that_would_refuse_the_table_is_dropped_with_a_warning(roster):
    vehicles = roster("vehicle_id,capacity,start_node,shift_end\na,8,3,late\n")
    assert shifts_h(vehicles) == [(0, inf)]
    assert "row 1: shift_end is 'late'" in warnings_among(vehicles.notes)[0]


@pytest.mark.parametrize(
    ("unit", "cells"),
    [
        ("hours", ("6,14", "14,22.5")),
        ("minutes", ("360,840", "840,1350")),
        ("hhmm", ("0600,1400", "1400,2230")),
        ("hh.mm", ("06.00,14.00", "14.00,22.30")),
        ("days", ("0.25,0.58333333", "0.58333333,0.9375")),
    ],
)
def test_shifts_in_another_unit_are_noticed_and_the_advice_mends_them(roster, unit, cells):
    text = f"{HEADER}\na,4,0,{cells[0]}\nb,4,0,{cells[1]}\n"
    (warning,) = warnings_among(roster(text).notes)
    assert advised(warning) == [{"fleet.time_unit": unit}]
    vehicles = roster(text, **advised(warning)[0])
    assert (shifts_h(vehicles), vehicles.notes) == ([(6, 14), (14, 22.5)], ())


def test_short_shifts_beside_a_short_demand_raise_no_alarm(roster):
    assert roster(f"{HEADER}\na,4,0,0,600\nb,4,0,600,1200\n", (0, 500, 900)).notes == ()


def test_a_roster_of_another_day_meets_no_request(roster):
    text = f"{HEADER}\na,4,0,2024-05-07 06:00,2024-05-07 14:00\n"
    (warning,) = warnings_among(roster(text, ["2024-05-06 08:00"]).notes)
    assert "no shift meets any request. The shifts are from 30:00:00 to 38:00:00" in warning


def test_an_idle_shift_is_a_warning_only_inside_the_span(roster):
    text = f"{HEADER}\na,4,0,06:00,14:00\nb,4,0,18:00,22:00\n"
    warning, note = roster(text).notes
    assert "1 of 2 shifts meet no request, but are billed. The first is in row 2" in warning
    assert note == "1 of 3 requests come when no vehicle is on duty."
    assert roster(text, **{"time.end": "13:00"}).notes == ()


def test_a_dated_night_shift_beside_undated_requests_ends_on_the_next_day(roster):
    text = f"{HEADER}\na,4,0,2024-05-06 22:00,2024-05-07 06:00\n"
    assert shifts_h(roster(text, ["23:00"])) == [(22, 30)]


def test_shifts_that_pandas_has_dated_are_clock_times(roster):
    text = f"{HEADER}\na,4,0,1900-01-01 06:00:00,1900-01-01 22:00:00\n"
    assert shifts_h(roster(text, ["2024-05-06 08:00"])) == [(6, 22)]


def test_a_fraction_is_no_node(roster):
    with pytest.raises(InputError, match=r"row 2: start_node 1\.7 is not in the network"):
        roster("vehicle_id,capacity,start_node\na,4,2.0\nb,4,1.7\n")


def test_a_start_far_from_the_roads_says_how_far_so_that_the_limit_can_be_raised(roster):
    lat, lon = street().nodes.loc[0, ["lat", "lon"]]
    text = f"vehicle_id,capacity,start_lat,start_lon\na,4,{lat + 0.003},{lon}\n"
    with pytest.raises(InputError, match=r"is 334 m from .* raise demand\.max_snap_m"):
        roster(text)
    assert roster(text, **{"demand.max_snap_m": 335}).records["start_node"] == [0]


DATED = "Van,Seats,Node,Date,Start time,End time"
MARCH_4 = ["2025-03-04 08:00", "2025-03-04 15:00"]


@pytest.mark.parametrize("day", ["2025-03-0{}", "0{}/03/2025", "{}.3.2025", "{} Mar 2025"])
def test_only_the_shifts_of_the_simulated_day_run(roster, day):
    rows = [f"v{n},8,{n},{day.format(n)},06:00,22:00" for n in (3, 4, 5)]
    vehicles = roster("\n".join([DATED, *rows]), MARCH_4)
    assert (list(vehicles.ids), shifts_h(vehicles)) == (["v4"], [(6, 22)])
    assert vehicles.records["start_node"] == [4]
    assert "left out 2 of 3 shifts" in "".join(vehicles.notes)
    assert warnings_among(vehicles.notes) == []


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (DATED, "a,8,0,{0},06:00,22:00"),
        (HEADER, "a,8,0,{0} 06:00,{0} 22:00"),
        (HEADER, "a,8,0,{0} 06:00,22:00"),
    ],
)
def test_a_van_has_a_shift_on_each_of_its_days(roster, header, row):
    text = "\n".join([header, *(row.format(f"2025-03-0{n}") for n in (5, 3, 4, 6))])
    assert list(roster(text, MARCH_4).ids) == ["a"]
    vehicles = roster(text, MARCH_4, **{"time.end": "48:00"})
    assert (list(vehicles.ids), shifts_h(vehicles)) == (["a", "a"], [(6, 22), (30, 46)])


def test_a_van_cannot_work_two_shifts_at_once(roster):
    with pytest.raises(InputError, match=r"row 2: vehicle_id is 'a'.* do not overlap"):
        roster(f"{HEADER}\na,4,0,06:00,14:00\na,4,0,13:00,22:00\n")


def test_last_nights_shift_runs_until_it_ends(roster):
    text = f"{DATED}\na,8,0,2025-03-03,22:00,09:00\na,8,0,2025-03-04,22:00,09:00\n"
    assert shifts_h(roster(text, MARCH_4)) == [(0, 9), (22, 33)]


def test_a_dated_shift_without_a_start_or_an_end_keeps_to_its_day(roster):
    text = f"{DATED}\na,8,0,2025-03-04,06:00,\na,8,0,2025-03-05,,12:00\n"
    assert shifts_h(roster(text, MARCH_4, **{"time.end": "48:00"})) == [(6, 24), (24, 36)]


def test_a_roster_of_other_days_is_used_only_if_it_is_of_one(roster):
    text = f"{DATED}\na,8,0,2025-02-01,06:00,22:00\n"
    vehicles = roster(text, MARCH_4)
    assert shifts_h(vehicles) == [(6, 22)]
    assert "no shift is on a simulated day" in warnings_among(vehicles.notes)[0]
    with pytest.raises(InputError, match="it covers 2025-02-01 to 2025-02-02"):
        roster(f"{text}b,8,0,2025-02-02,06:00,22:00\n", MARCH_4)


def test_undated_requests_leave_the_day_to_be_chosen(roster):
    text = f"{DATED}\na,8,0,2025-03-04,06:00,22:00\nb,8,0,2025-03-05,06:00,22:00\n"
    (warning,) = warnings_among(roster(text).notes)
    vehicles = roster(text, **advised(warning.replace("= 2025-03-04", '= "2025-03-05"'))[0])
    assert (list(vehicles.ids), warnings_among(vehicles.notes)) == (["b"], [])


def test_a_date_in_only_the_first_row_of_each_day_is_refused(roster):
    days = "2025-03-04", "", "", "2025-03-05", "", ""
    rows = [f"v{n},8,0,{day},06:00,22:00" for n, day in enumerate(days)]
    with pytest.raises(InputError, match="row 2: date is empty"):
        roster("\n".join([DATED, *rows]), MARCH_4)


def test_a_run_that_was_begun_without_dates_is_read_without_them(roster):
    text = f"{HEADER},date\na,8,0,06:00,22:00,2025-03-04\nb,8,0,06:00,22:00,2025-03-05\n"
    with own_names_only():
        assert shifts_h(roster(text, MARCH_4)) == [(6, 22)] * 2


@pytest.mark.parametrize("header", [HEADER, "Van,Seats,Node,Shift start,Shift end"])
def test_an_end_that_is_not_after_its_start_is_on_the_next_day(roster, header):
    text = f"{header}\na,4,0,06:00,14:00\nb,4,0,14:00,00:00\nc,4,0,6 pm,2 am\nd,4,0,07:00,07:00\n"
    assert shifts_h(roster(text)) == [(6, 14), (14, 24), (18, 26), (7, 31)]


def test_a_night_shift_is_an_hour_shorter_when_the_clocks_go_forward(roster):
    text = f"{DATED}\na,8,0,2025-03-29,22:00,06:00\n"
    settings = {"time.timezone": "Europe/Amsterdam"}
    assert shifts_h(roster(text, ["2025-03-29 23:00"], **settings)) == [(22, 29)]


def test_a_night_shift_in_bare_hours_is_led_to_its_unit(roster):
    text = f"{HEADER}\na,4,0,6,22\nb,4,0,22,6\n"
    with pytest.raises(InputError) as caught:
        roster(text)
    assert shifts_h(roster(text, **advised(caught.value)[0])) == [(6, 22), (22, 30)]


def test_one_bad_end_does_not_cost_the_others(roster):
    text = "Van,Seats,Node,Start,End\na,4,0,06:00,14:00\nb,4,0,06:00,14:00\nc,4,0,06:00,late\n"
    with pytest.raises(InputError, match="row 3: end is 'late'"):
        roster(text)


def test_a_wrong_guess_at_a_depot_does_not_cost_the_shifts(roster):
    text = "Van,Seats,Node,Start,End,Garage lat,Garage lon\na,4,0,06:00,22:00,0,0\n"
    assert shifts_h(roster(text)) == [(6, 22)]


def test_a_bare_start_and_end_are_read_once_their_unit_is_given(roster):
    text = "Van,Seats,Node,Start,End\na,4,0,6,14\nb,4,0,14,22\n"
    (warning,) = warnings_among(roster(text).notes)
    assert shifts_h(roster(text, **advised(warning)[0])) == [(6, 14), (14, 22)]


@pytest.mark.parametrize(
    ("columns", "cells", "said"),
    [
        ("start,knock_off", ["06:00,22:00"] * 2, "clock times in knock_off, but no end_time"),
        ("shift", ["06:00-22:00"] * 2, "clock times in shift, but no start_time or end_time"),
        ("date", ["2025-03-04", "2025-03-05"], "every row runs on every day"),
    ],
)
def test_times_on_duty_that_were_not_read_are_a_warning(roster, columns, cells, said):
    text = f"Van,Seats,Node,{columns}\na,4,0,{cells[0]}\nb,4,0,{cells[1]}\n"
    (warning,) = warnings_among(roster(text).notes)
    assert said in warning


def test_many_parties_that_fit_no_vehicle_are_a_warning(roster):
    text = f"{HEADER}\na,4,0,,\nb,8,0,,\n"
    assert roster(text, **{"demand.party_size": 8}).notes == ()
    (warning,) = warnings_among(roster(text, **{"demand.party_size": 9}).notes)
    assert warning.startswith("3 of 3 parties fit no vehicle")
    assert roster(text, **advised(warning)[0]).notes == ()
    sized = {"fleet.path": None, "fleet.size": 2, "demand.party_size": 9}
    assert "Raise fleet.capacity" in roster(text, **sized).notes[0]


@pytest.mark.parametrize("off", [",", "OFF,OFF", "off,", "-,-"])
def test_a_day_off_is_no_shift(roster, off):
    text = f"{DATED}\na,8,0,2025-03-04,06:00,14:00\nb,,,2025-03-04,{off}\n"
    vehicles = roster(text, MARCH_4)
    assert (shifts_h(vehicles), warnings_among(vehicles.notes)) == ([(6, 14)], [])
    assert "left out 1 of 2 rows as days off" in "".join(vehicles.notes)
    assert shifts_h(roster(f"{text}c,8,0,2025-03-04,00:00,24:00\n", MARCH_4))[1] == (0, 24)


@pytest.mark.parametrize("day", ["2025-02-01", "Tue"])
def test_a_day_off_stays_one_where_the_day_is_passed_over(roster, day):
    text = f"{DATED}\na,8,0,{day},06:00,14:00\nb,8,0,{day},,\n"
    assert shifts_h(roster(text, MARCH_4)) == [(6, 14)]


def test_empty_times_are_always_on_duty_without_a_day_or_in_an_old_run(roster):
    assert shifts_h(roster(f"{HEADER}\na,8,0,06:00,14:00\nb,8,0,,\n")) == [(6, 14), (0, inf)]
    text = f"{HEADER},date,end_date\na,8,0,06:00,14:00,2025-03-04,2025-03-05\nb,8,0,,,2025-03-04,\n"
    with own_names_only():
        assert shifts_h(roster(text, MARCH_4)) == [(6, 14), (0, inf)]


@pytest.mark.parametrize(
    "text",
    [
        f"{DATED}\na,8,0,2025-03-04,06:00,14:00\nb,8,0,2025-03-04,00:00,00:00\n",
        f"{DATED}\na,8,0,2025-03-04,,\n",
        "Van,Seats,Node,Date,Start time\na,8,0,2025-03-04,06:00\nb,8,0,2025-03-04,\n",
    ],
)
def test_a_whole_day_that_may_be_a_day_off_is_a_warning(roster, text):
    (warning,) = warnings_among(roster(text, MARCH_4).notes)
    assert "Remove any that is a day off" in warning


def test_another_word_for_a_day_off_is_told_to_go(roster):
    text = f"{DATED}\na,8,0,2025-03-04,06:00,14:00\nb,8,0,2025-03-04,sick,\n"
    with pytest.raises(InputError, match=r"row 2: .* remove the row if it is a day off"):
        roster(text, MARCH_4)


FROM_TO = "Van,Seats,Node,Start date,Start time,End date,End time"


@pytest.mark.parametrize(
    ("cells", "shift_h"),
    [
        ("2025-03-03,06:00,2025-03-07,22:00", (0, 94)),
        ("2025-03-04,06:00,2025-03-05,", (6, 48)),
        ("2025-03-04,,2025-03-05,", (0, 48)),
        ("2025-03-04,22:00,2025-03-05,06:00", (22, 30)),
        ("2025-03-04,22:00,2025-03-05,30:00", (22, 30)),
        ("2025-03-04,22:00,2025-03-04,06:00", (22, 30)),
        ("2025-03-04,22:00,,06:00", (22, 30)),
    ],
)
def test_a_shift_ends_on_its_end_date(roster, cells, shift_h):
    vehicles = roster(f"{FROM_TO}\na,8,0,{cells}\n", MARCH_4)
    assert shifts_h(vehicles) == [shift_h]
    assert ("without a break" in "".join(vehicles.notes)) == (shift_h[1] > 30)


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER},End date\na,8,0,2025-03-04 06:00,22:00,2025-03-05\n",
        f"{HEADER},From,Until\na,8,0,06:00,22:00,2025-03-04,2025-03-05\n",
    ],
)
def test_an_end_date_is_read_in_other_layouts(roster, text):
    assert shifts_h(roster(text, MARCH_4)) == [(6, 46)]


@pytest.mark.parametrize("end", ["2025-03-03", "soon"])
def test_a_bad_end_date_is_refused(roster, end):
    rows = [
        f"{van},8,0,2025-03-04,06:00,{day},23:00" for van, day in enumerate(["2025-03-04", end])
    ]
    with pytest.raises(InputError, match=f"row 2: end_date is '{end}'"):
        roster("\n".join([FROM_TO, *rows]), MARCH_4)


def test_the_years_of_a_lease_are_no_shift(roster):
    rows = [f"{n},8,0,06:00,22:00,2024-0{n}-01,2026-0{n}-01" for n in (1, 2)]
    vehicles = roster("\n".join([f"{HEADER},start_date,end_date", *rows]), MARCH_4)
    assert shifts_h(vehicles) == [(6, 22)] * 2
    assert "not those of a shift" in warnings_among(vehicles.notes)[0]


@pytest.mark.parametrize("header", ["Day,Date", "Date,Day"])
def test_a_weekday_is_no_rival_to_a_date(roster, header):
    rows = ["Tue,2025-03-04,a,8,0,06:00,14:00", "Wed,2025-03-05,a,8,0,06:00,14:00"]
    vehicles = roster("\n".join([f"{header},Van,Seats,Node,Start,End", *rows]), MARCH_4)
    assert (shifts_h(vehicles), warnings_among(vehicles.notes)) == ([(6, 14)], [])


@pytest.mark.parametrize("times", ["06.30,14.45", "0630,1445"])
def test_shifts_that_overlap_only_for_want_of_a_unit_are_led_to_it(roster, times):
    rows = [f"2025-03-0{n},a,8,0,{times}" for n in (4, 5)]
    text = "\n".join(["Date,Van,Seats,Node,Start,End", *rows])
    with pytest.raises(InputError) as caught:
        roster(text, MARCH_4)
    assert shifts_h(roster(text, MARCH_4, **advised(caught.value)[0])) == [(6.5, 14.75)]


@pytest.mark.parametrize("second", ["a", "b"])
def test_days_under_any_heading_are_not_merged_in_silence(roster, second):
    text = f"{HEADER},Rota\na,8,0,06:00,14:00,4.3.2025\n{second},8,0,06:00,14:00,5.3.2025\n"
    try:
        (said,) = warnings_among(roster(text, MARCH_4).notes)
    except InputError as error:
        said = str(error)
    assert "rota has several days" in said
    assert "rename it to shift_date" in said
    assert shifts_h(roster(text.replace("Rota", "shift_date"), MARCH_4)) == [(6, 14)]


def test_the_dates_in_a_plain_list_of_vehicles_raise_no_alarm(roster):
    text = "Van,Seats,Node,Bought\na,8,0,2021-03-04\nb,8,0,2022-03-05\n"
    assert warnings_among(roster(text).notes) == []
