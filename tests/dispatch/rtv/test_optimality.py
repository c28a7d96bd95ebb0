import math

import numpy as np
import pytest

import fleetsim
from fleetsim.compiled import Workers
from fleetsim.dispatch.rtv.dispatcher import RtvDispatcher
from tests import support
from tests.dispatch.rtv import brute_force

SCENARIO = fleetsim.Scenario.from_settings(support.NO_WORK_LIMITS)


class Compared:
    """RTV, with each window that is small enough also solved by brute force."""

    def __init__(self, network, workers, weight):
        objective = {"dispatch.objective": "efficient", "dispatch.vehicle_time_weight": weight}
        objective |= {"dispatch.return_share": 0, "dispatch.busy_penalty_s": math.inf}
        self.rtv = RtvDispatcher(SCENARIO.with_settings(objective), network, workers)
        self.weight = weight
        self.times_s = brute_force.all_times_s(network)
        self.costs_s = []

    def dispatch(self, batch):
        decision = self.rtv.dispatch(batch)
        if 0 < len(batch.open) <= 5:
            optimum_s = brute_force.least_cost_s(batch, self.times_s, self.weight)
            self.costs_s.append((optimum_s, decision.objective, decision.bound))
        return decision


@pytest.mark.parametrize("seed", range(40))
def test_without_work_limits_every_window_costs_what_brute_force_finds(seed):
    rng = np.random.default_rng(seed)
    network = support.random_network(rng, size=9)
    settings = {"service.dwell_s": [0, 10][seed % 2], "service.max_wait_s": 120}
    if seed % 4 == 3:
        settings |= {
            "service.dwell_per_rider_s": 4,
            "service.max_ride_ratio": 1.5,
            "service.max_ride_extra_s": 60,
        }
    if seed % 4 == 2:
        settings |= {"demand.booked_share": 0.3, "demand.booking_lead_s": 90}
    with Workers(1) as workers:
        compared = Compared(network, workers, weight=[0, 0, 1.5][seed % 3])
        support.simulate(
            network,
            support.random_requests(rng, network, 12, 150),
            support.random_vehicles(rng, network, 3),
            settings,
            dispatcher=compared,
        )
    optimum_s, objective_s, bound_s = np.array(compared.costs_s).T
    assert objective_s == pytest.approx(optimum_s, abs=1e-6)
    assert bound_s == pytest.approx(optimum_s, abs=1e-3)
