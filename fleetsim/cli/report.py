"""The command that writes a report."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a sweep.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The file to write; by default DIR/report.html."),
    ] = None,
    title: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The heading; by default the folder's name.")
    ] = None,
    note: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="A paragraph under the heading, such as data credits."),
    ] = None,
    replay: Annotated[
        str | None,
        typer.Option(metavar="SPAN", help="Replay only a part of a run, as 07:00-09:00, or none."),
    ] = None,
) -> None:
    """Write a run or a sweep as one HTML file that opens offline."""
    from fleetsim.report.writing import write_report

    span = True if replay is None else False if replay == "none" else replay
    path = write_report(folder, out, title=title, note=note, replay=span)
    typer.echo(f"Wrote {path} ({path.stat().st_size / 1e6:.1f} MB).")
