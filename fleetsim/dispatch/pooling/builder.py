"""What an on-demand dispatcher needs to set up each window."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from fleetsim.compiled import IndexArray
from fleetsim.dispatch.pooling.building import build_window
from fleetsim.dispatch.pooling.nearby import Nearby, NearbyFinder
from fleetsim.dispatch.pooling.returns import add_return_times
from fleetsim.dispatch.pooling.walk_options import WalkFinder
from fleetsim.dispatch.pooling.window import Window
from fleetsim.fleet.batch import Batch
from fleetsim.network import Network
from fleetsim.scenario import Scenario
from fleetsim.scenario.dispatch.on_demand import PoolingSettings

_DISTRICTS = 4096


class WindowBuilder:
    """Turns batches into windows, keeping what can be used again."""

    def __init__(self, scenario: Scenario, network: Network, *, firm_pickups: bool) -> None:
        assert isinstance(scenario.dispatch, PoolingSettings)
        self._weight = scenario.dispatch.weight
        self._return_share = scenario.dispatch.return_share if self._weight else 0.0
        self._firm_pickups = firm_pickups
        self._walks = WalkFinder(network, scenario.service.walk_speed_kph)
        self._finder = NearbyFinder(network.reversed_roads)
        self._network = network

    def by_place(self, nodes: IndexArray) -> IndexArray:
        """Return the positions in `nodes`, so that those near each other mostly come together.

        Neighbours need the same travel times, which are then still in the processor's cache.
        """
        return np.argsort(self._district[nodes], kind="stable").astype(np.int32)

    def build(self, batch: Batch) -> tuple[Window, Nearby]:
        """Return the window of `batch`, and where the vehicles near its requests are."""
        if self._finder.reversed_roads is not batch.network.reversed_roads:
            # The travel times have changed.
            self._finder = NearbyFinder(batch.network.reversed_roads)
        window = build_window(
            batch,
            firm_pickups=self._firm_pickups,
            vehicle_time_weight=self._weight,
            walk_options=self._walks.options(batch),
        )
        if self._return_share:
            add_return_times(window, batch, self._return_share)
        return window, self._finder.prepare(window)

    @cached_property
    def _district(self) -> NDArray[np.int16]:
        rank = np.argsort(KDTree(self._network.points_m).indices)
        # numpy sorts short integers several times as fast.
        return np.asarray(rank * _DISTRICTS // len(rank), np.int16)
