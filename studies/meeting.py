"""Redo the New York rows of Table 3 in Aissat and Oulamara, and print them beside the paper's.

FLEETSIM_DATA=... python -m studies.meeting [--seed N] [--radius road|straight]
"""

import argparse
import time
from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

import fleetsim
from fleetsim.dispatch.meeting.parties import Trees, Trip
from fleetsim.scenario.seeds import random_stream
from studies.harness import data_folder

SPEED_KPH = 36.0
"""Any one speed makes time the paper's distance."""
RADIUS_SHARE = {1: 0.4, 2: 0.3}
OFFERS = DEMANDS_PER_OFFER = 10
METHODS = ("door", "m1", "m2", "exact")
PAPER = pd.DataFrame(
    [
        (1, "door", 38, 8.14, np.nan),
        (1, "m1", 100, 0, 0.47),
        (1, "m2", 100, 0, 0.49),
        (1, "exact", 100, 0, 450),
        (2, "door", 9.67, 2.36, np.nan),
        (2, "m1", 74.19, 0.83, 0.47),
        (2, "m2", 93.54, 0.07, 0.49),
        (2, "exact", 100, 0, 421),
    ],
    columns=["scenario", "method", "paper_match_%", "paper_gap_%", "paper_mean_s"],
).set_index(["scenario", "method"])

Ends = tuple[Hashable, Hashable]


def new_york() -> fleetsim.Network:
    """Return the paper's graph."""
    path = data_folder() / "dimacs-ny" / "USA-road-d.NY.gr.gz"
    return fleetsim.Network.load(path, speed_kph=SPEED_KPH)


def instances(
    network: fleetsim.Network, scenario: int, seed: int, radius: str
) -> Iterator[tuple[Ends, Ends]]:
    """Yield drivers and riders. A rider ends near the driver's end, or in scenario 2 the start."""
    rng, trees = random_stream(seed, f"meeting scenario {scenario}"), Trees.driving(network)
    for _ in range(OFFERS):
        ends = rng.choice(len(network), 2, replace=False).tolist()
        trees.set_trip(Trip(*ends))
        radius_s = RADIUS_SHARE[scenario] * trees.from_origin.time_s(ends[1])
        if radius == "road":
            near = [tree.within(radius_s)[0] for tree in trees]
        else:
            apart_m = [np.linalg.norm(network.points_m - network.points_m[n], axis=1) for n in ends]
            near = [np.flatnonzero(each_m <= radius_s * SPEED_KPH / 3.6) for each_m in apart_m]
        for _ in range(DEMANDS_PER_OFFER):
            rider = [rng.choice(near[0]), rng.choice(near[1 if scenario == 1 else 0])]
            yield tuple(network.node_ids[ends]), tuple(network.node_ids[rider])


def _warm_up() -> None:
    """Compile or load the kernels outside the timings. Few pairs need the last of them."""
    network = fleetsim.Network.load(data_folder() / "manhattan")
    for pair in random_stream(0, "warm-up").choice(network.node_ids, (200, 2, 2)):
        fleetsim.meeting_points(network, *pair)


def solve_all(
    network: fleetsim.Network, methods: tuple[str, ...], seed: int = 0, radius: str = "straight"
) -> pd.DataFrame:
    """Return the cost and the processor time of each method on each instance."""
    _warm_up()
    rows = []
    for scenario in RADIUS_SHARE:
        for number, pair in enumerate(instances(network, scenario, seed, radius)):
            for method in methods:
                started_s = time.process_time()
                meeting = fleetsim.meeting_points(network, *pair, method=method)
                cost = meeting.cost if meeting else np.nan
                rows.append((scenario, number, method, cost, time.process_time() - started_s))
    return pd.DataFrame(rows, columns=["scenario", "instance", "method", "cost", "time_s"])


def table(runs: pd.DataFrame) -> pd.DataFrame:
    """Matches are a share of those that exist, and the gap is a mean over those found."""
    keys = ["scenario", "instance"]
    least = runs.loc[runs["method"] == "exact", [*keys, "cost"]].rename(columns={"cost": "least"})
    runs = runs.merge(least, on=keys).assign(gap=lambda rows: rows["cost"] / rows["least"] - 1)
    groups = runs.groupby(["scenario", "method"])
    figures = {
        "matches": groups["cost"].count(),
        "match_%": 100 * groups["cost"].count() / groups["least"].count(),
        "gap_%": 100 * groups["gap"].mean(),
        "mean_s": groups["time_s"].mean(),
        "median_s": groups["time_s"].median(),
        "max_s": groups["time_s"].max(),
    }
    return pd.DataFrame(figures).reindex(PAPER.index).join(PAPER)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--radius",
        choices=["straight", "road"],
        default="straight",
        help="how a rider's nearness to the driver is measured, which the paper leaves open",
    )
    options = parser.parse_args()
    runs = solve_all(new_york(), METHODS, options.seed, options.radius)
    print(table(runs).to_string(float_format="{:.3f}".format, na_rep="-"))


if __name__ == "__main__":
    main()
