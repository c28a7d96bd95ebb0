"""Cost follows the roster. Every case is on a street where a block takes 60 s."""

import pytest

import fleetsim
from fleetsim.engine.inputs import load_inputs
from fleetsim.results.describe import summary_lines
from fleetsim.results.hours import planned_hours
from tests.dispatch.rsvp.brute_force import run_rsvp
from tests.support import Script, requests_of, simulate, street, vehicles_at

HOUR = 3600
# Picked up at 09:00 and 10:00 by a vehicle at node 0, which is done at 10:03.
TWO_RIDERS = ((9 * HOUR, 0, 3), (10 * HOUR, 3, 0))


def run(vehicles, settings=None, requests=None):
    settings = {"dispatch.policy": "insertion", "rebalance.policy": "none", **(settings or {})}
    requests = requests_of(*TWO_RIDERS) if requests is None else requests
    return simulate(street(), requests, vehicles, settings)


def minutes(result, column="vehicle_hours"):
    return (result.vehicles[column] * 60).round(6).tolist()


def test_a_shift_is_billed_whole_however_few_ride():
    rates = {"cost_per_hour": 30, "cost_per_km": 2, "co2_kg_per_hour": 0.5}
    result = run(vehicles_at(0, start_time="06:00", end_time="22:00"), {"summary": rates})
    summary = result.summary
    assert (summary["vehicle_hours"], summary["overtime_hours"]) == (16, 0)
    assert (summary["operating_cost"], summary["co2_kg"]) == (480 + 2 * 3, 8)
    assert summary["mean_passengers"] == pytest.approx(6 / (16 * 60))
    lines = dict(summary_lines(summary))
    assert lines["Operating cost"] == "486.00 for 16.00 vehicle hours and 3.0 km"


@pytest.mark.parametrize(
    ("shift", "settings", "planned", "overtime"),
    [
        ({}, {}, 60, 3),
        ({"start_time": "08:00"}, {}, 120, 3),
        ({"end_time": "12:00"}, {}, 180, 0),
        ({"start_time": "00:00", "end_time": "12:00"}, {}, 720, 0),
        ({"start_time": "08:00", "end_time": "10:01"}, {}, 121, 2),
        ({"start_time": "05:00", "end_time": "07:00"}, {}, 120, 0),
        ({"start_time": "15:00", "end_time": "17:00"}, {}, 120, 0),
        ({"start_time": "15:00"}, {}, 0, 0),
        ({"end_time": "07:00"}, {}, 0, 0),
        ({"start_time": "06:00", "end_time": "22:00"}, {"time.start": "08:00"}, 840, 0),
        ({"start_time": "06:00", "end_time": "22:00"}, {"time.end": "10:01"}, 241, 2),
        ({"start_time": "05:00", "end_time": "07:00"}, {"time.start": "08:00"}, 0, 0),
        ({"start_time": "15:00", "end_time": "17:00"}, {"time.end": "12:00"}, 0, 0),
        ({"start_time": "06:00", "end_time": "30:00"}, {}, 18 * 60, 0),
        ({"start_time": "06:00", "end_time": "30:00"}, {"time.end": "168:00"}, 24 * 60, 0),
        ({}, {"time.end": "168:00"}, 60, 3),
        ({"start_time": "06:00", "end_time": "22:00"}, {"summary.warm_up_s": 9.5 * HOUR}, 750, 0),
        ({}, {"summary.warm_up_s": 9.5 * HOUR}, 30, 3),
    ],
)
def test_minutes_planned_and_of_overtime(shift, settings, planned, overtime, tmp_path):
    vehicles = vehicles_at(0, **shift)
    result = run(vehicles, settings)
    assert minutes(result) == [planned + overtime]
    assert minutes(result, "overtime_hours") == [overtime]
    vehicles.to_csv(tmp_path / "vans.csv", index=False)
    inputs = load_inputs(result.scenario.with_settings({"fleet.path": tmp_path / "vans.csv"}))
    before = planned_hours(inputs.scenario, inputs.demand, inputs.vehicles)
    assert before * 60 == pytest.approx(planned)


def test_no_vehicle_is_billed_for_the_overtime_of_another():
    assert minutes(run(vehicles_at(0, 9))) == [63, 60]


def test_rebalancing_while_another_vehicle_finishes_is_no_overtime():
    requests = requests_of((0, 0, 9), (60, 19, 18))
    result = simulate(street(20), requests, vehicles_at(0, 10), {"dispatch.policy": "insertion"})
    assert result.moves.query("purpose == 'rebalance'").end_s.max() > 60
    assert minutes(result) == [9, 1]


def test_the_last_stop_and_the_drive_to_the_depot_are_overtime():
    vehicles = vehicles_at(0, start_time="08:00", end_time="10:01", depot_node=4)
    result = run(vehicles, {"service.dwell_s": 30})
    assert result.moves.end_s.max() == 10 * HOUR + 8 * 60
    assert (minutes(result), minutes(result, "overtime_hours")) == ([128], [7])
    assert dict(summary_lines(result.summary))["Vehicle hours"] == "2.13, 0.12 of them overtime"


@pytest.mark.parametrize(("end", "hours", "km"), [("24:00", 16 + 4 / 60, 5), ("12:00", 6, 3)])
def test_a_shift_that_outlasts_the_riders_drives_to_its_depot_if_it_ends_in_the_span(
    end, hours, km
):
    vehicles = vehicles_at(0, start_time="06:00", end_time="22:00", depot_node=4)
    summary = run(vehicles, {"time.end": end}).summary
    assert (summary["vehicle_hours"], summary["total_vehicle_km"]) == pytest.approx((hours, km))


def test_a_shift_before_the_span_is_not_billed_though_a_booking_is_made_in_it():
    vehicles = vehicles_at(0, 5, end_time=[None, "08:59"], depot_node=[None, 9])
    requests = requests_of(TWO_RIDERS[0], booking_time=[0])
    assert minutes(run(vehicles, {"time.start": "09:00"}, requests)) == [3, 0]


def test_a_shift_that_is_over_before_the_first_request_does_not_wait_for_it():
    vehicles = vehicles_at(0, 9, start_time="05:00", end_time=["12:00", "07:00"])
    assert minutes(run(vehicles.assign(depot_node=[None, 7])))[1] == 122


def test_setting_out_for_a_booking_before_the_first_request_is_overtime():
    result = run(vehicles_at(0), requests=requests_of((600, 2, 3), booking_time=[0]))
    assert minutes(result) == minutes(result, "overtime_hours") == [11]


def test_without_requests_only_whole_shifts_are_billed():
    vehicles = vehicles_at(
        0, 0, 0, 0, start_time=["06:00", "06:00", None, None], end_time=["08:00", None] * 2
    )
    vehicles["depot_node"] = [2, None, None, None]
    result = run(vehicles, {"summary.cost_per_hour": 30}, requests_of())
    assert minutes(result) == [122, 0, 0, 0]
    assert result.summary["operating_cost"] == pytest.approx(61)


def test_a_taxi_on_call_is_billed_for_its_trip():
    result = run_rsvp(street(), requests_of((0, 0, 4), (5000, 0, 2)))
    assert (minutes(result), minutes(result, "overtime_hours")) == ([4, 2], [0, 0])
    inputs = load_inputs(result.scenario)
    assert planned_hours(inputs.scenario, inputs.demand, inputs.vehicles) is None


@pytest.mark.parametrize("policy", ["carpool", "meeting_points"])
def test_a_driver_counts_from_setting_out_to_arriving(policy):
    drivers = vehicles_at(0, 9, end_node=[5, 7], start_time=[0, 4 * HOUR])
    ride = [fleetsim.Stop(1, board=[0]), fleetsim.Stop(4, alight=[0])]
    result = simulate(
        street(),
        requests_of((0, 1, 4)),
        drivers,
        {"dispatch.policy": policy},
        dispatcher=Script({0: {0: ride}}),
    )
    assert (minutes(result), result.summary["overtime_hours"]) == ([5, 2], 0)
