"""Reading hub labels (Abraham, Delling, Goldberg and Werneck, 2011), and a memo of recent costs.

A node has two labels: a few hubs with the cost of going to each, and a few with the cost of coming
from each. Some hub on a cheapest path is in both its origin's and its destination's label.

All labels share one array, since kernels pass it around by value. Word `2 * node + side` says where
a label starts. There stand its size, its hubs in ascending order, and then ticks and centimetres
for each hub.
"""

import numpy as np

from fleetsim.compiled import IndexArray, LongArray, called_step, inline_step
from fleetsim.network.units import LENGTH_BITS, LENGTH_MASK, UNREACHED

LEAVING, ENTERING = 0, 1

MEMO_SLOTS = 1 << 21
"""No fewer than the nodes, so that two destinations of one origin never share a slot."""
_SCATTER = 1_296_121
"""An odd number near `MEMO_SLOTS` over the golden ratio, which spreads origins evenly."""


def new_memo() -> LongArray:
    """Allocate an empty memo of recent costs.

    A slot has a word for the time and one for the length. Each word names its own origin and is
    read and written whole, so threads share the memo without locks and never see a wrong value.
    """
    return np.zeros(2 * MEMO_SLOTS, np.int64)


@called_step
def label_cost(labels: IndexArray, memo: LongArray, origin: int, destination: int) -> int:
    """Return the cost of the cheapest path, from the memo if it is there."""
    slot = 2 * ((np.int64(origin) * _SCATTER + destination) & (MEMO_SLOTS - 1))
    tag = (np.int64(origin) + 1) << LENGTH_BITS
    ticks, length_cm = memo[slot] ^ tag, memo[slot + 1] ^ tag
    if ticks | length_cm <= LENGTH_MASK:
        return int((ticks << LENGTH_BITS) | length_cm)
    cost = _merge(labels, labels[2 * origin + LEAVING], labels[2 * destination + ENTERING])
    memo[slot] = tag | (cost >> LENGTH_BITS)
    memo[slot + 1] = tag | (cost & LENGTH_MASK)
    return cost


@inline_step
def hub_at(labels: IndexArray, start: int, entry: int) -> int:
    """Return one hub of the label at `start`."""
    # An unsigned index spares numba's test for a negative one, in the hottest loop.
    return int(labels[np.uint64(start + 1 + entry)])


@inline_step
def cost_at(labels: IndexArray, start: int, entry: int) -> int:
    """Return the cost to or from one hub of the label at `start`."""
    word = start + 1 + labels[np.uint64(start)] + 2 * entry
    ticks = np.int64(labels[np.uint64(word)])
    return int((ticks << LENGTH_BITS) | labels[np.uint64(word + 1)])


@inline_step
def _merge(labels: IndexArray, leaving: int, entering: int) -> int:
    """Return the least cost by way of a hub that both labels hold."""
    best = UNREACHED
    out_size, in_size = labels[leaving], labels[entering]
    out_entry = in_entry = 0
    while out_entry < out_size and in_entry < in_size:
        out_hub, in_hub = hub_at(labels, leaving, out_entry), hub_at(labels, entering, in_entry)
        if out_hub == in_hub:
            cost = cost_at(labels, leaving, out_entry) + cost_at(labels, entering, in_entry)
            best = min(best, cost)
        out_entry += out_hub <= in_hub
        in_entry += in_hub <= out_hub
    return best
