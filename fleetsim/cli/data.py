"""The command that downloads data sets."""

from pathlib import Path
from typing import Annotated

import typer

from fleetsim.datasets import NAMES, download


def data(
    name: Annotated[str, typer.Argument(help=f"One of: {', '.join(NAMES)}.", metavar="NAME")],
    out: Annotated[
        Path | None,
        typer.Option(
            help="The folder to put it under. By default, one that every scenario looks in.",
            metavar="DIR",
        ),
    ] = None,
) -> None:
    """Download and prepare a public data set."""
    try:
        folder = download(name, out, report=typer.echo)
    except ConnectionError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(1) from None
    typer.echo(f"The files are in {folder}.")
    if out is not None:
        typer.echo(f"Run with --data {folder.parent} to use them.")
