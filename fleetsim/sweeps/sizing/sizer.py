"""Running the sizes that the search asks for, and saying why none is enough."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from fleetsim.compiled import Records
from fleetsim.engine.inputs import load_inputs
from fleetsim.errors import InputError
from fleetsim.results.reasons import reason_text
from fleetsim.results.result import Result
from fleetsim.scenario import Scenario
from fleetsim.scenario.scenario import scenario_error
from fleetsim.sweeps import folder as layout
from fleetsim.sweeps.cases import cases_of, seeds_of
from fleetsim.sweeps.planning import Planner
from fleetsim.sweeps.result import Sweep
from fleetsim.sweeps.runner import ClusterOptions, open_runner
from fleetsim.sweeps.sizing.obstacles import obstacles
from fleetsim.sweeps.sizing.search import FIRST_SIZE, smallest_size
from fleetsim.sweeps.sizing.target import Service, Target

_FEW_VEHICLES = 16
"""Below this, one more copy of a table's vehicles may gain nothing by chance."""


class FailedRunError(RuntimeError):
    """A run that the search needs has failed."""


@dataclass(frozen=True)
class Sizing:
    """What the search found."""

    size: int | None
    """The smallest fleet that was seen to reach the target, if any did."""
    sweep: Sweep
    key: str
    """The setting that gives a size: `fleet.size`, or for a vehicles table `fleet.scale_to`."""
    tried: dict[int, Service]
    why_none: list[str]
    """Without a `size`: a clause on what stopped the search, and then a line for each cause."""


def size_fleet(
    scenario: Scenario,
    target: Target | float,
    folder: Path,
    options: ClusterOptions,
    *,
    seeds: int,
    tolerance: float,
) -> Sizing:
    """Search for a fleet size, keeping the runs as a sweep. A plain `target` is a service rate."""
    goal = target if isinstance(target, Target) else Target(target)
    if not 0 <= tolerance < 1:
        raise InputError(f"--tolerance is {tolerance:g}; write a share below 1, such as 0.01.")
    if scenario.fleet.driver_share is not None:
        raise scenario_error(
            scenario,
            "its drivers are a share of the trips, and have no size to change. Use fleetsim sweep "
            "with --over fleet.driver_share=0.1,0.2,0.3, or set fleet.path to a table of drivers.",
        )
    replications = seeds_of(scenario, seeds)
    layout.check_usable(folder)
    has_table = scenario.fleet.path is not None
    key = "fleet.scale_to" if has_table else "fleet.size"
    vehicles, count = _whole_fleet(scenario)
    first = scenario.fleet.scale_to or count
    least_size = max(2 * count, _FEW_VEHICLES) if has_table else FIRST_SIZE
    planner = Planner({})
    planner.plan(cases_of(scenario, {key: [first]})[0], replications)
    for note in planner.notes:
        options.say(note)
    tried: dict[int, Service] = {}
    results: dict[int, list[Result]] = {}
    why_none: list[str] = []
    with open_runner(folder, options, planner.arguments) as runner:

        def score(size: int) -> float:
            runs = planner.plan(cases_of(scenario, {key: [size]})[0], replications)
            runner.complete(runs)
            for error in runner.errors.values():
                raise FailedRunError(f"A run with {size:,} vehicles failed: {error}")
            results[size] = [Result(folder / layout.RUNS / run.job.run_id) for run in runs]
            tried[size] = _service(results[size], goal)
            return goal.score(tried[size])

        def is_hopeless() -> bool:
            largest = max(tried)
            why_none[:] = _out_of_reach(results[largest], vehicles, goal)
            if not why_none and (stuck := goal.stuck_part(tried, least_size)):
                why_none[:] = stuck, *_reject_reasons(results[largest], largest, goal)
            return bool(why_none)

        size = smallest_size(score, goal.pass_mark, first, tolerance, is_hopeless)
        runner.runs.sort(key=lambda run: run.values[key])
        runner.write_table()
    if size is None and not why_none:
        why_none = [f"{max(tried):,} vehicles are too few, and that is the limit"]
    return Sizing(size, Sweep(folder), key, dict(sorted(tried.items())), why_none)


def _whole_fleet(scenario: Scenario) -> tuple[Records, int]:
    """Return the records of every kind of vehicle, and how many vehicles the scenario lists."""
    if scenario.fleet.path is None:
        scenario = scenario.with_settings({"fleet.size": scenario.fleet.size or FIRST_SIZE})
    inputs = load_inputs(scenario.with_settings({"fleet.scale_to": None}))
    if not len(inputs.demand.requests):
        raise scenario_error(scenario, "there are no requests to serve. Check [time] and [demand].")
    if not inputs.vehicles.count:
        raise scenario_error(scenario, "fleet.path has no vehicle to repeat. Add a row to it.")
    return inputs.vehicles.records, inputs.vehicles.count


def _service(results: Sequence[Result], goal: Target) -> Service:
    waits_s = [run.summary[goal.wait_metric] for run in results]
    waits_s = [wait_s for wait_s in waits_s if wait_s is not None]
    rate = fmean(run.summary["service_rate"] or 0 for run in results)
    return Service(rate, fmean(waits_s) if waits_s else math.inf)


def _out_of_reach(results: Sequence[Result], vehicles: Records, goal: Target) -> list[str]:
    """Explain it if too many requests are beyond any number of `vehicles`."""
    if goal.service_rate is None:
        return []
    lost = [obstacles(run, vehicles) for run in results]
    asked = [run.summary["requests"] for run in results]
    # Those who back out count as served here, since a larger fleet may get to them first.
    most = fmean((n - each.total()) / n if n else 1 for each, n in zip(lost, asked, strict=True))
    if most >= goal.service_rate:
        return []
    causes = sum(lost, Counter[str]()).most_common()
    seeds = f" over {len(results)} seeds" * (len(results) > 1)
    return [
        f"however many of these vehicles there are, they serve at most {most:.2%}",
        *(f"{count:,} of {sum(asked):,} requests{seeds} {cause}." for cause, count in causes),
    ]


def _reject_reasons(results: Sequence[Result], size: int, goal: Target) -> list[str]:
    if _service(results, goal).rate >= (goal.service_rate or 0):
        if results[0].summary.get("walking_rate"):
            return [
                "The wait includes the walk to the pickup, which no fleet shortens. Try more "
                "stops, a lower service.max_walk_s, or a longer wait as the target."
            ]
        return [
            "A rider waits for the next dispatch, and for the drive from wherever a vehicle "
            "stands. Try a shorter dispatch.window_s, other start places or rebalancing."
        ]
    reasons = sum((Counter(run.summary["reject_reasons"]) for run in results), Counter[str]())
    return [
        f"With {size:,} vehicles, {count:,} rejected: {reason_text(reason)}."
        for reason, count in reasons.most_common()
    ] or ["Every request is cancelled, or its rider does not come."]
