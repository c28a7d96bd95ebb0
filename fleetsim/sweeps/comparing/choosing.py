"""From what the user names to the pairs of cases that are compared."""

import os
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from fleetsim.errors import InputError
from fleetsim.results.names import value_text
from fleetsim.results.result import Result, load
from fleetsim.sweeps.cases import as_cell
from fleetsim.sweeps.comparing.pairs import Pair, neighbours
from fleetsim.sweeps.comparing.sides import Cases
from fleetsim.sweeps.folder import MANIFEST
from fleetsim.sweeps.result import Sweep, load_sweep

Results = Result | Sweep | str | os.PathLike[str]
Choice = Mapping[str, Any]
"""Values by swept key or by its last part, as in `{"size": 8}`; or a number, as `{"case": 3}`."""

MAX_COMPARISONS = 500
_NUMBER = "case"
_MOST_LISTED = 30


def open_cases(results: Results) -> Cases:
    """Return the cases of a run, a sweep, or the folder of either."""
    if isinstance(results, Result | Sweep):
        return Cases(results)
    if not isinstance(results, str | os.PathLike):
        raise InputError(
            f"A {type(results).__name__} cannot be compared. Pass a Result, a Sweep or a folder, "
            "and name cases with case_a= and case_b=."
        )
    is_sweep = (Path(results).expanduser() / MANIFEST).exists()
    return Cases(load_sweep(results) if is_sweep else load(results))


def pairs_within(cases: Cases, choice: Choice) -> list[Pair]:
    """Return the neighbours among the chosen cases of one sweep."""
    chosen = _chosen(cases, choice)
    if len(chosen) > 1:
        return _not_too_many(neighbours(chosen, list(chosen.columns)), cases)
    if len(cases.table) > 1:
        raise _asking("That is one case. Name a second to compare it with.", cases)
    raise InputError(f"{cases.results.path} holds one case. Name a second run or sweep after it.")


def pairs_between(a: Cases, choice_a: Choice, b: Cases, choice_b: Choice) -> list[Pair]:
    """Pair the chosen cases of A and B. A setting left open must be the same on both sides."""
    chosen_a, chosen_b = _chosen(a, choice_a), _chosen(b, choice_b)
    open_keys = sorted({*_varied(chosen_a), *_varied(chosen_b)})
    pairs = []
    if all(key in chosen_a and key in chosen_b for key in open_keys):
        partners = defaultdict(list)
        for number in chosen_b.index:
            partners[_texts(b.settings[number], open_keys)].append(number)
        for number in chosen_a.index:
            pairs += [(number, other) for other in partners[_texts(a.settings[number], open_keys)]]
    is_one_sweep = a.results.path.resolve() == b.results.path.resolve()
    if open_keys and (not pairs or (is_one_sweep and any(one == other for one, other in pairs))):
        unclear = [each for each, chosen in ((a, chosen_a), (b, chosen_b)) if len(chosen) > 1]
        raise _asking(
            f"It is not clear which cases to compare: {' and '.join(open_keys)} could be one of "
            "several.",
            *unclear[: 1 if is_one_sweep else 2],
        )
    return _not_too_many(pairs, a)


def without_partner(cases: Cases, choice: Choice, paired: set[int]) -> list[str]:
    """Name the chosen cases that `pairs_between` left out."""
    left = _chosen(cases, choice).index.difference(list(paired))
    return [case_text(cases.settings[number]) for number in left]


def case_text(case: Mapping[str, Any]) -> str:
    """Return a case as it can be named."""
    return ",".join(f"{key}={_spelt(value)}" for key, value in case.items())


def _chosen(cases: Cases, choice: Choice) -> pd.DataFrame:
    if not isinstance(choice, Mapping):
        raise InputError(f'{choice!r} is not a case. Pass a dict, as in {{"fleet.size": 8}}.')
    if choice and cases.table.columns.empty:
        raise InputError(f"{cases.results.path} has no cases. Leave out {case_text(choice)}.")
    numbers = list(cases.settings)
    for name, wanted in choice.items():
        if name == _NUMBER:
            numbers = [number for number in numbers if number == wanted]
        else:
            key = _full_key(cases, name)
            exact = [n for n in numbers if _is_same(cases.settings[n][key], wanted)]
            numbers = exact or [n for n in numbers if _ends_in(cases.settings[n][key], wanted)]
    if not numbers:
        raise _asking(f"No case has {case_text(choice)}.", cases)
    return cases.table.loc[numbers]


def _full_key(cases: Cases, name: str) -> str:
    keys = list(cases.table.columns)
    found = [name] if name in keys else [key for key in keys if key.endswith(f".{name}")]
    if len(found) != 1:
        problem = f"could be {' or '.join(found)}" if found else "was not swept"
        raise _asking(f"{name} {problem}.", cases)
    return found[0]


def _is_same(value: Any, wanted: Any) -> bool:
    return _spelt(value) == _spelt(wanted) or value_text(value) == wanted


def _ends_in(value: Any, wanted: Any) -> bool:
    """Let a file go by its name."""
    if not isinstance(value, str):
        return False
    parts = PurePosixPath(_spelt(wanted).replace("\\", "/")).parts
    return bool(parts) and PurePosixPath(value).parts[-len(parts) :] == parts


def _spelt(value: Any) -> str:
    cell = as_cell(value.item() if hasattr(value, "item") else value)
    return "" if cell is None else str(cell).lower() if isinstance(cell, bool) else str(cell)


def _varied(cases: pd.DataFrame) -> list[str]:
    return [key for key in cases.columns if cases[key].nunique(dropna=False) > 1]


def _texts(case: Mapping[str, Any], keys: list[str]) -> tuple[str, ...]:
    return tuple(_spelt(case[key]) for key in keys)


def _not_too_many(pairs: list[Pair], cases: Cases) -> list[Pair]:
    if len(pairs) > MAX_COMPARISONS:
        problem = f"That makes {len(pairs):,} comparisons, and the most is {MAX_COMPARISONS}."
        raise _asking(problem, cases)
    return pairs


def _asking(problem: str, *sweeps: Cases) -> InputError:
    """Return an error that lists the cases to choose from."""
    lines = [
        f"{problem} After a sweep's folder, name a case by its settings or by its number, as "
        "listed here (in Python, as a dict in case_a= or case_b=)."
    ]
    for cases in sweeps:
        lines.append(f"The cases of {cases.results.path}:")
        for number in cases.table.index[:_MOST_LISTED]:
            lines.append(f"  {f'{_NUMBER}={number}':<9}{case_text(cases.settings[number])}")
        if len(cases.table) > _MOST_LISTED:
            lines.append(f"  and {len(cases.table) - _MOST_LISTED:,} more")
    return InputError("\n".join(lines))
