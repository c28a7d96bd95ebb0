"""Other names for the columns of a trip file, and what is said of those that are not used."""

import numpy as np
import pandas as pd
import pytest

from fleetsim.errors import InputError
from fleetsim.files.columns import own_names_only
from fleetsim.files.notes import is_warning, warnings_among
from fleetsim.scenario.dispatch.rtv import RtvSettings
from fleetsim.scenario.honoured import WILLINGNESS
from tests.advice import advised

NODES = "time,origin_node,destination_node"


def refusal(load, *arguments, **settings):
    with pytest.raises(InputError) as caught:
        load(*arguments, **settings)
    return str(caught.value)


@pytest.mark.parametrize(
    "heading", ["passengers", "PAX", "Party Size", "PartySize", "No. of passengers"]
)
def test_a_party_is_read_under_its_usual_names(load, heading):
    demand = load(f"{NODES},{heading}\n0,1,2,4\n0,1,2,3\n")
    assert list(demand.requests["party_size"]) == [4, 3]
    assert ("as party_size" in "".join(demand.notes)) == (heading != "Party Size")


@pytest.mark.parametrize(
    "header",
    [
        "pickup_time,pickup_lat,pickup_lng,dropoff_lat,dropoff_lng",
        "started_at,start_lat,start_lng,end_lat,end_lng",
        "Request Time,From Latitude,From Longitude,To Latitude,To Longitude",
        "departureTime,lat_o,lon_o,lat_d,lon_d",
    ],
)
def test_times_and_places_are_read_under_their_usual_names(load, header):
    demand = load(f"{header}\n08:00,40.70,-74.00,40.71,-74.00\n")
    assert demand.requests[["time_s", "origin", "destination"]].tolist() == [(28_800, 0, 10)]
    assert demand.notes[0].count(" as ") == 5


def test_a_guess_never_takes_the_place_of_our_own_columns(load):
    header = "hour,pickup_time,origin_lat,origin_lon,from_node,destination_node"
    demand = load(f"{header}\n8,17:00,40.71,-74,1,2\n")
    assert (demand.requests["time_s"] // 3600, demand.requests["origin"]) == ([8], [10])
    assert "timed by hour, and not by pickup_time" in demand.notes[0]
    assert demand.notes[1:] == ["trips.csv: columns not used: pickup_time, from_node."]


def test_an_unused_column_is_named_and_its_near_match_can_be_followed(load):
    text = f"{NODES},fare,passangers\n0,1,2,9.5,3\n"
    (note,) = load(text).notes
    assert note.startswith(
        "trips.csv: columns not used: fare, passangers. If passangers is party_s"
    )
    followed = load(text, **advised(note)[0])
    assert list(followed.requests["party_size"]) == [3]
    assert followed.notes == ["trips.csv: columns not used: fare."]


def test_ordinary_columns_get_no_far_fetched_match(load):
    spare = "tips,passenger_id,driver_id,dropoff_time,wait_s,status,purpose,distance"
    assert "If" not in load(f"{NODES},{spare}\n0,1,2,,,,,,,,\n").notes[0]


def test_of_two_party_columns_neither_is_taken_until_one_is_named(load):
    text = f"{NODES},passengers,seats\n0,1,2,2,3\n"
    demand = load(text)
    assert list(demand.requests["party_size"]) == [1]
    (warning,) = warnings_among(demand.notes)
    followed = load(text, **advised(warning)[0])
    assert (list(followed.requests["party_size"]), warnings_among(followed.notes)) == ([2], [])


def test_of_two_time_columns_one_must_be_named(load):
    text = "request_time,pickup_time,origin_node,destination_node\n07:00,08:00,1,2\n"
    message = refusal(load, text)
    assert "request_time and pickup_time could each be time" in message
    assert load(text, **advised(message)[0]).requests["time_s"] == [25_200]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("id", ["7", "7"]),
        ("riders", ["Ann", "Bo"]),
        ("booked_at", ["2024-05-01 09:00"] * 2),
        ("willing", ["very", "not at all"]),
        ("trip_date", ["Monday", "Monday"]),
        ("trip_date", ["04/03/2025", "04/03/2025"]),
        ("riders", ["5001", "5002"]),
        ("seats", ["8", "4"]),
        ("max_wait_seconds", ["-1", "-1"]),
    ],
)
def test_a_file_that_can_be_read_without_a_guess_is_not_refused(load, heading, cells):
    plain = pd.DataFrame({"time": ["08:00", "09:00"], "origin_node": 1, "destination_node": 2})
    plain["party_size" if heading == "id" else "request_id"] = [3, 2]
    text = plain.assign(**{heading: cells}).to_csv(index=False)
    demand = load(text)
    assert pd.DataFrame(demand.requests).equals(pd.DataFrame(load(plain).requests))
    (warning,) = warnings_among(demand.notes)
    assert warning.split()[0] == heading
    assert "/trips.csv" not in warning
    assert warning.count("= false") == 1
    assert demand.notes[1:] == [f"trips.csv: columns not used: {heading}."]
    assert warnings_among(load(text, **advised(warning)[-1]).notes) == []


def test_one_bad_guess_does_not_cost_the_others(load):
    demand = load(f"{NODES},id,pax,booked_at\n08:00,1,2,7,3,soon\n09:00,1,2,7,2,soon\n")
    assert list(demand.requests["party_size"]) == [3, 2]
    assert len(warnings_among(demand.notes)) == 2


def test_days_are_not_folded_into_one_to_spare_an_error(load):
    text = "trip_date,pickup_time,from_node,to_node\n2024-05-06,08:00,1,2\n2024-05-07,08:00,1,2\n"
    assert len(load(text, **advised(refusal(load, text))[0]).requests) == 2


def test_a_column_can_be_left_unread(load):
    demand = load(f"{NODES},party_size\n0,1,2,4\n", demand__columns={"party_size": False})
    assert (list(demand.requests["party_size"]), demand.notes) == ([1], [])


def test_a_run_that_was_begun_without_guesses_is_read_without_them(load):
    with own_names_only():
        demand = load(f"{NODES},passengers,id,willing\n0,1,2,4,77,no\n")
    assert demand.requests[["party_size", "willing"]].tolist() == [(1, True)]
    assert list(demand.ids) == [1]


def test_a_known_layout_is_quiet_but_for_columns_added_to_it(load):
    header = "VendorID,tpep_pickup_datetime,pickup_latitude,pickup_longitude,dropoff_latitude,"
    header += "dropoff_longitude,passenger_count,fare_amount"
    row, day = "2,2015-12-01 08:00:01,40.70,-74,40.71,-74,2,9", {"time__date": "2015-12-01"}
    assert load(f"{header}\n{row}\n", **day).notes == []
    added = load(f"{header},luggage\n{row},1\n", **day)
    assert added.notes == ["trips.csv: columns not used: luggage."]


def test_fleetpys_requests_are_bookings_for_their_earliest_pickup(load):
    demand = load("rq_time,start,end,request_id,earliest_pickup_time\n100,1,2,0,700\n")
    assert (demand.requests[["time_s", "lead_s"]].tolist(), demand.notes) == ([(700, 600)], [])


def test_files_whose_headings_differ_are_read_by_a_list(load, tmp_path):
    for name, heading in (("a", "starttime"), ("b", "Start Time"), ("c", "start_tm")):
        (tmp_path / f"{name}.csv").write_text(f"{heading},origin_node,destination_node\n9,1,2\n")
    columns = {"time": "starttime"}
    assert len(load(tmp_path / "[ab].csv", demand__columns=columns).requests) == 2
    message = refusal(load, tmp_path / "*.csv", demand__columns=columns)
    assert len(load(tmp_path / "*.csv", **advised(message)[0]).requests) == 3


def test_files_that_are_alike_share_one_note(load, tmp_path):
    for name in "abc":
        (tmp_path / f"{name}.csv").write_text(f"{NODES},fare\n9,1,2,5\n")
    assert load(tmp_path / "*.csv").notes == ["a.csv and 2 more: columns not used: fare."]


@pytest.mark.parametrize("value", [3, [], True, ["a", 1]])
def test_a_mapping_is_a_heading_a_list_or_false(load, value):
    assert "a list of them, or false" in refusal(load, demand__columns={"time": value})


def test_bare_origins_are_not_taken_for_nodes_until_they_are_named(load):
    text, settings = "time,origin,destination\n0,1,2\n", {}
    for _ in ("origin", "destination"):
        settings |= advised(refusal(load, text, **settings))[1]
    assert load(text, **settings).requests[["origin", "destination"]].tolist() == [(0, 1)]


def test_zones_without_outlines_can_be_named_as_nodes(load):
    text = "time,origin_zone,destination_node\n0,5,2\n"
    assert load(text, **advised(refusal(load, text))[0]).requests["origin"] == [4]


def test_passengers_by_the_hour_may_be_trips_or_a_party(load):
    text = "hour,origin_node,destination_node,passengers\n8,1,2,3\n"
    (warning,) = filter(is_warning, load(text).notes)
    sizes = [list(load(text, **way).requests["party_size"]) for way in advised(warning)]
    assert sizes == [[1, 1, 1], [3]]


def test_a_column_that_overrules_a_setting_says_so(load):
    text, settings = f"{NODES},max_wait_s\n0,1,2,300\n", {"service__max_wait_s": 900}
    (note,) = load(text, **settings).notes
    assert load(text, **settings, **advised(note)[0]).requests["max_wait_s"] == [900]


def test_each_way_out_of_a_drawn_share_of_stated_bookings_works(load):
    text = f"{NODES},booking_time\n09:00,1,2,08:00\n"
    message = refusal(load, text, demand__booked_share=1)
    assert load(text, demand__booked_share=1, **advised(message)[0]).requests["lead_s"] == [1800]
    assert load(text).requests["lead_s"] == [3600]


@pytest.mark.parametrize("kind", [float, object, str, np.float32])
def test_a_fraction_is_no_node(load, kind):
    trips = pd.DataFrame({"time": 0, "origin_node": [2, 1.7], "destination_node": 5})
    message = refusal(load, trips.astype({"origin_node": kind}))
    assert "row 2: origin_node is '1.7" in message


def test_a_file_without_headings_is_told_to_add_them(load):
    assert "add a row of headings" in refusal(load, "08:00,1,2\n09:00,2,1\n")


def test_who_is_willing_to_share_may_be_a_column(load, monkeypatch):
    text = f"{NODES},willing\n0,1,2,no\n0,1,2,TRUE\n0,1,2,\n"
    assert "cannot honour" in warnings_among(load(text).notes)[0]
    monkeypatch.setattr(RtvSettings, "honours", WILLINGNESS)
    for share, drawn in ((0, False), (1, True)):
        willing = load(text, demand__willing_share=share).requests["willing"]
        assert list(willing) == [False, True, drawn]


def test_of_guessed_nodes_and_coordinates_the_coordinates_are_read(load):
    demand = load("time,from_node,from_lat,from_lon,to_node\n0,777,40.71,-74,2\n")
    assert (demand.requests["origin"], demand.notes[-1]) == (
        [10],
        "trips.csv: columns not used: from_node.",
    )


def test_a_total_among_unknown_columns_is_only_suggested_as_the_count(load):
    assert len(load("hour,from_node,to_node,total\n8,1,2,12\n").requests) == 12
    text = "hour,from_node,to_node,tip,total\n8,1,2,2,12\n"
    assert len(load(text).requests) == 1
    assert len(load(text, **advised(load(text).notes[-1])[0]).requests) == 12
