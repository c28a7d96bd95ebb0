import pytest

import fleetsim
from tests import support

VANS = "vehicle_id,capacity,start_node\n1,4,0\n"


@pytest.fixture
def run_files(tmp_path):
    """Run the text of a trip file and of a vehicles table on the street, into `run`."""

    def run(trips, vans=VANS, settings=None):
        for name, text in (("trips.csv", trips), ("vans.csv", vans)):
            if text is not None:
                (tmp_path / name).write_bytes(text.encode())
        given = {"demand.path": tmp_path / "trips.csv", "fleet.path": tmp_path / "vans.csv"}
        given |= {"dispatch.policy": "insertion", "rebalance.policy": "none"}
        scenario = fleetsim.Scenario.from_settings(given | (settings or {}))
        return fleetsim.run(scenario, tmp_path / "run", network=support.street(), force=True)

    return run
