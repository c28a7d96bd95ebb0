"""One window's problem, in the form that the route search reads.

Every pickup and drop-off still to be made is a *call*, and a route is a list of calls. The open
request at position `n` of the batch has the calls `2n` and `2n + 1`; the drop-offs of riders on
board follow.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import IndexArray, Record, Records, inline_step, kernel
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.plans import ALIGHT, BOARD, PASS, VISIT, Plans
from fleetsim.fleet.state import ON_DUTY, PICKED_UP, Fleet
from fleetsim.network.routing import Routes

NO_CALL = -1

CALL = np.dtype(
    [
        ("latest_s", np.float64),
        ("ideal_s", np.float64),  # when it would be made by a vehicle that stood ready
        ("direct_s", np.float64),
        ("node", np.int32),
        ("seats", np.int32),  # taken by a pickup; negative for a drop-off
        ("pickup", np.int32),  # the call that must come before this one, or NO_CALL
        ("request", np.int32),
        ("vehicle", np.int32),  # the one that it is promised to, or NO_VEHICLE
    ],
    align=True,
)

START = np.dtype(
    [
        ("clock_s", np.float64),  # from when riders can get in or out at `node`
        ("leave_s", np.float64),
        ("node", np.int32),
        ("free_seats", np.int32),
        ("capacity", np.int32),  # 0 when out of service
        ("first", np.int32),  # its present route is `planned[first:first + length]`
        ("length", np.int32),
    ],
    align=True,
)


class Window(NamedTuple):
    """The calls to make and the vehicles to make them."""

    routes: Routes
    calls: Records
    starts: Records
    """A `START` record for each vehicle."""
    planned: IndexArray
    open_count: int
    now_s: float
    dwell_s: float


def build_window(batch: Batch, *, tighten_promises: bool) -> Window:
    """Put a batch into arrays. With `tighten_promises` no planned pickup may get any later."""
    visit_count = int(batch.vehicles["visit_count"].sum())
    window = Window(
        routes=batch.routes,
        calls=np.empty(2 * len(batch.open) + visit_count, CALL),
        starts=np.empty(len(batch.vehicles), START),
        planned=np.empty(visit_count, np.int32),
        open_count=len(batch.open),
        now_s=batch.time_s,
        dwell_s=batch.dwell_s,
    )
    _fill(window, batch.fleet, batch.requests, batch.riders, batch.open, tighten_promises)
    return window


@kernel
def _fill(
    window: Window,
    fleet: Fleet,
    requests: Records,
    riders: Records,
    open_requests: IndexArray,
    tighten_promises: bool,
) -> None:
    for position in range(len(open_requests)):
        request = open_requests[position]
        pickup, drop_off = window.calls[2 * position], window.calls[2 * position + 1]
        _describe_pickup(pickup, request, requests[request], riders[request])
        _describe_drop_off(drop_off, request, requests[request], riders[request])
        drop_off["pickup"] = 2 * position
        if tighten_promises:
            pickup["latest_s"] = min(pickup["latest_s"], riders[request]["pickup_s"])
    call_count, planned_count = 2 * len(open_requests), 0
    for index in range(len(fleet.vehicles)):
        start = window.starts[index]
        _describe_start(start, fleet.vehicles[index])
        start["first"] = planned_count
        for offset in range(fleet.vehicles[index]["visit_count"]):
            visit = fleet.plans[index, offset]
            request = visit["request"]
            if visit["action"] == PASS:
                continue
            if riders[request]["status"] == PICKED_UP:
                call = call_count
                call_count += 1
                _describe_drop_off(window.calls[call], request, requests[request], riders[request])
            else:
                call = 2 * _position(open_requests, request) + (visit["action"] == ALIGHT)
            window.planned[planned_count] = call
            planned_count += 1
        start["length"] = planned_count - start["first"]


@inline_step
def _describe_pickup(call: Record, index: int, request: Record, rider: Record) -> None:
    # A later pickup could not reach the destination in time.
    call["latest_s"] = min(rider["latest_pickup_s"], rider["latest_arrival_s"] - rider["direct_s"])
    call["ideal_s"] = request["time_s"]
    call["direct_s"] = rider["direct_s"]
    call["node"] = request["origin"]
    call["seats"] = request["party_size"]
    call["pickup"] = NO_CALL
    call["request"] = index
    call["vehicle"] = rider["vehicle"]


@inline_step
def _describe_drop_off(call: Record, index: int, request: Record, rider: Record) -> None:
    call["latest_s"] = rider["latest_arrival_s"]
    call["ideal_s"] = request["time_s"] + rider["direct_s"]
    call["direct_s"] = rider["direct_s"]
    call["node"] = request["destination"]
    call["seats"] = -request["party_size"]
    call["pickup"] = NO_CALL
    call["request"] = index
    call["vehicle"] = rider["vehicle"]


@inline_step
def _describe_start(start: Record, vehicle: Record) -> None:
    start["clock_s"] = vehicle["ready_s"]
    start["leave_s"] = max(vehicle["ready_s"], vehicle["leave_s"])
    start["node"] = vehicle["node"]
    start["capacity"] = vehicle["capacity"] if vehicle["duty"] == ON_DUTY else 0
    start["free_seats"] = vehicle["capacity"] - vehicle["passengers"]


@inline_step
def _position(ascending: IndexArray, value: int) -> int:
    low, high = 0, len(ascending)
    while high - low > 1:
        middle = (low + high) // 2
        if ascending[middle] <= value:
            low = middle
        else:
            high = middle
    return low


def plans_from_routes(
    window: Window, vehicles: IndexArray, lengths: IndexArray, route_calls: IndexArray
) -> Plans:
    """Turn routes, given one after another in `route_calls`, into plans."""
    visits = np.zeros(len(route_calls), VISIT)
    _fill_visits(window.calls, route_calls, visits)
    first = np.zeros(len(vehicles) + 1, np.int32)
    np.cumsum(lengths, out=first[1:])
    return Plans(np.ascontiguousarray(vehicles, np.int32), first, visits)


@kernel
def _fill_visits(calls: Records, route_calls: IndexArray, visits: Records) -> None:
    for position in range(len(route_calls)):
        call, visit = calls[route_calls[position]], visits[position]
        visit["node"] = call["node"]
        visit["request"] = call["request"]
        visit["action"] = BOARD if call["seats"] > 0 else ALIGHT
