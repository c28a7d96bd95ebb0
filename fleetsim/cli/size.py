"""The command that finds the smallest fleet."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fleetsim.cli import options
from fleetsim.cli.means import means_text
from fleetsim.cli.sweeps import Scheduler, Seeds, Threads, WorkerCount, default_folder, resumable

if TYPE_CHECKING:
    from fleetsim.sweeps.sizing import Sizing, Target

_USUAL_RATE = 0.95


def size(
    scenario: options.ScenarioFile = None,
    service_rate: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="The share of requests to serve; 0.95 with no --wait-s."
        ),
    ] = None,
    wait_s: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The longest mean wait of the riders who are served."),
    ] = None,
    wait_percentile: Annotated[
        float | None,
        typer.Option(metavar="N", help="Hold this percentile to --wait-s: 50, 90, 95, 99 or 100."),
    ] = None,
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
    """Find the smallest fleet that reaches a service rate, a wait or both."""
    settings = options.open_scenario(scenario, overrides, data)
    folder = out or default_folder(scenario, "size")

    from fleetsim.sweeps.runner import ClusterOptions
    from fleetsim.sweeps.sizing import FailedRunError, Target, size_fleet

    if service_rate is None and wait_s is None:
        service_rate = _USUAL_RATE
    target = Target(service_rate, wait_s, wait_percentile)
    cluster = ClusterOptions(scheduler, None, workers, threads, progress=True)
    try:
        with resumable():
            found = size_fleet(settings, target, folder, cluster, seeds=seeds, tolerance=tolerance)
    except FailedRunError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(1) from None
    typer.echo(
        means_text(found.sweep, curve=True, also=[target.wait_metric]) + f"\n\nWrote {folder}."
    )
    if found.size is None:
        stop, *causes = found.why_none
        typer.echo("\n  ".join([f"No fleet reaches {target}: {stop}.", *causes]))
        raise typer.Exit(1)
    typer.echo("\n".join(_answer(found, found.size, target)))


def _answer(found: "Sizing", size: int, target: "Target") -> Iterator[str]:
    def service(size: int) -> str:
        rate, wait_s = found.tried[size]
        has_wait = target.wait_s is not None and math.isfinite(wait_s)
        return f"{rate:.2%}" + f" with a {target.wait_name} of {wait_s:.1f} s" * has_wait

    yield f"Smallest fleet for {target}: {size:,}, serving {service(size)}."
    if smaller := [each for each in found.tried if each < size]:
        yield f"A fleet of {smaller[-1]:,} serves {service(smaller[-1])}."
    if target.service_rate is None and found.tried[size].rate < _USUAL_RATE:
        yield (
            "A wait counts only the riders who are served, and this fleet rejects "
            f"{1 - found.tried[size].rate:.0%}. To serve more, add --service-rate {_USUAL_RATE}."
        )
    if found.key != "fleet.size":
        yield f"The {size:,}: {_mix(found, size)}. To run them, add --set {found.key}={size}."


def _mix(found: "Sizing", size: int) -> str:
    """Count the vehicles of each kind, as in "3 with 8 seats, 1 with 6 seats and 2 spaces"."""
    runs = found.sweep.runs
    vehicles = found.sweep.result(runs["run_id"][runs[found.key] == size].iloc[0]).table("vehicles")
    kinds = vehicles.reindex(columns=["capacity", "wheelchair_spaces"], fill_value=0)
    return ", ".join(
        f"{count:,} with {seats} seat{'s' * (seats != 1)}"
        + f" and {spaces} wheelchair space{'s' * (spaces != 1)}" * bool(spaces)
        for (seats, spaces), count in Counter(kinds.itertuples(index=False)).most_common()
    )
