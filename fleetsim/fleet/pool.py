"""The pool: requests from when they are made until they are picked up or rejected."""

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray, IndexArray, Records
from fleetsim.demand.requests import released_s
from fleetsim.files.paging import BLOCK_ROWS, page_out, paged_zeros
from fleetsim.fleet.state import ASSIGNED, NO_VEHICLE, REJECTED, RIDER, WAITING, last_chance_s
from fleetsim.network.routing import Routes, travel_times_s
from fleetsim.scenario.service import ServiceSettings


class Pool:
    """All requests and the progress of each."""

    def __init__(self, requests: Records, service: ServiceSettings, capacities: IndexArray) -> None:
        self.requests = requests
        self.riders = paged_zeros(len(requests), RIDER)
        self.admitted = 0
        self.open = np.empty(0, np.int32)
        self.reasons: list[str] = []
        self.service = service
        self._most_seats = int(capacities.max(initial=-1))

    @property
    def assigned_count(self) -> int:
        """How many open requests have a vehicle."""
        return int(np.count_nonzero(self.riders["status"][self.open] == ASSIGNED))

    def released_s(self, first: int, count: int) -> FloatArray:
        """Return when each of a run of requests enters the pool."""
        requests = self.requests[first : first + count]
        return released_s(requests["time_s"], requests["lead_s"], self.service.booking_horizon_s)

    def admit(self, made: int, now_s: float, routes: Routes) -> None:
        """Take in the requests up to position `made`, and let go of those picked up."""
        if made // BLOCK_ROWS > self.admitted // BLOCK_ROWS:
            page_out(self.requests, self.riders)
        if made > self.admitted:
            new = np.arange(self.admitted, made, dtype=np.int32)
            requests = self.requests[self.admitted : made]
            self._set_limits(requests, self.riders[self.admitted : made], now_s, routes)
            reason = "no_vehicles" if self._most_seats < 0 else "party_too_large"
            self.reject(new[requests["party_size"] > self._most_seats], reason)
            self.reject(new[self._runs_out(new, now_s)], "limit_ends_before_dispatch")
            self.open, self.admitted = np.concatenate([self.open, new]), made
        self._tidy()

    def _set_limits(self, requests: Records, riders: Records, now_s: float, routes: Routes) -> None:
        direct_s = travel_times_s(routes, requests["origin"].copy(), requests["destination"].copy())
        riders["direct_s"] = direct_s
        riders["latest_pickup_s"] = requests["time_s"] + requests["max_wait_s"]
        riders["latest_arrival_s"] = requests["time_s"] + direct_s + requests["max_delay_s"]
        riders["max_ride_s"] = self.service.max_ride_s(direct_s)
        riders["seen_s"] = now_s
        riders["pickup_s"] = np.inf
        riders["first_assigned_s"] = riders["first_pickup_s"] = np.nan
        riders["vehicle"] = NO_VEHICLE

    def note_in_reach(self, requests: IndexArray | None) -> None:
        """Note which open requests some vehicle could have served; `None` for any of them."""
        self.riders["was_in_reach"][self.open if requests is None else requests] = True

    def can_reject(self, request: int) -> bool:
        """Tell whether `request` is open and has no vehicle."""
        return 0 <= request < self.admitted and self.riders["status"][request] == WAITING

    def reject(self, requests: IndexArray, reason: str) -> None:
        """Turn down requests that have no vehicle."""
        if len(requests) == 0:
            return
        if reason not in self.reasons:
            self.reasons.append(reason)
        self.riders["status"][requests] = REJECTED
        self.riders["reject_reason"][requests] = self.reasons.index(reason)

    def expire(self, next_window_s: float) -> None:
        """Reject the requests without a vehicle that cannot wait for the next window."""
        expired = self.open[self._runs_out(self.open, next_window_s)]
        was_in_reach = self.riders["was_in_reach"][expired]
        self.reject(expired[was_in_reach], "not_chosen")
        self.reject(expired[~was_in_reach], "no_vehicle_in_reach")
        self._tidy()

    def give_up(self) -> None:
        """Reject all that are still open, when nothing can change for them any more."""
        self.expire(np.inf)
        self.reject(self.open, "not_chosen")
        self._tidy()

    def _runs_out(self, requests: IndexArray, by_s: float) -> FlagArray:
        is_waiting = self.riders["status"][requests] == WAITING
        is_waiting[is_waiting] = last_chance_s(self.riders.take(requests[is_waiting])) < by_s
        return np.asarray(is_waiting)

    def _tidy(self) -> None:
        self.open = self.open[self.riders["status"][self.open] <= ASSIGNED]
