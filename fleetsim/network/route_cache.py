"""Choosing a network's routing back end, building it once, and keeping it on disk.

A cached file is named by a hash of the roads. It holds 32-bit words, the last being a checksum.
"""

import hashlib
import os
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from fleetsim.compiled import IndexArray, Workers
from fleetsim.errors import InputError
from fleetsim.files.cache import cache_folder, evict, write_whole
from fleetsim.files.locks import lock
from fleetsim.network.all_pairs import MAX_TABLE_NODES, build_table_words
from fleetsim.network.hub_labels import MAX_INDEX_NODES, build_labels
from fleetsim.network.routing import Routes, index_routes, table_routes
from fleetsim.network.search import Graph

MAX_CACHE_BYTES = 4 * 2**30
"""Above this the least recently used routing tables are deleted, though never the newest."""
_FORMAT = f"routes 2 {sys.byteorder}".encode()
_MIN_CACHED_NODES = 500
"""Smaller networks are routed faster than a file is read."""


def cached_routes(reversed_roads: Graph, workers: Workers) -> Routes:
    """Load the routing tables of these roads from the cache, or build and store them."""
    node_count = len(reversed_roads.first) - 1
    if node_count > MAX_INDEX_NODES:
        raise InputError(
            f"The network has {node_count:,} nodes, above the limit of {MAX_INDEX_NODES:,}. "
            "Cut it down to the area that is served."
        )
    if node_count > MAX_TABLE_NODES:
        return index_routes(_cached(reversed_roads, "index", lambda: build_labels(reversed_roads)))
    words = _cached(reversed_roads, "table", lambda: build_table_words(reversed_roads, workers))
    return table_routes(words, node_count)


def _cached(roads: Graph, kind: str, build: Callable[[], IndexArray]) -> IndexArray:
    if len(roads.first) - 1 < _MIN_CACHED_NODES:
        return build()
    digest = hashlib.sha256(b"".join([_FORMAT, *(part.tobytes() for part in roads)]))
    try:
        path = cache_folder("routes") / f"{digest.hexdigest()[:32]}.{kind}"
    except OSError:
        return build()  # No disk has room even for a folder.
    words = _load(path)
    if words is not None:
        return words
    with lock(path.parent / "locks" / path.name):
        # Another process may have built it while this one waited.
        words = _load(path)
        if words is None:
            words = build()
            # The cache only saves time, so a full disk need not stop the run.
            with suppress(OSError):
                evict(path.parent.iterdir(), MAX_CACHE_BYTES - words.nbytes)
                write_whole(path, words.data, _checksum(words, path).tobytes())
    return words


def _load(path: Path) -> IndexArray | None:
    """Return the words in `path`, or None if it is missing or damaged."""
    try:
        words = np.fromfile(path, np.int32)
    except OSError:
        return None
    if len(words) == 0 or words[-1] != _checksum(words[:-1], path):
        return None
    with suppress(OSError):
        os.utime(path)
    return words[:-1]


def _checksum(words: IndexArray, path: Path) -> np.int32:
    """Cover the name too, so that one network's file cannot pass for another's."""
    return np.int32(zlib.crc32(words.data, zlib.crc32(path.name.encode())) >> 1)
