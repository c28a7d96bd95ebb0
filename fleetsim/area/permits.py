"""Between which nodes each request may be carried. Dispatchers and the plan check both ask here."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import (
    FlagArray,
    FloatArray,
    IndexArray,
    LongArray,
    Record,
    Records,
    inline_step,
    kernel,
)
from fleetsim.network.search import NO_NODE


class Permits(NamedTuple):
    """The pairs of places that are open to each request, given its doors, time and notice."""

    first: LongArray
    """The pairs of request `n` are `first[n]` up to `first[n + 1]`."""
    places: IndexArray
    """A row for each pair: the place of the pickup, and that of the drop-off."""
    holds: FlagArray
    """By place and node: whether riders get in and out there."""
    never_walks: FlagArray
    """By request: its doors count as part of any place, because of a wheelchair."""
    least_walk_s: FloatArray
    """By request: its walk to and from the nearest pair of stops."""


def no_permits() -> Permits:
    """Return those of a service that has no places, and goes anywhere."""
    return Permits(
        np.zeros(1, np.int64),
        np.empty((0, 2), np.int32),
        np.empty((0, 0), np.bool_),
        np.empty(0, np.bool_),
        np.empty(0),
    )


@inline_step
def is_permitted(
    permits: Permits, request: int, record: Record, pickup: int, drop_off: int
) -> bool:
    """Tell whether a request may ride between two nodes. `NO_NODE` stands for any."""
    if len(permits.holds) == 0:
        return True
    at_door = permits.never_walks[request]
    is_free_start = pickup == NO_NODE or (at_door and pickup == record["origin"])
    is_free_end = drop_off == NO_NODE or (at_door and drop_off == record["destination"])
    for pair in range(permits.first[request], permits.first[request + 1]):
        if (is_free_start or permits.holds[permits.places[pair, 0], pickup]) and (
            is_free_end or permits.holds[permits.places[pair, 1], drop_off]
        ):
            return True
    return False


@kernel
def are_permitted(permits: Permits, requests: Records, rides: LongArray) -> FlagArray:
    """Like `is_permitted`, for rows of a request, a pickup and a drop-off."""
    permitted = np.empty(len(rides), np.bool_)
    for row in range(len(rides)):
        request, pickup, drop_off = rides[row]
        permitted[row] = is_permitted(permits, request, requests[request], pickup, drop_off)
    return permitted
