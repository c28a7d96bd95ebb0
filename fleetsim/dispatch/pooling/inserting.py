"""Inserting requests one after another, each where it adds least to the routes so far."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FlagArray, IndexArray, Records, kernel, step, wide
from fleetsim.compiled.references import by_reference
from fleetsim.dispatch.pooling.nearby import Nearby
from fleetsim.dispatch.pooling.offers import (
    BASE,
    OFFER,
    UNSET,
    BaseRoutes,
    Workspace,
    added_cost_s,
    cheapest_offers,
    new_workspace,
    set_base,
)
from fleetsim.dispatch.pooling.route_search import RouteSearch
from fleetsim.dispatch.pooling.timetables import new_timetables
from fleetsim.dispatch.pooling.window import Window


class Insertions(NamedTuple):
    """The routes that insertion arrived at."""

    routes: Records
    """A `BASE` record for each vehicle that has `changed`, whose stops are in `stops`."""
    stops: IndexArray
    changed: FlagArray
    """By vehicle: it was given a request."""
    placed: FlagArray
    """By open request: it was given a vehicle."""


def insert_requests(window: Window, nearby: Nearby, due: IndexArray) -> Insertions:
    """Insert the open requests at the positions `due`, in that order, into the present routes."""
    vehicle_count = len(window.starts)
    room = int(window.starts["length"].max()) + 8
    while True:
        stops = np.empty(len(window.planned) + len(due) * room, np.int32)
        timetables = new_timetables(len(stops) + vehicle_count + len(due) + 1)
        routes = BaseRoutes(np.empty(vehicle_count, BASE), stops, timetables, -1)
        changed, placed = (
            np.zeros(vehicle_count, np.bool_),
            np.zeros(len(window.requests), np.bool_),
        )
        routes.bases["timetables"] = UNSET
        work = new_workspace(room)
        if len(due) == 0 or _insert_all(window, nearby, routes, work, due, placed, changed):
            return Insertions(routes.bases, stops, changed, placed)
        room *= 2


@kernel
def _insert_all(
    window: Window,
    nearby: Nearby,
    routes: BaseRoutes,
    work: Workspace,
    due: IndexArray,
    placed: FlagArray,
    changed: FlagArray,
) -> bool:
    """Return whether every route fitted the room that `work` has."""
    window, nearby = by_reference(window), by_reference(nearby)
    routes, work = by_reference(routes), by_reference(work)
    used, offers = len(window.planned), np.empty(1, OFFER)
    for position in due:
        placed[position] = cheapest_offers(window, nearby, routes, work, wide(position), offers) > 0
        if placed[position]:
            changed[offers[0]["vehicle"]] = True
            length = _accept(window, routes, work.search, offers, used)
            used += length
            if length + 2 > len(work.search.given):
                return False
    return True


@step
def _accept(
    window: Window, routes: BaseRoutes, search: RouteSearch, offers: Records, first: int
) -> int:
    """Write the route of the first offer from `first` on, as its vehicle's; return its length."""
    vehicle, pickup = wide(offers[0]["vehicle"]), wide(offers[0]["pickup"])
    added_cost_s(window, routes, search, vehicle, pickup, np.inf)
    length = wide(routes.bases[vehicle]["length"]) + 2
    for position in range(length):
        search.given[position] = search.best[position]
    set_base(window, routes, search, vehicle, first, length)
    return length
