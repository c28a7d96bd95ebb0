"""Redo the experiments of Coltin and Veloso, and print each figure beside the paper's.

    python -m studies.carpool [--trials 50] [--case NAME]...

In each trial every method plans the same window. The plan of `search` is then driven and audited,
and must cost what it was planned to; in a case's first trial, so are the other five.
"""

import argparse
import math
import os
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

import fleetsim
from fleetsim.dispatch.carpool.dispatcher import CarpoolDispatcher
from fleetsim.fleet.stops import HAND_OVER
from fleetsim.network.loading import load_network
from fleetsim.network.routing import distances_m
from fleetsim.network.stopping import StoppingPlaces
from fleetsim.scenario.dispatch.carpool import Method
from fleetsim.scenario.seeds import random_stream

METHODS = get_args(Method)
BLOCK_M = 200
DOWNTOWN = {"lat": (37.770, 37.810), "lon": (-122.425, -122.385)}
ANY_LENGTH = (1, math.inf)
TOLERANCE_POINTS = 3

Map = tuple[fleetsim.Network, pd.DataFrame]
"""A network, and the trips to draw from: `origin`, `destination` and `length_m`."""


def with_lengths(network: fleetsim.Network, origins: np.ndarray, destinations: np.ndarray) -> Map:
    """Return the map with the trips between some node positions."""
    trips = {"origin": network.node_ids[origins], "destination": network.node_ids[destinations]}
    length_m = distances_m(network.routes(), origins, destinations)
    return network, pd.DataFrame(trips).assign(length_m=length_m)


@cache
def grid(side: int) -> Map:
    """Return a square grid with a trip between every two nodes."""
    settings = {"generate": "grid", "rows": side, "columns": side, "block_m": BLOCK_M}
    network = load_network(fleetsim.Scenario.from_settings({"network": settings}).network)
    origins, destinations = np.divmod(np.arange(side**4, dtype=np.int32), side**2)
    blocks = np.subtract(np.divmod(origins, side), np.divmod(destinations, side))
    _, trips = with_lengths(network, origins, destinations)
    return network, trips.assign(straight_m=np.hypot(*blocks) * BLOCK_M)


@cache
def san_francisco(*, downtown: bool = True) -> Map:
    """Return the city with a day's cab trips whose ends are within 150 m of a node."""
    if "FLEETSIM_DATA" not in os.environ:
        sys.exit("Set FLEETSIM_DATA to the folder of real data sets.")
    folder = Path(os.environ["FLEETSIM_DATA"], "san-francisco")
    network = fleetsim.Network.load(folder)
    cabs = pd.read_csv(folder / "cab_trips_2008-05-21.csv.gz")
    usable, nodes = np.ones(len(cabs), bool), []
    for end in ("origin", "destination"):
        snapped, off_road_m = StoppingPlaces(network).nearest(
            cabs[f"{end}_lat"], cabs[f"{end}_lon"]
        )
        nodes.append(snapped)
        usable &= off_road_m <= 150
        for axis, bounds in DOWNTOWN.items() if downtown else ():
            usable &= cabs[f"{end}_{axis}"].between(*bounds).to_numpy()
    return with_lengths(network, nodes[0][usable], nodes[1][usable])


@dataclass(frozen=True)
class Case:
    """One of the paper's experiments."""

    map: Callable[[], Map]
    drivers: int
    driver_trip_m: tuple[float, float]
    riders: int
    rider_trip_m: tuple[float, float]
    paper: dict[str, float] = field(default_factory=dict)
    """The paper's saving in per cent, by method."""
    seats: int = 5
    budget_m: float = 6 * BLOCK_M
    search_rounds: int | None = None
    measured_by: str = "length_m"
    """The column of the trips that the bounds on their lengths apply to."""

    def draw(self, seed: int, folder: Path) -> tuple[fleetsim.Scenario, dict[str, Any]]:
        """Return one trial's scenario, and the network and requests to run it with."""
        network, trips = self.map()
        rng = random_stream(seed, "carpool trial")
        drivers, riders = (
            trips[trips[self.measured_by].between(*bounds_m)].sample(count, random_state=rng)
            for count, bounds_m in (
                (self.drivers, self.driver_trip_m),
                (self.riders, self.rider_trip_m),
            )
        )
        vehicles = drivers.rename(columns={"origin": "start_node", "destination": "end_node"})
        vehicles = vehicles.assign(vehicle_id=range(len(vehicles)), capacity=self.seats)
        vehicles.assign(max_riders=7).to_csv(folder / "drivers.csv", index=False)
        settings = {
            "seed": seed,
            "fleet.path": folder / "drivers.csv",
            "service": {"max_wait_s": math.inf, "max_delay_s": math.inf},
            "dispatch": {"policy": "carpool", "window_s": 3600, "budget_m": self.budget_m},
            "dispatch.search_rounds": self.search_rounds,
        }
        requests = riders[["origin", "destination"]].add_suffix("_node").assign(time=0)
        return fleetsim.Scenario.from_settings(settings), {"network": network, "requests": requests}


LONG_RIDE_M = (10 * BLOCK_M, math.inf)
# The paper's short version bounds these trips in the straight line.
SHORT_DRIVES = Case(
    lambda: grid(20),
    20,
    (5 * BLOCK_M, 7 * BLOCK_M),
    18,
    LONG_RIDE_M,
    {"auction": 0, "graph": 34},
    search_rounds=500,
    measured_by="straight_m",
)
CASES = {
    "short-drives": SHORT_DRIVES,
    "short-drives-by-road": replace(SHORT_DRIVES, paper={}, measured_by="length_m"),
    "any-drives": Case(
        lambda: grid(20),
        20,
        ANY_LENGTH,
        18,
        LONG_RIDE_M,
        {"auction": 23.8, "graph": 35.0},
        search_rounds=500,
    ),
    "large-grid": Case(
        lambda: grid(30),
        80,
        ANY_LENGTH,
        100,
        LONG_RIDE_M,
        {"auction": 40.26, "auction_transfer": 46.52},
        search_rounds=200,
    ),
    "san-francisco": Case(
        san_francisco,
        18,
        (220, 560),
        7,
        (1330, math.inf),
        seats=4,
        budget_m=1500,
        search_rounds=100,
    ),
}


class EveryMethod:
    """A dispatcher that lets each method plan the first window, and follows `search`."""

    def __init__(self, scenario: fleetsim.Scenario) -> None:
        self.scenario = scenario
        self.rows: list[dict[str, Any]] = []

    def dispatch(self, batch: fleetsim.Batch) -> fleetsim.Decision:
        """Note what each method's plan adds to the drivers' own trips."""
        decision = fleetsim.Decision()
        for method in METHODS if len(batch.unassigned) else ():
            settings = self.scenario.dispatch.model_copy(update={"method": method})
            dispatcher = CarpoolDispatcher(settings, batch.network, self.scenario.seed)
            started_s = time.process_time()
            decision = dispatcher.dispatch(batch)
            stops = decision.plans.stops
            self.rows.append(
                {
                    "method": method,
                    "cpu_s": time.process_time() - started_s,
                    "added_m": decision.objective,
                    "riders": len(np.unique(stops["request"])),
                    "transfers": np.count_nonzero(stops["kind"] == HAND_OVER),
                }
            )
        return decision


def trial(case: Case, seed: int) -> pd.DataFrame:
    """Return each method's figures in one trial."""
    with tempfile.TemporaryDirectory() as folder:
        scenario, tables = case.draw(seed, Path(folder))
        planner = EveryMethod(scenario)
        results = {"search": fleetsim.run(scenario, dispatcher=planner, **tables)}
        for method in METHODS[:-1] if seed == 0 else ():
            only = scenario.with_settings({"dispatch.method": method})
            results[method] = fleetsim.run(only, **tables)
        own_m = pd.read_csv(scenario.fleet.path)["length_m"].sum()
    rows = pd.DataFrame(planner.rows).set_index("method")
    rows["cost_km"] = (own_m + rows["added_m"]) / 1000
    rows["saving"] = 100 * (1 - rows["cost_km"] / results["search"].summary["base_cost_km"])
    rows["transfers"] /= case.riders
    for method, result in results.items():
        if not (audit := result.audit()):
            sys.exit(f"Trial {seed}, {method}: {audit}")
        if not math.isclose(result.summary["cost_km"], rows["cost_km"][method]):
            sys.exit(f"Trial {seed}, {method}: the plan did not cost what it was planned to.")
    if (rows["riders"] < case.riders).any():
        sys.exit(f"Trial {seed}: a rider was left out, which the paper's problem does not allow.")
    return rows


def report(name: str, trials: pd.DataFrame) -> bool:
    """Print one case, and tell whether it meets its targets."""
    by_method = trials.groupby("method", sort=False)
    saving, error = by_method["saving"].mean(), by_method["saving"].sem()
    table = {
        "paper %": pd.Series(CASES[name].paper, dtype=float),
        "saving %": saving,
        "std. error": error,
        "transfers a rider": by_method["transfers"].mean(),
        "CPU s": by_method["cpu_s"].median(),
    }
    print(f"\n{name}, {by_method.size().min()} trials")
    print(pd.DataFrame(table, index=METHODS).to_string(float_format="{:.3f}".format, na_rep=""))
    targets = {
        f"{method} within {TOLERANCE_POINTS} points of the paper or above": (
            saving[method] >= paper - TOLERANCE_POINTS
        )
        for method, paper in CASES[name].paper.items()
    }
    if name.startswith("short-drives"):
        targets["search saves at least 38%"] = saving["search"] >= 38
        in_order = saving[["greedy_transfer", "auction_transfer", "graph"]].is_monotonic_increasing
        targets["each transfer method is better than the one before"] = in_order
    if name == "san-francisco":
        cost_km = trials["cost_km"].groupby("method").mean()
        # Only `auction` starts where the paper's does. The paper's greedy method is worse than
        # its auction on the grid, and ours far better, which leaves less for transfers to save.
        for method in ("greedy_transfer", "search"):
            less = 100 * (1 - cost_km[method] / cost_km["greedy"])
            print(f"{method} costs {less:.1f}% less than greedy")
        less = 100 * (1 - cost_km["auction_transfer"] / cost_km["auction"])
        target = f"transfers take {less:.1f}% off the cost of auction (paper: about 15%)"
        targets[target] = less >= 15 - TOLERANCE_POINTS
    for target, met in targets.items():
        print(f"{'met' if met else 'MISSED'}: {target}", flush=True)
    return all(targets.values())


def main() -> None:
    """Run the cases, and exit with 1 if a target is missed."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=50)
    parser.add_argument("--case", action="append", choices=CASES)
    options = parser.parse_args()
    if options.trials < 1:
        parser.error("--trials must be 1 or more")
    all_met = True
    for name in options.case or CASES:
        trials = pd.concat(trial(CASES[name], seed) for seed in range(options.trials))
        all_met &= report(name, trials)
    sys.exit(int(not all_met))


if __name__ == "__main__":
    main()
