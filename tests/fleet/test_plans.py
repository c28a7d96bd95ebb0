"""Scripted plans: transfers on the one fleet, and plans that are refused."""

import numpy as np
import pytest

import fleetsim
from fleetsim import Decision, PlanError, Stop, Walk
from tests.support import Script, requests_of, simulate, street, vehicles_at

STAY = {"rebalance.policy": "none"}
STRETCH = ["mode", "from_node", "to_node", "start_s", "end_s"]


def scripted(requests, vehicles, plans_by_time, **options):
    return simulate(street(), requests, vehicles, STAY, dispatcher=Script(plans_by_time), **options)


@pytest.mark.parametrize(("giver", "taker"), [(0, 1), (1, 0)])
def test_a_transfer_is_two_rides_and_the_taker_waits(giver, taker):
    plans = {
        giver: [Stop(0, board=[0]), Stop(3, hand_over=[0])],
        taker: [Stop(3, take_over=[0], not_before_s=180), Stop(4, alight=[0])],
    }
    starts = (0, 4) if giver == 0 else (4, 0)
    settings = {**STAY, "dispatch.window_s": 300}
    result = simulate(
        street(),
        requests_of((0, 0, 4)),
        vehicles_at(*starts),
        settings,
        dispatcher=Script({0: plans}),
    )
    assert result.legs[["vehicle_id", *STRETCH]].values.tolist() == [
        [giver, "ride", 0, 3, 0, 180],
        [taker, "ride", 3, 4, 180, 240],
    ]
    assert result.requests.transfers.tolist() == [1]


def test_a_plan_that_is_read_and_handed_back_changes_nothing():
    class Echo(Script):
        def dispatch(self, batch):
            if batch.time_s == 0:
                return super().dispatch(batch)
            return Decision({vehicle: batch.plan(vehicle) for vehicle in (0, 1)})

    plans = {
        0: [Stop(1, board=[0], not_before_s=95), Stop(3, hand_over=[0]), Stop(0)],
        1: [Stop(3, take_over=[0], not_before_s=300), Stop(4, alight=[0])],
    }
    tables = street(), requests_of((0, 1, 4)), vehicles_at(0, 4), STAY
    plain, echoed = (simulate(*tables, dispatcher=kind({0: plans})) for kind in (Script, Echo))
    assert plain.moves.equals(echoed.moves)


RIDE = [Stop(1, board=[0]), Stop(3, alight=[0])]
HAND = [Stop(1, board=[0]), Stop(2, hand_over=[0])]


@pytest.mark.parametrize(
    ("plans_by_time", "rule"),
    [
        ({0: {7: RIDE}}, "a vehicle that is in service"),
        ({0: {0: [Stop(99)]}}, "a node of the network"),
        ({0: {0: [Stop(1, not_before_s=float("nan"))]}}, "at a finite time"),
        ({0: {0: [Stop(5, board=[2]), Stop(6, alight=[2])]}}, "open or under way"),
        ({0: {0: [Stop(3, alight=[0])]}}, "must be on board"),
        ({0: {0: [Stop(1, board=[0])]}}, "must be let out"),
        ({0: {0: RIDE}, 90: {0: []}}, "must be let out"),
        ({0: {0: RIDE, 1: RIDE}}, "picked up once"),
        ({0: {0: RIDE}, 90: {1: RIDE}}, "picked up once"),
        ({0: {0: [Stop(1, board=[0, 1]), Stop(3, alight=[0, 1])]}}, "than it has seats"),
        ({0: {0: [Stop(2, board=[0]), Stop(3, alight=[0])]}}, "boards at their origin"),
        (
            {0: {0: [Stop(2, board=[0], walks={0: Walk(200, 9)}), RIDE[1]]}},
            "than they can walk there",
        ),
        (
            {0: {0: [Stop(0, board=[0], not_before_s=9, walks={0: Walk(9, 9)}), RIDE[1]]}},
            "max_walk_s",
        ),
        ({0: {0: [3]}}, "lists of Stop"),
        ({0: {0: [Stop(1, board=[0]), Stop(4, alight=[0])]}}, "alights at their destination"),
        ({0: {0: [Stop(1, board=[0], not_before_s=301), RIDE[1]]}}, "within max_wait_s"),
        ({0: {0: [RIDE[0], Stop(9), RIDE[1]]}}, "within max_delay_s"),
        ({0: {0: RIDE}, 30: {0: []}}, "never dropped"),
        ({0: {0: HAND}}, "changes vehicle"),
        ({0: {0: HAND, 1: [Stop(2, take_over=[0]), RIDE[1]]}}, "no sooner"),
        ({0: {0: HAND, 1: [Stop(4, take_over=[0], not_before_s=200), RIDE[1]]}}, "where they"),
    ],
)
def test_an_invalid_plan_is_refused_with_the_rule_that_it_breaks(plans_by_time, rule):
    requests = requests_of((0, 1, 3), (0, 1, 3), (200, 5, 6))
    with pytest.raises(PlanError, match=rule):
        scripted(requests, vehicles_at(0, 1, capacity=1), plans_by_time)


NOT_POSITIONS = [1.7, True, np.True_, float("nan"), float("inf"), "1", 2**32 + 1, 10**30, None]


def answers(vehicle=1, node=1, request=1):
    """Return a sound decision and destinations of every kind, by what each has been given."""
    ride = [Stop(1, board=[request]), Stop(3, alight=[1])]
    return {
        "vehicle of a plan": (Decision({vehicle: [Stop(2)]}), {}),
        "node of a stop": (Decision({1: [Stop(node)]}), {}),
        "rider of a stop": (Decision({1: ride}), {}),
        "rider of a walk": (Decision({1: [Stop(2, walks={request: Walk(0, 0)})]}), {}),
        "rejection": (Decision(rejections={request: "too far"}), {}),
        "request in reach": (Decision(in_reach=[0, request]), {}),
        "vehicle to send": (Decision(), {0: 2, vehicle: 2}),
        "destination": (Decision(), {0: 2, 1: node}),
    }


def two_by_two():
    scenario = fleetsim.Scenario.from_settings({"fleet.size": 2})
    return fleetsim.Simulation(
        scenario, network=street(), requests=requests_of((0, 1, 3), (0, 1, 3))
    )


@pytest.mark.parametrize("part", answers())
def test_only_a_whole_number_names_a_node_a_vehicle_or_a_request(part):
    for value in NOT_POSITIONS:
        with two_by_two() as simulation, pytest.raises(PlanError, match="a whole number from 0"):
            simulation.step(*answers(value, value, value)[part])
    outcomes = []
    for value in (1, 1.0, np.float32(1), np.uint8(1), np.array(1)[()]):
        with two_by_two() as simulation:
            simulation.step(*answers(value, value, value)[part])
            batch = simulation.batch
            outcomes.append((batch.plan(1), batch.vehicles["node"].tolist(), batch.open.tolist()))
    assert outcomes == outcomes[:1] * 5


def test_a_batch_takes_only_positions():
    with two_by_two() as simulation:
        batch = simulation.batch
        questions = [
            batch.plan,
            lambda node: batch.travel_times_s([0, node], [3]).tolist(),
            lambda node: batch.travel_times_s(0, np.array([node])).tolist(),
            lambda node: batch.walking_times_s([0], node).tolist(),
            lambda node: batch.walks_from(node, 400),
        ]
        for ask in questions:
            assert ask(1.0) == ask(1)
            for value in [*NOT_POSITIONS, -1, 10]:
                with pytest.raises(IndexError, match="position"):
                    ask(value)


def test_a_promised_rider_cannot_be_rejected():
    class Fickle:
        def dispatch(self, batch):
            return Decision({0: RIDE}, rejections={0: "changed my mind"})

    with pytest.raises(PlanError, match="without a vehicle may be rejected"):
        simulate(street(), requests_of((0, 1, 3)), vehicles_at(0), dispatcher=Fickle())


def test_a_dispatcher_cannot_change_what_it_is_shown():
    class Meddler:
        def dispatch(self, batch):
            batch.vehicles["node"][0] = 1

    with pytest.raises(ValueError, match="read-only"):
        simulate(street(), requests_of((0, 1, 3)), vehicles_at(0), dispatcher=Meddler())


@pytest.mark.parametrize(
    ("vehicles", "message"),
    [
        (vehicles_at(0, 77), r"vehicles.csv, row 2.*start_node 77 is not in the network"),
        (vehicles_at(0, 1, capacity=[4, -1]), r"row 2.*capacity.*whole number"),
        (vehicles_at(0, 1, capacity=[2.5, 1]), r"row 1.*capacity.*whole number"),
        (vehicles_at(0, 1, vehicle_id=["a", "a"]), r"row 2.*vehicle_id.*earlier row"),
        (vehicles_at(0, None), r"row 2.*give start_node"),
        (vehicles_at(0).drop(columns="capacity"), r"no column capacity"),
        (vehicles_at(None, start_lat=8.0, start_lon=50.0), r"row 1.*swapped"),
        (vehicles_at(0, end_node=5), r"row 1.*cannot honour"),
    ],
)
def test_a_bad_vehicles_table_is_refused_with_its_row(vehicles, message):
    with pytest.raises(fleetsim.InputError, match=message):
        simulate(street(), requests_of((0, 1, 3)), vehicles)


def test_vehicles_keep_their_own_ids_and_may_start_at_a_point():
    vehicles = vehicles_at(
        None, 9, vehicle_id=["=A1", "007"], start_lat=[50, None], start_lon=[8.0021, None]
    )
    result = simulate(street(), requests_of((0, 1, 3)), vehicles)
    assert result.vehicles[["vehicle_id", "start_node"]].values.tolist() == [["=A1", 2], ["007", 9]]
    assert result.legs.vehicle_id.tolist() == ["=A1"]
