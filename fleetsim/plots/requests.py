"""The requests that plots count."""

import pandas as pd

from fleetsim.results.result import Result


def counted_requests(result: Result, *columns: str) -> pd.DataFrame:
    """Return `request_time_s` and other columns, without the warm-up, as the summary has them."""
    requests = result.table("requests", ["request_time_s", *columns])
    warm_up_s = result.scenario.summary.warm_up_s
    if not warm_up_s:
        return requests
    return requests[requests["request_time_s"] >= result.scenario.time.start_s + warm_up_s]
