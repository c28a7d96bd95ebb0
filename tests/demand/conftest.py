import numpy as np
import pandas as pd
import pytest

from fleetsim.demand.loading import load_demand
from fleetsim.network.graph import Network
from fleetsim.scenario.scenario import Scenario


def grid(lat, lon, side, step):
    """Two-way streets: node `side * r + c + 1` lies at `lat + r * step`, `lon + c * step`."""
    ids = np.arange(side * side).reshape(side, side) + 1
    row, column = np.divmod(ids.ravel() - 1, side)
    nodes = pd.DataFrame(
        {"node_id": ids.ravel(), "lat": lat + row * step, "lon": lon + column * step}
    )
    nodes.loc[len(nodes)] = [-1, lat - 1, lon]  # No road leads here.
    tails = np.concatenate([ids[:-1].ravel(), ids[:, :-1].ravel()])
    heads = np.concatenate([ids[1:].ravel(), ids[:, 1:].ravel()])
    edges = pd.DataFrame({"from_node": np.r_[tails, heads], "to_node": np.r_[heads, tails]})
    return Network(nodes.astype({"node_id": int}), edges.assign(length_m=1e3, travel_time_s=1e2))


@pytest.fixture(scope="session")
def make_grid():
    return grid


@pytest.fixture(scope="session")
def town():
    return grid(40.70, -74.00, 10, 0.01)


@pytest.fixture
def load(tmp_path, town):
    """Load CSV text, a DataFrame or a path. `time__date=...` sets `time.date`."""

    def load(trips=None, *, network=town, hub=None, **settings):
        settings = {key.replace("__", "."): value for key, value in settings.items()}
        if isinstance(trips, str):
            (tmp_path / "trips.csv").write_text(trips)
            trips = tmp_path / "trips.csv"
        given = trips if isinstance(trips, pd.DataFrame) else None
        if trips is not None and given is None:
            settings["demand.path"] = str(trips)
        return load_demand(Scenario.from_settings(settings), network, given, hub)

    return load
