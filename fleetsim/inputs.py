"""Reading and checking everything that a run needs, before anything is simulated."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from fleetsim.demand.loading import load_demand
from fleetsim.demand.requests import Demand
from fleetsim.dispatch.policies import policy_for
from fleetsim.dispatch.protocol import Policy
from fleetsim.fleet.vehicles import Vehicles
from fleetsim.network import Network
from fleetsim.network.sources import load_network
from fleetsim.scenario import Scenario


@dataclass(frozen=True)
class Inputs:
    """A scenario with its files read."""

    scenario: Scenario
    network: Network
    demand: Demand
    vehicles: Vehicles
    policy: Policy

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that was read."""
        return (*getattr(self.network, "files", ()), *self.demand.files, *self.vehicles.files)

    @property
    def notes(self) -> list[str]:
        """What was dropped or assumed on the way."""
        return [*self.network.notes, *self.demand.notes]


def load_inputs(
    scenario: Scenario, network: object = None, requests: pd.DataFrame | None = None
) -> Inputs:
    """Read the inputs of `scenario`, with `network` and `requests` in place of its own."""
    roads = load_network(scenario, network)
    policy = policy_for(scenario, roads)
    vehicles, demand = policy.vehicles(load_demand(scenario, roads, requests, policy.hub()))
    return Inputs(scenario, roads, demand, vehicles, policy)
