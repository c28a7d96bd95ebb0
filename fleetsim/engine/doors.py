"""Reading a run's inputs on a network that has a node wherever they need one."""

from collections.abc import Callable
from typing import TypeVar

import pandas as pd

from fleetsim.area.stops import sites_of_stops
from fleetsim.demand.doors import Doors, MissingNodesError
from fleetsim.dispatch.policies import policy_for
from fleetsim.dispatch.protocol import DriverPolicy
from fleetsim.engine.recent import Recent, demand_settings
from fleetsim.fleet.roster.places import sites_of_vehicles
from fleetsim.network import Network
from fleetsim.network.splitting.splitter import Splitter
from fleetsim.scenario import Scenario

Read = TypeVar("Read")


def with_doors(
    scenario: Scenario,
    network: Network,
    read: Callable[[Network, Doors | None], Read],
    vehicles: pd.DataFrame | None = None,
    recent: Recent | None = None,
) -> Read:
    """Call `read` on `network`, cut for the stops and the vehicles, and again if trips need more.

    Args:
        scenario: Names the stops and the vehicles.
        network: As its source has it. It is not changed.
        read: Passes its second argument on to `load_demand`.
        vehicles: A table in place of `fleet.path`.
        recent: What was found for the case before.
    """
    settings, recent = scenario.demand, recent or Recent()
    if settings.split_edges is False:
        return read(network, None)
    source = network, settings.max_snap_m
    splitter = recent.get("splitter", source, lambda: Splitter(*source))
    are_drivers = isinstance(policy_for(scenario, network), DriverPolicy)
    of_vehicles = sites_of_vehicles(scenario, splitter, vehicles, drivers=are_drivers)
    # It grows by the sites that the trips ask for, so that the next case begins with them.
    of_riders = recent.get(
        "sites", demand_settings(scenario), lambda: sites_of_stops(scenario, splitter)
    )
    while True:
        doors = Doors(splitter, of_riders | of_vehicles, spares_dense=not settings.split_edges)
        try:
            return read(splitter.with_nodes_at(doors.sites), doors)
        except MissingNodesError as missing:
            of_riders |= missing.sites
