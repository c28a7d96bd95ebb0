"""The commands about one run."""

import itertools
import time
from pathlib import Path
from typing import Annotated

import typer

from fleetsim.cli import options, sweeps
from fleetsim.files.notes import is_warning


def run(
    scenario: options.ScenarioFile = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder to write; by default a new one under runs/."),
    ] = None,
    overrides: options.Overrides = None,
    data: options.DataFolder = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the run in that folder.")] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the run in that folder from its checkpoint.")
    ] = False,
    threads: Annotated[
        int | None, typer.Option(metavar="N", help="By default all cores. Results are the same.")
    ] = None,
) -> None:
    """Simulate a scenario and write its tables."""
    started = time.perf_counter()
    folder = out or options.default_folder(scenario, reuse=force or resume)
    if resume and scenario is None and (folder / "provenance.json").exists():
        scenario = folder / "scenario.toml"
    settings = options.open_scenario(scenario, overrides, data)

    from fleetsim.engine import simulation
    from fleetsim.results.describe import describe

    try:
        result = simulation.run(
            settings, folder, force=force, resume=resume, threads=threads, progress=True
        )
    except KeyboardInterrupt:
        change = "put --resume for --force in" if force else "add --resume to"
        typer.echo(f"Stopped. To go on, {change} the same command.", err=True)
        raise typer.Exit(130) from None
    typer.echo(describe(result.summary))
    if count := len(result.warnings):
        typer.echo(f"\nBefore you rely on this, see the warning{'s' * (count > 1)} above.")
    typer.echo(f"\nWrote {folder} in {time.perf_counter() - started:.1f} s.")


def check(
    scenario: options.ScenarioFile = None,
    overrides: options.Overrides = None,
    data: options.DataFolder = None,
) -> None:
    """Read and validate every input, and simulate nothing."""
    settings = options.open_scenario(scenario, overrides, data)

    from fleetsim.calibration.checking import compare_durations
    from fleetsim.cli.overview import overview
    from fleetsim.engine.inputs import load_inputs
    from fleetsim.results.describe import aligned
    from fleetsim.scenario.passed import refuse_missing
    from fleetsim.scenario.plugins import is_class_name
    from fleetsim.scenario.scenario import own_class

    refuse_missing(settings)
    inputs = load_inputs(settings, with_sources=True)
    for section in ("dispatch", "rebalance"):
        if is_class_name(getattr(settings, section).policy):
            own_class(settings, section)
    notes = list(itertools.filterfalse(is_warning, inputs.notes))
    for note in notes:
        typer.echo(note)
    durations = compare_durations(inputs)
    typer.echo("\n" * bool(notes) + aligned(overview(inputs, durations.lines)))
    warnings = [*filter(is_warning, inputs.notes), *durations.warnings]
    for note in warnings:
        typer.echo(f"\n{note}")
    but = f", but see the warning{'s' * (len(warnings) > 1)}" if warnings else ""
    typer.echo(f"\nThe scenario is ready to run{but}.")


def audit(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a sweep.")],
    verbose: Annotated[bool, typer.Option("--verbose", help="List every rule.")] = False,
) -> None:
    """Re-check a finished run, or each run of a sweep, against its limits."""
    from fleetsim.results.folder import SWEEP
    from fleetsim.results.result import load

    if (folder / SWEEP).exists():
        raise typer.Exit(0 if sweeps.audit_sweep(folder, verbose=verbose) else 1)
    outcome = load(folder).audit()
    for rule in outcome.checks if verbose else ():
        typer.echo(f"{'BROKEN' if rule.violations else 'holds':<7}{rule.rule} ({rule.rows:,} rows)")
    typer.echo(repr(outcome))
    raise typer.Exit(0 if outcome.passed else 1)
