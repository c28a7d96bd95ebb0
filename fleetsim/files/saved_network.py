"""The copy of its network that a run keeps, which is read back as it is."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from fleetsim.errors import InputError
from fleetsim.files.text import damaged, reading

SAVED_FILES = ("nodes.parquet", "edges.parquet")
HOURLY_FILE = "hourly_times.parquet"

_MARK = b"fleetsim.dropped_ids"
"""In both files' metadata. pandas drops it, so a table that a user has edited is checked again."""


class SavedNetwork(NamedTuple):
    """The tables of a `Network`, and the files that they were read from."""

    nodes: pd.DataFrame
    edges: pd.DataFrame
    dropped_ids: list[Any]
    files: list[Path]


def save_network(
    folder: Path, nodes: pd.DataFrame, edges: pd.DataFrame, dropped_ids: pd.Index
) -> None:
    """Write `SAVED_FILES`, from which `Network.load` gives the same network."""
    folder.mkdir(exist_ok=True)
    for frame, name in zip((nodes, edges), SAVED_FILES, strict=True):
        dropped = dropped_ids.tolist() if frame is nodes else []
        table = pa.Table.from_pandas(frame, preserve_index=False)
        metadata = {**table.schema.metadata, _MARK: json.dumps(dropped, default=str)}
        pyarrow.parquet.write_table(table.replace_schema_metadata(metadata), folder / name)


def is_saved(folder: Path) -> bool:
    """Tell whether `folder` holds both tables as `save_network` left them."""
    try:
        schemas = [pyarrow.parquet.read_schema(folder / name) for name in SAVED_FILES]
    except (pa.ArrowException, OSError):
        return False
    return all(_MARK in (schema.metadata or {}) for schema in schemas)


def read_saved(folder: Path) -> SavedNetwork:
    """Return what `save_network` wrote."""
    files = [folder / name for name in SAVED_FILES]
    nodes = _read(files[0], {"node_id", "lat", "lon"})
    edges = _read(files[1], {"from_node", "to_node", "length_m", "travel_time_s"})
    dropped_ids = json.loads((nodes.schema.metadata or {}).get(_MARK, "[]"))
    saved = SavedNetwork(nodes.to_pandas(), edges.to_pandas(), dropped_ids, files)
    for end in ("from_node", "to_node"):
        for stray in saved.edges[end][~saved.edges[end].isin(saved.nodes["node_id"])][:1]:
            raise InputError(f"{files[1]}: {end} {stray} is no node. Restore the run's own files.")
    return saved


def _read(file: Path, columns: set[str]) -> pa.Table:
    with reading(file), file.open("rb") as stream:
        try:
            table = pyarrow.parquet.ParquetFile(stream).read()
        except pa.ArrowException as error:
            raise damaged(file, error) from None
    if missing := sorted(columns - set(table.column_names)):
        raise InputError(f"{file}: no column {', '.join(missing)}. Restore the run's own file.")
    return table
