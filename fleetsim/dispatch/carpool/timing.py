"""Timing the routes, and finding deadlocks and broken limits.

The paper's *transfer graph* has an arc from each stop to the next on its route, and from each
hand-over to its take-over. Stops are timed in that order, each as early as it can be. Where the
graph has a cycle there is no such order: its drivers would wait for each other for ever.
"""

import numpy as np

from fleetsim.compiled import Record, Records, inline_step, kernel, step
from fleetsim.compiled.references import by_reference
from fleetsim.dispatch.carpool.schedule import (
    END,
    NO_STOP,
    STALE,
    STAMP,
    START,
    Schedule,
    commit,
    roll_back,
)
from fleetsim.fleet.stops import (
    BOARD,
    HAND_OVER,
    KEPT,
    TAKE_OVER,
    State,
    arrival_s,
    serve,
    up_to_grid_s,
)
from fleetsim.network.routing import path_cost
from fleetsim.network.units import LENGTH_MASK, cost_time_s


@step
def try_out(schedule: Schedule, keep: bool) -> bool:
    """Tell whether the changes since the last `commit` are feasible.

    They are committed if they are and `keep` is set, and else undone.
    """
    holds = _bring_up_to_date(schedule)
    if holds and keep:
        commit(schedule)
    else:
        roll_back(schedule)
        _bring_up_to_date(schedule)
    return holds


@kernel
def confirm(schedule: Schedule) -> bool:
    """Commit the changes made from Python if they are feasible, and tell whether they are."""
    return try_out(by_reference(schedule), True)


@inline_step
def new_stamp(schedule: Schedule) -> int:
    """Return a stamp that no stop has."""
    schedule.counts[STAMP] += 1
    return int(schedule.counts[STAMP])


@step
def leads_to(schedule: Schedule, first: int, stamp: int, latest_s: float) -> bool:
    """Tell whether the transfer graph has a path from stop `first` to one marked with `stamp`.

    No marked stop is later than `latest_s`, so the search ends at the stops that are.
    """
    stops, queue, seen = schedule.stops, schedule.queue, new_stamp(schedule)
    queue[0], size = first, 1
    while size > 0:
        size -= 1
        index = queue[size]
        while index != NO_STOP and stops[index]["at_s"] <= latest_s:
            stop = stops[index]
            if stop["stamp"] == stamp:
                return True
            if stop["stamp"] == seen:
                break
            stop["stamp"] = seen
            if stop["kind"] == HAND_OVER:
                queue[size] = stop["later"]
                size += 1
            index = stop["next"]
    return False


@step
def _bring_up_to_date(schedule: Schedule) -> bool:
    """Time the changed routes and every stop that waits for them; tell if all is feasible."""
    holds, count = True, schedule.counts[STALE]
    schedule.counts[STALE] = 0
    for position in range(count):
        driver = schedule.drivers[schedule.stale[position]]
        driver["is_stale"] = False
        holds &= _measure(schedule, driver)
        schedule.queue[position] = driver["start"]
    return holds and _time_in_order(schedule, count, _count_in_degrees(schedule, count))


@step
def _measure(schedule: Schedule, driver: Record) -> bool:
    """Fill in a route's lengths and due times, and tell whether it keeps the driver's limits."""
    stops = schedule.stops
    stop, route_cm = stops[driver["start"]], 0.0
    while stop["kind"] != END:
        following = stops[stop["next"]]
        if stop["edge_cm"] < 0:
            cost = path_cost(schedule.roads.routes, stop["node"], following["node"])
            stop["edge_cm"], stop["edge_s"] = cost & LENGTH_MASK, cost_time_s(cost)
        route_cm += stop["edge_cm"]
        following["position"] = stop["position"] + 1
        stop = following
    while stop["kind"] != START:
        before = stops[stop["previous"]]
        before["due_s"] = min(before["latest_s"], stop["due_s"] - before["edge_s"])
        stop = before
    driver["route_cm"] = route_cm
    return bool(driver["riders_left"] >= 0 and route_cm <= driver["max_route_cm"])


@inline_step
def _successor(stop: Record, arc: int) -> int:
    """Return the head of a stop's first or second arc in the transfer graph."""
    if arc == 0:
        return int(stop["next"])
    return int(stop["later"]) if stop["kind"] == HAND_OVER else NO_STOP


@step
def _count_in_degrees(schedule: Schedule, size: int) -> int:
    """Find all stops that wait for the first `size` of the queue, and the arcs into each.

    Return how many stops the queue then holds.
    """
    stops, queue, stamp = schedule.stops, schedule.queue, new_stamp(schedule)
    done = 0
    while done < size:
        for arc in range(2):
            index = _successor(stops[queue[done]], arc)
            if index == NO_STOP:
                continue
            if stops[index]["stamp"] != stamp:
                stops[index]["stamp"], stops[index]["in_degree"] = stamp, 0
                queue[size] = index
                size += 1
            stops[index]["in_degree"] += 1
        done += 1
    return size


@step
def _time_in_order(schedule: Schedule, size: int, stop_count: int) -> bool:
    """Time each stop once all that it waits for is timed. Those on a cycle are never reached."""
    stops, queue = schedule.stops, schedule.queue
    done = 0
    while done < size:
        for arc in range(2):
            index = _successor(stops[queue[done]], arc)
            if index == NO_STOP:
                continue
            stops[index]["in_degree"] -= 1
            if stops[index]["in_degree"] == 0:
                if not _time_stop(stops, stops[index]):
                    return False
                queue[size] = index
                size += 1
        done += 1
    return size == stop_count


@inline_step
def _time_stop(stops: Records, stop: Record) -> bool:
    """Time one stop by the fleet's rules, and tell whether it keeps them."""
    before, earlier = stops[stop["previous"]], stops[stop["earlier"]]
    node, drive_s = before["node"], before["edge_s"]
    # Drivers have no shifts.
    state = State(before["at_s"], before["leave_s"], np.inf, before["room"], node, stop["vehicle"])
    stays = node == stop["node"]
    stop["arrived_s"] = before["arrived_s"] if stays else arrival_s(state, stop, drive_s)
    waits_from_s = np.inf
    if stop["kind"] == TAKE_OVER:
        if earlier["kind"] == HAND_OVER:
            stop["earliest_s"] = up_to_grid_s(earlier["at_s"] + stop["walk_s"])
        # A take-over's `max_gap_s` limits the wait of the driver or the rider, whoever is first.
        waits_from_s = min(stop["arrived_s"], stop["earliest_s"])
    state, rule = serve(state, stop, drive_s, waits_from_s)
    stop["at_s"], stop["leave_s"], stop["room"] = state.clock_s, state.leave_s, state.room
    return rule == KEPT and not _is_empty_ride(earlier, stop)


@inline_step
def _is_empty_ride(first: Record, last: Record) -> bool:
    """Tell whether a ride to or from a transfer goes nowhere, or takes no time.

    The fleet tells the transfers of one journey apart by their times.
    """
    to_transfer = (first["kind"] == BOARD) & (last["kind"] == HAND_OVER)
    is_empty = (first["node"] == last["node"]) | (first["at_s"] == last["at_s"])
    return bool(is_empty & (to_transfer | (first["kind"] == TAKE_OVER)))
