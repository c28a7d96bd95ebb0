"""The search for the smallest fleet that reaches a service rate."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from fleetsim.errors import InputError
from fleetsim.scenario import Scenario
from fleetsim.scenario.scenario import scenario_error
from fleetsim.scenario.section import MAX_VEHICLES
from fleetsim.sweeps import folder as layout
from fleetsim.sweeps.cases import cases_of, seeds_of
from fleetsim.sweeps.planning import Planner
from fleetsim.sweeps.result import Sweep
from fleetsim.sweeps.runner import ClusterOptions, open_runner

_FIRST_SIZE = 100
_MAX_GROWTH = 4
_MIN_GAIN = 1e-4
"""If twice the fleet gains less than this, the riders who are left cannot be served."""


class FailedRunError(RuntimeError):
    """A run that the search needs has failed."""


@dataclass(frozen=True)
class Sizing:
    """What the search found."""

    size: int | None
    """The smallest fleet that was seen to reach the target, if any did."""
    sweep: Sweep


def size_fleet(
    scenario: Scenario,
    target: float,
    folder: Path,
    options: ClusterOptions,
    *,
    seeds: int,
    tolerance: float,
) -> Sizing:
    """Search for a fleet size, keeping the runs as a sweep in `folder`."""
    if not 0 < target <= 1:
        raise InputError(f"--service-rate is {target:g}; write a share above 0, such as 0.95.")
    if not 0 <= tolerance < 1:
        raise InputError(f"--tolerance is {tolerance:g}; write a share below 1, such as 0.01.")
    if scenario.fleet.path is not None or scenario.fleet.driver_share is not None:
        raise scenario_error(
            scenario, "its fleet has no size to change. Set fleet.size, as in --set fleet.size=10."
        )
    replications = seeds_of(scenario, seeds)
    layout.check_usable(folder)
    planner = Planner({})
    first = scenario.fleet.size or _FIRST_SIZE
    planner.plan(cases_of(scenario, {"fleet.size": [first]})[0], replications)
    if not planner.request_count:
        raise scenario_error(scenario, "there are no requests to serve. Check [time] and [demand].")
    for note in planner.notes:
        options.say(note)
    with open_runner(folder, options, planner.arguments) as runner:

        def service_rate(size: int) -> float:
            runs = planner.plan(cases_of(scenario, {"fleet.size": [size]})[0], replications)
            runner.complete(runs)
            for error in runner.errors.values():
                raise FailedRunError(f"A run with {size:,} vehicles failed: {error}")
            return fmean(runner.summaries[run.job.run_id]["service_rate"] or 0 for run in runs)

        size = smallest_size(service_rate, target, first, tolerance)
        runner.runs.sort(key=lambda run: run.values["fleet.size"])
        runner.write_table()
    return Sizing(size, Sweep(folder))


def smallest_size(
    service_rate: Callable[[int], float], target: float, first: int, tolerance: float
) -> int | None:
    """Return a size that reaches `target` while one smaller by at most `tolerance` does not."""
    rates = {0: 0.0}
    widths = []
    size = first
    while True:
        rates[size] = service_rate(size)
        enough = min((size for size, rate in rates.items() if rate >= target), default=None)
        too_few = max(size for size in rates if enough is None or size < enough)
        guess = _crossing(rates, target)
        if enough is None:
            if too_few >= MAX_VEHICLES or _has_levelled_off(rates):
                return None
            # Overshoot a little, and more each time, to get the answer between two runs.
            least = too_few * (1 + 0.01 * 2 ** len(rates))
            size = math.ceil(min(max(guess * 1.02, least), too_few * _MAX_GROWTH, MAX_VEHICLES))
            continue
        step = max(int(enough * tolerance), 1)
        widths.append(enough - too_few)
        if widths[-1] <= step:
            return enough
        is_slow = len(widths) > 3 and widths[-1] > widths[-4] / 2
        if is_slow or not too_few < guess <= enough:
            guess = (too_few + enough) / 2
        # A run nearer than a step to either end could not close the gap from that side.
        size = max(min(max(math.ceil(guess), too_few + step), enough - step), too_few + 1)


def _crossing(rates: Mapping[int, float], target: float) -> float:
    """Extend the line through the last run and the one nearest the target, on a log scale."""

    def height(rate: float) -> float:
        # Each vehicle serves about the same share of the riders who are left.
        return -math.log(1.002 - rate)

    *earlier, last = rates
    near = min(earlier, key=lambda size: abs(height(rates[size]) - height(target)))
    slope = (height(rates[last]) - height(rates[near])) / (last - near)
    return near + (height(target) - height(rates[near])) / slope if slope > 0 else math.inf


def _has_levelled_off(rates: Mapping[int, float]) -> bool:
    largest = max(rates)
    smaller = [rate for size, rate in rates.items() if 0 < size <= largest / 2]
    # A handful of vehicles may all be in the wrong place.
    return largest >= _FIRST_SIZE and bool(smaller) and rates[largest] < max(smaller) + _MIN_GAIN
