"""The columns of the requests table. Those of a feature are there only if the run uses it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fleetsim.compiled import Records
from fleetsim.demand.requests import Demand
from fleetsim.files.paging import blocks
from fleetsim.fleet.limits import max_ride_s
from fleetsim.fleet.pool import Pool
from fleetsim.fleet.state import ARRIVED, CANCELLED, NO_SHOW, NO_VEHICLE
from fleetsim.fleet.vehicles import Vehicles
from fleetsim.network import Network
from fleetsim.network.search import NO_NODE
from fleetsim.results.cells import finite_or_missing, ids_or_missing, words
from fleetsim.scenario.demand import LIMIT_COLUMNS

_STATUSES = ("rejected", "served", "cancelled", "no_show")


class RequestTable:
    """Gives the table a block of requests at a time."""

    def __init__(self, pool: Pool, network: Network, demand: Demand, vehicles: Vehicles) -> None:
        self._pool, self._network, self._demand, self._vehicles = pool, network, demand, vehicles
        self._has_wheelchairs = self._any(lambda some: some["wheelchairs"] > 0)
        self._has_arrivals = self._any(
            lambda some: np.isfinite(some["arrive_by_s"]) | (some["arrive_after_s"] > 0)
        )

    def _any(self, holds: Callable[[Records], Records]) -> bool:
        requests = self._pool.requests
        return any(holds(requests[block]).any() for block in blocks(requests))

    def own_limits(self) -> list[str]:
        """Return the limits that some request has in place of the scenario's."""
        service = self._pool.service

        def differs(limit: str) -> bool:
            return self._any(lambda some: some[limit] != getattr(service, limit))

        own_ride = self._any(lambda some: ~np.isnan(some["max_ride_s"]))
        return sorted([*filter(differs, LIMIT_COLUMNS), *["max_ride_s"] * own_ride])

    def columns(self, span: slice, outcomes: Mapping[str, Records]) -> dict[str, Any]:
        """Return the rows of `span`, whose journeys had these `outcomes`."""
        pool, node_ids = self._pool, self._network.node_ids
        requests, riders = pool.requests[span], pool.riders[span]
        ends = [riders["status"] == end for end in (ARRIVED, CANCELLED, NO_SHOW)]
        status = np.select(ends, [1, 2, 3], 0)
        columns = {
            "request_id": self._demand.ids[span],
            "request_time_s": requests["time_s"],
            "origin_node": node_ids[requests["origin"]],
            "destination_node": node_ids[requests["destination"]],
            "party_size": requests["party_size"].astype(np.int64),
            "direct_time_s": riders["direct_s"],
            "status": words(_STATUSES, status),
            "reject_reason": words(pool.reasons, np.where(status, -1, riders["reject_reason"])),
            **outcomes,
            "booking_time_s": requests["time_s"] - requests["lead_s"],
            "seen_time_s": riders["seen_s"],
            "assigned_time_s": riders["first_assigned_s"],
            "promised_pickup_s": riders["first_pickup_s"],
            **{limit: requests[limit] for limit in LIMIT_COLUMNS},
            "willing": requests["willing"],
            "max_ride_s": max_ride_s(requests, riders["direct_s"], pool.service),
        }
        columns["late_s"] = _late_s(columns, requests)
        if self._has_wheelchairs:
            columns["wheelchairs"] = requests["wheelchairs"].astype(np.int64)
        if self._has_arrivals:
            columns |= _arrival_columns(columns, requests)
        if pool.withdrawals is not None:
            columns |= self._withdrawal_columns(pool.withdrawals[span], riders)
        if pool.service.has_places:
            columns["at_door"] = requests["at_door"]
        return columns

    def _withdrawal_columns(self, withdrawals: Records, riders: Records) -> dict[str, Any]:
        missed = riders["status"] == NO_SHOW
        nodes = np.where(missed, riders["no_show_node"], NO_NODE)
        vehicles = np.where(missed, riders["vehicle"], NO_VEHICLE)
        return {
            "cancel_time_s": finite_or_missing(withdrawals["cancel_s"]),
            "no_show": withdrawals["no_show"],
            "no_show_time_s": np.where(missed, riders["pickup_s"], np.nan),
            "no_show_node": ids_or_missing(self._network.node_ids, nodes),
            "no_show_vehicle_id": ids_or_missing(self._vehicles.ids, vehicles),
        }


def _late_s(columns: Mapping[str, Any], requests: Records) -> Records:
    """Return by how much each request's worst limit was missed."""
    late_s = np.maximum.reduce(
        [
            columns["wait_s"] - columns["max_wait_s"],
            columns["delay_s"] - columns["max_delay_s"],
            columns["ride_s"] - columns["max_ride_s"],
            columns["arrival_time_s"] - requests["arrive_by_s"],
        ]
    )
    return np.asarray(np.maximum(late_s, 0.0).round(5))


def _arrival_columns(columns: Mapping[str, Any], requests: Records) -> dict[str, Any]:
    has_time, after_s = requests["has_pickup_time"], requests["arrive_after_s"]
    return {
        # A rider who named no pickup time has nothing to count these from.
        **{name: np.where(has_time, columns[name], np.nan) for name in ("wait_s", "delay_s")},
        "arrive_after_s": np.where(after_s > 0, after_s, np.nan),
        "arrive_by_s": finite_or_missing(requests["arrive_by_s"]),
        "has_pickup_time": has_time,
    }
