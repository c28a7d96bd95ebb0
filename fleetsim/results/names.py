"""The words and units for summary figures and settings. Unknown names go by their endings."""

import math
import re
from collections.abc import Iterable
from numbers import Real
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import pandas as pd

_FIGURES = {
    "service_rate": "Requests served",
    "shared_rate": "Shared a ride",
    "mean_delay_s": "Mean total delay",
    "mean_passengers": "Riders per vehicle",
    "mean_vehicle_km": "Distance per vehicle",
    "total_vehicle_km": "Distance driven",
    "empty_vehicle_km": "Distance driven empty",
    "rebalance_vehicle_km": "Distance rebalancing",
    "served_direct_time_share": "Direct drive time served",
    "late": "Riders late",
    "max_late_s": "Greatest lateness",
    "co2_kg": "CO2",
    "cost_per_ride": "Cost per ride",
    "rides_per_vehicle_hour": "Rides per vehicle hour",
    "served_passengers": "People carried",
    "on_time_rate": "Rides on time",
    "revenue_km": "Revenue distance",
    "deadhead_km": "Deadhead distance",
    "walking_rate": "Riders who walk",
    "mean_walk_m": "Mean distance walked",
    "p95_walk_m": "95th percentile distance walked",
    "no_shows": "No-shows",
    "wheelchair_service_rate": "Wheelchair requests served",
    "ambulatory_service_rate": "Ambulatory requests served",
    "wheelchair_on_time_rate": "Wheelchair rides on time",
    "ambulatory_on_time_rate": "Ambulatory rides on time",
    "saving": "Carpool saving",
    "solver_delay_gap": "Solver's gap in delay",
    "solver_request_gap": "Solver's gap in requests",
}
_SHARE_ENDINGS = ("_rate", "_share", "_reduction", "_delay_gap", "saving")
_PHRASES = {
    "^p50 ": "median ",
    r"^p(\d+) ": r"\1th percentile ",
    "^max ": "longest ",
    "in vehicle": "in-vehicle",
}
_SETTINGS = {
    "fleet.size": "Vehicles",
    "fleet.scale_to": "Vehicles",
    "fleet.capacity": "Seats",
    "dispatch.policy": "Dispatcher",
    "network.time_noise": "Noise in driving times",
    "dispatch.buffer_s": "Buffer (s)",
    "dispatch.window_s": "Dispatch window (s)",
    "rebalance.policy": "Rebalancing",
    "service.max_wait_s": "Longest wait allowed (s)",
    "service.max_delay_s": "Longest delay allowed (s)",
    "service.max_walk_s": "Longest walk allowed (s)",
    "service.dwell_s": "Time at each stop (s)",
}


class Measure(NamedTuple):
    """How a figure is shown: multiplied by `scale`, it is in `unit`."""

    name: str
    unit: str = ""
    scale: float = 1.0

    @property
    def label(self) -> str:
        """The name with the unit."""
        return f"{self.name} ({self.unit})" if self.unit else self.name


def measure_of(figure: str) -> Measure:
    """Return how to show a figure of the summary."""
    words = re.sub(r"_(s|km|m|kg)$", "", figure).replace("_", " ")
    for pattern, phrase in _PHRASES.items():
        words = re.sub(pattern, phrase, words)
    name = _FIGURES.get(figure, words.capitalize())
    if figure.endswith(_SHARE_ENDINGS):
        return Measure(name, "%", 100)
    if figure.endswith("_s"):
        return Measure(name, "min", 1 / 60)
    return Measure(
        name, next((unit for unit in ("km", "m", "kg") if figure.endswith(f"_{unit}")), "")
    )


def setting_label(key: str) -> str:
    """Return a common setting in words, and any other as its dotted key."""
    return _SETTINGS.get(key, key)


def value_text(value: Any) -> str:
    """Return a setting or a figure as a table shows it."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "none"
    if pd.api.types.is_bool(value):
        return str(value).lower()
    if isinstance(value, Real):
        number = float(value)
        if math.isinf(number):
            return "no limit"
        return f"{int(number):,}" if number.is_integer() else f"{number:,.9g}"
    return str(value)


def setting_texts(key: str, values: Iterable[Any]) -> list[str]:
    """Return the values of a swept setting as text. Paths keep just enough to tell them apart."""
    texts = [value_text(value) for value in values]
    if key.endswith((".path", ".zones", ".hourly_times")):
        paths = [PurePosixPath(text).parts for text in texts]
        for depth in range(1, max(map(len, paths)) + 1):
            ends = ["/".join(parts[-depth:]) for parts in paths]
            if len(set(ends)) == len(set(texts)):
                return ends
    return texts
