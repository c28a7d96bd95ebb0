"""Whether a change alters any result: `FLEETSIM_DATA=... python -m benchmarks.same_tables DIR`.

Run it before the change, which records each scenario in DIR, and again after, which compares. The
scenarios cover every policy and rule between them. Names after DIR choose some of them.
"""

import sys
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fleetsim
from benchmarks.real_rules import REAL_RULES
from studies.harness import SCENARIOS, data_folder

TABLES = ("requests", "legs", "moves", "vehicles", "windows", "skipped", "retimings")

_MORNING = {"time.start": "07:30", "time.end": "09:15"}
_EVENING = {"time.start": "18:00", "time.end": "18:20"}
_INSERTION = {"dispatch.policy": "insertion"}
_TRAFFIC = {"network.hourly_speed_factors": [1.0] * 8 + [0.7, 1.2] + [1.0] * 14}
_TOWN = {"demand.requests_per_day": 400, "fleet.size": 8, "service.max_wait_s": 1200}


class FirstFreeTaxi:
    """A user's dispatcher: the oldest request gets the first idle vehicle that is near."""

    def dispatch(self, batch: fleetsim.Batch) -> fleetsim.Decision:
        """Decide on the open requests of one window."""
        plans, idle = {}, batch.idle
        for index in batch.unassigned:
            request = batch.requests[index]
            drives_s = batch.travel_times_s(batch.vehicles["node"][idle], [request["origin"]])[:, 0]
            near = np.flatnonzero(batch.time_s + drives_s < request["time_s"] + 180)
            if len(near):
                plans[idle[near[0]]] = [
                    fleetsim.Stop(request["origin"], board=[index]),
                    fleetsim.Stop(request["destination"], alight=[index]),
                ]
                idle = np.delete(idle, near[0])
        return fleetsim.Decision(plans)


def run(name: str, settings: Mapping[str, Any], out: Path, **options: Any) -> fleetsim.Result:
    """Run one of the project's scenarios, with some settings changed."""
    scenario = fleetsim.Scenario.load(SCENARIOS / f"{name}.toml", settings, data=data_folder())
    return fleetsim.run(scenario, out, force=True, **options)


def run_roster(settings: Mapping[str, Any], out: Path) -> fleetsim.Result:
    """Run the demo with vans of several sizes, which work shifts from a depot."""
    number = np.arange(40)
    start_s = 7 * 3600 + number % 4 * 1200
    roster = pd.DataFrame({"vehicle_id": number, "capacity": 2 + number % 5, "depot_node": 0})
    roster = roster.assign(start_node=number * 7, start_time=start_s, end_time=start_s + 4000)
    out.parent.mkdir(parents=True, exist_ok=True)
    roster.to_csv(path := out.with_suffix(".csv"), index=False)
    fleet = {"fleet.size": None, "fleet.capacity": None, "fleet.path": path}
    return run("demo", {**_MORNING, **REAL_RULES, **settings, **fleet}, out)


CASES: dict[str, Callable[[Path], fleetsim.Result]] = {
    "rtv": partial(run, "demo", _MORNING),
    "rtv-manhattan": partial(run, "manhattan", _EVENING),
    "rtv-tuned": partial(run, "manhattan-tuned", _EVENING),
    "rtv-walks": partial(run, "demo", {**_MORNING, "service.max_walk_s": 180}),
    "rtv-traffic": partial(run, "demo", {**_MORNING, **_TRAFFIC, "dispatch.solver": "greedy"}),
    "rtv-real-rules": partial(run, "demo", {**_MORNING, **REAL_RULES}),
    "rtv-town": partial(run, "demo", {**REAL_RULES, **_TOWN, "dispatch.firm_pickups": False}),
    "rtv-roster": partial(run_roster, {**_TRAFFIC, "dispatch.objective": "efficient"}),
    "insertion": partial(run, "demo", {**_MORNING, **_INSERTION, "dispatch.immediate": True}),
    "insertion-real-rules": partial(
        run, "demo", {**_MORNING, **_INSERTION, **REAL_RULES, "service.max_walk_s": 120}
    ),
    "insertion-roster": partial(run_roster, {**_INSERTION, **_TRAFFIC, "rebalance.policy": "none"}),
    "own-dispatcher": partial(run, "demo", _MORNING, dispatcher=FirstFreeTaxi()),
    "rsvp": partial(run, "rsvp-demo", _MORNING),
    "rsvp-rank": partial(run, "rsvp-demo", {**_MORNING, "fleet.size": 12}),
    "meeting": partial(run, "meeting-demo", _MORNING),
    "carpool": partial(run, "carpool-demo", {"time.end": "07:30"}),
}


def differences(before: fleetsim.Result, after: fleetsim.Result) -> list[str]:
    """Name the parts of two runs that are not the same."""
    tables = [name for name in TABLES if not before.table(name).equals(after.table(name))]
    # A metric that has been added since is no difference.
    kept = {name: after.summary[name] for name in before.summary.keys() & after.summary.keys()}
    return tables + ["summary"] * (before.summary != kept)


def main() -> None:
    """Record or compare, and exit with 1 if anything differs."""
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    folder, has_changed = Path(sys.argv[1]).absolute(), False
    for name in sys.argv[2:] or CASES:
        recorded = folder / name
        if not (recorded / "summary.json").exists():
            print(f"{name:<24}recorded, {len(CASES[name](recorded).requests):,} requests")
            continue
        with tempfile.TemporaryDirectory() as scratch:
            differing = differences(fleetsim.load(recorded), CASES[name](Path(scratch, name)))
        has_changed |= bool(differing)
        print(f"{name:<24}{'DIFFERS: ' + ', '.join(differing) if differing else 'the same'}")
    sys.exit(int(has_changed))


if __name__ == "__main__":
    main()
