"""Transfers that would leave drivers waiting for each other are refused."""

import pytest

from fleetsim.dispatch.carpool.roads import build_roads
from fleetsim.dispatch.carpool.schedule import add_stop
from fleetsim.dispatch.carpool.timing import confirm, leads_to, new_stamp
from fleetsim.dispatch.carpool.window import build_schedule, plans_of
from fleetsim.fleet.stops import ALIGHT, BOARD, HAND_OVER, TAKE_OVER
from fleetsim.scenario.dispatch.carpool import CarpoolSettings
from tests.dispatch.carpool.cases import first_batch
from tests.support import street


@pytest.fixture
def ring():
    """Driver 0 hands rider 0 to driver 1, who then hands rider 1 to driver 2."""
    batch = first_batch(street(), [(0, 9)] * 3, [(1, 8)] * 3)
    schedule = build_schedule(batch, batch.open, CarpoolSettings(), build_roads(batch.network)[0])
    for rider in (1, 0):
        relay(
            schedule, rider, schedule.drivers["start"][rider], schedule.drivers["start"][rider + 1]
        )
        assert confirm(schedule)
    return schedule, batch.open


def relay(schedule, rider, giver_edge, taker_edge):
    journey_head = schedule.riders["journey_head"][rider]
    for action, node, edge in (
        (ALIGHT, 8, taker_edge),
        (TAKE_OVER, 4, taker_edge),
        (HAND_OVER, 4, giver_edge),
        (BOARD, 1, giver_edge),
    ):
        add_stop(schedule, rider, action, node, edge, journey_head)


def last_edge(schedule, driver):
    return schedule.stops["previous"][schedule.drivers["start"][driver] + 1]


def test_a_three_vehicle_cycle_is_refused_and_leaves_the_plans_as_they_were(ring):
    schedule, on_road = ring
    before = plans_of(schedule, on_road).stops
    relay(schedule, 2, last_edge(schedule, 2), schedule.drivers["start"][0])
    assert not confirm(schedule)
    assert plans_of(schedule, on_road).stops.tolist() == before.tolist()


def test_the_same_three_transfers_hold_if_the_last_is_taken_after_the_first_is_given(ring):
    schedule, _ = ring
    relay(schedule, 2, last_edge(schedule, 2), last_edge(schedule, 0))
    assert confirm(schedule)


def test_the_graph_search_sees_who_waits_for_whom(ring):
    schedule, _ = ring
    for first, last, expected in ((0, 2, True), (2, 0, False)):
        schedule.stops["stamp"][last_edge(schedule, last)] = stamp = new_stamp(schedule)
        assert leads_to(schedule, schedule.drivers["start"][first], stamp, 1e9) == expected
