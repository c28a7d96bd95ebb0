"""From a scenario to its calibration: read the trips, hold some out, fit, and judge the fit."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fleetsim.calibration import doubts
from fleetsim.calibration.fitting import Fit, Fitter, folds
from fleetsim.calibration.paths import Router
from fleetsim.calibration.recorded import Recorded, as_read, direct_paths, recorded_trips
from fleetsim.calibration.regression import are_credible
from fleetsim.calibration.result import Calibration
from fleetsim.calibration.roads import Roads
from fleetsim.compiled import Workers
from fleetsim.demand.doors import Doors
from fleetsim.demand.loading import load_demand
from fleetsim.demand.requests import Demand
from fleetsim.engine.doors import with_doors
from fleetsim.errors import InputError
from fleetsim.files.notes import is_warning, log_warnings
from fleetsim.network import Network
from fleetsim.network.loading import load_network
from fleetsim.network.travel_times import HOURS, TravelTimes, load_travel_times
from fleetsim.scenario import Scenario, paths
from fleetsim.scenario.scenario import file_of, scenario_error
from fleetsim.scenario.seeds import random_stream

LEAST_TRIPS = 10
MOST_TRIPS = 400_000
_MOST_UNSEEN = 0.1
"""If a greater share was held out, the table is fitted again with those trips."""


class Evidence(NamedTuple):
    """All that a calibration reads."""

    scenario: Scenario
    traffic: TravelTimes
    recorded: Recorded
    files: tuple[Path, ...]
    notes: list[str]


def calibrate(
    scenario: Scenario,
    *,
    network: object = None,
    requests: pd.DataFrame | None = None,
    distinct_hours: int = 24,
    threads: int | None = None,
) -> Calibration:
    """Fit travel times by road and hour to the recorded durations of a scenario's trips.

    Args:
        scenario: Names the roads and the trips. Its seed chooses those that are held out.
        network: A `Network` or a networkx graph, in place of the scenario's.
        requests: Trips with a `duration_s` or a `dropoff_time`, in place of the scenario's.
        distinct_hours: How many hours may differ. A run builds a routing table for each.
        threads: How many threads to use; by default all cores. The result is the same.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"The scenario is a {type(scenario).__name__}. Pass fleetsim.Scenario.load(path)."
        )
    check_options(distinct_hours, threads)
    fit = fit_evidence(read_evidence(scenario, network, requests), distinct_hours, threads)
    log_warnings(fit.notes)
    return fit


def check_options(distinct_hours: int, threads: int | None) -> None:
    """Refuse numbers that make no sense."""
    if distinct_hours not in range(1, 25):
        raise InputError(f"The distinct hours are {distinct_hours}; there must be from 1 to 24.")
    if threads is not None and threads < 1:
        raise InputError(f"threads is {threads}; it must be 1 or more.")


def hourly_table(scenario: Scenario) -> Path | None:
    """Return the file of `network.hourly_times`, if it is set and there is one yet."""
    named = scenario.network.hourly_times
    return named and paths.find(named, file_of(scenario).data_folders)


def without_hourly_table(scenario: Scenario) -> Scenario:
    """Return the scenario as it was before it named a table."""
    return scenario.with_settings({"network.hourly_times": None, "network.fixed_hour": None})


def read_evidence(
    scenario: Scenario, given_network: object = None, requests: pd.DataFrame | None = None
) -> Evidence:
    """Read the roads, their present times, and the trips that have a duration, in random order."""
    if requests is None and scenario.demand.path is None:
        raise scenario_error(
            scenario,
            "calibration needs trips that were really made, and it names no trip file. Set "
            "demand.path to one with a column duration_s or dropoff_time.",
        )
    scenario = as_read(scenario if hourly_table(scenario) else without_hourly_table(scenario))

    def read(roads: Network, doors: Doors | None) -> tuple[Network, Demand]:
        return roads, load_demand(scenario, roads, requests, with_sources=True, doors=doors)

    source = load_network(scenario.network, file_of(scenario), given_network)
    network, demand = with_doors(scenario, source, read)
    traffic = load_travel_times(scenario.network, network, file_of(scenario))
    notes = list(filter(is_warning, [*network.notes, *demand.notes]))
    if not len(demand.requests):
        problem = "no trip of the time span is on the network; `fleetsim check` says why."
        raise scenario_error(scenario, " ".join([problem, *notes]))
    order = random_stream(scenario.seed, "calibration").permutation(len(demand.requests))
    recorded = recorded_trips(scenario, network, demand, order, requests)
    _refuse_too_few(demand, recorded)
    notes += doubts.on_trips(scenario, demand, recorded)
    if len(recorded.trips) > MOST_TRIPS:
        notes.append(f"Of {len(recorded.trips):,} trips, a sample of {MOST_TRIPS:,} is fitted.")
        recorded = recorded._replace(trips=recorded.trips[:MOST_TRIPS])
    return Evidence(scenario, traffic, recorded, (*network.files, *demand.files), notes)


def _refuse_too_few(demand: Demand, recorded: Recorded) -> None:
    if len(recorded.trips) >= LEAST_TRIPS:
        return
    fixes = ["Add trips that have a duration."]
    if demand.outside_span:
        fixes.append(f"To use those outside the time span too, {doubts.ALL_DAYS}.")
    if recorded.set_aside["shared"]:
        fixes.append("To fit shared rides, detours and all, set demand.columns.shared = false.")
    raise InputError(
        f"{recorded.records.name}: calibration needs {LEAST_TRIPS} trips that were driven directly "
        f"and have a duration, and there are {len(recorded.trips)}. {' '.join(fixes)}"
    )


def fit_evidence(
    evidence: Evidence,
    distinct_hours: int,
    threads: int | None,
    say: Callable[[str], object] = lambda _: None,
) -> Calibration:
    """Fit the trips, and judge the method by some that are held out of a fit."""
    network, (trips, rounding_s, *_) = evidence.traffic.network, evidence.recorded
    roads, turns, judged = Roads(network), folds(len(trips)), []
    with Workers(threads) as workers:
        router = Router(network, workers)
        fitter = Fitter(roads, router, rounding_s, distinct_hours)
        say(f"Fitting {len(trips):,} trips.")
        for is_held in turns:
            plain, fit = fitter.fit(trips[~is_held])
            held = trips[is_held]
            judged.append(
                held.assign(
                    before_s=direct_paths(router, evidence.traffic, held).time_s,
                    one_factor_s=fitter.paths(plain, held).time_s,
                    after_s=fitter.paths(fit, held).time_s,
                )
            )
        if turns[-1].mean() > _MOST_UNSEEN:
            plain, fit = fitter.fit(trips)
    speed_factor = evidence.scenario.network.speed_factor
    trips_by_hour = pd.Series(np.bincount(trips["hour"], minlength=24), name="trips")
    result = Calibration(
        _table(roads, fit, speed_factor),
        _held_out(network, pd.concat(judged), rounding_s),
        _edges(network, roads, fit, int(trips_by_hour.argmax())),
        network,
        trips_by_hour.rename_axis("hour"),
        float(speed_factor * roads.time_s.sum() / max(plain.times_s.sum(), 1e-9)),
        evidence.notes,
    )
    notes = [*evidence.notes, *doubts.on_fit(result)]
    if fit is plain:
        notes.append("No pattern by road or hour held on other trips, so all get one factor.")
    return replace(result, notes=notes)


def _table(roads: Roads, fit: Fit, speed_factor: float) -> pd.DataFrame:
    """Return the table that gives the fitted times once it has been divided by `speed_factor`."""
    times_s = np.maximum((fit.times_s * speed_factor).round(2), 0.01)[fit.period_of_hour]
    return roads.ends.join(pd.DataFrame(times_s.T, columns=list(HOURS)))


def _held_out(network: Network, trips: pd.DataFrame, rounding_s: float) -> pd.DataFrame:
    ends = {end: f"{end}_node" for end in ("origin", "destination")}
    recorded_s, after_s = trips["recorded_s"].to_numpy(), trips["after_s"].to_numpy()
    trips = trips.assign(
        **{end: network.node_ids[trips[end].to_numpy()] for end in ends},
        is_outlier=~are_credible(recorded_s, after_s, rounding_s),
    )
    by_row = [name for name in ("file", "row") if name in trips]
    return trips.rename(columns=ends).sort_values(by_row, ignore_index=True)


def _edges(network: Network, roads: Roads, fit: Fit, hour: int) -> pd.DataFrame:
    time_s = np.maximum(roads.of_edges @ fit.times_s[fit.period_of_hour[hour]], 0.001)
    edges: pd.DataFrame = network.edges[["from_node", "to_node"]].copy()
    edges["trips"], edges["speed_kph"] = fit.trips_by_edge, network.edges["length_m"] / time_s * 3.6
    return edges
