"""Groups of three and more.

If a group can share a taxi, so can every part of it. So groups are built by adding one rider at a
time to those of the size below.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FloatArray, IndexArray, LongArray
from fleetsim.compiled.arrays import rank_among_equals
from fleetsim.dispatch.rsvp.routes import Problem, best_routes
from fleetsim.network.units import UNREACHED


class Groups(NamedTuple):
    """Groups of one size that can share a taxi."""

    members: LongArray
    """A row of riders for each group, in rising order."""
    cost: LongArray
    is_complete: bool = True
    """No group of this size was passed over for the work limit."""


class Seats(NamedTuple):
    """What fits in a taxi."""

    party_size: IndexArray
    capacity: int
    max_group: int


def larger_groups(
    problem: Problem, pairs: Groups, seats: Seats, per_rider: int
) -> Iterator[Groups]:
    """Yield the groups of each size from three up, trying `per_rider` for each rider and size."""
    linked = problem.precedes | problem.precedes.T
    alone = problem.points.direct[problem.points.first[:-1]]
    overlap = np.zeros(linked.shape)
    overlap[*pairs.members.T] = 1 - pairs.cost / alone[pairs.members].sum(axis=1)
    members, is_complete = pairs.members, True
    for _ in range(3, seats.max_group + 1):
        free_seats = seats.capacity - seats.party_size[members].sum(axis=1)
        joins = linked[members].all(axis=1) & (seats.party_size <= free_seats[:, None])
        row, rider = np.nonzero(joins)
        grown = _distinct(np.sort(np.column_stack([members[row], rider]), axis=1))
        tried = _most_promising(grown, overlap, per_rider)
        is_complete &= len(tried) == len(grown)
        cost = best_routes(problem, tried)[1][:, -1]
        members = tried[cost < UNREACHED]
        yield Groups(members, cost[cost < UNREACHED], is_complete)


def _distinct(rows: LongArray) -> LongArray:
    rows = rows[np.lexsort(rows.T)]
    is_new = np.ones(len(rows), np.bool_)
    is_new[1:] = (rows[1:] != rows[:-1]).any(axis=1)
    return rows[is_new]


def _most_promising(groups: LongArray, overlap: FloatArray, per_rider: int) -> LongArray:
    """Keep for each rider the groups whose pairs save the greatest share of their driving."""
    size = groups.shape[1]
    promise = np.zeros(len(groups))
    for one, other in combinations(range(size), 2):
        promise += overlap[groups[:, one], groups[:, other]]
    ranked = groups[np.argsort(-promise, kind="stable")]
    by_rider = np.argsort(ranked.ravel(), kind="stable")
    riders = ranked.ravel()[by_rider]
    rank = rank_among_equals(riders)
    return np.asarray(ranked[np.unique(by_rider[rank < per_rider] // size)])
