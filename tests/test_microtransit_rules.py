"""Each rule of a microtransit service, worked out by hand on a street with blocks of 60 s."""

import numpy as np
import pandas as pd
import pytest

import fleetsim
from fleetsim import Decision, Stop
from tests import support
from tests.support import requests_of, vehicles_at

NAN = np.nan
LIMITS = {"service.max_wait_s": 900, "service.max_delay_s": 1500, "rebalance.policy": "none"}


class Appending:
    """A user's dispatcher, which knows nothing of breaks: it adds a rider if the check allows."""

    def dispatch(self, batch):
        plans = {}
        for request in batch.unassigned:
            made = batch.requests[request]
            ride = [
                Stop(made["origin"], board=[request], not_before_s=made["time_s"]),
                Stop(made["destination"], alight=[request]),
            ]
            for vehicle in range(len(batch.vehicles)):
                plan = [*plans.get(vehicle, batch.plan(vehicle)), *ride]
                if batch.check(vehicle, plan):
                    plans[vehicle] = plan
                    break
        return Decision(plans)


@pytest.fixture(params=["rtv", "insertion", "own"])
def run(request):
    def simulate(requests, vehicles, **settings):
        own = {"dispatcher": Appending()} if request.param == "own" else {}
        given = {key.replace("__", "."): value for key, value in settings.items()}
        given |= {} if own else {"dispatch.policy": request.param}
        return support.simulate(support.street(), requests, vehicles, LIMITS | given, **own)

    return simulate


def cells(table, *columns):
    return [[None if pd.isna(cell) else cell for cell in row] for row in table[[*columns]].values]


def test_a_wheelchair_goes_by_the_vehicle_with_a_space_and_takes_longer(run):
    vehicles = vehicles_at(1, 4, wheelchair_spaces=[0, 1])
    requests = requests_of((0, 1, 3), wheelchairs=1)
    result = run(requests, vehicles, service__dwell_s=10, service__wheelchair_dwell_s=100)
    assert cells(result.legs, "vehicle_id", "start_s", "end_s") == [[1, 180, 180 + 110 + 120]]


def test_a_wheelchair_takes_a_space_and_leaves_the_seats(run):
    requests = requests_of((0, 0, 2), (0, 0, 2), party_size=[3, 1], wheelchairs=1)
    result = run(
        requests, vehicles_at(0, capacity=2, wheelchair_spaces=1), service__wheelchair_dwell_s=0
    )
    assert sorted(result.requests.pickup_time_s) == [0, 240]
    assert result.moves.passengers.max() == 3


def test_hopeless_requests_are_rejected_with_their_reason(run):
    requests = requests_of(
        *[(0, 0, 5)] * 6,
        party_size=[2, 4, 1, 1, 1, 1],
        wheelchairs=[2, 1, 0, 0, 0, 0],
        arrive_by=[NAN, NAN, 309, NAN, NAN, 310],
        max_ride_s=[NAN, NAN, NAN, 309, 310, NAN],
        arrive_after=[NAN, NAN, NAN, NAN, 1211, NAN],
    )
    result = run(requests, vehicles_at(0, capacity=2, wheelchair_spaces=1), service__dwell_s=10)
    assert result.requests.reject_reason.fillna("").tolist() == [
        *("no_wheelchair_space", "party_too_large"),
        *["cannot_arrive_in_time"] * 3,
        "",
    ]


@pytest.mark.parametrize(("arrive_by", "status"), [(360, "served"), (359, "rejected")])
def test_a_rider_arrives_by_their_time_or_not_at_all(run, arrive_by, status):
    result = run(requests_of((0, 2, 6), arrive_by=arrive_by), vehicles_at(0))
    assert result.requests.status.tolist() == [status]


def test_a_rider_who_names_only_an_arrival_has_no_wait(run):
    requests = requests_of((NAN, 2, 6), arrive_by=3600, booking_time=0)
    (rider,) = run(requests, vehicles_at(0)).requests.itertuples()
    assert 3600 - 1500 <= rider.arrival_time_s <= 3600
    assert rider.ride_s == 240
    assert np.isnan(rider.wait_s)


def test_a_rider_arrives_no_sooner_than_they_may(run):
    result = run(requests_of((0, 1, 3), arrive_after=800), vehicles_at(0))
    assert result.requests.arrival_time_s.tolist() == [800]


def test_a_fixed_break_holds_a_rider_until_it_is_over(run):
    vehicles = vehicles_at(0, break_start=600, break_end=1200)
    result = run(requests_of((0, 0, 2), (570, 3, 5)), vehicles)
    assert result.requests.pickup_time_s[1] in (1200, 1260)  # by where the break is taken
    assert cells(result.shifts, "break_from_s", "break_until_s") == [[600, 1200]]
    resting = result.windows.time_s[result.windows.vehicles_on_break == 1]
    assert (resting.min(), resting.max()) == (600, 1170)


def test_a_break_waits_until_the_vehicle_is_empty(run):
    vehicles = vehicles_at(0, break_start=600, break_end=1500, break_s=300)
    result = run(requests_of((540, 0, 5)), vehicles)
    assert cells(result.shifts, "break_from_s", "break_until_s", "break_node") == [[840, 1140, 5]]


def test_idle_vehicles_take_their_breaks_in_turn_though_no_rider_is_about(run):
    vehicles = vehicles_at(0, 0, 0, break_start=3600, break_end=7200, break_s=1800)
    for time_s in (0, 9000):
        result = run(requests_of((time_s, 0, 1)), vehicles)
        assert result.shifts.break_from_s.tolist() == [3600, 5400, 3600]


@pytest.mark.parametrize(("return_by", "status"), [(1260, "served"), (1259, "rejected")])
def test_a_rider_is_taken_only_if_the_vehicle_is_back_in_time(run, return_by, status):
    vehicles = vehicles_at(0, end_time=1000, depot_node=0, return_by=return_by)
    result = run(requests_of((900, 0, 3)), vehicles)
    assert result.requests.status.tolist() == [status]
    assert result.shifts.returned_s.tolist() == [1260 if status == "served" else 1000]


@pytest.mark.parametrize(("return_by", "left_s"), [(2000, 1700), (2100, 1800), (2600, 2000)])
def test_a_vehicle_leaves_for_the_depot_at_its_end_or_sooner_if_it_must(run, return_by, left_s):
    vehicles = vehicles_at(0, end_time=2000, depot_node=0, return_by=return_by)
    result = run(requests_of((0, 0, 5)), vehicles)
    assert cells(result.moves, "purpose", "start_s", "end_s")[-1] == ["depot", left_s, left_s + 300]
    assert result.summary["vehicle_hours"] * 3600 == pytest.approx(left_s + 300)


def test_a_further_shift_is_the_same_vehicle(run):
    vehicles = vehicles_at(0, 0, start_time=[0, 3000], end_time=[1000, 4000]).assign(vehicle_id="a")
    result = run(requests_of((0, 1, 4), (1500, 1, 2), (3000, 2, 3)), vehicles)
    assert result.requests.status.tolist() == ["served", "rejected", "served"]
    assert cells(result.moves, "move", "from_node", "to_node", "start_s") == [
        *([0, 0, 1, 0], [1, 1, 4, 60], [2, 4, 0, 1000], [3, 0, 2, 3000], [4, 2, 3, 3120]),
    ]
    assert cells(result.vehicles, "vehicle_id", "distance_m") == [["a", 5500]]
    assert result.summary["vehicles"] == 1
    assert result.summary["vehicle_hours"] * 3600 == pytest.approx(1240 + 1000)


def test_a_cancellation_turns_the_vehicle_at_its_instant(run):
    result = run(requests_of((0, 5, 9), cancel_time=125), vehicles_at(0))
    assert result.requests.status.tolist() == ["cancelled"]
    assert cells(result.moves, "to_node", "end_s") == [[3, 180]]


@pytest.mark.parametrize(
    ("cancel_s", "status"), [(0, "cancelled"), (119, "cancelled"), (120, "served")]
)
def test_a_cancellation_counts_until_the_pickup(run, cancel_s, status):
    result = run(requests_of((0, 2, 9), cancel_time=cancel_s), vehicles_at(0))
    assert result.requests.status.tolist() == [status]


def test_a_vehicle_waits_for_a_no_show_and_others_are_late_for_it(run):
    requests = requests_of((0, 1, 2), (0, 3, 4), no_show=[True, False], max_wait_s=200)
    result = run(requests, vehicles_at(0), service__no_show_wait_s=100)
    assert cells(result.requests, "status", "no_show_time_s", "pickup_time_s", "late_s") == [
        ["no_show", 60, None, None],
        ["served", None, 280, 80],
    ]
    assert result.summary["on_time_rate"] == 0


def test_a_no_show_can_hold_up_the_break_the_return_and_the_next_shift(run):
    vehicles = vehicles_at(0, 0, start_time=[0, 420], end_time=[420, 2000]).assign(vehicle_id=7)
    vehicles = vehicles.assign(break_start=[120, NAN], break_end=[300, NAN])
    requests = requests_of((0, 1, 2), (420, 0, 1), no_show=[True, False])
    result = run(requests, vehicles, service__no_show_wait_s=300)
    assert cells(result.shifts, "break_from_s", "returned_s")[0] == [360, 600]
    assert result.requests.pickup_time_s[1] == 600


@pytest.mark.parametrize("policy", ["rtv", "insertion"])
@pytest.mark.parametrize(("give_up_s", "reason"), [(300, None), (299, "gave_up")])
def test_a_rider_gives_up_without_an_answer(policy, give_up_s, reason):
    settings = LIMITS | {"dispatch.policy": policy, "service.give_up_s": give_up_s}
    vehicles = vehicles_at(0, start_time=300)
    result = support.simulate(support.street(), requests_of((0, 1, 2)), vehicles, settings)
    assert cells(result.requests, "reject_reason") == [[reason]]


def stepping(requests, vehicles, out=None, **options):
    scenario = fleetsim.Scenario.from_settings(LIMITS)
    tables = {"network": support.street(), "requests": requests, "vehicles": vehicles}
    return fleetsim.Simulation(scenario, out, **tables, **options)


def test_a_dispatcher_is_not_shown_who_will_back_out():
    with stepping(requests_of((0, 5, 9), cancel_time=100, no_show=True), vehicles_at(0)) as run:
        shown = [*run.batch.requests.dtype.names, *run.batch.fleet.plans.dtype.names]
        assert not [name for name in shown if "cancel" in name or "no_show" in name]


@pytest.mark.parametrize(
    ("columns", "rule"),
    [
        ({"break_start": 100, "break_end": 1100}, "break"),
        ({"end_time": 500, "depot_node": 0, "return_by": 500}, "return_by"),
    ],
)
def test_a_plan_that_leaves_no_time_for_the_shifts_own_stops_is_refused(columns, rule):
    with stepping(requests_of((0, 1, 5)), vehicles_at(0, **columns)) as run:
        assert run.batch.idle.tolist() == [0]
        assert run.batch.plan(0) == []
        with pytest.raises(fleetsim.PlanError, match=rule):
            run.step(Decision({0: [Stop(1, board=[0]), Stop(5, alight=[0])]}))


@pytest.mark.parametrize(("node", "driven_to"), [(4, [4, 0]), (5, [])])
def test_a_destination_gives_way_to_the_return(node, driven_to):
    vehicles = vehicles_at(0, end_time=500, depot_node=0, return_by=500)
    with stepping(requests_of((0, 9, 8), max_wait_s=300), vehicles) as run:
        assert bool(run.batch.check(0, [Stop(node, gives_way=True)])) == bool(driven_to)
        run.step(Decision(), destinations={0: node})
        assert run.result().moves.to_node.tolist() == driven_to


def test_a_run_resumes_in_the_middle_of_a_break_and_of_a_wait_for_a_no_show(tmp_path):
    vehicles = vehicles_at(0, 9, 9, start_time=[0, 0, 1500], end_time=[2000, 1400, 3000])
    vehicles = vehicles.assign(vehicle_id=[0, 1, 1], break_start=[300, NAN, NAN])
    vehicles = vehicles.assign(break_end=[900, NAN, NAN])
    requests = requests_of((0, 1, 2), (480, 8, 6), (510, 3, 1), (1500, 9, 7), no_show=[0, 1, 0, 0])
    with stepping(requests, vehicles) as run:
        unbroken = run.result()
    with stepping(requests, vehicles, tmp_path) as run:
        while run.time_s < 600:
            run.step()
        run.checkpoint()
    with stepping(requests, vehicles, tmp_path, resume=True) as run:
        assert (run.time_s, run.batch.idle.tolist()) == (600, [])
        support.assert_same_tables(run.result(), unbroken)
    assert cells(unbroken.shifts, "break_from_s", "break_until_s")[0] == [300, 900]
    assert unbroken.requests.no_show_time_s[1] == 540
    with pytest.raises(fleetsim.InputError, match="other settings or inputs"):
        stepping(requests.assign(no_show=[1, 0, 0, 0]), vehicles, tmp_path, resume=True)


@pytest.mark.parametrize("speed", [0.5, 2])
def test_a_vehicle_leaves_for_the_depot_at_its_end_whatever_becomes_of_traffic(run, speed):
    vehicles = vehicles_at(0, end_time=5000, depot_node=0, return_by=6000)
    factors = [1] + [speed] * 23
    result = run(requests_of((0, 0, 5)), vehicles, network__hourly_speed_factors=factors)
    assert cells(result.moves, "start_s", "end_s")[-1] == [5000, 5000 + 300 / speed]


@pytest.mark.parametrize(("start_s", "status"), [(270, "served"), (269, "rejected")])
def test_a_rider_is_out_at_the_depot_before_the_next_shift_starts(run, start_s, status):
    vehicles = vehicles_at(0, 0, start_time=[0, start_s], end_time=[200, 900]).assign(vehicle_id=1)
    requests = requests_of((0, 1, 0), max_wait_s=100)
    assert run(requests, vehicles, service__dwell_s=75).requests.status.tolist() == [status]


def test_the_wait_for_a_no_show_is_billed(run):
    result = run(requests_of((0, 1, 2), no_show=True), vehicles_at(0, end_time=100))
    assert result.summary["overtime_hours"] * 3600 == pytest.approx(60 + 120 - 100)


def test_a_rider_who_is_seen_between_windows_gives_up_before_the_next():
    settings = {"dispatch.policy": "insertion", "dispatch.immediate": True, "service.give_up_s": 10}
    requests, vehicles = requests_of((5, 1, 2)), vehicles_at(0, start_time=30)
    result = support.simulate(support.street(), requests, vehicles, LIMITS | settings)
    assert result.requests.reject_reason.tolist() == ["gave_up"]


@pytest.mark.parametrize("start_node", [0, 2])
def test_a_break_that_ends_with_the_shift_is_taken_at_the_depot(run, start_node):
    times = {"break_start": 3000, "break_end": 3600, "return_by": 3600}
    vehicles = vehicles_at(start_node, depot_node=0, **times)
    if start_node:
        vehicles["return_by"] += 120
    result = run(requests_of((600, 2, 7)), vehicles)
    assert result.requests.status.tolist() == ["served"]
    assert cells(result.moves, "purpose", "start_s", "to_node")[-1] == ["depot", 3000 - 420, 0]
    assert cells(result.shifts, "break_from_s", "break_node") == [[3000, 0]]
