"""The command line. Each command imports what it needs itself, so that `--help` answers at once."""

import sys
from typing import Annotated, NoReturn

import typer

from fleetsim.cli import calibrate, compare, data, export, failures, report, runs, size, sweeps
from fleetsim.errors import InputError, PlanError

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
    calibrate.calibrate,
    runs.audit,
    report.report,
    export.export,
    sweeps.sweep,
    size.size,
    compare.compare,
    data.data,
):
    app.command()(failures.explaining_eof(command))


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
    failures.print_any_character()
    try:
        app(arguments, prog_name="fleetsim")
    except InputError as error:
        _fail(str(error), 2)
    except (PlanError, failures.CutShortError) as error:
        _fail(str(error), 1)
    except OSError as error:
        _fail(failures.with_advice(error), 1)
    except MemoryError:
        _fail("Out of memory. Close other programs, or simulate a shorter time or less area.", 1)


def _fail(message: str, exit_code: int) -> NoReturn:
    typer.echo(f"Error: {message}", err=True)
    sys.exit(exit_code)
