"""Sending idle vehicles to riders whom they could carry."""

import math
from collections.abc import Callable

import numpy as np

from fleetsim.compiled import IndexArray, LongArray
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.stops import PASS
from fleetsim.network.routing import travel_times_s
from fleetsim.rebalance.matching import pair_nearest

_MOST_ROUNDS = 8
"""Places whose vehicle is turned down are paired again so often, and then wait a window."""


def send_nearest(
    batch: Batch,
    vehicles: IndexArray,
    nodes: IndexArray,
    party_sizes: IndexArray,
    *,
    max_drive_s: float = math.inf,
    approve: Callable[[int, int], bool] | None = None,
) -> dict[int, int]:
    """Return a node by vehicle. Each has seats for the party there, and arrives within its shift.

    `approve` may turn down a vehicle for a position in `nodes`. What it approves is sent.
    """
    sent: dict[int, int] = {}
    places = np.arange(len(nodes))
    for _ in range(_MOST_ROUNDS):
        rows, columns = _pair_by_seats(
            batch, vehicles, nodes[places], party_sizes[places], max_drive_s
        )
        paired, targets = vehicles[rows], places[columns]
        goes = _arrives_in_shift(batch, paired, nodes[targets])
        if approve is not None:
            for pair in np.flatnonzero(goes):
                goes[pair] = approve(int(paired[pair]), int(targets[pair]))
        sent.update(zip(paired[goes].tolist(), nodes[targets[goes]].tolist(), strict=True))
        if goes.all():
            break
        vehicles, places = np.delete(vehicles, rows), np.delete(places, columns[goes])
    return sent


def _pair_by_seats(
    batch: Batch,
    vehicles: IndexArray,
    nodes: IndexArray,
    party_sizes: IndexArray,
    max_drive_s: float,
) -> tuple[LongArray, LongArray]:
    """Pair as `pair_nearest` does. Parties that need the largest vehicles choose first."""
    seats, starts = batch.vehicles["capacity"][vehicles], batch.vehicles["node"][vehicles]
    sizes = np.unique(seats)
    smallest_fit = np.searchsorted(sizes, party_sizes)
    place_of = np.full(len(vehicles), -1)
    for fit in np.unique(smallest_fit[smallest_fit < len(sizes)])[::-1]:
        able = np.flatnonzero((seats >= sizes[fit]) & (place_of < 0))
        places = np.flatnonzero(smallest_fit == fit)
        if len(able):
            rows, columns = pair_nearest(batch.network, starts[able], nodes[places], max_drive_s)
            place_of[able[rows]] = places[columns]
    paired = np.flatnonzero(place_of >= 0)
    return paired, place_of[paired]


def _arrives_in_shift(batch: Batch, vehicles: IndexArray, nodes: IndexArray) -> np.ndarray:
    state = batch.vehicles
    leave_s = np.maximum(state["ready_s"][vehicles], state["leave_s"][vehicles])
    drive_s = travel_times_s(batch.routes, state["node"][vehicles], nodes)
    return np.asarray(leave_s + drive_s < state["end_time_s"][vehicles])


def on_their_way(batch: Batch) -> tuple[IndexArray, IndexArray]:
    """Return the vehicles that are driving somewhere for no rider, and the node of each."""
    first_stops = batch.fleet.plans[:, 0]
    vehicles = np.flatnonzero(
        (batch.vehicles["stop_count"] == 1 + batch.vehicles["shift_stop_count"])
        & (first_stops["kind"] == PASS)
    ).astype(np.int32)
    return vehicles, first_stops["node"][vehicles]
