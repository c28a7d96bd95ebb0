"""The commands about many runs."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from fleetsim.cli import options
from fleetsim.cli.cases import crossed, parse_grid, read_cases, refuse_twice_named
from fleetsim.cli.means import means_text
from fleetsim.errors import InputError

Seeds = Annotated[int, typer.Option(metavar="N", help="Run each case with this many seeds.")]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="A Dask scheduler, in place of this machine's cores."),
]
WorkerCount = Annotated[
    int | None,
    typer.Option(metavar="N", help="Runs at a time; by default as cores and memory allow."),
]
Threads = Annotated[int | None, typer.Option(metavar="N", help="Threads for each run.")]


def sweep(
    scenario: options.ScenarioFile = None,
    over: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2,...", help="Values of a setting. Several make a grid."),
    ] = None,
    cases: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table with a column a setting and a row a case."),
    ] = None,
    seeds: Seeds = 1,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder to write; by default runs/NAME-sweep."),
    ] = None,
    overrides: options.Overrides = None,
    data: options.DataFolder = None,
    scheduler: Scheduler = None,
    workers: WorkerCount = None,
    threads: Threads = None,
) -> None:
    """Simulate a scenario under many settings. The same command resumes."""
    started = time.perf_counter()
    settings = options.open_scenario(scenario, overrides, data)
    grid = parse_grid(over or [])
    if not grid and cases is None and seeds == 1:
        raise InputError(
            "There is nothing to sweep. Give --over fleet.size=100,200, --cases FILE or --seeds N."
        )
    listed = [{}] if cases is None else read_cases(cases)
    refuse_twice_named(grid, listed, overrides or [])
    folder = out or default_folder(scenario, "sweep")

    from fleetsim.cli.differences import neighbours_text
    from fleetsim.sweeps import sweeping

    with resumable(), _naming(cases):
        outcome = sweeping.sweep(
            settings,
            grid if cases is None else crossed(listed, grid),
            folder,
            seeds=seeds,
            scheduler=scheduler,
            workers=workers,
            threads=threads,
            progress=True,
        )
    typer.echo(means_text(outcome))
    if seeds > 1 and (verdicts := neighbours_text(outcome)):
        typer.echo(f"\n{verdicts}")
    typer.echo(f"\nWrote {folder} in {time.perf_counter() - started:.1f} s.")
    if failed := int((outcome.runs["status"] == "failed").sum()):
        typer.echo(
            f"{failed:,} of {len(outcome.runs):,} runs failed: see {folder / 'errors'}. "
            "The same command tries them again.",
            err=True,
        )
        raise typer.Exit(1)


def audit_sweep(folder: Path, *, verbose: bool) -> bool:
    """Audit each run of a sweep, and tell whether all are finished and pass."""
    from fleetsim.sweeps.cases import label
    from fleetsim.sweeps.result import load_sweep

    swept = load_sweep(folder)
    passed = 0
    for row in swept.runs.astype(object).where(swept.runs.notna(), None).to_dict("records"):
        name = f"{row['run_id']} {label({key: row[key] for key in (*swept.keys, 'seed')})}"
        try:
            outcome = swept.result(row["run_id"]).audit()
        except InputError as error:
            typer.echo(f"{name}: Not audited. {error}")
        else:
            passed += outcome.passed
            typer.echo(f"{name}: {outcome!r}")
            for rule in outcome.checks if verbose else ():
                typer.echo(f"  {'BROKEN' if rule.violations else 'holds':<7}{rule.rule}")
    typer.echo(f"\n{passed:,} of {len(swept.runs):,} runs pass the audit.")
    return passed == len(swept.runs)


@contextmanager
def resumable() -> Iterator[None]:
    """Say how to resume, if the runs are interrupted or the cluster is lost."""
    try:
        yield
    except KeyboardInterrupt:
        typer.echo("Stopped. The same command resumes, keeping the finished runs.", err=True)
        raise typer.Exit(130) from None
    except ConnectionError as error:
        typer.echo(f"Error: {error}. The same command resumes.", err=True)
        raise typer.Exit(1) from None


@contextmanager
def _naming(cases: Path | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if cases is None or not str(error).startswith("case "):
            raise
        raise InputError(f"{cases}, {error}") from None


def default_folder(scenario: Path | None, kind: str) -> Path:
    """Return runs/NAME-KIND, for the scenario in NAME.toml."""
    return Path(f"{options.named_folder(scenario)}-{kind}")
