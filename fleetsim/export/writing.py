"""Choosing the tables and the files of an export, and writing them."""

import os
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from fleetsim.errors import InputError
from fleetsim.export.csv_files import write_csv
from fleetsim.export.inputs import InputFiles
from fleetsim.export.run_tables import RUN_TABLES, RunTables
from fleetsim.export.summaries import SWEEP_TABLES, SweepTables
from fleetsim.export.table import ExportTable
from fleetsim.export.targets import Kind, drafts_of, kind_of, refuse_to_overwrite
from fleetsim.export.workbook import refuse_too_long, write_workbook
from fleetsim.files.notes import log_warnings, warning
from fleetsim.results.provenance import input_digests
from fleetsim.results.result import Result, load
from fleetsim.sweeps.folder import MANIFEST, RUNS
from fleetsim.sweeps.result import Sweep, load_sweep

_LEFT_OUT: dict[Kind, tuple[str, ...]] = {
    "xlsx": ("routes", "desire_lines", "area"),
    "folder": ("desire_lines",),
}
"""Unless they are asked for. A sheet cannot show a shape."""
_MANY_CELLS = 5_000_000


class Exported(NamedTuple):
    """What an export wrote."""

    paths: list[Path]
    tables: list[str]
    notes: list[str]
    """What is missing from it, and how to get it."""


def write_export(
    results: Result | Sweep | str | os.PathLike[str],
    to: str | os.PathLike[str],
    *,
    tables: str | Sequence[str] | None = None,
    data: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> list[Path]:
    """Write a run or a sweep for spreadsheets and GIS programs, and return the files' paths.

    Whatever is missing, such as the columns of a trip file that has gone, is logged as a warning.

    Args:
        results: A `Result`, a `Sweep`, or the folder of either.
        to: An .xlsx or .gpkg file, a .csv file for one table, or a folder for a CSV file of each.
        tables: The tables to write; by default all. A .csv file takes the one that it is named
            after, or else `requests`.
        data: The trip file or vehicles table, or their folder, if they have moved since the run.
        force: Replace files that exist, unless they are inputs of the run.
    """
    exported = export(results, to, tables=tables, data=data, force=force)
    log_warnings(exported.notes)
    return exported.paths


def export(
    results: Result | Sweep | str | os.PathLike[str],
    to: str | os.PathLike[str],
    *,
    tables: str | Sequence[str] | None,
    data: str | os.PathLike[str] | None,
    force: bool,
    say: Callable[[str], None] | None = None,
) -> Exported:
    """Do what `write_export` does, but return the notes. `say` is told of a long wait."""
    kind, path = kind_of(os.fspath(to)), Path(to).expanduser()
    if not isinstance(results, Result | Sweep):
        is_sweep = (Path(results).expanduser() / MANIFEST).exists()
        results = load_sweep(results) if is_sweep else load(results)
    elsewhere = None if data is None else Path(data).expanduser()
    if elsewhere is not None and not elsewhere.exists():
        raise InputError(f"{elsewhere}: no such file or folder. Correct --data (data= in Python).")
    with tempfile.TemporaryDirectory() as scratch:
        source: RunTables | SweepTables
        if isinstance(results, Result):
            files = InputFiles(results.path, elsewhere, Path(scratch))
            source, inputs = RunTables(results, files), files.digests
        else:
            source, inputs = SweepTables(results), _inputs_of_sweep(results, kind)
        names = _chosen(source, kind, path, [tables] if isinstance(tables, str) else tables)
        paths = [path / f"{name}.csv" for name in (*names, "notes")] if kind == "folder" else [path]
        refuse_to_overwrite(paths, inputs, force=force)
        with drafts_of(paths) as drafts:
            notes = _write(source, names, kind, drafts, say)
    if kind == "folder" and (stale := _other_tables_in(path, names, inputs)):
        notes.append(f"{path} also holds {', '.join(stale)}, which this export did not write.")
    return Exported(paths, names, list(map(warning, notes)))


def _other_tables_in(folder: Path, written: list[str], inputs: dict[str, str]) -> list[str]:
    """Return the files that look like a part of the export, and may be of an earlier one."""
    paths = (folder / f"{name}.csv" for name in (*RUN_TABLES, *SWEEP_TABLES) if name not in written)
    return [path.name for path in paths if path.exists() and str(path.resolve()) not in inputs]


def _inputs_of_sweep(sweep: Sweep, kind: Kind) -> dict[str, str]:
    runs = sorted((sweep.path / RUNS).glob("*/"))
    if kind == "gpkg":
        raise InputError(
            f"{sweep.path} holds a sweep, which has no map. Export it to .xlsx or CSV, or export "
            f"one of its runs, such as {runs[0] if runs else sweep.path / RUNS / 'RUN_ID'}."
        )
    return {name: digest for run in runs for name, digest in input_digests(run).items()}


def _chosen(
    source: RunTables | SweepTables, kind: Kind, path: Path, asked: Sequence[str] | None
) -> list[str]:
    """Return the names of the tables to write."""
    known = RUN_TABLES if isinstance(source, RunTables) else SWEEP_TABLES
    names = list(dict.fromkeys(name.strip().lower() for name in asked or ()))
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"No table {unknown[0]!r}. The tables are {', '.join(known)}.")
    if kind != "csv":
        return names or [name for name in source.names() if name not in _LEFT_OUT.get(kind, ())]
    if len(names) > 1:
        raise InputError(
            f"A CSV file holds one table. Choose one, or export to a folder: {path.with_suffix('')}"
        )
    usual = "requests" if "requests" in known else known[0]
    return names or [path.stem.lower() if path.stem.lower() in known else usual]


def _write(
    source: RunTables | SweepTables,
    names: list[str],
    kind: Kind,
    drafts: list[Path],
    say: Callable[[str], None] | None,
) -> list[str]:
    """Write the tables, and last the notes on them. Return what is missing."""
    of_format: list[str] = []

    def notes_table(more: Sequence[str] = ()) -> ExportTable:
        of_format.extend(more)
        notes = [*source.about(), *source.missing(), *more]
        return ExportTable("notes", pd.DataFrame({"note": notes}, dtype="str"))

    if kind == "xlsx":
        for name in names:
            refuse_too_long(name, source.least_rows(name))
        sheets = [source.table(name) for name in names]
        if say and (cells := sum(sheet.frame.size for sheet in sheets)) > _MANY_CELLS:
            say(
                f"A workbook of {cells:,} cells takes minutes to write. A .gpkg file or a folder "
                "of CSV files is much faster."
            )
        write_workbook(sheets, drafts[0], notes_table)
    else:
        # One at a time, to spare the memory.
        tables = (notes_table() if n == "notes" else source.table(n) for n in (*names, "notes"))
        if kind == "gpkg":
            from fleetsim.export.geopackage import write_geopackage  # GDAL is slow to load

            write_geopackage(tables, drafts[0])
        else:
            for draft, table in zip(drafts, tables, strict=False):
                write_csv(table, draft)
    return [*source.missing(), *of_format]
