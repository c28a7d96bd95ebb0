from functools import partial

import numpy as np
import pytest

import fleetsim
from fleetsim.dispatch.pooling import nearby
from fleetsim.dispatch.pooling.building import build_window
from tests import support


class Scanned:
    """Lists each request's vehicles in reach, by the scan and by asking every vehicle."""

    def __init__(self, network):
        self.finder = nearby.NearbyFinder(network.reversed_roads)
        self.lists = []

    def dispatch(self, batch):
        window = build_window(batch, firm_pickups=True)
        near, scan = self.finder.prepare(window), np.zeros(1, nearby.SCAN)[0]
        for request in window.requests:
            nearby.begin_scan(window, near, request, scan)
            scan_on = partial(
                nearby.next_in_reach, window, near, request, scan, request["latest_s"]
            )
            drive_s = batch.travel_times_s(batch.vehicles["node"], [request["node"]])[:, 0]
            in_time = batch.vehicles["ready_s"] + drive_s <= request["latest_s"]
            expected = np.flatnonzero(in_time & (batch.vehicles["capacity"] >= request["load"]))
            self.lists.append((sorted(iter(scan_on, -1)), expected.tolist(), scan["asks_all"]))
        return fleetsim.Decision()


@pytest.mark.parametrize("kept_entries", [0, nearby._KEPT_ENTRIES])
def test_a_scan_finds_just_the_vehicles_in_reach(monkeypatch, kept_entries):
    monkeypatch.setattr(nearby, "_KEPT_ENTRIES", kept_entries)
    rng = np.random.default_rng(1)
    network = support.random_network(rng, 40)
    scanned = Scanned(network)
    requests = support.random_requests(rng, network, 30, 300)
    support.simulate(
        network, requests, support.random_vehicles(rng, network, 25), dispatcher=scanned
    )
    found, expected, _ = zip(*scanned.lists, strict=True)
    assert found == expected
    assert 0 < np.mean([len(vehicles) for vehicles in found]) < 25


def test_a_scan_reaches_beyond_the_largest_catchment():
    size = nearby.MAX_CATCHMENT_NODES + 300
    spokes = [(*ends, node / 32, 10) for node in range(1, size) for ends in ((0, node), (node, 0))]
    network = support.network_of(spokes)
    scanned = Scanned(network)
    requests = support.requests_of((0, 0, 1), max_wait_s=(size - 100) / 32)
    vehicles = support.vehicles_at(5, size - 150, size - 50)
    settings = {"rebalance.policy": "none"}
    support.simulate(network, requests, vehicles, settings, dispatcher=scanned)
    assert scanned.lists[0] == ([0, 1], [0, 1], True)
