"""The planner's metrics, worked out by hand on one street of 60 s and 500 m a block."""

import pytest

from fleetsim.cli.overview import overview
from fleetsim.engine.inputs import load_inputs
from fleetsim.results.describe import summary_lines
from tests.results.runs import run_of
from tests.support import network_of, requests_of, simulate, street, vehicles_at

STILL = {"dispatch.policy": "insertion", "rebalance.policy": "none"}


def two_rides(settings=None):
    """Two blocks to the first pickup at 120 s, one empty between the rides, and six home."""
    requests = requests_of((0, 2, 3), (600, 4, 6), party_size=[1, 3])
    vehicles = vehicles_at(0, start_time=0, end_time=1440, depot_node=0)
    return simulate(street(), requests, vehicles, STILL | (settings or {})).summary


def test_revenue_service_runs_from_the_first_pickup_to_the_last_drop_off():
    summary = two_rides()
    assert (summary["revenue_km"], summary["deadhead_km"]) == (2, 4)
    assert summary["empty_vehicle_km"] == 4.5
    assert summary["revenue_hours"] * 3600 == pytest.approx(780 - 120)
    assert summary["deadhead_hours"] * 3600 == pytest.approx(120 + 360)


def test_a_ride_is_a_request_whatever_its_party():
    summary = two_rides({"summary": {"cost_per_hour": 40, "cost_per_km": 1}})
    assert (summary["vehicle_hours"], summary["served_passengers"]) == (0.5, 4)
    assert (summary["rides_per_vehicle_hour"], summary["cost_per_ride"]) == (4, (20 + 6) / 2)
    assert dict(summary_lines(summary))["Cost per ride"] == "13.00"


def test_the_warm_up_is_left_out_of_revenue_and_deadhead():
    summary = two_rides({"summary.warm_up_s": 300})
    assert (summary["revenue_km"], summary["deadhead_km"]) == (1.5, 3)
    assert summary["revenue_hours"] * 3600 == pytest.approx(780 - 300)
    assert summary["deadhead_hours"] * 3600 == pytest.approx(360)
    assert summary["rides_per_vehicle_hour"] == pytest.approx(3600 / 1500)


@pytest.mark.parametrize(("wait_s", "rate"), [(120, 1), (119, 0.5), (59, 0)])
def test_on_time_may_be_tightened_to_a_prompt_pickup(wait_s, rate):
    assert two_rides({"summary.on_time_wait_s": wait_s})["on_time_rate"] == rate


def test_a_rider_whom_traffic_makes_late_is_not_on_time():
    requests = requests_of((0, 0, 1), (3540, 1, 5), max_delay_s=100)
    jam = {"network.hourly_speed_factors": [1, 0.5, *[1] * 22]}
    assert simulate(street(), requests, vehicles_at(0), STILL | jam).summary["on_time_rate"] == 0.5


def test_what_is_off_has_no_metrics_and_no_lines():
    summary = two_rides()
    assert summary["cost_per_ride"] is None
    words = ("wheelchair", "ambulatory", "cancelled", "no_shows", "walk")
    assert [name for name in summary if any(word in name for word in words)] == ["mean_walk_s"]
    labels = {"Walk", "Backed out", "With a wheelchair", "Without one", "Cost per ride"}
    assert labels.isdisjoint(dict(summary_lines(summary)))


def test_with_nobody_served_the_rates_are_null():
    settings = STILL | {"summary.cost_per_hour": 30, "service.max_walk_s": 10}
    vehicles = vehicles_at(0, start_time=0, end_time=3600)
    summary = simulate(street(), requests_of((0, 9, 8)), vehicles, settings).summary
    assert (summary["rides_per_vehicle_hour"], summary["revenue_hours"]) == (0, 0)
    assert {summary[name] for name in ("cost_per_ride", "on_time_rate", "mean_walk_m")} == {None}


def test_reasons_are_shown_in_words():
    requests = requests_of((0, 9, 8), (0, 9, 7), (0, 1, 2), (0, 3, 3), party_size=[1, 1, 9, 1])
    lines = summary_lines(simulate(street(), requests, vehicles_at(0), STILL).summary)
    assert lines[-4:] == [
        ("Rejected", "3"),
        ("", "2: No vehicle could serve it within the limits (no_vehicle_in_reach)"),
        ("", "1: The party is larger than any vehicle (party_too_large)"),
        ("Skipped rows", "1: The trip starts and ends at the same place (same_node)"),
    ]


def test_those_who_back_out_count_against_no_rate():
    summary = run_of("microtransit").summary
    outcomes = ("requests", "served", "rejected", "cancelled", "no_shows", "service_rate")
    assert [summary[name] for name in outcomes] == [8, 3, 3, 1, 1, 0.5]
    assert summary["served_direct_time_share"] == pytest.approx(240 / (240 + 600))
    assert dict(summary_lines(summary))["Backed out"] == "1 cancelled, 1 did not show up"


def test_wheelchair_riders_are_set_beside_the_others():
    summary = run_of("microtransit").summary
    metrics = ("requests", "served", "service_rate", "mean_wait_s", "mean_ride_s", "on_time_rate")
    assert [summary[f"wheelchair_{name}"] for name in metrics] == [2, 1, 0.5, 60, 150, 1]
    assert [summary[f"ambulatory_{name}"] for name in metrics] == [6, 2, 0.5, 170, 70, 0.5]
    assert dict(summary_lines(summary))["With a wheelchair"] == (
        "2 asked, 50.0% served, mean wait 60 s, mean ride 150 s, 100.0% on time"
    )


def test_each_shift_has_its_own_revenue_service():
    summary = run_of("microtransit").summary
    assert summary["revenue_hours"] * 3600 == pytest.approx((950 - 60) + 70)
    assert (summary["revenue_km"], summary["deadhead_km"]) == (3 + 0.5, 4 + 1.5)


@pytest.mark.parametrize(("break_start", "revenue_s"), [(300, 660 - 200), (900, 660)])
def test_a_break_between_two_rides_is_no_revenue_service(break_start, revenue_s):
    vehicles = vehicles_at(0, break_start=break_start, break_end=break_start + 200)
    summary = simulate(street(), requests_of((0, 0, 1), (600, 1, 2)), vehicles, STILL).summary
    assert summary["revenue_hours"] * 3600 == pytest.approx(revenue_s)


def test_the_wait_for_a_no_show_is_revenue_service():
    requests = requests_of((0, 1, 2), (600, 3, 4), no_show=[False, True])
    summary = simulate(street(), requests, vehicles_at(0), STILL).summary
    assert summary["revenue_hours"] * 3600 == pytest.approx(660 + 120 - 60)


def test_a_rider_who_names_only_an_arrival_is_left_out_of_the_waits():
    requests = requests_of((0, 1, 2), (None, 3, 4), arrive_by=[None, 3000], booking_time=0)
    summary = simulate(street(), requests, vehicles_at(0), STILL).summary
    assert (summary["served"], summary["mean_wait_s"], summary["max_delay_s"]) == (2, 60, 60)


def test_walking_is_told_in_time_and_distance():
    # From node 0 a car must go round by node 3. Node 1 is a walk of 80 m and 60 s away.
    loop = [(1, 0, 10, 80), (0, 3, 200, 900), (3, 1, 200, 900), (1, 2, 100, 900), (2, 1, 100, 900)]
    settings = STILL | {"service": {"max_walk_s": 60, "walk_speed_kph": 4.8}}
    requests = requests_of((0, 0, 2), (600, 2, 1))
    summary = simulate(network_of(loop), requests, vehicles_at(1), settings).summary
    metrics = ("walking_rate", "mean_walk_s", "mean_walk_m", "p95_walk_s", "p95_walk_m")
    assert [summary[name] for name in metrics] == pytest.approx([0.5, 30, 40, 57, 76])


def test_check_counts_wheelchairs_breaks_and_those_who_back_out():
    lines = dict(overview(load_inputs(run_of("microtransit").scenario)))
    labels = ("With a wheelchair", "With an arrival time", "With a cancel time", "No-shows")
    assert [lines[label] for label in labels] == ["2", "3", "1", "1"]
    assert [lines[label] for label in ("Vehicles", "Breaks", "Returns")] == [
        "1, with 2 seats and 1 wheelchair space",
        "1, with a median length of 3.3 min",
        "1 due at a depot by a set time",
    ]
