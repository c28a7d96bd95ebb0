"""Building a network's routes once, and keeping them on disk under a hash of the roads."""

import hashlib
import os
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from fleetsim.cache import cache_folder
from fleetsim.compiled import Workers
from fleetsim.errors import InputError
from fleetsim.network.all_pairs import MAX_TABLE_NODES, build_table
from fleetsim.network.routing import Routes
from fleetsim.network.search import Graph

_FORMAT = b"routes 1"
_MIN_CACHED_NODES = 500
"""Smaller networks are routed faster than a file is read."""


def cached_routes(reversed_roads: Graph, workers: Workers) -> Routes:
    """Load the routes of these roads from the cache, or build and store them."""
    node_count = len(reversed_roads.first) - 1
    if node_count > MAX_TABLE_NODES:
        raise InputError(
            f"The network has {node_count:,} nodes, above the limit of {MAX_TABLE_NODES:,}. "
            "Cut it down to the area that is served."
        )
    if node_count < _MIN_CACHED_NODES:
        return build_table(reversed_roads, workers)
    digest = hashlib.sha256(b"".join([_FORMAT, *(part.tobytes() for part in reversed_roads)]))
    path = cache_folder("routes") / f"{digest.hexdigest()[:32]}.npy"
    # A missing or damaged file is made again.
    with suppress(OSError, ValueError, EOFError), path.open("rb") as file:
        return Routes(*(np.load(file) for _ in Routes._fields))
    routes = build_table(reversed_roads, workers)
    # The cache only saves time, so a full disk need not stop the run.
    with suppress(OSError):
        _store(routes, path)
    return routes


def _store(routes: Routes, path: Path) -> None:
    """Write under another name first, so that no reader ever sees half a file."""
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder, path.name)
        with draft.open("wb") as file:
            for array in routes:
                np.save(file, array)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
