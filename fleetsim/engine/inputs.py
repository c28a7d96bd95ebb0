"""Reading and checking everything that a run needs, before anything is simulated."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from fleetsim.area.coverage import Coverage, cover, nodes_of_area
from fleetsim.area.places import load_places
from fleetsim.compiled import FlagArray, Records
from fleetsim.demand.doors import Doors
from fleetsim.demand.loading import load_demand
from fleetsim.demand.requests import Demand
from fleetsim.dispatch.policies import policy_for
from fleetsim.dispatch.protocol import Policy
from fleetsim.engine.doors import with_doors
from fleetsim.engine.recent import Recent, demand_settings
from fleetsim.errors import InputError
from fleetsim.fleet.vehicles import Vehicles
from fleetsim.network import Network
from fleetsim.network.loading import load_network
from fleetsim.network.travel_times import TravelTimes, load_travel_times
from fleetsim.rebalance.history import read_history
from fleetsim.results import folder as layout
from fleetsim.scenario import Scenario
from fleetsim.scenario.scenario import file_of, locate


class Given(NamedTuple):
    """What was passed in Python, in place of the scenario's own."""

    network: object = None
    requests: pd.DataFrame | None = None
    vehicles: pd.DataFrame | None = None


@dataclass(frozen=True)
class Inputs:
    """A scenario with its files read."""

    scenario: Scenario
    network: Network
    traffic: TravelTimes
    demand: Demand
    vehicles: Vehicles
    policy: Policy
    history: Records
    """The trips of other days that a forecast goes by."""
    history_notes: Sequence[str]
    given: Given
    coverage: Coverage | None = None
    """The service's stops and area, if it has either."""

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that was read."""
        has_history = self.scenario.rebalance.history is not None
        history = [locate(self.scenario, "rebalance.history")] if has_history else []
        return (
            *filter(Path.is_file, history),
            *self.network.files,
            *self.traffic.files,
            *self.demand.files,
            *self.vehicles.files,
            *(self.coverage.places.files if self.coverage else ()),
        )

    @property
    def notes(self) -> list[str]:
        """What was dropped or assumed on the way."""
        parts = self.network, self.traffic, self.demand, self.vehicles
        of_places = self.coverage.notes if self.coverage else ()
        return [*(note for part in parts for note in part.notes), *of_places, *self.history_notes]


def load_inputs(
    scenario: Scenario,
    network: object = None,
    requests: pd.DataFrame | None = None,
    vehicles: pd.DataFrame | None = None,
    recent: Recent | None = None,
    *,
    with_sources: bool = False,
) -> Inputs:
    """Read the inputs of `scenario`, with those that are given in place of its own.

    `with_sources` is as for `load_demand`.
    """
    scenario, recent = with_given_vehicles(scenario, vehicles), recent or Recent()
    settings, file = scenario.network, file_of(scenario)
    roads = recent.get("network", settings, lambda: load_network(settings, file, network))
    given = Given(network, requests, vehicles)

    def read(split: Network, doors: Doors | None) -> Inputs:
        policy = policy_for(scenario, split, vehicles)
        return load_inputs_for(policy, given, recent, doors, with_sources=with_sources)

    return with_doors(scenario, roads, read, vehicles, recent)


def with_given_vehicles(scenario: Scenario, vehicles: object) -> Scenario:
    """Let a table of `vehicles` displace the keys of `[fleet]` that a file would."""
    if vehicles is None:
        return scenario
    if not isinstance(vehicles, pd.DataFrame):
        raise InputError(
            f"The vehicles are a {type(vehicles).__name__}. Pass a DataFrame, or set fleet.path or "
            "fleet.size."
        )
    return scenario.with_settings({"fleet.path": Path(layout.GIVEN_VEHICLES)})


def load_inputs_for(
    policy: Policy,
    given: Given,
    recent: Recent | None = None,
    doors: Doors | None = None,
    *,
    with_sources: bool = False,
) -> Inputs:
    """Like `load_inputs`, where `policy` already has the scenario and its roads."""
    recent, scenario, roads = recent or Recent(), policy.scenario, policy.network
    times = load_travel_times(scenario.network, roads, file_of(scenario))
    trips, coverage, within = recent.get(
        "demand",
        [*demand_settings(scenario), roads, with_sources],
        lambda: _covered_trips(policy, given, doors, with_sources),
    )
    vehicles, demand = policy.vehicles(trips)
    history, history_notes = read_history(scenario, roads, demand, doors)
    if within is not None:
        # A forecast would otherwise send vehicles out of the area.
        history = history[within[history["origin"]]]
    # Arrow would keep what parsing took for the rest of the run.
    pa.default_memory_pool().release_unused()
    return Inputs(
        scenario, roads, times, demand, vehicles, policy, history, history_notes, given, coverage
    )


def _covered_trips(
    policy: Policy, given: Given, doors: Doors | None, with_sources: bool
) -> tuple[Demand, Coverage | None, FlagArray | None]:
    """Return the trips that the service covers, how it covers them, and the nodes of its area."""
    scenario, roads = policy.scenario, policy.network
    if not scenario.service.has_places:
        trips = load_demand(
            scenario, roads, given.requests, policy.hub(), with_sources=with_sources, doors=doors
        )
        return trips, None, None
    places = load_places(scenario, roads)
    within = nodes_of_area(places, scenario, roads)
    trips = load_demand(scenario, roads, given.requests, policy.hub(), within, doors=doors)
    return *cover(trips, places, scenario, roads), within
