"""Random numbers that belong to a trip.

A trip's draw follows from the seed and its key alone, not from which other trips were read. So
a narrower span or a smaller share picks from the same trips, in the same places.
"""

import numpy as np
from numpy.typing import NDArray

from fleetsim.compiled import FloatArray
from fleetsim.scenario.seeds import random_stream

Keys = NDArray[np.uint64]


def sub_keys(keys: Keys, numbers: np.ndarray) -> Keys:
    """Return a key for the thing with each of `numbers` within each of `keys`."""
    return _mix(keys) + numbers.astype(np.uint64)


def draw(seed: int, purpose: str, keys: Keys) -> FloatArray:
    """Return a number in [0, 1) for each key."""
    salt = random_stream(seed, purpose).integers(2**64, dtype=np.uint64)
    return np.asarray((_mix(_mix(keys) ^ salt) >> np.uint64(11)) / 2**53, np.float64)


def round_by_lot(amounts: FloatArray | float, draws: FloatArray) -> NDArray[np.int64]:
    """Round up or down so that the mean is kept: 2.3 is 3 in three draws of ten."""
    return np.asarray(np.floor(amounts) + (draws < amounts % 1), np.int64)


def repeats(counts: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return each position `counts` times over, and beside it the repeat's number, from 0."""
    positions = np.repeat(np.arange(len(counts)), counts)
    return positions, np.arange(len(positions)) - (np.cumsum(counts) - counts)[positions]


def _mix(keys: Keys) -> Keys:
    """SplitMix64 (Steele, Lea and Flood 2014), which turns a count into well-mixed bits."""
    bits = (keys + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(bits ^ (bits >> np.uint64(31)), np.uint64)
