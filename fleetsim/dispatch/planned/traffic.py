"""Planning a day whose travel times change by the hour.

The plan check times a whole day at this hour's speeds. A slower hour to come is allowed for by one
factor on all drives. A faster one cannot be counted on, since the check would refuse the plan.
"""

import numpy as np

from fleetsim.compiled import FloatArray, Records, kernel
from fleetsim.dispatch.planned.day import Day
from fleetsim.dispatch.planned.problem import Problem
from fleetsim.dispatch.pooling.window import FIXED
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.limits import set_limits
from fleetsim.fleet.stops import BOARD
from fleetsim.scenario.service import ServiceSettings

_MARGIN = 1.0001
"""Each road's time is rounded, so a factor on a whole drive is not quite exact."""
_LIMITS = ["latest_pickup_s", "latest_arrival_s", "max_ride_s"]


class Forecast:
    """Tells how much slower each hour of the day is than the present one."""

    def __init__(self) -> None:
        self._totals_s: FloatArray | None = None

    def slowdown(self, batch: Batch) -> FloatArray:
        """Return the share by which all roads together take longer, or nothing if none do."""
        traffic = batch.traffic
        if traffic is None or not traffic.varies:
            return np.empty(0)
        if self._totals_s is None:
            self._totals_s = np.array([traffic.edge_times_s(hour).sum() for hour in range(24)])
        now_s = batch.network.edges["travel_time_s"].to_numpy().sum()
        # Where no road takes any time there is no factor, and nothing to allow for.
        factors = self._totals_s / now_s if now_s else np.ones(24)
        is_slower = factors > _MARGIN
        return np.where(is_slower, factors * _MARGIN - 1, 0.0) if is_slower.any() else np.empty(0)


def take_back_limits(batch: Batch, service: ServiceSettings, problem: Problem, day: Day) -> bool:
    """Bring limits that a repair has moved back to the promise, or as near as `day` allows.

    A rush hour moves the limits of the whole day. If the search used that room, riders would be
    late on clear roads. Tell whether any limit had moved; `day` must then be timed again.
    """
    in_force = batch.riders[batch.open]
    promised = in_force.copy()
    set_limits(batch.requests[batch.open], promised, service)
    if all(np.array_equal(promised[limit], in_force[limit]) for limit in _LIMITS):
        return False
    _tighten(problem, day, promised, np.empty(len(promised)))
    return True


@kernel
def _tighten(problem: Problem, day: Day, promised: Records, pickups_s: FloatArray) -> None:
    for vehicle in range(len(day.rows)):
        for position in range(1, day.rows[vehicle]["length"] - 1):
            visit = day.visits[vehicle, position]
            stop, booking = problem.stops[visit["stop"]], problem.terms[visit["stop"]]["open"]
            if booking == FIXED:
                continue
            rider, at_s = promised[booking], visit["clock_s"]
            if stop["kind"] == BOARD:
                due_s, pickups_s[booking] = rider["latest_pickup_s"], at_s
            else:
                due_s = rider["latest_arrival_s"] - stop["walk_s"]
                longest_s = max(rider["max_ride_s"], at_s - pickups_s[booking])
                stop["max_gap_s"] = min(stop["max_gap_s"], longest_s)
            stop["latest_s"] = min(stop["latest_s"], max(due_s, at_s))
