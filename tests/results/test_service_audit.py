"""Each rule about shifts, wheelchairs, arrivals and backing out catches a planted violation."""

import copy

import numpy as np
import pandas as pd
import pytest

from fleetsim import Stop
from tests.results import test_audit
from tests.results.runs import run_of
from tests.support import Script, requests_of, simulate, street, vehicles_at


def cells(table, where, **values):
    """Return a function that sets some cells, in the rows that match the query `where`."""

    def plant(run):
        rows = getattr(run, table).copy()
        is_chosen = rows.eval(where).fillna(False).astype(bool)
        assert is_chosen.any()
        for column, value in values.items():
            rows.loc[is_chosen, column] = value
        setattr(run, table, rows)

    return plant


def request(number, **values):
    return cells("requests", f"request_id == {number}", **values)


def shift(number, **values):
    return cells("shifts", f"shift == {number}", **values)


def without(table, where):
    def plant(run):
        rows = getattr(run, table)
        setattr(run, table, rows[~rows.eval(where)].reset_index(drop=True))

    return plant


def service(**values):
    def plant(run):
        run.scenario = run.scenario.with_settings({"service": values})

    return plant


def rest(from_s, node):
    return shift(0, break_from_s=from_s, break_until_s=from_s + 200, break_node=node)


PLANTED = {
    "shifts name only things that exist": [shift(0, break_node=99), shift(1, vehicle_id="bus")],
    "each vehicle's shifts are numbered from 0": [shift(1, shift=2), shift(1, shift=0)],
    "a shift has room for its break, and starts where and after the one before ends": [
        shift(1, start_node=3),
        shift(0, return_by_s=3001),
        shift(0, return_by_s=1999),
        shift(0, break_s=401),
    ],
    "a vehicle starts with its first shift and ends with its last": [
        shift(1, end_time_s=3900),
        without("shifts", "shift == 1"),
    ],
    "each break that is due in the time span is taken": [rest(np.nan, pd.NA)],
    "a break lasts break_s, within its time window": [
        shift(0, break_until_s=1199),
        rest(999, 7),
        rest(1201, 7),
    ],
    "a vehicle stands still during its break": [rest(1000, 6), rest(1301, 7)],
    "a vehicle is empty during its break, and nobody is getting out or awaited": [
        rest(100, 1),
        rest(215, 3),
        rest(500, 4),
    ],
    "a vehicle is back at its depot by return_by": [
        shift(0, returned_s=2101),
        shift(0, returned_s=2099),
        shift(0, returned_s=np.nan),
        shift(0, depot_node=1),
    ],
    "a vehicle neither drives nor carries anybody between its shifts": [
        shift(1, start_time_s=3001),
    ],
    "a vehicle leaves for its depot before its end only if it must": [shift(0, return_by_s=2101)],
    "a vehicle picks nobody up after its shift": [shift(0, end_time_s=59)],
    "each shift's hours follow from its times and its own work": [shift(0, overtime_hours=0)],
    "each window's vehicles_on_break matches the shifts": [
        cells("windows", "time_s == 1020", vehicles_on_break=0, vehicles_idle=1),
    ],
    "each window counts every vehicle in service once": [
        cells("windows", "time_s == 2400", vehicles_idle=1),
        cells("windows", "time_s == 3000", vehicles_idle=1),
    ],
    "no vehicle carries more wheelchairs than it has spaces": [request(0, wheelchairs=2)],
    "no vehicle carries more riders than it has seats": [request(0, party_size=4)],
    "a vehicle stands for the dwell of its stop and its riders": [service(wheelchair_dwell_s=21)],
    "nobody arrives later than arrive_by": [request(0, arrive_by_s=209)],
    "nobody arrives sooner than arrive_after": [request(2, arrive_after_s=951)],
    "nobody rides longer than max_ride_s": [request(0, max_ride_s=149)],
    "each request's wait_s is right": [request(0, has_pickup_time=False)],
    "a reason about seats or limits is given where it is true, and only there": [
        request(6, wheelchairs=1),
        request(6, reject_reason="party_too_large"),
        request(7, arrive_by_s=3491),
        request(7, reject_reason="no_vehicle_in_reach"),
        request(4, reject_reason="no_vehicle_in_reach"),
        service(give_up_s=501),
    ],
    "nobody is given a vehicle after giving up": [request(3, assigned_time_s=1830)],
    "nobody who was promised a pickup is rejected": [
        request(3, status="rejected", reject_reason="fully_booked"),
    ],
    "a cancellation takes effect unless the rider is picked up or rejected by then": [
        request(0, cancel_time_s=59),
        request(1, cancel_time_s=659),
        request(4, cancel_time_s=2400),
        request(3, cancel_time_s=np.nan),
        request(3, cancel_time_s=2101),
    ],
    "only those who do not come are no-shows, and none of them rides": [
        request(0, no_show=True),
        request(1, no_show=False),
        request(1, no_show_node=pd.NA),
    ],
    "a vehicle waits no_show_wait_s for a rider who does not come": [
        service(no_show_wait_s=101),
        request(1, no_show_time_s=659),
        request(1, no_show_node=5),
    ],
    "a no-show was awaited where and when they could have been picked up": [
        request(1, origin_node=3),
        request(1, max_wait_s=59),
    ],
    "nobody waits longer than max_wait_s": [without("retimings", "cause == 'no_show'")],
    "a planned stop slips only by the wait for a no-show, or by its shift's late start": [
        cells("retimings", "action == 'board'", retimed_s=901),
        cells("retimings", "stop >= 0", time_s=661),
        cells("retimings", "stop >= 0", cause="late_start"),
    ],
    "each retimed plan starts where its vehicle is, and goes on from stop to stop": [
        cells("retimings", "stop == 0", from_node=5),
    ],
    "each plan kept its break and its return in time until it got new times": [
        cells("retimings", "action == 'break'", planned_s=1401, retimed_s=1401),
        cells("retimings", "action == 'return'", planned_s=2101, retimed_s=2101),
    ],
}
PLANTED_UNDER_PLANNED = {
    "each request gets a yes or a no when it is made": [
        request(0, assigned_time_s=30),
        request(0, booking_time_s=0, request_time_s=0, seen_time_s=30, assigned_time_s=30),
        request(4, reject_reason="not_chosen"),
    ],
    "no request is left open without a vehicle": [
        cells("windows", "time_s == 2430", open_requests=1),
    ],
}
CASES = [
    pytest.param(name, plant, rule, id=rule)
    for name, planted in (
        ("microtransit", PLANTED),
        ("microtransit, planned", PLANTED_UNDER_PLANNED),
    )
    for rule, plants in planted.items()
    for plant in plants
]


@pytest.mark.parametrize(("name", "plant", "rule"), CASES)
def test_a_planted_violation_is_caught(name, plant, rule):
    run = copy.copy(run_of(name))
    plant(run)
    assert rule in [check.rule for check in run.audit().failures]


def test_every_rule_has_a_planted_violation():
    planted = {*PLANTED, *PLANTED_UNDER_PLANNED, *(rule for _, rule in test_audit.PLANTED)}
    for name in ("microtransit", "microtransit, planned"):
        assert {check.rule for check in run_of(name).audit().checks} <= planted


def test_the_audit_says_that_a_no_show_made_a_rider_late():
    assert "Traffic or no-shows made 1 rider late" in repr(run_of("microtransit").audit())


@pytest.mark.parametrize(("absent", "arrivals_s"), [(0, [np.nan, 240]), (1, [480, np.nan])])
def test_a_no_show_may_hold_up_a_change_of_vehicle(absent, arrivals_s):
    requests = requests_of((0, 0, 6), (0, 1, 2), no_show=[absent == 0, absent == 1])
    first = [Stop(0, board=[0]), Stop(1, board=[1]), Stop(2, alight=[1]), Stop(3, hand_over=[0])]
    second = [Stop(3, take_over=[0], not_before_s=180), Stop(6, alight=[0])]
    settings, script = {"rebalance.policy": "none"}, Script({0: {0: first, 1: second}})
    result = simulate(street(), requests, vehicles_at(0, 5), settings, dispatcher=script)
    np.testing.assert_array_equal(result.requests.arrival_time_s, arrivals_s)
