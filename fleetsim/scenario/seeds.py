"""Random streams that follow from a scenario's seed."""

import zlib

import numpy as np


def random_stream(seed: int, purpose: str) -> np.random.Generator:
    """Return the generator for `purpose`, which no draw for another purpose can disturb."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])
