"""The copy of its network that a run keeps, which is read back as it is."""

import json
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from fleetsim.errors import InputError
from fleetsim.files.text import damaged, reading

SAVED_FILES = ("nodes.parquet", "edges.parquet")
HOURLY_FILE = "hourly_times.parquet"
BANS_FILE = "banned_turns.parquet"
APPROACHES_FILE = "approaches.parquet"
_ARC_COLUMNS = {
    "from_node",
    "from_approach",
    "to_node",
    "to_approach",
    "edge",
    "delay_s",
    "from_stop",
}

_MARK = b"fleetsim.dropped_ids"
"""In both files' metadata. pandas drops it, so a table that a user has edited is checked again."""
_HAS_TURNS, _CRS = b"fleetsim.has_turns", b"fleetsim.crs"


class SavedNetwork(NamedTuple):
    """The tables of a `Network`, and the files that they were read from."""

    nodes: pd.DataFrame
    edges: pd.DataFrame
    dropped_ids: list[Any]
    files: list[Path]
    banned_turns: Sequence[tuple[Hashable, ...]] = ()
    approaches: pd.DataFrame | None = None
    """A row for each arc of the graph that keeps the bans and any delay for turning."""
    crs: str | None = None


def save_network(folder: Path, network: SavedNetwork) -> None:
    """Write the files from which `Network.load` gives the same network."""
    folder.mkdir(exist_ok=True)
    facts = {} if network.crs is None else {_CRS: network.crs}
    if network.approaches is not None:
        facts[_HAS_TURNS] = "true"
        network.approaches.to_parquet(folder / APPROACHES_FILE, index=False)
        steps = [(turn, node) for turn, ban in enumerate(network.banned_turns) for node in ban]
        kinds = {"turn": "int64", "node_id": network.nodes["node_id"].dtype}
        bans = pd.DataFrame(steps, columns=list(kinds)).astype(kinds)
        bans.to_parquet(folder / BANS_FILE, index=False)
    for frame, name in zip((network.nodes, network.edges), SAVED_FILES, strict=True):
        dropped = network.dropped_ids if frame is network.nodes else []
        table = pa.Table.from_pandas(frame, preserve_index=False)
        metadata = {**table.schema.metadata, **facts, _MARK: json.dumps(dropped, default=str)}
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
    facts = nodes.schema.metadata or {}
    dropped_ids = json.loads(facts.get(_MARK, "[]"))
    saved = SavedNetwork(nodes.to_pandas(), edges.to_pandas(), dropped_ids, files)
    for end in ("from_node", "to_node"):
        for stray in saved.edges[end][~saved.edges[end].isin(saved.nodes["node_id"])][:1]:
            raise InputError(f"{files[1]}: {end} {stray} is no node. Restore the run's own files.")
    if _CRS in facts:
        saved = saved._replace(crs=facts[_CRS].decode())
    return _with_turns(saved, folder) if _HAS_TURNS in facts else saved


def _with_turns(saved: SavedNetwork, folder: Path) -> SavedNetwork:
    files = [folder / BANS_FILE, folder / APPROACHES_FILE]
    steps = _read(files[0], {"turn", "node_id"}).to_pandas()
    arcs = _read(files[1], _ARC_COLUMNS).to_pandas()
    ids = saved.nodes["node_id"]
    is_known = arcs["from_node"].isin(ids) & arcs["to_node"].isin(ids)
    if not (is_known & arcs["edge"].between(-1, len(saved.edges) - 1)).all():
        raise InputError(f"{files[1]}: it is not of these roads. Restore the run's own files.")
    bans = [tuple(ban.tolist()) for _, ban in steps.groupby("turn")["node_id"]]
    return saved._replace(files=saved.files + files, banned_turns=bans, approaches=arcs)


def _read(file: Path, columns: set[str]) -> pa.Table:
    with reading(file), file.open("rb") as stream:
        try:
            table = pyarrow.parquet.ParquetFile(stream).read()
        except pa.ArrowException as error:
            raise damaged(file, error) from None
    if missing := sorted(columns - set(table.column_names)):
        raise InputError(f"{file}: no column {', '.join(missing)}. Restore the run's own file.")
    return table
