"""The `planned` policy: when to search, and for how long.

It keeps nothing between two calls. Every yes is in the fleet's plans, and the random numbers follow
from the seed and the time, so a run that is resumed goes on as it would have.
"""

from dataclasses import replace

import numpy as np

from fleetsim.compiled import IndexArray, Workers
from fleetsim.demand.requests import Demand
from fleetsim.dispatch.planned.effort import effort_for
from fleetsim.dispatch.planned.present import present_day
from fleetsim.dispatch.planned.problem import Problem, Weights, build_problem
from fleetsim.dispatch.planned.search import fit_alone, search
from fleetsim.dispatch.planned.timetable import plans_of
from fleetsim.dispatch.planned.traffic import Forecast, take_back_limits
from fleetsim.dispatch.pooling.building import build_window
from fleetsim.dispatch.pooling.set_aside import without_set_aside
from fleetsim.dispatch.pooling.walk_options import WalkFinder
from fleetsim.dispatch.pooling.window import Window
from fleetsim.dispatch.protocol import Decision, Dispatcher, Policy
from fleetsim.files.notes import warning
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.state import NO_VEHICLE
from fleetsim.fleet.vehicles import Vehicles
from fleetsim.network import Network
from fleetsim.scenario import Scenario
from fleetsim.scenario.dispatch.planned import PlannedSettings
from fleetsim.scenario.scenario import scenario_error
from fleetsim.scenario.seeds import random_stream
from fleetsim.scenario.time import DAY_S

MAX_REQUESTS_PER_DAY = 5000
MAX_SHIFTS = 2000
_NOTHING_BOOKED = (
    "no request is booked ahead, so the planned policy learns of each only at its time. Give the "
    "trips a booking_time, or book them all the day before with demand.booked_share = 1 and "
    "demand.booking_lead_s = 86400."
)
_TIE_BREAK = 1e-3
"""The weight of what an objective leaves out, so that nobody drives or waits for nothing."""


class PlannedPolicy(Policy):
    """`dispatch.policy = "planned"`."""

    def vehicles(self, demand: Demand) -> tuple[Vehicles, Demand]:
        """Return the fleet and the demand, unless they are more than this policy is made for."""
        times_s = np.sort(demand.requests["time_s"])
        within_a_day = np.searchsorted(times_s, times_s + DAY_S) - np.arange(len(times_s))
        if (busiest := int(within_a_day.max(initial=0))) > MAX_REQUESTS_PER_DAY:
            fix = "Simulate fewer, with demand.scale or a shorter span from time.start to time.end"
            self._refuse(f"{MAX_REQUESTS_PER_DAY:,} requests a day", busiest, fix)
        vehicles, demand = super().vehicles(demand)
        if len(vehicles) > MAX_SHIFTS:
            self._refuse(f"{MAX_SHIFTS:,} vehicles or shifts", len(vehicles), "Simulate fewer")
        if len(demand.requests) and not demand.requests["lead_s"].any():
            demand = replace(demand, notes=[*demand.notes, warning(_NOTHING_BOOKED)])
        return vehicles, demand

    def dispatcher(self, workers: Workers) -> Dispatcher:
        """Return the dispatcher for one run."""
        return PlannedDispatcher(self.scenario, self.network.driven)

    def _refuse(self, limit: str, count: int, fix: str) -> None:
        raise scenario_error(
            self.scenario,
            f"the planned policy takes up to {limit}, and here are {count:,}. {fix}, or change "
            "dispatch.policy to rtv or insertion.",
        )


class PlannedDispatcher:
    """Answers each request at once, and improves the routes now and then."""

    def __init__(self, scenario: Scenario, network: Network) -> None:
        assert isinstance(scenario.dispatch, PlannedSettings)
        self._settings, self._seed = scenario.dispatch, scenario.seed
        self._weights = weights_of(scenario.dispatch)
        self._scenario, self._forecast = scenario, Forecast()
        self._walks = WalkFinder(network, scenario.service.walk_speed_kph)

    def dispatch(self, batch: Batch) -> Decision:
        """Say yes or no to each new request, and return the plans that have changed."""
        effort = effort_for(batch, self._settings)
        if effort is None:
            return Decision(holds=True)
        batch = without_set_aside(batch)
        window = build_window(batch, firm_pickups=False, walk_options=self._walks.options(batch))
        problem = build_problem(batch, window, self._weights, self._forecast.outlook(batch))
        day = present_day(problem, window)
        if take_back_limits(batch, self._scenario, problem, day):
            day = present_day(problem, window)
        is_new = ~problem.bookings["is_promised"]
        # A review leaves alone the hours that this one's travel times would misjudge.
        until_s = np.inf if effort.heat > 0.5 else problem.outlook.faster_from_s
        can_move = (day.seats["vehicle"] != NO_VEHICLE) & (problem.bookings["earliest_s"] < until_s)
        in_focus = is_new | (effort.is_review & can_move)
        seed = int(random_stream(self._seed, f"planned at {batch.time_s}").integers(2**63))
        best = search(problem, day, np.flatnonzero(in_focus).astype(np.int32), effort, seed)
        plans = plans_of(batch, window, problem, best, self._settings.arrive_early_s)
        refused = np.flatnonzero(is_new & ~np.isin(batch.open, plans.stops["request"]))
        reasons = _reasons(problem, window, refused.astype(np.int32))
        rejections = dict(zip(batch.open[refused].tolist(), reasons, strict=True))
        return Decision(plans, rejections, holds=True)


def _reasons(problem: Problem, window: Window, refused: IndexArray) -> list[str]:
    """Say of each request that is turned down whether other bookings are the cause."""
    if len(refused) == 0:
        return []
    fits = fit_alone(problem, present_day(problem, window, with_bookings=False), refused)
    return ["fully_booked" if would_fit else "no_vehicle_in_reach" for would_fit in fits]


def weights_of(settings: PlannedSettings) -> Weights:
    """Return what a metre, a second of driving and a second of delay cost."""
    if settings.objective == "distance":
        return Weights(1.0, 0.0, _TIE_BREAK)
    weight = settings.vehicle_time_weight if settings.objective == "efficient" else 0.0
    return Weights(0.0, max(weight, _TIE_BREAK), 1.0)
