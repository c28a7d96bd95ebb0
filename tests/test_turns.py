"""Runs on networks with banned turns: every policy keeps them, and the audit checks that."""

import copy
from functools import cache

import numpy as np
import pandas as pd
import pytest

import fleetsim
from fleetsim import Stop
from fleetsim.results.routes import move_ends, trace_moves
from tests import support
from tests.dispatch.carpool.cases import drivers_of
from tests.network.turn_cases import blocks, takes_a_ban, with_random_turns
from tests.results.runs import QUICK_PLANNING
from tests.results.test_service_audit import cells
from tests.support import Script, requests_of, simulate, vehicles_at

BANS = [(1, 11, 10), (1, 0, 10)]
"""With these, the way from 1 to 10 takes four blocks, and not two."""
PATIENT = {"service.max_wait_s": 900, "service.max_delay_s": 900, "rebalance.policy": "none"}


def driven_paths(result):
    """Return all the nodes that each vehicle passed, in order."""
    moves = result.moves.sort_values(["vehicle_id", "move"], ignore_index=True)
    origins, ends = move_ends(result.network, moves)
    reached = {}
    for network, rows, arcs, counts in trace_moves(result, origins, ends, moves.start_s.to_numpy()):
        reached |= dict(
            zip(rows, np.split(network.roads.head[arcs], np.cumsum(counts)[:-1]), strict=True)
        )
    return [
        result.network.driven.ids_along(
            np.concatenate([origins[rows[:1]], *map(reached.get, rows)])
        )
        for rows in moves.groupby("vehicle_id").indices.values()
    ]


@cache
def two_rides_by_way_of_the_junction(policy="insertion", delay_s=0):
    requests = requests_of((0, 1, 11), (60, 11, 10))
    settings = (
        PATIENT | {"dispatch.policy": policy} | (QUICK_PLANNING if policy == "planned" else {})
    )
    return simulate(blocks(2, 3, BANS, delay_s), requests, vehicles_at(1), settings)


@pytest.mark.parametrize("policy", ["rtv", "insertion", "planned"])
def test_a_stop_does_not_launder_a_banned_turn(policy):
    result = two_rides_by_way_of_the_junction(policy)
    assert result.requests["direct_time_s"].tolist() == [60, 60]
    assert result.requests["arrival_time_s"].tolist() == [60, 240]
    assert not takes_a_ban(driven_paths(result)[0], BANS)


def test_a_vehicle_from_another_side_takes_the_turn_after_its_stop():
    requests = requests_of((0, 12, 11), (60, 11, 10))
    result = simulate(blocks(2, 3, BANS), requests, vehicles_at(12), PATIENT)
    assert result.requests["arrival_time_s"].tolist() == [60, 120]


def test_a_pickup_is_reached_from_the_side_of_a_ban_if_its_trip_goes_another_way():
    result = simulate(blocks(2, 3, BANS), requests_of((0, 11, 12)), vehicles_at(1), PATIENT)
    assert result.requests[["pickup_time_s", "arrival_time_s"]].to_numpy().tolist() == [[60, 120]]


def test_a_new_plan_does_not_launder_one_either():
    script = Script({0: {0: [Stop(5)]}, 30: {0: [Stop(3)]}})
    requests = requests_of((0, 0, 2), (600, 0, 2))
    network = blocks(2, 3, [*BANS, (1, 2, 12)])
    result = simulate(network, requests, vehicles_at(1), PATIENT, dispatcher=script)
    assert result.moves["to_node"].tolist() == [11, 10]
    assert result.moves["end_s"].tolist() == [60, 240]


def test_tables_have_the_users_ids_and_approaches_only_where_there_are_turns():
    result = two_rides_by_way_of_the_junction()
    assert result.network.nodes["node_id"].tolist() == [0, 1, 2, 10, 11, 12]
    assert result.moves["to_node"].tolist() == [11, 11, 10]
    assert result.legs[["from_node", "to_node"]].to_numpy().tolist() == [[1, 11], [11, 10]]
    plain = simulate(blocks(2, 3), requests_of((0, 1, 11)), vehicles_at(1))
    assert set(result.moves) - set(plain.moves) == {"from_approach", "to_approach"}
    assert [path.name for path in sorted((plain.path / "network").iterdir())] == [
        *("edges.parquet", "nodes.parquet")
    ]


def test_a_moves_approaches_give_its_path():
    result = two_rides_by_way_of_the_junction()
    detour = result.moves.iloc[1]
    approaches = detour["from_approach"], detour["to_approach"]
    assert result.network.fastest_path(11, 11, approaches) == [11, 12, 11]
    with pytest.raises(fleetsim.InputError, match="no approaches"):
        result.network.fastest_path(11, 12, (0, 1))


def test_the_delay_is_a_setting_that_a_saved_run_repeats(tmp_path):
    scenario = fleetsim.Scenario.from_settings({"network.turn_delay_s": 10})
    given = {"requests": requests_of((0, 11, 22)), "vehicles": vehicles_at(11)}
    result = fleetsim.run(scenario, tmp_path, network=blocks(5, 5), **given)
    assert result.requests["ride_s"].tolist() == [140]
    support.assert_same_tables(result, fleetsim.run(result.scenario))


def test_a_run_is_not_resumed_with_other_bans(tmp_path):
    given = {"requests": requests_of((0, 1, 10)), "vehicles": vehicles_at(1)}
    scenario = fleetsim.Scenario.from_settings({})
    with fleetsim.Simulation(scenario, tmp_path, network=blocks(2, 3, BANS), **given) as simulation:
        simulation.checkpoint()
    with pytest.raises(fleetsim.InputError, match="other"):
        fleetsim.run(scenario, tmp_path, resume=True, network=blocks(2, 3, BANS[:1]), **given)


OWN_PLACES = {
    "rsvp": {"dispatch.hub_node": 0, "service.max_walk_s": 200, "service.max_delay_ratio": 1},
    "carpool": {},
    "meeting_points": {},
    "meeting_points walking": {"dispatch.rider_cost": "walking", "service.walk_speed_kph": 20},
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", OWN_PLACES)
def test_policies_that_choose_their_own_places_keep_the_bans(name, seed):
    rng = np.random.default_rng(seed)
    network = with_random_turns(rng, support.random_network(rng, 12))
    requests = support.random_requests(rng, network, 25, 300).filter(regex="time|node|id")
    drivers = drivers_of(*((start, (start + rng.integers(1, 12)) % 12) for start in range(12)))
    if name == "rsvp":
        requests, drivers = requests.assign(origin_node=0).query("destination_node > 0"), None
    settings = {"dispatch.policy": name.split()[0]} | OWN_PLACES[name]
    result = simulate(network, requests, drivers, settings)
    assert result.summary["served"] > 0
    assert not any(takes_a_ban(path, network.banned_turns) for path in driven_paths(result))


def test_meeting_points_of_one_pair_keep_the_bans():
    meeting = fleetsim.meeting_points(blocks(2, 3, BANS), (2, 10), (2, 10))
    assert meeting.driver_path == [2, 12, 11, 10]


def arcs(change):
    def plant(run):
        saved = run.saved_network
        run.saved_network = saved._replace(approaches=change(saved.approaches.copy()))

    return plant


def with_a_way_back(table):
    link = table.query("from_node == 11 and to_node == 11 and from_stop").iloc[:1]
    turned = link.assign(from_approach=link["to_approach"], to_approach=link["from_approach"])
    return pd.concat([table, turned], ignore_index=True)


def with_no_turns(run):
    run.saved_network = run.saved_network._replace(approaches=None)
    run.scenario = run.scenario.with_settings({"network.turn_delay_s": 10})


PLANTED = [
    ("no way through a junction takes a banned turn", arcs(with_a_way_back)),
    ("each way between two approaches is a road", arcs(lambda table: table.assign(edge=0))),
    ("pulling out from a stop", arcs(lambda table: table.assign(delay_s=10.0))),
    ("drives on from the approach", cells("moves", "move == 1", from_approach=0)),
    ("the time of the fastest path", cells("moves", "move == 2", from_approach=1)),
    ("the time of the fastest path", cells("moves", "move == 2", to_approach=77)),
    ("turns cost turn_delay_s", with_no_turns),
]


@pytest.mark.parametrize(("rule", "plant"), PLANTED)
def test_the_audit_catches_a_planted_violation(rule, plant):
    run = copy.copy(two_rides_by_way_of_the_junction(delay_s=10))
    plant(run)
    assert any(rule in failure.rule for failure in run.audit().failures)
