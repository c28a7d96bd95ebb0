"""What the simulator asks of a dispatcher, and of a built-in policy."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import pandas as pd

from fleetsim.compiled import IndexArray, Workers
from fleetsim.demand.requests import Demand, Hub
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.drivers import load_drivers
from fleetsim.fleet.plans import Plans, Stop
from fleetsim.fleet.vehicles import Vehicles, load_vehicles
from fleetsim.network import Network
from fleetsim.scenario import Scenario


@dataclass(frozen=True)
class Decision:
    """A dispatcher's answer to a batch."""

    plans: Mapping[int, Sequence[Stop]] | Plans = field(default_factory=dict)
    """New plans by vehicle. A vehicle that is left out keeps its plan."""
    rejections: Mapping[int, str] = field(default_factory=dict)
    """Reasons by request. Any other request stays open until its wait runs out."""
    objective: float = math.nan
    """The cost of this decision, for the windows table."""
    bound: float = math.nan
    """A cost that no decision could have beaten."""
    in_reach: IndexArray | None = None
    """The open requests that some vehicle could have served, which decides the reason they are
    given if their wait runs out."""
    holds: bool = False
    """Some open requests are kept for a later window on purpose, so the run must not give up."""


class Dispatcher(Protocol):
    """Anything with this one method can dispatch."""

    def dispatch(self, batch: Batch) -> Decision:
        """Decide on the open requests of one window."""
        ...


class Policy(ABC):
    """How a `dispatch.policy` is set up."""

    def __init__(
        self, scenario: Scenario, network: Network, given_vehicles: pd.DataFrame | None = None
    ) -> None:
        self.scenario = scenario
        self.network = network
        self.given_vehicles = given_vehicles

    def hub(self) -> Hub | None:
        """Return the place that all requests are tied to, if there is one."""
        return None

    def vehicles(self, demand: Demand) -> tuple[Vehicles, Demand]:
        """Return the fleet, and the demand without any trips that became vehicles."""
        return load_vehicles(self.scenario, self.network, demand, self.given_vehicles), demand

    @abstractmethod
    def dispatcher(self, workers: Workers) -> Dispatcher:
        """Return the dispatcher for one run."""


class DriverPolicy(Policy):
    """A policy whose vehicles are drivers, each with a trip of their own."""

    def vehicles(self, demand: Demand) -> tuple[Vehicles, Demand]:
        """Return the drivers, and the demand that is left as riders."""
        return load_drivers(self.scenario, self.network, demand, self.given_vehicles)
