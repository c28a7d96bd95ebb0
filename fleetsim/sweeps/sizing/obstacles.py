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
    has_chair, fits_nowhere = requests["wheelchairs"] > 0, fits_none(vehicles, requests)
    causes = {
        "need a wheelchair space, and no vehicle has one": has_chair
        & (not vehicles["wheelchair_spaces"].any()),
        "have more riders or wheelchairs than any vehicle takes": fits_nowhere,
        "come outside the shifts, or while every vehicle is on its break": finds_none_on_duty(
            vehicles, requests
        ),
        "come while no vehicle with the seats or spaces for them is on duty": _finds_none_that_fits(
            vehicles, requests
        ),
        "cannot arrive in time, even alone": table["reject_reason"].isin(["cannot_arrive_in_time"]),
    }
    counts, left = Counter[str](), np.ones(len(requests), np.bool_)
    for cause, flags in causes.items():
        counts[cause] = int(np.count_nonzero(left & flags))
        left &= ~np.asarray(flags)
    return +counts


def _as_records(table: pd.DataFrame) -> Records:
    requests = np.zeros(len(table), REQUEST)
    requests["time_s"] = table["request_time_s"]
    for column in table.columns.intersection(_COLUMNS):
        requests[column] = table[column]
    return requests


def _finds_none_that_fits(vehicles: Records, requests: Records) -> FlagArray:
    finds_none = np.ones(len(requests), np.bool_)
    room = vehicles[["capacity", "wheelchair_spaces"]]
    for kind in np.unique(room):
        alike = vehicles[room == kind]
        finds_none &= fits_none(alike, requests) | finds_none_on_duty(alike, requests)
    return finds_none
