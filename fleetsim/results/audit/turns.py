"""The rules about turns.

A run keeps the graph that it drove on, with its junctions split into approaches. These rules show
that no way through that graph takes a banned turn, and that each vehicle's day is one unbroken way
through it. Other rules hold each move to that graph's fastest path.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from fleetsim.results.audit.findings import TICK_S, Check, check
from fleetsim.results.audit.paths import on_grid_s
from fleetsim.results.audit.travel import Travel
from fleetsim.results.stored import StoredRun

_ARC = "from node {from_node} on approach {from_approach} to node {to_node}"


def checks(run: StoredRun, travel: Travel) -> Iterator[Check]:
    """Yield the outcome of each rule, if the network has any for turns."""
    arcs, delay_s = run.saved_network.approaches, on_grid_s(run.scenario.network.turn_delay_s)
    if arcs is None:
        if delay_s:
            yield check("turns cost turn_delay_s", run.moves, travel.moves["move"] >= 0, "none do")
        return
    roads = run.saved_network.edges[["from_node", "to_node"]].reindex(arcs["edge"])
    is_road = (arcs["edge"] >= 0).to_numpy()
    ends = arcs[["from_node", "to_node"]].to_numpy()
    yield check(
        "each way between two approaches is a road, or stays at its junction",
        arcs,
        np.where(is_road, (ends != roads.to_numpy()).any(axis=1), ends[:, 0] != ends[:, 1]),
        _ARC + " is edge {edge}",
    )
    # A network that was passed in Python may have brought its delay along.
    due_s = (delay_s or arcs["delay_s"].max()) * (is_road & arcs["from_stop"])
    yield check(
        "pulling out from a stop, as at any turn, costs turn_delay_s",
        arcs,
        (arcs["delay_s"] - due_s).abs() > TICK_S,
        _ARC + " costs {delay_s} s",
    )
    bans = pd.DataFrame({"nodes": list(run.saved_network.banned_turns)})
    ways = _Ways(arcs[arcs["from_node"].isin(bans["nodes"].explode())])
    yield check(
        "no way through a junction takes a banned turn",
        bans,
        [ways.lead_along(nodes) for nodes in bans["nodes"]],
        "the nodes {nodes} can be driven in a row",
    )
    moves = travel.moves
    came_on = moves.groupby("vehicle")["to_approach"].shift(fill_value=0)
    yield check(
        "a vehicle drives on from the approach that it came by, even after a stop",
        moves.assign(came_on=came_on),
        moves["from_approach"] != came_on,
        "vehicle {vehicle_id}, move {move}, leaves node {from_node} on approach {from_approach}, "
        "and came on {came_on}",
    )


class _Ways:
    """Which approaches of a node each approach of another, or of the same, leads to."""

    def __init__(self, arcs: pd.DataFrame) -> None:
        self._onto: dict[tuple[Hashable, Hashable], list[tuple[int, int]]] = defaultdict(list)
        names = ["from_node", "to_node", "from_approach", "to_approach"]
        for start, end, left, reached in arcs[names].itertuples(index=False):
            self._onto[start, end].append((left, reached))

    def lead_along(self, nodes: tuple[Hashable, ...]) -> bool:
        """Tell whether some way passes all of `nodes` in a row."""
        on = {reached for _, reached in self._onto[nodes[0], nodes[1]]}
        for start, end in pairwise(nodes[1:]):
            while more := self._step(on, start, start) - on:
                on |= more
            on = self._step(on, start, end)
        return bool(on)

    def _step(self, on: set[int], start: Hashable, end: Hashable) -> set[int]:
        return {reached for left, reached in self._onto[start, end] if left in on}
