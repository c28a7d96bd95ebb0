"""Choosing who rides together: the fewest taxis, and among those choices the least driving."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, vstack

from fleetsim.compiled import LongArray
from fleetsim.dispatch.integer_program import improve
from fleetsim.dispatch.rsvp.groups import Groups
from fleetsim.dispatch.rsvp.matching import best_matching
from fleetsim.network.units import LENGTH_BITS, TICKS_PER_S

Group = tuple[int, ...]
_NO_CUTS = {"separating/maxroundsroot": 0}


class Selection(NamedTuple):
    """Groups that hold each rider once."""

    groups: list[Group]
    is_fewest: bool
    """It is proved that no choice needs fewer taxis."""


def match_pairs(alone: LongArray, pairs: Groups) -> Selection:
    """Return the largest matching of least driving time, given what each rider costs `alone`."""
    saving = (alone[pairs.members] >> LENGTH_BITS).sum(axis=1) - (pairs.cost >> LENGTH_BITS)
    matched = [tuple(pair) for pair in pairs.members[best_matching(pairs.members, saving)].tolist()]
    single = set(range(len(alone))).difference(*matched)
    return Selection(sorted([*matched, *((rider,) for rider in single)]), is_fewest=True)


def partition(
    alone: LongArray, by_size: Sequence[Groups], start: Selection, max_nodes: float
) -> Selection:
    """Solve the set partitioning, for taxis and then for driving. Never worse than `start`."""
    by_size = [Groups(np.arange(len(alone))[:, None], alone), *by_size]
    groups = [tuple(row) for sized in by_size for row in sized.members.tolist()]
    drive_s = (np.concatenate([sized.cost for sized in by_size]) >> LENGTH_BITS) / TICKS_PER_S
    riders = np.concatenate([sized.members.ravel() for sized in by_size])
    columns = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    covers = csr_matrix((np.ones(len(riders)), (riders, columns)))
    begun = set(start.groups)
    taken = np.array([group in begun for group in groups])
    taxis, once = np.ones(len(groups)), np.ones(len(alone))
    taken, is_fewest = improve(taxis, covers, once, taken, max_nodes, _NO_CUTS)
    with_taxis = vstack([covers, csr_matrix(taxis)], format="csr")
    totals = np.append(once, taken.sum())
    taken, _ = improve(drive_s, with_taxis, totals, taken, max_nodes, _NO_CUTS)
    is_fewest &= all(sized.is_complete for sized in by_size)
    return Selection(sorted(groups[column] for column in np.flatnonzero(taken)), is_fewest)
