"""The command that compares runs or cases."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from fleetsim.cli import options
from fleetsim.errors import InputError

_FORMS = "Write `A B`, `SWEEP`, `SWEEP CASE CASE` or `SWEEP CASE SWEEP CASE`."

_Named = tuple[Path | None, dict[str, Any] | None]
"""A folder and a case in it. Either may be left out."""


def compare(
    sides: Annotated[
        list[str],
        typer.Argument(
            metavar="DIR|CASE",
            help="Folders of runs or sweeps. After a sweep, KEY=VALUE,KEY=VALUE names a case.",
        ),
    ],
    metric: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,...", help="Metrics of the summary, in place of the main ones."),
    ] = None,
    confidence: Annotated[
        float, typer.Option(metavar="SHARE", help="The level of the intervals.")
    ] = 0.95,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, a row a metric.")] = False,
) -> None:
    """Tell whether two runs, or cases of sweeps, really differ.

    Give two folders, or one sweep with two of its cases, as in `fleetsim compare runs/demo-sweep
    size=100 size=150`. A sweep alone compares each case with its neighbours.
    """
    if as_json and as_csv:
        raise InputError("--json and --csv rule each other out. Remove one.")
    (a, case_a), (b, case_b) = _parse_sides(sides)
    assert a is not None
    metrics = [name.strip() for text in metric or () for name in text.split(",") if name.strip()]

    from fleetsim.cli import differences
    from fleetsim.sweeps.comparing.study import make_study

    study = make_study(a, case_a, b, case_b, metrics, confidence)
    if as_json:
        typer.echo(differences.study_json(study))
    elif as_csv:
        typer.echo(differences.study_csv(study), nl=False)
        notes = [note for each in study.comparisons for note in each.notes]
        for note in dict.fromkeys([*notes, *study.notes]):
            typer.echo(note, err=True)
    else:
        typer.echo(differences.study_text(study))


def _parse_sides(words: list[str]) -> list[_Named]:
    sides: list[_Named] = []
    for word in words:
        if "=" not in word or _is_folder(word):
            if not _is_folder(word):
                raise InputError(
                    f"{word}: no such folder. Name the folder of a run or a sweep, or a case as "
                    "KEY=VALUE."
                )
            sides.append((Path(word), None))
        elif not sides:
            raise InputError(f"{word}: no such folder. A case comes after its sweep. {_FORMS}")
        elif sides[-1][1] is None:
            sides[-1] = sides[-1][0], _parse_case(word)
        else:
            sides.append((None, _parse_case(word)))
    if len(sides) > 2:
        raise InputError(
            f"That names {len(sides)} things to compare. {_FORMS} Join the settings of one case "
            "with commas, as in size=8,policy=rtv."
        )
    return [*sides, (None, None)][:2]


def _is_folder(word: str) -> bool:
    try:
        return Path(word).expanduser().is_dir()
    except (OSError, RuntimeError):
        return False


def _parse_case(text: str) -> dict[str, Any]:
    # Only before a key, since a value may hold commas.
    parts = re.split(r"[,\s]+(?=[\w.]+=)", text.strip())
    settings = [options.split_setting(part, "the case") for part in parts]
    if len(dict(settings)) < len(settings):
        raise InputError(f"{text} names a key twice. Put a space between two cases, not a comma.")
    return {key: options.parse_value(value) for key, value in settings}
