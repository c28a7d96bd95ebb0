"""The matching of greatest total saving, with few pairs evaluated.

A pair's exact saving takes several searches, so each pair starts with an upper bound in its place.
The best matching by those values is found, its pairs are evaluated, and so on until all of its
values are exact. No other matching can then beat it, since none is worth more than its bounds.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import linear_sum_assignment

from fleetsim.compiled import FloatArray
from fleetsim.dispatch.meeting.bounds import NO_FIT
from fleetsim.network.units import TICKS_PER_S


class Savings:
    """What each driver (a row) saves with each rider, as far as it is known."""

    def __init__(self, bounds_s: FloatArray, saving_s: Callable[[int, int], float]) -> None:
        """`saving_s(driver, rider)` evaluates a pair: at most its bound, or `NO_FIT`."""
        self._values_s = bounds_s.copy()
        self._is_bound = bounds_s > NO_FIT
        self._saving_s = saving_s

    def best_matching(self) -> list[tuple[int, int]]:
        """Return pairs of a driver and a rider. Of equal savings, the one with most pairs wins."""
        per_round = np.ones(self._values_s.shape[1], np.int64)
        while True:
            pairs = _assign(self._values_s)
            unproved = [pair for pair in pairs if self._is_bound[pair]]
            if not unproved:
                return pairs
            for driver, rider in unproved:
                self._evaluate(driver, rider)
                # Evaluate 1, 2, 4... of a rider's drivers, or loose bounds would take many rounds.
                for other in self._most_promising(rider)[: per_round[rider] - 1]:
                    self._evaluate(other, rider)
                per_round[rider] *= 2

    def has_fit(self, rider: int) -> bool:
        """Tell whether any driver fits a rider."""
        if (self._values_s[~self._is_bound[:, rider], rider] > NO_FIT).any():
            return True
        return any(self._evaluate(driver, rider) for driver in self._most_promising(rider))

    def _most_promising(self, rider: int) -> list[int]:
        drivers = np.flatnonzero(self._is_bound[:, rider])
        return list(drivers[np.argsort(-self._values_s[drivers, rider], kind="stable")].tolist())

    def _evaluate(self, driver: int, rider: int) -> bool:
        saving_s = self._values_s[driver, rider] = self._saving_s(driver, rider)
        self._is_bound[driver, rider] = False
        return saving_s > NO_FIT


def _assign(savings_s: FloatArray) -> list[tuple[int, int]]:
    fits = savings_s > NO_FIT
    drivers, riders = np.flatnonzero(fits.any(axis=1)), np.flatnonzero(fits.any(axis=0))
    # A bonus for each pair makes the larger matching win a tie. Together they are under one tick.
    bonus_s = 1 / TICKS_PER_S / (len(riders) + 1)
    worth_s = np.maximum(savings_s[np.ix_(drivers, riders)] + bonus_s, 0.0)
    rows, columns = linear_sum_assignment(worth_s, maximize=True)
    pairs = zip(drivers[rows].tolist(), riders[columns].tolist(), strict=True)
    return [pair for pair in pairs if fits[pair]]
