"""Comparisons as text, JSON and CSV."""

import json
import math
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from fleetsim.results.folder import SCENARIO
from fleetsim.sweeps.comparing import words
from fleetsim.sweeps.comparing.choosing import case_text
from fleetsim.sweeps.comparing.comparison import ADVISED_SEEDS, Comparison, neighbour_comparisons
from fleetsim.sweeps.comparing.sides import Side
from fleetsim.sweeps.comparing.study import Study
from fleetsim.sweeps.result import Sweep

FORMAT_VERSION = 1

_WIDTH = 100
_MOST_AFTER_A_SWEEP = 12


def study_text(study: Study) -> str:
    """Set out each comparison. A note that they all have comes once, at the end."""
    first, *others = study.comparisons
    shared = [note for note in first.notes if all(note in each.notes for each in others)]
    blocks = ["\n\n".join(_parts(each, shared)) for each in study.comparisons]
    ending = [_wrapped(f"Note: {note}") for note in (*shared, *study.notes)]
    if unsettled := [each for each in study.comparisons if each.needs_seeds]:
        ending.append(_more_seeds(unsettled[0]))
    return "\n\n".join([f"\n\n{'-' * _WIDTH}\n".join(blocks), *ending])


def study_json(study: Study) -> str:
    """Return strict JSON, in which what is undefined is null."""
    about = study.about()
    for entry, each in zip(about["comparisons"], study.comparisons, strict=True):
        cells = each.table.astype(object).where(each.table.notna(), None)
        entry["metrics"] = cells.to_dict("index")
    return json.dumps({"format_version": FORMAT_VERSION, **about}, indent=2, allow_nan=False)


def study_csv(study: Study) -> str:
    """Return the table of `fleetsim.compare`."""
    frame = study.frame()
    for name in ("case_a", "case_b"):
        # A spreadsheet would run a folder's name such as =A1 as a formula.
        frame[name] = frame[name].str.replace(r"^(?=\s*[=+\-@])", "'", regex=True)
    return frame.to_csv(index=False, lineterminator="\n")


def neighbours_text(swept: Sweep) -> str:
    """Say whether the neighbouring cases of a sweep really differ."""
    comparisons, left_out = neighbour_comparisons(swept, _MOST_AFTER_A_SWEEP)
    lines = []
    for each in comparisons:
        lines += [words.title(each.a.case, each.b.case), _wrapped(each.sentence, "  ")]
    if left_out:
        lines.append(f"There are {left_out:,} more pairs of cases.")
    if comparisons and comparisons[0].one_day_note:
        lines += ["", _wrapped(f"Note: {comparisons[0].one_day_note}")]
    return "\n".join(lines)


def _parts(comparison: Comparison, said_later: Sequence[str]) -> Iterator[str]:
    yield f"A  {_side_text(comparison.a)}\nB  {_side_text(comparison.b)}"
    if comparison.changes:
        yield _aligned([("Setting", "A", "B"), *comparison.changes], "<<<")
    elif comparison.changes is not None:
        yield "The settings are the same."
    if comparison.a.run_folders and comparison.b.run_folders and len(comparison.table):
        interval = f"{comparison.confidence * 100:g}% interval"
        rows = [_row(str(name), row) for name, row in comparison.table.to_dict("index").items()]
        yield _aligned([("", "A", "B", "B - A", interval, "p", ""), *rows], "<>>>>><")
    yield _wrapped(comparison.sentence)
    yield from (_wrapped(f"Note: {note}") for note in comparison.notes if note not in said_later)


def _side_text(side: Side) -> str:
    parts = str(_short(side.folder)), case_text(side.case), f"({side.seeds_text})"
    return " ".join(filter(None, parts))


def _row(metric: str, row: Mapping[Any, Any]) -> tuple[str, ...]:
    measure, places = words.fine_measure(metric), words.places(metric, row)

    def text(name: str, sign: str = "") -> str:
        return "-" if math.isnan(row[name]) else f"{row[name] * measure.scale:{sign},.{places}f}"

    p_value = row["p_value"]
    tested = ("", "")
    if not math.isnan(p_value):
        p_text = "<0.0001" if p_value < 0.0001 else f"{p_value:.4f}"
        tested = f"{text('low', '+')} to {text('high', '+')}", p_text
    difference = text("difference", "+" if row["difference"] else "")
    return measure.label, text("a"), text("b"), difference, *tested, row["verdict"]


def _more_seeds(comparison: Comparison) -> str:
    """Say what to run so that both sides have the same seeds, and enough of them."""
    a, b = comparison.a, comparison.b
    if a.case and b.case and min(a.run_folders) == min(b.run_folders):
        which = "the sweep" if a.folder == b.folder else "each sweep"
        return f"To tell, run {which} again with --seeds {ADVISED_SEEDS}. It keeps its runs."
    lines = ["To tell, run both with the same seeds, and more of them:"]
    for side, out in ((a, "runs/seeds-a"), (b, "runs/seeds-b")):
        # Double quotes, which Windows' shells understand too.
        scenario = f'"{_short(side.run().path / SCENARIO)}"'
        seed = " --set seed=0" if min(side.run_folders) else ""
        lines.append(f"  fleetsim sweep {scenario}{seed} --seeds {ADVISED_SEEDS} --out {out}")
    return "\n".join([*lines, "  fleetsim compare runs/seeds-a runs/seeds-b"])


def _short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _aligned(rows: Sequence[Sequence[str]], sides: str) -> str:
    """Set rows in columns, and leave out a column that has only its heading."""
    columns = [
        [f"{cell:{side}{max(map(len, cells))}}" for cell in cells]
        for side, cells in zip(sides, zip(*rows, strict=True), strict=True)
        if any(cells[1:])
    ]
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _wrapped(text: str, indent: str = "") -> str:
    """Fill lines, keeping each number with its margin and each flag with its value."""
    glued = re.sub(r"\S+ ± \S+|--set \S+", lambda found: found[0].replace(" ", "\0"), text)
    lines = textwrap.wrap(
        glued, _WIDTH - len(indent), break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(indent + line for line in lines).replace("\0", " ")
