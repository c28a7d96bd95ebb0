"""The stops that a shift asks for: its break, and its return to the depot.

They stay in the vehicle's plan until they are made. A dispatcher may say where the break goes, as
the built-in ones do. Otherwise it is put in as late in the plan as the rules allow.
"""

import numpy as np

from fleetsim.compiled import FloatArray, Record, Records, inline_step, kernel, step, wide
from fleetsim.compiled.arrays import rank_among_equals
from fleetsim.fleet.plans import Plans, new_stops
from fleetsim.fleet.service import Service, describe_shift_stop
from fleetsim.fleet.state import Fleet, owes_break, owes_return
from fleetsim.fleet.stops import BREAK, KEPT, RETURN, gives_way, has_rider
from fleetsim.fleet.vehicle_check import check_names, check_plan
from fleetsim.network.search import NO_NODE

_NOWHERE = -1


def break_turns_s(vehicles: Records) -> FloatArray:
    """Return when each vehicle begins its break if it has nothing else to do.

    Those that have the same time window take turns, so that they are not all away at once.
    """
    start_s, length_s = vehicles["break_start_s"], vehicles["break_s"]
    windows = np.stack([start_s, vehicles["break_end_s"], length_s], axis=1)
    _, group, sizes = np.unique(windows, axis=0, return_inverse=True, return_counts=True)
    turns = (windows[:, 1] - start_s) // np.maximum(length_s, 1.0)
    order, rank = np.argsort(group, kind="stable"), np.empty(len(vehicles))
    rank[order] = rank_among_equals(group[order])
    return np.asarray(start_s + length_s * (rank % np.clip(turns, 1, sizes[group])))


def with_shift_stops(fleet: Fleet, service: Service, plans: Plans, now_s: float) -> Plans:
    """Return `plans`, each with the break and the return that its vehicle has still to make."""
    if not fleet.vehicles["shift_stop_count"].any():
        return plans
    stops = new_stops(len(plans.stops) + 2 * len(plans.vehicles))
    whole = Plans(plans.vehicles, np.zeros_like(plans.first), stops)
    _complete_all(fleet, service, plans, whole, now_s)
    return whole._replace(stops=stops[: whole.first[-1]])


@kernel
def _complete_all(fleet: Fleet, service: Service, plans: Plans, whole: Plans, now_s: float) -> None:
    for plan in range(len(plans.vehicles)):
        index, first = wide(plans.vehicles[plan]), wide(whole.first[plan])
        given, stops = plans.stops[plans.first[plan] : plans.first[plan + 1]], whole.stops[first:]
        count = len(given)
        for position in range(count):
            stops[position] = given[position]
        # What names nothing real is left for the plan check to refuse.
        is_real = 0 <= index < len(fleet.vehicles) and check_names(service, given)[0] == KEPT
        if is_real and fleet.vehicles[index]["shift_stop_count"] > 0:
            is_destination = count == 1 and gives_way(given[0])
            count, holds = _complete(fleet, service, index, stops, count, now_s)
            if is_destination and not holds:
                count, holds = _complete(fleet, service, index, stops, wide(0), now_s)
            if holds:
                _wait_for_turn(fleet, service, index, stops[:count], now_s)
        whole.first[plan + 1] = first + count


@step
def _complete(
    fleet: Fleet, service: Service, index: int, stops: Records, given: int, now_s: float
) -> tuple[int, bool]:
    """Add to the first `given` stops; return how many there are then, and whether they hold."""
    vehicle, count, has_break = fleet.vehicles[index], wide(0), False
    for position in range(given):
        kind = stops[position]["kind"]
        if kind == RETURN or (kind == BREAK and (has_break or not owes_break(vehicle))):
            continue
        stops[count], count = stops[position], count + 1
        if kind == BREAK:
            stop, has_break = stops[count - 1], True
            held_s, just_in_time = stop["earliest_s"], stop["just_in_time"]
            describe_shift_stop(vehicle, stop)
            stop["earliest_s"], stop["just_in_time"] = max(stop["earliest_s"], held_s), just_in_time
    needs_break = owes_break(vehicle) and not has_break
    last = count if needs_break else _NOWHERE
    if needs_break:
        count = _append(vehicle, stops, count, wide(BREAK))
    if owes_return(vehicle):
        count = _append(vehicle, stops, count, wide(RETURN))
    if not needs_break:
        return count, check_plan(fleet, service, index, stops[:count], now_s)[0] == KEPT
    first = last if given == 1 and gives_way(stops[0]) else 0
    return count, _place_break(fleet, service, index, stops[:count], first, last, now_s)


@inline_step
def _append(vehicle: Record, stops: Records, count: int, kind: int) -> int:
    stop = stops[count]
    stop["kind"], stop["anywhere"], stop["node"] = kind, kind == BREAK, vehicle["node"]
    describe_shift_stop(vehicle, stop)
    return count + 1


@inline_step
def _place_break(
    fleet: Fleet, service: Service, index: int, stops: Records, first: int, last: int, now_s: float
) -> bool:
    """Move the break from place `last` towards `first` until the plan holds, or else leave it."""
    vehicle, planned_node = fleet.vehicles[index], wide(NO_NODE)
    depot_node = wide(vehicle["depot_node"] if owes_return(vehicle) else NO_NODE)
    for position in range(vehicle["stop_count"]):
        if fleet.plans[index, position]["kind"] == BREAK:
            planned_node = wide(fleet.plans[index, position]["node"])
    # Taken where the vehicle is, it may leave no time to reach what follows.
    for attempt in range(3):
        node = depot_node if attempt == 1 else planned_node
        if attempt and node == NO_NODE:
            continue
        for place in range(last, first - 1, -1):
            if place < last:
                _swap_with_break(vehicle, stops, place + 1, place)
            if attempt:
                stops[place]["anywhere"], stops[place]["node"] = False, node
            if check_plan(fleet, service, index, stops, now_s)[0] == KEPT:
                return True
        for place in range(first, last):
            _swap_with_break(vehicle, stops, place, place + 1)
    return False


@inline_step
def _swap_with_break(vehicle: Record, stops: Records, old_place: int, new_place: int) -> None:
    stops[old_place] = stops[new_place]
    _append(vehicle, stops, new_place, wide(BREAK))


@inline_step
def _wait_for_turn(
    fleet: Fleet, service: Service, index: int, stops: Records, now_s: float
) -> None:
    """Put off a break that no rider follows until the vehicle's turn, if the plan allows."""
    vehicle = fleet.vehicles[index]
    for position in range(len(stops) - 1, -1, -1):
        stop = stops[position]
        if has_rider(stop):
            break
        if stop["kind"] != BREAK:
            continue
        stop["just_in_time"] = not stop["anywhere"]
        if stop["earliest_s"] < vehicle["break_turn_s"]:
            soonest_s, stop["earliest_s"] = stop["earliest_s"], vehicle["break_turn_s"]
            if check_plan(fleet, service, index, stops, now_s)[0] != KEPT:
                stop["earliest_s"] = soonest_s
