"""Keeping plans true while vehicles run late or early, and recording what that makes late.

Nearly every stop slips a little at every window, so only those that slip past a limit are recorded.
"""

import numpy as np

from fleetsim.compiled import FlagArray, Records
from fleetsim.engine.shifts import Shifts
from fleetsim.fleet.limits import LIMITS, promised
from fleetsim.fleet.repair import NOISE, planned_stops, retime
from fleetsim.fleet.service import Service
from fleetsim.fleet.state import Fleet
from fleetsim.fleet.stops import ALIGHT, BOARD, BREAK, NO_REQUEST, RETURN
from fleetsim.fleet.transfers import Transfers
from fleetsim.scenario import Scenario


class Slips:
    """The plans as they stood before a span of driving, and what becomes of their stops."""

    def __init__(
        self, fleet: Fleet, service: Service, transfers: Transfers, scenario: Scenario
    ) -> None:
        self._fleet, self._service, self._transfers = fleet, service, transfers
        self._has_firm_pickups = getattr(scenario.dispatch, "firm_pickups", False)
        vehicles = fleet.vehicles
        self._busy = np.flatnonzero(vehicles["stop_count"]).astype(np.int32)
        self._stops = stops = planned_stops(fleet, self._busy)
        vehicle, kind = stops["vehicle"], stops["action"]
        self._left = vehicles["stop_count"][vehicle] - stops["stop"] - 1
        self._walk_s = fleet.plans["walk_s"][vehicle, stops["stop"]]
        self._due_s = np.where(kind == BREAK, vehicles["break_end_s"][vehicle], np.inf)
        np.copyto(self._due_s, vehicles["return_by_s"][vehicle], where=kind == RETURN)
        self._changing = list(transfers.journeys(fleet))
        self._requests = requests = np.sort(stops["request"][kind == ALIGHT])
        terms = service.requests.take(requests), service.riders.take(requests)
        self._promised = promised(*terms, scenario.service, scenario.dispatch.buffer_s)
        self.made_s = np.full(fleet.plans.shape, np.nan)
        """The span's `Noise.made_s`."""

    def repair(self, shifts: Shifts) -> None:
        """Time all plans again, from where and when their vehicles are now expected."""
        stops, riders, vehicles = self._stops, self._service.riders, self._fleet.vehicles
        made_s = self.made_s[stops["vehicle"], self._left]
        has_boarded = (stops["action"] == BOARD) & ~np.isnan(made_s)
        riders["pickup_s"][stops["request"][has_boarded]] = made_s[has_boarded]
        # Time that a vehicle makes up goes back to its riders, and not to the dispatcher.
        for limit in LIMITS:
            riders[limit][self._requests] = self._promised[limit]
        np.fmax(vehicles["return_by_s"], vehicles["returned_s"], out=vehicles["return_by_s"])
        chosen = self._busy
        while len(chosen):
            retime(self._fleet, self._service, self._transfers, chosen)
            chosen = shifts.put_off_starts(vehicles)

    def retimings(self, since_s: float, now_s: float) -> Records:
        """Return the `RETIMING` records that excuse what the span has made late."""
        stops, vehicle = self._stops, self._stops["vehicle"]
        place = self._fleet.vehicles["stop_count"][vehicle] - self._left - 1
        expected_s = self._fleet.plans["at_s"][vehicle, np.maximum(place, 0)]
        stops["retimed_s"] = np.where(place < 0, self.made_s[vehicle, self._left], expected_s)
        stops["since_s"], stops["time_s"], stops["cause"] = since_s, now_s, NOISE
        is_needed = stops["retimed_s"] > np.maximum(stops["planned_s"], self._due_s)
        if len(self._requests):
            is_needed |= self._bear_on_late_riders() | self._pass_on_a_delay()
        return np.asarray(stops[is_needed])

    def _bear_on_late_riders(self) -> FlagArray:
        stops, promise = self._stops, self._promised
        at_s, slip_s = stops["retimed_s"], stops["retimed_s"] - stops["planned_s"]
        boards, rider = stops["action"] == BOARD, np.searchsorted(self._requests, stops["request"])
        due_s = promise["latest_pickup_s"]
        if self._has_firm_pickups:
            due_s = np.minimum(due_s, promise["first_pickup_s"])
        due_s = np.minimum(due_s[rider], self._fleet.vehicles["end_time_s"][stops["vehicle"]])
        # A ride is judged by both of its ends, and also grows by an early pickup.
        signed_s = np.where(stops["request"] == NO_REQUEST, 0, np.where(boards, -slip_s, slip_s))
        ride_s = at_s - self._service.riders["pickup_s"][self._requests[rider]]
        has_grown = np.bincount(rider, signed_s)[rider] > 0
        is_late = has_grown & (ride_s > promise["max_ride_s"][rider])
        is_late |= (slip_s > 0) & (at_s + self._walk_s > promise["latest_arrival_s"][rider])
        arrive_late = stops["request"][(stops["action"] == ALIGHT) & is_late]
        boards_late = boards & (slip_s > 0) & (at_s > due_s)
        return np.asarray(np.isin(stops["request"], arrive_late) | boards_late)

    def _pass_on_a_delay(self) -> FlagArray:
        """Tell which stops show the audit the vehicles that wait for one another."""
        stops = self._stops
        changes = np.isin(stops["request"], self._changing)
        is_tied = np.isin(stops["vehicle"], stops["vehicle"][changes])
        return np.asarray(changes & (stops["retimed_s"] != stops["planned_s"])[is_tied].any())
