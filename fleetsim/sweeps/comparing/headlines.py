"""The metrics that are compared and drawn unless others are asked for."""

import pandas as pd

_HEADLINES = (
    "service_rate",
    "mean_wait_s",
    "mean_delay_s",
    "cost_per_ride",
    "rides_per_vehicle_hour",
    "total_vehicle_km",
    "on_time_rate",
    "wheelchair_service_rate",
    "wheelchair_mean_wait_s",
    "mean_walk_s",
    "shared_rate",
    "mean_passengers",
    "operating_cost",
    "trip_reduction",
    "match_rate",
    "saving",
)
_WHEN_UNUSED = {"on_time_rate": 1, "mean_walk_s": 0}


def headlines(runs: pd.DataFrame) -> list[str]:
    """Return the main metrics that say something about these runs, the most asked for first."""
    return [
        name
        for name in _HEADLINES
        if name in runs and (runs[name].dropna() != _WHEN_UNUSED.get(name)).any()
    ]
