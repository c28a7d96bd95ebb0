"""Who is covered, against a search of all pairs of stops. The audit judges the rides."""

import itertools

import numpy as np
import pytest
from scipy.sparse.csgraph import floyd_warshall

from tests.area.feeds import BRISK, outcomes, outlines, stops_at
from tests.support import random_network, random_requests, random_vehicles, simulate


@pytest.mark.parametrize("policy", ["rtv", "insertion", "planned"])
@pytest.mark.parametrize("seed", range(4))
def test_riders_are_covered_if_two_stops_are_in_reach(tmp_path, policy, seed):
    rng = np.random.default_rng(seed)
    network, stops = random_network(rng, 16), rng.choice(13, 5, replace=False)
    trips = random_requests(rng, network, 40, 900)
    trips = trips.assign(
        wheelchairs=(rng.random(40) < 0.2) * 1, max_walk_s=rng.integers(300, size=40)
    )
    settings = BRISK | {"dispatch.policy": policy, "service.stops": stops_at(tmp_path, *stops)}
    settings["service.area"] = outlines(tmp_path, most=(0, 13))
    settings |= {"demand.booked_share": 0.4, "demand.booking_lead_s": 400, "service.dwell_s": 10}
    length_m = np.full((16, 16), np.inf)
    np.minimum.at(length_m, (network.edge_tail, network.edge_head), network.edges["length_m"])
    walk_s = floyd_warshall(length_m, directed=False) / 5
    for trip, outcome in zip(trips.itertuples(), outcomes(trips, settings, network), strict=True):
        totals_s = {
            pair: walk_s[trip.origin_node, pair[0]] + walk_s[trip.destination_node, pair[1]]
            for pair in itertools.product(stops, stops)
        }
        least_s = min(totals_s.values())
        saved_s = walk_s[trip.origin_node, trip.destination_node] - least_s
        expected = {"stops" if saved_s > 0.01 else "no_walk_saved"}
        if abs(saved_s) <= 0.01:
            expected.add("stops")  # by rounding, or with both doors at stops
        if max(trip.origin_node, trip.destination_node) > 13:
            expected = {"outside_area"}
        elif trip.wheelchairs:
            expected = {"door"}
        elif least_s > trip.max_walk_s - 0.01:
            expected = {"no_stop_in_reach", *(expected if least_s < trip.max_walk_s + 0.01 else ())}
        assert outcome in expected
    vehicles = random_vehicles(rng, network, 4).assign(wheelchair_spaces=1)
    result = simulate(network, trips, vehicles, settings)
    walkers = result.requests[result.requests["walk_s"] > 0]
    assert len(walkers)
    assert (walkers.walk_s < walk_s[walkers.origin_node, walkers.destination_node] + 0.01).all()
