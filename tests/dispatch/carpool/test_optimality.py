"""The methods and their choice of exchange point, against slow and obvious versions."""

import functools
import heapq
import itertools
import math

import networkx as nx
import numpy as np
import pytest

from fleetsim.dispatch.carpool.exchange import (
    CACHED_POINT,
    EdgePair,
    PointFinder,
    best_point,
    paper_point,
)
from fleetsim.dispatch.carpool.roads import build_roads
from fleetsim.fleet.stops import HAND_OVER, TAKE_OVER
from fleetsim.network.routing import distances_m
from fleetsim.network.search import NO_NODE, new_search
from tests.dispatch.carpool.cases import METHODS, decide, first_batch, grid, random_trips
from tests.support import network_of, random_network


def lengths_m(network):
    pairs = np.divmod(np.arange(len(network) ** 2, dtype=np.int32), len(network))
    return distances_m(network.routes(), *pairs).reshape(len(network), -1)


def one_speed_network(rng, size=9):
    """One-way streets on which the fastest path is the shortest."""
    pairs = [(node, (node + 1) % size) for node in range(size)]
    pairs += rng.integers(size, size=(2 * size, 2)).tolist()
    return network_of([(*pair, *(rng.integers(10, 90) * np.array([1, 10]))) for pair in pairs])


def optimum_m(length_m, drivers, riders, seats, transfer_m):
    """The least cost over every sequence of moves: a car drives, or a rider gets in or out.

    A state is where each car and each rider is, so journeys may have any number of transfers at any
    nodes. Moves happen one after another, so there can be no deadlock.
    """
    size, cars = len(length_m), len(drivers)
    # A rider is at a node, or in the car of that number past the nodes.
    cost_m = np.full((size,) * cars + (size + cars,) * len(riders), np.inf)
    cost_m[tuple(start for start, _ in (*drivers, *riders))] = -transfer_m * len(riders)
    places = np.indices(cost_m.shape, sparse=True)[cars:]
    overfull = np.zeros(cost_m.shape, bool)
    for car in range(cars):
        overfull |= sum(place == size + car for place in places) > seats
    while True:
        before_m = cost_m.copy()
        for car in range(cars):
            view = np.moveaxis(cost_m, car, -1)
            view[:] = (view[..., None] + length_m).min(axis=-2)
            for rider, node in itertools.product(range(len(riders)), range(size)):
                view = np.moveaxis(cost_m, (car, cars + rider), (0, 1))[node]
                view[node] = np.minimum(view[node], view[size + car])
                view[size + car] = np.minimum(view[size + car], view[node] + transfer_m)
                cost_m[overfull] = np.inf
        if np.array_equal(before_m, cost_m):
            return cost_m[tuple(end for _, end in (*drivers, *riders))]


def test_no_method_beats_the_optimum_and_search_nearly_always_meets_it():
    met, with_transfers, trials = 0, 0, 60
    for seed in range(trials):
        rng = np.random.default_rng(seed)
        network = grid(3, 3) if seed % 2 else one_speed_network(rng)
        car_count, rider_count = ((2, 2), (3, 1), (2, 3))[seed % 3]
        drivers, riders = (random_trips(rng, network, count) for count in (car_count, rider_count))
        seats, transfer_m = int(rng.integers(1, 4)), float(rng.choice([0, 0, 30]))
        length_m = lengths_m(network)
        least_m = optimum_m(length_m, drivers, riders, seats, transfer_m)
        least_m -= sum(length_m[trip] for trip in drivers)
        batch = first_batch(network, drivers, riders, seats)
        added_m = {
            method: decide(batch, method=method, transfer_cost_m=transfer_m).objective
            for method in METHODS
        }
        assert min(added_m.values()) >= least_m - 1e-6, seed
        assert added_m["search"] == min(added_m.values()), seed
        met += math.isclose(added_m["search"], least_m, abs_tol=1e-6)
        with_transfers += least_m < min(added_m["greedy"], added_m["auction"])
    assert with_transfers >= 10
    assert met >= 0.9 * trials


def slow_direct_m(length_m, drivers, riders, seats, max_riders, by_auction):
    def route_m(route):
        loads = np.cumsum([change for _, change in route])
        if loads.max() > seats or len(route) > 2 + 2 * max_riders:
            return math.inf
        return sum(length_m[one, other] for (one, _), (other, _) in itertools.pairwise(route))

    def bid(rider):
        origin, destination = riders[rider]
        options = [
            (route_m(new) - route_m(old), rider, driver, new)
            for driver, old in enumerate(routes)
            for on, off in itertools.combinations_with_replacement(range(1, len(old)), 2)
            for new in [[*old[:on], (origin, 1), *old[on:off], (destination, -1), *old[off:]]]
        ]
        return min(options, key=lambda option: option[0])

    routes, waiting = [[(start, 0), (end, 0)] for start, end in drivers], set(range(len(riders)))
    while waiting:
        winners = {}
        for insertion in sorted(map(bid, waiting)):
            winners.setdefault(insertion[2] if by_auction else 0, insertion)
        for _, rider, driver, route in winners.values():
            routes[driver] = route
            waiting.remove(rider)
    return sum(map(route_m, routes)) - sum(length_m[trip] for trip in drivers)


@pytest.mark.parametrize("seed", range(6))
def test_greedy_and_auction_match_versions_that_price_everything_every_round(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng, 60)
    drivers, riders = random_trips(rng, network, 4), random_trips(rng, network, 9)
    batch, length_cm = (
        first_batch(network, drivers, riders, 2, 3),
        np.rint(100 * lengths_m(network)),
    )
    for method in ("greedy", "auction"):
        slow_cm = slow_direct_m(length_cm, drivers, riders, 2, 3, method == "auction")
        assert decide(batch, method=method).objective == pytest.approx(slow_cm / 100)


def finder_of(network):
    roads, node_at = build_roads(network)
    cache, steps = np.zeros(64, CACHED_POINT), np.zeros(1, np.int64)
    return roads, PointFinder(network.roads, node_at, new_search(len(network)), cache, steps)


def both_via_m(length_m, ways):
    return length_m[ways[0]] + length_m[:, ways[1]] + length_m[ways[2]] + length_m[:, ways[3]]


def test_the_papers_point_is_the_best_on_a_grid():
    rng, network = np.random.default_rng(0), grid(5, 7)
    length_m, (roads, finder) = lengths_m(network), finder_of(network)
    for ways in rng.integers(len(network), size=(200, 4)).tolist():
        through_m = both_via_m(length_m, ways)
        assert through_m[paper_point(roads, finder, EdgePair(*ways))] == through_m.min()


def test_elsewhere_it_is_the_best_crossing_of_paths_and_the_searched_point_is_the_best_of_all():
    rng = np.random.default_rng(0)
    network = one_speed_network(rng, 40)
    length_m, (roads, finder), uncrossed = lengths_m(network), finder_of(network), 0
    for ways in rng.integers(len(network), size=(100, 4)).tolist():
        through_m, (a, b, c, d) = both_via_m(length_m, ways), ways
        crossings = [
            node
            for one, other in (((a, b), (c, d)), ((a, d), (c, b)), ((a, c), (b, d)))
            for node in set(network.fastest_path(*one)) & set(network.fastest_path(*other))
        ]
        node = paper_point(roads, finder, EdgePair(*ways))
        uncrossed += not crossings
        assert through_m[node] == through_m[crossings].min() if crossings else node == NO_NODE
        node = best_point(roads, finder, EdgePair(*ways), (math.inf, math.inf), math.inf)
        assert through_m[node] == through_m.min()
    assert 0 < uncrossed < 100


def test_search_leaves_each_transfer_at_the_best_node_even_where_fastest_is_not_shortest():
    checked = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        pairs = [(node, (node + step) % 40) for node in range(40) for step in (1, -1, 7)]
        network = network_of([(*pair, *rng.integers((9, 300), (90, 900))) for pair in pairs])
        drivers, riders = random_trips(rng, network, 6), random_trips(rng, network, 5)
        plans, length_m = decide(first_batch(network, drivers, riders)).plans, lengths_m(network)
        rides = {}
        for driver, stops in zip(
            plans.vehicles, np.split(plans.stops, plans.first[1:-1]), strict=True
        ):
            nodes = [drivers[driver][0], *stops["node"], drivers[driver][1]]
            for at, stop in enumerate(stops):
                key = stop["request"], stop["node"], stop["kind"]
                own = stops["node"][stops["request"] == stop["request"]]
                rides[key] = nodes[at], nodes[at + 2], own
        for (request, node, action), (*giver, given) in rides.items():
            if action == HAND_OVER:
                *taker, taken = rides[request, node, TAKE_OVER]
                through_m = both_via_m(length_m, (*giver, *taker))
                # A ride must go somewhere, so its other end is no place for the transfer.
                others_m = np.delete(through_m, [*given, *taken])
                assert through_m[node] <= others_m.min() + 1e-6
                checked += 1
    assert checked >= 10


def transfer_graph(drivers, plans):
    """Return each driver's nodes, and who waits for whom among their stops."""
    routes, graph, transfers = [list(trip) for trip in drivers], nx.DiGraph(), {}
    each_plan = np.split(plans.stops, plans.first[1:-1])
    for driver, stops in zip(plans.vehicles.tolist(), each_plan, strict=True):
        routes[driver][1:1] = stops["node"].tolist()
        for at, key in enumerate(stops[["request", "node", "kind"]].tolist(), 1):
            transfers[key] = driver, at
    for driver, route in enumerate(routes):
        nx.add_path(graph, [(driver, at) for at in range(len(route))])
    for (request, node, action), stop in transfers.items():
        if action == HAND_OVER:
            graph.add_edge(stop, transfers[request, node, TAKE_OVER])
    return routes, graph


def cheapest_journey_m(length_m, routes, graph, rider, point_of, budget_m):
    """Go through every journey that does not deadlock, cheapest first, pruning nothing."""
    edges = {
        (driver, at): ends
        for driver, route in enumerate(routes)
        for at, ends in enumerate(itertools.pairwise(route))
    }

    def detour_m(start, node, end):
        return length_m[start, node] + length_m[node, end] - length_m[start, end]

    queue = sorted((detour_m(a, rider[0], b), rider[0], (edge,)) for edge, (a, b) in edges.items())
    while True:
        cost_m, node, journey = heapq.heappop(queue)
        if not journey:
            return cost_m
        (driver, at), (tail, head) = journey[-1], edges[journey[-1]]
        heapq.heappush(queue, (cost_m + detour_m(node, rider[1], head), -1, ()))
        if (driver, at + 1) in edges:
            heapq.heappush(queue, (cost_m, head, (*journey, (driver, at + 1))))
        for (taker, on), (start, end) in edges.items():
            point = point_of(EdgePair(tail, head, start, end))
            taker_m = detour_m(start, point, end)
            if max(detour_m(tail, point, head), taker_m) <= budget_m and not any(
                used[0] == taker or nx.has_path(graph, (taker, on + 1), used) for used in journey
            ):
                added_m = detour_m(node, point, head) + taker_m
                heapq.heappush(queue, (cost_m + added_m, point, (*journey, (taker, on))))


def test_graph_finds_the_cheapest_journey_through_the_papers_exchange_points():
    network = grid(14, 14)
    length_m, (roads, finder) = lengths_m(network), finder_of(network)
    point_of = functools.cache(functools.partial(paper_point, roads, finder))
    for seed in range(20):
        trips = random_trips(np.random.default_rng(seed), network, 200)
        drivers = [trip for trip in trips if length_m[trip] <= 500][:5]
        riders = [trip for trip in trips if length_m[trip] >= 1000][:3]
        before, after = (
            decide(first_batch(network, drivers, some), method="graph", budget_m=600)
            for some in (riders[:2], riders)
        )
        routes, graph = transfer_graph(drivers, before.plans)
        least_m = cheapest_journey_m(length_m, routes, graph, riders[2], point_of, 600)
        assert after.objective - before.objective == least_m, seed
