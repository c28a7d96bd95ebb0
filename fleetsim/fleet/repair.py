"""Repairing plans after something from outside has changed them, or the times that they rest on.

Every plan keeps its stops and their order, and gets new times. Where a new time is past a limit,
the limit moves to it: nobody is dropped, and nobody may be made later still. A vehicle that is to
take a rider over waits for them, which may in turn delay a rider whom it hands over.
"""

import numpy as np

from fleetsim.compiled import IndexArray, LongArray, Records, kernel, wide
from fleetsim.fleet.service import Service, plan_stop, state_of
from fleetsim.fleet.state import Fleet, is_planned
from fleetsim.fleet.stops import ALIGHT, BOARD, BREAK, RETURN, ROUNDING_S, up_to_grid_s
from fleetsim.fleet.transfers import Journey, RideEnd, Transfers

CAUSES = ("traffic", "no_show", "late_start", "noise")
TRAFFIC, MISSED_PICKUP, LATE_START, NOISE = range(len(CAUSES))

RETIMING = np.dtype(
    [
        ("time_s", np.float64),
        ("since_s", np.float64),  # when `planned_s` held
        ("planned_s", np.float64),
        ("retimed_s", np.float64),
        ("vehicle", np.int32),
        ("stop", np.int32),
        ("from_node", np.int32),
        ("to_node", np.int32),
        ("request", np.int32),
        ("action", np.int8),
        ("cause", np.int8),
    ],
    align=True,
)


def repair(
    fleet: Fleet,
    service: Service,
    transfers: Transfers,
    now_s: float,
    vehicles: IndexArray | None = None,
    cause: int = TRAFFIC,
) -> Records:
    """Make plans hold as things now stand, and return a `RETIMING` record for each of their stops.

    It takes those of `vehicles`, or else all, and any that a change of vehicle may tie to them.
    """
    vehicles = (
        everyone(fleet) if vehicles is None else _with_tied(vehicles, transfers.journeys(fleet))
    )
    records = planned_stops(fleet, vehicles)
    records["time_s"], records["since_s"], records["cause"] = now_s, now_s, cause
    retime(fleet, service, transfers, vehicles)
    retimed = planned_stops(fleet, vehicles)
    records["retimed_s"] = retimed["planned_s"]
    # A break that is taken wherever the vehicle is may have moved.
    records["from_node"], records["to_node"] = retimed["from_node"], retimed["to_node"]
    return records


def planned_stops(fleet: Fleet, vehicles: IndexArray) -> Records:
    """Return `RETIMING` records of the plans of `vehicles` as they are, with no new times yet."""
    planned, plans = _places(fleet, vehicles), fleet.plans
    records = np.zeros(len(planned[0]), RETIMING)
    records["vehicle"], records["stop"] = planned
    records["planned_s"], records["to_node"] = plans["at_s"][planned], plans["node"][planned]
    records["action"], records["request"] = plans["kind"][planned], plans["request"][planned]
    at_node = fleet.vehicles["node"][records["vehicle"]]
    records["from_node"] = np.where(records["stop"] == 0, at_node, np.roll(records["to_node"], 1))
    return records


def retime(fleet: Fleet, service: Service, transfers: Transfers, vehicles: IndexArray) -> None:
    """Like `repair`, with no record of it."""
    journeys = transfers.journeys(fleet)
    vehicles = _with_tied(vehicles, journeys)
    _time_with_waits(fleet, service, vehicles, journeys)
    planned = _places(fleet, vehicles)
    stops = fleet.plans.take(np.ravel_multi_index(planned, fleet.plans.shape))
    _move_limits(service.riders, stops, transfers.journeys(fleet))
    fleet.plans["latest_s"][planned] = np.maximum(stops["latest_s"], stops["at_s"])
    for limit, kind in (("break_end_s", BREAK), ("return_by_s", RETURN)):
        own = stops[stops["kind"] == kind]
        np.maximum.at(fleet.vehicles[limit], own["vehicle"], own["at_s"])
    time_plans(fleet, service, vehicles)


def _with_tied(vehicles: IndexArray, journeys: dict[int, Journey]) -> IndexArray:
    tied = np.array([ride.vehicle for each in journeys.values() for ride in each.rides], np.int32)
    return np.union1d(vehicles, tied)


def _places(fleet: Fleet, vehicles: IndexArray) -> tuple[IndexArray, LongArray]:
    rows, places = np.nonzero(is_planned(fleet, vehicles))
    return vehicles[rows], places


def everyone(fleet: Fleet) -> IndexArray:
    """Return the positions of all vehicles."""
    return np.arange(len(fleet.vehicles), dtype=np.int32)


def _time_with_waits(
    fleet: Fleet, service: Service, vehicles: IndexArray, journeys: dict[int, Journey]
) -> None:
    """Time the plans, and hold each take-over until its rider is there, as `journeys` pair them."""
    changes = [change for journey in journeys.values() for change in journey.changes()]
    plans = fleet.plans
    time_plans(fleet, service, vehicles)
    # Each round settles one more link of every chain.
    for _ in changes:
        any_held = False
        for let_out, ride in changes:
            if let_out is None:
                continue
            stop = plans[ride.start.place]
            out_s = plans["at_s"][let_out.place] if isinstance(let_out, RideEnd) else let_out.at_s
            if stop["at_s"] + ROUNDING_S < out_s + stop["walk_s"]:
                there_s = up_to_grid_s(out_s + stop["walk_s"])
                stop["earliest_s"], any_held = there_s, True
        if not any_held:
            return
        time_plans(fleet, service, vehicles)


@kernel
def time_plans(fleet: Fleet, service: Service, vehicles: IndexArray) -> None:
    """Give each planned stop its time, and a rider's stop the limits that the rider now has."""
    for position in range(len(vehicles)):
        index = wide(vehicles[position])
        state = state_of(fleet, index)
        for place in range(fleet.vehicles[index]["stop_count"]):
            state, _ = plan_stop(service, state, fleet.plans[index, place], np.inf)


def _move_limits(riders: Records, stops: Records, journeys: dict[int, Journey]) -> None:
    pickups, drop_offs = (stops.compress(stops["kind"] == kind) for kind in (BOARD, ALIGHT))
    riders["pickup_s"][pickups["request"]] = pickups["at_s"]
    alighting = drop_offs["request"]
    ride_s = drop_offs["at_s"] - riders["pickup_s"][alighting]
    for index in np.flatnonzero(np.isin(alighting, list(journeys))):
        ride_s[index] = journeys[int(alighting[index])].ride_s
    for limit, requests, needed_s in (
        ("latest_pickup_s", pickups["request"], pickups["at_s"]),
        ("latest_arrival_s", alighting, drop_offs["at_s"] + drop_offs["walk_s"]),
        ("max_ride_s", alighting, ride_s),
    ):
        riders[limit][requests] = np.maximum(riders[limit][requests], needed_s)
