"""The nodes and edges of a layer that names no nodes."""

import numpy as np
import pandas as pd
import shapely

from fleetsim.compiled import FlagArray, FloatArray, LongArray
from fleetsim.network.edge_table import ENDS
from fleetsim.network.geometry import stored_lines
from fleetsim.network.osm_tags import CLOSING_KEYS, OPPOSITE, Tags, is_open
from fleetsim.network.raw import UNIT_COLUMNS, RawNetwork
from fleetsim.network.readers.layers.junctions import NEARLY_M, Pieces
from fleetsim.network.readers.layers.lines import on_plane
from fleetsim.network.tag_rows import judge_rows
from fleetsim.scenario.network import Access

_FIRST_ID = 10**10
_ID_COUNT = 89_999_000_011
"""Ids have eleven digits, which is as many as a spreadsheet shows without rounding."""
_ID_STRIDE = 55_622_441
_DOUBTFUL_GAP_M = 5.0


def are_no_roads(rows: pd.DataFrame, access: Access) -> FlagArray:
    """Tell which rows are closed both ways, as footways are, and so are to make no junctions."""

    def is_closed(tags: Tags) -> bool:
        return not any(is_open(tags, way, each) for way in OPPOSITE for each in ("car", access))

    closed = judge_rows(rows.filter(CLOSING_KEYS), is_closed)
    return closed & ~closed.all()  # If all are, the rules of access have the better message.


def nodes_of(pieces: Pieces, scale: FloatArray) -> pd.DataFrame:
    """Return the nodes, with ids made of their coordinates, which other edits leave alone."""
    decimals = 6 if scale.max() > 1000 else 1
    x, y = np.rint(pieces.nodes * 10**decimals).astype(np.int64).T
    ids = ((x % 10**11) * _ID_STRIDE + y) % _ID_COUNT
    while (taken := pd.Index(ids).duplicated()).any():
        ids[taken] += 1
    lon, lat = pieces.nodes.T
    return pd.DataFrame({"node_id": ids + _FIRST_ID, "lat": lat, "lon": lon})


def edges_of(roads: pd.DataFrame, rows: LongArray, pieces: Pieces, ids: pd.Series) -> pd.DataFrame:
    """Return an edge for each piece. The pieces of a row share its length and time.

    Args:
        roads: What each row says.
        rows: The position of each piece's row.
        pieces: The lines, cut at their junctions.
        ids: Those of the pieces' nodes.
    """
    edges = roads.iloc[rows].assign(geometry=shapely.to_wkb(pieces.shapes))
    edges[list(ENDS)] = ids.to_numpy()[pieces.ends]
    share = pieces.length_m / np.bincount(rows, pieces.length_m)[rows]
    return edges.assign(**{name: edges[name] * share for name in UNIT_COLUMNS if name in edges})


def doubtful_places(raw: RawNetwork, scale: FloatArray) -> list[str]:
    """Say where roads cross, or nearly meet, without being joined."""
    drawn = shapely.normalize(stored_lines(raw.edges["geometry"]))
    first = ~pd.Index(shapely.to_wkb(drawn)).duplicated()
    lines = on_plane(drawn[first], scale)
    ends, tree = np.column_stack(raw.edge_ends())[first], shapely.STRtree(lines)
    notes = []
    pairs = tree.query(lines)
    pairs = pairs[:, (pairs[0] < pairs[1]) & _are_strangers(*ends[pairs])]
    one, other = pairs[:, shapely.crosses(*lines[pairs])]
    if len(one):
        point = shapely.get_coordinates(shapely.intersection(lines[one[0]], lines[other[0]]))[0]
        notes.append(
            f"At {len(one):,} places, such as {_text(point / scale)}, lines cross with no "
            "common vertex, and count as bridges. If they are junctions, split the lines there."
        )
    line, side = np.nonzero(np.bincount(ends.ravel())[ends] == 1)
    tips = raw.nodes[["lon", "lat"]].to_numpy()[ends[line, side]]
    tip, near = tree.query(shapely.points(tips * scale), "dwithin", _DOUBTFUL_GAP_M)
    if len(loose := np.unique(tip[_are_strangers(ends[line[tip]], ends[near])])):
        notes.append(
            f"{len(loose):,} dead ends, such as {_text(tips[loose[0]])}, are within "
            f"{_DOUBTFUL_GAP_M:g} m of another line, and not joined to it. If they should be, "
            f"bring them within {NEARLY_M:g} m."
        )
    return notes


def _are_strangers(ends: LongArray, other_ends: LongArray) -> FlagArray:
    """Tell which pairs of lines share no node."""
    return np.asarray((ends[:, :, None] != other_ends[:, None, :]).all(axis=(1, 2)))


def _text(point: FloatArray) -> str:
    return "x {:.8g}, y {:.8g}".format(*point.round(6))
