import itertools
import math

import numpy as np
import pytest

import fleetsim
from fleetsim.dispatch.insertion import InsertionDispatcher
from fleetsim.dispatch.pooling.builder import WindowBuilder
from tests import support
from tests.dispatch.rtv.brute_force import all_times_s

INSERTION = {"dispatch.policy": "insertion"}


def arrivals_s(batch, times_s, vehicle, stops):
    """The sum of the drop-off times of (request, boards) stops, or infinity past any limit."""
    state, total_s = batch.vehicles[vehicle], 0.0
    node, clock_s, seats = state["node"], state["ready_s"], state["passengers"]
    for index, boards in stops:
        request, rider = batch.requests[index], batch.riders[index]
        place = request["origin" if boards else "destination"]
        node, clock_s = place, clock_s + times_s[node][place]
        seats += request["party_size"] * (1 if boards else -1)
        if (
            clock_s > rider["latest_pickup_s" if boards else "latest_arrival_s"]
            or seats > state["capacity"]
        ):
            return math.inf
        total_s += 0 if boards else clock_s
    return total_s


def stops_of(batch, vehicle):
    return [((*stop.board, *stop.alight)[0], bool(stop.board)) for stop in batch.plan(vehicle)]


@pytest.mark.parametrize("seed", range(8))
def test_a_request_goes_where_trying_every_place_finds_it_cheapest(seed):
    rng = np.random.default_rng(seed)
    network = support.random_network(rng)
    times_s = all_times_s(network)
    scenario = fleetsim.Scenario.from_settings(INSERTION)
    insertion = InsertionDispatcher(WindowBuilder(scenario, network, firm_pickups=False))
    compared = []

    class Compared:
        def dispatch(self, batch):
            decision = insertion.dispatch(batch)
            if len(batch.unassigned) == 1:
                new = batch.unassigned[0]
                old = [stops_of(batch, vehicle) for vehicle in range(len(batch.vehicles))]

                def added_s(vehicle, stops):
                    before_s = arrivals_s(batch, times_s, vehicle, old[vehicle])
                    return arrivals_s(batch, times_s, vehicle, stops) - before_s

                least_s = min(
                    added_s(
                        vehicle, [*stops[:i], (new, True), *stops[i:j], (new, False), *stops[j:]]
                    )
                    for vehicle, stops in enumerate(old)
                    for i, j in itertools.combinations_with_replacement(range(len(stops) + 1), 2)
                )
                plans = decision.plans
                chosen = [(stop["request"], stop["kind"] == 1) for stop in plans.stops]
                compared.append(
                    (least_s, added_s(plans.vehicles[0], chosen) if chosen else math.inf)
                )
            return decision

    requests = support.random_requests(rng, network, 40, 1).assign(time=np.arange(40) * 30)
    vehicles = support.random_vehicles(rng, network, 3).assign(capacity=[3, 4, 6])
    support.simulate(
        network, requests, vehicles, {"rebalance.policy": "none"}, dispatcher=Compared()
    )
    least_s, chosen_s = zip(*compared, strict=True)
    assert len(compared) > 10
    assert chosen_s == pytest.approx(least_s)


def test_one_window_may_fill_a_bus():
    requests = support.requests_of(*[(0, 0, 1 + n % 9) for n in range(30)])
    result = support.simulate(
        support.street(), requests, support.vehicles_at(0, capacity=40), INSERTION
    )
    assert result.requests.delay_s.tolist() == [0] * 30
