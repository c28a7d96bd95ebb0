"""The planned policy on a street whose blocks take 60 s, worked out by hand."""

import math

import numpy as np
import pytest

import fleetsim
from fleetsim import InputError
from fleetsim.dispatch.planned import dispatcher
from tests import support
from tests.support import requests_of, street, vehicles_at

PLANNED = {"dispatch.policy": "planned", "service.max_wait_s": 600, "service.max_delay_s": 1200}
HOUR_S = 3600


def run(requests, vehicles, settings=None, network=None):
    return support.simulate(network or street(), requests, vehicles, PLANNED | (settings or {}))


def times(result):
    rows = result.requests.sort_values("request_id", key=lambda ids: ids.astype(int))
    return rows[["pickup_time_s", "arrival_time_s"]].to_numpy().tolist()


def reasons(result):
    rejected = result.requests.query("status == 'rejected'")
    return dict(zip(rejected.request_id.astype(int), rejected.reject_reason, strict=True))


def test_a_van_leaves_the_depot_no_sooner_than_it_must():
    van = vehicles_at(0, start_time="06:00", end_time="12:00", depot_node=0)
    result = run(requests_of((8 * HOUR_S, 5, 7), booking_time=0), van)
    assert result.requests.assigned_time_s.tolist() == [0]
    assert result.moves.start_s.iloc[0] == 8 * HOUR_S - 300
    assert times(result) == [[8 * HOUR_S, 8 * HOUR_S + 120]]


def test_a_van_waits_before_a_pickup_so_that_the_ride_is_short_enough():
    """Picked up at 1,000, the first rider would sit through the wait for the second, at 1,500."""
    requests = requests_of((1000, 1, 5), (1500, 2, 4), booking_time=0, max_ride_s=300)
    result = run(requests, vehicles_at(0), {"dispatch.objective": "distance"})
    assert times(result) == [[1440, 1680], [1500, 1620]]
    assert result.summary["total_vehicle_km"] == 2.5


@pytest.mark.parametrize(
    ("settings", "km", "delay_s"),
    [
        ({"dispatch.objective": "delay"}, 8.0, 0),
        ({"dispatch.objective": "distance"}, 4.0, 500),
        # Sharing saves 480 s of driving, and makes the first rider 500 s later.
        ({"dispatch.vehicle_time_weight": 1.0}, 8.0, 0),
        ({"dispatch.vehicle_time_weight": 1.1}, 4.0, 500),
    ],
)
def test_the_objective_decides_whether_two_riders_share(settings, km, delay_s):
    requests = requests_of((1000, 0, 8), (1500, 0, 8), booking_time=0)
    result = run(requests, vehicles_at(0, 0), settings)
    assert (result.summary["total_vehicle_km"], result.requests.delay_s.sum()) == (km, delay_s)


def test_the_drive_back_to_the_depot_counts():
    """The nearer van would drive 1 + 2 + 7 blocks, and the other drives 2 + 2 + 0."""
    vans = vehicles_at(3, 6, depot_node=[9, 2], end_time=9000)
    result = run(requests_of((1000, 4, 2), booking_time=0), vans.assign(start_node=[3, 6]))
    assert result.legs.vehicle_id.astype(int).tolist() == [1]


def test_bookings_that_are_known_together_are_chosen_to_serve_the_most():
    requests = requests_of((1000, 0, 9), (1010, 0, 1), (1100, 1, 2), booking_time=0, max_wait_s=30)
    result = run(requests, vehicles_at(0, capacity=1))
    assert reasons(result) == {0: "fully_booked"}


def test_a_yes_is_never_taken_back_for_better_requests():
    requests = requests_of((1000, 0, 9), (1010, 0, 1), (1100, 1, 2), max_wait_s=30)
    result = run(requests.assign(booking_time=[5, 10, 10]), vehicles_at(0, capacity=1))
    assert reasons(result) == {1: "fully_booked", 2: "fully_booked"}
    assert result.requests.assigned_time_s.dropna().tolist() == [5]


def test_a_promised_rider_changes_van_to_make_room_for_a_wheelchair():
    requests = requests_of((1000, 0, 2), (1000, 5, 7), booking_time=[0, 101], wheelchairs=[0, 1])
    vans = vehicles_at(0, 9, wheelchair_spaces=[1, 0])
    result = run(requests.assign(max_wait_s=10), vans)
    assert result.legs.sort_values("request_id").vehicle_id.astype(int).tolist() == [1, 0]
    assert result.requests.assigned_time_s.tolist() == [0, 101]


def test_a_request_outside_every_shift_is_not_called_fully_booked():
    van = vehicles_at(0, start_time=500, end_time=2000)
    result = run(requests_of((1000, 0, 2), (5000, 0, 2), booking_time=0), van)
    assert reasons(result) == {1: "no_vehicle_in_reach"}


@pytest.mark.parametrize(("early_s", "arrival_s"), [(300, 4700), (0, 5000)])
def test_a_rider_with_an_appointment_is_not_brought_needlessly_early(early_s, arrival_s):
    requests = requests_of((np.nan, 2, 6), booking_time=0, arrive_by=5000)
    result = run(requests, vehicles_at(0), {"dispatch.arrive_early_s": early_s})
    assert times(result) == [[arrival_s - 240, arrival_s]]


def test_nobody_waits_on_board_for_the_time_to_arrive_after():
    result = run(requests_of((1000, 2, 6), booking_time=0, arrive_after=1600), vehicles_at(0))
    assert times(result) == [[1360, 1600]]


def test_a_driver_rests_at_the_next_pickup_when_resting_first_would_be_too_late():
    van = vehicles_at(0, break_s=600, break_start=2000, break_end=2600)
    result = run(requests_of((2600, 5, 6), booking_time=0, max_wait_s=0), van)
    (shift,) = result.shifts.itertuples()
    assert (shift.break_from_s, int(shift.break_node)) == (2000, 5)
    assert result.moves.start_s.iloc[0] == 1700


def test_a_driver_rests_at_the_depot_when_there_is_time_to_drive_afterwards():
    van = vehicles_at(0, break_s=600, break_start=2000, break_end=2600)
    result = run(requests_of((2900, 5, 6), booking_time=0, max_wait_s=0), van)
    assert (int(result.shifts.break_node[0]), result.moves.start_s.iloc[0]) == (0, 2600)


def test_a_route_whose_break_was_left_at_a_cancelled_stop_still_takes_riders():
    """Only node 4 will do: node 0 is too far from the pickup, and node 8 too far to reach."""
    van = vehicles_at(0, start_time=1760, break_s=600, break_start=2000, break_end=2600)
    requests = requests_of((1760, 0, 4), (2840, 8, 9), (4000, 9, 7), max_wait_s=0)
    requests = requests.assign(booking_time=[0, 0, 1000], cancel_time=[500, np.nan, np.nan])
    result = run(requests, van)
    assert times(result)[1:] == [[2840, 2900], [4000, 4120]]


def test_a_later_shift_takes_bookings_before_it_begins():
    shifts = vehicles_at(0, 0, start_time=[0, 9000], end_time=[3000, 12000], depot_node=0)
    requests = requests_of((1000, 1, 2), (9500, 3, 1), booking_time=0)
    result = run(requests, shifts.assign(vehicle_id=7))
    assert times(result) == [[1000, 1060], [9500, 9620]]
    assert result.requests.assigned_time_s.tolist() == [0, 0]


def test_a_rush_hour_is_planned_with_its_own_travel_times():
    """At half the speed, the one van cannot be back at node 0 for the second rider."""
    rush = {"network.hourly_speed_factors": [1] * 8 + [0.5] + [1] * 15}
    rows = [(hour * HOUR_S + time_s, 0, 4) for hour in (6, 8) for time_s in (600, 1100)]
    result = run(
        requests_of(*rows, booking_time=0, max_wait_s=60), vehicles_at(0, capacity=1), rush
    )
    assert list(reasons(result).values()) == ["fully_booked"]
    assert set(reasons(result)) <= {2, 3}
    assert result.summary["late"] == 0


def test_a_van_sets_out_in_time_for_a_pickup_just_inside_a_slower_hour():
    rush = {"network.hourly_speed_factors": [1] * 8 + [0.5] + [1] * 15}
    requests = requests_of((8 * HOUR_S + 300, 9, 8), booking_time=0, max_wait_s=0)
    result = run(requests, vehicles_at(0), rush)
    assert times(result) == [[8 * HOUR_S + 300, 8 * HOUR_S + 420]]


def test_limits_that_a_rush_hour_moved_are_not_used_on_clear_roads():
    """At 08:00 the second booking's limit moves by 480 s. That is no room for the third rider."""
    rush = {"network.hourly_speed_factors": [1] * 8 + [0.5] + [1] * 15}
    noon_s = 12 * HOUR_S
    requests = requests_of((noon_s, 0, 4), (noon_s + 480, 0, 1), (noon_s + 240, 4, 6), max_wait_s=0)
    result = run(
        requests.assign(booking_time=[0, 0, 10 * HOUR_S]), vehicles_at(0, capacity=1), rush
    )
    assert reasons(result) == {2: "fully_booked"}
    assert result.summary["late"] == 0


def test_a_review_gives_a_rider_to_the_van_that_a_cancellation_has_freed():
    requests = requests_of((5000, 0, 1), (5000, 2, 3), booking_time=0, max_wait_s=0)
    requests["cancel_time"] = [1000, np.nan]
    reviewed, left = (
        run(requests, vehicles_at(0, 9), {"dispatch.review_every_s": every_s})
        for every_s in (900, math.inf)
    )
    assert (reviewed.summary["total_vehicle_km"], left.summary["total_vehicle_km"]) == (1.5, 4.0)


def test_too_many_requests_are_refused_with_advice_that_works(monkeypatch):
    monkeypatch.setattr(dispatcher, "MAX_REQUESTS_PER_DAY", 3)
    requests = requests_of(*[(1000 * number, 0, 1) for number in range(4)])
    with pytest.raises(InputError, match=r"up to 3 requests a day, and here are 4\. Simulate"):
        run(requests, vehicles_at(0))
    for advice in ({"demand.scale": 0.5}, {"time.end": "00:45"}, {"dispatch.policy": "rtv"}):
        assert run(requests, vehicles_at(0), advice).summary["served"] > 0


def test_too_many_vehicles_are_refused():
    scenario = fleetsim.Scenario.from_settings(PLANNED | {"fleet.size": 2001})
    with pytest.raises(InputError, match="up to 2,000 vehicles or shifts, and here are 2,001"):
        fleetsim.run(scenario, network=street(), requests=requests_of((0, 0, 1)))


def test_without_vehicles_everyone_is_refused():
    result = run(requests_of((0, 0, 1)), None, {"fleet.size": 0})
    assert reasons(result) == {0: "no_vehicles"}


def test_a_weight_that_the_objective_does_not_use_is_refused():
    settings = {"dispatch.objective": "distance", "dispatch.vehicle_time_weight": 3}
    with pytest.raises(InputError, match='applies only with objective = "efficient"'):
        fleetsim.Scenario.from_settings(PLANNED | settings)


def test_a_rider_whom_a_no_show_makes_late_goes_to_another_van_although_it_is_further():
    requests = requests_of((1700, 0, 1), (2000, 1, 2), booking_time=0, max_wait_s=0)
    settings = {"dispatch.objective": "distance", "service.no_show_wait_s": 600}
    result = run(requests.assign(no_show=[True, False]), vehicles_at(0, 4), settings)
    assert times(result)[1] == [2000, 2060]
    assert result.legs.vehicle_id.astype(int).tolist() == [1]


def test_a_day_with_nothing_booked_ahead_is_a_warning_whose_advice_works():
    requests = requests_of((3600, 5, 6))
    (warning,) = run(requests, vehicles_at(0)).warnings
    assert "demand.booked_share = 1 and demand.booking_lead_s = 86400" in warning
    booked = run(
        requests, vehicles_at(0), {"demand.booked_share": 1, "demand.booking_lead_s": 86400}
    )
    assert (booked.warnings, times(booked)) == ([], [[3600, 3660]])


def test_a_booking_that_is_made_in_a_slow_hour_for_a_fast_one_is_served():
    settings = {"network.hourly_speed_factors": [1, 0.25] + [1] * 22, "service.max_delay_s": 600}
    result = run(requests_of((5 * HOUR_S, 0, 9), booking_time=5000), vehicles_at(0), settings)
    assert times(result) == [[5 * HOUR_S, 5 * HOUR_S + 540]]
