"""The paper's graph search: one rider's cheapest journey over all routes, with any transfers.

This is a label-setting search, and the graph is never built. A label is the rider in a car on one
edge, at the node where they got in or at the edge's start. Its cost is the detours so far, with the
driver going straight on from that node: if a pickup turns an edge of 5 km into 2 km + 4 km, the
label costs 1 km.

The paper's weights give each journey the same total, but some are negative, so it needs
Bellman-Ford. Detours are not, so labels can be taken cheapest first, and most are never made.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import (
    FloatArray,
    LongArray,
    Record,
    Records,
    inline_step,
    kernel,
    step,
    wide,
)
from fleetsim.compiled.references import by_reference
from fleetsim.dispatch.carpool.direct import INSERTION, find_insertion, insert
from fleetsim.dispatch.carpool.exchange import (
    EdgePair,
    PointFinder,
    begin_around,
    best_point,
    may_meet,
    next_around,
    paper_point,
)
from fleetsim.dispatch.carpool.labels import (
    NO_LABEL,
    Labels,
    board,
    is_dominated,
    try_journey,
)
from fleetsim.dispatch.carpool.roads import least_cm, length_cm, via_cm
from fleetsim.dispatch.carpool.schedule import (
    END,
    NO_DRIVER,
    Schedule,
    argmin,
    can_take,
    detour_cm,
    detour_left_cm,
    rank_drivers,
)
from fleetsim.fleet.loads import fits
from fleetsim.network.routing import travel_time_s
from fleetsim.network.search import NO_NODE, begin, pop_nearest
from fleetsim.network.units import UNREACHED

_TIE_CM = 1.0
"""The paper's undefined h_T. Here it only makes the fewer transfers win a tie."""
_EXPANSIONS_PER_EDGE = 4
_STEPS_PER_ROUTE = 8

_NEAR_DESTINATION, _NEAR_ORIGIN, _ON_THE_WAY = range(3)


class JourneyOptions(NamedTuple):
    """How journeys are chosen."""

    best_points: bool
    """Search for exchange points, rather than take the paper's."""
    surcharge_cm: float = 0.0
    """Added to the cost of each transfer while a journey is chosen."""


@kernel
def route_riders(
    schedule: Schedule,
    finder: PointFinder,
    labels: Labels,
    riders: LongArray,
    options: JourneyOptions,
) -> None:
    """Give each of `riders` in turn the cheapest journey that is found, if any is."""
    schedule, finder, labels = by_reference(schedule), by_reference(finder), by_reference(labels)
    insertion, state = np.zeros(1, INSERTION)[0], labels.state[0]
    scores = np.empty((3, len(schedule.drivers)))
    state["transfer_cm"] = schedule.rules.transfer_cm + options.surcharge_cm + _TIE_CM
    state["best_points"] = options.best_points
    for position in range(len(riders)):
        rider = riders[position]
        find_insertion(schedule, rider, insertion)
        finder.steps[0] += _STEPS_PER_ROUTE * len(schedule.drivers)
        state["rider"], state["best_cm"], state["best"] = rider, insertion["added_cm"], NO_LABEL
        state["max_rides"] = schedule.rules.max_rides
        if insertion["driver"] != NO_DRIVER:
            # Each ride counts towards a driver's `max_riders`. Leave one for each rider to come.
            to_come = len(riders) - position - 1
            state["max_rides"] = min(state["max_rides"], _riders_left(schedule.drivers) - to_come)
        if state["max_rides"] > 1:
            _list_edges(schedule, labels, scores)
            _search(schedule, finder, labels)
        if state["best"] != NO_LABEL:
            try_journey(schedule, labels, state["best"], True)
        elif insertion["driver"] != NO_DRIVER:
            insert(schedule, rider, insertion)


@inline_step
def _riders_left(drivers: Records) -> int:
    count = 0
    for index in range(len(drivers)):
        count += drivers[index]["riders_left"]
    return count


@step
def _list_edges(schedule: Schedule, labels: Labels, scores: FloatArray) -> None:
    """List the edges of the drivers best placed to end, begin or continue the journey."""
    state = labels.state[0]
    who, below_cm = schedule.riders[state["rider"]], state["best_cm"]
    by_s = who["latest_arrival_s"]
    rank_drivers(schedule, who["destination"], by_s, below_cm, scores[_NEAR_DESTINATION])
    rank_drivers(schedule, who["origin"], who["latest_pickup_s"], below_cm, scores[_NEAR_ORIGIN])
    state["edge_count"], state["least_drop_cm"] = 0, np.inf
    if argmin(scores[_NEAR_DESTINATION]) == NO_DRIVER or argmin(scores[_NEAR_ORIGIN]) == NO_DRIVER:
        return
    for driver in range(len(schedule.drivers)):
        scores[_ON_THE_WAY, driver] = _gap_cm(schedule, who, schedule.drivers[driver])
    for turn in range(min(schedule.rules.max_drivers, len(schedule.drivers))):
        driver = argmin(scores[turn % 3])
        if driver == NO_DRIVER:
            driver = argmin(scores[_ON_THE_WAY])
        if driver == NO_DRIVER:
            return
        for kind in range(3):
            scores[kind, driver] = np.inf
        _list_route(schedule, labels, driver)


@inline_step
def _gap_cm(schedule: Schedule, who: Record, driver: Record) -> float:
    """Return how far the rider would still have to go, with a ride between two stops of `driver`.

    That is from their origin to the one stop, and from the other to their destination.
    """
    stops, roads = schedule.stops, schedule.roads
    stop, before_cm, best_cm = stops[driver["start"]], np.inf, np.inf
    while can_take(driver) and stop["kind"] != END:
        before_cm = min(before_cm, least_cm(roads, who["origin"], stop["node"]))
        stop = stops[stop["next"]]
        best_cm = min(best_cm, before_cm + least_cm(roads, stop["node"], who["destination"]))
    return best_cm


@inline_step
def _list_route(schedule: Schedule, labels: Labels, driver: int) -> None:
    stops, state = schedule.stops, labels.state[0]
    who, most_cm = schedule.riders[state["rider"]], detour_left_cm(schedule.drivers[driver])
    index = schedule.drivers[driver]["start"]
    while stops[index]["kind"] != END and stops[index]["at_s"] <= who["latest_arrival_s"]:
        stop = stops[index]
        if fits(who["load"], stop["room"]):
            edge = labels.edges[state["edge_count"]]
            state["edge_count"] += 1
            edge["stop"], edge["driver"], edge["detour_left_cm"] = index, driver, most_cm
            edge["tail"], edge["head"] = stop["node"], stops[stop["next"]]["node"]
            edge["length_cm"], edge["last_label"] = stop["edge_cm"], NO_LABEL
            edge["at_s"], edge["due_s"] = stop["at_s"], stops[stop["next"]]["due_s"]
            edge["dominated_from_cm"] = np.inf
            below_cm = min(state["best_cm"], most_cm + 1)
            edge["drop_cm"] = detour_cm(schedule.roads, stops, index, who["destination"], below_cm)
            state["least_drop_cm"] = min(state["least_drop_cm"], edge["drop_cm"])
        index = stop["next"]


@step
def _search(schedule: Schedule, finder: PointFinder, labels: Labels) -> None:
    state = labels.state[0]
    who = schedule.riders[state["rider"]]
    rules, state["label_count"] = schedule.rules, 0
    state["counts_rides"] = state["max_rides"] < min(rules.max_drivers, len(schedule.drivers))
    state["is_timed"] = min(who["latest_arrival_s"], rules.max_transfer_wait_s) < np.inf
    begin(labels.heap)
    for edge in range(state["edge_count"]):
        board(schedule, labels, NO_LABEL, edge, who["origin"])
    expansions = _EXPANSIONS_PER_EDGE * state["edge_count"]
    while expansions > 0:
        index = wide(pop_nearest(labels.heap, UNREACHED))
        if index == NO_NODE:
            return
        least_total_cm = labels.labels[index]["cost_cm"] + state["least_drop_cm"]
        if least_total_cm + state["transfer_cm"] >= state["best_cm"]:
            return
        if not is_dominated(schedule, labels, index):
            expansions -= 1
            finder.steps[0] += state["edge_count"]
            _expand(schedule, finder, labels, index)


@inline_step
def _expand(schedule: Schedule, finder: PointFinder, labels: Labels, index: int) -> None:
    """Try a transfer from one label to each edge of the drivers whom its journey has not used."""
    state, label = labels.state[0], labels.labels[index]
    who, own = schedule.riders[state["rider"]], labels.edges[label["edge"]]
    max_wait_s = schedule.rules.max_transfer_wait_s
    paid_cm = label["cost_cm"] + state["transfer_cm"]
    for position in range(state["edge_count"]):
        edge = labels.edges[position]
        if edge["dominated_from_cm"] <= paid_cm or edge["due_s"] < label["clock_s"]:
            continue
        if edge["at_s"] > own["due_s"] + max_wait_s or _has_used(labels, index, edge["driver"]):
            continue
        left_cm = state["best_cm"] - paid_cm
        if label["rides"] + 1 == state["max_rides"] and not _can_end(labels, position, left_cm):
            continue
        # If the journey may end on this edge, the taker may be bound for the rider's destination.
        for may_end in range(2 if state["best_points"] and edge["drop_cm"] < left_cm else 1):
            bound_for = who["destination"] if may_end else edge["head"]
            _transfer(schedule, finder, labels, index, position, bound_for)


@inline_step
def _has_used(labels: Labels, index: int, driver: int) -> bool:
    while index != NO_LABEL:
        if labels.edges[labels.labels[index]["edge"]]["driver"] == driver:
            return True
        index = labels.labels[index]["parent"]
    return False


@inline_step
def _can_end(labels: Labels, position: int, below_cm: float) -> bool:
    """Tell whether an edge's driver can drop the rider, there or later, for under `below_cm`."""
    for later in range(position, labels.state[0]["edge_count"]):
        if labels.edges[later]["driver"] != labels.edges[position]["driver"]:
            break
        if labels.edges[later]["drop_cm"] < below_cm:
            return True
    return False


@inline_step
def _transfer(
    schedule: Schedule,
    finder: PointFinder,
    labels: Labels,
    index: int,
    position: int,
    bound_for: int,
) -> None:
    """Choose where the rider of a label would change to an edge, and make the label for that."""
    roads, state, label = schedule.roads, labels.state[0], labels.labels[index]
    own, edge = labels.edges[label["edge"]], labels.edges[position]
    budget_cm = schedule.rules.budget_cm
    most_cm = own["detour_left_cm"] - label["added_cm"], edge["detour_left_cm"]
    pair = EdgePair(label["node"], own["head"], edge["tail"], bound_for)
    extra_cm = state["best_cm"] - label["cost_cm"] - state["transfer_cm"]
    extra_cm = min(extra_cm, most_cm[0] + most_cm[1] + 1)
    below_cm = label["rest_cm"] + edge["length_cm"] + extra_cm
    if state["best_points"]:
        taker_cm = edge["length_cm"]
        if bound_for != edge["head"]:
            taker_cm = length_cm(roads, edge["tail"], bound_for)
            below_cm += taker_cm - edge["length_cm"] - edge["drop_cm"]
            most_cm = most_cm[0], most_cm[1] - edge["drop_cm"]
        most_cm = min(most_cm[0], budget_cm), min(most_cm[1], budget_cm)
        below_cm = min(below_cm, label["rest_cm"] + taker_cm + most_cm[0] + most_cm[1] + 1)
    if not may_meet(roads, pair, below_cm):
        return
    if state["best_points"]:
        node = best_point(roads, finder, pair, most_cm, below_cm)
        clocks_s = label["clock_s"], edge["at_s"]
        if node != NO_NODE and not _meet_in_time(schedule, pair, clocks_s, node):
            node = _best_timely_point(schedule, finder, pair, clocks_s, most_cm, below_cm)
    else:
        node = _point_within_budget(schedule, finder, own, edge)
    if node != NO_NODE and node != label["got_in_at"]:
        board(schedule, labels, index, position, node)


@inline_step
def _point_within_budget(
    schedule: Schedule, finder: PointFinder, giver: Record, taker: Record
) -> int:
    """Return the paper's point for two edges, unless it takes either driver over the budget."""
    roads, budget_cm = schedule.roads, schedule.rules.budget_cm
    pair = EdgePair(giver["tail"], giver["head"], taker["tail"], taker["head"])
    node = paper_point(roads, finder, pair)
    if node == NO_NODE:
        return node
    giver_cm = via_cm(roads, giver["tail"], node, giver["head"]) - giver["length_cm"]
    taker_cm = via_cm(roads, taker["tail"], node, taker["head"]) - taker["length_cm"]
    return node if max(giver_cm, taker_cm) <= budget_cm else NO_NODE


@step
def _meet_in_time(
    schedule: Schedule, pair: EdgePair, clocks_s: tuple[float, float], node: int
) -> bool:
    """Tell whether two cars that start their edges at `clocks_s` keep the wait limit at `node`."""
    routes, max_wait_s = schedule.roads.routes, schedule.rules.max_transfer_wait_s
    if max_wait_s == np.inf:
        return True
    giver_s = clocks_s[0] + travel_time_s(routes, pair.giver_from, node)
    return abs(clocks_s[1] + travel_time_s(routes, pair.taker_from, node) - giver_s) <= max_wait_s


@step
def _best_timely_point(
    schedule: Schedule,
    finder: PointFinder,
    pair: EdgePair,
    clocks_s: tuple[float, float],
    most_cm: tuple[float, float],
    below_cm: float,
) -> int:
    """Like `best_point`, among the nodes at which nobody would wait too long."""
    roads, best = schedule.roads, NO_NODE
    longest_cm = length_cm(roads, pair.giver_from, pair.giver_to) + most_cm[0]
    taker_cm = length_cm(roads, pair.taker_from, pair.taker_to)
    begin_around(finder.search, pair)
    while True:
        node = next_around(roads, finder, pair, min(longest_cm, below_cm - taker_cm - 1), False)
        if node == NO_NODE:
            return best
        if _meet_in_time(schedule, pair, clocks_s, node):
            to_taker_cm = via_cm(roads, pair.taker_from, node, pair.taker_to)
            both_cm = via_cm(roads, pair.giver_from, node, pair.giver_to) + to_taker_cm
            if both_cm < below_cm and to_taker_cm <= taker_cm + most_cm[1]:
                best, below_cm = node, both_cm
