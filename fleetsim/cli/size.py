"""The command that finds the smallest fleet."""

from pathlib import Path
from typing import Annotated

import typer

from fleetsim.cli import options
from fleetsim.cli.means import means_text
from fleetsim.cli.sweeps import Scheduler, Seeds, Threads, WorkerCount, default_folder, resumable


def size(
    scenario: options.ScenarioFile = None,
    service_rate: Annotated[
        float, typer.Option(metavar="SHARE", help="The share of requests to serve.")
    ] = 0.95,
    tolerance: Annotated[
        float,
        typer.Option(metavar="SHARE", help="How near is near enough; 0 for a single vehicle."),
    ] = 0.01,
    seeds: Seeds = 1,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder to write; by default runs/NAME-size."),
    ] = None,
    overrides: options.Overrides = None,
    data: options.DataFolder = None,
    scheduler: Scheduler = None,
    workers: WorkerCount = None,
    threads: Threads = None,
) -> None:
    """Find the smallest fleet that reaches a service rate."""
    settings = options.open_scenario(scenario, overrides, data)
    folder = out or default_folder(scenario, "size")

    from fleetsim.sweeps.runner import ClusterOptions
    from fleetsim.sweeps.sizing import FailedRunError, size_fleet

    cluster = ClusterOptions(scheduler, None, workers, threads, progress=True)
    try:
        with resumable():
            found = size_fleet(
                settings, service_rate, folder, cluster, seeds=seeds, tolerance=tolerance
            )
    except FailedRunError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(1) from None
    typer.echo(means_text(found.sweep, curve=True) + f"\n\nWrote {folder}.")
    rates = found.sweep.means("service_rate").set_index("fleet.size")["service_rate"]
    target = f"{service_rate * 100:g}%"
    if found.size is None:
        typer.echo(
            f"No fleet reaches {target}: the service rate levels off at {rates.max():.2%}. "
            "The runs' reject reasons say why."
        )
        raise typer.Exit(1)
    typer.echo(f"Smallest fleet for {target}: {found.size:,}, serving {rates[found.size]:.2%}.")
    if len(smaller := rates[rates.index < found.size]):
        typer.echo(f"A fleet of {smaller.index[-1]:,} serves {smaller.iloc[-1]:.2%}.")
