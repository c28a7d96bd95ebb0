"""When the routes are searched, and for how long."""

from typing import NamedTuple

import numpy as np

from fleetsim.fleet.batch import Batch
from fleetsim.fleet.state import ARRIVED, PICKED_UP
from fleetsim.scenario.dispatch.planned import PlannedSettings
from fleetsim.scenario.time import HOUR_S

MANY_BOOKINGS = 50
"""Fewer than this have few ways to be routed, and get fewer rounds each, in proportion."""
REVIEW_SHARE = 0.05
"""At a review, each open request gets this share of a new one's rounds."""
LEAST_WORK_SHARE = 0.002
"""A search gets the share of `max_work` that new requests have among the open ones, or this."""
LULL_S = 3 * HOUR_S
"""A pickup after so long without any begins a day of service."""


class Effort(NamedTuple):
    """How to search. It ends with whichever of its two limits it reaches first."""

    rounds: int
    work: float
    heat: float
    """From 0, to polish the routes as they are, to 1, to start afresh."""
    is_review: bool
    """Whether all routes are looked at, or only those near the new requests."""


def effort_for(batch: Batch, settings: PlannedSettings) -> Effort | None:
    """Return the search that is due now, if any is."""
    new, open_count = len(batch.unassigned), len(batch.open)
    if open_count == 0:
        return None
    together, is_review = new, False
    if not batch.between_windows:
        latecomers = _latecomers(batch)
        together = max(new, latecomers)
        is_review = latecomers > 0 or _is_due_for_review(batch, settings.review_every_s)
    if not (new or is_review):
        return None
    share = min(together / MANY_BOOKINGS, 1.0)
    rounds = together * max(settings.rounds_per_booking * share, settings.rounds_per_request)
    rounds += is_review * open_count * settings.rounds_per_request * REVIEW_SHARE
    heat = together / open_count
    return Effort(round(rounds), settings.max_work * max(heat, LEAST_WORK_SHARE), heat, is_review)


def _is_due_for_review(batch: Batch, every_s: float) -> bool:
    is_hourly = batch.traffic is not None and batch.traffic.varies
    # Pickups were put off by the last hour's travel times.
    if is_hourly and batch.time_s % HOUR_S < batch.window_s:
        return True
    if batch.time_s % every_s >= batch.window_s:
        return False
    return bool(batch.riders["pickup_s"][batch.open].min() < batch.time_s + every_s + HOUR_S)


def _latecomers(batch: Batch) -> int:
    """Count the open bookings that came one by one, if a day of service has just begun.

    They have only been fitted in so far. Waiting for the first pickup leaves none of them out.
    """
    riders = batch.riders
    pickups_s = riders["pickup_s"][(riders["status"] == PICKED_UP) | (riders["status"] == ARRIVED)]
    recent_s = pickups_s[pickups_s > batch.time_s - batch.window_s - LULL_S]
    if len(recent_s) == 0 or recent_s.min() <= batch.time_s - batch.window_s:
        return 0
    _, counts = np.unique(riders["seen_s"][batch.open], return_counts=True)
    return int(counts.sum() - counts.max())
