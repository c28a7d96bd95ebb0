"""Drivers: vehicles that have a trip of their own, for the carpool and meeting-point policies."""

from dataclasses import replace

import pandas as pd

from fleetsim.demand.requests import Demand
from fleetsim.fleet.vehicles import NO_RIDER_CAP, Vehicles, load_vehicles, new_vehicles, party_notes
from fleetsim.network import Network
from fleetsim.network.search import NO_NODE
from fleetsim.scenario.scenario import Scenario, scenario_error
from fleetsim.scenario.seeds import random_stream


def load_drivers(
    scenario: Scenario, network: Network, demand: Demand, given: pd.DataFrame | None = None
) -> tuple[Vehicles, Demand]:
    """Return the drivers, and the demand that is left as riders."""
    settings = scenario.fleet
    if settings.driver_share is not None:
        return _draw_drivers(scenario, settings.driver_share, demand)
    if settings.path is None:
        raise scenario_error(
            scenario,
            f"the {scenario.dispatch.policy} policy needs drivers with a destination. Set "
            "fleet.driver_share, or fleet.path to a vehicles table with end_node. In Python, "
            "pass that table as vehicles=.",
        )
    drivers = load_vehicles(scenario, network, demand, given, drivers=True)
    aimless = drivers.records["end_node"] == NO_NODE
    if drivers.table is not None and aimless.any():
        problem = "the driver has no destination; give end_node, or end_lat and end_lon."
        drivers.table.fail(int(aimless.argmax()), problem)
    return drivers, demand


def _draw_drivers(scenario: Scenario, share: float, demand: Demand) -> tuple[Vehicles, Demand]:
    """Turn some trips into drivers, who keep their ids. A greater share adds to the same ones."""
    drives = random_stream(scenario.seed, "drivers").random(len(demand.requests)) < share
    trips = demand.requests[drives]
    records = new_vehicles(trips["origin"], scenario.fleet.capacity)
    records["end_node"] = trips["destination"]
    records["start_time_s"] = trips["time_s"]
    cap = scenario.fleet.max_riders
    records["max_riders"] = NO_RIDER_CAP if cap is None else min(cap, NO_RIDER_CAP)
    riders = replace(
        demand,
        requests=demand.requests[~drives],
        ids=demand.ids[~drives],
        sources=None if demand.sources is None else demand.sources[~drives].reset_index(drop=True),
        notes=[*demand.notes, f"{len(trips):,} of {len(drives):,} trips are made by drivers."],
    )
    return Vehicles(records, demand.ids[drives], notes=party_notes(records, riders)), riders
