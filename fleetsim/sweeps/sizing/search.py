"""The search for the smallest size at which a rising curve reaches a target."""

import math
from collections.abc import Callable, Mapping

from fleetsim.scenario.section import MAX_VEHICLES

FIRST_SIZE = 100
_MAX_GROWTH = 4
_MIN_GAIN = 1e-4
"""If twice the fleet gains less than this, the riders who are left cannot be served."""


def smallest_size(
    service_rate: Callable[[int], float],
    target: float,
    first: int,
    tolerance: float,
    is_hopeless: Callable[[], bool] | None = None,
) -> int | None:
    """Return a size that reaches `target` while one smaller by at most `tolerance` does not.

    While none does, `is_hopeless` says whether to stop. By default that is when the curve is level.
    """
    rates = {0: 0.0}
    widths = []
    size = first
    while True:
        rates[size] = service_rate(size)
        enough = min((size for size, rate in rates.items() if rate >= target), default=None)
        too_few = max(size for size in rates if enough is None or size < enough)
        guess = _crossing(rates, target)
        if enough is None:
            gives_up = is_hopeless() if is_hopeless else has_levelled_off(rates)
            if gives_up or too_few >= MAX_VEHICLES:
                return None
            # Overshoot a little, and more each time, to get the answer between two runs.
            least = too_few * (1 + 0.01 * 2 ** len(rates))
            size = math.ceil(min(max(guess * 1.02, least), too_few * _MAX_GROWTH, MAX_VEHICLES))
            continue
        step = max(int(enough * tolerance), 1)
        widths.append(enough - too_few)
        if widths[-1] <= step:
            return enough
        is_slow = len(widths) > 3 and widths[-1] > widths[-4] / 2
        if is_slow or not too_few < guess <= enough:
            guess = (too_few + enough) / 2
        # A run nearer than a step to either end could not close the gap from that side.
        size = max(min(max(math.ceil(guess), too_few + step), enough - step), too_few + 1)


def _crossing(rates: Mapping[int, float], target: float) -> float:
    """Extend the line through the last run and the one nearest the target, on a log scale."""

    def height(rate: float) -> float:
        # Each vehicle serves about the same share of the riders who are left.
        return -math.log(1.002 - rate)

    *earlier, last = rates
    near = min(earlier, key=lambda size: abs(height(rates[size]) - height(target)))
    slope = (height(rates[last]) - height(rates[near])) / (last - near)
    return near + (height(target) - height(rates[near])) / slope if slope > 0 else math.inf


def has_levelled_off(
    values: Mapping[int, float], least_size: int = FIRST_SIZE, min_gain: float = _MIN_GAIN
) -> bool:
    """Tell whether the largest fleet does no better than one of at most half its size."""
    largest = max(values)
    smaller = [value for size, value in values.items() if 0 < size <= largest / 2]
    # A handful of vehicles may all be in the wrong place.
    return largest >= least_size and bool(smaller) and values[largest] < max(smaller) + min_gain
