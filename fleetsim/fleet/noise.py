"""Drives that take more or less time than expected.

Each move has one factor, which follows from the seed, the vehicle's id and the move's number. No
draw depends on another, so a run can be resumed, and the audit can make the draws again.
"""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FloatArray, Record, Records, inline_step
from fleetsim.network.units import TICKS_PER_S

_FACTOR_BITS = 12
_UNUSED_BITS = np.uint64(64 - _FACTOR_BITS)

DRIVE = np.dtype(
    [
        ("key", np.uint64),
        ("factor", np.float64),
        ("path_s", np.float64),  # the expected time of the move so far
        ("due_s", np.float64),  # when the vehicle is expected at the end of its edge
        ("arrives_s", np.float64),  # and when it will be there
        ("is_on_edge", np.bool_),
    ],
    align=True,
)
"""What no dispatcher may know of a vehicle's latest move."""


class Noise(NamedTuple):
    """What movement needs in order to drive with noise."""

    drives: Records
    """`DRIVE` records, beside the vehicles. There are none without noise."""
    factors: FloatArray
    """Those that a move may draw, all equally likely."""
    made_s: FloatArray
    """For movement to fill in: when each vehicle made a stop, by how many it then had left."""


NO_NOISE = Noise(np.empty(0, DRIVE), np.empty(0), np.empty((0, 0)))


def lognormal_factors(deviation: float) -> FloatArray:
    """Return evenly spaced quantiles of the lognormal with a mean of 1 and this `deviation`."""
    count, variance = 2**_FACTOR_BITS, np.log1p(deviation**2)
    normal = np.array([NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)])
    return np.asarray(np.exp(np.sqrt(variance) * normal - variance / 2))


def new_drives(seed: int, vehicle_ids: Iterable[object]) -> Records:
    """Return the `DRIVE` records of vehicles that have not yet moved."""
    digests = [hashlib.sha256(f"{seed} {name}".encode()).digest()[:8] for name in vehicle_ids]
    drives = np.zeros(len(digests), DRIVE)
    drives["key"] = np.frombuffer(b"".join(digests), "<u8")
    return drives


@contextmanager
def true_times(vehicles: Records, drives: Records, until_s: float) -> Iterator[None]:
    """Let `ready_s` be true while the vehicles are moved until `until_s`, and expected after.

    A vehicle that is overdue at the end of its edge is expected there at any moment.
    """
    np.copyto(vehicles["ready_s"], drives["arrives_s"], where=drives["is_on_edge"])
    yield
    drives["is_on_edge"] = drives["arrives_s"] > until_s
    expected_s = np.maximum(drives["due_s"], until_s + 1 / TICKS_PER_S)
    np.copyto(vehicles["ready_s"], expected_s, where=drives["is_on_edge"])


@inline_step
def begin_drive(drive: Record, factors: FloatArray, move: int) -> None:
    """Draw the factor of a vehicle's next move: that term of SplitMix64 from its key."""
    bits = drive["key"] + np.uint64(move + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    # Its last step would leave the bits that are used as they are.
    drive["factor"], drive["path_s"] = factors[bits >> _UNUSED_BITS], 0.0


@inline_step
def end_of_edge_s(drive: Record, vehicle: Record, edge_s: float) -> float:
    """Return when a vehicle will be at the end of its next edge, which should take `edge_s`."""
    drive["due_s"] = vehicle["ready_s"] + edge_s
    drive["path_s"] += edge_s
    # The whole move is rounded, so that its time does not depend on how its path is cut up.
    driven_s = np.rint(drive["factor"] * drive["path_s"] * TICKS_PER_S) / TICKS_PER_S
    drive["arrives_s"] = vehicle["move_start_s"] + driven_s
    return float(drive["arrives_s"])
