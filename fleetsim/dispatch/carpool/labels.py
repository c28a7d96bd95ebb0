"""The labels of the search in `journeys`: making them, testing dominance, planning the best.

A *label* is a partial journey: the rider is in a car on one edge, at a known cost and time.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import Record, Records, inline_step, step
from fleetsim.dispatch.carpool.roads import length_cm
from fleetsim.dispatch.carpool.schedule import UNUSED_COUNT, Schedule, add_stop
from fleetsim.dispatch.carpool.timing import leads_to, new_stamp, try_out
from fleetsim.fleet.stops import ALIGHT, BOARD, HAND_OVER, TAKE_OVER
from fleetsim.network.routing import travel_time_s
from fleetsim.network.search import NO_NODE, Search, new_search, reach

NO_LABEL = -1
_MAX_LABELS = 8192

EDGE = np.dtype(
    [
        ("length_cm", np.float64),
        ("detour_left_cm", np.float64),  # how much longer its driver's route may become
        ("drop_cm", np.float64),  # the detour to the rider's destination; infinite if too long
        ("dominated_from_cm", np.float64),  # the rider can be on board at its tail for this
        ("at_s", np.float64),  # when the driver is at its tail
        ("due_s", np.float64),  # when they must be at its head
        ("stop", np.int64),
        ("driver", np.int64),
        ("tail", np.int64),
        ("head", np.int64),
        ("last_label", np.int64),  # heads the list of its labels, linked by `sibling`
    ]
)
"""An edge with seats for the rider. Those of one route stand together, in order."""

LABEL = np.dtype(
    [
        ("cost_cm", np.float64),  # all detours and transfers so far
        ("added_cm", np.float64),  # the part of the cost that falls on this driver
        ("rest_cm", np.float64),  # from `node` to the edge's head
        ("clock_s", np.float64),  # the rider is at `node` no sooner
        ("edge", np.int64),
        ("node", np.int64),
        ("got_in_at", np.int64),  # the node at which this ride began
        ("rides", np.int64),
        ("parent", np.int64),
        ("sibling", np.int64),  # the label made before on the same edge
    ]
)

SEARCH_STATE = np.dtype(
    [
        ("best_cm", np.float64),  # the cost of the best whole journey so far
        ("least_drop_cm", np.float64),
        ("transfer_cm", np.float64),
        ("rider", np.int64),
        ("max_rides", np.int64),
        ("best", np.int64),  # the label from which the best journey ends
        ("edge_count", np.int64),
        ("label_count", np.int64),
        ("best_points", np.bool_),
        ("counts_rides", np.bool_),  # `max_rides` could bind, so dominance compares rides
        ("is_timed", np.bool_),  # a limit on time could bind, so dominance compares clocks
    ],
    align=True,
)
"""The state of the search for one rider."""


class Labels(NamedTuple):
    """The working memory of the graph search."""

    state: Records
    edges: Records
    labels: Records
    heap: Search


def new_labels(schedule: Schedule) -> Labels:
    """Allocate the working memory for one window."""
    edges, labels = np.empty(len(schedule.stops), EDGE), np.empty(_MAX_LABELS, LABEL)
    return Labels(np.zeros(1, SEARCH_STATE), edges, labels, new_search(_MAX_LABELS))


@step
def board(schedule: Schedule, labels: Labels, parent: int, position: int, node: int) -> None:
    """Add a label for getting in at `node` on the edge at `position`, if it could be of use.

    They come from the car of label `parent` or, with `NO_LABEL`, start their journey here.
    """
    roads, state, edge = schedule.roads, labels.state[0], labels.edges[position]
    index = state["label_count"]
    if index == _MAX_LABELS:
        return
    label, routes = labels.labels[index], roads.routes
    label["rest_cm"] = length_cm(roads, node, edge["head"])
    label["added_cm"] = length_cm(roads, edge["tail"], node) + label["rest_cm"] - edge["length_cm"]
    label["cost_cm"], label["rides"] = label["added_cm"], 1
    if label["added_cm"] > edge["detour_left_cm"]:
        return
    label["clock_s"] = edge["at_s"] + travel_time_s(routes, edge["tail"], node)
    label["edge"], label["parent"] = position, parent
    label["node"] = label["got_in_at"] = node
    if parent == NO_LABEL:
        if label["clock_s"] > schedule.riders[state["rider"]]["latest_pickup_s"]:
            return
    elif not _hand_over(schedule, labels, labels.labels[parent], label):
        return
    if label["cost_cm"] >= state["best_cm"] or not _is_in_time(schedule, labels, label):
        return
    if not is_dominated(schedule, labels, index) and not _deadlocks(schedule, labels, label):
        _ride_on(schedule, labels, index)


@step
def is_dominated(schedule: Schedule, labels: Labels, index: int) -> bool:
    """Tell whether another label of the same edge, driven on to this one's node, is no worse.

    It must cost no more and, where those are limited, use no more rides, detour or time.
    """
    label, state = labels.labels[index], labels.state[0]
    edge = labels.edges[label["edge"]]
    other_index = edge["last_label"]
    while other_index != NO_LABEL:
        other = labels.labels[other_index]
        if other_index != index and other["cost_cm"] <= label["cost_cm"]:
            aside_cm = length_cm(schedule.roads, other["node"], label["node"])
            aside_cm += label["rest_cm"] - other["rest_cm"]
            if (
                other["cost_cm"] + aside_cm <= label["cost_cm"]
                and (other["rides"] <= label["rides"] or not state["counts_rides"])
                and (
                    other["added_cm"] + aside_cm <= label["added_cm"]
                    or edge["detour_left_cm"] == np.inf
                )
                and (not state["is_timed"] or _is_sooner(schedule, other, label))
            ):
                return True
        other_index = other["sibling"]
    return False


@step
def try_journey(schedule: Schedule, labels: Labels, index: int, keep: bool) -> bool:
    """Try out the journey that leads to a label and from there to the destination."""
    rider, label = labels.state[0]["rider"], labels.labels[index]
    who, edges = schedule.riders[rider], labels.edges
    if schedule.counts[UNUSED_COUNT] < 2 * label["rides"]:
        return False
    # The last stop first, so that two on one edge end up in order.
    head = who["journey_head"]
    add_stop(schedule, rider, ALIGHT, who["destination"], edges[label["edge"]]["stop"], head)
    while label["parent"] != NO_LABEL:
        parent, node = labels.labels[label["parent"]], label["node"]
        if parent["rides"] < label["rides"]:
            add_stop(schedule, rider, TAKE_OVER, node, edges[label["edge"]]["stop"], head)
            add_stop(schedule, rider, HAND_OVER, node, edges[parent["edge"]]["stop"], head)
        label = parent
    add_stop(schedule, rider, BOARD, who["origin"], edges[label["edge"]]["stop"], head)
    return try_out(schedule, keep)


@inline_step
def _is_sooner(schedule: Schedule, other: Record, label: Record) -> bool:
    there_s = other["clock_s"] + travel_time_s(schedule.roads.routes, other["node"], label["node"])
    return bool(there_s <= label["clock_s"])


@inline_step
def _hand_over(schedule: Schedule, labels: Labels, giver: Record, label: Record) -> bool:
    """Add the giver's part to a new label, and tell whether the two cars can meet like that."""
    roads, own, node = schedule.roads, labels.edges[giver["edge"]], label["node"]
    aside_cm = length_cm(roads, giver["node"], node) + length_cm(roads, node, own["head"])
    aside_cm -= giver["rest_cm"]
    label["cost_cm"] += giver["cost_cm"] + aside_cm + labels.state[0]["transfer_cm"]
    label["rides"] += giver["rides"]
    routes = roads.routes
    handed_s = giver["clock_s"] + travel_time_s(routes, giver["node"], node)
    wait_s = abs(label["clock_s"] - handed_s)
    label["clock_s"] = max(label["clock_s"], handed_s)
    # Labels' clocks leave out dwell, two for each ride at most. `try_journey` has the exact times.
    margin_s = 2 * label["rides"] * schedule.rules.dwell_s
    return bool(
        giver["added_cm"] + aside_cm <= own["detour_left_cm"]
        and handed_s + travel_time_s(routes, node, own["head"]) <= own["due_s"]
        and wait_s <= schedule.rules.max_transfer_wait_s + margin_s
    )


@inline_step
def _is_in_time(schedule: Schedule, labels: Labels, label: Record) -> bool:
    """Tell whether both the rider and those promised before could still arrive in time."""
    who, edge = schedule.riders[labels.state[0]["rider"]], labels.edges[label["edge"]]
    routes, clock_s, node = schedule.roads.routes, label["clock_s"], label["node"]
    return bool(
        clock_s + travel_time_s(routes, node, edge["head"]) <= edge["due_s"]
        and clock_s + travel_time_s(routes, node, who["destination"]) <= who["latest_arrival_s"]
    )


@inline_step
def _deadlocks(schedule: Schedule, labels: Labels, label: Record) -> bool:
    """Tell whether a car that brings the rider here must wait for the one that takes them."""
    stamp, latest_s, index = new_stamp(schedule), -np.inf, label["parent"]
    while index != NO_LABEL:
        edge = labels.edges[labels.labels[index]["edge"]]
        schedule.stops[edge["stop"]]["stamp"] = stamp
        latest_s = max(latest_s, edge["at_s"])
        index = labels.labels[index]["parent"]
    head = schedule.stops[labels.edges[label["edge"]]["stop"]]["next"]
    return leads_to(schedule, head, stamp, latest_s)


@inline_step
def _ride_on(schedule: Schedule, labels: Labels, index: int) -> None:
    """Keep a label, and one for each later edge on which the rider could stay in that car."""
    routes, state, edges = schedule.roads.routes, labels.state[0], labels.edges
    while True:
        _keep(schedule, labels, index)
        label = labels.labels[index]
        position = label["edge"] + 1
        if index + 1 == _MAX_LABELS or position == state["edge_count"]:
            return
        edge = edges[position]
        if schedule.stops[edges[position - 1]["stop"]]["next"] != edge["stop"]:
            return
        labels.labels[index + 1] = label
        onward = labels.labels[index + 1]
        onward["edge"], onward["node"], onward["parent"] = position, edge["tail"], index
        onward["rest_cm"] = edge["length_cm"]
        there_s = label["clock_s"] + travel_time_s(routes, label["node"], edge["tail"])
        onward["clock_s"] = max(there_s, edge["at_s"])
        index += 1
        if not _is_in_time(schedule, labels, onward) or is_dominated(schedule, labels, index):
            return
        if edge["detour_left_cm"] == np.inf and not (state["counts_rides"] or state["is_timed"]):
            edge["dominated_from_cm"] = min(edge["dominated_from_cm"], onward["cost_cm"])


@inline_step
def _keep(schedule: Schedule, labels: Labels, index: int) -> None:
    """Add a label to its edge, try to end the journey from it, and queue it for transfers."""
    roads, state, label = schedule.roads, labels.state[0], labels.labels[index]
    edge, destination = labels.edges[label["edge"]], schedule.riders[state["rider"]]["destination"]
    state["label_count"] = index + 1
    label["sibling"], edge["last_label"] = edge["last_label"], index
    if label["rides"] > 1 and edge["drop_cm"] < np.inf:
        drop_cm = length_cm(roads, label["node"], destination) - label["rest_cm"]
        drop_cm += length_cm(roads, destination, edge["head"])
        is_better = label["cost_cm"] + drop_cm < state["best_cm"]
        can_drop = label["added_cm"] + drop_cm <= edge["detour_left_cm"]
        if is_better and can_drop and try_journey(schedule, labels, index, False):
            state["best_cm"], state["best"] = label["cost_cm"] + drop_cm, index
    if label["rides"] < state["max_rides"]:
        reach(labels.heap, index, int(label["cost_cm"]), NO_NODE)
