"""The places of one search, and the fastest paths between them.

A search asks for the same few paths millions of times, which on a large network would take far
longer than the search itself. So its stops name places, not nodes, and each path is kept.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import IndexArray, LongArray, called_step, inline_step, natural, wide
from fleetsim.network.routing import Routes, path_cost

MOST_KEPT = 4096
"""Paths are kept between so many places, which takes 134 MB at the most."""


class Places(NamedTuple):
    """Some nodes, numbered from 0."""

    routes: Routes
    nodes: IndexArray
    paths: LongArray
    """By origin and destination, the packed time and length; 0 until it has been asked for."""


def number_places(routes: Routes, nodes: IndexArray) -> tuple[Places, IndexArray]:
    """Return the places among `nodes`, in the order of their first mention, and that of each."""
    distinct, first, which = np.unique(nodes, return_index=True, return_inverse=True)
    order, size = np.argsort(first), min(len(distinct), MOST_KEPT)
    places = Places(routes, distinct[order], np.zeros((size, size), np.int64))
    return places, np.argsort(order)[which].astype(np.int32)


@inline_step
def path_between(places: Places, origin: int, destination: int) -> int:
    """Return the packed time and length of the fastest path."""
    if max(origin, destination) < len(places.paths):
        path: int = places.paths[natural(origin), natural(destination)]
        if path != 0 or origin == destination:
            return path
    return _look_up(places, wide(origin), wide(destination))


@called_step
def _look_up(places: Places, origin: int, destination: int) -> int:
    path = path_cost(places.routes, places.nodes[origin], places.nodes[destination])
    if max(origin, destination) < len(places.paths):
        places.paths[origin, destination] = path
    return path
