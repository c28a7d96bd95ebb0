"""Two sides held against each other: the differences, and what to know before relying on them."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import pandas as pd

from fleetsim.sweeps.comparing import statistics, words
from fleetsim.sweeps.comparing.headlines import headlines
from fleetsim.sweeps.comparing.inputs import Change, changed_settings, requests_mark
from fleetsim.sweeps.comparing.pairs import neighbours
from fleetsim.sweeps.comparing.sides import Cases, Side
from fleetsim.sweeps.result import Sweep

ADVISED_SEEDS = 10

_FROM_HOURS = ["vehicle_hours", "mean_passengers", "operating_cost", "co2_kg"]
"""The first release counted hours from the first window to the last, and had no overtime."""
_GONE = (
    "The tables of some runs are gone, so their settings and requests are not compared. Run the "
    "sweep again to make them."
)


class Comparison:
    """B less A. `table` and `sentence` need only the metrics; the rest opens the runs."""

    def __init__(
        self, a: Side, b: Side, metrics: Sequence[str] | None = None, confidence: float = 0.95
    ) -> None:
        self.a, self.b, self.confidence = a, b, confidence
        self._sides = {"A": a, "B": b}
        self._has_runs = bool(a.run_folders and b.run_folders)
        self._shared_seeds = sorted(a.run_folders.keys() & b.run_folders.keys())
        old = [name for name, side in self._sides.items() if "overtime_hours" not in side.metrics]
        self._old_side = old[0] if len(old) == 1 and self._has_runs else None
        self._metrics = list(metrics or headlines(pd.concat([a.metrics, b.metrics])))

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each metric, as `statistics.judged` gives it."""
        values = (
            side.metrics.drop(
                columns=_FROM_HOURS * (name == self._old_side), errors="ignore"
            ).reindex(columns=self._metrics)
            for name, side in self._sides.items()
        )
        table = statistics.differences(next(values), next(values), self.confidence)
        return statistics.judged(table, self.confidence, seeds_matter=self._seeds_matter)

    @cached_property
    def sentence(self) -> str:
        """Whether the differences are real."""
        if empty := [name for name, side in self._sides.items() if not side.run_folders]:
            return f"There is nothing to compare: no run of {' or '.join(empty)} has finished."
        return words.sentence(self.table)

    @cached_property
    def changes(self) -> list[Change] | None:
        """The settings that differ, or `None` if a side has no run to read them from."""
        return changed_settings(self.a.run(), self.b.run()) if self._can_open else None

    @cached_property
    def notes(self) -> list[str]:
        """What was left out, and what the sentence does not cover."""
        notes = list(self._unfinished())
        if self._has_runs:
            notes += [*self._pairing(), *self._lacking()]
            notes += self._demand() if self._can_open else [_GONE]
        return notes

    @cached_property
    def one_day_note(self) -> str:
        """A warning if the seed does not draw the requests, which two seeds are enough to tell."""
        for side in self._sides.values():
            seeds = list(side.run_folders)[:2]
            if len(seeds) < 2 or not self._can_open:
                return ""
            if requests_mark(side.run(seeds[0])) != requests_mark(side.run(seeds[1])):
                return ""
        drawn = "what else the seed draws, such as where vehicles start, but " * self._seeds_matter
        return (
            f"Every seed has the same requests, so this covers {drawn}no other days. To let the "
            "seed vary the trips, add --set demand.spread_s=600 or --set demand.scale=0.9 to the "
            "sweep."
        )

    @property
    def needs_seeds(self) -> bool:
        """Whether more seeds, the same on both sides, are the next thing to run."""
        verdicts = set(self.table["verdict"])
        is_open = verdicts & {statistics.UNTESTED, statistics.POSSIBLE, statistics.CHANCE}
        is_few = len(self._shared_seeds) < ADVISED_SEEDS
        return is_few and bool(is_open) and statistics.REAL not in verdicts and self._can_open

    @cached_property
    def _can_open(self) -> bool:
        folders = [*self.a.run_folders.values(), *self.b.run_folders.values()]
        return self._has_runs and all((each / "requests.parquet").exists() for each in folders)

    @cached_property
    def _seeds_matter(self) -> bool:
        return any(
            len(side.metrics) < 2 or (side.metrics.nunique(dropna=False) > 1).any()
            for side in self._sides.values()
        )

    def _unfinished(self) -> Iterator[str]:
        for name, side in self._sides.items():
            errors = list(filter(None, side.unfinished))
            of_all = f"of {name}'s {len(side.unfinished) + len(side.run_folders):,} runs"
            if errors:
                yield (
                    f"Left out: {len(errors):,} {of_all} failed, which may have been the hardest "
                    f"days. Run the sweep again to retry. The first error: {errors[0]}"
                )
            if pending := len(side.unfinished) - len(errors):
                yield f"Left out: {pending:,} {of_all}, not yet made. Run the sweep again."

    def _pairing(self) -> Iterator[str]:
        shared, counts = len(self._shared_seeds), (len(self.a.metrics), len(self.b.metrics))
        if shared == max(counts):
            return
        have = f"A has {self.a.seeds_text}, B has {self.b.seeds_text}, and they share {shared:,}"
        if statistics.PAIRED in set(self.table["method"]):
            yield f"Only the seeds that both sides have are used: {have}."
        elif min(counts) > 1:
            yield (
                f"The seeds cannot be paired: {have}. The intervals are Welch's, which are wider "
                "where the seed matters much. Give both sides the same seeds."
            )
        else:
            yield f"The seeds differ, and that alone changes the results: {have}."

    def _lacking(self) -> Iterator[str]:
        if self._old_side:
            yield (
                f"{self._old_side} was made by an earlier fleetsim, so a difference may be the "
                "simulator's own. It counted vehicle hours in another way, so what follows from "
                "them is not compared. Run it again."
            )
        for name, side in self._sides.items():
            counts = side.metrics.reindex(columns=self._metrics).count()
            lacking = counts.index[counts == 0].tolist()
            patchy = counts.index[counts.between(1, len(side.metrics) - 1)].tolist()
            if lacking:
                yield f"{name} has no value for {words.metric_names(lacking)}."
            if patchy:
                yield (
                    f"Some runs of {name} have no value for {words.metric_names(patchy)}, so fewer "
                    "seeds count there."
                )

    def _demand(self) -> Iterator[str]:
        # With no seed in common, only requests that the seed does not draw can be the same.
        if self._shared_seeds or self.one_day_note:
            seed = min(self._shared_seeds, default=None)
            one, other = (requests_mark(side.run(seed)) for side in self._sides.values())
            if one != other:
                yield (
                    f"A and B do not have the same requests ({one[0]:,} and {other[0]:,} in their "
                    "first runs), so the difference includes that of the demand."
                )
        if self.one_day_note:
            yield self.one_day_note


def neighbour_comparisons(sweep: Sweep, most: int) -> tuple[list[Comparison], int]:
    """Compare up to `most` pairs of neighbouring cases, and count the pairs that are left out."""
    cases = Cases(sweep)
    pairs = neighbours(cases.table, sweep.keys)
    made = [Comparison(cases.side(a), cases.side(b)) for a, b in pairs[:most]]
    return made, len(pairs) - len(made)
