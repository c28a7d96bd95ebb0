"""A sweep, as it is on disk."""

import difflib
import os
from collections.abc import Sequence
from functools import cached_property
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd

from fleetsim.errors import InputError
from fleetsim.files.notes import warnings_among
from fleetsim.results.provenance import kept_notes
from fleetsim.results.result import Result
from fleetsim.sweeps import folder as layout

FINISHED, FAILED, PENDING = "finished", "failed", "pending"
HEADLINE_METRICS = ("service_rate", "mean_wait_s", "mean_delay_s", "mean_vehicle_km")
# Jupyter reads text between dollar signs as TeX, except under these classes.
_PLAIN_DIV = '<div class="tex2jax_ignore mathjax_ignore">'


class Sweep:
    """The runs of a sweep.

    Attributes:
        path: The sweep's folder. A sweep that was given none has a temporary one, which goes when
            the sweep and its results do.
        keys: The dotted keys that were swept.
        figures: The names of the summary metrics.
        runs: A row for each run: `run_id`, the keys, `seed`, `status` (`finished`, `failed` or
            `pending`), `error`, and the metrics.
    """

    def __init__(self, path: Path, *, keep_alive: object = None) -> None:
        layout.read_manifest(path)
        self.path = path.absolute()
        self._keep_alive = keep_alive
        try:
            self.runs: pd.DataFrame = pd.read_parquet(path / layout.TABLE)
            columns = list(self.runs.columns)
            self.keys: tuple[str, ...] = tuple(columns[1 : columns.index("seed")])
            self.figures: tuple[str, ...] = tuple(columns[columns.index("error") + 1 :])
        except (OSError, ValueError):
            raise InputError(
                f"{path / layout.TABLE} is missing or damaged. Run the sweep again: it keeps the "
                "finished runs."
            ) from None

    def __repr__(self) -> str:
        return f"<Sweep: {self._tally()}>"

    def _repr_html_(self) -> str:
        figures = [name for name in HEADLINE_METRICS if name in self.figures]
        table = self.means(figures)[[*self.keys, "runs", *figures]]
        shown = table.to_html(index=False, max_rows=60, float_format="{:,.4g}".format, na_rep="")
        errors = self.runs["error"].dropna().unique()[:5]
        failures = "".join(f"<p>Failed: {escape(error)}</p>" for error in errors)
        warnings = "".join(f"<p>Warning: {escape(text)}</p>" for text in self.warnings)
        heading = f"<p><b>Sweep</b>: {escape(self._tally())}</p>"
        return f"{_PLAIN_DIV}{heading}{warnings}{shown}{failures}</div>"

    @cached_property
    def warnings(self) -> list[str]:
        """The warnings on the inputs of the finished runs, each once."""
        finished = self.runs.loc[self.runs["status"] == FINISHED, "run_id"]
        notes = (kept_notes(self.path / layout.RUNS / run_id) or () for run_id in finished)
        return list(dict.fromkeys(text for each in notes for text in warnings_among(each)))

    def result(self, run_id: str) -> Result:
        """Open one finished run."""
        rows = self.runs[self.runs["run_id"] == run_id]
        if rows.empty:
            raise InputError(f"The sweep has no run {run_id!r}. Use a run_id of its `runs`.")
        status, error = rows.iloc[0][["status", "error"]]
        if status != FINISHED:
            why = f"failed: {error}" if status == FAILED else "has not been made."
            raise InputError(f"Run {run_id} {why} Run the sweep again.")
        return Result(self.path / layout.RUNS / run_id, keep_alive=self._keep_alive)

    def table(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """Return one table of all finished runs, led by `run_id`, the swept keys and `seed`.

        Args:
            name: `requests`, `legs`, `moves`, `vehicles`, `windows` or `skipped`.
            columns: The columns to read, to save memory; by default all.
        """
        runs = self.runs.loc[self.runs["status"] == FINISHED, ["run_id", *self.keys, "seed"]]
        if runs.empty:
            raise InputError(f"No run in {self.path} has finished. See the `error` of its `runs`.")
        parts = [self.result(run_id).table(name, columns) for run_id in runs["run_id"]]
        runs = runs.astype({"run_id": "category"})
        labels = runs.iloc[np.repeat(np.arange(len(runs)), [len(part) for part in parts])]
        rows = pd.concat(parts, ignore_index=True)
        return pd.concat([labels.reset_index(drop=True), rows], axis="columns")

    def means(
        self, figures: str | Sequence[str] | None = None, *, confidence: float = 0.95
    ) -> pd.DataFrame:
        """Return a row for each case, with the mean of each metric over its finished seeds.

        The columns are the swept keys, `runs` (how many finished), and for each metric `NAME`,
        `NAME_low` and `NAME_high`: Student's t interval of the mean, which needs two runs.
        Two such intervals can overlap where the cases really differ: `fleetsim.compare` tells.

        Args:
            figures: Names of summary metrics; by default all.
            confidence: The interval's level.
        """
        from scipy.special import stdtrit

        check_confidence(confidence)
        names = self._known(figures)
        keys = list(self.keys)
        case = case_numbers(self.runs, keys)
        columns: dict[str, pd.Series] = {
            "runs": (self.runs["status"] == FINISHED).groupby(case).sum()
        }
        for name in names:
            values = self.runs[name].astype(float).groupby(case)
            mean = values.mean()
            margin = stdtrit(values.count() - 1, (1 + confidence) / 2) * values.sem()
            columns |= {name: mean, f"{name}_low": mean - margin, f"{name}_high": mean + margin}
        cases = self.runs.loc[~case.duplicated(), keys].reset_index(drop=True)
        return pd.concat([cases, pd.DataFrame(columns).reset_index(drop=True)], axis="columns")

    def _known(self, figures: str | Sequence[str] | None) -> Sequence[str]:
        if figures is None:
            return self.figures
        names = [figures] if isinstance(figures, str) else figures
        for name in names:
            if name not in self.figures:
                near = difflib.get_close_matches(name, self.figures, n=1)
                fix = f"Did you mean {near[0]}?" if near else "Use one of its `figures`."
                raise InputError(f"The sweep has no figure {name!r}. {fix}")
        return names

    def _tally(self) -> str:
        counts = self.runs["status"].value_counts()
        text = f"{counts.get(FINISHED, 0):,} of {len(self.runs):,} runs finished"
        text += f", {counts[FAILED]:,} failed" if FAILED in counts else ""
        return text + (f", over {', '.join(self.keys)}" if self.keys else "")


def case_numbers(runs: pd.DataFrame, keys: Sequence[str]) -> pd.Series:
    """Return each run's case, counted from 0 in the order of the table."""
    by = [runs[key] for key in keys] or [pd.Series(0, runs.index)]
    return runs.groupby(by, dropna=False, sort=False).ngroup()


def check_confidence(confidence: float) -> None:
    """Stop unless `confidence` can be the level of an interval."""
    if not 0 < confidence < 1:
        raise InputError(f"confidence is {confidence!r}; write a share, such as 0.95.")


def load_sweep(path: str | os.PathLike[str]) -> Sweep:
    """Open the sweep in a folder, finished or not."""
    return Sweep(Path(path).expanduser())
