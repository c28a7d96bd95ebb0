import pandas as pd
import pytest

from fleetsim.demand.times import read_times_s
from fleetsim.errors import InputError
from fleetsim.files import Table, delimited
from fleetsim.scenario.time import TimeSettings

NEW_YORK = "America/New_York"


def trips(*times):
    return pd.DataFrame({"time": times, "origin_node": 1, "destination_node": 2})


def hours(demand):
    return list(demand.requests["time_s"] / 3600)


@pytest.mark.parametrize(
    "cell",
    [
        "2015-12-13 18:30:00",
        " 2015-12-13T18:30:00.000 ",
        "2015/12/13 18:30",
        "20151213 18:30",
        "12/13/2015 06:30:00 PM",
        "12/13/15, 6:30\u202fp.m.",
        "13/12/2015 18:30",
        "13.12.2015 18:30:00,0",
        "13-DEC-15 18:30",
        "Sunday, December 13th, 2015 at 6:30 pm",
        "2015-12-13T18:30:00-05:00",
        "2015-12-13T18:30:00Z",
        "1450031400",
        "42351.7708333333",
        "\uff16\uff16\uff16\uff10\uff10",
        1450031400000,
        pd.Timestamp("2015-12-13 18:30"),
        pd.Timestamp("2015-12-13 18:30", tz=NEW_YORK),
        pd.Timestamp("2015-12-13 18:30").time(),
        pd.Timedelta(hours=18.5),
        "0 days 18:30:00",
        "18:30",
        "6:30 PM",
        "66600",
        66600.0,
    ],
    ids=str,
)
def test_every_spelling_gives_the_same_time(load, cell):
    assert hours(load(trips(cell), time__date="2015-12-13")) == [18.5]


@pytest.mark.parametrize(
    "cell",
    ["2024-05-06 08:00 IST", "2024-05-06 08:61", "2024-02-30 08:00", "9999-12-31 00:00", "08:00"],
)
def test_a_stamp_read_only_in_part_is_skipped_not_guessed(load, cell):
    demand = load(trips("2024-05-06 09:00", "2024-05-06 09:00", cell))
    assert demand.skipped.to_numpy().tolist() == [[3, "bad_time"]]


def test_noon_and_midnight(load):
    assert hours(load(trips("12:00 AM", "12:30 PM", "1 PM"))) == [0, 12.5, 13]
    assert hours(load(trips("2024-05-06", "2024-05-06 1:00 AM"))) == [0, 1]


def test_a_date_column_dates_the_clock_times(load):
    dated = trips("08:00", "09:00").assign(date=["6 May 2024", "2024-05-07"])
    assert hours(load(dated, time__date="2024-05-07")) == [9]


def test_an_ambiguous_date_names_the_setting_that_decides(load):
    ambiguous = trips("01/02/2024 08:00")
    with pytest.raises(InputError, match=r"row 1: the date 01/02/2024 .*time\.date_order"):
        load(ambiguous)
    assert "2024-02-01" in load(ambiguous, time__date_order="day_first").notes[0]
    assert "2024-01-02" in load(ambiguous, time__date_order="month_first").notes[0]


def test_a_date_in_a_later_batch_settles_the_order(load, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 500)
    text = trips(*["01/02/2024 08:00"] * 60, "13/02/2024 08:00").to_csv(index=False)
    assert len(load(text, time__date="2024-02-01").requests) == 60


def test_several_days_need_a_date_or_a_span_that_holds_them(load, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 60)
    text = trips("2024-05-07 01:00", "2024-05-07 03:00", "2024-05-06 23:00").to_csv(index=False)
    with pytest.raises(InputError, match=r"covers 2024-05-06 23:00 to .*time\.date"):
        load(text)
    assert hours(load(text, time__date="2024-05-07")) == [1, 3]
    overnight = load(text, time__start="22:00", time__end="26:00")
    assert (hours(overnight), overnight.outside_span) == ([23, 25], 1)
    assert overnight.notes == ["The first day is 2024-05-06, that of the first trip."]


def test_an_end_before_the_start_says_how_to_cross_midnight(load):
    with pytest.raises(InputError, match='"26:00"'):
        load(time__start="22:00", time__end="02:00")


def test_utc_stamps_become_local(load):
    utc = trips("2015-12-02T01:00:00Z")
    assert hours(load(utc, time__timezone=NEW_YORK, time__date="2015-12-01")) == [20]
    assert "time.timezone" in load(utc).notes[0]


@pytest.mark.parametrize("zone", [None, NEW_YORK])
def test_the_repeated_hour_is_simulated_twice(load, zone):
    stamps = ("2015-11-01T01:30-04:00", "2015-11-01T01:30-05:00", "2015-11-01T23:30-05:00")
    assert hours(load(trips(*stamps), time__timezone=zone)) == [1.5, 2.5, 24.5]


def test_the_missing_hour_takes_no_time(load):
    spring = trips("2015-03-08 01:30", "2015-03-08 02:15", "2015-03-08 03:30")
    assert hours(load(spring, time__timezone=NEW_YORK)) == [1.5, 2.25, 2.5]
    assert hours(load(spring, time__timezone=NEW_YORK, time__start="03:20")) == [3.5]


def test_stamps_of_several_zones_need_the_citys(load):
    with pytest.raises(InputError, match=r"time\.timezone"):
        load(trips("2015-12-01T10:00Z", "2015-12-01T10:00-05:00"))


def test_a_column_of_another_table_is_read_the_same_way():
    cells = pd.DataFrame({"start_time": ["2024-05-07 01:00", "07:30", "60", None]})
    table, span = Table("vehicles.csv", cells), TimeSettings(date="2024-05-06")
    assert list(read_times_s(table, "start_time", span, blank=0)) == [90_000, 27_000, 60, 0]
    with pytest.raises(InputError, match=r"vehicles\.csv, row 4: start_time is empty"):
        read_times_s(table, "start_time", span)
