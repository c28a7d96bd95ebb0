"""Sending idle vehicles to the requests that got none, after Alonso-Mora et al. (2017).

Their Algorithm 4 pairs the two afresh in every window, so a request that waits for ten windows
draws ten vehicles. It also assumes that more requests will follow at that place, and none where the
vehicle stood. That suits Manhattan and ruins a town. So `UnservedRebalancer` sends one vehicle a
request, and where demand is sparse it weighs each move first.
"""

from collections.abc import Callable, Mapping

import numpy as np

from fleetsim.compiled import IndexArray
from fleetsim.compiled.arrays import rank_among_equals
from fleetsim.fleet.batch import Batch
from fleetsim.rebalance.allowance import Allowance
from fleetsim.rebalance.prospects import SAMPLE_SIZE, Prospects, is_busy
from fleetsim.rebalance.sending import on_their_way, send_nearest


class UnservedRebalancer:
    """Sends one vehicle to each request without one, where it should find more riders."""

    def __init__(self, distance_share: float) -> None:
        self.allowance = Allowance(distance_share)

    def rebalance(self, batch: Batch) -> Mapping[int, int]:
        """Return the node to drive to, by vehicle."""
        if len(batch.idle) == 0 or len(waiting := _without_vehicle_coming(batch)) == 0:
            return {}
        if is_busy(batch):
            return _send(batch, batch.idle, waiting)
        waiting = waiting[-SAMPLE_SIZE:]
        is_spent = self.allowance.is_spent(batch)
        prospects = Prospects(batch, batch.requests["origin"][waiting], only_in_a_rush=is_spent)
        vehicles, is_wanted = prospects.candidates()
        if len(vehicles) == 0:
            return {}
        targets = np.flatnonzero(is_wanted)
        sent = _send(
            batch,
            vehicles,
            waiting[targets],
            lambda vehicle, place: prospects.approve(vehicle, targets[place]),
        )
        self.allowance.spend(batch, sent)
        return sent

    def save_state(self) -> float:
        """Return what a checkpoint must hold."""
        return self.allowance.sent_m

    def load_state(self, state: float | None) -> None:
        """Go on from a checkpoint."""
        self.allowance.sent_m = state or 0.0


class RepeatingRebalancer:
    """Algorithm 4, with the rule that it omits: in a window, each request draws one vehicle."""

    def rebalance(self, batch: Batch) -> Mapping[int, int]:
        """Return the node to drive to, by vehicle."""
        if len(batch.idle) == 0 or len(batch.unassigned) == 0:
            return {}
        return _send(batch, batch.idle, batch.unassigned)


def _send(
    batch: Batch,
    vehicles: IndexArray,
    requests: IndexArray,
    approve: Callable[[int, int], bool] | None = None,
) -> dict[int, int]:
    origins, party_sizes = (batch.requests[name][requests] for name in ("origin", "party_size"))
    return send_nearest(batch, vehicles, origins, party_sizes, approve=approve)


def _without_vehicle_coming(batch: Batch) -> IndexArray:
    """Return the unassigned requests, less one for each vehicle on its way that has the seats."""
    waiting, (vehicles, destinations) = batch.unassigned, on_their_way(batch)
    if len(waiting) == 0 or len(vehicles) == 0:
        return waiting
    nodes = np.concatenate([batch.requests["origin"][waiting], destinations])
    place, place_ahead = np.split(np.unique(nodes, return_inverse=True)[1], [len(waiting)])
    party_sizes, seats = batch.requests["party_size"][waiting], batch.vehicles["capacity"][vehicles]
    is_met = np.zeros(len(waiting), np.bool_)
    for size in np.unique(party_sizes)[::-1]:
        spare = np.bincount(place_ahead[seats >= size], minlength=len(nodes))
        spare -= np.bincount(place[is_met], minlength=len(nodes))
        parties = np.flatnonzero(party_sizes == size)
        parties = parties[np.argsort(place[parties], kind="stable")]
        is_met[parties] = rank_among_equals(place[parties]) < spare[place[parties]]
    return np.asarray(waiting[~is_met])
