"""From what the user sweeps over to a list of checked cases."""

import itertools
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from fleetsim.errors import InputError
from fleetsim.scenario import Scenario
from fleetsim.scenario.section import Section

MAX_RUNS = 100_000

Over = Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]] | pd.DataFrame

_FORMS = 'Pass a grid, as in {"fleet.size": [100, 200]}, or a list of cases, each a dict.'


@dataclass(frozen=True)
class Case:
    """One combination of the swept settings."""

    scenario: Scenario
    values: dict[str, Any]
    """What each swept key comes to, even if only other cases set it."""


def cases_of(scenario: Scenario, over: Over, seed_count: int = 1) -> list[Case]:
    """Apply each case of `over` to `scenario`."""
    changes = [_dotted(case, scenario) for case in _listed(over, MAX_RUNS // seed_count)]
    keys = list(dict.fromkeys(key for case in changes for key in case))
    if "seed" in keys:
        raise InputError("seed is not swept like a setting. Use --seeds N (seeds=N in Python).")
    cases: list[Case] = []
    seen: dict[str, int] = {}
    for number, change in enumerate(changes, 1):
        with naming_case(number, change):
            changed = scenario.with_settings(change)
            if (twin := seen.setdefault(changed.to_toml(), number)) != number:
                raise InputError(f"it has the same settings as case {twin}. Remove one.")
        cases.append(Case(changed, swept_values(changed, keys)))
    for key in keys:
        if not any(_has(case.scenario, key) for case in cases):
            raise InputError(f"{key} is no setting of any case. Correct it, or leave it out.")
    return cases


def seeds_of(scenario: Scenario, seeds: int) -> range:
    """Return the seeds of the replications, which count up from the scenario's."""
    if isinstance(seeds, bool) or not isinstance(seeds, Integral) or not 1 <= seeds <= MAX_RUNS:
        raise InputError(f"seeds is {seeds!r}; it must be a whole number from 1 to {MAX_RUNS:,}.")
    return range(scenario.seed, scenario.seed + seeds)


def label(values: Mapping[str, Any]) -> str:
    """Return settings as `KEY=VALUE KEY=VALUE`."""
    return " ".join(f"{key}={value}" for key, value in values.items() if value is not None)


@contextmanager
def naming_case(number: int, values: Mapping[str, Any]) -> Iterator[None]:
    """Say which case an `InputError` is about."""
    try:
        yield
    except InputError as error:
        if not label(values):
            raise
        raise InputError(f"case {number} ({label(values)}): {error}") from None


def _listed(over: Over, most: int) -> list[Mapping[str, Any]]:
    cases: Iterable[Any]
    if isinstance(over, pd.DataFrame):
        rows = over.to_dict("records")
        cases = [{k: v for k, v in row.items() if pd.isna(v) is not True} for row in rows]
    elif isinstance(over, Mapping):
        axes = [_axis(key, values, most) for key, values in over.items()]
        cases = (dict(zip(over, values, strict=True)) for values in itertools.product(*axes))
    elif isinstance(over, Iterable) and not isinstance(over, str):
        cases = over
    else:
        raise InputError(f"{over!r} cannot be swept over. {_FORMS}")
    listed = list(itertools.islice(cases, most + 1))
    if len(listed) > most:
        raise InputError(f"The sweep has over {MAX_RUNS:,} runs. Use fewer values or seeds.")
    if not listed:
        raise InputError(f"There are no cases. {_FORMS}")
    for case in listed:
        if not isinstance(case, Mapping) or not all(isinstance(key, str) for key in case):
            raise InputError(f"{case!r} is not a case. {_FORMS}")
    return listed


def _axis(key: str, values: Any, most: int) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{key} is swept over {values!r}. Give a list of values for a dotted key.")
    if not (listed := list(itertools.islice(values, most + 1))):
        raise InputError(f"{key} is swept over no values. Give one or more.")
    return listed


def _dotted(case: Mapping[str, Any], scenario: Scenario) -> dict[str, Any]:
    """Spell every key in full, and turn numpy's numbers into Python's."""
    flat: dict[str, Any] = {}
    for key, value in case.items():
        if isinstance(dict(scenario).get(key), Section) and isinstance(value, Mapping):
            flat |= {f"{key}.{field}": inner for field, inner in value.items()}
        else:
            flat[key] = value
    return {k: v.item() if isinstance(v, np.generic) else v for k, v in flat.items()}


def _has(scenario: Scenario, key: str) -> bool:
    name, field, *_ = *key.split("."), ""
    section = dict(scenario).get(name)
    return isinstance(section, Section) and field in type(section).model_fields


def swept_values(scenario: Scenario, keys: Sequence[str]) -> dict[str, Any]:
    """Return the value that is in force for each dotted key."""
    settings = {name: part.resolved() for name, part in scenario if isinstance(part, Section)}
    values = {}
    for key in keys:
        value: Any = settings
        for part in key.split("."):
            value = value.get(part) if isinstance(value, dict) else None
        values[key] = as_cell(value)
    return values


def as_cell(value: Any) -> Any:
    """Return a setting as a number, a flag or text."""
    if isinstance(value, float) and math.isfinite(value) and value.is_integer():
        return int(value) if abs(value) < 2**53 else value
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, dict | list | tuple):
        return json.dumps(value, ensure_ascii=False, default=str)
    return value.as_posix() if isinstance(value, PurePath) else str(value)
