"""Changes of vehicle that a controller plans: their check, and what later happens to them."""

import numpy as np
import pytest

import fleetsim
from fleetsim import Decision, PlanError, Stop, Walk
from tests import support
from tests.support import Script, requests_of, street, vehicles_at

# A block of the street is 500 m: 100 s on foot, and 60 s by car.
BRISK = {"rebalance.policy": "none", "service.walk_speed_kph": 18, "service.max_walk_s": 250}
BLOCK = Walk(100, 500)
TO_3 = [Stop(0, board=[0]), Stop(3, hand_over=[0])]


def onward(node, at_s, walk=None):
    walks = {0: walk} if walk else {}
    return [Stop(node, take_over=[0], not_before_s=at_s, walks=walks), Stop(6, alight=[0])]


def scripted(plans_by_time, settings=None, **columns):
    tables = street(), requests_of((0, 0, 6)), vehicles_at(0, 4, **columns)
    return support.simulate(*tables, BRISK | (settings or {}), dispatcher=Script(plans_by_time))


def test_a_rider_walks_from_one_vehicle_to_the_next():
    result = scripted({0: {0: TO_3, 1: onward(4, 280, BLOCK)}})
    assert result.legs[["mode", "from_node", "to_node", "start_s", "end_s"]].values.tolist() == [
        ["ride", 0, 3, 0, 180],
        ["walk", 3, 4, 180, 280],
        ["ride", 4, 6, 280, 400],
    ]


WAITS = {0: TO_3, 1: onward(3, 400)}
WALK_TO_1 = [Stop(1, board=[0], not_before_s=100, walks={0: BLOCK}), TO_3[1]]
WALK_FROM_5 = [onward(4, 400, BLOCK)[0], Stop(5, alight=[0], walks={0: BLOCK})]
DETOUR = [onward(3, 400)[0], Stop(2), Stop(6, alight=[0])]


@pytest.mark.parametrize(
    ("plans_by_time", "rule"),
    [
        ({0: {0: TO_3, 1: onward(4, 280, Walk(1, 500))}}, "no faster than the network"),
        ({0: {0: TO_3, 1: onward(4, 279, BLOCK)}}, "no sooner"),
        ({0: WAITS, 210: {1: onward(4, 400)}}, "where they were handed over"),
        ({0: WAITS, 210: {1: onward(4, 400, Walk(1, 500))}}, "no faster than the network"),
        ({0: WAITS, 210: {1: onward(4, 300, BLOCK)}}, "than they can walk there"),
        ({0: WAITS, 30: {0: [Stop(2, hand_over=[0])]}}, "where they were handed over"),
        ({0: {0: WALK_TO_1, 1: WALK_FROM_5}}, "max_walk_s"),
        ({0: {0: WALK_TO_1, 1: onward(3, 400)}, 240: {1: WALK_FROM_5}}, "max_walk_s"),
        ({0: {0: TO_3, 1: DETOUR}}, "limit on the ride"),
        ({0: WAITS, 420: {1: [Stop(3), Stop(6, alight=[0])]}}, "limit on the ride"),
        ({0: {0: TO_3, 1: onward(3, 501)}}, "after its shift"),
    ],
)
def test_a_journey_is_checked_as_a_whole_also_when_part_of_it_is_past(plans_by_time, rule):
    with pytest.raises(PlanError, match=rule):
        scripted(plans_by_time, {"service.max_ride_extra_s": 100}, end_time=500)


def test_the_wait_between_two_vehicles_is_no_part_of_the_ride():
    assert scripted({0: WAITS}, {"service.max_ride_extra_s": 0}).requests.ride_s[0] == 360


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0)])
def test_slower_traffic_passes_down_a_chain_of_transfers(order):
    first, second, third = order
    plans = {
        first: [Stop(0, board=[0]), Stop(3, hand_over=[0])],
        second: [Stop(3, take_over=[0], not_before_s=3720), Stop(5, hand_over=[0])],
        third: [Stop(6, take_over=[0], not_before_s=3940, walks={0: BLOCK}), Stop(8, alight=[0])],
    }
    result = support.simulate(
        street(),
        requests_of((3540, 0, 8)),
        vehicles_at(*np.array([0, 3, 6])[list(order)], end_time=3950),
        BRISK | {"network.hourly_speed_factors": [1] + [0.5] * 23},
        dispatcher=Script({3540: plans}),
    )
    assert result.legs[["mode", "start_s", "end_s"]].values.tolist() == [
        ["ride", 3540, 3840],
        ["ride", 3840, 4080],
        ["walk", 4080, 4180],
        ["ride", 4180, 4420],
    ]


def test_faster_traffic_does_not_take_over_a_rider_who_is_not_there_yet():
    plans = {0: [Stop(2, board=[0]), Stop(3, hand_over=[0])], 1: onward(4, 0, BLOCK)}
    result = support.simulate(
        street(),
        requests_of((3510, 2, 6)),
        vehicles_at(2, 7),
        BRISK | {"network.hourly_speed_factors": [1] + [4] * 23},
        dispatcher=Script({3510: plans}),
    )
    assert result.legs.start_s.tolist() == [3510, 3570, 3670]


@pytest.fixture
def scenario(tmp_path):
    vehicles_at(0, 4, 2).to_csv(tmp_path / "vehicles.csv", index=False)
    settings = BRISK | {"fleet.path": tmp_path / "vehicles.csv", "rebalance.policy": "unserved"}
    return fleetsim.Scenario.from_settings(settings)


BY_CAR = {0: [Stop(1, [0], [], 60, walks={0: Walk(60, 500, "own")}), Stop(6, alight=[0])]}


@pytest.mark.parametrize("policy", ["rtv", "insertion"])
@pytest.mark.parametrize(
    ("plans", "modes"),
    [
        (WAITS, ["ride", "ride"]),
        ({0: WALK_TO_1, 1: onward(4, 400, BLOCK)}, ["walk", "ride", "walk", "ride"]),
        (BY_CAR, ["own", "ride"]),
    ],
)
def test_the_built_in_dispatchers_work_round_a_controllers_plans(scenario, policy, plans, modes):
    others = [(time_s, 1 + time_s // 30 % 4, 6) for time_s in range(10, 700, 45)]
    given = {"network": street(), "requests": requests_of((0, 0, 6), *others)}
    scenario = scenario.with_settings({"dispatch.policy": policy})
    with fleetsim.Simulation(scenario, **given) as simulation:
        simulation.step(Decision(plans))
        result = simulation.result()
    assert result.audit().passed
    assert result.legs[result.legs.request_id == 0]["mode"].tolist() == modes
    serving = result.legs[(result.legs.request_id > 0) & (result.legs["mode"] == "ride")]
    assert set(serving.vehicle_id) > {2}


# RTV gives the riders to the other vehicle, which does not have to wait.
@pytest.mark.parametrize(("policy", "first_s"), [("rtv", 90), ("insertion", 360)])
def test_they_keep_a_wait_without_which_a_ride_would_be_too_long(scenario, policy, first_s):
    limits = {"service.max_ride_extra_s": 0, "service.max_wait_s": 600}
    scenario = scenario.with_settings(limits | {"dispatch.policy": policy})
    requests = requests_of((0, 1, 4), (0, 2, 4), (20, 4, 5))
    plan = [Stop(0, not_before_s=300), Stop(1, [0]), Stop(2, [1], [], 420), Stop(4, [], [0, 1])]
    with fleetsim.Simulation(scenario, network=street(), requests=requests) as simulation:
        simulation.step(Decision({0: plan}))
        result = simulation.result()
    assert result.requests.pickup_time_s.tolist() == [first_s, 420, 30]
    assert result.audit()


def test_a_resumed_run_knows_where_a_rider_was_handed_over(scenario, tmp_path):
    given = {"network": street(), "requests": requests_of((0, 0, 6))}
    with fleetsim.Simulation(scenario, tmp_path / "run", **given) as simulation:
        while simulation.time_s < 210:
            simulation.step(Decision({} if simulation.time_s else WAITS))
        simulation.checkpoint()
    with fleetsim.Simulation(scenario, tmp_path / "run", resume=True, **given) as simulation:
        simulation.step(Decision({1: onward(4, 400, BLOCK)}))
        with pytest.raises(PlanError, match="where they were handed over"):
            simulation.step(Decision({1: onward(5, 400)}))


def relay(rng, batch):
    """Plan a journey in up to three idle vehicles, with walks, detours and waits here and there."""
    if len(batch.unassigned) == 0 or len(batch.idle) < 3:
        return None
    rider = int(batch.unassigned[0])
    request = batch.requests[rider]
    vehicles = rng.choice(batch.idle, rng.integers(1, 4), replace=False)
    plans, at, free_s = {}, request["origin"], max(batch.time_s, request["time_s"])
    for vehicle in vehicles:
        state, is_last = batch.vehicles[vehicle], vehicle == vehicles[-1]
        walks = batch.walks_from(at, 60)
        start, end = rng.choice(list(walks)), rng.integers(len(batch.network))
        end = request["destination"] if is_last else end
        path = [state["node"], rng.integers(len(batch.network)), start, end]
        drives_s = batch.travel_times_s(path[:-1], path[1:]).diagonal()
        there_s = max(state["ready_s"], state["leave_s"]) + drives_s[:2].sum()
        ready_s = np.ceil(free_s + walks[start].time_s)
        gets_in = {"take_over" if plans else "board": [rider], "walks": {rider: walks[start]}}
        plans[vehicle] = [
            Stop(path[1]),
            Stop(start, not_before_s=ready_s * (there_s < ready_s + 20), **gets_in),
            Stop(end, **{"alight" if is_last else "hand_over": [rider]}),
        ]
        at, free_s = end, max(there_s, ready_s) + batch.dwell_s + drives_s[2]
    return Decision(plans)


def run_with_relays(seed, policy, more=None):
    rng = np.random.default_rng(seed)
    network = support.random_network(rng)
    requests = support.random_requests(rng, network, 25, 900).iloc[:, :4]
    requests["time"] += 3000
    requests["booking_time"] = requests["time"] - rng.choice([0, 0, 200], len(requests))
    settings = BRISK | {
        "dispatch.policy": policy,
        "fleet.size": 12,
        "service.max_wait_s": 1500,
        "service.max_delay_s": 3000,
        "service.max_ride_extra_s": 1500,
        "service.dwell_s": int(rng.choice([0, 10])),
        "network.hourly_speed_factors": [1] + [float(rng.choice([0.4, 2.5]))] * 23,
    }
    scenario = fleetsim.Scenario.from_settings(settings | (more or {}))
    with fleetsim.Simulation(scenario, network=network, requests=requests) as simulation:
        while not simulation.finished:
            simulation.step(relay(rng, simulation.batch) if rng.random() < 0.6 else None)
        return simulation.result()


@pytest.mark.parametrize("policy", ["rtv", "insertion"])
@pytest.mark.parametrize("seed", range(4))
def test_random_relays_outlast_the_built_in_dispatchers_and_a_change_of_traffic(seed, policy):
    result = run_with_relays(seed, policy)
    assert (result.retimings.action == "take_over").any()
    outcome = result.audit()
    assert outcome.passed, outcome
