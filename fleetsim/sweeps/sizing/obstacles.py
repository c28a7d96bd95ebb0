"""The rejected requests of a run that no number of the same vehicles could serve."""

from collections import Counter

import numpy as np
import pandas as pd

from fleetsim.compiled import FlagArray, Records
from fleetsim.demand.requests import REQUEST
from fleetsim.fleet.fit import finds_none_on_duty, fits_none
from fleetsim.results.hours import counted_from_s
from fleetsim.results.result import Result

_COLUMNS = ("party_size", "wheelchairs", "max_wait_s", "max_delay_s")


def obstacles(result: Result, vehicles: Records) -> Counter[str]:
    """Count those requests by their cause, in words that follow "12 requests"."""
    table = result.table("requests")
    is_counted = table["request_time_s"] >= counted_from_s(result.scenario)
    table = table[is_counted & (table["status"] == "rejected")]
    requests = _as_records(table)
    lacks_space = (requests["wheelchairs"] > 0) & (not vehicles["wheelchair_spaces"].any())
    off_duty = finds_none_on_duty(vehicles, requests)
    unsuited = _finds_none_that_fits(vehicles, requests)
    too_late = table["reject_reason"].isin(["cannot_arrive_in_time"]).to_numpy()
    causes: dict[str, FlagArray] = {
        "need a wheelchair space, and no vehicle has one": lacks_space,
        "have more riders or wheelchairs than any vehicle takes": fits_none(vehicles, requests),
        "come outside the shifts, or while every vehicle is on its break": off_duty,
        "come while no vehicle with the seats or spaces for them is on duty": unsuited,
        "cannot arrive in time, even alone": too_late,
    }
    counts, left = Counter[str](), np.ones(len(requests), np.bool_)
    for cause, flags in causes.items():
        counts[cause] = int(np.count_nonzero(left & flags))
        left &= ~flags
    return +counts


def _as_records(table: pd.DataFrame) -> Records:
    requests = np.zeros(len(table), REQUEST)
    requests["time_s"] = table["request_time_s"]
    for column in set(_COLUMNS) & set(table.columns):
        requests[column] = table[column]
    return requests


def _finds_none_that_fits(vehicles: Records, requests: Records) -> FlagArray:
    finds_none = np.ones(len(requests), np.bool_)
    room = vehicles[["capacity", "wheelchair_spaces"]]
    for kind in np.unique(room):
        alike = vehicles[room == kind]
        finds_none &= fits_none(alike, requests) | finds_none_on_duty(alike, requests)
    return finds_none
