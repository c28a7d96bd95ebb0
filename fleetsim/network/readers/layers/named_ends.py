"""Lines whose rows name the nodes at their ends."""

import numpy as np
import pandas as pd
import shapely

from fleetsim.compiled import FloatArray
from fleetsim.files import Table
from fleetsim.files.columns import column_error
from fleetsim.files.notes import warning
from fleetsim.network.edge_table import ENDS
from fleetsim.network.readers.layers.lines import Lines

_APART_M = 100.0
"""Lines that share a node end nearer to it than this, even at a wide junction."""
_MOST_APART = 0.2
_BY_THE_MAP = "To join the lines where they meet, set network.columns.from_node = false."


def whole_lines(lines: Lines, row_count: int) -> np.ndarray:
    """Return one flat line for each row, or None. Gaps between a row's parts are bridged."""
    whole, flat = np.full(row_count, None), shapely.force_2d(lines.shapes)
    shapely.multilinestrings(flat, indices=lines.rows, out=whole)
    several = np.bincount(lines.rows, minlength=row_count) > 1
    merged = shapely.line_merge(whole[several], directed=True)
    is_broken = shapely.get_num_geometries(merged) != 1
    merged[is_broken] = shapely.line_merge(whole[several][is_broken])
    whole[several] = np.where(shapely.get_num_geometries(merged) == 1, merged, whole[several])
    points, row = shapely.get_coordinates(whole, return_index=True)
    return np.asarray(shapely.linestrings(points, indices=row, out=np.full(row_count, None)))


def read_ends(table: Table) -> pd.DataFrame:
    """Return the ids at both ends of each row: whole numbers if all are, and otherwise text."""
    ends = {end: table.ids(end) for end in ENDS}
    if any(ids.dtype.kind != "i" for ids in ends.values()):
        ends = {end: ids.astype("str") for end, ids in ends.items()}
    return pd.DataFrame(ends)


def nodes_at_ends(
    table: Table, ends: pd.DataFrame, lines: np.ndarray, scale: FloatArray
) -> tuple[pd.DataFrame, list[str]]:
    """Return the nodes, each where its lines end, whichever way those were drawn; and notes."""
    drawn = np.flatnonzero(~shapely.is_missing(lines))
    codes, ids = pd.factorize(ends[list(ENDS)].to_numpy()[drawn].ravel(), sort=True)
    nodes = codes.reshape(-1, 2)
    tips = [shapely.get_coordinates(shapely.get_point(lines[drawn], at)) for at in (0, -1)]
    points = np.stack(tips, axis=1)
    turned = _are_turned(nodes, points * scale)
    points[turned] = points[turned, ::-1]
    places = pd.DataFrame(points.reshape(-1, 2)).groupby(codes).quantile(0.5, "lower").to_numpy()
    gap_m = np.linalg.norm((points - places[nodes]) * scale, axis=2)
    notes = []
    if (apart := gap_m > _APART_M).any():
        line, end = np.argwhere(apart)[0]
        problem = (
            f"its line ends {gap_m[line, end]:,.0f} m from where others with the node "
            f"{ids[nodes[line, end]]} do."
        )
        row = table.row(drawn[line])
        if apart.mean() > _MOST_APART:  # They may be the names of cross streets.
            message = f"{table.name}, row {row}: {problem} So do many. {_BY_THE_MAP}"
            raise column_error(ENDS[0], message)
        text = f"{apart.any(axis=1).sum():,} rows name a node that is elsewhere, such as row {row}:"
        notes.append(warning(f"{text} {problem} Correct their ids. {_BY_THE_MAP}"))
    node_ids = pd.Index(ids).astype(ends[ENDS[0]].dtype)
    return pd.DataFrame({"node_id": node_ids, "lat": places[:, 1], "lon": places[:, 0]}), notes


def _are_turned(nodes: np.ndarray, tips_m: FloatArray) -> np.ndarray:
    """Tell which lines run from their second node to their first.

    A node is where most of its lines have a tip, so each line votes for both of its tips, for both
    of its nodes.
    """
    spots = pd.DataFrame(tips_m.reshape(-1, 2).round()).groupby([0, 1]).ngroup().to_numpy()
    ballots = nodes[:, :, None] * len(spots) + spots.reshape(-1, 1, 2)
    _, ballot, counts = np.unique(ballots.ravel(), return_inverse=True, return_counts=True)
    votes = counts[ballot].reshape(-1, 2, 2)
    return np.asarray(votes[:, 0, 1] + votes[:, 1, 0] > votes[:, 0, 0] + votes[:, 1, 1])
