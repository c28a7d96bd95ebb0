"""Made-up demand for any network.

`commute` is a gravity model: a trip has a purpose, which sets its time of day and the kinds of
place at its ends, and a destination is the less likely the farther it is. Its numbers are
plausible for a working day, and fitted to no city.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from fleetsim.compiled import FlagArray, FloatArray, IndexArray
from fleetsim.errors import InputError
from fleetsim.network.graph import Network
from fleetsim.network.raw import WEIGHTS
from fleetsim.network.stopping import ALLOW_STOPS, StoppingPlaces
from fleetsim.scenario.seeds import random_stream
from fleetsim.scenario.time import DAY_S


class Flow(NamedTuple):
    """Trips with one purpose, whose times form a bell curve that wraps at midnight."""

    share: float
    origin: str
    destination: str
    peak_h: float
    spread_h: float
    party_shares: tuple[float, ...]
    """The shares of parties of 1, 2, 3 and 4."""


_MOSTLY_ALONE = (0.92, 0.07, 0.01, 0.0)
_OFTEN_TOGETHER = (0.68, 0.22, 0.06, 0.04)
FLOWS = (
    Flow(0.22, "homes", "jobs", 8.1, 1.1, _MOSTLY_ALONE),
    Flow(0.22, "jobs", "homes", 17.6, 1.4, _MOSTLY_ALONE),
    Flow(0.08, "jobs", "jobs", 12.8, 2.2, _MOSTLY_ALONE),
    Flow(0.14, "homes", "homes", 14.5, 4.5, _OFTEN_TOGETHER),
    Flow(0.10, "homes", "jobs", 16.0, 3.5, _OFTEN_TOGETHER),
    Flow(0.10, "jobs", "homes", 22.0, 2.2, _OFTEN_TOGETHER),
    Flow(0.04, "visitors", "jobs", 10.5, 3.0, _OFTEN_TOGETHER),
    Flow(0.03, "visitors", "homes", 18.5, 3.5, _OFTEN_TOGETHER),
    Flow(0.04, "jobs", "visitors", 16.0, 3.0, _OFTEN_TOGETHER),
    Flow(0.03, "homes", "visitors", 9.0, 3.5, _OFTEN_TOGETHER),
)
DECAY_M = 4000.0
"""Each further stretch of this length makes a destination e times less likely."""
WALKABLE_M = 600.0
"""Most trips shorter than this are walked."""
_CANDIDATES = 12
_CHUNK = 100_000


class _Town(NamedTuple):
    """The nodes at which trips may start and end."""

    points_m: FloatArray
    weights: dict[str, FloatArray]
    """Those of homes, jobs and visitors that the network states."""


def generate_trips(
    network: Network,
    kind: Literal["commute", "uniform"],
    per_day: int,
    end_s: float,
    seed: int,
    within: FlagArray | None = None,
) -> pd.DataFrame:
    """Return `time_s`, `origin`, `destination` and `party_size` for each day up to `end_s`.

    Trips keep to the nodes that `within` flags, of which two at least must be stopping places.
    """
    if len(network) < 2:
        raise InputError("The network has one node, so no trip can be generated. Add roads.")
    places = StoppingPlaces(network)
    doors = places.nodes
    if len(doors) < 2:
        raise InputError(
            "The network has only one node off the motorways, so no trip can be generated. Add "
            f"streets, or {ALLOW_STOPS}."
        )
    own = _own_weights(network, places) if kind == "commute" else {}
    is_door = np.ones(len(doors), np.bool_) if within is None else within[doors]
    # A node that was added for a stop or a depot must not change the trips.
    if (is_sources := is_door & np.isin(doors, places.own)).sum() >= 2:
        is_door = is_sources
    own = {name: weights[is_door] for name, weights in own.items() if weights[is_door].any()}
    doors = doors[is_door]
    town = _Town(network.points_m[doors], own)
    days = []
    for day in range(math.ceil(end_s / DAY_S)):
        random = random_stream(seed, f"demand of day {day}")
        trips = (_commute_day if kind == "commute" else _uniform_day)(town, per_day, random)
        for end in ("origin", "destination"):
            trips[end] = doors[trips[end]].astype(np.int64)
        trips["time_s"] = np.floor(trips["time_s"]) % DAY_S + day * DAY_S
        days.append(trips.sort_values("time_s", kind="stable"))
    return pd.concat(days, ignore_index=True)


def _uniform_day(town: _Town, count: int, random: np.random.Generator) -> pd.DataFrame:
    origin = random.integers(len(town.points_m), size=count)
    destination = _other_nodes(origin, len(town.points_m), random)
    time_s = random.uniform(0, DAY_S, count)
    return pd.DataFrame(
        {"time_s": time_s, "origin": origin, "destination": destination, "party_size": 1}
    )


def _commute_day(town: _Town, count: int, random: np.random.Generator) -> pd.DataFrame:
    places = _land_use(town)
    parts = []
    counts = random.multinomial(count, [flow.share for flow in FLOWS])
    for flow, size in zip(FLOWS, counts, strict=True):
        origin = random.choice(len(town.points_m), size, p=places[flow.origin])
        destinations = [
            _destinations(town, chunk, places[flow.destination], random)
            for chunk in np.array_split(origin, size // _CHUNK + 1)
        ]
        columns = {
            "time_s": random.normal(flow.peak_h, flow.spread_h, size) * 3600,
            "origin": origin,
            "destination": np.concatenate(destinations),
            "party_size": 1 + random.choice(len(flow.party_shares), size, p=flow.party_shares),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _destinations(
    town: _Town, origin: IndexArray, attraction: FloatArray, random: np.random.Generator
) -> IndexArray:
    """Draw a few candidates by attraction, then one of them by distance: no n x n table."""
    candidates = random.choice(len(town.points_m), (len(origin), _CANDIDATES), p=attraction)
    distance_m = np.linalg.norm(
        town.points_m[candidates] - town.points_m[origin, np.newaxis], axis=2
    )
    utility = 2 * np.log(np.clip(distance_m / WALKABLE_M, 1e-9, 1)) - distance_m / DECAY_M
    utility[candidates == origin[:, np.newaxis]] = -np.inf
    choice = (utility + random.gumbel(size=utility.shape)).argmax(axis=1)
    chosen = candidates[np.arange(len(origin)), choice]
    return np.where(chosen == origin, _other_nodes(origin, len(town.points_m), random), chosen)


def _other_nodes(nodes: np.ndarray, node_count: int, random: np.random.Generator) -> np.ndarray:
    return np.asarray((nodes + random.integers(1, node_count, len(nodes))) % node_count)


def _own_weights(network: Network, places: StoppingPlaces) -> dict[str, FloatArray]:
    """Return the weights of the stopping places. A motorway's node gives its own to the nearest."""
    door = np.arange(len(network))
    barred = network.nodes[~places.allowed]
    door[~places.allowed], _ = places.nearest(barred["lat"].to_numpy(), barred["lon"].to_numpy())
    weights = {}
    for kind in WEIGHTS:
        if kind in network.nodes:
            own = pd.to_numeric(network.nodes[kind], errors="coerce").to_numpy(np.float64)
            if not (np.isfinite(own) & (own >= 0)).all():
                raise InputError(f"The nodes' column {kind} must hold numbers, 0 or more.")
            if own.any():
                weights[kind] = np.bincount(door, own)[places.nodes].astype(np.float64)
    return weights


def _land_use(town: _Town) -> dict[str, FloatArray]:
    """Return each node's share of homes, jobs and visitors: the network's own, or by geometry."""
    from_centre_m = np.linalg.norm(town.points_m - np.median(town.points_m, axis=0), axis=1)
    remoteness = from_centre_m / max(float(np.median(from_centre_m)), 1.0)
    weights = {
        "homes": 0.3 + np.minimum(remoteness, 1),
        "jobs": 0.05 + np.exp(-((remoteness / 0.5) ** 2)),
    }
    weights |= town.weights
    weights.setdefault("visitors", weights["jobs"])
    return {kind: weight / weight.sum() for kind, weight in weights.items()}
