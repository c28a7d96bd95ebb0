"""Differences between two sets of runs, with their intervals.

A seed gives both sides the same made-up day, and days differ far more than most settings do. So
each side's own interval is wide, and two of them can overlap where B beats A in every seed. The
difference within each seed is free of that.
"""

import warnings

import numpy as np
import pandas as pd

PAIRED, UNPAIRED = "paired", "unpaired"

REAL, POSSIBLE, CHANCE = "real", "possibly real", "could be chance"
IDENTICAL, CONSTANT, EXACT = "identical", "constant", "exact"
UNTESTED, MISSING = "untested", "missing"

_ROUNDING = 1e-10
"""Numbers that agree to this share of their size differ only by rounding."""


def differences(a: pd.DataFrame, b: pd.DataFrame, confidence: float = 0.95) -> pd.DataFrame:
    """Return B less A for each column of two tables that have a row for each seed.

    The result has a row for each column: the means `a` and `b` of the runs that were used,
    `difference`, `low`, `high`, `p_value`, `runs_a`, `runs_b` and `method`. One run, or a
    difference with no spread, gives no interval and no p-value.
    """
    a, b = (side.astype(float) for side in a.align(b, axis="index"))
    a, b = a.where(np.isfinite(a)), b.where(np.isfinite(b))
    shared = a.notna() & b.notna()
    is_paired = _is_paired(shared.sum(), a.count().clip(upper=b.count()))
    a, b = a.where(shared | ~is_paired), b.where(shared | ~is_paired)
    table = pd.DataFrame({"a": a.mean(), "b": b.mean()})
    rounding = _ROUNDING * table.abs().max(axis="columns")
    difference = table["b"] - table["a"]
    table["difference"] = difference.mask(difference.abs() <= rounding, 0.0)
    spread = (b - a).std().where(is_paired, a.std() + b.std())
    table[["low", "high", "p_value"]] = np.nan
    for paired in (True, False):
        if (tested := (spread > rounding) & (is_paired == paired)).any():
            found = _t_test(a.loc[:, tested], b.loc[:, tested], confidence, paired=paired)
            table.loc[tested, ["low", "high", "p_value"]] = found
    method = is_paired.map({True: PAIRED, False: UNPAIRED}).where(difference.notna())
    return table.assign(runs_a=a.count(), runs_b=b.count(), method=method)


def judged(table: pd.DataFrame, confidence: float, *, seeds_matter: bool = True) -> pd.DataFrame:
    """Add `p_adjusted` and a `verdict` to `differences` of metrics that are looked at together."""
    adjusted, risk = holm(table["p_value"]), 1 - confidence
    verdicts = {
        MISSING: table["difference"].isna(),
        REAL: adjusted < risk,
        POSSIBLE: table["p_value"] < risk,
        CHANCE: table["p_value"].notna(),
        IDENTICAL: table["difference"] == 0,
        UNTESTED: table[["runs_a", "runs_b"]].min(axis="columns") < 2,
    }
    no_spread = CONSTANT if seeds_matter else EXACT
    verdict = np.select(list(verdicts.values()), list(verdicts), no_spread)
    return table.assign(p_adjusted=adjusted, verdict=verdict)


def holm(p_values: pd.Series) -> pd.Series:
    """Adjust p-values by Holm's (1979) rule, which bounds the risk of even one false finding."""
    ranked = p_values.dropna().sort_values()
    adjusted = (ranked * np.arange(len(ranked), 0, -1)).cummax().clip(upper=1)
    return adjusted.reindex(p_values.index)


def _is_paired(shared: pd.Series, fewest: pd.Series) -> pd.Series:
    """Pair unless that leaves out most of the runs, or the only chance of an interval."""
    return (shared >= fewest.clip(1, 2)) & (2 * shared >= fewest)


def _t_test(a: pd.DataFrame, b: pd.DataFrame, confidence: float, *, paired: bool) -> np.ndarray:
    """Return each column's interval and p-value, by the paired t-test or else by Welch's."""
    from scipy import stats

    before, after = (side.dropna(how="all").to_numpy() for side in (a, b))
    with warnings.catch_warnings():
        # SciPy warns of a side with no spread, though the other side's is enough for the test.
        warnings.filterwarnings("ignore", "Precision loss", RuntimeWarning)
        if paired:
            test = stats.ttest_rel(after, before, nan_policy="omit")
        else:
            test = stats.ttest_ind(after, before, nan_policy="omit", equal_var=False)
    return np.column_stack([*test.confidence_interval(confidence), test.pvalue])
