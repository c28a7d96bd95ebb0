"""Nobody gets in or out on a motorway, however the trip is given and whatever the policy."""

import numpy as np
import pandas as pd
import pytest

import fleetsim
from fleetsim.demand.generator import generate_trips
from fleetsim.demand.loading import load_demand
from fleetsim.network.loading import load_network
from fleetsim.network.walking import stopping_places
from tests.support import requests_of, simulate, street, vehicles_at

ON_MOTORWAY = [4, 5, 6]


def bypassed_village(**edge_columns):
    """A slow street 0-1-2-3, and a motorway 4-5-6 past it. Node 5 is 56 m from node 1."""
    nodes = pd.DataFrame(
        {
            "node_id": range(7),
            "lat": [50, 50, 50, 50, 50.005, 50.0005, 50.005],
            "lon": [8, 8.003, 8.006, 8.009, 8, 8.003, 8.009],
        }
    )
    streets = [(0, 1), (1, 0), (1, 2), (2, 1), (2, 3), (3, 2)]
    rows = [(*ends, "residential", 60) for ends in streets]
    rows += [(0, 4, "motorway_link", 10), (4, 5, "motorway", 10), (5, 6, "motorway", 10)]
    rows += [(6, 3, "motorway_link", 10)]
    edges = pd.DataFrame(rows, columns=["from_node", "to_node", "highway", "travel_time_s"])
    return fleetsim.Network(nodes, edges.assign(length_m=215.0, **edge_columns))


def with_classes(network, *highway_by_block):
    block = network.edges[["from_node", "to_node"]].min(axis=1)
    highway = np.array(highway_by_block)[block]
    return fleetsim.Network(network.nodes, network.edges.assign(highway=highway))


def demand_of(network, trips, settings=None):
    return load_demand(fleetsim.Scenario.from_settings(settings or {}), network, trips)


@pytest.mark.parametrize("policy", ["rtv", "insertion"])
def test_a_door_beside_a_motorway_is_served_from_the_street(policy):
    door = {"time": [0], "origin_lat": 50.0004, "origin_lon": 8.003, "destination_node": 2}
    network = bypassed_village()
    result = simulate(network, pd.DataFrame(door), vehicles_at(1), {"dispatch.policy": policy})
    assert result.legs[["from_node", "to_node"]].to_numpy().tolist() == [[1, 2]]
    assert network.snap(np.array([50.0004]), np.array([8.003]))[0].tolist() == [5]


def test_an_end_at_a_motorways_node_moves_to_a_street_nearby_or_is_skipped():
    trips = requests_of((0, 5, 3), (0, 3, 5), (0, 4, 2), (0, 5, 1))
    demand = demand_of(bypassed_village(), trips)
    assert demand.requests[["origin", "destination"]].tolist() == [(1, 3), (3, 1)]
    assert demand.skipped["reason"].tolist() == ["on_motorway", "same_node"]


def test_a_point_with_only_a_motorway_near_is_told_from_one_with_no_road_near():
    ends = {"origin_lat": [50.005, 50.02, 50], "origin_lon": 8, "destination_node": 2}
    demand = demand_of(bypassed_village(), pd.DataFrame({"time": 0, **ends}))
    assert demand.skipped["reason"].tolist() == ["on_motorway", "far_from_road"]


def test_each_way_out_works_when_all_trips_start_on_the_motorway():
    trips = requests_of(*[(0, 4, 3)] * 5)
    with pytest.raises(fleetsim.InputError, match=r"on a motorway.*max_snap_m.*may_stop"):
        demand_of(bypassed_village(), trips)
    farther = demand_of(bypassed_village(), trips, {"demand.max_snap_m": 600})
    assert set(farther.requests["origin"]) == {0}
    assert set(demand_of(bypassed_village(may_stop=True), trips).requests["origin"]) == {4}


def test_a_network_of_motorways_alone_is_refused_until_stops_are_allowed():
    network = with_classes(street(3), "motorway", "motorway")
    with pytest.raises(fleetsim.InputError, match=r"Every node .* on a motorway.*may_stop"):
        demand_of(network, requests_of((0, 0, 2)))
    network.edges["may_stop"] = True
    assert len(demand_of(network, requests_of((0, 0, 2))).requests) == 1


@pytest.mark.parametrize("kind", ["uniform", "commute"])
def test_generated_trips_keep_to_the_streets(kind):
    trips = generate_trips(bypassed_village(), kind, 500, 86_400, seed=1)
    assert set(trips["origin"]) == set(trips["destination"]) == {0, 1, 2, 3}
    assert (trips["origin"] != trips["destination"]).all()


def test_the_homes_of_a_motorways_node_count_at_the_nearest_street():
    at_motorway, at_street = bypassed_village(), bypassed_village()
    at_motorway.nodes["homes"] = [1, 0, 0, 0, 0, 9, 0]
    at_street.nodes["homes"] = [1, 9, 0, 0, 0, 0, 0]
    one, other = (generate_trips(n, "commute", 200, 86_400, 1) for n in (at_motorway, at_street))
    pd.testing.assert_frame_equal(one, other)


def test_the_generated_citys_airport_is_a_stopping_place():
    city = load_network(fleetsim.Scenario.from_settings({"network.generate": "city"}).network)
    assert stopping_places(city).all()


@pytest.mark.parametrize(("highway", "pickups"), [("primary", [1]), ("motorway", [])])
def test_a_rider_does_not_walk_to_where_a_street_meets_the_motorway(highway, pickups):
    """Only at node 1 could the vehicle be in time for the rider from node 2."""
    network = with_classes(street(6), highway, "primary", "primary", "primary", "primary")
    service = {"max_wait_s": 110, "max_delay_s": 900, "max_walk_s": 70, "walk_speed_kph": 30}
    settings = {"service": service, "dispatch.window_s": 30, "rebalance.policy": "none"}
    result = simulate(network, requests_of((0, 2, 5)), vehicles_at(0), settings)
    assert result.legs.query("mode == 'ride'")["from_node"].tolist() == pickups


@pytest.mark.parametrize("method", ["exact", "m1", "m2"])
def test_meeting_points_are_off_the_motorway(method):
    def meeting(network):
        return fleetsim.meeting_points(network, (4, 3), (0, 3), method=method)

    assert meeting(bypassed_village(may_stop=True)).pickup_node in ON_MOTORWAY
    assert meeting(bypassed_village()) is None


def rsvp(network, **hub):
    trips = pd.DataFrame({"time": [0], "origin_lat": 50.0005, "origin_lon": 8.003})
    settings = {"dispatch": {"policy": "rsvp", **hub}}
    return simulate(network, trips.assign(destination_node=3), None, settings)


def test_a_hub_beside_a_motorway_is_on_the_street():
    result = rsvp(bypassed_village(), hub_lat=50.0005, hub_lon=8.003)
    assert result.legs["from_node"].tolist() == [1]


def test_a_hub_named_on_a_motorway_is_refused_with_two_ways_out():
    with pytest.raises(fleetsim.InputError, match=r"hub_node 5 is on a motorway.*street, 1, "):
        rsvp(bypassed_village(), hub_node=5)
    assert rsvp(bypassed_village(), hub_node=1).legs["from_node"].tolist() == [1]
    assert rsvp(bypassed_village(may_stop=True), hub_node=5).legs["from_node"].tolist() == [5]
