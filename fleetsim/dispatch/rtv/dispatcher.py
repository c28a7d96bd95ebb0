"""One window of RTV, from the batch to new plans."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fleetsim.compiled import FloatArray, IndexArray, Workers
from fleetsim.dispatch.pooling.backlog import NO_HURRY_S, head_of_queue
from fleetsim.dispatch.pooling.builder import WindowBuilder
from fleetsim.dispatch.pooling.inserting import Insertions, insert_requests
from fleetsim.dispatch.pooling.nearby import Nearby
from fleetsim.dispatch.pooling.set_aside import without_set_aside
from fleetsim.dispatch.pooling.window import OPEN_REQUEST, Window, plans_from_routes
from fleetsim.dispatch.protocol import Decision, Dispatcher, Policy
from fleetsim.dispatch.rtv.assignment import solve
from fleetsim.dispatch.rtv.links import Links, link_requests, threads_for
from fleetsim.dispatch.rtv.prices import PriceList
from fleetsim.dispatch.rtv.problem import Problem, build_problem, price
from fleetsim.dispatch.rtv.trip_store import TripLimits
from fleetsim.dispatch.rtv.trips import Trips, grow_trips
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.plans import Plans
from fleetsim.fleet.state import NO_VEHICLE, ON_DUTY
from fleetsim.network import Network
from fleetsim.scenario import Scenario
from fleetsim.scenario.dispatch.rtv import RtvSettings
from fleetsim.scenario.section import count_limit

BUSY_IDLE_SHARE = 0.05
"""With fewer of its vehicles idle than this, the fleet is busy."""
_LEAST_SHARE = 1 / 6


class RtvPolicy(Policy):
    """`dispatch.policy = "rtv"`."""

    def dispatcher(self, workers: Workers) -> Dispatcher:
        """Return the dispatcher for one run."""
        return RtvDispatcher(self.scenario, self.network.driven, workers)


class RtvDispatcher:
    """Assigns all open requests afresh each window, keeping every promise."""

    def __init__(self, scenario: Scenario, network: Network, workers: Workers) -> None:
        assert isinstance(scenario.dispatch, RtvSettings)
        self._settings = settings = scenario.dispatch
        self._workers = workers
        self._builder = WindowBuilder(scenario, network, firm_pickups=settings.firm_pickups)
        self._prices = PriceList()
        self._limits = TripLimits(
            count_limit(settings.max_exhaustive_riders),
            count_limit(settings.max_trips_per_vehicle),
            only_linked=settings.max_vehicles_per_request < RtvSettings().max_vehicles_per_request,
        )

    def dispatch(self, batch: Batch) -> Decision:
        """Decide on the open requests of one window."""
        batch = without_set_aside(batch)
        shown = head_of_queue(batch, count_limit(self._settings.max_backlog_per_vehicle))
        decision = self._assign(shown)
        queued_s = (len(batch.open) - len(shown.open)) * self._settings.reject_penalty_s
        return replace(
            decision, objective=decision.objective + queued_s, bound=decision.bound + queued_s
        )

    def save_state(self) -> tuple[list[int], list[float]]:
        """Return what a checkpoint must hold."""
        return self._prices.as_lists()

    def load_state(self, state: tuple[list[int], list[float]] | None) -> None:
        """Go on from a checkpoint."""
        self._prices = PriceList(state)

    def _assign(self, batch: Batch) -> Decision:
        if len(batch.open) == 0 or len(batch.vehicles) == 0:
            nobody_s = len(batch.open) * self._settings.reject_penalty_s
            return Decision(objective=nobody_s, bound=nobody_s, in_reach=batch.open[:0])
        settings = self._settings
        trips_deadline, deadline = self._deadlines()
        window, nearby = self._builder.build(batch)
        links, inserted = self._link_and_insert(window, nearby)
        share = self._share_of_search(window)
        trips = self._grow(window, links, inserted, share, trips_deadline)
        problem = build_problem(window, links, trips, self._penalties_s(batch))
        known_s = self._prices.look_up(batch.open)
        chosen, bound_s, price_s = solve(
            problem,
            settings,
            known_s,
            deadline,
            _by_insertion(problem, trips),
            stops_at_gap=share < 1,
        )
        self._prices.replace(batch.open, price_s)
        return Decision(
            plans=_changed_plans(window, trips, chosen),
            objective=sum(price(problem, chosen)),
            bound=bound_s,
            in_reach=batch.open[links.in_reach | inserted.placed],
        )

    def _link_and_insert(self, window: Window, nearby: Nearby) -> tuple[Links, Insertions]:
        """Find the links and insertion's routes, side by side if the window is large enough."""
        max_vehicles = count_limit(self._settings.max_vehicles_per_request)
        max_riders = self._limits.max_exhaustive_riders
        unassigned = np.flatnonzero(window.requests["vehicle"] == NO_VEHICLE).astype(np.int32)
        sequence = self._builder.by_place(window.requests["node"])
        # Linking deals crowds into groups, and insertion must not see those.
        requests = window.requests.view(np.uint8).copy().view(OPEN_REQUEST)
        undealt = window._replace(requests=requests)
        tasks: list[Callable[[], Any]] = [
            partial(
                link_requests, window, nearby, sequence, self._workers, max_vehicles, max_riders
            ),
            partial(insert_requests, undealt, nearby, unassigned),
        ]
        if threads_for(window, self._workers) == 1:
            return tasks[0](), tasks[1]()
        links, inserted = self._workers.run(lambda share: tasks[share](), len(tasks))
        return links, inserted

    def _share_of_search(self, window: Window) -> float:
        """Return how much of the usual search a window gets.

        A booking is open some ten times as long as other requests, and fits into most trips.
        """
        waiting = int(np.count_nonzero(window.requests["since_s"] > window.now_s))
        return min(max(self._settings.many_bookings / max(waiting, 1), _LEAST_SHARE), 1.0)

    def _grow(
        self,
        window: Window,
        links: Links,
        inserted: Insertions,
        share: float,
        deadline: float | None,
    ) -> Trips:
        limits = self._limits._replace(max_trips=math.ceil(self._limits.max_trips * share))
        # Out of time, the last vehicles get fewer trips, and must not all be in one district.
        nodes = window.starts["node"]
        vehicles = self._builder.by_place(nodes if deadline is None else np.zeros_like(nodes))
        return grow_trips(window, links, inserted, vehicles, limits, self._workers, deadline)

    def _penalties_s(self, batch: Batch) -> FloatArray:
        """Return what leaving each open request unassigned costs."""
        settings = self._settings
        # A trip's cost includes the wait so far, which in a long queue would outgrow any penalty.
        waited_s = batch.time_s - batch.requests["time_s"][batch.open]
        penalties_s: FloatArray = settings.reject_penalty_s + np.maximum(waited_s - NO_HURRY_S, 0)
        in_service = np.count_nonzero(batch.vehicles["duty"] == ON_DUTY)
        if settings.objective == "efficient" and len(batch.idle) < BUSY_IDLE_SHARE * in_service:
            # Time spent on one rider is now lost to another. Each request is allowed its own
            # direct drive, so that long trips are no worse off than short ones.
            direct_s = batch.riders["direct_s"][batch.open]
            busy_s = settings.busy_penalty_s + settings.weight * direct_s
            np.minimum(penalties_s, busy_s, out=penalties_s)
        return penalties_s

    def _deadlines(self) -> tuple[float | None, float | None]:
        """In anytime mode, give half of the time to finding trips and the rest to choosing."""
        limit_s = self._settings.time_limit_s
        if limit_s is None:
            return None, None
        started = time.monotonic()
        return started + limit_s / 2, started + limit_s


def _by_insertion(problem: Problem, trips: Trips) -> IndexArray:
    """Return the assignment that cheapest insertion arrived at."""
    chosen, inserted = problem.promised_trip.copy(), np.flatnonzero(trips.trips["is_inserted"])
    chosen[problem.owner[inserted]] = inserted
    return chosen


def _changed_plans(window: Window, trips: Trips, chosen: IndexArray) -> Plans:
    changed = chosen[~trips.trips["is_unchanged"][chosen]]
    vehicles, firsts, lengths = (
        trips.trips[key][changed] for key in ("vehicle", "first", "length")
    )
    return plans_from_routes(window, vehicles, firsts, lengths, trips.stops)
