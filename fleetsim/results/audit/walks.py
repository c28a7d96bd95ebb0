"""The rules about where riders get in and out, and how they come and go without the fleet."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from fleetsim.results.audit.findings import LENGTH_TOLERANCE_M, Check, check
from fleetsim.results.audit.kinds import may_board_anywhere
from fleetsim.results.audit.paths import Arcs, Floats, both_ways, edge_times_s
from fleetsim.results.stored import StoredRun

# Each edge's walking time is rounded to 1/1024 s, and walks are chosen by those times.
ROUNDING_SHARE = 1e-3
ROUNDING_S = 0.01

_LEG = "request {request_id}, leg {leg}, from node {from_node} to {to_node}"


def checks(run: StoredRun) -> Iterator[Check]:
    """Yield the outcome of each rule."""
    yield from _on_foot(run)
    yield _by_own_means(run)
    if not may_board_anywhere(run):
        yield _stops(run)


def footways(run: StoredRun) -> pd.DataFrame:
    """Return the edges that can be walked, both ways, with the time that takes."""
    edges = run.saved_network.edges
    streets = both_ways(edges[~_has_class(edges, "motorway", "motorway_link")])
    return streets.assign(travel_time_s=_walk_s(run, streets["length_m"]))


def shortest_walks_m(run: StoredRun, legs: pd.DataFrame) -> Floats:
    """Return the length of the shortest walk between the ends of each leg, or infinity."""
    return _least(run, footways(run), "length_m", legs, legs["distance_m"])


def walks_to_nearest_s(run: StoredRun, stops: pd.Index) -> pd.Series:
    """Return, by node, the time on foot to the nearest of `stops`, or infinity."""
    ids, streets = pd.Index(run.saved_network.nodes["node_id"]), footways(run)
    ends = [ids.get_indexer(pd.Index(streets[end])) for end in ("from_node", "to_node")]
    least = streets["travel_time_s"].groupby(ends).min()
    tails, heads = (least.index.get_level_values(end).to_numpy(np.int32) for end in (0, 1))
    graph = csr_array((least.to_numpy(), (tails, heads)), shape=(len(ids), len(ids)))
    sources = np.flatnonzero(ids.isin(stops))
    return pd.Series(
        dijkstra(graph, indices=sources, min_only=True) if len(sources) else np.inf, ids
    )


def stopping_places(run: StoredRun) -> pd.Series:
    """Return the nodes that lie on a street and on no motorway. A ramp is neither."""
    edges = both_ways(run.saved_network.edges)
    may_stop = edges.get("may_stop", pd.Series(False, edges.index)).isin([True])
    on_street = edges["from_node"][may_stop | ~_has_class(edges, "motorway", "motorway_link")]
    on_motorway = edges["from_node"][~may_stop & _has_class(edges, "motorway")]
    return on_street[~on_street.isin(on_motorway)]


def _has_class(edges: pd.DataFrame, *classes: str) -> pd.Series:
    return edges.get("highway", pd.Series("", edges.index)).isin(classes)


def _walk_s(run: StoredRun, length_m: pd.Series) -> pd.Series:
    return length_m * 3.6 / run.scenario.service.walk_speed_kph


def _least(
    run: StoredRun, arcs: pd.DataFrame, weight: str, legs: pd.DataFrame, claimed: pd.Series
) -> Floats:
    if legs.empty:
        return np.empty(0)
    return Arcs(run, arcs, arcs[weight]).least(legs["from_node"], legs["to_node"], claimed)


def _falls_short(stated: pd.Series, least: pd.Series, rounding: float) -> pd.Series:
    return stated < least * (1 - ROUNDING_SHARE) - rounding


def _on_foot(run: StoredRun) -> Iterator[Check]:
    walks = run.legs[run.legs["mode"] == "walk"]
    walks = walks.assign(
        least_m=shortest_walks_m(run, walks), least_s=_walk_s(run, walks["distance_m"])
    )
    yield check(
        "no walk is shorter than the streets allow",
        walks,
        _falls_short(walks["distance_m"], walks["least_m"], LENGTH_TOLERANCE_M),
        _LEG + ", is {distance_m} m; the shortest walk off the motorways is {least_m:.2f} m",
    )
    # The time is held to the shortest walk's length, not to the stated one. Otherwise the
    # tolerances on length and on time would add up.
    walks["least_s"] = np.maximum(walks["least_s"], _walk_s(run, walks["least_m"]))
    yield check(
        "no walk is faster than walk_speed_kph",
        walks,
        _falls_short(walks["end_s"] - walks["start_s"], walks["least_s"], ROUNDING_S),
        _LEG + ", is {start_s} to {end_s} s; the walk takes {least_s:.2f} s",
    )


def _by_own_means(run: StoredRun) -> Check:
    """The means are not known, so the rider may drive, walk, or do some of each."""
    legs = run.legs[run.legs["mode"] == "own"]
    arcs = run.saved_network.edges
    if len(legs):
        # The leg may have been planned by the times of any earlier hour.
        fastest_s = np.minimum.reduce([edge_times_s(run, hour) for hour in range(24)])
        arcs = pd.concat([arcs.assign(travel_time_s=fastest_s), footways(run)])
    took_s = legs["end_s"] - legs["start_s"]
    legs = legs.assign(
        least_s=_least(run, arcs, "travel_time_s", legs, took_s),
        least_m=_least(run, arcs, "length_m", legs, legs["distance_m"]),
    )
    return check(
        "no leg by a rider's own means is faster or shorter than the roads allow",
        legs,
        _falls_short(took_s, legs["least_s"], ROUNDING_S)
        | _falls_short(legs["distance_m"], legs["least_m"], LENGTH_TOLERANCE_M),
        _LEG + ", is {distance_m} m from {start_s} to {end_s} s; it takes at least {least_m:.2f} m "
        "and {least_s:.2f} s",
    )


def _stops(run: StoredRun) -> Check:
    rides = run.legs[run.legs["mode"] == "ride"]
    allowed = stopping_places(run)
    is_wrong = np.zeros(len(rides), np.bool_)
    for end, direction in (("from_node", "from_hub"), ("to_node", "to_hub")):
        is_allowed = rides[end].isin(allowed)
        # A hub, such as an airport, may be where a motorway ends.
        if getattr(run.scenario.dispatch, "direction", None) == direction:
            is_allowed |= rides[end].isin(_dead_ends(run))
        is_wrong |= ~is_allowed.to_numpy()
    return check(
        "nobody boards, alights or changes vehicle on a motorway",
        rides,
        is_wrong,
        _LEG + ", in vehicle {vehicle_id}",
    )


def _dead_ends(run: StoredRun) -> pd.Index:
    arcs = both_ways(run.saved_network.edges)
    neighbours = arcs[arcs["from_node"] != arcs["to_node"]].groupby("from_node")["to_node"]
    counts = neighbours.nunique()
    return counts.index[counts == 1]
