"""What a run's folder keeps of its inputs, so that the run can be repeated and resumed."""

import tomllib
from pathlib import Path

import tomli_w

from fleetsim.area.coverage import Coverage
from fleetsim.engine.inputs import Inputs
from fleetsim.files.frames import storable
from fleetsim.files.saved_network import HOURLY_FILE, save_network
from fleetsim.fleet.roster.headings import with_ids
from fleetsim.network import Network
from fleetsim.network.graph import to_saved
from fleetsim.results import folder as layout
from fleetsim.results.input_rows import save_input_rows
from fleetsim.results.service_files import STOP_COLUMNS
from fleetsim.scenario import Scenario
from fleetsim.scenario.passed import CONTROLLER

_HOURLY_FILE = Path(layout.NETWORK, HOURLY_FILE)


def saved_scenario(inputs: Inputs) -> Scenario:
    """Return the scenario that reads what came from memory from the copies in the run's folder."""
    scenario = inputs.scenario
    if inputs.given.network is not None:
        replaced = scenario.network.model_fields_set - {"hourly_speed_factors", "time_noise"}
        scenario = scenario.with_settings({f"network.{key}": None for key in replaced})
    return scenario.with_settings(_kept_in_folder(inputs))


def save_inputs(folder: Path, inputs: Inputs) -> None:
    """Write the network, and a scenario that runs again even if the inputs came from memory."""
    roads = inputs.network
    save_network(folder / layout.NETWORK, to_saved(roads))
    if inputs.traffic.hourly is not None:
        inputs.traffic.hourly.to_parquet(folder / _HOURLY_FILE, index=False)
    if inputs.given.requests is not None:
        storable(inputs.given.requests).to_parquet(folder / layout.GIVEN_REQUESTS, index=False)
    if inputs.given.vehicles is not None:
        vehicles = storable(with_ids(inputs.given.vehicles))
        vehicles.to_parquet(folder / layout.GIVEN_VEHICLES, index=False)
    if inputs.coverage is not None:
        _save_coverage(folder, inputs.coverage, roads)
    text = saved_scenario(inputs).to_toml(relative=list(_kept_in_folder(inputs).values()))
    (folder / layout.SCENARIO).write_text(text, encoding="utf-8")
    save_input_rows(folder, saved_scenario(inputs), inputs.demand, inputs.vehicles)


def mark_controlled(folder: Path) -> None:
    """Note in a run's saved scenario that a controller has taken a decision."""
    document = tomllib.loads((folder / layout.SCENARIO).read_text(encoding="utf-8"))
    marks = document["dispatch"].setdefault("from_python", [])
    if CONTROLLER not in marks:
        marks.append(CONTROLLER)
        draft = folder / layout.WORK / layout.SCENARIO
        draft.write_text(tomli_w.dumps(document), encoding="utf-8")
        draft.replace(folder / layout.SCENARIO)


def _save_coverage(folder: Path, coverage: Coverage, network: Network) -> None:
    (folder / layout.STOPS).parent.mkdir(exist_ok=True)
    if (stops := coverage.stops(network)) is not None:
        stops[STOP_COLUMNS].drop_duplicates().to_parquet(folder / layout.STOPS, index=False)
        stops[["place", "stop_id", "node"]].to_parquet(folder / layout.STOP_GROUPS, index=False)
    if (zones := coverage.geojson()) is not None:
        (folder / layout.AREA).write_text(zones, encoding="utf-8")
    if coverage.rules is not None:
        coverage.rules.to_parquet(folder / layout.AREA_RULES, index=False)


def _kept_in_folder(inputs: Inputs) -> dict[str, Path]:
    kept: dict[str, Path] = {}
    if inputs.given.network is not None:
        kept["network.path"] = Path(layout.NETWORK)
        if inputs.traffic.hourly is not None:
            kept["network.hourly_times"] = _HOURLY_FILE
    if inputs.given.requests is not None:
        kept["demand.path"] = Path(layout.GIVEN_REQUESTS)
    if inputs.given.vehicles is not None:
        kept["fleet.path"] = Path(layout.GIVEN_VEHICLES)
    return kept
