"""The heuristics M1 and M2, which make each candidate a pickup or a drop-off point, but not both.

M1 chooses the role in which the two parties' own ways are shorter. A node that is 60 s and 90 s
from their origins, but 400 s and 300 s from their destinations, becomes a pickup point. M2 first
adds a lower bound on the rest of the cost to each role.
"""

import numpy as np
from numpy.typing import NDArray

from fleetsim.compiled import FloatArray, IndexArray
from fleetsim.dispatch.meeting.parties import Driver, Places, Rider
from fleetsim.dispatch.meeting.trees import Tree
from fleetsim.network.search import Graph
from fleetsim.network.units import UNREACHED, cost_time_s


def assign_roles(
    driver: Driver, rider: Rider, pickups: Places, dropoffs: Places, *, look_ahead: bool
) -> tuple[Places, Places]:
    """Leave each node that is in both sets in only one: by M1, or with `look_ahead` by M2."""
    nodes, as_pickup, as_dropoff = np.intersect1d(
        pickups.node, dropoffs.node, assume_unique=True, return_indices=True
    )
    if len(nodes) == 0:
        return pickups, dropoffs
    if_pickup_s = pickups.driver_s[as_pickup] + pickups.rider_s[as_pickup]
    if_dropoff_s = dropoffs.driver_s[as_dropoff] + dropoffs.rider_s[as_dropoff]
    if look_ahead:
        from_origins, to_destinations = zip(driver.trees, rider.trees, rider.by_road, strict=True)
        if_pickup_s += _rest_s(nodes, driver.trees.from_origin.graph, *to_destinations)
        if_dropoff_s += _rest_s(nodes, driver.trees.to_destination.graph, *from_origins)
    is_pickup = if_pickup_s <= if_dropoff_s
    return _without(pickups, as_pickup[~is_pickup]), _without(dropoffs, as_dropoff[is_pickup])


def _rest_s(
    nodes: IndexArray, roads: Graph, driver: Tree, rider: Tree, rider_by_road: Tree
) -> FloatArray:
    """Return, for each node as a pickup point, a lower bound on the cost after it (equations 5).

    Given the trees from the origins, it bounds the cost before a drop-off point (equations 6).
    """
    one_shared_arc_s = _cheapest_arc_s(roads, nodes) + _least_sum_elsewhere_s(nodes, driver, rider)
    by_riders_door_s = rider_by_road.times_s(nodes) + driver.time_s(rider.root)
    last_own_arc_s = _cheapest_arc_s(rider.graph, np.array([rider.root], np.int32))
    on_drivers_way_s = driver.times_s(nodes) + np.where(nodes == rider.root, last_own_arc_s, 0.0)
    return np.asarray(np.maximum(one_shared_arc_s, np.minimum(by_riders_door_s, on_drivers_way_s)))


def _cheapest_arc_s(graph: Graph, nodes: IndexArray) -> FloatArray:
    first, degree = graph.first[nodes], graph.first[nodes + 1] - graph.first[nodes]
    cost = np.full(len(nodes), UNREACHED)
    for arc in range(degree.max()):
        has_arc = degree > arc
        cost[has_arc] = np.minimum(cost[has_arc], graph.cost[first[has_arc] + arc])
    return np.asarray(cost_time_s(cost))  # type: ignore[arg-type]


def _least_sum_elsewhere_s(nodes: IndexArray, driver: Tree, rider: Tree) -> FloatArray:
    """Return, for each node, the least sum of both parties' times at any node but that one."""
    first = rider.graph.first
    neighbours = rider.graph.head[first[rider.root] : first[rider.root + 1]]
    if len(neighbours) == 0:
        return np.asarray(np.where(nodes == rider.root, np.inf, driver.time_s(rider.root)))
    # The two least sums are no greater than those of any two nodes, so the trees can stop there.
    two = np.array([rider.root, neighbours[0]], np.int32)
    cap_s = float((driver.times_s(two) + rider.times_s(two)).max())
    near, rider_s = rider.within(cap_s)
    sums_s = rider_s + driver.times_s(near, cap_s - rider_s)
    least, next_least = np.argpartition(sums_s, 1)[:2]
    return np.asarray(np.where(nodes == near[least], sums_s[next_least], sums_s[least]))


def _without(places: Places, positions: NDArray[np.intp]) -> Places:
    kept = np.ones(len(places.node), np.bool_)
    kept[positions] = False
    return places.where(kept)
