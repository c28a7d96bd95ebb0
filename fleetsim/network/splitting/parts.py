"""Cutting edges into parts, and telling which edge of the source a part is of."""

from collections.abc import Hashable
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely

from fleetsim.compiled import LongArray
from fleetsim.network.graph import Network
from fleetsim.network.raw import WEIGHTS
from fleetsim.network.splitting.bans import bans_over_parts
from fleetsim.network.splitting.lines import Lines
from fleetsim.network.splitting.sites import Sites
from fleetsim.network.stopping import MID_EDGE, is_mid_edge
from fleetsim.network.units import CM_PER_M, TICKS_PER_S

_SOURCE_COLUMNS = {
    "from_node": "source_from_node",
    "to_node": "source_to_node",
    "start": "part_start",
    "end": "part_end",
}


def whole_edges(network: Network) -> pd.DataFrame:
    """Return, for each row of `network.edges`, the source's edge that it is all or part of.

    That is its row, `edge`, its `from_node` and `to_node`, and the shares of the way along it at
    which the part has its `start` and its `end`.
    """
    edges = network.edges
    if all(column in edges for column in _SOURCE_COLUMNS.values()):
        whole = pd.DataFrame({name: edges[column] for name, column in _SOURCE_COLUMNS.items()})
    else:
        whole = edges[["from_node", "to_node"]].assign(start=0.0, end=1.0)
    return whole.assign(edge=np.cumsum(whole["start"] == 0) - 1)


def split(network: Network, sites: Sites, chosen: LongArray) -> Network:
    """Return a network with a node at each of the `chosen` sites, after the nodes that it had."""
    nodes = _with_nodes(network, sites, chosen)
    parts = _parts(network, sites, chosen)
    ids = pd.Index(nodes["node_id"])
    edges = network.edges.iloc[parts["edge"]].reset_index(drop=True)
    edges = edges.assign(from_node=ids[parts["tail"]], to_node=ids[parts["head"]])
    for column, per_unit in (("length_m", CM_PER_M), ("travel_time_s", TICKS_PER_S)):
        # In whole centimetres and ticks, so that the parts add up to the last bit.
        total = np.rint(edges[column] * per_unit).astype(np.int64)
        before, after = (total * parts[end] // parts["steps"] for end in ("from_step", "to_step"))
        edges[column] = (after - before) / per_unit
    start, end = parts["from_step"] / parts["steps"], parts["to_step"] / parts["steps"]
    whole = whole_edges(network).iloc[parts["edge"]].reset_index(drop=True)
    whole["start"], whole["end"] = (
        whole["start"] * (1 - share) + whole["end"] * share for share in (start, end)
    )
    edges = edges.assign(**{column: whole[name] for name, column in _SOURCE_COLUMNS.items()})
    if "geometry" in edges:
        edges["geometry"] = _shapes(network, nodes, parts.assign(start=start, end=end))
    bans = network.banned_turns and bans_over_parts(network.banned_turns, _ways(parts, ids))
    return network._rebuilt(nodes, edges, bans)


def _with_nodes(network: Network, sites: Sites, chosen: LongArray) -> pd.DataFrame:
    old = network.nodes.assign(**{MID_EDGE: is_mid_edge(network)})
    if old["node_id"].dtype.kind == "u":  # pandas would join these and negative ids as floats
        old["node_id"] = old["node_id"].astype(np.int64)
    lon, lat = sites.points[chosen].T
    new = pd.DataFrame({"node_id": sites.ids(chosen), "lat": lat, "lon": lon, MID_EDGE: True})
    new = new.assign(**{name: 0 for name in WEIGHTS if name in old})
    return pd.concat([old, new], ignore_index=True)


def _parts(network: Network, sites: Sites, chosen: LongArray) -> pd.DataFrame:
    """Return the `edge`, `tail` and `head` of each part, and its steps along that edge."""
    new = pd.DataFrame({"street": sites.street[chosen], "to_step": sites.step[chosen]})
    new["head"] = len(network) + np.arange(len(chosen))
    along = {"edge": sites.edges, "street": sites.street_of_edge, "back": sites.is_reversed}
    cuts = pd.DataFrame(along).merge(new)
    cuts["steps"] = sites.steps[cuts["street"]]
    cuts["to_step"] = cuts["to_step"].mask(cuts["back"], cuts["steps"] - cuts["to_step"])
    steps = np.ones(len(network.edges), np.int64)
    steps[cuts["edge"]] = cuts["steps"]
    ends = {"edge": np.arange(len(steps)), "head": network.edge_head, "to_step": steps}
    parts = pd.concat([pd.DataFrame(ends), cuts[list(ends)]])
    parts = parts.sort_values(["edge", "to_step"], ignore_index=True)
    edge = parts["edge"].to_numpy()
    is_first = np.diff(edge, prepend=-1) > 0
    return parts.assign(
        tail=np.where(is_first, network.edge_tail[edge], np.roll(parts["head"], 1)),
        from_step=np.where(is_first, 0, np.roll(parts["to_step"], 1)),
        steps=steps[edge],
    )


def _shapes(network: Network, nodes: pd.DataFrame, parts: pd.DataFrame) -> np.ndarray:
    """Return the geometry of each part, which is null if it has no bend."""
    shapes = network.edges["geometry"].to_numpy(object)[parts["edge"]]
    bent = parts[pd.notna(shapes) & (parts["steps"] > 1)]
    edges, line = np.unique(bent["edge"], return_inverse=True)
    lines, at = Lines.of(network, edges), nodes[["lon", "lat"]].to_numpy(np.float64)
    rows = bent.assign(line=line)[["line", "start", "end", "tail", "head"]].itertuples(name=None)
    for row, number, start, end, tail, head in rows:
        bends = lines.bends_between(number, start, end)
        points = np.vstack([at[tail], bends, at[head]])
        shapes[row] = shapely.to_wkb(shapely.linestrings(points)) if len(bends) else None
    return np.asarray(shapes)


def _ways(parts: pd.DataFrame, ids: pd.Index) -> list[tuple[Hashable, ...]]:
    """Return the ids of the nodes along each edge that was cut, or is parallel to one that was."""
    firsts = np.flatnonzero(parts["from_step"] == 0)
    bounds = np.append(firsts, len(parts))
    tails, heads = parts["tail"].to_numpy(), parts["head"].to_numpy()
    pairs = pd.MultiIndex.from_arrays([tails[firsts], heads[bounds[1:] - 1]])
    is_wanted = pairs.isin(pairs[np.diff(bounds) > 1])
    return [
        tuple(ids[[tails[first], *heads[first:end]]].tolist())
        for (first, end), wanted in zip(pairwise(bounds), is_wanted, strict=True)
        if wanted
    ]
