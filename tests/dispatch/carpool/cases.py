"""Small carpool problems, and ways to run them."""

import math

import numpy as np

import fleetsim
from fleetsim.compiled import Workers
from fleetsim.demand.loading import load_demand
from fleetsim.dispatch.carpool.dispatcher import CarpoolPolicy
from fleetsim.fleet.pool import Pool
from fleetsim.fleet.state import ON_DUTY, new_fleet
from fleetsim.fleet.vehicles import Vehicles, new_vehicles
from fleetsim.network.loading import load_network
from tests.support import requests_of, simulate, vehicles_at

WITHOUT_TRANSFERS = ("greedy", "auction")
WITH_TRANSFERS = ("greedy_transfer", "auction_transfer", "graph", "search")
METHODS = WITHOUT_TRANSFERS + WITH_TRANSFERS


def settings_of(service=None, **dispatch):
    """The paper's problem, but for what is given."""
    service = {"max_wait_s": math.inf, "max_delay_s": math.inf, **(service or {})}
    return {"service": service, "dispatch": {"policy": "carpool", **dispatch}}


def drivers_of(*trips, **columns):
    starts, ends = zip(*trips, strict=True)
    return vehicles_at(*starts, end_node=ends, **columns)


def carpool(network, requests, drivers, service=None, **dispatch):
    return simulate(network, requests, drivers, settings_of(service, **dispatch), threads=1)


def grid(rows, columns):
    settings = {"generate": "grid", "rows": rows, "columns": columns, "block_m": 100}
    return load_network(fleetsim.Scenario.from_settings({"network": settings}).network)


def random_trips(rng, network, count):
    return [tuple(rng.choice(len(network), 2, replace=False).tolist()) for _ in range(count)]


def first_batch(network, drivers, riders, seats=4, max_riders=7):
    """The window at time 0 of the paper's problem, without a run around it."""
    scenario = fleetsim.Scenario.from_settings(settings_of())
    table = requests_of(*((0, *trip) for trip in riders))
    requests = load_demand(scenario, network, table).requests
    starts, ends = np.array(drivers, np.int32).T
    records = new_vehicles(starts, seats)
    records["end_node"], records["max_riders"] = ends, max_riders
    fleet = new_fleet(Vehicles(records, table.index[:0]))
    fleet.vehicles["duty"] = ON_DUTY
    routes = network.routes()
    pool = Pool(requests, scenario.service, records)
    pool.admit(len(requests), 0.0, network)
    return fleetsim.Batch(
        0.0, pool.open, requests, pool.riders, fleet, network, routes, 0.0, 0.0, 30.0
    )


def decide(batch, **dispatch):
    scenario = fleetsim.Scenario.from_settings(settings_of(**dispatch))
    with Workers(1) as workers:
        return CarpoolPolicy(scenario, batch.network).dispatcher(workers).dispatch(batch)
