"""A small run of each policy, in which as many metrics as possible are neither 0 nor null."""

from functools import cache

import numpy as np
import pandas as pd

import fleetsim
from tests.dispatch.carpool.cases import drivers_of
from tests.dispatch.meeting.enumeration import fork
from tests.dispatch.rsvp.brute_force import run_rsvp
from tests.support import (
    Script,
    network_of,
    random_network,
    random_requests,
    requests_of,
    simulate,
    street,
    vehicles_at,
)

RATES = {
    "summary.cost_per_km": 0.4,
    "summary.cost_per_hour": 30,
    "summary.co2_kg_per_km": 0.2,
    "summary.co2_kg_per_hour": 1.5,
}
QUICK_PLANNING = {"dispatch.rounds_per_booking": 20, "dispatch.rounds_per_request": 10}


def on_demand(policy):
    """Walks, bookings, shifts, a warm-up and a jam, with rows skipped, added and left out."""
    rng = np.random.default_rng(5)
    network = random_network(rng, 14)
    requests = random_requests(rng, network, 40, 900)
    requests["time"] += 3000
    requests.loc[20, "destination_node"] = requests.origin_node[20]
    vehicles = vehicles_at(
        0,
        3,
        6,
        9,
        start_time=[2400, None, 3100, None],
        end_time=[3700.5, 3500, None, None],
        depot_node=[5, None, None, None],
    )
    settings = {
        "dispatch.policy": policy,
        "time": {"start": "00:51", "end": "01:04"},
        "demand": {"scale": 1.3, "booked_share": 0.3, "booking_lead_s": 200},
        "service": {"max_walk_s": 150, "walk_speed_kph": 9, "dwell_s": 12.5, "max_ride_ratio": 3},
        "network.hourly_speed_factors": [1, 0.3, *[1] * 22],
        "summary.warm_up_s": 100,
    }
    if policy == "planned":
        settings |= QUICK_PLANNING
    return simulate(network, requests, vehicles, settings | RATES)


def microtransit(policy="insertion"):
    """One van's two shifts, on a street of 60 s and 500 m a block.

    It carries a wheelchair from 60 to 210 s, and waits from 660 to 760 s for a no-show, for which
    request 2 is picked up 80 s late. It rests from 1000 to 1200 s, turns from a rider who cancels,
    drives home from 1800 to 2100 s, and takes request 5 in its second shift.
    """
    rows = [
        {"time": 0, "ends": (1, 3), "party_size": 2, "wheelchairs": 1, "arrive_by": 600},
        {"time": 600, "ends": (4, 5), "no_show": True},
        {"time": 600, "ends": (6, 7), "arrive_after": 900, "max_ride_s": 300},
        {"time": 1500, "ends": (2, 1), "max_wait_s": 600, "cancel_time": 1590},
        {"time": 2400, "ends": (1, 2), "max_wait_s": 500},
        {"time": 3000, "ends": (1, 2)},
        {"time": 3000, "ends": (1, 2), "party_size": 2, "wheelchairs": 2},
        {"time": 3000, "ends": (1, 9), "arrive_by": 3400},
    ]
    requests = requests_of(*((row.pop("time"), *row.pop("ends")) for row in rows))
    requests = requests.join(pd.DataFrame(rows)).fillna({"party_size": 1})
    vehicles = vehicles_at(0, 0, capacity=2, wheelchair_spaces=1, depot_node=0).assign(
        vehicle_id="van",
        start_time=[0, 3000],
        end_time=[2000, 4000],
        return_by=[2100, None],
        break_s=[200, None],
        break_start=[1000, None],
        break_end=[1400, None],
    )
    service = {"max_wait_s": 200, "max_delay_s": 900, "dwell_s": 10, "wheelchair_dwell_s": 20}
    settings = {
        "dispatch.policy": policy,
        "rebalance.policy": "none",
        "service": service | {"no_show_wait_s": 100, "give_up_s": 300},
    }
    if policy == "planned":
        settings |= QUICK_PLANNING
    scenario = fleetsim.Scenario.from_settings(settings | RATES)
    result = fleetsim.run(scenario, network=street(), requests=requests, vehicles=vehicles)
    assert result.audit()
    return result


def rsvp():
    riders = requests_of((0, 0, 9), (0, 0, 9), (0, 0, 2), (250, 0, 2), (300, 0, 5))
    settings = {"service.max_walk_s": 500, "service.max_delay_ratio": 1}
    return run_rsvp(street(), riders, settings | RATES)


def meeting(rider_cost):
    settings = {"policy": "meeting_points", "rider_cost": rider_cost}
    return simulate(
        fork(),
        requests_of((0, 4, 5), (0, 3, 0)),
        drivers_of((0, 3), (4, 1)),
        {"dispatch": settings, "service.walk_speed_kph": 3.6} | RATES,
    )


def carpool():
    pairs = [(0, 1, 60), (2, 1, 200), (1, 3, 60), (3, 4, 900)]
    network = network_of([(*ends, s, 500) for a, b, s in pairs for ends in ((a, b), (b, a))])
    return simulate(
        network,
        requests_of((0, 0, 3), (0, 4, 0)),
        drivers_of((0, 1), (2, 3)),
        {"dispatch": {"policy": "carpool", "transfer_cost_m": 10}} | RATES,
    )


RUNS = {
    "rtv": lambda: on_demand("rtv"),
    "insertion": lambda: on_demand("insertion"),
    "planned": lambda: on_demand("planned"),
    "microtransit": microtransit,
    "microtransit, planned": lambda: microtransit("planned"),
    "rsvp": rsvp,
    "meeting_points by car": lambda: meeting("driving"),
    "meeting_points on foot": lambda: meeting("walking"),
    "carpool": carpool,
    "own dispatcher": lambda: simulate(
        street(), requests_of((0, 1, 2)), vehicles_at(0), dispatcher=Script({})
    ),
}


@cache
def run_of(name):
    return RUNS[name]()
