"""Finding the vehicles that could reach a pickup, nearest first, without looking at all of them.

A node's *catchment* lists the nodes that it can be reached from, in order of driving time. It is
found once and kept, since requests come from the same corners again and again.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import IndexArray, Record, Records, inline_step, kernel, wide
from fleetsim.dispatch.pooling.window import Window
from fleetsim.fleet.loads import fits
from fleetsim.fleet.state import NO_VEHICLE
from fleetsim.network.routing import travel_time_s
from fleetsim.network.search import NO_NODE, Graph, Search, begin, new_search, reach, settle_next
from fleetsim.network.units import cost_limit, cost_time_s

MAX_CATCHMENT_NODES = 8192
"""Beyond so many nodes it is quicker to ask every vehicle."""
_KEPT_ENTRIES = 1 << 24
"""With this many entries (128 MB) in store, old catchments are forgotten."""
_SPARE_FOR_BOOKINGS = 1.05
"""The next booking at a node may be seen a few seconds further ahead of its time."""

_CATCHMENT = np.dtype(
    [
        ("radius_s", np.float64),  # what it was searched for; negative if it has not been
        ("first", np.int64),
        ("size", np.int32),
        ("first_vehicle", np.int32),  # of those at this node now
    ],
    align=True,
)
_ENTRY = np.dtype([("node", np.int32), ("time_s", np.float32)])

SCAN = np.dtype(
    [("entry", np.int64), ("end", np.int64), ("vehicle", np.int32), ("asks_all", np.bool_)],
    align=True,
)


class Nearby(NamedTuple):
    """The catchments of one window's pickups, and the vehicles at each node."""

    catchments: Records
    entries: Records
    next_vehicle: IndexArray


class NearbyFinder:
    """Keeps catchments from window to window."""

    def __init__(self, reversed_roads: Graph) -> None:
        node_count = len(reversed_roads.first) - 1
        self.reversed_roads = reversed_roads
        self._search = new_search(node_count)
        self._catchments = np.zeros(node_count, _CATCHMENT)
        self._catchments["radius_s"] = -1.0
        self._catchments["first_vehicle"] = NO_VEHICLE
        self._entries = np.empty(2 * MAX_CATCHMENT_NODES, _ENTRY)
        self._used = 0
        self._occupied = np.empty(0, np.int32)

    def prepare(self, window: Window) -> Nearby:
        """Return what a scan needs for this window."""
        if self._used > _KEPT_ENTRIES:
            self._catchments["radius_s"] = -1.0
            self._used = 0
        next_vehicle = np.empty(len(window.starts), np.int32)
        while True:
            nearby = Nearby(self._catchments, self._entries, next_vehicle)
            self._used, complete = _find_catchments(
                window, self.reversed_roads, self._search, nearby, self._used
            )
            if complete:
                break
            self._entries = np.concatenate([self._entries, np.empty_like(self._entries)])
        self._occupied = _place_vehicles(window.starts, nearby, self._occupied)
        return nearby


@kernel
def _find_catchments(
    window: Window, reversed_roads: Graph, search: Search, nearby: Nearby, used: int
) -> tuple[int, bool]:
    """Return how many entries are now used, and whether there was room for all catchments."""
    for position in range(len(window.requests)):
        request = window.requests[position]
        catchment = nearby.catchments[request["node"]]
        by_s = request["latest_s"] + request["spread_s"]
        if catchment["radius_s"] >= max(by_s - window.now_s, 0.0):
            continue
        if used + MAX_CATCHMENT_NODES > len(nearby.entries):
            return used, False
        # The whole wait, not what is left of it, so that it serves the next request here too.
        catchment["radius_s"] = max(by_s - min(request["since_s"], window.now_s), 0.0)
        if request["since_s"] > window.now_s:
            catchment["radius_s"] *= _SPARE_FOR_BOOKINGS
        catchment["first"] = used
        limit = cost_limit(catchment["radius_s"])
        begin(search)
        reach(search, request["node"], 0, NO_NODE)
        for _ in range(MAX_CATCHMENT_NODES):
            node = settle_next(reversed_roads, search, limit)
            if node == NO_NODE:
                break
            nearby.entries[used]["node"] = node
            nearby.entries[used]["time_s"] = cost_time_s(search.cost[node])
            used += 1
        catchment["size"] = used - catchment["first"]
    return used, True


@kernel
def _place_vehicles(starts: Records, nearby: Nearby, occupied: IndexArray) -> IndexArray:
    """Chain the vehicles at each node, in place of last window's; return the nodes used."""
    for node in occupied:
        nearby.catchments[node]["first_vehicle"] = NO_VEHICLE
    occupied = np.empty(len(starts), np.int32)
    for vehicle in range(len(starts) - 1, -1, -1):
        occupied[vehicle] = starts[vehicle]["node"]
        if starts[vehicle]["capacity"] > 0:
            place = nearby.catchments[occupied[vehicle]]
            nearby.next_vehicle[vehicle] = place["first_vehicle"]
            place["first_vehicle"] = vehicle
    return occupied


@inline_step
def begin_scan(window: Window, nearby: Nearby, request: Record, scan: Record) -> None:
    """Point a `SCAN` record before the first vehicle near an open request."""
    catchment = nearby.catchments[request["node"]]
    scan["entry"] = catchment["first"] - 1
    scan["end"] = catchment["first"] + catchment["size"]
    scan["vehicle"] = NO_VEHICLE
    scan["asks_all"] = (
        catchment["size"] == MAX_CATCHMENT_NODES
        and window.now_s + nearby.entries[scan["end"] - 1]["time_s"]
        <= request["latest_s"] + request["spread_s"]
    )


@inline_step
def next_in_reach(
    window: Window, nearby: Nearby, request: Record, scan: Record, by_s: float
) -> int:
    """Return the next vehicle that is large enough and could be at the pickup `by_s`, if any."""
    while True:
        if scan["asks_all"]:
            scan["vehicle"] += 1
            if scan["vehicle"] == len(window.starts):
                return NO_VEHICLE
            node = window.starts[scan["vehicle"]]["node"]
            drive_s = travel_time_s(window.routes, node, request["node"])
        elif _step_outwards(nearby, scan, by_s - window.now_s):
            drive_s = nearby.entries[scan["entry"]]["time_s"]
        else:
            return NO_VEHICLE
        start = window.starts[scan["vehicle"]]
        if start["clock_s"] + drive_s > by_s or not fits(request["load"], start["capacity"]):
            continue
        if request["groups"] == 1 or scan["vehicle"] % request["groups"] == request["group"]:
            return wide(scan["vehicle"])


@inline_step
def _step_outwards(nearby: Nearby, scan: Record, radius_s: float) -> bool:
    if scan["vehicle"] != NO_VEHICLE:
        scan["vehicle"] = nearby.next_vehicle[scan["vehicle"]]
    while scan["vehicle"] == NO_VEHICLE:
        scan["entry"] += 1
        if scan["entry"] == scan["end"] or nearby.entries[scan["entry"]]["time_s"] > radius_s:
            return False
        scan["vehicle"] = nearby.catchments[nearby.entries[scan["entry"]]["node"]]["first_vehicle"]
    return True
