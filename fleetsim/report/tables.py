"""The tables of a run's report."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from fleetsim.plots import activity
from fleetsim.plots.requests import FEWEST_FOR_A_MEAN, counted_requests
from fleetsim.plots.timeline import stretch_text
from fleetsim.report.settings import share_text
from fleetsim.results.reasons import reason_text
from fleetsim.results.result import Result

_NONE = "\N{EN DASH}"


class Table(NamedTuple):
    """Rows of text. The first `text_columns` hold words, and the others numbers."""

    title: str
    about: str
    headings: list[str]
    rows: list[list[str]]
    text_columns: int = 1


def rider_tables(result: Result) -> list[Table]:
    """Return those that the run has rows for: who was served, and why the others were not."""
    summary = result.summary
    tables = [
        _wheelchairs(result),
        Table(
            "Why requests were rejected",
            "",
            ["Reason", "Requests", "Share of all"],
            [
                _count_row(reason_text(reason), count, summary)
                for reason, count in summary["reject_reasons"].items()
            ],
        ),
        Table(
            "Cancellations and no-shows",
            "These are not rejections, and the share served leaves them out.",
            ["What happened", "Requests", "Share of all"],
            [
                _count_row(words, summary[name], summary)
                for name, words in (
                    ("cancelled", "The rider cancelled"),
                    ("no_shows", "The vehicle came, and the rider did not"),
                )
                if summary.get(name)
            ],
        ),
        Table(
            "Trips that were left out",
            "They were not simulated, and count in no share. skipped.parquet lists their rows.",
            ["Reason", "Trips"],
            [[reason_text(code), f"{count:,}"] for code, count in summary["skip_reasons"].items()],
        ),
    ]
    return [table for table in tables if table.rows]


def vehicle_table(result: Result, spells: pd.DataFrame) -> Table:
    """Return the day of each vehicle in figures, given its `activity.spells`."""
    legs = result.table("legs", ["request_id", "mode", "vehicle_id"])
    rides = legs[legs["mode"] == "ride"].groupby("vehicle_id")["request_id"].nunique()
    has_breaks = (spells["state"] == activity.ON_BREAK).any()
    rows = []
    for position, vehicle in enumerate(result.vehicles.to_dict("records")):
        own = spells[spells["vehicle"] == position]
        length_s = own["end_s"] - own["start_s"]
        carrying_s = length_s[own["state"] > activity.IDLE].sum()
        rows.append(
            [
                str(vehicle["vehicle_id"]),
                _stretches_text(own),
                *([_stretches_text(own[own["state"] == activity.ON_BREAK])] if has_breaks else []),
                f"{rides.get(vehicle['vehicle_id'], 0):,}",
                f"{vehicle['distance_m'] / 1000:,.1f}",
                f"{carrying_s / length_s.sum():.0%}" if len(own) else _NONE,
            ]
        )
    words = ["Vehicle", "On duty", *(["Break"] if has_breaks else [])]
    headings = [*words, "Rides", "km", "Time with riders"]
    return Table("Each vehicle in figures", "", headings, rows, len(words))


def _stretches_text(spells: pd.DataFrame) -> str:
    """Return the times of one vehicle's spells, with those that touch joined."""
    stretch = spells["start_s"].ne(spells["end_s"].shift()).cumsum()
    joined = spells.groupby(stretch).agg({"start_s": "min", "end_s": "max"})
    return ", ".join(stretch_text(*times_s) for times_s in joined.to_numpy()) or _NONE


def _count_row(words: str, count: int, summary: Mapping[str, Any]) -> list[str]:
    return [words, f"{count:,}", share_text(count / summary["requests"])]


def _wheelchairs(result: Result) -> Table:
    title, summary = "Riders with a wheelchair", result.summary
    if not summary.get("wheelchair_requests"):
        return Table(title, "", [], [])
    requests = counted_requests(result, "wheelchairs", "status", "wait_s")
    has_wheelchair = requests["wheelchairs"] > 0
    own = _group_column(summary, "wheelchair", requests[has_wheelchair])
    others = _group_column(summary, "ambulatory", requests[~has_wheelchair])
    about = "A party counts as one request."
    if _NONE in (*own.values(), *others.values()):
        about += f" Fewer than {FEWEST_FOR_A_MEAN} give no mean or share."
    rows = [[label, own[label], others[label]] for label in own]
    return Table(title, about, ["", "With a wheelchair", "All others"], rows)


def _group_column(summary: Mapping[str, Any], group: str, requests: pd.DataFrame) -> dict[str, str]:
    served, rejected = ((requests["status"] == name).sum() for name in ("served", "rejected"))

    def mean(metric: str, among: int) -> str:
        value = summary[f"{group}_{metric}"]
        if among < FEWEST_FOR_A_MEAN:
            return _NONE
        return f"{value / 60:.1f} min" if metric.endswith("_s") else share_text(value)

    backed_out = {"Cancelled or no-show": f"{len(requests) - served - rejected:,}"}
    return {
        "Served": f"{served:,}",
        "Rejected": f"{rejected:,}",
        **(backed_out if "cancelled" in summary else {}),
        "Share served": mean("service_rate", served + rejected),
        "On time": mean("on_time_rate", served),
        "Mean wait": mean("mean_wait_s", requests["wait_s"].count()),
        "Mean time on board": mean("mean_ride_s", served),
    }
