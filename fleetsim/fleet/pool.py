"""The pool: requests from when they are made until they are picked up or rejected."""

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray, IndexArray, Records
from fleetsim.demand.requests import released_s
from fleetsim.files.paging import BLOCK_ROWS, blocks, page_out, paged_zeros
from fleetsim.fleet.limits import direct_times_s, hopeless, keep_buffer, set_limits
from fleetsim.fleet.state import (
    ASSIGNED,
    CANCELLED,
    NO_VEHICLE,
    REJECTED,
    RIDER,
    WAITING,
    last_chance_s,
)
from fleetsim.network import Network
from fleetsim.network.routing import Routes
from fleetsim.scenario.service import ServiceSettings


class Pool:
    """All requests and the progress of each."""

    def __init__(
        self,
        requests: Records,
        service: ServiceSettings,
        vehicles: Records,
        withdrawals: Records | None = None,
        buffer_s: float = 0.0,
    ) -> None:
        self.requests, self.withdrawals = requests, withdrawals
        self.riders = paged_zeros(len(requests), RIDER)
        self.admitted = 0
        self.open = np.empty(0, np.int32)
        self.reasons: list[str] = []
        self.service, self._buffer_s = service, buffer_s
        self.least_direct_s: FloatArray | None = None
        """Each request's direct time at its own hour, where requests are seen long before."""
        self.chooses_approaches = False
        rooms = vehicles[["capacity", "wheelchair_spaces"]]
        self._one_of_each_kind = vehicles[np.unique(rooms, return_index=True)[1]]

    def choose_approaches(self) -> None:
        """Have each request moved, as it is taken in, to the approaches that make it fastest."""
        given, self.requests = self.requests, paged_zeros(len(self.requests), self.requests.dtype)
        for block in blocks(self.requests):
            self.requests[block] = given[block]
            page_out(given)
        self.chooses_approaches = True

    @property
    def assigned_count(self) -> int:
        """How many open requests have a vehicle."""
        return int(np.count_nonzero(self.riders["status"][self.open] == ASSIGNED))

    def released_s(self, first: int, count: int) -> FloatArray:
        """Return when each of a run of requests enters the pool."""
        requests = self.requests[first : first + count]
        return released_s(requests["time_s"], requests["lead_s"], self.service.booking_horizon_s)

    def admit(self, made: int, now_s: float, network: Network) -> None:
        """Take in the requests up to position `made`, and let go of those picked up."""
        if made // BLOCK_ROWS > self.admitted // BLOCK_ROWS:
            page_out(self.requests, self.riders)
        # One who was first seen between two windows may have given up since.
        self._lose_patience(self.open, now_s)
        if made > self.admitted:
            new = np.arange(self.admitted, made, dtype=np.int32)
            span = slice(self.admitted, made)
            requests = self.requests[span]
            if self.chooses_approaches:
                ends = network.fastest_ends(requests["origin"], requests["destination"])
                requests["origin"], requests["destination"] = ends
            self._take_in(requests, self.riders[span], new, now_s, network.routes())
            self.open, self.admitted = np.concatenate([self.open, new]), made
        self._tidy()

    def _take_in(
        self, requests: Records, riders: Records, new: IndexArray, now_s: float, routes: Routes
    ) -> None:
        riders["direct_s"] = direct_times_s(requests, routes)
        if self.least_direct_s is not None:
            # Plans are checked by the times of the moment, which the limits must allow for too.
            riders["direct_s"] = np.maximum(riders["direct_s"], self.least_direct_s[new])
        set_limits(requests, riders, self.service)
        riders["seen_s"], riders["pickup_s"], riders["vehicle"] = now_s, np.inf, NO_VEHICLE
        riders["first_assigned_s"] = riders["first_pickup_s"] = np.nan
        if self.withdrawals is not None:
            riders["status"][self.withdrawals["cancel_s"][new] <= now_s] = CANCELLED
        for reason, applies in hopeless(requests, riders, self._one_of_each_kind, self.service):
            self.reject(new[applies & (riders["status"] == WAITING)], reason)
        self._lose_patience(new, now_s)
        self.reject(new[self._runs_out(new, now_s)], "limit_ends_before_dispatch")
        keep_buffer(requests, riders, self.service, self._buffer_s)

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
        self._lose_patience(self.open, next_window_s)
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

    def _lose_patience(self, requests: IndexArray, by_s: float) -> None:
        """Let those without a vehicle give up who do so before `by_s`, and before their limits."""
        if self.service.give_up_s == np.inf:
            return
        waiting = requests[self.riders["status"][requests] == WAITING]
        made = self.requests.take(waiting)
        asked_s = released_s(made["time_s"], made["lead_s"], self.service.booking_horizon_s)
        limit_s = np.minimum(last_chance_s(self.riders.take(waiting)), by_s)
        self.reject(waiting[asked_s + self.service.give_up_s < limit_s], "gave_up")

    def _runs_out(self, requests: IndexArray, by_s: float) -> FlagArray:
        is_waiting = self.riders["status"][requests] == WAITING
        is_waiting[is_waiting] = last_chance_s(self.riders.take(requests[is_waiting])) < by_s
        return np.asarray(is_waiting)

    def _tidy(self) -> None:
        self.open = self.open[self.riders["status"][self.open] <= ASSIGNED]
