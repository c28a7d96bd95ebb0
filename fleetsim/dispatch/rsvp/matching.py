"""The largest matching, and of those the one that saves most, by Edmonds' blossom algorithm.

networkx has it too, but takes ten times as long as all the rest of a pool. Here pairs that cannot
share get a prohibitive cost, which makes the task a cheapest perfect matching. That is found by
growing one alternating tree at a time. A *blossom* is a vertex, or an odd cycle of blossoms. Only
outermost blossoms are kept matched: the inside of one is matched when it is opened.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FlagArray, LongArray, inline_step, kernel, step

_NONE = -1
_NEVER = 1 << 62
# A blossom's side in the tree, which is also the sign of each change to its dual.
_EVEN, _OUTSIDE, _ODD = 1, 0, -1


class _State(NamedTuple):
    cost: LongArray
    """Even numbers, which keeps the duals whole."""
    # By vertex.
    price: LongArray
    """The sum of the duals of all blossoms that hold the vertex."""
    top: LongArray
    mate: LongArray
    nearest: LongArray
    """The even vertex to which the edge has least slack."""
    # By blossom. The first are the vertices.
    dual: LongArray
    side: LongArray
    owner: LongArray
    """The blossom around this one; itself if it is outermost; `_NONE` if it is not in use."""
    base: LongArray
    """The vertex by which it is matched."""
    entry: LongArray
    """The edge by which the tree enters an odd blossom: its own vertex, and the even one."""
    after: LongArray
    before: LongArray
    link: LongArray
    """The edge to the blossom `after` it in its owner's cycle: its own vertex first."""


def best_matching(pairs: LongArray, saving: LongArray) -> FlagArray:
    """Tell which rows of `pairs` to match. Savings are whole numbers, less than 2**40 apart."""
    if len(pairs) == 0:
        return np.zeros(0, np.bool_)
    riders, vertex = np.unique(pairs, return_inverse=True)
    one, other = vertex.reshape(-1, 2).T
    count, loss = len(riders) + len(riders) % 2, saving.max() - saving
    cost = np.full((count, count), count * loss.max() + 1, np.int64)
    cost[one, other] = cost[other, one] = loss
    state = _new_state(2 * cost)
    _match_perfectly(state)
    return np.asarray(state.mate[one] == other)


def _new_state(cost: LongArray) -> _State:
    count = len(cost)

    def unset(*shape: int) -> LongArray:
        return np.full(shape, _NONE, np.int64)

    vertices = np.arange(count, dtype=np.int64)
    return _State(
        cost,
        price=np.zeros(count, np.int64),
        top=vertices,
        mate=unset(count),
        nearest=unset(count),
        dual=np.zeros(2 * count, np.int64),
        side=unset(2 * count),
        owner=np.concatenate([vertices, unset(count)]),
        base=unset(2 * count),
        entry=unset(2 * count, 2),
        after=unset(2 * count),
        before=unset(2 * count),
        link=unset(2 * count, 2),
    )


@kernel
def _match_perfectly(state: _State) -> None:
    count = len(state.top)
    for root in range(count):
        if state.base[state.top[root]] == _NONE:
            _grow_until_matched(state, root)
    for vertex in range(count):
        while state.top[vertex] != vertex:
            _open(state, state.top[vertex])


@step
def _grow_until_matched(state: _State, root: int) -> None:
    for blossom in range(len(state.side)):
        state.side[blossom] = _OUTSIDE
    for vertex in range(len(state.top)):
        state.nearest[vertex] = _NONE
    _make_even(state, root)
    while True:
        found = _raise_duals(state)
        if found >= len(state.top):
            _open_in_tree(state, found)
            continue
        even, blossom = state.nearest[found], state.top[found]
        if state.side[blossom] == _EVEN:
            _shrink(state, even, found)
        elif state.base[blossom] == _NONE:
            _augment(state, even, found)
            return
        else:
            _make_odd(state, blossom, found, even)
            _make_even(state, _partner(state, blossom))


@step
def _raise_duals(state: _State) -> int:
    """Move the duals as far as they can go. Return what stops them: a vertex or an odd blossom."""
    count, least, found = len(state.top), _NEVER, _NONE
    for vertex in range(count):
        side = state.side[state.top[vertex]]
        if side == _EVEN:
            _refresh_nearest(state, vertex)
        if side != _ODD and state.nearest[vertex] != _NONE:
            # Between two even vertices the slack shrinks from both ends.
            room = _slack(state, state.nearest[vertex], vertex) // (1 + side)
            if room < least:
                least, found = room, vertex
    for blossom in range(count, 2 * count):
        is_odd = state.owner[blossom] == blossom and state.side[blossom] == _ODD
        if is_odd and state.dual[blossom] < least:
            least, found = state.dual[blossom], blossom
    for vertex in range(count):
        state.price[vertex] += least * state.side[state.top[vertex]]
    for blossom in range(count, 2 * count):
        if state.owner[blossom] == blossom:
            state.dual[blossom] += least * state.side[blossom]
    return found


@inline_step
def _slack(state: _State, one: int, other: int) -> int:
    slack: int = state.cost[one, other] - state.price[one] - state.price[other]
    return slack


@inline_step
def _partner(state: _State, blossom: int) -> int:
    partner: int = state.top[state.mate[state.base[blossom]]]
    return partner


@inline_step
def _update_nearest(state: _State, even: int, vertex: int) -> None:
    if state.top[even] != state.top[vertex]:
        known = state.nearest[vertex]
        if known == _NONE or _slack(state, even, vertex) < _slack(state, known, vertex):
            state.nearest[vertex] = even


@inline_step
def _refresh_nearest(state: _State, vertex: int) -> None:
    """Find a vertex's `nearest` again, if the two have come to be in one blossom."""
    known = state.nearest[vertex]
    if known != _NONE and state.top[known] == state.top[vertex]:
        state.nearest[vertex] = _NONE
        for other in range(len(state.top)):
            if state.side[state.top[other]] == _EVEN:
                _update_nearest(state, other, vertex)


@step
def _make_even(state: _State, blossom: int) -> None:
    state.side[blossom] = _EVEN
    for even in range(len(state.top)):
        if state.top[even] == blossom:
            for vertex in range(len(state.top)):
                _update_nearest(state, even, vertex)


@inline_step
def _make_odd(state: _State, blossom: int, own: int, even: int) -> None:
    state.side[blossom] = _ODD
    state.entry[blossom, 0], state.entry[blossom, 1] = own, even


@inline_step
def _match_edge(state: _State, one: int, other: int) -> None:
    state.mate[one], state.mate[other] = other, one
    state.base[state.top[one]], state.base[state.top[other]] = one, other


@step
def _augment(state: _State, even: int, vertex: int) -> None:
    """Match the edge, and swap matched for unmatched edges from there to the root."""
    while state.base[state.top[even]] != _NONE:
        odd = _partner(state, state.top[even])
        _match_edge(state, even, vertex)
        vertex, even = state.entry[odd, 0], state.entry[odd, 1]
    _match_edge(state, even, vertex)


@step
def _edge_to_parent(state: _State, blossom: int) -> tuple[int, int]:
    if state.side[blossom] == _ODD:
        return state.entry[blossom, 0], state.entry[blossom, 1]
    return state.base[blossom], state.mate[state.base[blossom]]


@step
def _depth(state: _State, blossom: int) -> int:
    depth = 0
    while state.base[blossom] != _NONE:
        blossom, depth = state.top[_edge_to_parent(state, blossom)[1]], depth + 1
    return depth


@step
def _chain(state: _State, one: int, other: int, owner: int) -> None:
    """Make the blossom of `other` follow that of `one` in the cycle of `owner`."""
    blossom, following = state.top[one], state.top[other]
    state.after[blossom], state.before[following] = following, blossom
    state.link[blossom, 0], state.link[blossom, 1] = one, other
    state.owner[blossom] = owner


@step
def _shrink(state: _State, one: int, other: int) -> None:
    """Make a blossom of the cycle that an edge between two even vertices closes."""
    new = len(state.top)
    while state.owner[new] != _NONE:
        new += 1
    _chain(state, one, other, new)
    left, right = state.top[one], state.top[other]
    lead = _depth(state, left) - _depth(state, right)
    while left != right:
        if lead > 0:
            own, parent = _edge_to_parent(state, left)
            _chain(state, parent, own, new)
            left, lead = state.top[parent], lead - 1
        else:
            own, parent = _edge_to_parent(state, right)
            _chain(state, own, parent, new)
            right, lead = state.top[parent], lead + 1
    for child in range(len(state.owner)):
        if state.owner[child] == new and state.side[child] == _ODD:
            _make_even(state, child)
    for vertex in range(len(state.top)):
        if state.owner[state.top[vertex]] == new:
            state.top[vertex] = new
    state.owner[new], state.base[new] = new, state.base[left]
    state.side[new], state.dual[new] = _EVEN, 0


@step
def _open(state: _State, blossom: int) -> None:
    """Replace a matched blossom by its children, and match those around their cycle."""
    for vertex in range(len(state.top)):
        if state.top[vertex] == blossom:
            child = vertex
            while state.owner[child] != blossom:
                child = state.owner[child]
            state.top[vertex] = child
    for child in range(len(state.owner)):
        if state.owner[child] == blossom:
            state.owner[child], state.side[child] = child, _OUTSIDE
    state.owner[blossom] = _NONE
    matched = state.top[state.base[blossom]]
    state.base[matched] = state.base[blossom]
    child = state.after[matched]
    while child != matched:
        _match_edge(state, state.link[child, 0], state.link[child, 1])
        child = state.after[state.after[child]]


@step
def _open_in_tree(state: _State, blossom: int) -> None:
    """Open an odd blossom, and keep in the tree the even path from its entry to its base."""
    _open(state, blossom)
    odd = state.top[state.entry[blossom, 0]]
    _make_odd(state, odd, state.entry[blossom, 0], state.entry[blossom, 1])
    while odd != state.top[state.base[blossom]]:
        even = _partner(state, odd)
        _make_even(state, even)
        if even == state.after[odd]:
            odd = state.after[even]
            _make_odd(state, odd, state.link[even, 1], state.link[even, 0])
        else:
            odd = state.before[even]
            _make_odd(state, odd, state.link[odd, 0], state.link[odd, 1])
