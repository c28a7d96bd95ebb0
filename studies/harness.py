"""What studies and benchmarks share: the data, the Manhattan day, and the table of targets.

Benchmarks time the studies' cases, so `benchmarks` imports `studies`, never the other way round.
"""

import json
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

import fleetsim

SCENARIOS = Path(__file__).parent.parent / "scenarios"


def data_folder() -> Path:
    """Return the folder of real data sets."""
    if "FLEETSIM_DATA" not in os.environ:
        sys.exit("Set FLEETSIM_DATA to the folder of real data sets.")
    return Path(os.environ["FLEETSIM_DATA"])


def manhattan(settings: Mapping[str, Any]) -> fleetsim.Scenario:
    """Return the Manhattan day with 2,000 four-seaters, rebalanced by the paper's own rule."""
    paper = {"fleet.size": 2000, "rebalance.policy": "every_window"}
    return fleetsim.Scenario.load(
        SCENARIOS / "manhattan.toml", {**paper, **settings}, data=data_folder()
    )


def warm_up() -> None:
    """Compile RTV's kernels and build the routing table, which no benchmark should pay for."""
    for solver in ("ilp", "greedy"):
        fleetsim.run(manhattan({"time.end": "00:10", "dispatch.solver": solver}))


def timings(result: fleetsim.Result) -> dict[str, float]:
    """Return a run's wall-clock figures."""
    return json.loads((result.path / "timings.json").read_bytes())


class Targets:
    """Prints each figure beside its target, and remembers the misses."""

    def __init__(self) -> None:
        self.missed = False

    def note(self, name: str, value: float) -> None:
        """Print a figure that has no target."""
        print(f"{name:<58}{value:>12,.3f}", flush=True)

    def check(
        self, name: str, value: float, *, at_least: float = -np.inf, at_most: float = np.inf
    ) -> None:
        """Print a figure and whether it meets its target."""
        limits = {"at least": at_least, "at most": at_most}
        target = ", ".join(
            f"{word} {limit:g}" for word, limit in limits.items() if np.isfinite(limit)
        )
        met = at_least <= value <= at_most
        self.missed |= not met
        print(f"{name:<58}{value:>12,.3f}  {'met' if met else 'MISSED'}: {target}", flush=True)

    def finish(self) -> None:
        """Exit with 1 if a target was missed."""
        sys.exit(int(self.missed))
