"""Small days of bookings, and their best routes by trying every order."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from tests.support import network_of, requests_of, vehicles_at

DWELL_S = 20
SETTINGS = {"dispatch.policy": "planned", "service.dwell_s": DWELL_S, "service.max_delay_s": 1e5}


class Case(NamedTuple):
    """Request `i` goes from node `2i` to node `2i + 1`. The last node is the depot."""

    times_s: np.ndarray
    requests: object
    vehicles: object

    @property
    def network(self):
        pairs = itertools.permutations(range(len(self.times_s)), 2)
        return network_of([(*pair, self.times_s[pair], 10 * self.times_s[pair]) for pair in pairs])


def random_case(rng, count, vehicles):
    """Places on a plane, with ride limits and arrival times that make vehicles wait."""
    points = np.stack([rng.permutation(300)[: 2 * count + 1] for _ in "xy"], axis=1)
    times_s = np.abs(points[:, None] - points).sum(axis=2)
    origins = 2 * np.arange(count)
    direct_s, asked_s = times_s[origins, origins + 1], rng.integers(100, 1200, count)
    requests = requests_of(
        *zip(asked_s, origins, origins + 1, strict=True),
        booking_time=0,
        party_size=rng.choice([1, 1, 2], count),
        max_wait_s=rng.choice([200, 600, 1500], count),
        max_ride_s=direct_s + rng.choice([60, 400, 900], count),
        arrive_after=asked_s + direct_s + rng.choice([0, 0, 200], count),
    )
    depot = 2 * count
    fleet = vehicles_at(*[depot] * vehicles, capacity=3, depot_node=depot, end_time=9000)
    return Case(times_s, requests, fleet)


def constraints(case, order):
    """Return each stop's bounds, and rows (a, b, gap) for time[b] >= time[a] + gap."""
    rows = case.requests if isinstance(case.requests, list) else case.requests.to_dict("records")
    bounds, gaps = [], []
    for position, node in enumerate(order):
        row = rows[node // 2]
        if node % 2 == 0:
            bounds.append([row["time"], row["time"] + row["max_wait_s"]])
        else:
            bounds.append([row["arrive_after"], math.inf])
            gaps.append((position, order.index(node - 1), -row["max_ride_s"]))
        if position:
            gaps.append((position - 1, position, DWELL_S + case.times_s[order[position - 1], node]))
    bounds[0][0] = max(bounds[0][0], case.times_s[-1, order[0]])
    return bounds, gaps


def earliest_times_s(case, order):
    """Bellman and Ford's longest paths, or None if the constraints contradict each other."""
    bounds, gaps = constraints(case, order)
    times_s = [low for low, _ in bounds]
    for _ in range(len(order) + 1):
        before = list(times_s)
        for one, other, gap_s in gaps:
            times_s[other] = max(times_s[other], times_s[one] + gap_s)
        if any(time_s > high for time_s, (_, high) in zip(times_s, bounds, strict=True)):
            return None
        if times_s == before:
            return times_s
    return None


def orders(case, waiting, on_board=(), order=()):
    """Yield every order of the stops of `waiting` that keeps to the seats."""
    if not (waiting or on_board):
        yield order
    seats = [case.requests[request]["party_size"] for request in on_board]
    for request in waiting:
        if sum(seats) + case.requests[request]["party_size"] <= 3:
            rest = [other for other in waiting if other != request]
            yield from orders(case, rest, (*on_board, request), (*order, 2 * request))
    for request in on_board:
        rest = [other for other in on_board if other != request]
        yield from orders(case, waiting, rest, (*order, 2 * request + 1))


def best_day(case, per_driving_s, per_delay_s):
    """Return the most requests that can be served, and the least cost of serving so many."""
    case = case._replace(requests=case.requests.to_dict("records"))
    everyone, fleet = range(len(case.requests)), range(len(case.vehicles))
    cheapest = {(): 0.0}
    for size in everyone:
        for riders in itertools.combinations(everyone, size + 1):
            costs = (_cost(case, each, per_driving_s, per_delay_s) for each in orders(case, riders))
            cheapest[riders] = min(costs)
    days = []
    for seats in itertools.product([None, *fleet], repeat=len(everyone)):
        cost = sum(cheapest[tuple(r for r in everyone if seats[r] == vehicle)] for vehicle in fleet)
        if cost < math.inf:
            days.append((seats.count(None), cost))
    left_out, cost = min(days)
    return len(everyone) - left_out, cost


def _cost(case, order, per_driving_s, per_delay_s):
    times_s = earliest_times_s(case, order)
    if times_s is None:
        return math.inf
    driving_s = sum(case.times_s[pair] for pair in itertools.pairwise([-1, *order, -1]))
    delay_s = sum(
        time_s - case.requests[node // 2]["time"] - case.times_s[node - 1, node]
        for node, time_s in zip(order, times_s, strict=True)
        if node % 2
    )
    return per_driving_s * driving_s + per_delay_s * delay_s
