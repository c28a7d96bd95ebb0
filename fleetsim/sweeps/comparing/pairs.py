"""Which cases of one sweep to hold against each other."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

_MOST_FOR_ALL_PAIRS = 4

Pair = tuple[int, int]
"""A and B, as labels in the index of a table of cases."""


def neighbours(cases: pd.DataFrame, keys: Sequence[str]) -> list[Pair]:
    """Return the pairs of cases that differ in one setting.

    A number goes with the next lower one. Other values go each with each, or if they are many,
    with the first. A case of a list that has no such partner goes with the first case.
    """
    pairs: list[Pair] = []
    for key in keys:
        for group in _groups(cases, [other for other in keys if other != key]):
            if len(group) <= _MOST_FOR_ALL_PAIRS and not is_ordered(group, [key]):
                pairs += itertools.combinations(group.index, 2)
            else:
                pairs += _with_references(group, [key])
    partnered = {case for pair in pairs for case in pair}
    return pairs + [(cases.index[0], case) for case in cases.index[1:] if case not in partnered]


def references(cases: pd.DataFrame, keys: Sequence[str], along: Sequence[str]) -> list[Pair]:
    """Give each case one to be held against: the next lower `along` a number, or else the first."""
    others = [key for key in keys if key not in along]
    return [pair for group in _groups(cases, others) for pair in _with_references(group, along)]


def is_ordered(cases: pd.DataFrame, keys: Sequence[str]) -> bool:
    """Tell whether `keys` are one number that every case has."""
    return len(keys) == 1 and cases[keys[0]].dtype.kind in "iuf" and not cases[keys[0]].hasnans


def _with_references(group: pd.DataFrame, along: Sequence[str]) -> Iterator[Pair]:
    if is_ordered(group, along):
        return itertools.pairwise(group.sort_values(along[0]).index)
    return zip(itertools.repeat(group.index[0]), group.index[1:], strict=False)


def _groups(cases: pd.DataFrame, keys: Sequence[str]) -> Iterator[pd.DataFrame]:
    by = list(keys) or np.zeros(len(cases))
    return (group for _, group in cases.groupby(by, dropna=False, sort=False) if len(group) > 1)
