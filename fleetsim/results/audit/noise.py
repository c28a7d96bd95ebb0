"""Telling lateness that `network.time_noise` caused from lateness that a dispatcher did.

The run lists each stop that slipped past a limit within a span of driving. That its plan kept the
limit until then is a rule of `retimings`. Here, the moves of that span must explain the slip.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fleetsim.results.audit.findings import TICK_S, Check, check
from fleetsim.results.audit.paths import on_grid_s
from fleetsim.results.audit.travel import Travel
from fleetsim.results.audit.views import CHANGES_VEHICLE, GETS_IN, RIDERLESS, named_shift
from fleetsim.results.stored import StoredRun

_SLIP = (
    "vehicle {vehicle_id} between {time_s} and {until_s} s is to {action}, and moves from "
    "{planned_s} s to {retimed_s} s"
)
_ROUNDING_S = 4 * TICK_S


def checks(run: StoredRun, travel: Travel, stops: pd.DataFrame) -> Iterator[Check]:
    """Yield the rules for those of `full_retimings` that name noise as their cause."""
    is_noise = stops["cause"] == "noise"
    if not is_noise.any():
        return
    rider_ids = stops["request_id"].where(stops["action"].isin(GETS_IN))
    excused_s = stops["retimed_s"].groupby(rider_ids).cummax().groupby(rider_ids).shift()
    stops = stops[is_noise]
    span_s = stops["until_s"] - stops["time_s"]
    yield check(
        "noise moves a stop that is still to come, once in a span of at most a window",
        stops,
        ~span_s.between(0, on_grid_s(run.scenario.dispatch.window_s))
        | (stops[["planned_s", "retimed_s"]].min(axis=1) < stops["time_s"])
        | stops.duplicated(["plan", "stop"])
        | (stops["request_id"].isna() != stops["action"].isin(RIDERLESS))
        | (run.scenario.network.time_noise == 0),
        _SLIP,
    )
    lost_s, gained_s = _off_time_s(travel.moves, stops)
    slip_s = stops["retimed_s"] - stops["planned_s"]
    yield check(
        "a planned stop moves only by the time that noise has cost or saved its vehicle",
        stops.assign(lost_s=lost_s, gained_s=gained_s),
        ~slip_s.between(-gained_s - _ROUNDING_S, np.minimum(lost_s, span_s) + _ROUNDING_S),
        _SLIP + "; the vehicle lost {lost_s} s and gained {gained_s} s",
    )
    end_s = travel.shifts["end_time_s"].to_numpy()[named_shift(travel.shifts, stops)]
    yield check(
        "each pickup was planned within its shift until noise put it off",
        stops,
        stops["action"].isin(GETS_IN) & (stops["planned_s"] > np.fmax(end_s, excused_s[is_noise])),
        _SLIP,
    )


def _off_time_s(moves: pd.DataFrame, stops: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Return the most time that each stop's vehicle can have lost in its span, and gained."""
    over_s = moves["end_s"] - moves["start_s"] - moves["expected_s"]
    moves = moves.assign(lost_s=over_s.clip(lower=0), gained_s=(-over_s).clip(lower=0))
    sums = ["lost_s", "gained_s"]
    totals = moves.assign(own_s=moves["lost_s"], **moves.groupby("vehicle")[sums].cumsum())
    begun = _latest(totals, "start_s", stops, "until_s")
    own = begun[sums] - _latest(totals, "end_s", stops, "time_s")[sums]
    # A move that is still under way has lost only its share so far.
    to_come = (begun["end_s"] - stops["until_s"]) / (begun["end_s"] - begun["start_s"])
    own["lost_s"] -= begun["own_s"] * to_come.clip(0, 1).fillna(0)
    # Vehicles that hand riders on to each other share their delays.
    key = [stops["event"], stops["vehicle_id"]]
    is_tied = stops["action"].isin(CHANGES_VEHICLE).groupby(key).transform("any")
    counts = is_tied & ~stops.duplicated(["event", "vehicle_id"])
    shared_s = (own["lost_s"] * counts).groupby(stops["event"]).transform("sum")
    return shared_s.where(is_tied, own["lost_s"]), own["gained_s"]


def _latest(moves: pd.DataFrame, end: str, stops: pd.DataFrame, by: str) -> pd.DataFrame:
    """Return beside each stop its vehicle's last move whose `end` is no later than its `by`."""
    columns = ["start_s", "end_s", "own_s", "lost_s", "gained_s"]
    asked = stops[["vehicle_id", by]].astype({"vehicle_id": moves["vehicle_id"].dtype})
    asked = asked.sort_values(by)
    known = moves[["vehicle_id", *columns]].sort_values(end, kind="stable")
    found = pd.merge_asof(asked, known, left_on=by, right_on=end, by="vehicle_id")
    return found[columns].set_axis(asked.index).reindex(stops.index).fillna(0.0)
