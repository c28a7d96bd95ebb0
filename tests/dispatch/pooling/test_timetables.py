"""The timetables against the search, and the search against every order driven by hand."""

import itertools
import math

import numpy as np
import pytest

from fleetsim.compiled import kernel, wide
from fleetsim.dispatch.pooling import route_search, timetables
from fleetsim.dispatch.pooling.window import FIXED, NO_STOP, ROLE, START, Window
from fleetsim.dispatch.rtv.pairs import can_pair, new_pairs
from fleetsim.fleet.loads import ENTRY_BITS
from fleetsim.fleet.plans import new_stops
from fleetsim.fleet.stops import ALIGHT, BOARD, least_gap_s
from fleetsim.network.routing import time_matrix_s
from tests import support

NODES = 5
SEATS, SPACES = 3, 1
CAPACITY = SEATS + (SPACES << ENTRY_BITS)


class Case:
    """One vehicle, some open requests, a rider on board, and perhaps a stop with no rider."""

    def __init__(self, rng, routes, requests, *, without_rider=None):
        everywhere = np.arange(NODES, dtype=np.int32)
        self.rng, self.made_s = rng, {}
        self.times_s = time_matrix_s(routes, everywhere, everywhere)
        count = 2 * requests + 1 + (without_rider is not None)
        stops, roles = new_stops(count), np.zeros(count, ROLE)
        stops["node"], roles["partner"], roles["open"] = (
            rng.integers(rng.choice([2, 3, NODES]), size=count),
            -1,
            FIXED,
        )
        dwell_s, per_rider_s = rng.choice([0, 20]), rng.choice([0, 15])
        extras_s = [math.inf] if rng.random() < 0.3 else [10, 60, 150, math.inf]
        for request in range(requests + 1):
            seats, spaces = rng.choice([1, 1, 2]), int(rng.random() < 0.3)
            ends = stops[2 * request : min(2 * request + 2, 2 * requests + 1)]
            ends["request"], ends["kind"], ends["load"] = request, ALIGHT, -seats
            ends["load"] -= spaces << ENTRY_BITS
            ends["dwell_s"], ends["duration_s"] = dwell_s, per_rider_s * seats
            ends["latest_s"] = rng.choice([600, 2000])
            if request < requests:
                pickup, drop_off = ends
                pickup["kind"], pickup["earliest_s"] = BOARD, rng.choice([0, 0, 30, 100, 250, 400])
                pickup["latest_s"] = pickup["earliest_s"] + rng.choice([150, 400])
                pickup["load"] = pickup["room_needed"] = -drop_off["load"]
                drive_s = self.times_s[pickup["node"], drop_off["node"]]
                role = roles[2 * request + 1]
                role["partner"] = 2 * request
                role["least_gap_s"] = least_gap_s(pickup, drop_off, drive_s)
                drop_off["max_gap_s"] = role["least_gap_s"] + rng.choice(extras_s)
        if without_rider is not None:
            rest = stops[-1]
            rest["earliest_s"], rest["duration_s"] = rng.choice([0, 200]), rng.choice([0, 100])
            rest["latest_s"], rest["room_needed"] = (
                rng.choice([500, 900]),
                rng.choice([0, CAPACITY]),
            )
            rest["anywhere"] = without_rider == "anywhere"
        starts = np.zeros(1, START)
        starts["leave_s"], starts["end_time_s"] = (
            rng.choice([0, 40, 120]),
            rng.choice([420, math.inf]),
        )
        starts["capacity"], starts["room"] = CAPACITY, CAPACITY + stops[2 * requests]["load"]
        weight, nothing = float(rng.choice([0, 1.5])), np.empty(0, np.int32)
        self.window = Window(routes, stops, roles, nothing, starts, nothing, 0.0, weight)
        self.fixed = list(range(2 * requests, count))

    def cost_s(self, route, *, ride_limits=True):
        """Drive the stops in this order, with the rules written out plainly."""
        stops, start = self.window.stops, self.window.starts[0]
        node, at_s, leave_s = start["node"], start["clock_s"], start["leave_s"]
        spaces, seats = divmod(int(start["room"]), 1 << ENTRY_BITS)
        self.made_s = made_s = {}
        total_s, end_s = 0.0, start["clock_s"]
        for index in route:
            stop, partner = stops[index], self.window.roles[index]["partner"]
            if stop["node"] != node and not stop["anywhere"]:
                at_s, node = leave_s + self.times_s[node, stop["node"]], stop["node"]
            at_s = max(at_s, stop["earliest_s"])
            leave_s = max(leave_s, at_s + stop["dwell_s"]) + stop["duration_s"]
            if stop["request"] < 0 and stop["duration_s"]:
                at_s = leave_s
            is_kept = not (stop["room_needed"] == CAPACITY and (seats, spaces) != (SEATS, SPACES))
            sign = 1 if stop["kind"] == BOARD else -1
            more_spaces, more_seats = divmod(abs(int(stop["load"])), 1 << ENTRY_BITS)
            seats, spaces = seats - sign * more_seats, spaces - sign * more_spaces
            is_kept &= seats >= 0 and spaces >= 0 and at_s <= stop["latest_s"]
            is_kept &= stop["kind"] != BOARD or at_s <= start["end_time_s"]
            if partner != NO_STOP:
                ride_s = at_s - made_s.get(partner, math.nan)
                is_kept &= ride_s <= (stop["max_gap_s"] if ride_limits else math.inf)
            if not is_kept:
                return math.inf
            made_s[index] = at_s
            if stop["kind"] == ALIGHT:
                total_s, end_s = total_s + at_s, at_s
        return total_s + self.window.vehicle_time_weight * end_s

    def promise(self, route):
        """Leave the stops of a route little slack or none, as firm pickups do."""
        self.cost_s(route)
        for index, at_s in self.made_s.items():
            self.window.stops["latest_s"][index] = at_s + self.rng.choice([0, 20, 40, 500, 500])


@kernel
def search_route(window, search, count, kept):
    return route_search.best_route(window, search, window.starts[0], count, kept, np.inf)


@kernel
def insert(window, search, store, count, kept, pickup):
    listing = timetables.list_routes(window, search, store, window.starts[0], count, kept)
    if listing.orders == 0:
        return np.nan
    start = window.starts[0]
    return timetables.best_insertion(
        window, search, start, store.lines, listing, wide(pickup), np.inf
    )


def cases(seed, count, requests, **options):
    rng = np.random.default_rng(seed)
    maps = [support.random_network(rng, NODES).routes() for _ in range(5)]
    return (Case(rng, maps[number % 5], requests, **options) for number in range(count))


def searched(case, given, kept=0):
    search = route_search.new_route_search(16)
    search.given[: len(given)] = given
    return search_route(case.window, search, len(given), kept), search.best[: len(given)].tolist()


def inserted(case, given, kept):
    """Add the first request to the stops `given`."""
    search, store = route_search.new_route_search(16), timetables.new_timetables(400)
    search.given[: len(given)] = given
    cost_s = insert(case.window, search, store, len(given), kept, 0)
    return cost_s, search.best[: len(given) + 2].tolist()


@pytest.mark.parametrize("without_rider", [None, "at a node", "anywhere"])
def test_the_search_finds_the_best_of_all_orders(without_rider):
    costs_s = []
    for case in cases(1, 40, requests=2, without_rider=without_rider):
        stops = range(len(case.window.stops))
        cost_s, route = searched(case, stops)
        assert cost_s == min(map(case.cost_s, itertools.permutations(stops)))
        assert cost_s == math.inf or case.cost_s(route) == cost_s
        costs_s.append(cost_s)
    assert 0.2 < np.isfinite(costs_s).mean() < 1


@pytest.mark.parametrize("without_rider", [None, "at a node"])
def test_inserting_into_timetables_costs_what_a_search_finds(without_rider):
    compared = mended = 0
    for case in cases(0, 4000, requests=3, without_rider=without_rider):
        others = [2, 3, 4, 5, *case.fixed]
        alone_s, route = searched(case, others)
        if alone_s < math.inf and case.rng.random() < 0.5:
            case.promise(route)
        for given, kept in [(others, 0), *[(route, len(route))] * (alone_s < math.inf)]:
            cost_s, found = inserted(case, given, kept)
            if not math.isnan(cost_s):
                assert cost_s == searched(case, [*given, 0, 1], kept)[0]
            if cost_s < math.inf:
                assert case.cost_s(found) == cost_s
                compared += 1
                mended += case.cost_s([stop for stop in found if stop > 1]) == math.inf
    # Some of the best routes break a ride limit without the new request.
    assert compared > 100
    assert mended > 0


def test_a_stop_that_is_made_anywhere_is_timed_where_the_vehicle_then_is():
    found_s = []
    for case in cases(2, 500, requests=2, without_rider="anywhere"):
        alone_s, route = searched(case, [2, 3, *case.fixed])
        if alone_s < math.inf:
            cost_s, found = inserted(case, route, len(route))
            assert cost_s == math.inf or case.cost_s(found) == cost_s
            found_s.append((cost_s, searched(case, [*route, 0, 1], len(route))[0]))
    # A detour before it may bring later stops forward, which the timetables do not look for.
    assert np.mean([fast_s == slow_s for fast_s, slow_s in found_s]) > 0.95
    assert all(fast_s >= slow_s for fast_s, slow_s in found_s)


def test_two_requests_pair_if_a_vehicle_at_either_pickup_could_serve_both():
    found = []
    for case in cases(3, 200, requests=2):
        start, costs_s = case.window.starts[0], []
        start["leave_s"], start["end_time_s"], start["room"] = 0, math.inf, CAPACITY
        case.window.stops["latest_s"] -= [100, 300, 100, 300, 0]
        for route in itertools.permutations(range(4)):
            start["node"] = case.window.stops[route[0]]["node"]
            costs_s.append(case.cost_s(route, ride_limits=False))
        paired = can_pair(case.window, new_pairs(case.window), 0, 2)
        found.append((paired, min(costs_s) < math.inf))
    paired, feasible = zip(*found, strict=True)
    assert paired == feasible
    assert 0.2 < np.mean(paired) < 0.9
