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


def least_route_cost_s(batch, times_s, weight, vehicle, on_board, waiting):
    """The least cost of the riders on board (by pickup time) and those to fetch, or infinity."""
    state, requests = batch.vehicles[vehicle], batch.requests

    def go_on(node, clock_s, leave_s, on_board, waiting):
        if not on_board and not waiting:
            return weight * clock_s
        best_s = math.inf
        for rider in {*on_board, *waiting}:
            request = requests[rider]
            stop = request["destination"] if rider in on_board else request["origin"]
            at_s = clock_s if stop == node else leave_s + times_s[node][stop]
            at_s = max(at_s, math.ceil(request["time_s"] * 1024) / 1024)
            doors_s = batch.dwell_per_rider_s * request["party_size"]
            here = stop, at_s, max(leave_s, at_s + batch.dwell_s) + doors_s
            if rider in on_board:
                direct_s = times_s[request["origin"]][request["destination"]]
                delay_s = at_s - request["time_s"] - direct_s
                others = {other: since_s for other, since_s in on_board.items() if other != rider}
                too_long = at_s - on_board[rider] > batch.riders[rider]["max_ride_s"]
                if delay_s <= request["max_delay_s"] and not too_long:
                    best_s = min(best_s, delay_s + go_on(*here, others, waiting))
            else:
                seats = sum(requests[other]["party_size"] for other in {*on_board, rider})
                promised_s = batch.riders[rider]["pickup_s"]
                in_time = at_s <= min(request["time_s"] + request["max_wait_s"], promised_s)
                if in_time and seats <= state["capacity"]:
                    best_s = min(best_s, go_on(*here, {**on_board, rider: at_s}, waiting - {rider}))
        return best_s

    leave_s = max(state["ready_s"], state["leave_s"])
    return go_on(state["node"], state["ready_s"], leave_s, on_board, waiting)


def least_cost_s(batch, times_s, weight):
    """Equation 6 of the paper at its minimum, with no promised rider left out."""
    vehicles, open_requests = range(len(batch.vehicles)), batch.open.tolist()

    @cache
    def cost_s(vehicle, waiting):
        alighting = {rider for stop in batch.plan(vehicle) for rider in stop.alight}
        on_board = {
            rider: batch.riders[rider]["pickup_s"] for rider in alighting - {*open_requests}
        }
        anyway_s = least_route_cost_s(batch, times_s, weight, vehicle, on_board, frozenset())
        return least_route_cost_s(batch, times_s, weight, vehicle, on_board, waiting) - anyway_s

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
