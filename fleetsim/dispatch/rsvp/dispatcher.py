"""The pools: who is in each, who leaves with it, and who stays for the next."""

import math

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray, IndexArray
from fleetsim.dispatch.protocol import Decision
from fleetsim.dispatch.rsvp.drop_offs import HubMap
from fleetsim.dispatch.rsvp.matchmaker import Matchmaker, Trip
from fleetsim.dispatch.rsvp.taxis import TaxiRank, Taxis, TaxisOnCall
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.state import last_chance_s
from fleetsim.network.units import on_grid_s
from fleetsim.scenario.dispatch.rsvp import MAX_POOL_SIZE, RsvpSettings
from fleetsim.scenario.section import count_limit

QUEUE_HEAD = 100
"""Where more wait than the taxis or the curb can take, at least this many are still matched."""


def pool_departures_s(request_time_s: FloatArray, settings: RsvpSettings) -> FloatArray:
    """Return when the first pool leaves that each request can join."""
    window_s = on_grid_s(settings.window_s)
    lead_s = max(settings.curb_walk_s, settings.close_early_s)
    return np.asarray(((request_time_s + lead_s) // window_s + 1) * window_s)


class RsvpDispatcher:
    """Sends off one pool at each window."""

    def __init__(self, hub_map: HubMap, settings: RsvpSettings, *, on_call: bool) -> None:
        self.matchmaker = Matchmaker(hub_map, settings)
        self._map, self._settings = hub_map, settings
        self._taxis = TaxisOnCall if on_call else TaxiRank

    def dispatch(self, batch: Batch) -> Decision:
        """Match the pool whose interval has just ended, with those left over from earlier ones."""
        taxis: Taxis = self._taxis(batch, self._map)
        waiting = batch.unassigned
        pool = self._pool(batch, waiting, taxis)
        sent: list[int] = []
        needed = fewest = math.nan
        if len(pool):
            spare_s = _spare_s(batch, pool, taxis.soonest_s)
            matches = self.matchmaker.match(batch.requests, pool, spare_s, taxis.capacity)
            leaving = [trip for trip in matches.trips if not self._rolls_over(batch, trip, taxis)]
            sent = self._send(batch, leaving, taxis)
            needed = len(matches.trips)
            fewest = needed if matches.is_fewest else math.nan
        left = np.setdiff1d(waiting, np.array(sent, np.int32))
        lost = left[~_can_wait(batch, left, batch.time_s + batch.window_s)]
        was_due = self._departures_s(batch, lost) <= batch.time_s
        reasons = np.where(was_due, "no_taxi_in_time", "limit_ends_before_dispatch")
        rejections = dict(zip(lost.tolist(), reasons.tolist(), strict=True))
        return Decision(taxis.plans, rejections, needed, fewest, holds=len(left) > len(lost))

    def _departures_s(self, batch: Batch, requests: IndexArray) -> FloatArray:
        return pool_departures_s(batch.requests["time_s"][requests], self._settings)

    def _pool(self, batch: Batch, waiting: IndexArray, taxis: Taxis) -> IndexArray:
        """Return the requests to match, oldest first."""
        settings = self._settings
        is_due = self._departures_s(batch, waiting) <= batch.time_s
        fits = batch.requests["party_size"][waiting] <= taxis.capacity
        queue = waiting[is_due & fits & _can_wait(batch, waiting, taxis.soonest_s)]
        places = min(taxis.count, settings.max_pickups) * settings.max_group
        head = count_limit(max(places, QUEUE_HEAD))
        if head < len(queue):
            # Matching all of a long queue at every window would cost much and seat few more.
            departures_s = self._departures_s(batch, queue)
            queue = queue[departures_s <= departures_s[head - 1]]
        return np.asarray(queue[: count_limit(min(settings.max_pool_size, MAX_POOL_SIZE))])

    def _rolls_over(self, batch: Batch, trip: Trip, taxis: Taxis) -> bool:
        """Tell whether a rider who would leave alone stays for the next pool instead."""
        settings = self._settings
        if len(trip) > 1 or settings.max_roll_overs == 0 or settings.max_group == 1:
            return False
        position = np.array([trip[0].request], np.int32)
        request = batch.requests[trip[0].request]
        last_pool_s = self._departures_s(batch, position) + settings.max_roll_overs * batch.window_s
        return bool(
            request["willing"]
            and request["party_size"] < taxis.capacity
            and batch.time_s < last_pool_s[0]
            and _can_wait(batch, position, batch.time_s + batch.window_s)[0]
        )

    def _send(self, batch: Batch, trips: list[Trip], taxis: Taxis) -> list[int]:
        """Send off trips until the curb is full, and return their requests."""
        sent: list[Trip] = []
        to_send = trips[::-1]
        while to_send and len(sent) < self._settings.max_pickups:
            trip = to_send.pop()
            if taxis.send(trip):
                sent.append(trip)
            elif len(trip) > 1:
                # Each may still fit a smaller taxi, or be in time without the other's detour.
                members = sorted((ride.request for ride in trip), reverse=True)
                to_send += [self.matchmaker.alone(batch.requests, request) for request in members]
        return [ride.request for trip in sent for ride in trip]


def _can_wait(batch: Batch, requests: IndexArray, until_s: float) -> FlagArray:
    return last_chance_s(batch.riders[requests]) >= until_s


def _spare_s(batch: Batch, pool: IndexArray, departure_s: float) -> FloatArray:
    """Return how much longer than the direct drive each rider's journey may take.

    With a direct drive of 1,200 s and a `max_delay_ratio` of 0.1 that is 120 s, or less if the wait
    has used up most of `max_delay_s`.
    """
    riders, ratio = batch.riders[pool], batch.requests["max_delay_ratio"][pool]
    by_ratio_s = np.full(len(pool), np.inf)
    np.multiply(ratio, riders["direct_s"], out=by_ratio_s, where=np.isfinite(ratio))
    by_delay_s = riders["latest_arrival_s"] - riders["direct_s"] - departure_s
    return np.asarray(np.minimum(by_ratio_s, by_delay_s))
