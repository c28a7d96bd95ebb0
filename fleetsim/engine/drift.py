"""Driving a fleet under `network.time_noise`, where no plan tells when anything will happen."""

import math

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray, LongArray, Records
from fleetsim.engine.inputs import Inputs
from fleetsim.fleet import movement
from fleetsim.fleet.noise import Noise, lognormal_factors, new_drives, true_times
from fleetsim.fleet.service import Service
from fleetsim.fleet.state import NOT_STARTED, Fleet, is_planned
from fleetsim.fleet.stops import BOARD, HAND_OVER, NO_REQUEST, RETURN, ROUNDING_S, up_to_grid_s
from fleetsim.fleet.transfers import Transfers
from fleetsim.fleet.vehicles import NO_SHIFT
from fleetsim.network.units import TICKS_PER_S


class Drift:
    """Knows how late or early each vehicle really is, which no dispatcher is shown."""

    def __init__(self, inputs: Inputs, transfers: Transfers) -> None:
        self._transfers = transfers
        self._factors = lognormal_factors(inputs.scenario.network.time_noise)
        self.drives = new_drives(inputs.scenario.seed, inputs.vehicles.ids.tolist())
        """The vehicles' `DRIVE` records, which a checkpoint holds."""

    def drive(
        self,
        fleet: Fleet,
        service: Service,
        absent: FlagArray,
        span_s: tuple[float, float],
        made_s: FloatArray,
    ) -> tuple[Records, Records]:
        """Like `movement.advance`, from one time to another. It fills in `Noise.made_s`."""
        since_s, until_s = span_s
        held_s = self._hold_take_overs(fleet, since_s)
        noise = Noise(self.drives, self._factors, made_s)
        with true_times(fleet.vehicles, self.drives, until_s):
            ended = movement.advance(fleet, service, until_s, absent=absent, noise=noise)
        _release(fleet, held_s)
        return ended

    def halt(self, fleet: Fleet, service: Service, now_s: float) -> tuple[Records, Records]:
        """End every move at the vehicle's next node."""
        with true_times(fleet.vehicles, self.drives, now_s):
            return movement.advance(fleet, service, now_s, halt=True)

    def next_meeting_s(
        self, fleet: Fleet, service: Service, absent: FlagArray, span_s: tuple[float, float]
    ) -> float:
        """Return a time by which a span's first no-show or hand-over will just have happened.

        Plans change at those instants, so driving must pause there.
        """
        vehicles, plans = fleet.vehicles, fleet.plans
        if len(absent) == 0 and not self._transfers.may_be_among(plans["kind"]):
            return math.inf
        planned, next_s = is_planned(fleet), math.inf
        is_awaited = planned & (plans["kind"] == HAND_OVER)
        if len(absent):
            pickups = planned & (plans["kind"] == BOARD)
            is_awaited[pickups] = absent[plans["request"][pickups]]
        if is_awaited[to_come := vehicles["duty"] == NOT_STARTED].any():
            # A trial begins no shift, so driving also pauses wherever one may begin.
            is_awaited |= planned & (plans["kind"] == RETURN)
            before = vehicles["previous_shift"]
            to_come &= (before == NO_SHIFT) | np.isfinite(vehicles["returned_s"][before])
            to_come &= vehicles["ready_s"] > span_s[0]
            next_s = vehicles["ready_s"][to_come].min(initial=math.inf)
        if len(chosen := np.flatnonzero(is_awaited.any(axis=1))):
            rows, places = np.nonzero(is_awaited[chosen])
            left = vehicles["stop_count"][chosen[rows]] - places - 1
            made_s = self._try_out(fleet, service, chosen, span_s)[rows, left]
            # A tick more, since a vehicle does not drive at the very end of a span.
            next_s = min(next_s, np.fmin.reduce(made_s, initial=math.inf) + 1 / TICKS_PER_S)
        return float(next_s)

    def _try_out(
        self, fleet: Fleet, service: Service, chosen: LongArray, span_s: tuple[float, float]
    ) -> FloatArray:
        """Drive copies of some vehicles, and return their `Noise.made_s`."""
        since_s, until_s = span_s
        held_s = self._hold_take_overs(fleet, since_s)
        copy = Fleet(*(array[chosen] for array in fleet))
        _release(fleet, held_s)
        noise = Noise(self.drives[chosen], self._factors, np.full(copy.plans.shape, np.nan))
        requests = copy.plans["request"][is_planned(copy) & (copy.plans["request"] != NO_REQUEST)]
        status = service.riders["status"][requests]
        with true_times(copy.vehicles, noise.drives, until_s):
            movement.advance(copy, service, until_s, noise=noise)
        service.riders["status"][requests] = status
        return noise.made_s

    def _hold_take_overs(self, fleet: Fleet, now_s: float) -> list[float]:
        """Keep vehicles from taking over riders who are not there. Return what to `_release`."""
        held_s = {}
        for journey in self._transfers.journeys(fleet).values():
            for let_out, ride in journey.changes():
                assert let_out is not None
                stop = fleet.plans[ride.start.place]
                if let_out.at_s > now_s:
                    held_s[ride.start.place], stop["earliest_s"] = stop["earliest_s"], np.inf
                else:
                    there_s = up_to_grid_s(let_out.at_s + stop["walk_s"] - ROUNDING_S)
                    stop["earliest_s"] = max(stop["earliest_s"], there_s)
        return [held_s[place] for place in sorted(held_s)]


def _release(fleet: Fleet, held_s: list[float]) -> None:
    """Give the stops that were held their times again. They may have moved up in their plans."""
    if held_s:
        earliest_s = fleet.plans["earliest_s"]
        earliest_s[is_planned(fleet) & (earliest_s == np.inf)] = held_s
