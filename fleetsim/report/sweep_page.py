"""What a sweep's report says."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fleetsim.files.notes import warnings_among
from fleetsim.plots.sweeps import is_number, layout_of, sweep_figure, varied_keys
from fleetsim.report import settings
from fleetsim.report.charts import HALF_IN, THIRD_IN, Chart, chart
from fleetsim.results.names import Measure, measure_of, setting_label, setting_texts, value_text
from fleetsim.results.provenance import kept_notes
from fleetsim.sweeps.comparing import statistics, words
from fleetsim.sweeps.comparing.comparison import Comparison, neighbour_comparisons
from fleetsim.sweeps.comparing.headlines import headlines
from fleetsim.sweeps.comparing.study import several_note
from fleetsim.sweeps.folder import RUNS
from fleetsim.sweeps.result import FAILED, FINISHED, PENDING, Sweep

_MOST_LINES = 7
_MOST_PANELS = 12
_MOST_ROWS = 40
_MOST_COMPARISONS = 200


class _Panel(NamedTuple):
    title: str
    charts: list[Chart]
    is_wide: bool


class _Cell(NamedTuple):
    text: str
    number: float | str | None = None
    """What it sorts by: empty where it is missing, and `None` in a column of text."""
    margin: str = ""
    is_real: bool = False


class _Table(NamedTuple):
    headings: list[tuple[str, bool]]
    """Each with whether its column holds numbers."""
    rows: list[tuple[_Cell, ...]]


def sweep_content(sweep: Sweep) -> dict[str, Any]:
    """Return what page/sweep.html shows."""
    runs, cases = sweep.runs, sweep.means()
    figures = headlines(runs)
    return {
        "lead": _lead(sweep, len(cases)),
        "warnings": _warnings(sweep),
        "swept": [
            (setting_label(key), ", ".join(dict.fromkeys(setting_texts(key, cases[key]))))
            for key in sweep.keys
        ],
        "has_intervals": bool((cases["runs"] > 1).any()),
        "pending": int((runs["status"] == PENDING).sum()),
        "errors": runs.loc[runs["status"] == FAILED, "error"].value_counts().to_dict(),
        **_panels(sweep, cases, figures),
        "differences": _differences(sweep, figures) if (cases["runs"] > 1).any() else None,
        "cases": _case_table(sweep, cases, figures),
        "runs": _run_table(sweep),
        "settings": _shared_settings(sweep),
    }


def _warnings(sweep: Sweep) -> list[str]:
    """Return each warning on the inputs once, saying how many runs have it unless all do."""
    finished = sweep.runs.loc[sweep.runs["status"] == FINISHED, "run_id"]
    notes = (kept_notes(sweep.path / RUNS / run_id) or () for run_id in finished)
    counts = Counter(text for each in notes for text in dict.fromkeys(warnings_among(each)))
    return [
        text if count == len(finished) else f"In {count:,} of {len(finished):,} runs: {text}"
        for text, count in counts.most_common()
    ]


def _lead(sweep: Sweep, case_count: int) -> str:
    seeds = settings.plural(sweep.runs["seed"].nunique(), "seed")
    simulations = settings.plural(len(sweep.runs), "simulation")
    return f"A sweep of {simulations}: {settings.plural(case_count, 'case')}, each with {seeds}."


def _panels(sweep: Sweep, cases: pd.DataFrame, figures: Sequence[str]) -> dict[str, Any]:
    """Return the groups of charts that are shown at once, and those that are folded away."""
    keys = varied_keys(cases, sweep.keys)
    main, others = layout_of(cases, keys)
    has_rows = len(main) != 1 or not is_number(cases[main[0]])
    if not figures or not keys or (has_rows and _count(cases, main) > _MOST_ROWS):
        return {"panels": [], "more_panels": [], "panels_left_out": 0}
    split: list[str] = []
    while len(others) > 1 and _count(cases, others) > _MOST_LINES:
        split.insert(0, others.pop())
    draw = partial(_panel, sweep, cases)
    if split:
        groups = cases[split].drop_duplicates()
        texts = [
            [f"{setting_label(key)}: {text}" for text in setting_texts(key, groups[key])]
            for key in split
        ]
        panels = [
            draw("; ".join(parts), figures, where=dict(zip(split, values, strict=True)))
            for values, *parts in zip(
                groups.head(_MOST_PANELS).itertuples(index=False), *texts, strict=False
            )
        ]
        return {"panels": panels, "more_panels": [], "panels_left_out": len(groups) - len(panels)}
    more = [
        draw(f"The same metrics by {setting_label(key).lower()}", figures, by=key)
        for key in others
        if _count(cases, [other for other in keys if other != key]) <= 2 * _MOST_LINES
    ]
    rest = [name for name in sweep.figures if name not in figures and cases[name].nunique() > 1]
    more += [draw("Every other metric that varies", rest)] if rest else []
    return {"panels": [draw("", figures)], "more_panels": more, "panels_left_out": 0}


def _panel(
    sweep: Sweep,
    cases: pd.DataFrame,
    title: str,
    figures: Sequence[str],
    *,
    by: str | None = None,
    where: Mapping[str, Any] | None = None,
) -> _Panel:
    keys = [key for key in varied_keys(cases, sweep.keys) if key not in (where or {})]
    main, others = layout_of(cases, keys, by)
    lines = _count(cases, others)
    has_rows = len(main) > 1 or not is_number(cases[main[0]])
    is_wide = has_rows or len(others) > 1
    width_in, height_in = HALF_IN if is_wide else THIRD_IN
    if has_rows:
        height_in = max(2.4, 1.1 + _count(cases, main) * (0.2 + 0.08 * lines))
    size_in = (width_in, height_in + 0.1 * min(lines - 1, 14) + 0.3 * (cases["runs"] > 1).any())
    draw = partial(sweep_figure, sweep, by=by, where=where, whiskers=False)
    charts = [chart(measure_of(name).name, "", partial(draw, name), size_in) for name in figures]
    return _Panel(title, charts, is_wide)


def _count(cases: pd.DataFrame, keys: Sequence[str]) -> int:
    """Return how many combinations of these keys' values there are."""
    return len(cases[list(keys)].drop_duplicates()) if keys else 1


def _differences(sweep: Sweep, figures: Sequence[str]) -> dict[str, Any] | None:
    """Return the verdicts on neighbouring cases, and the table of their differences."""
    comparisons, left_out = neighbour_comparisons(sweep, _MOST_COMPARISONS)
    if not comparisons:
        return None
    titles = [words.title(each.a.case, each.b.case) for each in comparisons]
    columns = [("Change", [_Cell(title) for title in titles])]
    for name in figures:
        heading = Measure(measure_of(name).name, words.difference_unit(name)).label
        columns.append((heading, [_difference_cell(each, name) for each in comparisons]))
    notes = [comparisons[0].one_day_note]
    notes += [several_note(len(comparisons))] if len(comparisons) > 1 else []
    return {
        "sentences": list(zip(titles, (each.sentence for each in comparisons), strict=True)),
        "table": _table(columns),
        "notes": list(filter(None, notes)),
        "left_out": left_out,
    }


def _difference_cell(comparison: Comparison, name: str) -> _Cell:
    row = comparison.table.to_dict("index").get(name)
    if row is None or row["verdict"] == statistics.MISSING:
        return _Cell("n/a", "")
    amount, margin = words.amount_texts(name, row)
    return _Cell(amount, row["difference"], margin, row["verdict"] == statistics.REAL)


def _case_table(sweep: Sweep, cases: pd.DataFrame, figures: Sequence[str]) -> _Table:
    columns = [(setting_label(key), _setting_cells(key, cases[key])) for key in sweep.keys]
    for name in figures:
        margins = cases[f"{name}_high"] - cases[name]
        columns.append((measure_of(name).label, _figure_cells(name, cases[name], margins)))
    return _table([*columns, ("Runs finished", _setting_cells("runs", cases["runs"]))])


def _run_table(sweep: Sweep) -> _Table:
    runs = sweep.runs
    names = ("run_id", *sweep.keys, "seed", "status")
    columns = [(name, _setting_cells(name, runs[name])) for name in names]
    no_margins = pd.Series(np.nan, runs.index)
    columns += [
        (measure_of(name).label, _figure_cells(name, runs[name], no_margins))
        for name in sweep.figures
    ]
    return _table(columns)


def _table(columns: Sequence[tuple[str, list[_Cell]]]) -> _Table:
    headings = [(heading, cells[0].number is not None) for heading, cells in columns]
    return _Table(headings, list(zip(*(cells for _, cells in columns), strict=True)))


def _setting_cells(key: str, values: pd.Series) -> list[_Cell]:
    texts = setting_texts(key, values)
    if values.dtype.kind not in "iuf":
        return [_Cell(text) for text in texts]
    return [_Cell(text, _sort_key(value)) for text, value in zip(texts, values, strict=True)]


def _figure_cells(name: str, values: pd.Series, margins: pd.Series) -> list[_Cell]:
    measure = measure_of(name)
    values, margins = values.astype(float) * measure.scale, margins * measure.scale
    largest = values.abs().max()
    is_whole = not measure.unit and (values.dropna() % 1 == 0).all()
    places = 1 if measure.unit == "%" else 0 if is_whole or largest >= 1000 else 2
    return [
        _Cell(
            "n/a" if math.isnan(value) else f"{value:,.{places}f}",
            _sort_key(value),
            "" if math.isnan(margin) else f"± {margin:,.{places}f}",
        )
        for value, margin in zip(values, margins, strict=True)
    ]


def _sort_key(value: float) -> float | str:
    return "" if math.isnan(value) else min(value, 1e300)


def _shared_settings(sweep: Sweep) -> list[tuple[str, str]]:
    """Return the settings that were not swept and that the finished cases agree on."""
    finished = sweep.runs[sweep.runs["status"] == FINISHED]
    one_a_case = finished.drop_duplicates(list(sweep.keys)) if sweep.keys else finished.head(1)
    each = [settings.flat_settings(sweep.result(run).scenario) for run in one_a_case["run_id"]]
    return [
        (key, value_text(value))
        for key, value in (each[0] if each else {}).items()
        if key not in ("seed", *sweep.keys) and all(other.get(key) == value for other in each)
    ]
