"""The grid that times and lengths are held on, and the cost that orders paths.

Times are multiples of 1/1024 s, so that float sums are exact: a route that kept a promise when it
was planned keeps it when it is driven, to the last bit. A path's *cost* packs its time above its
length in one integer. The cheapest path is thus the fastest, and the shortest of the equally fast.
"""

import numpy as np

from fleetsim.compiled import FloatArray, LongArray, inline_step

TICKS_PER_S = 1024
CM_PER_M = 100
LENGTH_BITS = 31
LENGTH_MASK = (1 << LENGTH_BITS) - 1
UNREACHED = 1 << 62
"""A cost above every path's. Adding one path's cost to it cannot overflow."""


def on_grid_s(time_s: float) -> float:
    """Round a duration to the grid of times."""
    return round(time_s * TICKS_PER_S) / TICKS_PER_S


def next_on_grid_s(times_s: FloatArray) -> FloatArray:
    """Return the first time on the grid that is no sooner than each of `times_s`."""
    return np.asarray(np.ceil(times_s * TICKS_PER_S) / TICKS_PER_S)


def edge_costs(time_s: FloatArray, length_m: FloatArray) -> LongArray:
    """Pack times and lengths. Each cost is above zero, so that no path can circle for free."""
    ticks = np.rint(time_s * TICKS_PER_S).astype(np.int64)
    length_cm = np.maximum(np.rint(length_m * CM_PER_M).astype(np.int64), 1)
    return np.asarray((ticks << LENGTH_BITS) | length_cm)


@inline_step
def cost_time_s(cost: int) -> float:
    """Return the time in a packed cost."""
    return (cost >> LENGTH_BITS) / TICKS_PER_S


@inline_step
def cost_length_m(cost: int) -> float:
    """Return the length in a packed cost."""
    return (cost & LENGTH_MASK) / CM_PER_M


@inline_step
def cost_limit(time_s: float) -> int:
    """Return the greatest cost of a path that takes at most `time_s`, which may be infinite."""
    ticks = int(np.floor(min(time_s * TICKS_PER_S, float(LENGTH_MASK))))
    return (ticks << LENGTH_BITS) | LENGTH_MASK
