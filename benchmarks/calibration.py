"""Calibration: fit half of the trips, load the table as a run does, and route the other half.

FLEETSIM_DATA=... python -m benchmarks.calibration [manhattan] [few] [san-francisco]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import fleetsim
from fleetsim.demand.loading import load_demand
from fleetsim.network.loading import load_network
from fleetsim.network.travel_times import TravelTimes, load_travel_times
from studies.harness import Targets, data_folder


def direct_times_s(scenario: fleetsim.Scenario, trips: pd.DataFrame) -> pd.Series:
    """Return the direct time of each trip that a run would simulate, by its own routing tables."""
    network = load_network(scenario.network)
    demand = load_demand(scenario, network, trips, with_sources=True)
    traffic, requests = load_travel_times(scenario.network, network), demand.requests
    times_s = traffic.drives_s(requests["origin"], requests["destination"], requests["time_s"])
    return pd.Series(times_s, trips.index[demand.sources["row"] - 1])


def judge(
    roads: Path, seen: pd.DataFrame, unseen: pd.DataFrame, recorded_s: pd.Series
) -> dict[str, float]:
    """Fit some trips, and return the errors on those of `unseen` that took 1 to 120 minutes."""
    scenario = fleetsim.Scenario.from_settings({"network.path": roads})
    with tempfile.TemporaryDirectory() as folder:
        trips, table = Path(folder, "trips.csv"), Path(folder, "times.csv")
        seen.to_csv(trips, index=False)
        started_s, started_cpu_s = time.perf_counter(), time.process_time()
        fit = fleetsim.calibrate(scenario.with_settings({"demand.path": trips}))
        fit.hourly_times.to_csv(table, index=False)
        figures = {
            "trips fitted": fit.summary["trips"],
            "distinct hours": fit.summary["distinct_hours"],
            "wall s": time.perf_counter() - started_s,
            "CPU s": time.process_time() - started_cpu_s,
        }
        unseen = unseen[recorded_s[unseen.index].between(60, 7200)]
        after_s = direct_times_s(scenario.with_settings({"network.hourly_times": table}), unseen)
    before_s, recorded_s = direct_times_s(scenario, unseen), recorded_s[after_s.index]
    for name, times_s in (
        ("before", before_s),
        ("one factor", before_s / fit.speed_factor),
        ("after", after_s),
    ):
        figures[f"median error {name}, %"] = 100 * (times_s / recorded_s - 1).abs().median()
    return figures | {"total after, % off": 100 * (after_s.sum() / recorded_s.sum() - 1)}


def taxi_day() -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
    """Return two random halves of the Manhattan day, and the duration of every trip."""
    stamps = ["tpep_pickup_datetime", "tpep_dropoff_datetime"]
    day = pd.read_csv(data_folder() / "manhattan/yellow_2015-12-01.csv.gz", parse_dates=stamps)
    day = day.sample(frac=1, random_state=0)
    return day[::2], day[1::2], (day[stamps[1]] - day[stamps[0]]).dt.total_seconds()


def manhattan(targets: Targets) -> None:
    """Fit half of the day."""
    figures = judge(data_folder() / "osm/manhattan-drive.graphml.gz", *taxi_day())
    limits = {
        "median error after, %": {"at_most": 19.5},
        "total after, % off": {"at_least": -2, "at_most": 2},
        "wall s": {"at_most": 120},
    }
    show(targets, "Manhattan", figures, limits)


def few(targets: Targets) -> None:
    """Fit as many trips as a small service has. One row in six is off the network."""
    seen, unseen, recorded_s = taxi_day()
    for rows in (72, 600, 6000):
        roads = data_folder() / "osm/manhattan-drive.graphml.gz"
        figures = judge(roads, seen[:rows], unseen, recorded_s)
        show(targets, f"Manhattan, {rows:,} rows", figures, no_worse_than_one_factor(figures))


def san_francisco(targets: Targets) -> None:
    """Recover made-up traffic from the real trips, since their file records no durations.

    It has two rush hours, is worst downtown, and differs by road class and at random by edge.
    Each trip is off by a random 20% or so, and one in a hundred by tenfold.
    """
    roads = data_folder() / "san-francisco"
    day = pd.read_csv(roads / "cab_trips_2008-05-21.csv.gz")
    scenario = fleetsim.Scenario.from_settings({"network.path": roads})
    network, random = load_network(scenario.network), np.random.default_rng(0)
    demand = load_demand(scenario, network, day, with_sources=True)
    requests, edges = demand.requests, network.edges.drop_duplicates(["from_node", "to_node"])
    centre_m = np.median(network.points_m[requests["origin"]], axis=0)
    away_m = np.linalg.norm(network.points_m[network.edge_tail[edges.index]] - centre_m, axis=1)
    quiet_s = edges["travel_time_s"] * random.lognormal(0, 0.25, len(edges))
    quiet_s *= np.where(edges["highway"].str.contains("motorway", na=False), 1.0, 1.4)
    hourly = edges[["from_node", "to_node"]].copy()
    for hour in range(24):
        rush = sum(np.exp(-(((hour - peak) / 2.5) ** 2)) for peak in (8, 17))
        hourly[f"{hour:02}:00"] = quiet_s * (1 + (0.3 + rush) * np.exp(-away_m / 2500))
    ends = requests["origin"], requests["destination"], requests["time_s"]
    true_s = TravelTimes(network, hourly).drives_s(*ends)
    off = random.lognormal(0, 0.2, len(true_s)) * np.where(random.random(len(true_s)) < 0.01, 10, 1)
    day = day.iloc[demand.sources["row"] - 1].assign(duration_s=(true_s * off).round())
    figures = judge(roads, day[::2], day[1::2], day["duration_s"])
    figures["median error of the true times, %"] = 100 * np.median(np.abs(1 / off[1::2] - 1))
    del figures["total after, % off"]  # The planted outliers are a twelfth of it.
    show(targets, "San Francisco, made up", figures, no_worse_than_one_factor(figures))


def no_worse_than_one_factor(figures: dict[str, float]) -> dict[str, dict[str, float]]:
    """Return the limit on the error of a fit."""
    return {"median error after, %": {"at_most": round(figures["median error one factor, %"], 2)}}


def show(
    targets: Targets, case: str, figures: dict[str, float], limits: dict[str, dict[str, float]]
) -> None:
    """Print each figure, against its limits if it has any."""
    for name, value in figures.items():
        if name in limits:
            targets.check(f"{case}: {name}", value, **limits[name])
        else:
            targets.note(f"{case}: {name}", value)


if __name__ == "__main__":
    cases, targets = {"manhattan": manhattan, "few": few, "san-francisco": san_francisco}, Targets()
    for name in sys.argv[1:] or cases:
        cases[name](targets)
    targets.finish()
