"""Wheelchairs, the headings of booking systems, and the policies that take none of it."""

import numpy as np
import pandas as pd
import pytest

from fleetsim.demand.loading import load_demand
from fleetsim.errors import InputError
from fleetsim.files.columns import own_names_only
from fleetsim.files.notes import warnings_among
from fleetsim.scenario.scenario import Scenario
from tests.advice import advised
from tests.demand.test_arrivals import trip
from tests.support import simulate, street, vehicles_at

CARPOOL = {"dispatch__policy": "carpool", "fleet__driver_share": 0.5}
ASKS = [
    ("wheelchairs", "WC", 1, 0),
    ("arrive_by", "Appt", "09:00", ""),
    ("arrive_after", "Earliest Drop-off", "08:30", 0),
    ("max_ride_s", "Max Ride Seconds", 900, "inf"),
    ("cancel_time", "Canceled At", "08:01", ""),
    ("no_show", "No-Show (Y/N)", "Y", "N"),
]


def is_plain(demand, load):
    plain = load(trip(time=["08:00"] * len(demand.requests))).requests
    return demand.withdrawals is None and pd.DataFrame(demand.requests).equals(pd.DataFrame(plain))


def test_an_export_is_read_under_its_own_headings(load):
    demand = load(
        "Trip ID,Service Date,PU Time,Appt Time,From Node,To Node,Pax,W/C,No Show,Cancelled At\n"
        "A1,03/15/2024,8:00 AM,9:00 AM,1,4,2,Y,N,\n"
        "A2,03/15/2024,,10:30 AM,1,4,1,N,Y,\n"
        "A3,03/15/2024,1:00 PM,,1,4,1,,N,03/15/2024 11:00 AM\n"
    )
    assert demand.requests[["time_s", "arrive_by_s", "wheelchairs"]].tolist() == [
        (28_800, 32_400, 1),
        (36_900, 37_800, 0),
        (46_800, np.inf, 0),
    ]
    assert demand.withdrawals.tolist() == [(np.inf, False), (np.inf, True), (39_600, False)]
    assert "w/c as wheelchairs, appt_time as arrive_by, cancelled_at as" in demand.notes[0]
    assert warnings_among(demand.notes) == []


def test_appointments_alone_will_do_and_take_their_own_date(load):
    days = {"Appointment Date": ["2024-03-14", "2024-03-15"], "Appointment Time": "09:00"}
    assert list(load(trip(**days), time__date="2024-03-15").ids) == [2]


def test_columns_can_be_named(load):
    names = {"demand.columns.arrive_by": "Termin", "demand.columns.wheelchairs": "Rollstuhl"}
    (request,) = load(trip(Termin="09:00", Rollstuhl="x"), **names).requests
    assert (request["arrive_by_s"], request["wheelchairs"]) == (32_400, 1)


@pytest.mark.parametrize(
    ("cells", "counts"),
    [
        ([0, 1, 2.0, None], [0, 1, 2, 0]),
        ([True, False], [1, 0]),
        (["Yes", " n ", "N/A", "2"], [1, 0, 0, 2]),
        (["AMB", "WC", "Power chair", "Walker"], [0, 1, 1, 0]),
    ],
)
def test_wheelchairs_are_counts_or_words_and_each_has_a_rider(load, cells, counts):
    frame = pd.DataFrame({"time": 5, "origin_node": 1, "destination_node": 4, "wheelchairs": cells})
    requests = load(frame).requests
    assert list(requests["wheelchairs"]) == counts
    assert list(requests["party_size"]) == [max(count, 1) for count in counts]


@pytest.mark.parametrize(
    ("cells", "settings", "message"),
    [
        ({"wheelchairs": [1, 2], "pax": 1}, {}, "'2'; that is more than pax, which counts riders"),
        ({"wheelchairs": [1, 2]}, {"demand__party_size": 1}, "more than demand.party_size"),
        *(
            ({"wheelchairs": [1, bad]}, {}, "write how many of the party have a wheelchair")
            for bad in (-1, 0.5, "inf", 1e6, "crutches?")
        ),
    ],
)
def test_bad_wheelchairs_are_named(load, cells, settings, message):
    with pytest.raises(InputError, match=f"row 2: wheelchairs is .*{message}"):
        load(trip(time=5, **cells), **settings)


@pytest.mark.parametrize(("column", "heading", "asks", "plain"), ASKS)
def test_a_policy_refuses_a_column_that_asks_for_what_it_cannot_honour(
    load, column, heading, asks, plain
):
    text = trip(time="08:00", **{column: [plain, asks]})
    with pytest.raises(InputError, match=f"row 2: {column} .* carpool policy cannot") as error:
        load(text, **CARPOOL)
    assert len(load(text, **CARPOOL, **advised(error.value)[0]).requests) == 2
    guessed = load(trip(time="08:00", **{heading: asks}), **CARPOOL)
    (warning,) = warnings_among(guessed.notes)
    assert "carpool policy cannot honour it" in warning
    assert guessed.withdrawals is None


@pytest.mark.parametrize("share", ["cancel_share", "no_show_share", "wheelchair_share"])
def test_a_policy_refuses_a_share_that_it_cannot_honour(load, share):
    with pytest.raises(InputError, match=f"demand.{share}"):
        load(trip(time=5), **CARPOOL, **{f"demand.{share}": 0.1})


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("WC", [1, 0, "ask driver"]),
        ("Appointment", ["Dialysis", "Dentist", ""]),
        ("Appointment", [48_213, 48_214, 48_215]),
        ("Appointment", ["07:00", "07:10", "09:00"]),
        ("Appointment", ["09:00", "09:30", "will call"]),
        ("Cancelled at", ["01/02/2024 07:00", "", ""]),
        ("Max ride seconds", [900, 900, -1]),
        ("NoShow", ["Y", "N", "?"]),
    ],
)
def test_a_guessed_column_never_stops_a_file(load, heading, cells):
    demand = load(trip(time="08:00", **{heading: cells}))
    (warning,) = warnings_among(demand.notes)
    assert "but was not read. trips.csv, row" in warning
    assert is_plain(demand, load)


@pytest.mark.parametrize("cells", [[48_213], ["07:00"]])
def test_an_unlikely_guess_is_read_once_it_is_confirmed(load, cells):
    text = trip(time="08:00", Appointment=cells)
    (warning,) = warnings_among(load(text).notes)
    assert np.isfinite(load(text, **advised(warning)[0]).requests["arrive_by_s"]).all()


def test_a_run_of_the_first_release_resumes_without_the_columns_that_it_did_not_read(load):
    with own_names_only():
        demand = load(trip(time="08:00", **{column: asks for column, _, asks, _ in ASKS}))
    assert is_plain(demand, load)


def test_counts_with_no_times_take_no_times_of_day(load):
    demand = load(trip(trips=3, Appt="09:00", cancel_time="07:00", wheelchairs=1))
    assert demand.requests[["arrive_by_s", "wheelchairs"]].tolist() == [(np.inf, 1)] * 3
    assert "trips.csv: columns not used: appt, cancel_time." in demand.notes


def test_each_request_can_be_traced_to_its_row_in_files_that_differ(tmp_path, town, monkeypatch):
    (tmp_path / "a.csv").write_text(trip(time=["12:00", "never", "06:00"]))
    (tmp_path / "b.csv").write_text(trip(arrive_by="09:00", wheelchairs=1, no_show="Y"))
    scenario = Scenario.from_settings({"demand.path": str(tmp_path / "*.csv"), "demand.scale": 2})
    demand = load_demand(scenario, town)
    names = [f"{file}:{row}{'#2' * copy}" for row, copy, file in demand.sources.to_numpy()]
    assert names == list(demand.ids)
    of_b = [False, False, True, True, False, False]
    assert list(demand.withdrawals["no_show"]) == list(demand.requests["wheelchairs"]) == of_b
    assert list(~demand.requests["has_pickup_time"]) == of_b
    monkeypatch.setattr("fleetsim.demand.loading._MOST_WITH_SOURCES", 5)
    assert load_demand(scenario, town).sources is None
    assert load_demand(scenario, town, with_sources=True).sources.equals(demand.sources)


@pytest.mark.parametrize("kind", ["commute", "uniform"])
def test_generated_trips_keep_within_the_given_nodes(town, kind):
    within = np.arange(len(town)) % 7 == 3
    scenario = Scenario.from_settings({"demand.generate": kind})
    requests = load_demand(scenario, town, within=within).requests
    assert set(requests["origin"]) == set(requests["destination"]) == set(np.flatnonzero(within))


def test_a_runs_own_table_gives_the_same_requests_again(load):
    network, vans = street(), vehicles_at(0, 5, wheelchair_spaces=1)
    bookings = pd.DataFrame(
        {
            "time": ["08:00", None, "09:00", "10:00", "11:00"],
            "arrive_by": ["08:30", "08:45", None, None, None],
            "arrive_after": [None, None, "09:20", None, None],
            "max_ride_s": [900, None, None, None, None],
            "booking_time": [-5000, -4000, None, -3000, None],
            "cancel_time": [None, None, None, -3000, None],
            "no_show": [False, False, False, False, True],
            "wheelchairs": [1, 0, 0, 0, 0],
            "origin_node": 1,
            "destination_node": 6,
        }
    )
    result = simulate(network, bookings, vans, {"dispatch.policy": "insertion"}, audit=False)
    assert list(result.requests["status"]) == ["served"] * 3 + ["cancelled", "no_show"]
    first, again = (load(table, network=network) for table in (bookings, result.requests))
    pd.testing.assert_frame_equal(pd.DataFrame(again.requests), pd.DataFrame(first.requests))
    assert (again.withdrawals.tolist(), again.notes) == (first.withdrawals.tolist(), [])


def test_an_appointment_without_a_date_is_of_the_one_day_of_the_other_trips(load):
    demand = load(trip(time=["2024-03-15 08:00", ""], arrive_by=["", "10:30"]))
    assert demand.requests["arrive_by_s"].tolist() == [np.inf, 37_800]
    times = ["2024-03-15 08:00", "2024-03-16 08:00", ""]
    with pytest.raises(InputError, match=r"row 3: arrive_by .* give it a date too"):
        load(trip(time=times, arrive_by=["", "", "10:30"]))
    dated = trip(time=times, arrive_by=["", "", "2024-03-15 10:30"])
    assert len(load(dated, time__date="2024-03-15").requests) == 2
