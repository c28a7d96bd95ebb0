"""Differences in words, the same on the command line and in a report."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from fleetsim.results.names import Measure, measure_of, setting_label, setting_texts
from fleetsim.sweeps.comparing import statistics

_MOST_NAMED = 5
_MOST_PLACES = 4


def sentence(table: pd.DataFrame) -> str:
    """Say whether the differences of a `judged` table are real."""
    table = table[table["verdict"] != statistics.MISSING]
    if table.empty:
        return "There is nothing to compare: no metric has a value on both sides."
    named = {str(verdict): _listed(rows) for verdict, rows in table.groupby("verdict")}
    basis = _basis(table)
    if named.keys() == {statistics.IDENTICAL}:
        return f"There is no difference: these metrics are identical {basis}."
    if statistics.EXACT in named:
        return (
            "The seed changes nothing, so the difference is exact for these inputs, and untested "
            f"for any other day: {named[statistics.EXACT]}."
        )
    if named.keys() <= {statistics.UNTESTED, statistics.IDENTICAL}:
        return f"One seed cannot tell whether the difference is real: {named[statistics.UNTESTED]}."
    leads = {
        statistics.REAL: (f"The difference is real, {basis}", ""),
        statistics.POSSIBLE: (
            f"The difference is possibly real, {basis}, but one among so many metrics may be luck",
            "Possibly real, but one among so many metrics may be luck",
        ),
        statistics.CHANCE: (f"The difference could be chance, {basis}", ""),
        statistics.CONSTANT: (
            f"The difference does not vary, {basis}, so it has no interval",
            "The same in every seed",
        ),
        statistics.UNTESTED: ("", "Untested, with one seed"),
    }
    first, *others = (verdict for verdict in leads if verdict in named)
    parts = [f"{leads[first][0]}: {named[first]}."]
    parts += [f"{leads[each][1]}: {named[each]}." for each in others if each != statistics.CHANCE]
    return " ".join(parts + ["The rest could be chance."] * (statistics.CHANCE in others))


def title(a: Mapping[str, Any], b: Mapping[str, Any]) -> str:
    """Name the step from one case of a sweep to another, as in `Vehicles from 8 to 9`."""
    changed, kept = [], []
    for key in a:
        old, new = setting_texts(key, [a[key], b[key]])
        if old == new:
            kept.append(f"{setting_label(key)}: {old}")
        else:
            changed.append(f"{setting_label(key)} from {old} to {new}")
    return ", ".join(changed) + (f" ({'; '.join(kept)})" if kept else "")


def fine_measure(metric: str) -> Measure:
    """Return how to show a metric beside its differences, which are too small for minutes."""
    measure = measure_of(metric)
    return Measure(measure.name, "s") if measure.unit == "min" else measure


def difference_unit(metric: str) -> str:
    """Return the unit of a difference. That of two percentages is in points."""
    return fine_measure(metric).unit.replace("%", "points")


def places(metric: str, row: Mapping[Any, Any]) -> int:
    """Return the decimals that show two digits of a difference's margin, or else of itself."""
    measure = fine_measure(metric)
    sizes = (row["high"] - row["difference"], abs(row["difference"]), abs(row["a"]) / 10)
    size = next((size * measure.scale for size in sizes if size > 0), 1)
    least = 1 if measure.unit == "%" else 0 if measure.unit or row["a"] % 1 == 0 else 2
    return min(max(least, 1 - math.floor(math.log10(size))), _MOST_PLACES)


def amount_texts(metric: str, row: Mapping[Any, Any]) -> tuple[str, str]:
    """Return a difference and its margin, as in `+2.3` and `± 1.4`. It may have no margin."""
    scale, digits = fine_measure(metric).scale, places(metric, row)
    margin = (row["high"] - row["difference"]) * scale
    amount = f"{row['difference'] * scale:+,.{digits}f}" if row["difference"] else "0"
    return amount, "" if math.isnan(margin) else f"± {margin:,.{digits}f}"


def metric_names(metrics: Sequence[str]) -> str:
    """List metrics for the middle of a sentence."""
    return _shortened([_lower(measure_of(metric).name) for metric in metrics])


def _listed(rows: pd.DataFrame) -> str:
    if len(rows) > _MOST_NAMED + 1:
        # The last place goes to the largest change among the rest, lest it be left out.
        first, rest = rows[: _MOST_NAMED - 1], rows[_MOST_NAMED - 1 :]
        size = rest["difference"].abs() / rest[["a", "b"]].abs().max(axis="columns")
        rows = pd.concat([first, rest.loc[size.sort_values(ascending=False).index]])
    parts = (
        (metric_names([str(metric)]), *amount_texts(str(metric), row), difference_unit(str(metric)))
        for metric, row in rows.to_dict("index").items()
    )
    return _shortened([" ".join(filter(None, each)) for each in parts])


def _shortened(texts: Sequence[str]) -> str:
    if len(texts) > _MOST_NAMED + 1:
        return f"{', '.join(texts[:_MOST_NAMED])}, and {len(texts) - _MOST_NAMED} more"
    return ", ".join(texts)


def _basis(table: pd.DataFrame) -> str:
    fullest = table.iloc[int((table["runs_a"] + table["runs_b"]).argmax())]
    if fullest["method"] == statistics.UNPAIRED:
        return f"over {fullest['runs_a']:,} and {fullest['runs_b']:,} unpaired runs"
    return f"over {fullest['runs_a']:,} paired seeds" if fullest["runs_a"] > 1 else "in one seed"


def _lower(name: str) -> str:
    return name if name[:2].isupper() else name[:1].lower() + name[1:]
