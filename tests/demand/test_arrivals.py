"""Arrival times and ride limits. On the test town, node 1 to node 4 is a drive of 300 s."""

import numpy as np
import pandas as pd
import pytest

from fleetsim.errors import InputError
from fleetsim.files.notes import warnings_among
from tests.advice import advised

NINE_S = 9 * 3600
INF = np.inf


def trip(**cells):
    """Return a file of trips from node 1 to node 4. A list is a column of several rows."""
    rows = max((len(cell) for cell in cells.values() if isinstance(cell, list)), default=1)
    return pd.DataFrame({"origin_node": [1] * rows, "destination_node": 4, **cells}).to_csv(
        index=False
    )


@pytest.mark.parametrize(
    ("cells", "settings", "before_s"),
    [
        ({}, {}, 300 + 600),
        ({"time": ""}, {"service__max_delay_s": 0}, 300),
        (
            {"party_size": 3, "wheelchairs": 2},
            {"service__dwell_s": 30, "service__dwell_per_rider_s": 5},
            300 + 30 + 3 * 5 + 2 * 120 + 600,
        ),
        ({"max_delay_s": 100, "max_ride_s": 2000}, {}, 300 + 100),
        ({"max_ride_s": 2000}, {}, 2000),
        ({"max_ride_s": 400}, {}, 300 + 600),
        ({}, {"service__max_delay_s": INF, "service__max_ride_ratio": 1.5}, 450),
        ({"max_ride_s": 10}, {"service__max_delay_s": INF}, 300),
        ({}, {"service__max_delay_s": INF}, 300 + 3600),
        ({"arrive_after": "08:45", "max_ride_s": 400}, {}, 900 + 400),
        ({"arrive_after": "08:30"}, {}, 1800 + 300),
        ({"arrive_after": "08:58"}, {}, 300 + 600),
        ({"arrive_after": 0, "max_ride_s": 2000}, {}, 2000),
        ({"booking_time": "08:52"}, {}, 480),
        ({}, {"time__start": "08:50"}, 600),
    ],
)
def test_a_missing_pickup_time_is_worked_out(load, cells, settings, before_s):
    (request,) = load(trip(arrive_by="09:00", **cells), **settings).requests
    assert (request["time_s"], request["arrive_by_s"]) == (NINE_S - before_s, NINE_S)
    assert (request["max_wait_s"], request["max_delay_s"]) == (INF, INF)
    assert (request["has_pickup_time"], request["lead_s"]) == (False, 0)


def test_no_pickup_is_before_midnight_and_a_booking_keeps_its_time(load):
    requests = load(trip(arrive_by=[500, 5000], booking_time=[-100, 1000])).requests
    assert requests[["time_s", "lead_s"]].tolist() == [(0, 100), (4100, 3100)]


def test_the_drive_is_that_of_the_slower_of_the_hours_at_its_ends(load):
    factors = [0.5 if hour == 8 else 1 for hour in range(24)]
    due = ["08:05", "08:30", "09:05", "09:30"]
    requests = load(trip(arrive_by=due), network__hourly_speed_factors=factors).requests
    assert list(requests["arrive_by_s"] - requests["time_s"]) == [1200, 1200, 1200, 900]


def test_requests_are_in_the_order_of_the_pickup_times_that_were_worked_out(load):
    assert list(load(trip(time=["08:50", ""], arrive_by=["", "09:00"])).ids) == [2, 1]


def test_the_arrival_decides_whether_a_trip_with_no_time_is_in_the_span(load):
    due = ["08:00", "08:10", "10:00", "10:01"]
    demand = load(trip(arrive_by=due), time__start="08:00", time__end="10:00")
    assert (list(demand.ids), demand.outside_span) == ([2, 3], 2)
    assert any(note.startswith("1 of them have less time") for note in demand.notes)


def test_an_arrival_at_midnight_is_of_the_day_that_ends(load):
    demand = load(trip(arrive_by=["2024-03-15 09:00", "2024-03-16 00:00"]))
    assert list(demand.requests["arrive_by_s"]) == [NINE_S, 86_400]


@pytest.mark.parametrize(
    ("cells", "max_delay_s"),
    [
        ({"arrive_by": "09:00"}, INF),
        ({"arrive_by": "09:00", "max_delay_s": 50}, 50),
        ({"arrive_by": ""}, 600),
        ({"arrive_by": "inf"}, 600),
        ({"arrive_after": "08:30"}, 1800 - 300 + 600),
        ({"arrive_after": "08:02"}, 600),
        ({"arrive_after": "08:30", "max_delay_s": 50}, 50),
    ],
)
def test_the_scenarios_delay_limit_gives_way_to_a_rows_arrival(load, cells, max_delay_s):
    (request,) = load(trip(time="08:00", **cells)).requests
    assert (request["max_wait_s"], request["max_delay_s"]) == (300, max_delay_s)
    assert request["has_pickup_time"]


@pytest.mark.parametrize(
    ("time", "after", "by", "more", "settings"),
    [
        ("23:40", "23:55", "24:10", {}, {}),
        ("23:40", "23:55", "00:10", {}, {}),
        ("11:40 PM", "11:55 PM", "12:10 AM", {"date": "15.03.2024"}, {}),
        ("2024-03-15 23:40", "23:55", "00:10", {}, {}),
        ("2024-03-15 23:40", "2024-03-15 23:55", "2024-03-16 00:10", {}, {}),
        ("2024-03-15T23:40-04:00", "23:55", "2024-03-16T04:10Z", {}, {}),
        ("2024-03-16T03:40Z", "23:55", "00:10", {}, {"time__timezone": "America/New_York"}),
        ("03/04/2024 23:40", "23:55", "03/05/2024 00:10", {}, {"time__date_order": "month_first"}),
        (85_200, 86_100, 87_000, {}, {}),
        (1420, 1435, 1450, {}, {"demand__time_unit": "minutes"}),
        (2340, 2355, 10, {}, {"demand__time_unit": "hhmm"}),
    ],
)
def test_arrivals_are_written_like_times_and_run_on_past_midnight(
    load, time, after, by, more, settings
):
    demand = load(trip(time=time, arrive_after=after, arrive_by=by, **more), **settings)
    times = demand.requests[["time_s", "arrive_after_s", "arrive_by_s"]]
    assert times.tolist() == [(85_200, 86_100, 87_000)]


def test_a_window_may_open_after_midnight_or_on_the_eve_of_its_end(load):
    text = trip(
        date=["2024-03-15", "2024-03-16"],
        time=["23:50", ""],
        arrive_after=["00:05", "23:55"],
        arrive_by=["00:20", "00:10"],
    )
    demand = load(text, time__end="48:00")
    windows = dict(
        zip(demand.ids, demand.requests[["arrive_after_s", "arrive_by_s"]].tolist(), strict=True)
    )
    assert windows == {1: (86_700, 87_600), 2: (86_100, 87_000)}


def test_an_arrival_counts_elapsed_time_when_the_clocks_go_forward(load):
    text = trip(time="2024-03-10 01:50", arrive_by="03:10")
    (request,) = load(text, time__timezone="America/New_York").requests
    assert request["arrive_by_s"] - request["time_s"] == 1200


@pytest.mark.parametrize("kind", [pd.to_datetime, lambda cells: pd.to_datetime(cells).time])
def test_a_frame_may_hold_timestamps_or_times_of_day_with_gaps(load, kind):
    frame = pd.DataFrame(
        {
            "time": kind(["2024-03-15 08:00", None]),
            "arrive_by": kind([None, "2024-03-15 09:00"]),
            "arrive_after": None,
            "origin_node": 1,
            "destination_node": 4,
        }
    )
    times = load(frame).requests[["time_s", "arrive_after_s", "arrive_by_s"]]
    assert times.tolist() == [(28_800, 0, INF), (NINE_S - 900, 0, NINE_S)]


def test_midnight_stands_for_no_appointment_except_late_in_the_evening(load):
    demand = load(trip(time=["08:00", "23:30"], arrive_by="00:00"))
    assert list(demand.requests["arrive_by_s"]) == [INF, 86_400]
    assert "00:00 in arrive_by is read as empty for trips before 22:00." in demand.notes


def test_an_arrival_that_is_too_early_is_left_to_the_simulator(load):
    (request,) = load(trip(time="08:00", arrive_by="07:00")).requests
    assert request["arrive_by_s"] == 7 * 3600


def test_a_dial_a_ride_instance_is_read_as_it_is_written(load):
    columns = {
        "time": [0, 1400.5],
        "max_wait_s": [1440, 15],
        "arrive_after": [1300, 0],
        "arrive_by": [1315, 1440],
        "max_ride_s": [33, 33],
        "booking_time": [-1, -1],
    }
    units = {"demand__time_unit": "minutes", "demand__limit_unit": "minutes"}
    demand = load(trip(**columns), **units)
    fields = ["time_s", "max_wait_s", "arrive_after_s", "arrive_by_s", "max_ride_s", "lead_s"]
    assert demand.requests[fields].tolist() == [
        (0, 86_400, 78_000, 78_900, 1980, 60),
        (84_030, 900, 0, 86_400, 1980, 84_090),
    ]
    assert demand.notes == []


@pytest.mark.parametrize("time", ["08:00", ""])
@pytest.mark.parametrize("settings", [{"demand__scale": 5}, {"demand__spread_s": 900}])
def test_all_times_of_a_trip_move_together(load, time, settings):
    cells = {"arrive_after": "08:40", "arrive_by": "09:00", "cancel_time": "07:00"}
    text = trip(time=[time] * 4, booking_time="06:00", **cells)
    demand, (plain, *_) = load(text, **settings), load(text).requests
    requests = demand.requests
    moved_s = requests["arrive_by_s"] - NINE_S
    assert len(set(moved_s)) > 3
    for times_s, was_s in [
        (requests["time_s"], plain["time_s"]),
        (requests["time_s"] - requests["lead_s"], 6 * 3600),
        (requests["arrive_after_s"], NINE_S - 1200),
        (demand.withdrawals["cancel_s"], 7 * 3600),
    ]:
        assert times_s - moved_s == pytest.approx(was_s, abs=1e-5)


def test_a_row_with_no_usable_time_is_skipped(load):
    demand = load(trip(time=["08:00", "", "", "soon"], arrive_by=["", "", "soon", "09:00"]))
    assert demand.skipped.to_numpy().tolist() == [[row, "bad_time"] for row in (2, 3, 4)]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"time": "", "arrive_by": ""}, "row 1: time is empty; write a .* there or in arrive_by"),
        ({"time": "", "arrive_by": "soon"}, "row 1: arrive_by is 'soon'; write a time such as"),
        ({"time": 5, "arrive_by": [900, "soon"]}, "row 2: arrive_by is 'soon'; write it the way"),
        ({"time": 5, "arrive_by": "2024-03-15 09:00"}, "write it the way that time is written"),
        (
            {"arrive_by": "09:00", "arrive_after": ["08:00", "09:01"]},
            "row 2: arrive_after is '09:01'; that is after arrive_by, so correct or empty one",
        ),
        ({"arrive_by": "09:00", "booking_time": "09:00"}, "that is not before arrive_by"),
        ({"time": 5, "max_ride_s": [1, -1]}, "row 2: max_ride_s is '-1'; write 0 or more"),
        ({"time": 5, "max_ride_s": "45 min"}, "write a number, without a unit"),
    ],
)
def test_bad_cells_are_named(load, cells, message):
    with pytest.raises(InputError, match=message):
        load(trip(**cells))


def test_numbers_in_another_unit_get_a_warning_whose_advice_works(load):
    text = trip(arrive_by=[540, 585, 615, 690, 735, 780, 870, 975], max_ride_s=25)
    of_times, of_limits = (advised(each)[0] for each in warnings_among(load(text).notes))
    demand = load(text, **of_times, **of_limits)
    assert demand.requests[["arrive_by_s", "max_ride_s"]][0].tolist() == (NINE_S, 1500)
    assert warnings_among(demand.notes) == []


def test_a_ride_limit_in_every_row_is_said_to_overrule_the_scenarios(load):
    text, ratio = trip(time=5, max_ride_s=900), {"service__max_ride_ratio": 2}
    (note,) = load(text, **ratio).notes
    assert "service.max_ride_ratio has no effect" in note
    assert np.isnan(load(text, **ratio, **advised(note)[0]).requests["max_ride_s"]).all()
