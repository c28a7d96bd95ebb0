"""Small networks and short ways to run them."""

import math
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import fleetsim

STORED = Path(__file__).parent / "stored" / "format-1"
NO_WORK_LIMITS = {
    "dispatch.max_exhaustive_riders": math.inf,
    "dispatch.max_vehicles_per_request": math.inf,
    "dispatch.max_trips_per_vehicle": math.inf,
    "dispatch.many_bookings": math.inf,
    "dispatch.max_solver_columns": math.inf,
    "dispatch.max_solver_nodes": math.inf,
    "dispatch.max_backlog_per_vehicle": math.inf,
    "dispatch.solver_gap": 0,
}
TABLES = ("requests", "legs", "moves", "vehicles", "windows", "skipped", "retimings")


def network_of(edges):
    """Make a network of (from, to, time_s, length_m) rows, whose ids are its positions."""
    edges = pd.DataFrame(edges, columns=["from_node", "to_node", "travel_time_s", "length_m"])
    ids = np.arange(edges[["from_node", "to_node"]].max().max() + 1)
    nodes = pd.DataFrame({"node_id": ids, "lat": 50.0, "lon": 8 + ids / 1000})
    return fleetsim.Network(nodes, edges)


def street(length=10, block_s=60):
    """A two-way street of nodes 0, 1, 2, ..., a block of 500 m apart."""
    pairs = [(node, node + 1) for node in range(length - 1)]
    return network_of([(*ends, block_s, 500) for pair in pairs for ends in (pair, pair[::-1])])


def random_network(rng, size=12):
    """A ring with random shortcuts, among them loops, parallel edges and edges of no time."""
    pairs = [(node, (node + 1) % size) for node in range(size)]
    pairs += rng.integers(size, size=(2 * size, 2)).tolist()
    times_s = rng.choice([0, 7.3, 20, 30, 45, 61.25, 90], len(pairs))
    return network_of(
        [(*pair, time_s, rng.integers(0, 900)) for pair, time_s in zip(pairs, times_s, strict=True)]
    )


def requests_of(*rows, **columns):
    """Make a requests table of (time_s, origin, destination) rows, with ids from 0."""
    table = pd.DataFrame(list(rows), columns=["time", "origin_node", "destination_node"])
    return table.assign(**{"request_id": range(len(table)), **columns})


def random_requests(rng, network, count, span_s):
    origins = rng.integers(len(network), size=count)
    destinations = (origins + rng.integers(1, len(network), size=count)) % len(network)
    times_s = np.sort(rng.uniform(0, span_s, count)).round(1)
    return requests_of(
        *zip(times_s, origins, destinations, strict=True),
        party_size=rng.choice([1, 1, 1, 2, 3], count),
        max_wait_s=rng.choice([np.nan, np.nan, 60, 200], count),
        max_delay_s=rng.choice([np.nan, np.nan, 100, 400], count),
    )


def vehicles_at(*nodes, capacity=4, **columns):
    """Make a vehicles table with ids from 0."""
    return pd.DataFrame(
        {"vehicle_id": range(len(nodes)), "capacity": capacity, "start_node": nodes, **columns}
    )


def random_vehicles(rng, network, count, most_seats=4):
    nodes = rng.integers(len(network), size=count)
    return vehicles_at(*nodes, capacity=rng.integers(1, most_seats + 1, count))


def simulate(network, requests, vehicles, settings=None, *, audit=True, **options):
    """Run tables through the public interface, and see that the audit passes."""
    with tempfile.TemporaryDirectory() as folder:
        settings = dict(settings or {})
        if vehicles is not None:
            settings["fleet.path"] = Path(folder, "vehicles.csv")
            vehicles.to_csv(settings["fleet.path"], index=False)
        scenario = fleetsim.Scenario.from_settings(settings)
        result = fleetsim.run(scenario, network=network, requests=requests, **options)
    if audit:
        outcome = result.audit()
        assert outcome.passed, outcome
    return result


def assert_same_tables(one, other):
    for name in (*TABLES, "shifts"):
        pd.testing.assert_frame_equal(one.table(name), other.table(name), check_exact=True)
    assert one.summary == other.summary


def spooled_bytes(folder):
    """How much of its moves a run under way has put on disk."""
    return sum(path.stat().st_size for path in folder.glob(".fleetsim-work/moves-*"))


class Script:
    """A dispatcher that hands out fixed plans at fixed times."""

    def __init__(self, plans_by_time):
        self.plans_by_time = plans_by_time

    def dispatch(self, batch):
        return fleetsim.Decision(self.plans_by_time.get(batch.time_s, {}))
