"""Putting a report together, and writing it without harm to other files."""

import base64
import hashlib
import os
import re
import uuid
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup
from pydantic import TypeAdapter, ValidationError

from fleetsim.errors import InputError
from fleetsim.report.replay import Span
from fleetsim.report.run_page import run_content
from fleetsim.report.sweep_page import sweep_content
from fleetsim.results import folder as layout
from fleetsim.results.result import Result, load
from fleetsim.scenario.time import Clock, clock_s
from fleetsim.sweeps.folder import MANIFEST, RUNS
from fleetsim.sweeps.result import Sweep, load_sweep

_REPLAY_SCRIPTS: tuple[str, ...] = (
    "columns.js",
    "fleet.js",
    "map.js",
    "symbols.js",
    "places.js",
    "player.js",
)


def write_report(
    results: Result | Sweep | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    title: str | None = None,
    note: str | None = None,
    replay: str | bool = True,
) -> Path:
    """Write a run or a sweep as one HTML file that opens offline, and return its path.

    Args:
        results: A `Result`, a `Sweep`, or the folder of either.
        out: The file to write; by default report.html in that folder. An earlier report is
            replaced, and any other file is not.
        title: The heading; by default the folder's name.
        note: A paragraph under the heading, such as the credits for your data.
        replay: The part of a run to replay, as in "07:00-09:00", or `False` for no replay.
    """
    span = replay if isinstance(replay, bool) else _parse_span(replay)
    if not isinstance(results, Result | Sweep):
        is_sweep = (Path(results).expanduser() / MANIFEST).exists()
        results = load_sweep(results) if is_sweep else load(results)
    path = results.path / layout.REPORT if out is None else Path(out).expanduser()
    _refuse_to_overwrite(path)
    if isinstance(results, Result):
        content = run_content(results, span)
        template, scripts = "run.html", _REPLAY_SCRIPTS if content["replay"] else ()
    elif isinstance(span, Span):
        raise InputError(
            f"A sweep has no replay. Ask for the report of one run in {results.path / RUNS}."
        )
    else:
        content, template, scripts = sweep_content(results), "sweep.html", ("table.js",)
    content |= {"title": title or _default_title(results), "note": note}
    _write_whole(path, _render(template, scripts, content))
    return path


def _default_title(results: Result | Sweep) -> str:
    name = results.path.resolve().name
    # The name of a temporary folder says nothing.
    return "Simulation results" if re.fullmatch(r"fleetsim-[a-z0-9_]{8}", name) else name


def _parse_span(text: str) -> Span:
    try:
        start, end = TypeAdapter(tuple[Clock, Clock]).validate_python(str(text).split("-"))
    except ValidationError:
        raise InputError(f"The replay {text!r} is not a span. Write it as 07:00-09:00.") from None
    if clock_s(end) <= clock_s(start):
        raise InputError(
            f"The replay {text!r} must end after it starts. To cross midnight, count on from 24, "
            "as in 22:00-26:00."
        )
    return Span(clock_s(start), clock_s(end))


def _refuse_to_overwrite(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {path / layout.REPORT}.")
    if path.exists() and not layout.is_own_report(path):
        raise InputError(
            f"{path} is not a report that fleetsim wrote, so it is left alone. Move it, or name "
            "another file with --out (out= in Python)."
        )


def _render(template: str, scripts: tuple[str, ...], content: dict[str, Any]) -> str:
    files = resources.files("fleetsim.report") / "page"
    script = "\n".join(['"use strict";', *((files / name).read_text("utf-8") for name in scripts)])
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fleetsim.report", "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(
        content,
        mark=Markup(layout.REPORT_MARK),
        style=Markup((files / "style.css").read_text("utf-8")),
        script=Markup(script),
        # The page's policy lets this one script run, and lets nothing reach the network.
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _write_whole(path: Path, text: str) -> None:
    """Write under another name first, so that a full disk spoils no earlier report."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        draft.write_bytes(text.encode("utf-8", errors="replace"))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
