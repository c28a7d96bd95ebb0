"""Planning a day whose travel times change by the hour.

The plan check times a whole day at this hour's speeds. A slower hour to come is allowed for by one
factor on all drives. A faster one cannot be counted on, since the check would refuse the plan.
"""

import numpy as np

from fleetsim.compiled import FloatArray, Records, kernel
from fleetsim.dispatch.planned.day import Day
from fleetsim.dispatch.planned.problem import STEADY, Outlook, Problem
from fleetsim.dispatch.pooling.window import FIXED
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.limits import LIMITS, promised
from fleetsim.fleet.stops import BOARD, ROUNDING_S
from fleetsim.scenario import Scenario
from fleetsim.scenario.time import HOUR_S

_MARGIN = 1.0001
"""Each road's time is rounded, so a factor on a whole drive is not quite exact."""
_CLEARLY_FASTER = 0.97
_LATE_WEIGHT = 10.0
"""A second of a late rider counts as this many of driving a rider, at `_TOWN_SPEED` m/s."""
_TOWN_SPEED = 10.0


class Forecast:
    """Compares the hours of the day by the time that all roads together take."""

    def __init__(self) -> None:
        self._totals_s: FloatArray | None = None

    def outlook(self, batch: Batch) -> Outlook:
        """Return how the hours to come differ from that of `batch`."""
        traffic = batch.traffic
        if traffic is None or not traffic.varies:
            return STEADY
        if self._totals_s is None:
            self._totals_s = np.array([traffic.edge_times_s(hour).sum() for hour in range(24)])
        now_s = batch.network.unsplit.edges["travel_time_s"].to_numpy().sum()
        # Where no road takes any time there is no factor, and nothing to allow for.
        factors = self._totals_s / now_s if now_s else np.ones(24)
        slowdown = np.where(factors > _MARGIN, factors * _MARGIN - 1, 0.0)
        hours = batch.time_s // HOUR_S + np.arange(1, 24)
        faster = hours[factors[hours.astype(int) % 24] < _CLEARLY_FASTER]
        faster_from_s = float(faster.min(initial=np.inf)) * HOUR_S
        return Outlook(slowdown if slowdown.any() else STEADY.slowdown, faster_from_s)


def take_back_limits(batch: Batch, scenario: Scenario, problem: Problem, day: Day) -> bool:
    """Bring limits that a repair has moved back to the promise, or as near as `day` allows.

    A rush hour moves the limits of the whole day. If the search used that room, riders would be
    late on clear roads. A rider who is really late costs much for every second, so that the search
    catches up. Tell whether any limit had moved; `day` must then be timed again.
    """
    in_force = batch.riders[batch.open]
    terms = scenario.service, scenario.dispatch.buffer_s
    at_first = promised(batch.requests[batch.open], in_force, *terms)
    if all(np.array_equal(at_first[limit], in_force[limit]) for limit in LIMITS):
        return False
    _tighten(problem, day, at_first, np.empty(len(at_first)))
    return True


@kernel
def _tighten(problem: Problem, day: Day, at_first: Records, pickups_s: FloatArray) -> None:
    weights = problem.weights
    per_s = weights.per_delay_s + weights.per_driving_s + weights.per_m * _TOWN_SPEED
    for vehicle in range(len(day.rows)):
        for position in range(1, day.rows[vehicle]["length"] - 1):
            visit = day.visits[vehicle, position]
            stop, booking = problem.stops[visit["stop"]], problem.terms[visit["stop"]]["open"]
            if booking == FIXED:
                continue
            rider, at_s, late_s = at_first[booking], visit["clock_s"], 0.0
            if stop["kind"] == BOARD:
                due_s, pickups_s[booking] = rider["latest_pickup_s"], at_s
            else:
                due_s = rider["latest_arrival_s"] - stop["walk_s"]
                ride_s = at_s - pickups_s[booking]
                stop["max_gap_s"] = min(stop["max_gap_s"], max(rider["max_ride_s"], ride_s))
                late_s = ride_s - rider["max_ride_s"]
            stop["latest_s"] = min(stop["latest_s"], max(due_s, at_s))
            if max(late_s, at_s - due_s) > ROUNDING_S and at_s < problem.outlook.faster_from_s:
                problem.terms[visit["stop"]]["per_s"] += _LATE_WEIGHT * per_s
