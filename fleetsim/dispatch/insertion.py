"""Cheapest insertion: each request in turn goes where it adds least, and stays there.

Stops that are planned keep their order. A pickup may be put off for a later request, within the
rider's limits.
"""

import math

import numpy as np

from fleetsim.compiled import Workers
from fleetsim.dispatch.pooling.backlog import head_of_queue
from fleetsim.dispatch.pooling.builder import WindowBuilder
from fleetsim.dispatch.pooling.inserting import insert_requests
from fleetsim.dispatch.pooling.set_aside import without_set_aside
from fleetsim.dispatch.pooling.window import plans_from_routes
from fleetsim.dispatch.protocol import Decision, Dispatcher, Policy
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.state import WAITING
from fleetsim.scenario.dispatch.on_demand import InsertionSettings
from fleetsim.scenario.section import count_limit


class InsertionPolicy(Policy):
    """`dispatch.policy = "insertion"`."""

    def dispatcher(self, workers: Workers) -> Dispatcher:
        """Return the dispatcher for one run."""
        assert isinstance(self.scenario.dispatch, InsertionSettings)
        builder = WindowBuilder(self.scenario, self.network.driven, firm_pickups=False)
        return InsertionDispatcher(builder, self.scenario.dispatch.max_backlog_per_vehicle)


class InsertionDispatcher:
    """Inserts the unassigned requests, oldest first."""

    def __init__(self, builder: WindowBuilder, max_backlog: float = math.inf) -> None:
        self._builder, self._max_backlog = builder, count_limit(max_backlog)

    def dispatch(self, batch: Batch) -> Decision:
        """Decide on the open requests of one window, or between windows on the new ones."""
        batch = head_of_queue(without_set_aside(batch), self._max_backlog)
        is_due = batch.riders["status"][batch.open] == WAITING
        if batch.between_windows:
            is_due &= batch.riders["seen_s"][batch.open] == batch.time_s
        due = np.flatnonzero(is_due).astype(np.int32)
        if len(due) == 0 or len(batch.vehicles) == 0:
            return Decision(in_reach=batch.open[:0])
        window, nearby = self._builder.build(batch)
        inserted = insert_requests(window, nearby, due)
        vehicles = np.flatnonzero(inserted.changed).astype(np.int32)
        firsts, lengths = (inserted.routes[field][vehicles] for field in ("first", "length"))
        plans = plans_from_routes(window, vehicles, firsts, lengths, inserted.stops)
        return Decision(plans, in_reach=batch.open[inserted.placed])
