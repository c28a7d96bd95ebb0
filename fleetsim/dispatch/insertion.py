"""Cheapest insertion: each request in turn goes where it adds least, and stays there.

Stops that are planned keep their order. A pickup may be put off for a later request, within the
rider's limits.
"""

import numpy as np

from fleetsim.compiled import FlagArray, IndexArray, Records, Workers, inline_step, kernel, wide
from fleetsim.compiled.references import by_reference
from fleetsim.dispatch.pooling.nearby import Nearby
from fleetsim.dispatch.pooling.offers import (
    BASE,
    OFFER,
    BaseRoutes,
    Quoting,
    added_cost_s,
    cheapest_offers,
    new_quoting,
    set_base,
)
from fleetsim.dispatch.pooling.planner import WindowBuilder
from fleetsim.dispatch.pooling.plans import plans_from_routes
from fleetsim.dispatch.pooling.route_search import RouteSearch
from fleetsim.dispatch.pooling.timetables import new_timetables
from fleetsim.dispatch.pooling.window import Window
from fleetsim.dispatch.protocol import Decision, Dispatcher, Policy
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.state import WAITING


class InsertionPolicy(Policy):
    """`dispatch.policy = "insertion"`."""

    def dispatcher(self, workers: Workers) -> Dispatcher:
        """Return the dispatcher for one run."""
        builder = WindowBuilder(self.scenario, self.network, tighten_promises=False)
        return InsertionDispatcher(builder)


class InsertionDispatcher:
    """Inserts the unassigned requests, oldest first."""

    def __init__(self, builder: WindowBuilder) -> None:
        self._builder = builder

    def dispatch(self, batch: Batch) -> Decision:
        """Decide on the open requests of one window, or between windows on the new ones."""
        is_due = batch.riders["status"][batch.open] == WAITING
        if batch.between_windows:
            is_due &= batch.riders["seen_s"][batch.open] == batch.time_s
        due = np.flatnonzero(is_due).astype(np.int32)
        if len(due) == 0 or len(batch.vehicles) == 0:
            return Decision(in_reach=batch.open[:0])
        window, nearby = self._builder.build(batch)
        room = int(window.starts["length"].max()) + 8
        while True:
            calls = np.empty(len(window.planned) + len(due) * room, np.int32)
            timetables = new_timetables(len(calls) + len(window.starts) + len(due) + 1)
            routes = BaseRoutes(np.empty(len(window.starts), BASE), calls, timetables, -1)
            placed, changed = np.zeros(len(due), np.bool_), np.zeros(len(window.starts), np.bool_)
            work = new_quoting(room)
            if _insert_all(window, nearby, routes, work, due, placed, changed):
                break
            room *= 2
        vehicles = np.flatnonzero(changed).astype(np.int32)
        firsts, lengths = (routes.bases[field][vehicles] for field in ("first", "length"))
        plans = plans_from_routes(window, vehicles, firsts, lengths, routes.calls)
        return Decision(plans, in_reach=batch.open[due[placed]])


@kernel
def _insert_all(
    window: Window,
    nearby: Nearby,
    routes: BaseRoutes,
    work: Quoting,
    due: IndexArray,
    placed: FlagArray,
    changed: FlagArray,
) -> bool:
    """Return whether every route fitted the room that `work` has."""
    window, nearby = by_reference(window), by_reference(nearby)
    routes, work = by_reference(routes), by_reference(work)
    for vehicle in range(len(window.starts)):
        _take_present_route(window, routes, work.search, vehicle)
    used, offers = len(window.planned), np.empty(1, OFFER)
    for turn in range(len(due)):
        placed[turn] = cheapest_offers(window, nearby, routes, work, wide(due[turn]), offers) > 0
        if placed[turn]:
            changed[offers[0]["vehicle"]] = True
            length = _accept(window, routes, work.search, offers, used)
            used += length
            if length + 2 > len(work.search.given):
                return False
    return True


@inline_step
def _take_present_route(
    window: Window, routes: BaseRoutes, search: RouteSearch, vehicle: int
) -> None:
    first, length = wide(window.starts[vehicle]["first"]), wide(window.starts[vehicle]["length"])
    for position in range(length):
        search.given[position] = window.planned[first + position]
    set_base(window, routes, search, vehicle, first, length)


@inline_step
def _accept(
    window: Window, routes: BaseRoutes, search: RouteSearch, offers: Records, first: int
) -> int:
    """Write the route of the first offer from `first` on, as its vehicle's; return its length."""
    vehicle, call = wide(offers[0]["vehicle"]), wide(offers[0]["call"])
    added_cost_s(window, routes, search, vehicle, call, np.inf)
    length = wide(routes.bases[vehicle]["length"]) + 2
    for position in range(length):
        search.given[position] = search.best[position]
    set_base(window, routes, search, vehicle, first, length)
    return length
