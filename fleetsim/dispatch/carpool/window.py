"""From a batch to a schedule, and from a schedule to plans."""

import numpy as np

from fleetsim.compiled import FloatArray, IndexArray, LongArray, Records, kernel, wide
from fleetsim.dispatch.carpool.roads import Roads
from fleetsim.dispatch.carpool.schedule import (
    DRIVER,
    END,
    FIRST_UNUSED,
    JOURNEY_HEAD,
    NO_RIDER,
    NO_STOP,
    RIDER,
    ROUTE_STOP,
    STALE,
    START,
    STOP_FIELDS,
    UNUSED,
    UNUSED_COUNT,
    Rules,
    Schedule,
)
from fleetsim.dispatch.carpool.timing import confirm
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.plans import Plans, new_stops
from fleetsim.fleet.service import Service, describe, state_of
from fleetsim.fleet.state import Fleet, is_planned
from fleetsim.fleet.stops import BOARD, NO_REQUEST, PASS, STOP, TAKE_OVER
from fleetsim.fleet.transfers import is_change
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
    templates = _templates(batch, settings)
    riders = _riders(batch, templates)
    sizes = vehicles["stop_count"].astype(np.int64) + 2
    first_head = 1 + int(sizes.sum())
    first_unused = first_head + len(riders)
    unused = _UNUSED_STOPS + _UNUSED_STOPS_PER_RIDER * len(riders)
    stops = _new_route_stops(first_unused + unused)
    stops["next"] = np.arange(len(stops)) + 1

    drivers = np.zeros(len(vehicles), DRIVER)
    drivers["start"] = 1 + np.cumsum(sizes) - sizes
    drivers["riders_left"], drivers["max_route_cm"] = riders_left(batch)[on_road], np.inf
    _fill_planned_stops(stops, batch, on_road)
    _fill_routes(stops, drivers["start"], sizes, batch, on_road)

    riders["journey_head"] = np.arange(first_head, first_unused)
    heads = stops[first_head:first_unused]
    heads["kind"] = JOURNEY_HEAD
    heads["earlier"] = heads["later"] = riders["journey_head"]

    counts = np.zeros(UNUSED_COUNT + 1, np.int64)
    counts[[STALE, FIRST_UNUSED, UNUSED_COUNT]] = len(drivers), first_unused, unused
    journal, queue = np.empty((2, len(stops)), np.int64)
    stale = np.arange(len(drivers), dtype=np.int64)
    rules = _rules(settings, batch.dwell_s)
    parts = stops, drivers, riders, templates, counts, journal, stale, queue
    schedule = Schedule(*parts, rules, roads)
    if not confirm(schedule):
        raise RuntimeError("The drivers' plans break a limit before any rider is added.")
    _set_own_limits(schedule, batch, vehicles, settings)
    return schedule


def riders_left(batch: Batch) -> LongArray:
    """Return how many more riders each driver's `max_riders` allows."""
    promised = (is_planned(batch.fleet) & (batch.fleet.plans["load"] > 0)).sum(axis=1)
    return np.asarray(batch.vehicles["max_riders"] - batch.vehicles["boardings"] - promised)


def plans_of(schedule: Schedule, on_road: IndexArray) -> Plans:
    """Return the plan of every driver who has one, since a change may delay any take-over."""
    stops = schedule.stops[schedule.stops["kind"] >= PASS]
    stops = stops[np.lexsort((stops["position"], stops["vehicle"]))]
    drivers, first = np.unique(stops["vehicle"], return_index=True)
    bounds = np.append(first, len(stops)).astype(np.int32)
    return Plans(on_road[drivers], bounds, stops[STOP_FIELDS].astype(STOP))


def _set_own_limits(
    schedule: Schedule, batch: Batch, vehicles: Records, settings: CarpoolSettings
) -> None:
    """Limit the detours, and the waits at planned transfers, which the plan check does not know.

    A controller's plan may be over such a limit already. It then stands, but may get no worse.
    """
    own_cm = _lengths_cm(batch, vehicles["start_node"], vehicles["end_node"])
    max_route_cm = own_cm + settings.max_detour_m * CM_PER_M - vehicles["odometer_cm"]
    schedule.drivers["max_route_cm"] = np.maximum(max_route_cm, schedule.drivers["route_cm"])
    stops = schedule.stops
    take_overs = np.flatnonzero(stops["kind"] == TAKE_OVER)
    waits_from_s = np.minimum(stops["arrived_s"][take_overs], stops["earliest_s"][take_overs])
    waits_s = stops["at_s"][take_overs] - waits_from_s
    stops["max_gap_s"][take_overs] = np.maximum(settings.max_transfer_wait_s, waits_s)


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


def _new_route_stops(count: int) -> Records:
    """Return unused records that have no rider and no limit."""
    blank = np.zeros(1, ROUTE_STOP)
    blank[STOP_FIELDS] = new_stops(1)
    blank["kind"], blank["rider"], blank["due_s"], blank["edge_cm"] = UNUSED, NO_RIDER, np.inf, -1
    # As bytes, which numpy copies many times faster than records.
    return np.tile(blank.view(np.uint8), count).view(ROUTE_STOP)


def _templates(batch: Batch, settings: CarpoolSettings) -> Records:
    waiting, kinds = batch.unassigned, np.arange(BOARD, TAKE_OVER + 1)
    templates = _new_route_stops(len(waiting) * len(kinds))
    by_rider = templates.reshape(len(waiting), len(kinds))
    by_rider["rider"], by_rider["request"] = np.arange(len(waiting))[:, None], waiting[:, None]
    by_rider["kind"] = kinds
    _describe_all(batch.service, templates)
    _limit_transfers(templates, batch)
    by_rider["max_gap_s"][:, TAKE_OVER - BOARD] = settings.max_transfer_wait_s
    return by_rider


@kernel
def _describe_all(service: Service, stops: Records) -> None:
    for index in range(len(stops)):
        describe(service, stops[index])


def _limit_transfers(stops: Records, batch: Batch) -> None:
    """No transfer can be after its rider's latest arrival. Saying so lets searches end sooner."""
    changes = is_change(stops["kind"])
    stops["latest_s"][changes] = batch.riders["latest_arrival_s"][stops["request"][changes]]


def _riders(batch: Batch, templates: Records) -> Records:
    waiting = batch.unassigned
    requests = batch.requests[waiting]
    riders = np.zeros(len(waiting), RIDER)
    riders["load"] = templates["load"][:, 0]
    for name in ("origin", "destination"):
        riders[name] = requests[name]
    for name in ("latest_pickup_s", "latest_arrival_s"):
        riders[name] = batch.riders[name][waiting]
    riders["direct_cm"] = _lengths_cm(batch, requests["origin"], requests["destination"])
    return riders


def _fill_routes(
    stops: Records, starts: Records, sizes: Records, batch: Batch, on_road: IndexArray
) -> None:
    """Link the records of each route in a row, and fill in its two ends."""
    vehicles, routes = batch.vehicles[on_road], stops[1 : 1 + sizes.sum()]
    routes["vehicle"] = np.repeat(np.arange(len(sizes)), sizes)
    routes["previous"] = np.arange(len(routes))
    stops["kind"][starts], stops["node"][starts] = START, vehicles["node"]
    stops["arrived_s"][starts] = _arrived_s(vehicles, batch)
    _fill_starts(batch.fleet, on_road, stops, starts.copy())
    ends = starts + sizes - 1
    stops["kind"][ends], stops["node"][ends] = END, vehicles["end_node"]
    stops["next"][ends] = NO_STOP


@kernel
def _fill_starts(fleet: Fleet, on_road: IndexArray, stops: Records, starts: LongArray) -> None:
    for driver in range(len(on_road)):
        state, start = state_of(fleet, wide(on_road[driver])), stops[starts[driver]]
        start["at_s"], start["leave_s"], start["room"] = state.clock_s, state.leave_s, state.room


def _arrived_s(vehicles: Records, batch: Batch) -> FloatArray:
    """Return when each driver came to their node, where they may have been waiting since."""
    has_moved = (vehicles["moves_made"] > 0) | (vehicles["move_target"] != NO_NODE)
    move_s = travel_times_s(batch.routes, vehicles["move_from"].copy(), vehicles["node"].copy())
    set_out_s = np.ceil(vehicles["start_time_s"] / batch.window_s) * batch.window_s
    return np.asarray(np.where(has_moved, vehicles["move_start_s"] + move_s, set_out_s))


def _fill_planned_stops(stops: Records, batch: Batch, on_road: IndexArray) -> None:
    """Copy the stops that are planned already, and link each rider's transfers in order."""
    drivers, positions = np.nonzero(is_planned(batch.fleet, on_road))
    planned = batch.fleet.plans[on_road[drivers], positions]
    _limit_transfers(planned, batch)
    # A stop with neither a rider nor a time window, such as a controller's, may not be put off.
    is_held = (planned["request"] == NO_REQUEST) & np.isinf(planned["latest_s"])
    planned["latest_s"][is_held] = planned["at_s"][is_held]
    planned["anywhere"] = False  # Edges need their nodes.
    # Before a stop come record 0, both ends of each earlier route, and the start of its own.
    index = np.arange(len(planned)) + 2 * drivers + 2
    for name in STOP_FIELDS:
        stops[name][index] = planned[name]
    order = np.lexsort((planned["kind"], planned["at_s"], planned["request"]))
    chain = index[order][is_change(planned["kind"][order])]
    same_rider = np.diff(stops["request"][chain]) == 0
    earlier, later = chain[:-1][same_rider], chain[1:][same_rider]
    stops["later"][earlier], stops["earlier"][later] = later, earlier
