"""Random small towns, each with most of a microtransit service's rules at once."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import fleetsim
from fleetsim import Decision, Stop
from fleetsim.network.routing import time_matrix_s
from fleetsim.network.travel_times import HOURS
from tests import support
from tests.network.turn_cases import with_random_turns

POLICIES = ("rtv", "insertion", "immediate", "planned", "own")
FIRST_S, SPAN_S = 2700, 1800
"""When the requests are made: over the change of an hour."""


class Town(NamedTuple):
    scenario: fleetsim.Scenario
    given: dict
    """The other arguments of `fleetsim.run`."""

    def run(self, out=None):
        return fleetsim.run(self.scenario, out, **self.given)


class FirstFit:
    """A user's dispatcher that knows no rule: it takes the first plan that `batch.check` allows."""

    def dispatch(self, batch):
        plans = {}
        for request in batch.unassigned.tolist():
            for vehicle, plan in self._plans_with(batch, plans, request):
                if batch.check(vehicle, plan):
                    plans[vehicle] = plan
                    break
        return Decision(plans)

    def _plans_with(self, batch, plans, request):
        made = batch.requests[request]
        pickup = Stop(made["origin"], board=[request], not_before_s=made["time_s"])
        drop_off = Stop(made["destination"], alight=[request])
        for vehicle in np.roll(range(len(batch.vehicles)), request).tolist():
            old = [stop for stop in plans.get(vehicle, batch.plan(vehicle)) if not stop.gives_way]
            for first in {0, len(old) // 2, len(old)}:
                yield vehicle, [*old[:first], pickup, *old[first:], drop_off]


def town(seed, policy, folder):
    """Return a town whose files are in `folder`. The same seed gives each policy the same one."""
    rng, folder = np.random.default_rng(seed), Path(folder)
    network = support.random_network(rng, rng.integers(6, 20))
    if (turns := np.random.default_rng([seed, 2])).random() < 0.4:
        network = with_random_turns(turns, network)
    # With round times many things happen at one instant.
    step_s = rng.choice([0.1, 30])
    given = {
        "network": network,
        "requests": _requests(rng, network, step_s),
        "vehicles": _roster(rng, network, step_s),
    }
    settings = {"seed": seed, "service.max_wait_s": 600, "service.max_delay_s": 900}
    for feature in _features(rng, network, folder):
        settings |= feature if rng.random() < 0.5 else {}
    if rng.random() < 0.25:
        settings |= _stops(rng, network, folder)
    rebalancer = str(rng.choice(["none", "unserved", "forecast"]))
    objective = str(rng.choice(["delay", "efficient", "distance"]))
    settings |= {} if policy == "planned" else {"rebalance.policy": rebalancer}
    settings |= {
        "rtv": {"dispatch.objective": objective.replace("distance", "delay")},
        "insertion": {"dispatch.policy": "insertion"},
        "immediate": {"dispatch.policy": "insertion", "dispatch.immediate": True},
        "planned": {"dispatch.policy": "planned", "dispatch.objective": objective}
        | {"dispatch.rounds_per_booking": 20, "dispatch.rounds_per_request": 10},
        "own": {},
    }[policy]
    settings |= _noise(np.random.default_rng([seed, 1]))
    given |= {"dispatcher": FirstFit()} if policy == "own" else {}
    return Town(fleetsim.Scenario.from_settings(settings), given)


def _features(rng, network, folder):
    edges = network.edges[["from_node", "to_node"]].drop_duplicates()[::2]
    hourly = edges.assign(**{hour: rng.choice([10, 40, 120], len(edges)) for hour in HOURS})
    hourly.to_csv(folder / "hourly.csv", index=False)
    traffic = [
        {"network.hourly_speed_factors": rng.choice([0.4, 0.7, 1, 1.6], 24).tolist()},
        {"network.hourly_times": folder / "hourly.csv"},
    ]
    return [
        traffic[rng.integers(2)],
        {"service.dwell_s": float(rng.choice([12.7, 30]))},
        {"service.dwell_per_rider_s": 3.3},
        {"service.wheelchair_dwell_s": float(rng.choice([0, 45.1]))},
        {"service.no_show_wait_s": float(rng.choice([0, 60, 400.3]))},
        {"service.give_up_s": float(rng.choice([10, 90, 400]))},
        {"service.max_ride_ratio": 1.5, "service.max_ride_extra_s": 200.5},
        {"service.max_walk_s": 150, "service.walk_speed_kph": 9},
        {"service.booking_horizon_s": float(rng.choice([200, np.inf]))},
        {"dispatch.window_s": float(rng.choice([47.3, 60]))},
        {"time.start": "00:40", "time.end": str(rng.choice(["01:16", "03:00"]))},
        {"summary.warm_up_s": 600, "summary.cost_per_hour": 30, "summary.on_time_wait_s": 100},
    ]


def _noise(rng):
    return {
        "network.time_noise": float(rng.choice([0, 0, 0.2, 0.6])),
        "dispatch.buffer_s": float(rng.choice([0, 0, 45.5, 400])),
    }


def _stops(rng, network, folder):
    nodes = network.nodes[rng.random(len(network)) < 0.7]
    stops = pd.concat([network.nodes[:2], nodes]).drop_duplicates("node_id")
    stops.rename(columns={"node_id": "stop_id"}).to_csv(folder / "stops.csv", index=False)
    return {
        "service.stops": folder / "stops.csv",
        "service.max_walk_s": 300,
        "service.wheelchairs_at_door": bool(rng.integers(2)),
    }


def _requests(rng, network, step_s):
    count = rng.integers(15, 45)
    requests = support.random_requests(rng, network, count, SPAN_S)
    time_s = requests["time"] = FIRST_S + requests["time"] // step_s * step_s

    def some(share, values, otherwise=np.nan):
        """A column that a town has or lacks, filled in for a share of its rows."""
        is_filled = (rng.random(count) < share) & (rng.random() < 0.75)
        return np.where(is_filled, values, otherwise)

    booked_s = time_s - some(0.5, rng.choice([60, 500, 2500], count), 0)
    arrive_by_s = some(0.3, time_s + rng.choice([90, 300, 600, 900], count))
    requests = requests.assign(
        booking_time=booked_s,
        wheelchairs=some(0.25, np.minimum(rng.choice([1, 1, 2], count), requests["party_size"]), 0),
        arrive_by=arrive_by_s,
        arrive_after=some(0.2, np.fmin(time_s + rng.choice([150, 420], count), arrive_by_s)),
        max_ride_s=some(0.2, rng.choice([60, 180, 400], count)),
        cancel_time=some(0.2, booked_s + rng.choice([0, 30, 75, 300, 600], count)),
        no_show=some(0.2, True, False),
    )
    # These give only their arrival.
    requests.loc[np.isfinite(some(0.5, arrive_by_s)), "time"] = np.nan
    return requests.round(1)


def _roster(rng, network, step_s):
    def between(low_s, high_s):
        return round(rng.uniform(low_s, high_s) // step_s * step_s, 1)

    rows, nodes = [], np.arange(len(network), dtype=np.int32)
    farthest_s = time_matrix_s(network.routes(), nodes, nodes).max()
    name = str if rng.random() < 0.5 else int
    for vehicle in range(rng.integers(2, 5)):
        own = {"vehicle_id": f"van {vehicle}" if name is str else vehicle}
        own |= {"capacity": rng.integers(1, 6), "wheelchair_spaces": rng.choice([0, 1, 1, 2])}
        start_s, start_node = rng.choice([0, between(1000, 3300)]), rng.choice(nodes)
        shifts = rng.choice([1, 1, 2, 3])
        for number in range(shifts):
            end_s = max(start_s + 30 * (farthest_s // 30 + 11), between(2000, 3600))
            end_s += between(0, 2400 / shifts)
            shift = {"start_node": start_node, "start_time": start_s, "end_time": end_s}
            if rng.random() < 0.7:
                length_s, from_s = between(30, 240), between(max(start_s, end_s - 1500), end_s)
                from_s = min(from_s, end_s - length_s - 30 * (farthest_s // 30 + 1))
                until_s = min(from_s + length_s + rng.choice([0, 120, 900]), end_s)
                shift |= {"break_s": length_s, "break_start": from_s, "break_end": until_s}
            if rng.random() < 0.7:
                shift["depot_node"] = start_node = rng.choice(nodes)
                if rng.random() < 0.7:
                    shift["return_by"] = end_s = end_s + rng.choice([0, 60, 600])
            start_s = end_s + rng.choice([0, 0, 240])
            if shifts == 1 and rng.random() < 0.2 and number == 0:
                shift = {key: shift[key] for key in shift if key.startswith(("start", "break"))}
            rows.append(own | shift)
    return pd.DataFrame(rows).round(1)
