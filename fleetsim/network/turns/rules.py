"""A network's rules on turning, and the split graph that keeps them."""

from collections.abc import Hashable, Iterable
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from fleetsim.compiled import FlagArray, IndexArray
from fleetsim.files.saved_network import SavedNetwork
from fleetsim.network.reading import Reading
from fleetsim.network.turns.approaches import Approaches
from fleetsim.network.turns.bans import Nodes, split_for_bans
from fleetsim.network.turns.delays import with_turn_delay
from fleetsim.network.units import on_grid_s

Ban = tuple[Hashable, ...]


class Turns(NamedTuple):
    """The rules, by node id."""

    banned: tuple[Ban, ...] = ()
    delay_s: float = 0.0
    split: Approaches | None = None
    """The graph that keeps them, if it has been worked out for these very nodes and edges."""

    def __bool__(self) -> bool:
        return bool(self.banned or self.delay_s)


NO_TURNS = Turns()


def turns_in_force(banned: Iterable[Ban], reading: Reading) -> Turns:
    """Return the rules that the settings make of a source's bans."""
    kept = tuple(banned) if reading.turn_restrictions else ()
    return Turns(kept, on_grid_s(reading.turn_delay_s))


def saved_turns(saved: SavedNetwork) -> Turns:
    """Return the rules of a run's network, with the very graph that it was driven on."""
    if saved.approaches is None:
        return NO_TURNS
    split = Approaches.from_table(saved.approaches, pd.Index(saved.nodes["node_id"]))
    return Turns(tuple(saved.banned_turns), float(split.arcs["delay_s"].max()), split)


def split_network(
    nodes: pd.DataFrame, edges: pd.DataFrame, tail: IndexArray, head: IndexArray, turns: Turns
) -> tuple[FlagArray, Turns]:
    """Tell which nodes can reach each other under `turns`, and return the rules for those alone."""
    bans = _on_roads(turns.banned, pd.Index(nodes["node_id"]), tail, head)
    split = split_for_bans(len(nodes), tail, head, bans.values())
    kept = np.isin(np.arange(len(nodes)), split.node)
    banned = tuple(ban for ban, positions in bans.items() if kept[list(positions)].all())
    if kept.all():
        if turns.delay_s:
            split = with_turn_delay(split, nodes, edges, (tail, head), turns.delay_s)
        return kept, Turns(banned, turns.delay_s, split) if banned or turns.delay_s else NO_TURNS
    # Again, since a ban that leads out of the kept part would split its junction for nothing.
    inside, position = kept[tail] & kept[head], (np.cumsum(kept) - 1).astype(np.int32)
    ends = position[tail[inside]], position[head[inside]]
    still, turns = split_network(nodes[kept], edges[inside], *ends, Turns(banned, turns.delay_s))
    kept[kept] = still
    return kept, turns


def _on_roads(
    bans: Iterable[Ban], ids: pd.Index, tail: IndexArray, head: IndexArray
) -> dict[Ban, Nodes]:
    """Return the nodes' positions for each ban that could be driven."""
    bans = list(dict.fromkeys(map(tuple, bans)))
    named = list({*chain.from_iterable(bans)})
    position = dict(zip(named, ids.get_indexer(pd.Index(named)).tolist(), strict=True))
    near = np.isin(tail, list(position.values())) & (tail != head)
    roads = set(zip(tail[near].tolist(), head[near].tolist(), strict=True))
    placed = {ban: tuple(position[node] for node in ban) for ban in bans if len(ban) > 2}
    return {ban: nodes for ban, nodes in placed.items() if roads.issuperset(pairwise(nodes))}
