"""The command that fits travel times to recorded trips."""

import json
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fleetsim.cli import options
from fleetsim.errors import InputError
from fleetsim.files.notes import is_warning

if TYPE_CHECKING:
    from fleetsim.calibration.result import Calibration
    from fleetsim.scenario import Scenario

_TABLES, _PLOTS = (".csv", ".csv.gz", ".parquet"), (".png", ".pdf", ".svg")


def calibrate(
    scenario: Annotated[
        Path, typer.Argument(metavar="SCENARIO.toml", help="Its trips need recorded durations.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The table to write: .csv, .csv.gz or .parquet.")
    ],
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .png, .pdf or .svg; by default a .png by the table."),
    ] = None,
    distinct_hours: Annotated[
        int, typer.Option(metavar="N", help="How many hours may differ. Fewer make runs faster.")
    ] = 24,
    overrides: options.Overrides = None,
    data: options.DataFolder = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    threads: Annotated[
        int | None, typer.Option(metavar="N", help="By default all cores. Results are the same.")
    ] = None,
) -> None:
    """Fit travel times by road and hour to the trips' recorded durations."""
    started, out = time.perf_counter(), out.expanduser()
    stem = out.name[: -len(_ending("--out", out, _TABLES))]
    plot = plot.expanduser() if plot else out.with_name(f"{stem}.png")
    _ending("--plot", plot, _PLOTS)
    settings = options.open_scenario(scenario, overrides, data)

    from fleetsim.calibration import calibrating

    calibrating.check_options(distinct_hours, threads)
    _refuse_to_overwrite([out, plot], _named_files(settings), force=force)
    present = calibrating.hourly_table(settings)
    # An earlier table of the same name has seen the trips that are about to be held out.
    is_replaced = present is not None and out.exists() and present.samefile(out)
    read = calibrating.without_hourly_table(settings) if is_replaced else settings
    evidence = calibrating.read_evidence(read)
    _refuse_to_overwrite([out, plot], evidence.files, force=force)
    for note in evidence.notes:
        if not is_warning(note):
            typer.echo(note)
    fit = calibrating.fit_evidence(evidence, distinct_hours, threads, typer.echo)
    _write(fit, out, plot)
    for note in fit.notes[len(evidence.notes) :]:
        if not is_warning(note):
            typer.echo(note)
    typer.echo(f"\n{fit!r}")
    for note in filter(is_warning, fit.notes):
        typer.echo(f"\n{note}")
    typer.echo(f"\nWrote {out} and {plot} in {time.perf_counter() - started:.1f} s.")
    typer.echo(_how_to_use(fit, settings, scenario, out))


def _ending(flag: str, path: Path, endings: Sequence[str]) -> str:
    for ending in filter(path.name.lower().endswith, endings):
        return ending
    raise InputError(f"{flag} {path}: name a file that ends in {' or '.join(endings)}.")


def _named_files(scenario: "Scenario") -> list[Path]:
    """Return the files that the scenario names, but for its hourly times."""
    from fleetsim.scenario import paths
    from fleetsim.scenario.scenario import file_of

    named = [
        getattr(section, key)
        for _, section in scenario
        for key in getattr(section, "path_keys", ())
        if key != "hourly_times"
    ]
    found = (paths.find(path, file_of(scenario).data_folders) for path in filter(None, named))
    return list(filter(None, found))


def _refuse_to_overwrite(targets: Sequence[Path], inputs: Iterable[Path], *, force: bool) -> None:
    inputs = list(filter(Path.exists, inputs))
    for path in targets:
        blocker = next(folder for folder in path.absolute().parents if folder.exists())
        if path.is_dir() or not blocker.is_dir():
            cause = f"{path} is a folder" if path.is_dir() else f"{blocker} is not a folder"
            raise InputError(f"{cause}. Choose another name.")
        if path.exists() and any(map(path.samefile, inputs)):
            raise InputError(f"{path} is an input, so it is left alone. Choose another name.")
    for path in filter(Path.exists, () if force else targets):
        raise InputError(f"{path} already exists. Choose another name, or add --force.")


def _write(fit: "Calibration", out: Path, plot: Path) -> None:
    from matplotlib.figure import Figure

    from fleetsim.export.targets import drafts_of
    from fleetsim.plots.calibration import SIZE_IN, calibration_figure

    with drafts_of([out]) as (draft,):
        if draft.suffix == ".parquet":
            fit.hourly_times.to_parquet(draft, index=False)
        elif draft.suffix == ".gz":
            fit.hourly_times.to_csv(draft, index=False, compression={"method": "gzip", "mtime": 0})
        else:
            fit.hourly_times.to_csv(draft, index=False)
    with drafts_of([plot]) as (draft,):
        calibration_figure(fit, Figure(SIZE_IN, layout="constrained")).savefig(draft, dpi=120)


def _how_to_use(fit: "Calibration", scenario: "Scenario", file: Path, out: Path) -> str:
    from fleetsim.calibration.calibrating import hourly_table

    settings, policy = scenario.network, scenario.dispatch
    if not policy.can_honour("network.hourly_times"):
        unsignalled = " It is rough with signal_delay_s, so remove that and calibrate again."
        return (
            f"The {policy.policy} policy cannot use times by the hour. With it, set "
            f"network.speed_factor = {fit.speed_factor:.3g}, the one factor above."
            + unsignalled
            * bool(settings.signal_delay_s)
        )
    steps, present = [], hourly_table(scenario)
    if present is None or not present.samefile(out):
        path, folder = out.resolve(), file.expanduser().resolve().parent
        shown = path.relative_to(folder) if path.is_relative_to(folder) else path
        steps.append(
            f"set network.hourly_times = {json.dumps(shown.as_posix(), ensure_ascii=False)}"
        )
    steps += [
        f"remove network.{key}"
        for key in ("hourly_speed_factors", "fixed_hour")
        if getattr(settings, key) is not None
    ]
    text = f"To use the table, {' and '.join(steps)}." if steps else "The scenario uses this table."
    if settings.speed_factor != 1:
        text += f" Keep network.speed_factor = {settings.speed_factor:g}: the table allows for it."
    return text
