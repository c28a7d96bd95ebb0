"""From streets with a `oneway` column to an edge for each direction that may be driven."""

from enum import IntEnum

import numpy as np
import pandas as pd
import shapely

from fleetsim.compiled import FlagArray
from fleetsim.files.notes import warning
from fleetsim.network.geometry import stored_lines
from fleetsim.network.osm_tags import FALSE_WORDS, TRUE_WORDS, implies_one_way
from fleetsim.network.raw import RawNetwork
from fleetsim.network.tag_rows import judge_rows


class Runs(IntEnum):
    """Which way a street may be driven, as seen from its `from_node`."""

    UNSTATED = 0
    FORWARD = 1
    BACKWARD = 2
    BOTH_WAYS = 3
    NEITHER_WAY = 4
    """It changes with the hour."""
    CLOSED = 5


_WORDS = {
    **dict.fromkeys((*TRUE_WORDS, "forward", "ft", "ab", "oneway", "one-way"), Runs.FORWARD),
    **dict.fromkeys(("-1", "-1.0", "reverse", "backward", "tf", "ba"), Runs.BACKWARD),
    **dict.fromkeys((*FALSE_WORDS, "both", "b", "alternating", "two-way"), Runs.BOTH_WAYS),
    "reversible": Runs.NEITHER_WAY,
}
_SHAPEFILE_LETTERS = {"f": Runs.FORWARD, "t": Runs.BACKWARD}
"""In a column that also has B for both, F is forward and T backward, not false and true."""
_MOST_UNKNOWN = 0.2
"""With a greater share of unknown words, a column means something else, such as N, S, E and W."""
_TWIN_TOLERANCE = 0.1
_TWIN_OFFSET = 0.001


def read_directions(raw: RawNetwork, heading: str = "oneway") -> np.ndarray:
    """Return how each edge `Runs` by its `oneway`, and warn of words that say nothing."""
    if "oneway" not in raw.edges:
        return np.full(len(raw.edges), Runs.UNSTATED)
    words = raw.edges["oneway"].astype("str").str.strip().str.lower()
    # osmnx writes [False, True] for a street of several ways. One one-way part makes it one-way.
    words = words.mask(words.str.match(r"\[.*(true|yes)", na=False), "yes")
    meanings = _WORDS | _SHAPEFILE_LETTERS if (words == "b").any() else _WORDS
    is_arcgis = words.isin(("ft", "tf")).any() and not words.isin(("y", "b")).any()
    if is_arcgis and words.isna().sum() > (words == "n").sum():
        # It leaves a two-way street blank, and its N is for no travel.
        meanings = meanings | {"n": Runs.CLOSED}
    runs = words.map(meanings).fillna(Runs.UNSTATED).to_numpy(np.int64, copy=True)
    unknown = (runs == Runs.UNSTATED) & words.notna().to_numpy()
    if unknown.any():
        if unknown.sum() > _MOST_UNKNOWN * words.count():
            runs[:] = Runs.UNSTATED
        edges = "Those edges are" if runs.any() else "Every edge is"
        raw.notes.append(
            warning(
                f"The {heading} of {unknown.sum():,} edges is not understood, such as "
                f"'{words[unknown].iloc[0][:30]}'. {edges} driven as if it had none. Write yes or "
                "no, in a column named oneway."
            )
        )
    return np.asarray(runs)


def with_blanks_as_two_way(raw: RawNetwork, runs: np.ndarray) -> np.ndarray:
    """Where only some streets are marked one-way, as in OpenStreetMap, the rest are two-way."""
    if not np.isin(runs, (Runs.FORWARD, Runs.BACKWARD)).any():
        return runs
    return as_two_way(raw, runs, raw.edges["oneway"].isna().to_numpy())


def as_two_way(raw: RawNetwork, runs: np.ndarray, chosen: FlagArray) -> np.ndarray:
    """Make the `chosen` streets two-way, but for motorways and roundabouts."""
    implied = judge_rows(raw.edges.filter(["highway", "junction"]), implies_one_way)
    return np.where(chosen & ~implied, Runs.BOTH_WAYS, runs)


def lacks_way_back(raw: RawNetwork, runs: np.ndarray, *, by_shape: bool = False) -> FlagArray:
    """Tell which two-way streets are listed in one direction only. osmnx lists both.

    With `by_shape`, the way back must follow the same `geometry`, and not just be as long.
    """
    lacks = np.asarray(runs == Runs.BOTH_WAYS)
    if not lacks.any():
        return lacks
    tail, head = raw.edge_ends()
    arcs = pd.DataFrame({"tail": tail, "head": head, "length_m": raw.edge_numbers("length_m")})
    if by_shape:
        lines = stored_lines(raw.edges["geometry"])
        arcs["middle"] = shapely.centroid(lines)
        arcs["size"] = shapely.length(lines)
    pairs = (
        arcs[lacks]
        .reset_index()
        .merge(
            arcs[lacks | (runs == Runs.UNSTATED)],
            left_on=["tail", "head"],
            right_on=["head", "tail"],
            suffixes=("", "_back"),
        )
    )
    # Another street may join the same two nodes, as a crescent does.
    gap_m = (pairs["length_m"] - pairs["length_m_back"]).abs()
    differs = gap_m > _TWIN_TOLERANCE * pairs["length_m"]
    if by_shape:
        offset = shapely.distance(pairs["middle"].to_numpy(), pairs["middle_back"].to_numpy())
        differs |= offset > _TWIN_OFFSET * pairs["size"]
    lacks[pairs["index"][~differs]] = False
    return lacks


def direct_edges(raw: RawNetwork, runs: np.ndarray, doubled: FlagArray) -> None:
    """Turn the edges that run backward, drop the reversible, and add a way back to `doubled`."""
    edges = raw.edges
    turned, dropped = runs == Runs.BACKWARD, np.isin(runs, (Runs.NEITHER_WAY, Runs.CLOSED))
    if count := np.sum(runs == Runs.NEITHER_WAY):
        raw.notes.append(f"Left out {count:,} edges whose direction changes with the hour.")
    if count := np.sum(runs == Runs.CLOSED):
        raw.notes.append(f"Left out {count:,} edges marked N, for no travel in either direction.")
    ends = edges[turned | dropped][["from_node", "to_node"]]
    raw.closed.update(ends.itertuples(index=False, name=None))
    back = edges[turned | doubled].rename(columns={"from_node": "to_node", "to_node": "from_node"})
    was_reversed = back.get("reversed", pd.Series("", back.index)).astype("str").str.lower()
    back["reversed"] = np.where(was_reversed.isin(TRUE_WORDS), "no", "yes")
    raw.edges = pd.concat([edges[~turned & ~dropped], back]) if len(back) else edges[~dropped]


def added_note(doubled: FlagArray, heading: str = "oneway") -> list[str]:
    """Say how many edges were added."""
    if not doubled.any():
        return []
    return [f"Added the way back along {doubled.sum():,} edges that {heading} marks as two-way."]
