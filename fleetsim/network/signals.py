"""The time that is lost at traffic signals."""

import heapq
from collections import defaultdict

import numpy as np
import pandas as pd

from fleetsim.errors import InputError
from fleetsim.network.osm_tags import OPPOSITE, Tags
from fleetsim.network.raw import RawNetwork
from fleetsim.network.speeds import tag_values
from fleetsim.network.tag_rows import direction_of, judge_rows

SIGNAL = "to_signal"
"""The column of a reader's edges that tells which of them end at a signal that faces them."""
JUNCTION_WIDTH_M = 40.0
"""A signal within this drive of another belongs to the same junction."""

_SELDOM_RED = ("blinker", "blink_mode", "emergency", "continuous_green")


def stops_traffic(tags: Tags, direction: str | None) -> bool:
    """Tell whether a node is a signal for those who drive in `direction` along its way."""
    if "traffic_signals" not in tag_values(tags.get("highway", "")):
        return False
    faces = tags.get("traffic_signals:direction") or tags.get("direction")
    faces_away = direction is not None and faces == OPPOSITE[direction]
    return not faces_away and tags.get("traffic_signals") not in _SELDOM_RED


def mark_signals(raw: RawNetwork, node_tags: pd.DataFrame) -> None:
    """Mark the edges of a table or a graph that lead to a signal.

    Args:
        raw: A signal's direction counts only if its edges say which of them are `reversed`.
        node_tags: A row for each node.
    """
    if "highway" not in node_tags or raw.edges.empty:
        return
    tags = node_tags.iloc[raw.edge_ends()[1]].reset_index(drop=True)
    is_directed = "reversed" in raw.edges
    if is_directed:
        tags["reversed"] = raw.edges["reversed"].to_numpy()
    marks = judge_rows(
        tags, lambda row: stops_traffic(row, direction_of(row) if is_directed else None)
    )
    raw.edges = raw.edges.assign(**{SIGNAL: marks})


def add_signal_delays(raw: RawNetwork, delay_s: float) -> None:
    """Add `delay_s` to each edge that leads to the first signal of a junction."""
    marks = raw.edges[SIGNAL].isin([True]).to_numpy() if SIGNAL in raw.edges else np.zeros(0, bool)
    if not marks.any():
        raise InputError(
            f"{raw.name}: network.signal_delay_s does not apply, since no road leads to a node "
            "with highway=traffic_signals. Remove it, or give the nodes with signals that tag, "
            "attribute or column."
        )
    delayed = marks & ~_soon_after(raw, marks)
    raw.edges["travel_time_s"] += delay_s * delayed
    raw.notes.append(
        f"Added {delay_s:g} s on {delayed.sum():,} approaches to traffic signals, and nothing on "
        f"{(marks & ~delayed).sum():,} within {JUNCTION_WIDTH_M:g} m of the signal before."
    )


def _soon_after(raw: RawNetwork, marks: np.ndarray) -> np.ndarray:
    """Tell which edges end within a junction's width of a signal that the driver has passed."""
    tail, head = (ends.tolist() for ends in raw.edge_ends())
    length_m = raw.edge_numbers("length_m")
    leaving = defaultdict(list)
    for edge in np.flatnonzero(length_m <= JUNCTION_WIDTH_M).tolist():
        leaving[tail[edge]].append(edge)
    reached = np.zeros(len(marks), np.bool_)
    queue = [(0.0, edge) for edge in np.flatnonzero(marks).tolist()]
    expanded = set()
    while queue:
        driven_m, edge = heapq.heappop(queue)
        if edge in expanded:
            continue
        expanded.add(edge)
        for onward in leaving[head[edge]]:
            further_m = driven_m + length_m[onward]
            # Turning back does not count, or each stop line would excuse its own approach.
            if further_m <= JUNCTION_WIDTH_M and head[onward] != tail[edge]:
                reached[onward] = True
                heapq.heappush(queue, (further_m, onward))
    return reached
