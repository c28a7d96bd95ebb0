"""The command that writes a run for spreadsheets and GIS programs."""

from pathlib import Path
from typing import Annotated

import typer


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a sweep.")],
    to: Annotated[
        str,
        typer.Option(
            metavar="FILE",
            help="An .xlsx or .gpkg file, a .csv file for one table, or a folder for CSV files.",
        ),
    ],
    table: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Write only this table, such as manifests. Repeatable."),
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="Where the trip file and vehicles table have moved to."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Write requests, routes and drivers' manifests for Excel or QGIS."""
    from fleetsim.export import writing

    exported = writing.export(folder, to, tables=table, data=data, force=force, say=typer.echo)
    typer.echo(f"Wrote {to}: {', '.join(exported.tables)}.")
    if Path(to).suffix.lower() == ".csv" and not table:
        typer.echo(
            "A CSV file holds one table. Choose another with --table, or name a folder for all."
        )
    for note in exported.notes:
        typer.echo(note)
