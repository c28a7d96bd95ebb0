"""One window's optimum by trying every assignment and every route."""

import itertools
import math
from functools import cache

import networkx as nx

PENALTY_S = 100_000


def all_times_s(network):
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(network.edges[["from_node", "to_node", "travel_time_s"]].values)
    return dict(nx.all_pairs_dijkstra_path_length(graph))


def least_delay_s(batch, times_s, vehicle, on_board, waiting):
    """The least total delay of the riders on board and those to fetch, or infinity."""
    state, requests = batch.vehicles[vehicle], batch.requests

    def ideal_arrival_s(rider):
        request = requests[rider]
        return request["time_s"] + times_s[request["origin"]][request["destination"]]

    def go_on(node, clock_s, leave_s, on_board, waiting):
        if not on_board and not waiting:
            return 0.0
        best_s = math.inf
        for rider in on_board | waiting:
            request = requests[rider]
            stop = request["destination"] if rider in on_board else request["origin"]
            at_s = clock_s if stop == node else leave_s + times_s[node][stop]
            here = stop, at_s, at_s + batch.dwell_s
            if rider in on_board:
                delay_s = at_s - ideal_arrival_s(rider)
                if delay_s <= request["max_delay_s"]:
                    best_s = min(best_s, delay_s + go_on(*here, on_board - {rider}, waiting))
            else:
                seats = sum(requests[other]["party_size"] for other in on_board | {rider})
                promised_s = batch.riders[rider]["pickup_s"]
                in_time = at_s <= min(request["time_s"] + request["max_wait_s"], promised_s)
                if in_time and seats <= state["capacity"]:
                    best_s = min(best_s, go_on(*here, on_board | {rider}, waiting - {rider}))
        return best_s

    leave_s = max(state["ready_s"], state["leave_s"])
    return go_on(state["node"], state["ready_s"], leave_s, on_board, waiting)


def least_cost_s(batch, times_s):
    """Equation 6 of the paper at its minimum, with no promised rider left out."""
    vehicles, open_requests = range(len(batch.vehicles)), batch.open.tolist()

    @cache
    def cost_s(vehicle, waiting):
        alighting = {rider for stop in batch.plan(vehicle) for rider in stop.alight}
        on_board = frozenset(alighting - set(open_requests))
        anyway_s = least_delay_s(batch, times_s, vehicle, on_board, frozenset())
        return least_delay_s(batch, times_s, vehicle, on_board, waiting) - anyway_s

    choices = [
        [*vehicles, None] if request in batch.unassigned else vehicles for request in open_requests
    ]
    return min(
        PENALTY_S * assignment.count(None)
        + sum(
            cost_s(
                vehicle,
                frozenset(itertools.compress(open_requests, [to == vehicle for to in assignment])),
            )
            for vehicle in vehicles
        )
        for assignment in itertools.product(*choices)
    )
