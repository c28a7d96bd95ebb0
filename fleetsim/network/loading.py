"""From the `[network]` section to the network that it describes."""

from fleetsim.network.generated import GRID_SPEED_KPH, city_tables, grid_tables
from fleetsim.network.graph import HAS_TIMES, Network, from_raw, sped_up
from fleetsim.network.raw import RawNetwork
from fleetsim.scenario.file import NO_FILE, ScenarioFile
from fleetsim.scenario.network import NetworkSettings


def load_network(
    settings: NetworkSettings, file: ScenarioFile = NO_FILE, given: object = None
) -> Network:
    """Return the network of `settings`, or the one that the caller has `given` in its place."""
    speed_kph, speed_factor = settings.speed_kph, settings.speed_factor
    if isinstance(given, Network):
        if speed_kph is not None:
            raise file.error(HAS_TIMES)
        return sped_up(given, speed_factor)
    if given is not None:
        return Network.from_networkx(given, speed_kph=speed_kph, speed_factor=speed_factor)
    if settings.path is not None:
        path = file.locate("network.path", settings.path)
        return Network.load(path, speed_kph=speed_kph, speed_factor=speed_factor)
    if settings.generate == "city":
        raw = RawNetwork("the generated city", *city_tables())
    elif settings.generate == "grid":
        tables = grid_tables(settings.rows, settings.columns, settings.block_m)
        raw, speed_kph = RawNetwork("the generated grid", *tables), speed_kph or GRID_SPEED_KPH
    elif settings.place or settings.bbox:
        from fleetsim.network.readers.download import download_roads

        raw = download_roads(settings)
    else:
        raise file.error(
            "no network. Set network.path, network.place, network.bbox or network.generate."
        )
    return from_raw(raw, speed_kph, speed_factor)
