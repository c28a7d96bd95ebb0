"""Applying a rule about tags to each row of a table."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from fleetsim.compiled import FlagArray
from fleetsim.network.osm_tags import TRUE_WORDS, Tags


def judge_rows(tags: pd.DataFrame, rule: Callable[[Tags], bool]) -> FlagArray:
    """Apply `rule` to each row of text, in lower case and without its empty cells."""
    if tags.columns.empty:
        return np.full(len(tags), rule({}))
    # A city has a few hundred different rows among its many thousands.
    kind = tags.groupby(list(tags.columns), dropna=False, sort=False).ngroup().to_numpy()
    examples = tags.iloc[np.unique(kind, return_index=True)[1]].to_dict("records")
    verdicts = [
        rule({str(key): tag.strip().lower() for key, tag in row.items() if isinstance(tag, str)})
        for row in examples
    ]
    return np.array(verdicts, np.bool_)[kind]


def direction_of(tags: Tags) -> str:
    """Return whether an edge runs "forward" or "backward" along the way that it was made from."""
    return "backward" if tags.get("reversed") in TRUE_WORDS else "forward"
