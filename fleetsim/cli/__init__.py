"""The command line. Each command imports what it needs itself, so that `--help` answers at once."""

import sys
from typing import Annotated

import typer

from fleetsim.cli import data, report, runs, sweeps
from fleetsim.errors import DISK_FULL, InputError, PlanError

app = typer.Typer(
    help="Simulate a ride-pooling fleet. `fleetsim run` alone runs a built-in demo.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    runs.run,
    runs.check,
    runs.audit,
    report.report,
    sweeps.sweep,
    sweeps.size,
    data.data,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"fleetsim {version('fleetsim')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Exit with 0 on success, 2 on bad input, 130 on Ctrl-C and else 1."""
    try:
        app(arguments, prog_name="fleetsim")
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2)
    except PlanError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(1)
    except OSError as error:
        is_full = error.errno in DISK_FULL
        fix = "Free some disk space" if is_full else "Check the path and its permissions"
        typer.echo(f"Error: {error}. {fix}, and run it again.", err=True)
        sys.exit(1)
