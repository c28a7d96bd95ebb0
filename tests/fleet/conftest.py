import pytest

from fleetsim.demand.loading import load_demand
from fleetsim.fleet.vehicles import load_vehicles
from fleetsim.scenario import Scenario
from tests.support import requests_of, street


@pytest.fixture
def read(tmp_path):
    """Read lines as a vehicles table, on a street whose blocks take a minute."""

    def read(*lines, times=("08:00", "12:00", "16:00"), requests=None, **settings):
        (tmp_path / "vans.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        settings = {"fleet.path": tmp_path / "vans.csv", **settings}
        scenario, network = Scenario.from_settings(settings), street()
        trips = requests_of(*((time, 0, 1) for time in times), **(requests or {}))
        return load_vehicles(scenario, network, load_demand(scenario, network, trips))

    return read
