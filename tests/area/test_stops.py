"""`service.stops`: how it is read, and how riders use the stops."""

import numpy as np
import pandas as pd
import pytest

import fleetsim
from fleetsim import Decision, InputError, PlanError, Stop, Walk
from fleetsim.results.service_files import read_area, read_stops
from tests.advice import advised
from tests.area.feeds import BRISK, CALLS, flex, load, outcomes, outlines, rides, stops_at
from tests.support import Script, network_of, requests_of, simulate, street, vehicles_at

POLICIES = ["rtv", "insertion", "planned"]
TRIP = requests_of((0, 1, 8))


@pytest.fixture
def settings(tmp_path):
    return BRISK | {"service.stops": stops_at(tmp_path, 2, 7)}


@pytest.mark.parametrize("policy", POLICIES)
def test_a_rider_walks_to_a_stop_and_from_another(settings, policy):
    result = simulate(street(), TRIP, vehicles_at(1), settings | {"dispatch.policy": policy})
    assert result.legs[["mode", "from_node", "to_node", "start_s", "end_s"]].values.tolist() == [
        ["walk", 1, 2, 0, 100],
        ["ride", 2, 7, 100, 400],
        ["walk", 7, 8, 400, 500],
    ]
    assert result.requests["at_door"].tolist() == [False]
    assert read_stops(result.path)[["stop_id", "node"]].values.tolist() == [["s2", 2], ["s7", 7]]
    assert read_area(result.path) is None


@pytest.mark.parametrize("policy", POLICIES)
def test_a_trip_from_stop_to_stop_needs_no_walk(settings, policy):
    settings |= {"service.max_walk_s": 0, "dispatch.policy": policy}
    result = simulate(street(), requests_of((0, 2, 7)), vehicles_at(2), settings)
    assert result.legs[["mode", "start_s", "end_s"]].values.tolist() == [["ride", 0, 300]]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(("vehicle", "pickup"), [(0, 1), (6, 3)])
def test_the_dispatcher_picks_the_stop_that_a_vehicle_reaches_in_time(
    tmp_path, policy, vehicle, pickup
):
    # From node 0, stop 3 is 180 s away. From node 6, stop 1 is 300 s away.
    settings = {"service.stops": stops_at(tmp_path, 1, 3, 9), "dispatch.policy": policy}
    settings["service.max_wait_s"] = 170 if vehicle == 0 else 200
    result = simulate(street(), requests_of((0, 2, 9)), vehicles_at(vehicle), BRISK | settings)
    assert rides(result) == [[pickup, 9]]


def test_a_trip_is_skipped_without_two_stops_in_reach(settings):
    # The limit of 200 s is on both walks together.
    trips = requests_of((0, 1, 8), (0, 0, 7), (0, 0, 8), (0, 12, 2), (0, 1, 3))
    assert outcomes(trips, settings) == [
        *("stops", "stops", "no_stop_in_reach", "no_stop_in_reach", "no_walk_saved")
    ]
    assert outcomes(trips.assign(max_walk_s=[199, None, 300, np.inf, None]), settings)[:4] == [
        *("no_stop_in_reach", "stops", "stops", "stops")
    ]


@pytest.mark.parametrize("policy", POLICIES)
def test_a_walk_beyond_the_limit_on_delay_is_rejected_and_never_swapped_for_the_door(
    settings, policy
):
    settings |= {"service.max_delay_s": 50, "dispatch.policy": policy}
    result = simulate(street(), TRIP, vehicles_at(1), settings)
    assert result.requests["status"].tolist() == ["rejected"]


@pytest.mark.parametrize(("limit", "walk_s"), [("max_wait_s", 100), ("max_delay_s", 200)])
def test_a_limit_that_the_walks_alone_break_is_warned_of(settings, limit, walk_s):
    assert load(TRIP, settings | {f"service.{limit}": walk_s}).notes == []
    (note,) = load(TRIP, settings | {f"service.{limit}": walk_s - 1}).notes
    assert note.startswith("Warning: 1 of the requests cannot be served")


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(("at_door", "ride"), [(True, [1, 8]), (False, [2, 7])])
def test_a_wheelchair_is_served_at_the_door_unless_that_is_switched_off(
    settings, policy, at_door, ride
):
    # Even though the vehicle stands at the stop, and a walk would save time.
    settings |= {"service.wheelchairs_at_door": at_door, "dispatch.policy": policy}
    vehicles = vehicles_at(2, wheelchair_spaces=1)
    result = simulate(street(), TRIP.assign(wheelchairs=1), vehicles, settings)
    assert rides(result) == [ride]
    assert result.requests["at_door"].tolist() == [at_door]


@pytest.mark.parametrize("policy", POLICIES)
def test_a_stop_no_way_from_the_door_is_still_the_place_to_get_in(tmp_path, policy):
    pairs = [(0, 1, 0, 0), (1, 2, 60, 500)]
    network = network_of([(*ends, s, m) for a, b, s, m in pairs for ends in ((a, b), (b, a))])
    settings = BRISK | {"service.stops": stops_at(tmp_path, 1, 2), "dispatch.policy": policy}
    settings["service.walk_speed_kph"] = 30
    assert rides(simulate(network, requests_of((0, 0, 2)), vehicles_at(0), settings)) == [[1, 2]]


def test_riders_who_may_not_walk_are_told_what_to_set(tmp_path):
    settings = {"service.stops": stops_at(tmp_path, 2, 7), "service.max_walk_s": 0}
    (note,) = load(requests_of((0, 2, 7), (0, 1, 7)), settings).notes
    assert note.startswith("Warning: Riders may not walk, which leaves out 1 of")
    trips = requests_of(*[(0, 1, 8)] * 5)
    with pytest.raises(InputError, match="covers none of the 5 trips") as caught:
        load(trips, settings)
    for message in (note, caught.value):
        assert outcomes(trips, settings | advised(message)[0]) == ["stops"] * 5


@pytest.mark.parametrize(
    "plan",
    [
        [Stop(1, board=[0]), Stop(8, alight=[0])],
        [Stop(2, board=[0], not_before_s=100, walks={0: Walk(100, 500)}), Stop(8, alight=[0])],
        [
            Stop(0, board=[0], not_before_s=100, walks={0: Walk(100, 500)}),
            Stop(7, alight=[0], walks={0: Walk(100, 500)}),
        ],
    ],
)
def test_the_plan_check_refuses_any_other_place(settings, plan):
    with pytest.raises(PlanError, match=r"only at batch\.stopping_places"):
        simulate(street(), TRIP, vehicles_at(1), settings, dispatcher=Script({0: {0: plan}}))


class NearestStops:
    def dispatch(self, batch):
        assert np.flatnonzero(batch.stopping_places).tolist() == [2, 7]
        plans = {}
        for request in batch.unassigned:
            trip = batch.requests[request]
            (start, before), (end, after) = (
                next(iter(batch.walks_from(trip[door], trip["max_walk_s"]).items()))
                for door in ("origin", "destination")
            )
            there_s = batch.time_s + before.time_s
            plans[0] = [
                Stop(start, board=[request], not_before_s=there_s, walks={request: before}),
                Stop(end, alight=[request], walks={request: after}),
            ]
        return Decision(plans)


def test_a_users_dispatcher_is_shown_the_stops(settings):
    result = simulate(street(), TRIP, vehicles_at(1), settings, dispatcher=NearestStops())
    assert rides(result) == [[2, 7]]


@pytest.mark.parametrize(
    "text",
    [
        "stop_id,name,node\n007,Mill,2\nB,Quay,7\n",
        "\ufeffID;Stop Name;Latitude;Longitude\r\n007;Mill;50,0001;8,002\r\nB;Quay;50;8,007\r\n",
        "stop_id,name,node,lat,lon\n007,Mill,2,,\nB,Quay,,50,8.007\n007,Mill,2,,\n",
        "stop_id,stop_name,stop_lat,stop_lon,location_type\n007,Mill,50,8.002,\nB,Quay,50,8.007,0\n"
        "C,Hall,50,8.004,1\nD,Lift,,,3\n",
    ],
)
def test_a_table_reads_alike_however_it_is_saved(tmp_path, text):
    (tmp_path / "stops.txt").write_text(text, encoding="utf-8", newline="")
    inputs = load(TRIP, {"service.stops": tmp_path / "stops.txt"})
    stops = inputs.coverage.stops(inputs.network)[["stop_id", "name", "node"]]
    assert stops.values.tolist() == [["007", "Mill", 2], ["B", "Quay", 7]]
    assert not any(note.startswith("Warning") for note in inputs.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name\nMill\n", "no column lat, lon, nor node"),
        ("stop_id,node\n", "has no stops"),
        ("stop_id,node\nA,2\nB,77\n", "row 2: node is '77'; the network has no such node"),
        ("stop_id,node\nA,2\nA,7\n", "row 2: stop_id is 'A'; an earlier row has this id"),
        ("lat,lon\n50,8.002\n,8.007\n", "row 2: lat is empty"),
        ("stop_lat,stop_lon\n50,8.002\n50,8.004\n,8.007\n", "row 3: stop_lat is empty"),
        ("x,y\n430000,5540000\n", "row 1: y is '5540000'; write degrees"),
        ("lat,lon\n8.002,50\n8.007,50\n", "none of its 2 stops .* swapped"),
        ("lat,lon\n50.1,8.002\n", r"11,1\d\d m away\. .* raise demand\.max_snap_m"),
    ],
)
def test_a_bad_table_is_refused_with_the_row_and_the_fix(tmp_path, text, message):
    (tmp_path / "stops.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        load(TRIP, {"service.stops": tmp_path / "stops.csv"})


def test_stops_off_the_network_or_outside_the_area_are_counted_and_named(tmp_path):
    rows = [("Mill", 50, 8.002), ("Quay", 50, 8.007), ("Farm", 50.1, 8.0), ("Mall", 50, 8.012)]
    pd.DataFrame(rows, columns=["name", "lat", "lon"]).to_csv(tmp_path / "s.csv", index=False)
    settings = {"service.stops": tmp_path / "s.csv", "service.area": outlines(tmp_path, a=(0, 9))}
    lost, outside = load(TRIP, settings).notes
    assert "left out 1 of 4 stops" in lost
    assert lost.endswith("Farm (3).")
    assert outside.endswith("left out 1 of 3 stops, outside service.area: Mall (4).")
    trips = requests_of((0, 1, 8), (0, 2, 12), (0, 2, 12), wheelchairs=[0, 0, 1])
    assert outcomes(trips, settings) == ["stops", "outside_area", "outside_area"]


def test_a_feed_gives_all_its_stops_or_those_of_some_routes(tmp_path):
    stops = "stop_id,stop_lat,stop_lon\nA,50,8.001\nB,50,8.003\nC,50,8.005\n"
    calls = CALLS + "w,1,,hub,,,,,,\ne,1,,,C,,,,,\ne,2,,,A,,,,,\n"
    settings = {"service.stops": flex(tmp_path, stops=stops, stop_times=calls)}

    def nodes(routes):
        inputs = load(TRIP, settings | {"service.stop_routes": routes})
        return inputs.coverage.stops(inputs.network)["node"].tolist()

    assert [nodes(None), nodes("west"), nodes([2])] == [[1, 3, 5], [1, 3], [1, 5]]
    with pytest.raises(InputError, match=r"no route 'North' with trips\. Its routes are West, E"):
        nodes("North")


def test_keys_that_would_have_no_effect_are_refused(settings):
    with pytest.raises(InputError, match=r"stop_routes has no effect, since .* is no GTFS feed"):
        load(TRIP, settings | {"service.stop_routes": "1"})
    with pytest.raises(InputError, match=r"area_date applies only with service\.area"):
        load(TRIP, settings | {"service.area_date": "2026-03-02"})
    with pytest.raises(InputError, match="carpool policy cannot honour"):
        fleetsim.Scenario.from_settings({"service.stops": "s.csv", "dispatch.policy": "carpool"})
