"""Reading and checking everything that a run needs, before anything is simulated."""

import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, cast

import pandas as pd
import pyarrow as pa
import tomli_w

from fleetsim.compiled import Records
from fleetsim.demand.loading import load_demand
from fleetsim.demand.requests import Demand
from fleetsim.dispatch.policies import policy_for
from fleetsim.dispatch.protocol import Policy
from fleetsim.files.frames import storable
from fleetsim.fleet.vehicles import Vehicles
from fleetsim.network import Network, traffic
from fleetsim.network.saved import save_network
from fleetsim.network.sources import load_network
from fleetsim.network.traffic import Traffic, load_traffic
from fleetsim.rebalance.history import read_history
from fleetsim.results import folder as layout
from fleetsim.scenario import Scenario
from fleetsim.scenario.passed import CONTROLLER
from fleetsim.scenario.scenario import locate

Part = TypeVar("Part")

_HOURLY_FILE = Path(layout.NETWORK, traffic.SAVED_FILE)


@dataclass(frozen=True)
class Inputs:
    """A scenario with its files read."""

    scenario: Scenario
    network: Network
    traffic: Traffic
    demand: Demand
    vehicles: Vehicles
    policy: Policy
    history: Records
    """The trips of other days that a forecast goes by."""
    history_notes: Sequence[str] = ()
    network_was_given: bool = False
    given_requests: pd.DataFrame | None = None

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
        )

    @property
    def notes(self) -> list[str]:
        """What was dropped or assumed on the way."""
        parts = self.network, self.traffic, self.demand, self.vehicles
        return [*(note for part in parts for note in part.notes), *self.history_notes]


class Recent:
    """The network and the demand that were read last, for the next case of a sweep."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[object, Any]] = {}

    def get(self, name: str, settings: object, read: Callable[[], Part]) -> Part:
        """Call `read`, unless it was last called under `name` with equal `settings`."""
        if name not in self._last or self._last[name][0] != settings:
            self._last[name] = settings, read()
        return cast("Part", self._last[name][1])


def load_inputs(
    scenario: Scenario,
    network: object = None,
    requests: pd.DataFrame | None = None,
    recent: Recent | None = None,
) -> Inputs:
    """Read the inputs of `scenario`, with `network` and `requests` in place of its own."""
    recent = recent or Recent()
    roads = recent.get("network", scenario.network, lambda: load_network(scenario, network))
    return load_inputs_for(policy_for(scenario, roads), network, requests, recent)


def load_inputs_for(
    policy: Policy,
    network: object,
    requests: pd.DataFrame | None,
    recent: Recent | None = None,
) -> Inputs:
    """Like `load_inputs`, where `policy` already has the scenario and its roads."""
    recent, scenario, roads = recent or Recent(), policy.scenario, policy.network
    times = load_traffic(scenario, roads)
    # Trips are read alike whatever the fleet is.
    settings = [part for name, part in scenario if name != "fleet"]
    trips = recent.get(
        "demand", settings, lambda: load_demand(scenario, roads, requests, policy.hub())
    )
    vehicles, demand = policy.vehicles(trips)
    history, history_notes = read_history(scenario, roads, demand)
    # Arrow would keep what parsing took for the rest of the run.
    pa.default_memory_pool().release_unused()
    read = roads, times, demand, vehicles, policy, history, history_notes
    return Inputs(scenario, *read, network_was_given=network is not None, given_requests=requests)


def saved_scenario(inputs: Inputs) -> Scenario:
    """Return the scenario that reads what came from memory from the copies in the run's folder."""
    scenario = inputs.scenario
    if inputs.network_was_given:
        replaced = scenario.network.model_fields_set - {"hourly_speed_factors"}
        scenario = scenario.with_settings({f"network.{key}": None for key in replaced})
    return scenario.with_settings(_kept_in_folder(inputs))


def save_inputs(folder: Path, inputs: Inputs) -> None:
    """Write the network, and a scenario that runs again even if the inputs came from memory."""
    save_network(inputs.network, folder / layout.NETWORK)
    if inputs.traffic.hourly is not None:
        inputs.traffic.hourly.to_parquet(folder / _HOURLY_FILE, index=False)
    if inputs.given_requests is not None:
        storable(inputs.given_requests).to_parquet(folder / layout.GIVEN_REQUESTS, index=False)
    text = saved_scenario(inputs).to_toml(relative=list(_kept_in_folder(inputs).values()))
    (folder / layout.SCENARIO).write_text(text, encoding="utf-8")


def mark_controlled(folder: Path) -> None:
    """Note in a run's saved scenario that a controller has taken a decision."""
    document = tomllib.loads((folder / layout.SCENARIO).read_text(encoding="utf-8"))
    marks = document["dispatch"].setdefault("from_python", [])
    if CONTROLLER not in marks:
        marks.append(CONTROLLER)
        draft = folder / layout.WORK / layout.SCENARIO
        draft.write_text(tomli_w.dumps(document), encoding="utf-8")
        draft.replace(folder / layout.SCENARIO)


def _kept_in_folder(inputs: Inputs) -> dict[str, Path]:
    kept: dict[str, Path] = {}
    if inputs.network_was_given:
        kept["network.path"] = Path(layout.NETWORK)
        if inputs.traffic.hourly is not None:
            kept["network.hourly_times"] = _HOURLY_FILE
    if inputs.given_requests is not None:
        kept["demand.path"] = Path(layout.GIVEN_REQUESTS)
    return kept
