"""The turn restrictions of real extracts, judged by the lines that paths draw on the map."""

from itertools import pairwise

import numpy as np
import osmium
import pandas as pd
import shapely

from fleetsim import Network


def points_of(extract, nodes):
    found = osmium.FileProcessor(extract, osmium.osm.NODE).with_filter(
        osmium.filter.IdFilter(nodes)
    )
    return {node.id: (node.lon, node.lat) for node in found}


def driven_runs(network, trips, size):
    """Return every `size` points in a row on the trips' fastest paths, the bends included."""
    edges = network.to_geodataframes()[1].sort_values("travel_time_s", ascending=False)
    lines = {
        (edge.from_node, edge.to_node): list(map(tuple, shapely.get_coordinates(edge.geometry)))
        for edge in edges.itertuples()
    }
    runs = set()
    for trip in trips:
        path = network.fastest_path(*trip)
        points = [point for step in pairwise(path) for point in lines[step][:-1]]
        points += lines[path[-2], path[-1]][-1:]
        runs.update(tuple(points[at : at + size]) for at in range(len(points)))
    return runs


def trips_around(network, points, count):
    """Return the trips between the `count` nodes nearest to each point."""
    places, trips = network.nodes[["lon", "lat"]].to_numpy(), set()
    for point in points:
        near = network.node_ids[np.argsort(np.hypot(*(places - point).T))[:count]]
        trips.update((one, other) for one in near for other in near if one != other)
    return trips


def test_no_path_takes_a_turn_that_other_routers_avoid_in_midtown(data):
    extract = data / "osm" / "midtown.osm.pbf"
    table = pd.read_csv(data / "osm" / "midtown-banned-turns.csv").drop(columns="relation")
    points = points_of(extract, table.to_numpy().ravel().tolist())
    turns = {tuple(points[node] for node in turn) for turn in table.to_numpy().tolist()}
    taken = []
    for is_on in (False, True):
        network = Network.load(extract, turn_restrictions=is_on)
        trips = trips_around(network, {turn[1] for turn in turns}, 9)
        taken.append(len(turns & driven_runs(network, trips, 3)))
    # The others are on service roads, lead off the map, or are on no fastest path anyway.
    assert taken[0] >= 45
    assert taken[1] == 0


def test_no_path_makes_the_u_turn_by_two_ways_in_reisterstown(data):
    extract = data / "osm" / "reisterstown-via-restriction.osm.pbf"
    nodes = [2460634040, 2460634038, 2460634035, 37435301, 2460634048]
    u_turn = tuple(map(points_of(extract, nodes).get, nodes))
    taken = []
    for is_on in (False, True):
        network = Network.load(extract, turn_restrictions=is_on)
        runs = driven_runs(network, trips_around(network, u_turn[2:3], 20), len(u_turn))
        taken.append(u_turn in runs)
        # Each half of it stays open to other traffic.
        assert {run[:3] for run in runs} >= {u_turn[:3], u_turn[2:]}
    assert taken == [True, False]
