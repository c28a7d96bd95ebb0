"""The paper's graph search: one rider's cheapest journey over all routes, with any transfers.

The graph is never built. A *label* is the rider in a car on one edge, at the node where they got
in or at the edge's start, and its cost has the driver go straight on from there. That shifts the
paper's weights, some of which are negative, into detours, and changes no journey's total. So labels
can be taken cheapest first, where the paper needs Bellman-Ford, and most are never made.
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
from fleetsim.dispatch.carpool.direct import OFFER, accept, find_offer
from fleetsim.dispatch.carpool.exchange import (
    Atlas,
    Ways,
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
    can_take,
    detour_cm,
    lowest,
    rank_drivers,
    spare_cm,
)
from fleetsim.network.routing import travel_time_s
from fleetsim.network.search import NO_NODE, begin, pop_nearest
from fleetsim.network.units import UNREACHED

_TIE_CM = 1.0
"""The paper's undefined h_T. Here it only makes the fewer transfers win a tie."""
_EXPANSIONS_PER_EDGE = 4
_STEPS_PER_ROUTE = 8

_NEAR_DESTINATION, _NEAR_ORIGIN, _ON_THE_WAY = range(3)


class Taste(NamedTuple):
    """How journeys are chosen."""

    best_points: bool
    """Search for exchange points, rather than take the paper's."""
    surcharge_cm: float
    """Added to the cost of each transfer while a journey is chosen."""


@kernel
def route_riders(
    schedule: Schedule, atlas: Atlas, labels: Labels, riders: LongArray, taste: Taste
) -> None:
    """Give each of `riders` in turn the cheapest journey that is found, if any is."""
    schedule, atlas, labels = by_reference(schedule), by_reference(atlas), by_reference(labels)
    offer, quest = np.zeros(1, OFFER)[0], labels.quest[0]
    scores = np.empty((3, len(schedule.drivers)))
    quest["transfer_cm"] = schedule.rules.transfer_cm + taste.surcharge_cm + _TIE_CM
    quest["best_points"] = taste.best_points
    for position in range(len(riders)):
        rider = riders[position]
        find_offer(schedule, rider, offer)
        atlas.steps[0] += _STEPS_PER_ROUTE * len(schedule.drivers)
        quest["rider"], quest["best_cm"], quest["best"] = rider, offer["added_cm"], NO_LABEL
        quest["max_rides"] = schedule.rules.max_rides
        if offer["driver"] != NO_DRIVER:
            # A transfer takes up a place under a rider cap. Those still to come need theirs.
            to_come = len(riders) - position - 1
            quest["max_rides"] = min(quest["max_rides"], _room(schedule.drivers) - to_come)
        if quest["max_rides"] > 1:
            _list_edges(schedule, labels, scores)
            _search(schedule, atlas, labels)
        if quest["best"] != NO_LABEL:
            try_journey(schedule, labels, quest["best"], True)
        elif offer["driver"] != NO_DRIVER:
            accept(schedule, rider, offer)


@inline_step
def _room(drivers: Records) -> int:
    room = 0
    for index in range(len(drivers)):
        room += drivers[index]["room"]
    return room


@step
def _list_edges(schedule: Schedule, labels: Labels, scores: FloatArray) -> None:
    """List the edges of the drivers best placed to end, begin or continue the journey."""
    quest = labels.quest[0]
    who, below_cm = schedule.riders[quest["rider"]], quest["best_cm"]
    by_s = who["latest_arrival_s"]
    rank_drivers(schedule, who["destination"], by_s, below_cm, scores[_NEAR_DESTINATION])
    rank_drivers(schedule, who["origin"], who["latest_pickup_s"], below_cm, scores[_NEAR_ORIGIN])
    quest["edge_count"], quest["least_drop_cm"] = 0, np.inf
    if lowest(scores[_NEAR_DESTINATION]) == NO_DRIVER or lowest(scores[_NEAR_ORIGIN]) == NO_DRIVER:
        return
    for driver in range(len(schedule.drivers)):
        scores[_ON_THE_WAY, driver] = _uncovered_cm(schedule, who, schedule.drivers[driver])
    for turn in range(min(schedule.rules.max_drivers, len(schedule.drivers))):
        driver = lowest(scores[turn % 3])
        if driver == NO_DRIVER:
            driver = lowest(scores[_ON_THE_WAY])
        if driver == NO_DRIVER:
            return
        for kind in range(3):
            scores[kind, driver] = np.inf
        _list_route(schedule, labels, driver)


@inline_step
def _uncovered_cm(schedule: Schedule, who: Record, driver: Record) -> float:
    """Return how much of the rider's way a ride between two of this driver's stops would leave."""
    stops, roads = schedule.stops, schedule.roads
    stop, before_cm, best_cm = stops[driver["start"]], np.inf, np.inf
    while can_take(driver) and stop["action"] != END:
        before_cm = min(before_cm, least_cm(roads, who["origin"], stop["node"]))
        stop = stops[stop["next"]]
        best_cm = min(best_cm, before_cm + least_cm(roads, stop["node"], who["destination"]))
    return best_cm


@inline_step
def _list_route(schedule: Schedule, labels: Labels, driver: int) -> None:
    stops, quest = schedule.stops, labels.quest[0]
    who, most_cm = schedule.riders[quest["rider"]], spare_cm(schedule.drivers[driver])
    index = schedule.drivers[driver]["start"]
    while stops[index]["action"] != END and stops[index]["at_s"] <= who["latest_arrival_s"]:
        stop = stops[index]
        if stop["free_seats"] >= who["seats"]:
            edge = labels.edges[quest["edge_count"]]
            quest["edge_count"] += 1
            edge["stop"], edge["driver"], edge["spare_cm"] = index, driver, most_cm
            edge["tail"], edge["head"] = stop["node"], stops[stop["next"]]["node"]
            edge["length_cm"], edge["last_label"] = stop["edge_cm"], NO_LABEL
            edge["at_s"], edge["due_s"] = stop["at_s"], stops[stop["next"]]["due_s"]
            edge["covered_cm"] = np.inf
            below_cm = min(quest["best_cm"], most_cm + 1)
            edge["drop_cm"] = detour_cm(schedule.roads, stops, index, who["destination"], below_cm)
            quest["least_drop_cm"] = min(quest["least_drop_cm"], edge["drop_cm"])
        index = stop["next"]


@step
def _search(schedule: Schedule, atlas: Atlas, labels: Labels) -> None:
    quest = labels.quest[0]
    who = schedule.riders[quest["rider"]]
    rules, quest["label_count"] = schedule.rules, 0
    quest["counts_rides"] = quest["max_rides"] < min(rules.max_drivers, len(schedule.drivers))
    quest["is_timed"] = min(who["latest_arrival_s"], rules.max_transfer_wait_s) < np.inf
    begin(labels.heap)
    for edge in range(quest["edge_count"]):
        board(schedule, labels, NO_LABEL, edge, who["origin"])
    expansions = _EXPANSIONS_PER_EDGE * quest["edge_count"]
    while expansions > 0:
        index = wide(pop_nearest(labels.heap, UNREACHED))
        if index == NO_NODE:
            return
        least_total_cm = labels.labels[index]["cost_cm"] + quest["least_drop_cm"]
        if least_total_cm + quest["transfer_cm"] >= quest["best_cm"]:
            return
        if not is_dominated(schedule, labels, index):
            expansions -= 1
            atlas.steps[0] += quest["edge_count"]
            _expand(schedule, atlas, labels, index)


@inline_step
def _expand(schedule: Schedule, atlas: Atlas, labels: Labels, index: int) -> None:
    """Try a transfer from one label to each edge of the drivers whom its journey has not used."""
    quest, label = labels.quest[0], labels.labels[index]
    who, own = schedule.riders[quest["rider"]], labels.edges[label["edge"]]
    max_wait_s = schedule.rules.max_transfer_wait_s
    paid_cm = label["cost_cm"] + quest["transfer_cm"]
    for position in range(quest["edge_count"]):
        edge = labels.edges[position]
        if edge["covered_cm"] <= paid_cm or edge["due_s"] < label["clock_s"]:
            continue
        if edge["at_s"] > own["due_s"] + max_wait_s or _has_used(labels, index, edge["driver"]):
            continue
        left_cm = quest["best_cm"] - paid_cm
        if label["rides"] + 1 == quest["max_rides"] and not _can_end(labels, position, left_cm):
            continue
        # If the journey may end on this edge, the taker may be bound for the rider's destination.
        for may_end in range(2 if quest["best_points"] and edge["drop_cm"] < left_cm else 1):
            bound_for = who["destination"] if may_end else edge["head"]
            _transfer(schedule, atlas, labels, index, position, bound_for)


@inline_step
def _has_used(labels: Labels, index: int, driver: int) -> bool:
    while index != NO_LABEL:
        if labels.edges[labels.labels[index]["edge"]]["driver"] == driver:
            return True
        index = labels.labels[index]["parent"]
    return False


@inline_step
def _can_end(labels: Labels, position: int, below_cm: float) -> bool:
    """Tell whether the driver of an edge could drop the rider, there or later, `below_cm`."""
    for later in range(position, labels.quest[0]["edge_count"]):
        if labels.edges[later]["driver"] != labels.edges[position]["driver"]:
            break
        if labels.edges[later]["drop_cm"] < below_cm:
            return True
    return False


@inline_step
def _transfer(
    schedule: Schedule, atlas: Atlas, labels: Labels, index: int, position: int, bound_for: int
) -> None:
    """Choose where the rider of a label would change to an edge, and make the label for that."""
    roads, quest, label = schedule.roads, labels.quest[0], labels.labels[index]
    own, edge = labels.edges[label["edge"]], labels.edges[position]
    budget_cm = schedule.rules.budget_cm
    most_cm = own["spare_cm"] - label["added_cm"], edge["spare_cm"]
    ways = Ways(label["node"], own["head"], edge["tail"], bound_for)
    extra_cm = quest["best_cm"] - label["cost_cm"] - quest["transfer_cm"]
    extra_cm = min(extra_cm, most_cm[0] + most_cm[1] + 1)
    below_cm = label["rest_cm"] + edge["length_cm"] + extra_cm
    if quest["best_points"]:
        taker_cm = edge["length_cm"]
        if bound_for != edge["head"]:
            taker_cm = length_cm(roads, edge["tail"], bound_for)
            below_cm += taker_cm - edge["length_cm"] - edge["drop_cm"]
            most_cm = most_cm[0], most_cm[1] - edge["drop_cm"]
        most_cm = min(most_cm[0], budget_cm), min(most_cm[1], budget_cm)
        below_cm = min(below_cm, label["rest_cm"] + taker_cm + most_cm[0] + most_cm[1] + 1)
    if not may_meet(roads, ways, below_cm):
        return
    if quest["best_points"]:
        node = best_point(roads, atlas, ways, most_cm, below_cm)
        clocks_s = label["clock_s"], edge["at_s"]
        if node != NO_NODE and not _meet_in_time(schedule, ways, clocks_s, node):
            node = _best_timely_point(schedule, atlas, ways, clocks_s, most_cm, below_cm)
    else:
        node = _point_within_budget(schedule, atlas, own, edge)
    if node != NO_NODE and node != label["got_in_at"]:
        board(schedule, labels, index, position, node)


@inline_step
def _point_within_budget(schedule: Schedule, atlas: Atlas, giver: Record, taker: Record) -> int:
    """Return the paper's point for two edges, unless it takes either driver over the budget."""
    roads, budget_cm = schedule.roads, schedule.rules.budget_cm
    ways = Ways(giver["tail"], giver["head"], taker["tail"], taker["head"])
    node = paper_point(roads, atlas, ways)
    if node == NO_NODE:
        return node
    giver_cm = via_cm(roads, giver["tail"], node, giver["head"]) - giver["length_cm"]
    taker_cm = via_cm(roads, taker["tail"], node, taker["head"]) - taker["length_cm"]
    return node if max(giver_cm, taker_cm) <= budget_cm else NO_NODE


@step
def _meet_in_time(schedule: Schedule, ways: Ways, clocks_s: tuple[float, float], node: int) -> bool:
    """Tell whether two cars that set out on their ways at `clocks_s` keep the wait at `node`."""
    routes, max_wait_s = schedule.roads.routes, schedule.rules.max_transfer_wait_s
    if max_wait_s == np.inf:
        return True
    giver_s = clocks_s[0] + travel_time_s(routes, ways.giver_from, node)
    return abs(clocks_s[1] + travel_time_s(routes, ways.taker_from, node) - giver_s) <= max_wait_s


@step
def _best_timely_point(
    schedule: Schedule,
    atlas: Atlas,
    ways: Ways,
    clocks_s: tuple[float, float],
    most_cm: tuple[float, float],
    below_cm: float,
) -> int:
    """Like `best_point`, among the nodes at which nobody would wait too long."""
    roads, best = schedule.roads, NO_NODE
    longest_cm = length_cm(roads, ways.giver_from, ways.giver_to) + most_cm[0]
    taker_cm = length_cm(roads, ways.taker_from, ways.taker_to)
    begin_around(atlas.search, ways)
    while True:
        node = next_around(roads, atlas, ways, min(longest_cm, below_cm - taker_cm - 1), False)
        if node == NO_NODE:
            return best
        if _meet_in_time(schedule, ways, clocks_s, node):
            to_taker_cm = via_cm(roads, ways.taker_from, node, ways.taker_to)
            both_cm = via_cm(roads, ways.giver_from, node, ways.giver_to) + to_taker_cm
            if both_cm < below_cm and to_taker_cm <= taker_cm + most_cm[1]:
                best, below_cm = node, both_cm
