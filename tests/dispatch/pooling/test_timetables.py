import itertools

import numpy as np
import pytest

from fleetsim.dispatch.pooling import route_search, timetables
from fleetsim.dispatch.pooling.building import build_window
from fleetsim.dispatch.rtv.pairs import can_pair, new_pairs
from tests import support


class Watcher:
    """Keeps the window of each batch, as a rebalancer that sends nobody."""

    def __init__(self, weight):
        self.weight, self.windows = weight, []

    def rebalance(self, batch):
        weight = self.weight
        self.windows.append(build_window(batch, tighten_promises=False, vehicle_time_weight=weight))
        return {}


def random_windows(seed):
    rng = np.random.default_rng(seed)
    network, watcher = support.random_network(rng, 8), Watcher(weight=[0.0, 1.5][seed % 2])
    settings = {"service.dwell_s": [0, 10, 0][seed % 3], "demand.booked_share": [0, 0.3][seed > 5]}
    requests = support.random_requests(rng, network, 14, 200)
    vehicles = support.random_vehicles(rng, network, 3)
    support.simulate(network, requests, vehicles, settings, audit=False, rebalancer=watcher)
    return watcher.windows[1:9:2]


@pytest.mark.parametrize("seed", range(8))
def test_inserting_into_timetables_costs_what_a_search_finds(seed):
    search, compared = route_search.new_route_search(32), 0
    for window in random_windows(seed):
        for start, keeps_order in itertools.product(window.starts, (True, False)):
            planned = window.planned[start["first"] :][: start["length"]]
            count, store = len(planned), timetables.new_timetables(1000)
            if count > 5 and not keeps_order:
                continue
            kept, search.given[:count] = count * keeps_order, planned
            listing = route_search.list_routes(window, search, store, start, count, kept)
            for pickup in np.setdiff1d(window.orders["first_call"], planned)[: 4 * listing.orders]:
                inserted_s = timetables.best_insertion(
                    window, store.lines, listing, start, pickup, np.inf, search.best
                )
                order, length = search.best.copy(), count + 2
                search.given[:length] = *planned, pickup, pickup + 1
                cost_s = route_search.best_route(window, search, start, length, kept, np.inf)
                assert inserted_s == cost_s
                if cost_s < np.inf:
                    search.given[:] = order
                    driven_s = route_search.best_route(
                        window, search, start, length, length, np.inf
                    )
                    assert driven_s == cost_s
                    compared += 1
    assert compared


@pytest.mark.parametrize("seed", range(8))
def test_two_requests_pair_if_a_vehicle_at_either_pickup_could_serve_both(seed):
    search, found = route_search.new_route_search(4), []
    for window in random_windows(seed):
        pairs, start = new_pairs(window), window.starts[:1].copy()[0]
        start["clock_s"] = start["leave_s"] = window.rules.now_s
        start["free_seats"] = pairs.most_seats
        for one, other in itertools.combinations(window.orders["first_call"].tolist(), 2):
            search.given[:] = one, one + 1, other, other + 1
            costs_s = []
            for first in (one, other):
                start["node"] = window.calls[first]["node"]
                costs_s.append(route_search.best_route(window, search, start, 4, 0, np.inf))
            found.append((can_pair(window, pairs, one, other), min(costs_s) < np.inf))
    paired, feasible = zip(*found, strict=True)
    assert paired == feasible
