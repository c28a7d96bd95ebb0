"""What a calibration found, and how well it foretold the trips that it had not seen."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from fleetsim.files.notes import warnings_among
from fleetsim.network import Network
from fleetsim.network.travel_times import HOURS
from fleetsim.results.describe import aligned

STAGES = {"before": "Before", "one_factor": "With one factor", "after": "After"}
"""The times that held-out trips are routed at, each with its label."""


@dataclass(frozen=True, repr=False)
class Calibration:
    """Travel times that were fitted to recorded trips. `fleetsim.calibrate` makes one.

    Attributes:
        hourly_times: The table that `network.hourly_times` reads, with the scenario's
            `network.speed_factor`. Save it with `to_csv(path, index=False)`.
        held_out: Trips by their `row` in the file, with `origin_node`, `destination_node`, `hour`,
            `recorded_s` and `is_outlier`. `before_s`, `one_factor_s` and `after_s` are their
            direct times by the scenario as it is, and by two fits that were made without them.
        edges: For each row of `network.edges`, how many `trips` drive it, and its fitted
            `speed_kph` in the hour with the most trips.
        network: The roads that the trips were routed on.
        trips_by_hour: How many trips with a duration began in each of the 24 hours.
        speed_factor: The single `network.speed_factor` that fits best.
        notes: What was assumed or set aside.
    """

    hourly_times: pd.DataFrame
    held_out: pd.DataFrame
    edges: pd.DataFrame
    network: Network
    trips_by_hour: pd.Series
    speed_factor: float
    notes: list[str]

    @property
    def warnings(self) -> list[str]:
        """The notes that give a reason to doubt the fit."""
        return warnings_among(self.notes)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The counts, and the `median_error` and `total_error` of each stage, as shares.

        Outliers count in the median, but one meter that ran all night would spoil the total.
        """
        timed = self.held_out[self.held_out["recorded_s"] > 0]
        usual = self.held_out[~self.held_out["is_outlier"]]
        summary: dict[str, Any] = {
            "trips": int(self.trips_by_hour.sum()),
            "held_out": len(self.held_out),
            "held_out_outliers": len(self.held_out) - len(usual),
            "distinct_hours": len({self.hourly_times[hour].to_numpy().tobytes() for hour in HOURS}),
        }
        for stage in STAGES:
            errors = timed[f"{stage}_s"] / timed["recorded_s"] - 1
            summary[f"median_error_{stage}"] = float(errors.abs().median())
            totals_s = usual[f"{stage}_s"].sum(), max(usual["recorded_s"].sum(), 1)
            summary[f"total_error_{stage}"] = float(totals_s[0] / totals_s[1] - 1)
        return summary

    def __repr__(self) -> str:
        summary, driven = self.summary, (self.edges["trips"] > 0).sum()
        counts = [
            ("Trips", f"{summary['trips']:,}, over {driven:,} of {len(self.edges):,} edges"),
            ("Distinct hours", "{distinct_hours} of 24".format(**summary)),
            ("Held out", "{held_out:,}, with {held_out_outliers:,} outliers".format(**summary)),
        ]
        errors = [
            (
                label,
                f"median error {summary[f'median_error_{stage}']:5.1%}, "
                f"total time {summary[f'total_error_{stage}']:+6.1%}",
            )
            for stage, label in STAGES.items()
        ]
        return aligned([*counts, *errors])
