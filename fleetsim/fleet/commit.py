"""Giving vehicles plans that have passed the plan check."""

from fleetsim.compiled import Records, kernel
from fleetsim.fleet.plans import Plans
from fleetsim.fleet.state import ASSIGNED, WAITING, Fleet, with_room_for
from fleetsim.fleet.stops import BOARD


def commit(fleet: Fleet, riders: Records, plans: Plans, now_s: float) -> Fleet:
    """Promise riders their pickups, and return the fleet with its new plans."""
    _promise(riders, plans.stops, now_s)
    return with_plans(fleet, plans)


def with_plans(fleet: Fleet, plans: Plans) -> Fleet:
    """Write `plans` into `fleet`. Return it, or one with wider rows if they needed those."""
    fleet = with_room_for(fleet, int((plans.first[1:] - plans.first[:-1]).max(initial=0)))
    _copy(plans, fleet)
    return fleet


@kernel
def _copy(plans: Plans, fleet: Fleet) -> None:
    for plan in range(len(plans.vehicles)):
        index, first = plans.vehicles[plan], plans.first[plan]
        fleet.vehicles[index]["stop_count"] = plans.first[plan + 1] - first
        for offset in range(plans.first[plan + 1] - first):
            fleet.plans[index, offset] = plans.stops[first + offset]


@kernel
def _promise(riders: Records, stops: Records, now_s: float) -> None:
    for position in range(len(stops)):
        stop = stops[position]
        if stop["kind"] == BOARD:
            rider = riders[stop["request"]]
            rider["vehicle"], rider["pickup_s"] = stop["vehicle"], stop["at_s"]
            if rider["status"] == WAITING:
                rider["status"] = ASSIGNED
                rider["first_assigned_s"], rider["first_pickup_s"] = now_s, stop["at_s"]
