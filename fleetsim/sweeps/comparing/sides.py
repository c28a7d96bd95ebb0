"""One side of a comparison: a run, or the runs of one case."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from fleetsim.results.result import Result
from fleetsim.sweeps.folder import RUNS
from fleetsim.sweeps.result import FINISHED, Sweep, case_numbers


@dataclass(frozen=True)
class Side:
    """The runs of one set of settings."""

    folder: Path
    metrics: pd.DataFrame
    """A row for each finished run, by seed."""
    run_folders: dict[int, Path]
    """Of the finished runs, by seed."""
    case: dict[str, Any] = field(default_factory=dict)
    """The swept settings."""
    unfinished: list[str] = field(default_factory=list)
    """For each run that has not finished, its error, or nothing if it is still to be made."""

    @property
    def seeds_text(self) -> str:
        """The one seed that has finished, or else how many have."""
        seeds = list(self.run_folders)
        return f"seed {seeds[0]}" if len(seeds) == 1 else f"{len(seeds):,} seeds"

    def run(self, seed: int | None = None) -> Result:
        """Open the run with this seed, or the first."""
        return Result(self.run_folders[min(self.run_folders) if seed is None else seed])


class Cases:
    """The cases of a sweep, or a run as the only one.

    Attributes:
        table: The swept settings of each case, by its number, which counts from 1.
    """

    def __init__(self, results: Result | Sweep) -> None:
        self.results = results
        self.table = pd.DataFrame(index=[1])
        if isinstance(results, Sweep):
            self._numbers = case_numbers(results.runs, results.keys) + 1
            firsts = ~self._numbers.duplicated()
            self.table = results.runs.loc[firsts, list(results.keys)]
            self.table.index = pd.Index(self._numbers[firsts])

    @cached_property
    def settings(self) -> dict[int, dict[str, Any]]:
        """The rows of `table`, with `None` for a key that is not set."""
        cells = self.table.astype(object).where(self.table.notna(), None)
        return dict(zip(cells.index, (dict(row) for _, row in cells.iterrows()), strict=True))

    def side(self, number: int) -> Side:
        """Return one case."""
        source = self.results
        if isinstance(source, Result):
            seed = source.scenario.seed
            numbers = {k: v for k, v in source.summary.items() if isinstance(v, int | float | None)}
            metrics = pd.DataFrame([numbers], [seed], dtype=float).drop(columns="format_version")
            return Side(source.path, metrics, {seed: source.path})
        runs = source.runs[self._numbers == number].drop_duplicates("seed").set_index("seed")
        finished = runs[runs["status"] == FINISHED]
        folders = (source.path / RUNS / run_id for run_id in finished["run_id"])
        return Side(
            source.path,
            finished[list(source.figures)].astype(float),
            dict(zip(finished.index, folders, strict=True)),
            self.settings[number],
            runs.loc[runs["status"] != FINISHED, "error"].fillna("").tolist(),
        )
