"""Choosing the reader for a network."""

from pathlib import Path

from fleetsim.network.generated import GRID_SPEED_KPH, city_tables, grid_tables
from fleetsim.network.graph import Network
from fleetsim.network.tables import read_tables
from fleetsim.scenario.scenario import Scenario, locate, scenario_error


def read_network(path: Path, *, speed_kph: float | None, speed_factor: float) -> Network:
    """Read the network at `path`."""
    nodes, edges = read_tables(path, speed_kph)
    edges["travel_time_s"] /= speed_factor
    return Network(nodes, edges)


def load_network(scenario: Scenario, given: object = None) -> Network:
    """Return the network of `scenario`, or the one that the caller has `given` in its place."""
    settings = scenario.network
    if isinstance(given, Network):
        return given
    if settings.generate is not None:
        if settings.generate == "city":
            nodes, edges = city_tables()
        else:
            nodes, edges = grid_tables(settings.rows, settings.columns, settings.block_m)
            speed_kph = settings.speed_kph or GRID_SPEED_KPH
            edges["travel_time_s"] = edges["length_m"] * 3.6 / speed_kph
        edges["travel_time_s"] /= settings.speed_factor
        return Network(nodes, edges)
    if settings.path is None:
        raise scenario_error(scenario, "no network. Set network.path or network.generate.")
    return read_network(
        locate(scenario, "network.path"),
        speed_kph=settings.speed_kph,
        speed_factor=settings.speed_factor,
    )
