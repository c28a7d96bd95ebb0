"""Holding a sample of recorded durations against the network's times, for `check`."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fleetsim.calibration.paths import Router
from fleetsim.calibration.recorded import direct_paths, recorded_trips
from fleetsim.calibration.regression import common_factor
from fleetsim.compiled import LongArray, Workers
from fleetsim.demand.durations import NoDurationsError
from fleetsim.engine.inputs import Inputs
from fleetsim.errors import InputError
from fleetsim.files.notes import warning

_SEARCHED_NODES = 12_000_000
"""Searches for direct times stop at about this many nodes in all, which takes a few seconds."""
_SEARCHES = (15, 1000)
_MOST_READ = 20_000
_FEWEST_TO_JUDGE = 5
_FAR_RATIO = 1.2


class Comparison(NamedTuple):
    """A line for the overview, if the trips have durations, and any warnings."""

    lines: list[tuple[str, str]]
    warnings: list[str]


def timed_sample(inputs: Inputs, trips: pd.DataFrame) -> pd.DataFrame:
    """Return trips from all over the span with their `direct_s`, building no routing table."""
    most = int(np.clip(_SEARCHED_NODES // len(inputs.network.driven), *_SEARCHES))
    trips = trips.iloc[_evenly_spaced(len(trips), most)]
    with Workers(1) as workers:
        paths = direct_paths(Router(inputs.network, workers), inputs.traffic, trips)
    return trips.assign(direct_s=paths.time_s, turning_s=paths.turning_s)


def _evenly_spaced(length: int, most: int) -> LongArray:
    return np.linspace(0, length - 1, min(length, most)).round().astype(np.int64)


def compare_durations(inputs: Inputs) -> Comparison:
    """Say how the direct times of the scenario compare with the durations in its trip file."""
    scenario, demand = inputs.scenario, inputs.demand
    if demand.sources is None or not demand.files or not len(demand.requests):
        return Comparison([], [])
    chosen = _evenly_spaced(len(demand.requests), _MOST_READ)
    try:
        trips, rounding_s, _, records = recorded_trips(scenario, inputs.network, demand, chosen)
    except NoDurationsError:
        return Comparison([], [])
    except InputError as error:
        return Comparison([], [warning(f"A run needs no durations, but calibration does. {error}")])
    if len(trips) < _FEWEST_TO_JUDGE:
        return Comparison([], [])
    trips = timed_sample(inputs, trips)
    recorded_s, direct_s, turning_s = trips[["recorded_s", "direct_s", "turning_s"]].to_numpy().T
    factor = common_factor(recorded_s, direct_s, 0.0, rounding_s)
    found = f"direct times are {1 / factor:.0%} of {records.origin}, in {len(trips):,} trips"
    lines = [("Recorded durations", found)]
    if 1 / _FAR_RATIO <= factor <= _FAR_RATIO:
        return Comparison(lines, [])
    on_driving = common_factor(recorded_s, direct_s - turning_s, turning_s, rounding_s)
    roughly = f"network.speed_factor = {scenario.network.speed_factor / on_driving:.3g}"
    if scenario.network.signal_delay_s:
        roughly += " and check again, since that does not scale the signals' delay"
    text = (
        f"{records.name}: the network's times are {1 / factor:.0%} of the recorded durations, so "
        f"vehicles would drive too {'fast' if factor > 1 else 'slowly'}. Fit times by road and "
        "hour with `fleetsim calibrate SCENARIO.toml --out times.csv`, or more roughly set "
        f"{roughly}. {records.way_out}"
    )
    return Comparison(lines, [warning(text), *records.warnings])
