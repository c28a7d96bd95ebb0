"""One driver and one rider as a choice of two points under linear constraints.

The total cost (equation 4), what each party pays (constraints 2 and 3) and the rider's limits all
have one form:

    before[pickup] + rate * shared time + after[drop-off] <= budget

So each is a *row* of one table, and the searches treat them alike. A rider who is 80 s from the
pickup point, pays half of 300 s shared and has 80 s to go at the end pays 80 + 0.5 * 300 + 80 = 310
s. The budget of that row is their cost alone.
"""

import math
from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FloatArray, IndexArray
from fleetsim.dispatch.meeting.parties import FIT_TOLERANCE_S, Driver, Places, Rider

COST = 0
"""The row of equation 4. Its budget falls with each better pair that is found."""
MAX_ROWS_WITH_RATE = 5
"""The rows that depend on the shared time come first. Only the limit on walking does not."""


class Problem(NamedTuple):
    """The candidate points, and a row for each limit."""

    pickups: IndexArray
    dropoffs: IndexArray
    before_s: FloatArray
    """By row, then pickup."""
    after_s: FloatArray
    """By row, then drop-off."""
    rate: FloatArray
    budget_s: FloatArray


def meeting_time_s(driver: Driver, rider: Rider, pickups: Places) -> FloatArray:
    """Return the soonest that both can be at each pickup point."""
    return np.maximum(
        driver.trip.earliest_s + pickups.driver_s, rider.trip.earliest_s + pickups.rider_s
    )


def in_time(driver: Driver, rider: Rider, pickups: Places) -> Places:
    """Keep the pickup points where the two departure windows overlap (Section 4.3)."""
    latest_s = np.minimum(
        driver.trip.latest_s + pickups.driver_s, rider.trip.latest_s + pickups.rider_s
    ).clip(max=rider.trip.latest_pickup_s)
    return pickups.where(meeting_time_s(driver, rider, pickups) <= latest_s + FIT_TOLERANCE_S)


def build_problem(
    driver: Driver,
    rider: Rider,
    pickups: Places,
    dropoffs: Places,
    sharing_rate: float,
    min_saving_s: float,
) -> Problem:
    """Return the table. A limit that is infinite gets no row."""
    trip = rider.trip
    both_before_s, both_after_s = (ends.driver_s + ends.rider_s for ends in (pickups, dropoffs))
    rows = [
        (both_before_s, 1.0, both_after_s, driver.alone_s + rider.alone_s - min_saving_s),
        (pickups.driver_s, 1 - sharing_rate, dropoffs.driver_s, driver.alone_s),
        (pickups.rider_s, sharing_rate, dropoffs.rider_s, rider.alone_s),
    ]
    if math.isfinite(trip.latest_arrival_s):
        until_pickup_s = meeting_time_s(driver, rider, pickups) - trip.earliest_s
        until_arrival_s = trip.latest_arrival_s - trip.earliest_s
        rows.append((until_pickup_s, 1.0, dropoffs.rider_s, until_arrival_s))
    if math.isfinite(trip.max_after_pickup_s):
        rows.append((np.zeros(len(pickups.node)), 1.0, dropoffs.rider_s, trip.max_after_pickup_s))
    if math.isfinite(trip.max_own_s):
        rows.append((pickups.rider_s, 0.0, dropoffs.rider_s, trip.max_own_s))
    before_s, rate, after_s, budget_s = (np.array(column) for column in zip(*rows, strict=True))
    return Problem(pickups.node, dropoffs.node, before_s, after_s, rate, budget_s)
