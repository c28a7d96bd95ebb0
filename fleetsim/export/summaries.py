"""The summary of a run, and those of a sweep's runs, as tables."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fleetsim.export.table import ExportTable
from fleetsim.results.names import measure_of
from fleetsim.results.reasons import reason_text
from fleetsim.sweeps.result import Sweep

SWEEP_TABLES = ("cases", "runs")
_COUNTED_BY_REASON = {"reject_reasons": "Rejected", "skip_reasons": "Skipped"}


def summary_table(summary: Mapping[str, Any]) -> ExportTable:
    """Return a row for each metric that has a value, in the unit that reports show it in."""
    rows: list[tuple[str, float, str | None, str]] = []
    for key, value in summary.items():
        if label := _COUNTED_BY_REASON.get(key):
            for code, count in value.items():
                rows.append((f"{label}: {reason_text(code)}", count, None, f"{key}.{code}"))
        elif isinstance(value, int | float) and key != "format_version":
            measure = measure_of(key)
            rows.append((measure.name, round(value * measure.scale, 3), measure.unit or None, key))
    frame = pd.DataFrame(rows, columns=["metric", "value", "unit", "key"])
    return ExportTable("summary", frame.astype({"value": float, "unit": "str"}))


class SweepTables:
    """The tables of a sweep, with the methods of `RunTables`."""

    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep

    def names(self) -> list[str]:
        """Return the tables that there are."""
        return list(SWEEP_TABLES)

    def least_rows(self, name: str) -> int:
        """Return 0, since these tables are quickly made."""
        return 0

    def table(self, name: str) -> ExportTable:
        """Make one of `SWEEP_TABLES`."""
        return ExportTable(name, self._sweep.means() if name == "cases" else self._sweep.runs)

    def about(self) -> list[str]:
        """Return what a reader of the tables should know."""
        return [
            "A case has the means over its seeds, with 95% intervals from _low to _high. Names "
            "that end in _s are in seconds.",
            "For the requests and manifests of one run, export the folder runs/RUN_ID.",
            *(f"Warning: {text}" for text in self._sweep.warnings),
        ]

    def missing(self) -> list[str]:
        """Return what the tables lack."""
        left = int((self._sweep.runs["status"] != "finished").sum())
        return [f"{left:,} runs failed or are not made yet. Run the sweep again."] * bool(left)
