"""`rtv` and `insertion` keep the stops that are not theirs, such as a controller's or a break."""

import numpy as np
import pytest

import fleetsim
from fleetsim import Decision, Stop
from fleetsim.fleet.plans import Plans, new_stops
from tests import support

pytestmark = pytest.mark.parametrize("policy", ["rtv", "insertion"])


def simulation(policy, requests, vehicles, network=None, **settings):
    settings |= {"dispatch.policy": policy, "rebalance.policy": "none", "service.max_wait_s": 900}
    scenario = fleetsim.Scenario.from_settings(settings | {"service.max_delay_s": 1200})
    network = network or support.street()
    return fleetsim.Simulation(scenario, network=network, requests=requests, vehicles=vehicles)


def finished(run):
    result = run.result()
    assert result.audit()
    return result


def test_a_controllers_stop_is_made_as_planned_and_riders_fit_around_it(policy):
    requests = support.requests_of((0, 1, 2), (30, 9, 8))
    with simulation(policy, requests, support.vehicles_at(0)) as run:
        run.step(Decision({0: [Stop(4, not_before_s=300), Stop(3)]}))
        result = finished(run)
    # The first rider is on the way. The second waits until the vehicle has been to 4 and to 3.
    assert result.requests.pickup_time_s.tolist() == [60, 360 + 6 * 60]
    assert result.moves.to_node.tolist() == [1, 2, 4, 3, 9, 8]


def test_a_rebalancers_destination_gives_way_to_a_rider(policy):
    with simulation(policy, support.requests_of((0, 0, 1)), support.vehicles_at(3)) as run:
        run.step(Decision(), destinations={0: 9})
        assert finished(run).moves.to_node.tolist() == [4, 0, 1]


def breaks(batch, start_s, end_s, duration_s):
    """A break for each vehicle, written as data: wherever it is, and with nobody on board."""
    count = len(batch.vehicles)
    stops = new_stops(count)
    stops["earliest_s"], stops["latest_s"], stops["duration_s"] = start_s, end_s, duration_s
    stops["room_needed"], stops["anywhere"], stops["pinned"] = batch.vehicles["capacity"], 1, 1
    return Plans(np.arange(count, dtype=np.int32), np.arange(count + 1, dtype=np.int32), stops)


@pytest.mark.parametrize(("end_s", "pickups_s"), [(600, [90, 660]), (900, [90, 360])])
def test_a_break_is_put_off_for_a_rider_only_within_its_time_window(policy, end_s, pickups_s):
    requests = support.requests_of((0, 1, 3), (300, 4, 6))
    with simulation(policy, requests, support.vehicles_at(0)) as run:
        run.step(Decision(breaks(run.batch, 330, end_s, 270)))
        assert finished(run).requests.pickup_time_s.tolist() == pickups_s


def test_a_break_stays_where_it_was_planned_if_only_that_leaves_time_for_the_depot(policy):
    requests = support.requests_of((0, 1, 8), (30, 2, 7))
    with simulation(policy, requests, support.vehicles_at(0)) as run:
        plans = breaks(run.batch, 600, 900, 300)
        stops = np.concatenate([new_stops(2), plans.stops, new_stops(1)])
        stops["node"], stops["kind"], stops["request"] = [1, 8, 8, 9], [1, 2, 0, 0], [0, 0, -1, -1]
        stops["latest_s"][3] = 1000
        run.step(Decision(plans._replace(first=np.array([0, 4], np.int32), stops=stops)))
        assert finished(run).requests.arrival_time_s.tolist() == [480, 420]


@pytest.mark.parametrize("seed", range(4))
def test_every_vehicle_gets_its_break_however_busy_the_day(policy, seed):
    rng = np.random.default_rng(seed)
    network = support.random_network(rng)
    requests = support.random_requests(rng, network, 80, 2400)
    rules = {"service.dwell_s": 10, "service.dwell_per_rider_s": 3, "demand.booked_share": 0.3}
    rules |= {"service.max_ride_extra_s": 120}
    vehicles = support.random_vehicles(rng, network, 3)
    with simulation(policy, requests, vehicles, network, **rules) as run:
        run.step(Decision(breaks(run.batch, 900, 1700, 500)))
        result = finished(run)
    for vehicle in range(3):
        rides, moves = (table[table.vehicle_id == vehicle] for table in (result.legs, result.moves))
        busy = np.concatenate([table[["start_s", "end_s"]] for table in (rides, moves)])
        free_from_s = np.append(900, busy[:, 1])
        assert any(
            not ((busy[:, 0] < start_s + 500) & (busy[:, 1] > start_s)).any()
            for start_s in free_from_s[(free_from_s >= 900) & (free_from_s <= 1200)]
        )
        assert rides.start_s.min() < 900 < 1700 < rides.end_s.max()


def test_a_destination_that_is_read_and_handed_back_still_gives_way(policy):
    with simulation(policy, support.requests_of((0, 0, 1)), support.vehicles_at(3)) as run:
        run.step(Decision(), destinations={0: 9})
        assert [stop.gives_way for stop in run.batch.plan(0)] == [True]
        run.step(Decision({0: run.batch.plan(0)}))
        assert finished(run).moves.to_node.tolist() == [4, 0, 1]


def test_destinations_pass_over_a_vehicle_that_has_just_been_given_a_stop(policy):
    with simulation(policy, support.requests_of((0, 0, 1)), support.vehicles_at(3, 4)) as run:
        run.step(Decision({0: [Stop(8)]}), destinations=dict.fromkeys(run.batch.idle, 0))
        plans = [run.batch.plan(vehicle) for vehicle in (0, 1)]
        assert [(stop.node, stop.gives_way) for (stop,) in plans] == [(8, False), (0, True)]
