"""The requests that plots count."""

import pandas as pd
import pyarrow.parquet as pq

from fleetsim.results.result import Result

FEWEST_FOR_A_MEAN = 5
"""A place, a period or a group with fewer requests shows no mean or share."""
FEWEST_FOR_A_PERCENTILE = 20
"""Among fewer riders, each is more than the 5% that a 95th percentile leaves out."""


def counted_requests(result: Result, *columns: str) -> pd.DataFrame:
    """Return `request_time_s` and other columns, without the warm-up, as the summary has them."""
    requests = result.table("requests", ["request_time_s", *columns])
    warm_up_s = result.scenario.summary.warm_up_s
    if not warm_up_s:
        return requests
    return requests[requests["request_time_s"] >= result.scenario.time.start_s + warm_up_s]


def count_with_wait(result: Result) -> int:
    """Return how many requests have a wait: those that were served and named a pickup time."""
    return int(counted_requests(result, "wait_s")["wait_s"].count())


def why_no_waits(result: Result) -> str:
    """Say why no request has a wait."""
    if result.summary["served"]:
        return "No served request named a pickup time."
    return "No request was served." if result.summary["requests"] else "There were no requests."


def has_column(result: Result, name: str) -> bool:
    """Tell whether the requests table has a column that comes with a feature."""
    return name in pq.read_schema(result.path / "requests.parquet").names


def no_shows(result: Result) -> pd.DataFrame:
    """Return the `vehicle_id`, `from_node`, `start_s` and `end_s` of each wait for a no-show."""
    names = {
        "no_show_vehicle_id": "vehicle_id",
        "no_show_node": "from_node",
        "no_show_time_s": "start_s",
    }
    if not has_column(result, "no_show_time_s"):
        return pd.DataFrame(columns=[*names.values(), "end_s"], dtype=float)
    waits = result.table("requests", list(names)).rename(columns=names).dropna()
    return waits.assign(end_s=waits["start_s"] + result.scenario.service.no_show_wait_s)
