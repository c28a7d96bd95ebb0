"""A finished run."""

import html
import os
from functools import cached_property
from pathlib import Path

from fleetsim.errors import InputError
from fleetsim.files.notes import warnings_among
from fleetsim.network.graph import Network, from_saved
from fleetsim.network.travel_times import TravelTimes
from fleetsim.results import folder as layout
from fleetsim.results.audit import Audit, audit
from fleetsim.results.describe import summary_lines
from fleetsim.results.provenance import kept_notes
from fleetsim.results.stored import StoredRun


class Tables(StoredRun):
    """A run's files, with a network that can be routed on. The summary is worked out from these."""

    @cached_property
    def network(self) -> Network:
        """The network as it was simulated."""
        return from_saved(self.saved_network)

    @cached_property
    def traffic(self) -> TravelTimes:
        """The network's travel times in each hour."""
        factors = self.scenario.network.hourly_speed_factors
        return TravelTimes(self.network, self.hourly_times, factors)


class Result(Tables):
    """A finished run: its `summary`, and a DataFrame for each table.

    Attributes:
        path: The run's folder. A run that was given none has a temporary one, which goes when the
            result does.
        summary: The metrics of summary.json.
        notes: What was understood, assumed or left out of the inputs, warnings included.
        warnings: The notes on input that is legal, but probably not what was meant.
    """

    def __init__(self, path: Path, *, keep_alive: object = None) -> None:
        super().__init__(path.absolute())
        self.summary = layout.read_summary(path)
        self.notes: list[str] = kept_notes(path) or []
        self.warnings: list[str] = warnings_among(self.notes)
        self._stamp = self._summary_stamp()
        self._keep_alive = keep_alive

    def __repr__(self) -> str:
        served = f"{self.summary['served']:,} of {self.summary['requests']:,} served"
        return f"<Result: {served}{'; see its warnings' if self.warnings else ''}>"

    def _repr_html_(self) -> str:
        # Jupyter reads text between dollar signs as TeX, except under these classes.
        cell = 'style="text-align: left" class="tex2jax_ignore mathjax_ignore"'
        lines = [*(("Warning", text) for text in self.warnings), *summary_lines(self.summary)]
        rows = (
            f"<tr><th {cell}>{html.escape(label)}</th><td {cell}>{html.escape(text)}</td></tr>"
            for label, text in lines
        )
        return f"<table>{''.join(rows)}</table>"

    def audit(self) -> Audit:
        """Check the run against its limits, from its tables and network alone."""
        return audit(self)

    def _file(self, name: str) -> Path:
        if self._summary_stamp() != self._stamp:
            raise InputError(f"{self.path} has changed since it was opened. Load it again.")
        return super()._file(name)

    def _summary_stamp(self) -> int | None:
        path = self.path / layout.SUMMARY
        return path.stat().st_mtime_ns if path.exists() else None


def load(path: str | os.PathLike[str]) -> Result:
    """Open the finished run in a folder."""
    return Result(Path(path).expanduser())
