"""Joining the segments between two junctions into one edge."""

import numpy as np
import pandas as pd
import shapely

from fleetsim.network.limits import MAX_LENGTH_M
from fleetsim.network.raw import RawNetwork
from fleetsim.network.speeds import MOTORWAY_CLASSES
from fleetsim.network.street_bans import bans_by_street

_END = -1


def join_segments(raw: RawNetwork) -> None:
    """Turn the nodes that only bend a street into its geometry, adding up lengths and times."""
    tail, head = raw.edge_ends()
    segments, street = _chains(_next_segments(len(raw.nodes), tail, head))
    if raw.banned_turns:
        street = _join_bans(raw, tail[segments], head[segments], street)
    starts = np.flatnonzero(np.diff(street, prepend=-1))
    sizes = np.diff(starts, append=len(street))
    first, last = segments[starts], segments[starts + sizes - 1]
    parts = raw.edges.iloc[segments].reset_index(drop=True)
    # The longest segment gives its class, unless one is a motorway's: that bars stops and walks.
    rank = sum(parts["highway"].isin(MOTORWAY_CLASSES[:count]) for count in (1, 2))
    leading = (parts["length_m"] + rank * 2 * MAX_LENGTH_M).groupby(street).idxmax()
    lines = shapely.linestrings(
        raw.nodes[["lon", "lat"]].to_numpy()[np.insert(head[segments], starts, tail[first])],
        indices=np.insert(street, starts, street[starts]),
    )
    ids = raw.nodes["node_id"].to_numpy()
    raw.edges = pd.DataFrame(
        {
            "from_node": ids[tail[first]],
            "to_node": ids[head[last]],
            "length_m": np.bincount(street, parts["length_m"]),
            "travel_time_s": np.bincount(street, parts["travel_time_s"]),
            "highway": parts["highway"].to_numpy()[leading],
            "geometry": shapely.to_wkb(np.where(sizes > 1, lines, np.array(None))),
        }
    )
    raw.nodes = raw.nodes.iloc[np.union1d(tail[first], head[last])]


def _join_bans(
    raw: RawNetwork, tail: np.ndarray, head: np.ndarray, street: np.ndarray
) -> np.ndarray:
    """Write the bans by junctions. Return the street of each segment, cut where they need it."""
    ids = pd.Index(raw.nodes["node_id"])
    paths = [tuple(map(ids.get_loc, ban)) for ban in raw.banned_turns]
    street, bans = bans_by_street(paths, tail, head, street)
    node_ids = ids.tolist()
    raw.banned_turns = [tuple(node_ids[node] for node in ban) for ban in bans]
    return street


def _next_segments(node_count: int, tail: np.ndarray, head: np.ndarray) -> list[int]:
    """Return the segment that each must go on to, or `_END` at a junction or a dead end."""
    entering: list[list[int]] = [[] for _ in range(node_count)]
    leaving: list[list[int]] = [[] for _ in range(node_count)]
    tails, heads = tail.tolist(), head.tolist()
    for segment, (start, end) in enumerate(zip(tails, heads, strict=True)):
        leaving[start].append(segment)
        entering[end].append(segment)
    following = [_END] * len(tails)
    for ins, outs in zip(entering, leaving, strict=True):
        before, after = {tails[segment] for segment in ins}, {heads[segment] for segment in outs}
        if len(before | after) == 2 and len(before) == len(after) == len(ins) == len(outs):
            for segment in ins:
                following[segment] = next(out for out in outs if heads[out] != tails[segment])
    return following


def _chains(following: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Return the segments street by street in driving order, and the street of each."""
    segments, streets = [], []
    every = np.arange(len(following))
    firsts = np.setdiff1d(every, following).tolist()
    for street, segment in enumerate(firsts):
        while segment != _END:
            segments.append(segment)
            streets.append(street)
            segment = following[segment]
    # A ring without a junction has no first segment, and stays as it is.
    rings = np.setdiff1d(every, segments)
    streets.extend(range(len(firsts), len(firsts) + len(rings)))
    return np.array([*segments, *rings]), np.array(streets)
