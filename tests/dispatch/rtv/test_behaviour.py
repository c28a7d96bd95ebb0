"""Cases on one street, a minute a block, worked out by hand."""

import math
from collections import namedtuple

import numba
import numpy as np
import pytest

from fleetsim.dispatch.pooling import window
from fleetsim.dispatch.pooling.offers import OFFER
from fleetsim.dispatch.rtv import dispatcher, links
from tests.support import NO_WORK_LIMITS, requests_of, simulate, street, vehicles_at

STAY = {"rebalance.policy": "none"}
Asked = namedtuple("Asked", ["stops", "roles", "requests"])
rank_s = numba.njit(lambda asked, offer: links._rank_s(asked, offer))


def test_a_request_waits_for_the_window_and_then_for_the_drive():
    result = simulate(street(), requests_of((10, 2, 5)), vehicles_at(0))
    row = result.requests.iloc[0]
    assert (row.pickup_time_s, row.arrival_time_s, row.direct_time_s) == (150, 330, 180)
    assert (row.wait_s, row.delay_s, row.in_vehicle_delay_s) == (140, 140, 0)
    assert result.moves[["from_node", "to_node", "passengers", "purpose"]].values.tolist() == [
        [0, 2, 0, "pickup"],
        [2, 5, 1, "carry"],
    ]


def test_a_request_made_at_the_instant_of_a_window_is_in_it():
    result = simulate(street(), requests_of((0.3, 8, 9), (30, 0, 1)), vehicles_at(0, 8))
    assert result.requests.pickup_time_s.tolist() == [30, 30]


def test_a_limit_that_is_met_exactly_is_kept():
    requests = requests_of((0, 2, 3), (0, 7, 6), max_wait_s=[120, 119.99])
    result = simulate(street(), requests, vehicles_at(0, 9), STAY)
    assert result.requests.status.tolist() == ["served", "rejected"]


def test_a_vehicle_turns_only_at_the_next_node():
    requests = requests_of((0, 0, 1), (30, 0, 1))
    result = simulate(street(block_s=100), requests, vehicles_at(0))
    assert result.requests.pickup_time_s.tolist() == [0, 200]


def test_riders_at_one_node_share_a_stop_and_alight_before_others_board():
    requests = requests_of((0, 0, 2), (0, 0, 2), (0, 2, 3), (0, 2, 3))
    result = simulate(street(), requests, vehicles_at(0, capacity=2), {"service.dwell_s": 20})
    assert result.requests.pickup_time_s.tolist() == [0, 0, 140, 140]
    assert result.requests.arrival_time_s.tolist() == [140, 140, 220, 220]


def test_a_party_gets_the_vehicle_that_fits_it_though_another_is_nearer():
    requests = requests_of((0, 0, 3), party_size=[5])
    result = simulate(street(), requests, vehicles_at(0, 2, capacity=[4, 6]))
    assert result.legs.vehicle_id.tolist() == [1]


def test_a_detour_is_refused_if_it_breaks_the_own_limit_of_a_rider_on_board():
    for limit_s, status in ((120, "served"), (119, "rejected")):
        requests = requests_of((0, 1, 9), (60, 1, 3), max_delay_s=[limit_s, 600])
        assert simulate(street(), requests, vehicles_at(1), STAY).requests.status[1] == status


def test_a_rider_is_rematched_to_a_vehicle_that_comes_sooner():
    # Vehicle 1 is taken at first, for a ride that ends beside rider 0.
    requests = requests_of((0, 5, 6), (0, 6, 9), (30, 1, 0), max_wait_s=[300, 0, 60])
    result = simulate(street(), requests, vehicles_at(0, 6, capacity=1), STAY)
    assert result.requests.promised_pickup_s[0] == 300
    assert result.requests.status.tolist() == ["served", "served", "rejected"]

    requests = requests_of((0, 4, 5), (30, 1, 0))
    result = simulate(street(), requests, vehicles_at(0, 3, start_time=[0, 30]), STAY)
    assert result.requests.promised_pickup_s[0] == 240
    assert result.requests.pickup_time_s[0] == 90
    assert result.legs.vehicle_id.tolist() == [1, 0]


def test_one_promise_outweighs_two_new_riders():
    requests = requests_of((0, 7, 9), (30, 3, 0), (30, 3, 0), max_wait_s=[300, 150, 150])
    result = simulate(street(), requests, vehicles_at(3), STAY)
    assert result.requests.status.tolist() == ["served", "rejected", "rejected"]


def test_a_one_seater_may_be_given_two_requests_in_one_window():
    result = simulate(street(), requests_of((0, 0, 1), (0, 1, 2)), vehicles_at(0, capacity=1))
    assert result.requests.assigned_time_s.tolist() == [0, 0]
    assert not result.requests.shared.any()


def test_each_rejection_has_its_reason():
    requests = requests_of(
        (0, 0, 9),
        (0, 0, 8),
        (0, 9, 0),
        (0, 0, 1),
        (5, 0, 1),
        party_size=[1, 1, 1, 2, 1],
        max_wait_s=[60, 60, 60, 60, 10],
        max_delay_s=[600, 600, 600, 600, 600],
    )
    result = simulate(street(), requests, vehicles_at(0, capacity=1), STAY)
    assert result.summary["reject_reasons"] == {
        "limit_ends_before_dispatch": 1,
        "no_vehicle_in_reach": 1,
        "not_chosen": 1,
        "party_too_large": 1,
    }


def test_without_limits_on_time_everyone_is_served_in_the_end():
    requests = requests_of(*[(0, 9, 0)] * 6)
    limits = {"service.max_wait_s": math.inf, "service.max_delay_s": math.inf}
    assert simulate(street(), requests, vehicles_at(0, capacity=1), limits).summary["served"] == 6


def test_a_run_ends_though_a_request_without_limits_is_never_worth_serving():
    settings = {
        "service.max_wait_s": math.inf,
        "service.max_delay_s": math.inf,
        "dispatch.reject_penalty_s": 1,
        **STAY,
    }
    result = simulate(street(), requests_of((0, 9, 0)), vehicles_at(0), settings)
    assert result.summary["reject_reasons"] == {"not_chosen": 1}


def test_above_the_exhaustive_limit_riders_on_board_keep_their_order():
    # With rider 2 going east too, it pays to take rider 1 east before rider 0 west.
    requests = requests_of((0, 10, 8), (0, 10, 13), (0, 10, 14), max_wait_s=0)
    limits = {**NO_WORK_LIMITS, "service.max_delay_s": 2000}
    exhaustive = simulate(street(20), requests, vehicles_at(10), limits)
    kept = simulate(
        street(20), requests, vehicles_at(10), {**limits, "dispatch.max_exhaustive_riders": 2}
    )
    assert exhaustive.windows.objective[0] == 480
    assert kept.windows.objective[0] >= 480
    assert kept.summary["served"] == 3


@pytest.mark.parametrize(("limit", "served"), [(1, 1), (2, 2), (30, 3)])
def test_a_request_is_linked_to_its_cheapest_vehicles_only(limit, served):
    requests = requests_of((0, 0, 9), (0, 0, 9), (0, 1, 9))
    settings = {"dispatch.max_vehicles_per_request": limit}
    result = simulate(street(), requests, vehicles_at(3, 1, 2, capacity=1), settings)
    assert result.windows.assigned[0] == served


def test_a_crowd_at_one_corner_is_linked_to_more_vehicles_than_one_request_is():
    requests, vehicles = requests_of(*[(0, 0, 9)] * 40), vehicles_at(*[1] * 20, capacity=2)
    result = simulate(street(), requests, vehicles, {"dispatch.max_vehicles_per_request": 2})
    assert result.windows.assigned[0] == 40


def test_a_crowd_shares_the_one_vehicle_that_is_in_reach():
    requests, vehicles = requests_of(*[(0, 0, 9)] * 12), vehicles_at(1, *[9] * 20)
    settings = {**STAY, "dispatch.max_vehicles_per_request": 1}
    assert simulate(street(), requests, vehicles, settings).summary["reject_reasons"] == {
        "not_chosen": 8
    }


@pytest.mark.parametrize(("request_index", "scatter"), [(2, 331), (3, 967), (5, 601)])
def test_the_scatter_of_ranks_is_the_same_compiled_or_not(request_index, scatter):
    stops, offers = np.zeros(1, window.STOP), np.zeros(1, OFFER)
    stops["request"], offers["vehicle"] = request_index, 7
    asked = Asked(stops, np.zeros(1, window.ROLE), np.zeros(1, window.OPEN_REQUEST))
    with np.errstate(over="ignore"):
        assert links._rank_s(asked, offers[0]) == rank_s(asked, offers[0]) == scatter / 1009


def test_with_no_trips_allowed_a_vehicle_still_gains_a_rider_each_window():
    requests = requests_of(*[(0, 4, 9)] * 3)
    result = simulate(street(), requests, vehicles_at(0), {"dispatch.max_trips_per_vehicle": 0})
    assert result.windows.assigned[:3].tolist() == [1, 2, 3]


def test_the_anytime_mode_keeps_every_promise_when_time_runs_out_at_once():
    requests = requests_of(*[(10 * n, n % 5, 9 - n % 3) for n in range(20)])
    result = simulate(street(), requests, vehicles_at(0, 4), {"dispatch.time_limit_s": 1e-9})
    assert result.summary["served"] > 4
    assert np.isnan(result.windows.bound[0])


def test_the_greedy_solver_prefers_a_larger_trip_to_a_cheaper_pair_of_trips():
    requests, vehicles = requests_of((0, 0, 9), (0, 3, 9)), vehicles_at(0, 3)
    assert simulate(street(), requests, vehicles).windows.objective[0] == 0
    greedy = simulate(street(), requests, vehicles, {"dispatch.solver": "greedy"})
    assert greedy.windows.objective[0] == 180


@pytest.mark.parametrize(
    ("many", "booked", "trips"), [(8, 8, 40), (4, 8, 20), (1, 8, 7), (1, 0, 40), (np.inf, 8, 40)]
)
def test_many_waiting_bookings_narrow_the_search_in_proportion(monkeypatch, many, booked, trips):
    limits, grow = [], dispatcher.grow_trips
    monkeypatch.setattr(
        dispatcher, "grow_trips", lambda *given: limits.append(given[4]) or grow(*given)
    )
    times_s = [600] * booked + [0] * (8 - booked)
    requests = requests_of(*[(time_s, 2, 5) for time_s in times_s], booking_time=0)
    settings = {"dispatch.many_bookings": many, "dispatch.max_trips_per_vehicle": 40}
    result = simulate(street(), requests, vehicles_at(0, 1), settings)
    assert limits[0].max_trips == trips
    assert result.summary["service_rate"] == 1
