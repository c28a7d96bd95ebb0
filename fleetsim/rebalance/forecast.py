"""Sending idle vehicles to where requests are expected, before anyone is turned down.

The city is cut into square areas. Each should have free vehicles in proportion to the requests
expected there within the horizon, counting those that are idle, on their way, or about to drop off
their last rider. Idle vehicles that an area can spare go to areas that lack some, at the least
total driving time. Requests that got no vehicle draw one first, as in `unserved`.
"""

from collections.abc import Mapping

import numpy as np

from fleetsim.arrays import rank_among_equals
from fleetsim.compiled import FloatArray, IndexArray, Records
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.plans import PASS
from fleetsim.fleet.state import ON_DUTY
from fleetsim.network import Network
from fleetsim.network.geometry import EARTH_RADIUS_M
from fleetsim.rebalance.matching import pair_nearest
from fleetsim.rebalance.unserved import UnservedRebalancer
from fleetsim.scenario.rebalance import RebalanceSettings
from fleetsim.scenario.time import DAY_S

AREA_SIDE_M = 800.0


class ForecastRebalancer:
    """Goes by a history of other days, or else by the requests made lately."""

    def __init__(self, settings: RebalanceSettings, network: Network, history: Records) -> None:
        self._settings, self._history = settings, history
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
        sent = dict(UnservedRebalancer().rebalance(batch))
        origins, weights = self._expected(batch)
        if len(origins) == 0:
            return sent
        expected = np.bincount(self._area[origins], weights, self._area_count)
        supply = self._supply(batch, sent)
        per_request = min(self._settings.vehicles_per_request, supply.sum() / expected.sum())
        spare = supply - per_request * expected
        idle = np.setdiff1d(batch.idle, list(sent)).astype(np.int32)
        idle = idle[self._pick(batch.vehicles["node"][idle], np.floor(spare + 0.5))]
        targets = origins[::-1][self._pick(origins[::-1], np.floor(-spare))]
        if len(idle) == 0 or len(targets) == 0:
            return sent
        nodes, max_drive_s = batch.vehicles["node"][idle], self._settings.max_drive_s
        vehicles, places = pair_nearest(batch.network, nodes, targets, max_drive_s)
        return sent | dict(zip(idle[vehicles].tolist(), targets[places].tolist(), strict=True))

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
        return origins, np.full(len(origins), horizon_s / covered_s)

    def _supply(self, batch: Batch, sent: Mapping[int, int]) -> FloatArray:
        """Count each vehicle where its plan ends, for the part of the horizon that it is free."""
        vehicles, horizon_s = batch.vehicles, self._settings.horizon_s
        has_plan = vehicles["visit_count"] > 0
        last = np.arange(len(vehicles)), np.maximum(vehicles["visit_count"] - 1, 0)
        plans = batch.fleet.plans
        nodes = np.where(has_plan, plans["node"][last], vehicles["node"])
        nodes[list(sent)] = list(sent.values())
        is_serving = has_plan & (plans["action"][last] != PASS)
        free_from_s = np.where(is_serving, plans["at_s"][last], batch.time_s)
        free_s = np.minimum(vehicles["end_time_s"], batch.time_s + horizon_s) - free_from_s
        shares = np.clip(free_s / horizon_s, 0, 1) * (vehicles["duty"] == ON_DUTY)
        return np.asarray(np.bincount(self._area[nodes], shares, self._area_count), np.float64)

    def _pick(self, nodes: IndexArray, quotas: FloatArray) -> IndexArray:
        """Return the positions of the first few `nodes` in each area, as many as its quota."""
        areas = self._area[nodes]
        wanted = np.flatnonzero(quotas[areas] > 0)
        order = wanted[np.argsort(areas[wanted], kind="stable")]
        rank = rank_among_equals(areas[order])
        return order[rank < quotas[areas[order]]].astype(np.int32)
