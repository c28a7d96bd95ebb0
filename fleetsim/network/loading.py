"""From the `[network]` section to the network that it describes."""

from dataclasses import replace

from fleetsim.network.generated import GRID_SPEED_KPH, city_tables, grid_tables
from fleetsim.network.graph import Network, adjusted, from_raw, read_network
from fleetsim.network.raw import RawNetwork
from fleetsim.network.reading import Reading
from fleetsim.scenario.file import NO_FILE, ScenarioFile
from fleetsim.scenario.network import NetworkSettings


def load_network(
    settings: NetworkSettings, file: ScenarioFile = NO_FILE, given: object = None
) -> Network:
    """Return the network of `settings`, or the one that the caller has `given` in its place."""
    reading = Reading.of(settings)
    if isinstance(given, Network):
        if problem := reading.too_late():
            raise file.error(problem)
        return adjusted(given, reading)
    if given is not None:
        from fleetsim.network.readers.graphs import read_graph  # networkx is slow to load

        return from_raw(read_graph(given, reading), reading)
    if settings.path is not None:
        return read_network(file.locate("network.path", settings.path), reading)
    if settings.generate == "city":
        raw = RawNetwork("the generated city", *city_tables())
    elif settings.generate == "grid":
        tables = grid_tables(settings.rows, settings.grid_columns, settings.block_m)
        raw = RawNetwork("the generated grid", *tables)
        reading = replace(reading, speed_kph=reading.speed_kph or GRID_SPEED_KPH)
    elif settings.place or settings.bbox:
        from fleetsim.network.readers.download import download_roads

        raw = download_roads(settings)
    else:
        raise file.error(
            "no network. Set network.path, network.place, network.bbox or network.generate."
        )
    return from_raw(raw, reading)
