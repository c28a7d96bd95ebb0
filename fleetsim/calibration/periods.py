"""Joining the hours that the trips cannot tell apart, since each costs a run a routing table."""

import numpy as np

from fleetsim.compiled import FloatArray, LongArray

_STANDARD_ERRORS = 2
"""Neighbours are joined if their speeds are no further apart than this."""
_TINY = 1e-9
_FEW_TRIPS = 5
_MANY_TRIPS = 1000
"""So many trips can show where the traffic is, even if the mean speed stays the same."""


def periods_of_hours(hours: LongArray, slowness: FloatArray, most: int) -> LongArray:
    """Return the period, from 0, of each of the 24 hours. One with no trips joins the nearest.

    Args:
        hours: When each trip began.
        slowness: Its duration over the network's time.
        most: How many periods there may be.
    """
    counts, sums = np.bincount(hours, minlength=24), np.bincount(hours, slowness, 24)
    busy = np.flatnonzero(counts)
    within = ((slowness * counts[hours] / sums[hours].clip(_TINY) - 1) ** 2).sum()
    chance = _STANDARD_ERRORS**2 * within / max(len(hours) - len(busy), 1)
    periods = [[hour] for hour in busy.tolist()]
    while len(periods) > 1:
        size, total = (np.array([part[p].sum() for p in periods]) for part in (counts, sums))
        level = np.log(total.clip(_TINY) / size)
        next_size, step = np.roll(size, -1), np.roll(level, -1) - level
        # Ward's criterion: what joining a period with the next adds to the squared errors.
        loss = step**2 * size * next_size / (size + next_size)
        may_join = (loss <= chance + _TINY) & (size + next_size <= _MANY_TRIPS)
        may_join |= np.minimum(size, next_size) < _FEW_TRIPS
        if not may_join.any() and len(periods) <= most:
            break
        at = int(np.where(may_join | ~may_join.any(), loss, np.inf).argmin())
        periods[(at + 1) % len(periods)] += periods[at]
        del periods[at]
    period = np.zeros(24, np.int64)
    for number, members in enumerate(periods):
        period[members] = number
    return np.asarray(period[busy[hours_apart(busy, np.arange(24)).argmin(axis=0)]])


def hours_apart(rows: LongArray, columns: LongArray) -> LongArray:
    """Return how far each hour of `rows` is from each of `columns`, the short way round."""
    return np.asarray(np.abs((columns - rows[:, None] + 12) % 24 - 12))
