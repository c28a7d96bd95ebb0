"""The pool: requests from when they are made until they are picked up or rejected."""

from collections.abc import Iterator

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray, IndexArray, Records
from fleetsim.demand.requests import released_s
from fleetsim.files.paging import BLOCK_ROWS, page_out, paged_zeros
from fleetsim.fleet.fit import fits_none
from fleetsim.fleet.state import (
    ASSIGNED,
    CANCELLED,
    NO_VEHICLE,
    REJECTED,
    RIDER,
    WAITING,
    last_chance_s,
)
from fleetsim.fleet.stops import ROUNDING_S
from fleetsim.network.routing import Routes, travel_times_s
from fleetsim.network.units import on_grid_s
from fleetsim.scenario.service import ServiceSettings


def max_ride_s(requests: Records, direct_s: FloatArray, service: ServiceSettings) -> FloatArray:
    """Return the limit on each request's ride: its own, or else the service's."""
    own_s = requests["max_ride_s"]
    return np.asarray(np.where(np.isnan(own_s), service.max_ride_s(direct_s), own_s))


class Pool:
    """All requests and the progress of each."""

    def __init__(
        self,
        requests: Records,
        service: ServiceSettings,
        vehicles: Records,
        withdrawals: Records | None = None,
    ) -> None:
        self.requests, self.withdrawals = requests, withdrawals
        self.riders = paged_zeros(len(requests), RIDER)
        self.admitted = 0
        self.open = np.empty(0, np.int32)
        self.reasons: list[str] = []
        self.service = service
        self._kinds = vehicles[
            np.unique(vehicles[["capacity", "wheelchair_spaces"]], return_index=True)[1]
        ]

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
            if self.withdrawals is not None:
                self.riders["status"][new[self.withdrawals["cancel_s"][new] <= now_s]] = CANCELLED
            for reason, applies in self._hopeless(requests, self.riders[self.admitted : made]):
                if applies.any():
                    self.reject(new[applies & (self.riders["status"][new] == WAITING)], reason)
            self._lose_patience(new, now_s)
            self.reject(new[self._runs_out(new, now_s)], "limit_ends_before_dispatch")
            self.open, self.admitted = np.concatenate([self.open, new]), made
        self._tidy()

    def _hopeless(self, requests: Records, riders: Records) -> Iterator[tuple[str, FlagArray]]:
        """Yield each reason why no dispatcher could serve a request, and whom it concerns."""
        lacks_space = requests["wheelchairs"] > self._kinds["wheelchair_spaces"].max(initial=-1)
        yield "no_wheelchair_space" if len(self._kinds) else "no_vehicles", lacks_space
        yield "party_too_large", fits_none(self._kinds, requests)
        has_limit = np.isfinite(requests["arrive_by_s"]) | (requests["arrive_after_s"] > 0)
        has_limit |= ~np.isnan(requests["max_ride_s"])
        if has_limit.any():
            yield "cannot_arrive_in_time", has_limit & self._is_out_of_time(requests, riders)

    def _is_out_of_time(self, requests: Records, riders: Records) -> FlagArray:
        """Tell who would miss a limit even alone, in a vehicle that stood ready at the door."""
        service = self.service
        dwell_s = (
            on_grid_s(service.dwell_s)
            + on_grid_s(service.dwell_per_rider_s) * requests["party_size"]
        )
        dwell_s += on_grid_s(service.wheelchair_dwell_s) * requests["wheelchairs"]
        # One who walks may ride for less than the direct drive, and spend part of it on foot.
        walk_s = np.minimum(requests["max_walk_s"], riders["direct_s"])
        least_s = riders["direct_s"] + dwell_s - ROUNDING_S
        soonest_s = np.maximum(requests["time_s"] + least_s, requests["arrive_after_s"])
        last_s = riders["latest_pickup_s"] + riders["max_ride_s"] + requests["max_walk_s"]
        return np.asarray(
            (soonest_s > riders["latest_arrival_s"])
            | (least_s - walk_s > riders["max_ride_s"])
            | (last_s + ROUNDING_S < requests["arrive_after_s"])
        )

    def _set_limits(self, requests: Records, riders: Records, now_s: float, routes: Routes) -> None:
        direct_s = travel_times_s(routes, requests["origin"].copy(), requests["destination"].copy())
        riders["direct_s"] = direct_s
        riders["latest_pickup_s"] = requests["time_s"] + requests["max_wait_s"]
        riders["latest_arrival_s"] = requests["time_s"] + direct_s + requests["max_delay_s"]
        riders["latest_arrival_s"] = np.minimum(riders["latest_arrival_s"], requests["arrive_by_s"])
        riders["max_ride_s"] = max_ride_s(requests, direct_s, self.service)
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
