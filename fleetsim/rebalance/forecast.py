"""Sending idle vehicles to where requests are expected, before anyone is turned down.

The city is cut into square areas. Each should have free vehicles in proportion to the requests
expected there within the horizon, counting those that are idle, on their way, or about to drop off
their last rider, if they have seats for the usual party. Idle vehicles that an area can spare go to
areas that lack some, at the least total driving time. The moves of `unserved` come first.
"""

from collections.abc import Mapping

import numpy as np

from fleetsim.compiled import FloatArray, IndexArray, Records
from fleetsim.compiled.arrays import rank_among_equals
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.state import ON_DUTY
from fleetsim.fleet.stops import BREAK, PASS
from fleetsim.network import Network
from fleetsim.network.geometry import EARTH_RADIUS_M
from fleetsim.rebalance.prospects import SAMPLE_SIZE, is_busy
from fleetsim.rebalance.sending import send_nearest
from fleetsim.rebalance.unserved import UnservedRebalancer
from fleetsim.scenario.rebalance import RebalanceSettings
from fleetsim.scenario.time import DAY_S

AREA_SIDE_M = 800.0


class ForecastRebalancer:
    """Goes by a history of other days, or else by the requests made lately."""

    def __init__(self, settings: RebalanceSettings, network: Network, history: Records) -> None:
        self._settings, self._history = settings, history
        self._unserved = UnservedRebalancer(settings.distance_share)
        self._history_s = history["time_s"].copy()
        lat, lon = (np.radians(network.nodes[axis].to_numpy()) for axis in ("lat", "lon"))
        plane_m = EARTH_RADIUS_M * np.column_stack([lat, lon * np.cos(lat.mean())])
        squares = (plane_m - plane_m.min(axis=0)) // AREA_SIDE_M
        self._area = np.unique(squares, axis=0, return_inverse=True)[1].ravel()
        self._area_count = int(self._area.max()) + 1

    def rebalance(self, batch: Batch) -> Mapping[int, int]:
        """Return the node to drive to, by vehicle."""
        if len(batch.idle) == 0:
            return {}
        allowance, is_sparse = self._unserved.allowance, not is_busy(batch)
        may_spread = not (is_sparse and allowance.is_spent(batch))
        sent = dict(self._unserved.rebalance(batch))
        spread = self._spread(batch, sent) if may_spread else {}
        if is_sparse and spread:
            allowance.spend(batch, spread)
        return sent | spread

    def save_state(self) -> float:
        """Return what a checkpoint must hold."""
        return self._unserved.save_state()

    def load_state(self, state: float | None) -> None:
        """Go on from a checkpoint."""
        self._unserved.load_state(state)

    def _spread(self, batch: Batch, sent: Mapping[int, int]) -> dict[int, int]:
        """Return where the idle vehicles that are not yet `sent` should go."""
        origins, weights = self._expected(batch)
        if len(origins) == 0:
            return {}
        expected = np.bincount(self._area[origins], weights, self._area_count)
        party_size = _usual_party_size(batch)
        supply = self._supply(batch, sent, party_size)
        per_request = min(self._settings.vehicles_per_request, supply.sum() / expected.sum())
        spare = supply - per_request * expected
        idle = np.setdiff1d(batch.idle, list(sent)).astype(np.int32)
        idle = idle[batch.vehicles["capacity"][idle] >= party_size]
        idle = idle[self._pick(batch.vehicles["node"][idle], np.floor(spare + 0.5))]
        targets = origins[::-1][self._pick(origins[::-1], np.floor(-spare))]
        if len(idle) == 0 or len(targets) == 0:
            return {}
        sizes, max_drive_s = np.full(len(targets), party_size, np.int32), self._settings.max_drive_s
        return send_nearest(batch, idle, targets, sizes, max_drive_s=max_drive_s)

    def _expected(self, batch: Batch) -> tuple[IndexArray, FloatArray]:
        """Return origins that stand for the requests of the coming horizon, and their weights."""
        horizon_s = self._settings.horizon_s
        if len(self._history):
            from_s = batch.time_s % DAY_S
            first, end, wrapped = np.searchsorted(
                self._history_s, [from_s, from_s + horizon_s, from_s + horizon_s - DAY_S]
            )
            trips = np.concatenate([self._history[first:end], self._history[:wrapped]])
            return trips["origin"], trips["weight"]
        seen_s = batch.riders["seen_s"]
        origins = batch.requests["origin"][batch.first_seen_within(horizon_s) :]
        # Early in a run, less than a horizon has been seen.
        covered_s = min(horizon_s, batch.time_s - seen_s[0] + batch.window_s) if len(origins) else 1
        weights = np.full(len(origins), horizon_s / covered_s)
        if covered_s < horizon_s:
            # One request is no rate: the first in each area stands only for itself.
            weights[np.unique(self._area[origins], return_index=True)[1]] = 1.0
        return origins, weights

    def _supply(self, batch: Batch, sent: Mapping[int, int], party_size: int) -> FloatArray:
        """Count each vehicle where its plan ends, for the part of the horizon that it is free."""
        vehicles, horizon_s = batch.vehicles, self._settings.horizon_s
        plans = batch.fleet.plans
        has_plan = vehicles["stop_count"] > vehicles["shift_stop_count"]
        place = np.maximum(vehicles["stop_count"] - 1, 0)
        for _ in range(vehicles["shift_stop_count"].max(initial=0)):
            place -= has_plan & (plans["kind"][np.arange(len(vehicles)), place] >= BREAK)
        last = np.arange(len(vehicles)), place
        nodes = np.where(has_plan, plans["node"][last], vehicles["node"])
        nodes[list(sent)] = list(sent.values())
        is_serving = has_plan & (plans["kind"][last] != PASS)
        free_from_s = np.where(is_serving, plans["at_s"][last], batch.time_s)
        free_s = np.minimum(vehicles["end_time_s"], batch.time_s + horizon_s) - free_from_s
        is_of_use = (vehicles["duty"] == ON_DUTY) & (vehicles["capacity"] >= party_size)
        shares = np.clip(free_s / horizon_s, 0, 1) * is_of_use
        return np.asarray(np.bincount(self._area[nodes], shares, self._area_count), np.float64)

    def _pick(self, nodes: IndexArray, quotas: FloatArray) -> IndexArray:
        """Return the positions of the first few `nodes` in each area, as many as its quota."""
        areas = self._area[nodes]
        wanted = np.flatnonzero(quotas[areas] > 0)
        order = wanted[np.argsort(areas[wanted], kind="stable")]
        rank = rank_among_equals(areas[order])
        return order[rank < quotas[areas[order]]].astype(np.int32)


def _usual_party_size(batch: Batch) -> int:
    """Return the median size of the latest parties that some vehicle has seats for."""
    sizes = np.sort(batch.requests["party_size"][-SAMPLE_SIZE:])
    sizes = sizes[sizes <= batch.vehicles["capacity"].max()]
    return int(sizes[(len(sizes) - 1) // 2]) if len(sizes) else 1
