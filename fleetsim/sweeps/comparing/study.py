"""All that one call compares, and the table of it."""

import difflib
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from fleetsim.errors import InputError
from fleetsim.sweeps.comparing import choosing
from fleetsim.sweeps.comparing.choosing import Choice, Results
from fleetsim.sweeps.comparing.comparison import Comparison
from fleetsim.sweeps.comparing.sides import Side
from fleetsim.sweeps.result import check_confidence

_COLUMNS = [
    *("case_a", "case_b", "metric", "a", "b", "difference", "low", "high", "p_value"),
    *("p_adjusted", "verdict", "method", "runs_a", "runs_b", "sentence"),
]


class Study(NamedTuple):
    """Comparisons, with the notes that concern them all."""

    comparisons: list[Comparison]
    notes: list[str]

    def frame(self) -> pd.DataFrame:
        """Return a row for each comparison and metric."""
        parts = [
            each.table.reset_index(names="metric").assign(**_names(each), sentence=each.sentence)
            for each in self.comparisons
        ]
        return pd.concat(parts, ignore_index=True)[_COLUMNS]

    def about(self) -> dict[str, Any]:
        """Return what the rows do not hold."""
        comparisons = [
            _names(each)
            | {
                "sentence": each.sentence,
                "settings": {key: {"a": a, "b": b} for key, a, b in each.changes or ()},
                "notes": each.notes,
            }
            for each in self.comparisons
        ]
        confidence = self.comparisons[0].confidence
        return {"confidence": confidence, "notes": self.notes, "comparisons": comparisons}


def compare(
    a: Results,
    b: Results | None = None,
    *,
    case_a: Choice | None = None,
    case_b: Choice | None = None,
    metrics: str | Sequence[str] | None = None,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """Return B less A for each metric, with an interval that is paired by seed, and a verdict.

    The columns are `case_a`, `case_b`, `metric`, the means `a` and `b`, `difference`, `low`,
    `high`, `p_value`, `p_adjusted`, `verdict`, `method`, `runs_a`, `runs_b`, and a `sentence` on
    the two cases as a whole. `attrs["comparisons"]` has the `settings` that differ, and `notes` on
    what was left out.

    Args:
        a: A `Result`, a `Sweep`, or the folder of either.
        b: Likewise; by default the same sweep.
        case_a: A case of `a` by its swept settings, as in `{"fleet.size": 8}`. A setting that is
            left open is matched between the sides, which may give several comparisons.
        case_b: Likewise. With neither `b` nor this, each case is compared with its neighbours.
        metrics: Names of summary metrics; by default the main ones.
        confidence: The level of the intervals, and of the verdicts.
    """
    study = make_study(a, case_a, b, case_b, metrics, confidence)
    frame = study.frame()
    frame.attrs.update(study.about().items())
    return frame


def make_study(
    a: Results,
    case_a: Choice | None,
    b: Results | None,
    case_b: Choice | None,
    metrics: str | Sequence[str] | None,
    confidence: float,
) -> Study:
    """Make the comparisons that the arguments of `compare` ask for."""
    check_confidence(confidence)
    cases_a = choosing.open_cases(a)
    cases_b = cases_a if b is None else choosing.open_cases(b)
    notes = []
    if b is None and case_b is None:
        pairs = choosing.pairs_within(cases_a, case_a or {})
    else:
        pairs = choosing.pairs_between(cases_a, case_a or {}, cases_b, case_b or {})
        for index, (cases, choice) in enumerate([(cases_a, case_a), (cases_b, case_b)]):
            left = choosing.without_partner(cases, choice or {}, {pair[index] for pair in pairs})
            # Where one side is one case, picking its partner from the other is what was asked.
            if left and not (len(pairs) == 1 and (case_a or case_b)):
                notes.append(f"Left out of {'AB'[index]}, with no partner: {'; '.join(left)}.")
    sides = [(cases_a.side(one), cases_b.side(other)) for one, other in pairs]
    _refuse_unfinished(sides)
    names = _known(metrics, [side for pair in sides for side in pair])
    if len(pairs) > 1:
        notes.append(several_note(len(pairs), confidence))
    return Study([Comparison(*pair, names, confidence) for pair in sides], notes)


def several_note(count: int, confidence: float = 0.95) -> str:
    """Warn that a verdict allows for many metrics, but not for many comparisons."""
    return (
        f"Each of these {count:,} comparisons is judged by itself. Of those with no true "
        f"difference, up to 1 in {round(1 / (1 - confidence), 1):,g} will be called real."
    )


def _names(comparison: Comparison) -> dict[str, Any]:
    a, b = (choosing.case_text(side.case) for side in (comparison.a, comparison.b))
    return {"case_a": a or comparison.a.folder.name, "case_b": b or comparison.b.folder.name}


def _refuse_unfinished(sides: Sequence[tuple[Side, Side]]) -> None:
    if any(a.run_folders and b.run_folders for a, b in sides):
        return
    side = next(side for side in sides[0] if not side.run_folders)
    error = next(filter(None, side.unfinished), None)
    raise InputError(
        f"No run of {choosing.case_text(side.case) or 'the sweep'} in {side.folder} has finished. "
        + (f"Mend this, and run the sweep again: {error}" if error else "Run the sweep again.")
    )


def _known(metrics: str | Sequence[str] | None, sides: Sequence[Side]) -> list[str]:
    names = [metrics] if isinstance(metrics, str) else list(dict.fromkeys(metrics or ()))
    known = list(dict.fromkeys(name for side in sides for name in side.metrics.columns))
    for name in names:
        if name not in known:
            near = difflib.get_close_matches(str(name), known, n=1)
            fix = f"Did you mean {near[0]}?" if near else f"They have {', '.join(known)}."
            raise InputError(f"These runs have no metric {name!r}. {fix}")
    return names
