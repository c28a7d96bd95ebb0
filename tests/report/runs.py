"""Small runs that between them have everything a report can show."""

import json

import numpy as np
import pandas as pd
import shapely

import fleetsim
from fleetsim import Stop, Walk
from tests.support import (
    Script,
    random_network,
    random_requests,
    random_vehicles,
    requests_of,
    simulate,
    street,
    vehicles_at,
)

HOSTILE = "</script><img src=x onerror=alert(1)>$\\frac{$ & 東京"


def busy_run(**options):
    """Random traffic on curved streets, with parallel edges, loops and edges of no time."""
    rng = np.random.default_rng(3)
    plain = random_network(rng, 30)
    nodes = plain.nodes.assign(lat=rng.uniform(50, 50.02, 30), lon=rng.uniform(8, 8.03, 30))
    points = nodes[["lon", "lat"]].to_numpy()
    lines = [
        shapely.LineString([tail, *(tail + rng.normal(0, 0.002, (bends, 2))), head]).wkb
        if bends
        else None
        for tail, head, bends in zip(
            points[plain.edge_tail],
            points[plain.edge_head],
            rng.integers(0, 4, len(plain.edges)),
            strict=True,
        )
    ]
    network = fleetsim.Network(nodes, plain.edges.assign(geometry=pd.Series(lines, dtype=object)))
    requests = random_requests(rng, network, 200, 3000)
    vehicles = random_vehicles(rng, network, 8)
    return simulate(network, requests, vehicles, {"service.dwell_s": 12}, threads=1, **options)


def journey_run(**options):
    """One rider walks until 100 s, waits until 120 s, and changes vehicle from 240 s to 330 s."""
    plans = {
        0: [
            Stop(2, board=[0], not_before_s=120, walks={0: Walk(100, 500)}),
            Stop(4, hand_over=[0]),
        ],
        1: [Stop(4, take_over=[0], not_before_s=330), Stop(6, alight=[0])],
    }
    return simulate(
        street(),
        requests_of((0, 1, 6), (10, 8, 9)),
        vehicles_at(2, 5, vehicle_id=[HOSTILE, "007"]),
        {"rebalance.policy": "none", "service.walk_speed_kph": 18, "service.max_walk_s": 100},
        dispatcher=Script({0: plans}),
        audit=False,
        **options,
    )


def roster_run(**options):
    """A van of one seat and a wheelchair space works 0-30 min and 60-90 min, with a break.

    It carries one rider, waits for a no-show, carries a party of two with a wheelchair, and takes
    a rider who named only a time to arrive by. One more rider cancels, and one is rejected.
    """
    nan = np.nan
    requests = requests_of(
        *((0, 1, 2), (1200, 3, 5), (2400, 1, 2), (3600, 1, 2), (4500, 5, 6), (nan, 4, 3)),
        party_size=[1, 1, 1, 2, 1, 1],
        wheelchairs=[0, 0, 0, 1, 0, 0],
        no_show=[False, True, False, False, False, False],
        cancel_time=[nan, nan, nan, nan, 4620, nan],
        arrive_by=[nan, nan, nan, nan, nan, 5340],
        booking_time=[nan, nan, nan, nan, nan, 4800],
    )
    vehicles = vehicles_at(
        0,
        0,
        vehicle_id=HOSTILE,
        capacity=1,
        wheelchair_spaces=1,
        depot_node=0,
        start_time=[0, 3600],
        end_time=[1800, 5400],
        break_start=[600, nan],
        break_end=[900, nan],
    )
    settings = {
        "dispatch.policy": "insertion",
        "rebalance.policy": "none",
        "summary.cost_per_hour": 60,
    }
    return simulate(street(), requests, vehicles, settings, **options)


def zone_run(folder):
    """Nodes 0 to 6 are in the area, with stops at 1 and 5. Three vans stand at their depot."""
    outline = shapely.box(7.9995, 49.999, 8.0065, 50.001)
    feature = {"type": "Feature", "properties": {}, "geometry": shapely.geometry.mapping(outline)}
    area, stops = folder / "area.geojson", folder / "stops.csv"
    area.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    pd.DataFrame(
        {"stop_id": ["a", "b"], "name": [HOSTILE, ""], "lat": 50.0, "lon": [8.001, 8.005]}
    ).to_csv(stops, index=False)
    settings = {"service.area": area, "service.stops": stops, "service.max_walk_s": 60}
    requests = requests_of((0, 1, 5), (0, 1, 9), (900, 5, 1))
    vehicles = vehicles_at(3, 3, 3, depot_node=3, end_time=3600)
    return simulate(street(), requests, vehicles, settings | {"rebalance.policy": "none"})


def empty_run(**options):
    return simulate(street(), requests_of((90_000, 1, 2)), vehicles_at(0), **options)


def unserved_run(**options):
    return simulate(street(), requests_of((0, 1, 2)), None, {"fleet.size": 0}, **options)
