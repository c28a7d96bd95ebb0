"""Leaving a table or a graph with the roads that the fleet may use, by the rules of `osm_tags`."""

import numpy as np
import pandas as pd

from fleetsim.compiled import FlagArray
from fleetsim.errors import InputError
from fleetsim.network.directions import Runs, direct_edges, lacks_way_back
from fleetsim.network.osm_tags import (
    CLOSING_KEYS,
    OPPOSITE,
    PLURALS,
    Tags,
    blocks,
    has_contraflow,
    is_open,
    own_directions,
    unknown_access,
)
from fleetsim.network.raw import RawNetwork
from fleetsim.network.tag_rows import direction_of, judge_rows
from fleetsim.scenario.network import Access


def close_roads(raw: RawNetwork, node_tags: pd.DataFrame, access: Access = "car") -> None:
    """Remove the edges that their own tags close, and those that end at a barrier.

    Taxis and buses also get the way back along the one-way streets that exempt them.

    Args:
        raw: Its edges have their tags as columns, and `reversed` if they run against their way.
        node_tags: A row for each node.
        access: The fleet's class.
    """
    if raw.edges.empty:
        return
    fleet, listed = PLURALS[access], len(raw.edges)
    if access != "car":
        _add_contraflow(raw, access)
    closed = _closed_by_tags(raw, access)
    if closed.any():
        raw.notes.append(
            f"Left out {closed.sum():,} edges that are footways, cycleways, private or otherwise "
            f"closed to {fleet}."
        )
    unknown = judge_rows(raw.edges.filter(CLOSING_KEYS), lambda tags: unknown_access(tags, access))
    if (unknown := unknown & ~closed).any():
        raw.notes.append(
            f"Kept {unknown.sum():,} edges whose access is in words that are not known. To close "
            "one, write no."
        )
    barriers = judge_rows(node_tags, lambda tags: blocks(tags, access))
    if barriers.any():
        kinds = node_tags["barrier"][barriers].value_counts().index[:3]
        examples = ", ".join(f"'{str(kind)[:30]}'" for kind in kinds)
        raw.notes.append(f"Cut roads at {barriers.sum():,} barriers that stop {fleet}: {examples}.")
        closed |= _touches(raw, barriers)
    if closed.all():
        raise InputError(
            f"{raw.name}: every road is closed to {fleet} by its highway, its access or a barrier. "
            "Give the roads for driving, or remove those tags where the fleet may drive."
        )
    if access != "car":
        _compare_with_cars(raw, node_tags, closed, listed, access)
    raw.closed.update(
        raw.edges[closed][["from_node", "to_node"]].itertuples(index=False, name=None)
    )
    raw.edges = raw.edges[~closed]


def comparison_note(access: Access, gained: int, lost: int, things: str) -> str:
    """Say what difference the fleet's class makes."""
    return (
        f"Of the {things} that are closed or one-way to cars, {PLURALS[access]} may drive "
        f"{gained:,}. They may not drive {lost:,} that cars may."
    )


def _way_tags(raw: RawNetwork) -> pd.DataFrame:
    return raw.edges.filter([*CLOSING_KEYS, "reversed"])


def _closed_by_tags(raw: RawNetwork, access: Access) -> FlagArray:
    def is_closed(tags: Tags) -> bool:
        direction, own = direction_of(tags), own_directions(tags, access)
        return not is_open(tags, direction, access) or (own is not None and direction not in own)

    return judge_rows(_way_tags(raw), is_closed)


def _touches(raw: RawNetwork, nodes: FlagArray) -> FlagArray:
    tail, head = raw.edge_ends()
    return np.asarray(nodes[tail] | nodes[head])


def _add_contraflow(raw: RawNetwork, access: Access) -> None:
    """Append the edges back along the streets that are one-way for others only."""

    def is_exempt(tags: Tags) -> bool:
        back, own = OPPOSITE[direction_of(tags)], own_directions(tags, access)
        return has_contraflow(tags, back, access) if own is None else back in own

    runs = np.where(judge_rows(_way_tags(raw), is_exempt), Runs.BOTH_WAYS, Runs.UNSTATED)
    direct_edges(raw, runs, lacks_way_back(raw, runs))


def _compare_with_cars(
    raw: RawNetwork, node_tags: pd.DataFrame, closed: FlagArray, listed: int, access: Access
) -> None:
    """Note the difference, given that only the first `listed` edges are there for cars."""
    if raw.edges.filter(CLOSING_KEYS).columns.empty and "barrier" not in node_tags:
        return
    raw.heeded.add("access")
    to_cars = _closed_by_tags(raw, "car") | _touches(raw, judge_rows(node_tags, blocks))
    to_cars[listed:] = True
    gained, lost = int((to_cars & ~closed).sum()), int((closed & ~to_cars).sum())
    raw.notes.append(comparison_note(access, gained, lost, "edges"))
