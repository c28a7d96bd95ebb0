"""Towns whose true travel times are known, and trips that were driven at them."""

import numpy as np
import pandas as pd

import fleetsim
from fleetsim.network.loading import load_network
from fleetsim.network.travel_times import HOURS, TravelTimes, load_travel_times

GRID = {"network.generate": "grid", "network.rows": 8, "network.columns": 8, "network.block_m": 400}


def scenario(**settings):
    dotted = {key.replace("__", "."): value for key, value in settings.items()}
    return fleetsim.Scenario.from_settings(GRID | dotted)


def grid():
    return load_network(scenario().network)


def steady(network, factor=2.0):
    return TravelTimes(network, speed_factors=[1 / factor] * 24)


def rush_in_the_west(network):
    """Roads take 1.5 times the network's time, and in the west 3 times from 07:00 to 10:00."""
    edges = network.edges.drop_duplicates(["from_node", "to_node"])
    lon = network.nodes["lon"].to_numpy()
    is_west = lon[network.edge_tail[edges.index]] < np.median(lon)
    times_s = {
        name: edges["travel_time_s"] * np.where(is_west & (7 <= hour < 10), 3, 1.5)
        for hour, name in enumerate(HOURS)
    }
    return TravelTimes(network, edges[["from_node", "to_node"]].assign(**times_s))


def trips(truth, count, noise=0.1, hours=(6, 14), seed=0):
    rng, network = np.random.default_rng(seed), truth.network
    origin = rng.integers(len(network), size=count, dtype=np.int32)
    destination = (origin + rng.integers(1, len(network), count, np.int32)) % len(network)
    time_s = rng.integers(hours[0] * 3600, hours[1] * 3600, count)
    duration_s = truth.drives_s(origin, destination, time_s) * rng.normal(1, noise, count)
    ends = {
        "origin_node": network.node_ids[origin],
        "destination_node": network.node_ids[destination],
    }
    return pd.DataFrame({"time": time_s, **ends, "duration_s": duration_s.round(1)})


def loaded(fit, settings, folder, network=None):
    """Return the times that a run takes from the table."""
    fit.hourly_times.to_csv(folder / "times.csv", index=False)
    settings = settings.with_settings({"network.hourly_times": folder / "times.csv"}).network
    return load_travel_times(settings, load_network(settings, given=network))


def ratios(traffic, truth, hours=(6, 14)):
    """Return the time of some new trips over their true time."""
    new = trips(truth, 400, noise=0, hours=hours, seed=99)
    ends = (
        traffic.network.find_nodes(pd.Index(new[f"{e}_node"])) for e in ("origin", "destination")
    )
    return traffic.drives_s(*ends, new["time"].to_numpy()) / new["duration_s"].to_numpy()


def error(traffic, truth, hours=(6, 14)):
    return np.median(np.abs(ratios(traffic, truth, hours) - 1))
