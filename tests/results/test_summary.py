"""The planner's metrics, worked out by hand on one street of 60 s and 500 m a block."""

import pytest

from fleetsim.results.describe import summary_lines
from tests.support import requests_of, simulate, street, vehicles_at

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
        ("", "2: No vehicle could serve it within the limits"),
        ("", "1: The party is larger than any vehicle"),
        ("Skipped rows", "1: The trip starts and ends at the same place"),
    ]
