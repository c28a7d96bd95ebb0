"""The requests that have a recorded duration, as a table of trips."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fleetsim.calibration.paths import Paths, Router
from fleetsim.compiled import LongArray
from fleetsim.demand.durations import Records, read_records, refuse_absurd, rounding_s
from fleetsim.demand.requests import Demand
from fleetsim.files.sources import TableSource
from fleetsim.network import Network
from fleetsim.network.travel_times import TravelTimes
from fleetsim.scenario import Scenario
from fleetsim.scenario.time import HOUR_S


class Recorded(NamedTuple):
    """Trips that were driven straight from their origin to their destination."""

    trips: pd.DataFrame
    """`row`, of several files `file`, and `origin`, `destination`, `hour` and `recorded_s`."""
    rounding_s: float
    set_aside: dict[str, int]
    """How many requests are not among them, by the reason."""
    records: Records


def recorded_trips(
    scenario: Scenario,
    network: Network,
    demand: Demand,
    chosen: LongArray,
    given: pd.DataFrame | None = None,
) -> Recorded:
    """Look up the durations of the `chosen` requests, of a demand that has its `sources`."""
    assert demand.sources is not None
    # A row that counts several trips, or was copied, is still one measurement.
    trips = demand.sources.iloc[chosen].drop(columns="is_copy").set_axis(chosen).drop_duplicates()
    chosen, requests = trips.index.to_numpy(), demand.requests[trips.index]
    in_file = pd.Categorical(trips["file"] if "file" in trips else np.zeros(len(trips)))
    if given is None:
        sources = [TableSource(file) for file in demand.files[: len(in_file.categories)]]
    else:
        sources = [TableSource(given, "the requests DataFrame")]
    records = read_records(
        scenario, sources, in_file.codes.astype(np.int64), trips["row"].to_numpy()
    )
    duration_s, pickup_s = (records.frame[name].to_numpy() for name in ("duration_s", "pickup_s"))
    ends_m = network.points_m[requests["destination"]] - network.points_m[requests["origin"]]
    refuse_absurd(records, duration_s, np.linalg.norm(ends_m, axis=1))
    step_s = rounding_s(duration_s)
    # Where times are to the quarter hour, a trip from 08:02 to 08:07 is written as taking none.
    is_given = (duration_s > 0) | (duration_s == 0) & (step_s > 60)
    reasons = {"with no duration that is a number or a time such as 0:12:30": ~is_given}
    if demand.withdrawals is not None:
        backed_out = demand.withdrawals[chosen]
        reasons["not made"] = np.isfinite(backed_out["cancel_s"]) | backed_out["no_show"]
    reasons["shared"] = records.frame["shared"].to_numpy()
    kept, set_aside = np.ones(len(trips), np.bool_), {}
    for reason, applies in reasons.items():
        set_aside[reason] = int((kept & applies).sum())
        kept &= ~applies
    began_s = np.where(np.isnan(pickup_s), requests["time_s"], pickup_s)
    trips = trips.assign(
        origin=requests["origin"],
        destination=requests["destination"],
        hour=(began_s // HOUR_S % 24).astype(np.int64),
        recorded_s=duration_s,
    )
    return Recorded(trips[kept].reset_index(drop=True), step_s, set_aside, records)


def as_read(scenario: Scenario) -> Scenario:
    """Return the scenario without the draws that thin its trips, copy them or call them off."""
    keys = ("scale", "cancel_share", "no_show_share")
    return scenario.with_settings({f"demand.{key}": None for key in keys})


def direct_paths(router: Router, traffic: TravelTimes, trips: pd.DataFrame) -> Paths:
    """Return the fastest drive of each trip in its `hour`."""
    return router.paths(trips, trips["hour"].to_numpy() * traffic.varies, traffic.edge_times_s)
