"""The tables in one form, whichever of the optional columns and tables a run has."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fleetsim.results.stored import StoredRun

GETS_IN = ["board", "take_over"]
CHANGES_VEHICLE = ["hand_over", "take_over"]
RIDERLESS = ["pass", "break", "return"]

_PLAIN_REQUEST = {
    "wheelchairs": 0,
    "has_pickup_time": True,
    "no_show": False,
    **dict.fromkeys(("arrive_after_s", "arrive_by_s", "cancel_time_s", "no_show_time_s"), np.nan),
}


def full_requests(run: StoredRun) -> pd.DataFrame:
    """Return the requests, with the columns of the features that are off."""
    return _filled_in(run.requests, _PLAIN_REQUEST)


def full_vehicles(run: StoredRun) -> pd.DataFrame:
    """Return the vehicles, with their wheelchair spaces."""
    return _filled_in(run.vehicles, {"wheelchair_spaces": 0})


def full_retimings(run: StoredRun) -> pd.DataFrame:
    """Return the retimings, with a number for each `plan` and for each `event`, in their order.

    An event is one repair: of all plans when traffic changes, or of some after a no-show. One
    instant may have several. That of noise lasts from `time_s`, here its start, to `until_s`.
    """
    stops = _filled_in(run.retimings, {"cause": "traffic", "shift": 0}).reset_index(drop=True)
    is_noise, stops["until_s"] = stops["cause"] == "noise", stops["time_s"]
    stops["time_s"] = stops["time_s"].mask(is_noise, stops.get("since_s"))
    whose = [stops[name] for name in ("time_s", "cause", "vehicle_id", "shift")]
    repeat = ((stops["stop"] == 0) & ~is_noise).groupby(whose).cumsum()
    return stops.assign(
        repeat=repeat,
        event=stops.groupby([*whose[:2], repeat], sort=False).ngroup(),
        plan=stops.groupby([*whose, repeat], sort=False).ngroup(),
    )


def _filled_in(table: pd.DataFrame, plain: Mapping[str, Any]) -> pd.DataFrame:
    return table.assign(**{name: value for name, value in plain.items() if name not in table})


def all_shifts(run: StoredRun) -> pd.DataFrame:
    """Return each vehicle's shifts in order, with when each `begins_s` and if it `is_worked`."""
    shifts = run.shifts
    if shifts.empty:
        shifts = run.vehicles.assign(shift=0).reindex(columns=shifts.columns)
    shifts = shifts.sort_values(["vehicle_id", "shift"], ignore_index=True)
    # A shift that is over before the time span is not worked, even for an early booking.
    is_worked = shifts["end_time_s"] > run.scenario.time.start_s
    back_s = shifts["returned_s"].fillna(np.inf).where(is_worked)
    begins_s = np.fmax(shifts["start_time_s"], back_s.groupby(shifts["vehicle_id"]).shift())
    return shifts.assign(is_worked=is_worked, begins_s=begins_s)


def shift_of(shifts: pd.DataFrame, spells: pd.DataFrame) -> np.ndarray:
    """Return the row of `all_shifts` in which each move, ride or wait starts."""
    firsts = shifts.drop_duplicates("vehicle_id")
    vehicle = pd.Index(firsts["vehicle_id"]).get_indexer(pd.Index(spells["vehicle_id"]))
    rows = firsts.index.to_numpy()[vehicle]
    for _, further in shifts[shifts["shift"] > 0].groupby("shift"):
        own = further.reset_index().set_index("vehicle_id").reindex(spells["vehicle_id"])
        is_in = spells["start_s"].to_numpy() >= own["begins_s"].to_numpy()
        rows = np.where(is_in, own["index"], rows)
    return np.asarray(rows, np.intp)


def named_shift(shifts: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    """Return the row of `all_shifts` that each `vehicle_id` and `shift` name, or -1."""
    key = ["vehicle_id", "shift"]
    return pd.MultiIndex.from_frame(shifts[key]).get_indexer(pd.MultiIndex.from_frame(rows[key]))


def start_nodes(run: StoredRun) -> pd.Series:
    """Return where each vehicle is when its first shift in the time span begins."""
    worked = all_shifts(run).query("is_worked").drop_duplicates("vehicle_id")
    own = pd.Index(worked["vehicle_id"]).get_indexer(pd.Index(run.vehicles["vehicle_id"]))
    nodes = run.vehicles["start_node"].copy()
    nodes[own >= 0] = worked["start_node"].to_numpy()[own[own >= 0]]
    return nodes


def no_show_waits(run: StoredRun) -> pd.DataFrame:
    """Return the `request_id`, `vehicle_id`, `node`, `start_s` and `end_s` of each such wait."""
    names = {
        "no_show_vehicle_id": "vehicle_id",
        "no_show_node": "node",
        "no_show_time_s": "start_s",
    }
    waits = run.requests[run.requests["status"] == "no_show"]
    waits = waits.reindex(columns=["request_id", *names]).rename(columns=names).dropna()
    waits = waits.astype(
        {"vehicle_id": run.vehicles["vehicle_id"].dtype, "node": run.vehicles["start_node"].dtype}
    )
    return waits.assign(end_s=waits["start_s"] + run.scenario.service.no_show_wait_s)
