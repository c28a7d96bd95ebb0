"""What turns cost on midtown's streets: `FLEETSIM_DATA=... python -m benchmarks.turns`."""

import time
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

import fleetsim
from fleetsim.network import route_cache
from fleetsim.network.routing import time_matrix_s
from studies.harness import Targets, data_folder

RULES = {
    "none": {"network.turn_restrictions": False},
    "bans": {},
    "delay": {"network.turn_delay_s": 8},
}
_REPEATS = 5


def midtown(settings: dict[str, Any]) -> fleetsim.Scenario:
    """Return the taxi day's trips within the extract, with a fleet that serves most of them."""
    files = {
        "network.path": data_folder() / "osm" / "midtown.osm.pbf",
        "demand.path": data_folder() / "manhattan" / "yellow_2015-12-01.csv.gz",
    }
    return fleetsim.Scenario.from_settings(
        files | {"network.speed_factor": 0.4, "fleet.size": 250} | settings
    )


def timed(settings: dict[str, Any]) -> tuple[float, fleetsim.Result]:
    """Return the CPU time of a whole run, from its files to its tables."""
    started_s = time.process_time()
    result = fleetsim.run(midtown(settings), threads=1)
    return time.process_time() - started_s, result


def with_best_approaches_s(result: fleetsim.Result) -> float:
    """Return the least driving that makes each vehicle's stops in order, on any approaches."""
    network, driven = result.network, result.network.driven
    vertices = np.arange(len(driven), dtype=np.int32)
    times_s, total_s = time_matrix_s(network.routes(), vertices, vertices), 0.0
    at_node = pd.Series(vertices).groupby(driven.node_ids).indices
    for _, moves in result.moves.sort_values("move").groupby("vehicle_id"):
        here = at_node[moves["from_node"].iloc[0]]
        so_far_s = np.zeros(len(here))
        for node in moves["to_node"]:
            there = at_node[node]
            so_far_s, here = (so_far_s[:, None] + times_s[np.ix_(here, there)]).min(axis=0), there
        total_s += so_far_s.min()
    return total_s


def main() -> None:
    """Measure, and exit with 1 if a target is missed."""
    targets = Targets()
    results = {name: timed(settings)[1] for name, settings in RULES.items()}
    # In turns, so that a slow spell of the machine falls on all.
    rounds = [{name: timed(rules)[0] for name, rules in RULES.items()} for _ in range(_REPEATS)]
    ratios = {name: median(each[name] / each["none"] for each in rounds) for name in RULES}
    targets.note("Without restrictions, CPU s", median(each["none"] for each in rounds))
    targets.check("With them, over that", ratios["bans"], at_most=1.2)
    targets.note("With a delay for turning too", ratios["delay"])
    for name, result in results.items():
        targets.note(f"{name}: nodes and approaches", len(result.network.driven))
        targets.note("  Requests", result.summary["requests"])
        targets.note("  Served, %", 100 * result.summary["service_rate"])
        targets.note("  Mean direct time, s", result.requests["direct_time_s"].mean())
        targets.check("  Rules broken in the audit", len(result.audit().failures), at_most=0)
    bans = results["bans"]
    driven_s = (bans.moves["end_s"] - bans.moves["start_s"]).sum()
    targets.note(
        "Driving, over that on the best approaches", driven_s / with_best_approaches_s(bans)
    )
    route_cache.MAX_TABLE_NODES = 0
    differs = not timed(RULES["bans"])[1].moves.equals(bans.moves)
    targets.check("The index gives other moves than the table", differs, at_most=0)
    targets.finish()


if __name__ == "__main__":
    main()
