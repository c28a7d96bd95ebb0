"""Large neighbourhood search: take a few related riders out, route them again, keep what pays.

A round that costs a little more is also kept at first (simulated annealing), but what is returned
is the best plan seen, so never a worse one than the start.
"""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import LongArray, Records
from fleetsim.dispatch.carpool.exchange import PointFinder
from fleetsim.dispatch.carpool.journeys import JourneyOptions, route_riders
from fleetsim.dispatch.carpool.labels import Labels, new_labels
from fleetsim.dispatch.carpool.placing import place_exchanges, remove_riders
from fleetsim.dispatch.carpool.schedule import NO_RIDER, Schedule
from fleetsim.fleet.stops import BOARD, TAKE_OVER

_MOST_REMOVED = 5
_MOST_RETRIED = 2
# Both as shares of the riders' mean trip.
_FIRST_TEMPERATURE = 0.08
_MOST_SURCHARGE = 0.1


class Score(NamedTuple):
    """How good a plan is; less is better. Serving a rider comes before any distance."""

    unserved: int
    cost_cm: float
    """Driving and transfers, with the unserved driving alone."""


class Snapshot:
    """A copy of all that changes in a schedule."""

    def __init__(self, schedule: Schedule, score: Score | None = None) -> None:
        parts = schedule.stops, schedule.drivers, schedule.riders, schedule.counts
        # As bytes, which numpy copies many times faster than records.
        self._parts = [part.view(np.uint8) for part in parts]
        self._copies = [part.copy() for part in self._parts]
        self.score = score or score_of(schedule)

    def restore(self) -> None:
        """Put the schedule back as it was."""
        for part, copy in zip(self._parts, self._copies, strict=True):
            part[:] = copy


def score_of(schedule: Schedule) -> Score:
    """Return the score of the plan as it stands."""
    rides = schedule.riders["rides"]
    unserved = rides == 0
    count = int(np.count_nonzero(unserved))
    transfers_cm = (rides.sum() - len(rides) + count) * schedule.rules.transfer_cm
    alone_cm = schedule.riders["direct_cm"][unserved].sum()
    return Score(count, float(schedule.drivers["route_cm"].sum() + transfers_cm + alone_cm))


def improve(
    schedule: Schedule, finder: PointFinder, rounds: int, max_steps: float, rng: np.random.Generator
) -> None:
    """Search until the rounds or the steps run out, and leave the best plan in `schedule`."""
    labels, finder.steps[0] = new_labels(schedule), 0
    trip_cm = float(schedule.riders["direct_cm"].mean())
    place_exchanges(schedule, finder, False)
    best = current = Snapshot(schedule)
    for done in range(rounds):
        if finder.steps[0] >= max_steps:
            break
        left = 1 - max(done / rounds, finder.steps[0] / max_steps)
        if _replan_some(schedule, finder, labels, trip_cm, rng):
            score = score_of(schedule)
            leeway_cm = _FIRST_TEMPERATURE * trip_cm * left * rng.exponential()
            if score <= (current.score.unserved, current.score.cost_cm + leeway_cm):
                current = Snapshot(schedule, score)
                best = current if score < best.score else best
            else:
                current.restore()
    best.restore()
    place_exchanges(schedule, finder, True)


def _replan_some(
    schedule: Schedule,
    finder: PointFinder,
    labels: Labels,
    trip_cm: float,
    rng: np.random.Generator,
) -> bool:
    """Make one round's change, unless taking its riders out would break a limit."""
    riders = _related_riders(schedule, rng)
    unserved = np.flatnonzero(schedule.riders["rides"] == 0)
    if not remove_riders(schedule, riders):
        return False
    if len(unserved):
        riders = np.union1d(riders, rng.choice(unserved, _MOST_RETRIED))
    rng.shuffle(riders)
    # Bar some drivers and make transfers dearer, both at random. Otherwise the first rider would
    # take the same cheapest journey in every round, whatever it costs those who follow.
    barred = schedule.drivers["is_barred"]
    barred[:] = rng.random(len(barred)) < rng.choice((0.0, 0.3))
    surcharge_cm = float(np.rint(_MOST_SURCHARGE * trip_cm * rng.random() ** 3))
    route_riders(schedule, finder, labels, riders[:1], JourneyOptions(True, surcharge_cm))
    barred[:] = False
    riders = riders[schedule.riders["rides"][riders] == 0]
    route_riders(schedule, finder, labels, riders, JourneyOptions(True, surcharge_cm))
    place_exchanges(schedule, finder, False)
    return True


def _related_riders(schedule: Schedule, rng: np.random.Generator) -> LongArray:
    """Draw a rider and a few others: those who share their drivers, or make a similar trip."""
    riders, points_cm = schedule.riders, schedule.roads.points_cm
    first = int(rng.integers(len(riders)))
    apart_cm = rng.random(len(riders))
    for end in ("origin", "destination"):
        apart_cm += np.abs(points_cm[riders[end]] - points_cm[riders[end][first]]).sum(axis=1)
    apart_cm *= rng.random(len(riders))
    if rng.random() < 0.5:
        apart_cm[_companions(schedule.stops, first)] = -1
        apart_cm[apart_cm < 0] *= rng.random(np.count_nonzero(apart_cm < 0))
    apart_cm[first] = -np.inf
    return np.argsort(apart_cm, kind="stable")[: rng.integers(_MOST_REMOVED) + 1]


def _companions(stops: Records, rider: int) -> LongArray:
    kinds = stops["kind"]
    rides = np.flatnonzero((kinds == BOARD) | (kinds == TAKE_OVER))
    riders, drivers = stops["rider"][rides], stops["vehicle"][rides]
    shares = (drivers[:, None] == drivers[riders == rider]).any(axis=1)
    return np.asarray(riders[shares & (riders != NO_RIDER)], np.int64)
