"""From a batch to a schedule, and from a schedule to plans."""

import math

import numpy as np

from fleetsim.compiled import FloatArray, IndexArray, Records
from fleetsim.dispatch.carpool.roads import Roads
from fleetsim.dispatch.carpool.schedule import (
    DRIVER,
    END,
    FIRST_UNUSED,
    JOURNEY_HEAD,
    NO_RIDER,
    RIDER,
    STALE,
    START,
    STOP,
    UNUSED_COUNT,
    Rules,
    Schedule,
)
from fleetsim.dispatch.carpool.timing import confirm
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.plans import Plans, new_stops
from fleetsim.fleet.stops import BOARD, HAND_OVER, TAKE_OVER
from fleetsim.network.routing import distances_m, travel_times_s
from fleetsim.network.search import NO_NODE
from fleetsim.network.units import CM_PER_M
from fleetsim.scenario.dispatch.carpool import CarpoolSettings
from fleetsim.scenario.section import count_limit

_UNUSED_STOPS = 64
_UNUSED_STOPS_PER_RIDER = 12
"""One stock for all riders: six rides each, where they average three if transfers are free."""


def build_schedule(
    batch: Batch, on_road: IndexArray, settings: CarpoolSettings, roads: Roads
) -> Schedule:
    """Return the timed routes of the drivers `on_road`, with the riders who have no driver."""
    vehicles = batch.vehicles[on_road]
    riders = _riders(batch)
    sizes = vehicles["stop_count"].astype(np.int64) + 2
    first_head = 1 + int(sizes.sum())
    first_unused = first_head + len(riders)
    unused = _UNUSED_STOPS + _UNUSED_STOPS_PER_RIDER * len(riders)
    stops = np.zeros(first_unused + unused, STOP)
    stops["next"] = np.arange(len(stops)) + 1
    stops["rider"] = NO_RIDER

    drivers = np.zeros(len(vehicles), DRIVER)
    drivers["start"] = 1 + np.cumsum(sizes) - sizes
    _fill_routes(stops, drivers["start"], sizes, vehicles, batch)
    _fill_planned_stops(stops, batch, on_road)
    promised = np.bincount(stops["driver"][stops["seats"] > 0], minlength=len(drivers))
    drivers["room"] = vehicles["max_riders"] - vehicles["boardings"] - promised
    own_cm = _lengths_cm(batch, vehicles["start_node"], vehicles["end_node"])
    drivers["max_route_cm"] = own_cm + settings.max_detour_m * CM_PER_M - vehicles["odometer_cm"]

    riders["journey_head"] = np.arange(first_head, first_unused)
    heads = stops[first_head:first_unused]
    heads["kind"] = JOURNEY_HEAD
    heads["earlier"] = heads["later"] = riders["journey_head"]

    counts = np.zeros(UNUSED_COUNT + 1, np.int64)
    counts[[STALE, FIRST_UNUSED, UNUSED_COUNT]] = len(drivers), first_unused, unused
    journal, queue = np.empty((2, len(stops)), np.int64)
    stale = np.arange(len(drivers), dtype=np.int64)
    rules = _rules(settings, batch.dwell_s)
    schedule = Schedule(stops, drivers, riders, counts, journal, stale, queue, rules, roads)
    if not confirm(schedule):
        raise RuntimeError("The drivers' plans break a limit before any rider is added.")
    return schedule


def plans_of(schedule: Schedule, on_road: IndexArray) -> Plans:
    """Return the plan of every driver who has one, since a change may delay any take-over."""
    actions = schedule.stops["kind"]
    stops = schedule.stops[(actions >= BOARD) & (actions <= TAKE_OVER)]
    stops = stops[np.lexsort((stops["position"], stops["driver"]))]
    visits = new_stops(len(stops))
    for name in ("node", "request", "kind"):
        visits[name] = stops[name]
    visits["earliest_s"] = np.where(stops["kind"] == TAKE_OVER, stops["rider_there_s"], 0)
    drivers, first = np.unique(stops["driver"], return_index=True)
    return Plans(on_road[drivers], np.append(first, len(stops)).astype(np.int32), visits)


def _rules(settings: CarpoolSettings, dwell_s: float) -> Rules:
    return Rules(
        transfer_cm=float(round(settings.transfer_cost_m * CM_PER_M)),
        budget_cm=settings.budget_m * CM_PER_M,
        max_transfer_wait_s=settings.max_transfer_wait_s,
        dwell_s=dwell_s,
        max_rides=count_limit(settings.max_transfers) + 1,
        max_drivers=count_limit(settings.max_drivers_per_rider),
    )


def _lengths_cm(batch: Batch, origins: IndexArray, destinations: IndexArray) -> FloatArray:
    return np.rint(distances_m(batch.routes, origins.copy(), destinations.copy()) * CM_PER_M)


def _riders(batch: Batch) -> Records:
    waiting = batch.unassigned
    requests = batch.requests[waiting]
    riders = np.zeros(len(waiting), RIDER)
    riders["request"], riders["seats"] = waiting, requests["party_size"]
    for name in ("origin", "destination"):
        riders[name] = requests[name]
    for name in ("latest_pickup_s", "latest_arrival_s"):
        riders[name] = batch.riders[name][waiting]
    riders["direct_cm"] = _lengths_cm(batch, requests["origin"], requests["destination"])
    return riders


def _fill_routes(
    stops: Records, starts: Records, sizes: Records, vehicles: Records, batch: Batch
) -> None:
    """Link the records of each route in a row, and fill in its two ends."""
    routes = stops[1 : 1 + sizes.sum()]
    routes["driver"] = np.repeat(np.arange(len(sizes)), sizes)
    routes["previous"] = np.arange(len(routes))
    routes["edge_cm"] = -1
    routes["limit_s"] = routes["due_s"] = math.inf
    stops["kind"][starts], stops["node"][starts] = START, vehicles["node"]
    stops["arrived_s"][starts] = _arrived_s(vehicles, batch)
    stops["at_s"][starts] = vehicles["ready_s"]
    stops["leave_s"][starts] = np.maximum(vehicles["ready_s"], vehicles["leave_s"])
    stops["free_seats"][starts] = vehicles["capacity"] - vehicles["passengers"]
    ends = starts + sizes - 1
    stops["kind"][ends], stops["node"][ends], stops["next"][ends] = END, vehicles["end_node"], 0


def _arrived_s(vehicles: Records, batch: Batch) -> FloatArray:
    """Return when each driver came to their node, where they may have been waiting since."""
    has_moved = (vehicles["moves_made"] > 0) | (vehicles["move_target"] != NO_NODE)
    move_s = travel_times_s(batch.routes, vehicles["move_from"].copy(), vehicles["node"].copy())
    set_out_s = np.ceil(vehicles["start_time_s"] / batch.window_s) * batch.window_s
    return np.asarray(np.where(has_moved, vehicles["move_start_s"] + move_s, set_out_s))


def _fill_planned_stops(stops: Records, batch: Batch, on_road: IndexArray) -> None:
    """Fill in the stops of earlier windows, and link each rider's transfers in order."""
    plans = batch.fleet.plans[on_road]
    planned = np.arange(plans.shape[1]) < batch.vehicles["stop_count"][on_road, None]
    visits = plans[planned]
    index = np.arange(len(visits)) + 2 * np.nonzero(planned)[0] + 2
    for name in ("node", "request", "kind"):
        stops[name][index] = visits[name]
    action, riders = visits["kind"], batch.riders[visits["request"]]
    party = batch.requests["party_size"][visits["request"]]
    stops["seats"][index] = np.where((action == BOARD) | (action == TAKE_OVER), party, -party)
    stops["limit_s"][index] = np.where(
        action == BOARD, riders["latest_pickup_s"], riders["latest_arrival_s"]
    )
    # For a rider who already stands at the kerb, this is the only record of since when.
    stops["rider_there_s"][index] = visits["earliest_s"]
    order = np.lexsort((action, visits["at_s"], visits["request"]))
    chain = index[order][action[order] >= HAND_OVER]
    same_rider = np.diff(stops["request"][chain]) == 0
    earlier, later = chain[:-1][same_rider], chain[1:][same_rider]
    stops["later"][earlier], stops["earlier"][later] = later, earlier
