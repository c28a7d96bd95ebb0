"""The tables in one form, whichever of the optional columns and tables a run has."""

import numpy as np
import pandas as pd

from fleetsim.results.stored import StoredRun


def all_shifts(run: StoredRun) -> pd.DataFrame:
    """Return each vehicle's shifts in order. It works one from `begins_s` to the next one's."""
    shifts = run.shifts
    if shifts.empty:
        shifts = run.vehicles.assign(shift=0, break_s=0.0).reindex(columns=shifts.columns)
    shifts = shifts.sort_values(["vehicle_id", "shift"], ignore_index=True)
    back_s = shifts.groupby("vehicle_id")["returned_s"].shift()
    return shifts.assign(begins_s=np.fmax(shifts["start_time_s"], back_s))


def shift_of(shifts: pd.DataFrame, spells: pd.DataFrame, at: str = "start_s") -> np.ndarray:
    """Return the row of `all_shifts` that the vehicle of each spell is working `at` a time."""
    firsts = shifts.drop_duplicates("vehicle_id")
    vehicle = pd.Index(firsts["vehicle_id"]).get_indexer(pd.Index(spells["vehicle_id"]))
    rows = firsts.index.to_numpy()[vehicle]
    for _, further in shifts[shifts["shift"] > 0].groupby("shift"):
        own = further.reset_index().set_index("vehicle_id").reindex(spells["vehicle_id"])
        rows = np.where(spells[at].to_numpy() >= own["begins_s"].to_numpy(), own["index"], rows)
    return np.asarray(rows, np.intp)


def no_show_waits(run: StoredRun) -> pd.DataFrame:
    """Return the `request_id`, `vehicle_id`, `node`, `start_s` and `end_s` of each such wait."""
    names = {
        "no_show_vehicle_id": "vehicle_id",
        "no_show_node": "node",
        "no_show_time_s": "start_s",
    }
    waits = run.requests[run.requests["status"] == "no_show"]
    waits = waits.reindex(columns=["request_id", *names]).rename(columns=names)
    waits = waits.astype({"vehicle_id": run.vehicles["vehicle_id"].dtype})
    return waits.assign(end_s=waits["start_s"] + run.scenario.service.no_show_wait_s)
