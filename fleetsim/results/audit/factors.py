"""The factors of `network.time_noise`, drawn again from the seed."""

import hashlib

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from fleetsim.results.stored import StoredRun

_QUANTILES = 4096
_SPLITMIX_STEP = 0x9E3779B97F4A7C15
_SPLITMIX_ROUNDS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))


def move_factors(run: StoredRun) -> NDArray[np.float64]:
    """Return how many times its expected time each of the run's moves must have taken."""
    moves, deviation = run.moves, run.scenario.network.time_noise
    if deviation == 0:
        return np.ones(len(moves))
    vehicle, names = pd.factorize(moves["vehicle_id"])
    keys = np.array([_key(run.scenario.seed, name) for name in names.tolist()], np.uint64)
    bits = keys[vehicle] + (moves["move"].to_numpy() + 1).astype(np.uint64) * _SPLITMIX_STEP
    for shift, multiplier in _SPLITMIX_ROUNDS:
        bits = (bits ^ (bits >> shift)) * multiplier
    share = (bits // (2**64 // _QUANTILES) + 0.5) / _QUANTILES
    # A lognormal's mean is its median times this.
    skew = np.hypot(1, deviation)
    return np.asarray(np.exp(np.sqrt(2 * np.log(skew)) * ndtri(share)) / skew)


def _key(seed: int, vehicle_id: object) -> int:
    return int.from_bytes(hashlib.sha256(f"{seed} {vehicle_id}".encode()).digest()[:8], "little")
