"""The matching of greatest total saving, with as few pairs worked out as will prove it.

Each pair starts with a bound in place of its saving. The best matching by those figures is found,
its pairs are worked out, and so on until it holds no bound. No other matching can then beat it,
since none is worth more than its figures.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import linear_sum_assignment

from fleetsim.compiled import FloatArray
from fleetsim.dispatch.meeting.screen import NO_FIT
from fleetsim.network.units import TICKS_PER_S


class Savings:
    """What each driver (a row) saves with each rider, as far as it is known."""

    def __init__(self, bounds_s: FloatArray, saving_s: Callable[[int, int], float]) -> None:
        """`saving_s(driver, rider)` is at most the pair's bound, and may be `NO_FIT`."""
        self._figures_s = bounds_s.copy()
        self._is_bound = bounds_s > NO_FIT
        self._saving_s = saving_s

    def best_matching(self) -> list[tuple[int, int]]:
        """Return pairs of a driver and a rider. Of equal savings, the one with most pairs wins."""
        helpings = np.ones(self._figures_s.shape[1], np.int64)
        while True:
            pairs = _assign(self._figures_s)
            unproved = [pair for pair in pairs if self._is_bound[pair]]
            if not unproved:
                return pairs
            for driver, rider in unproved:
                self._work_out(driver, rider)
                # Doubling keeps the rounds few even where the bounds say little.
                for other in self._most_promising(rider)[: helpings[rider] - 1]:
                    self._work_out(other, rider)
                helpings[rider] *= 2

    def has_fit(self, rider: int) -> bool:
        """Tell whether any driver fits a rider."""
        if (self._figures_s[~self._is_bound[:, rider], rider] > NO_FIT).any():
            return True
        return any(self._work_out(driver, rider) for driver in self._most_promising(rider))

    def _most_promising(self, rider: int) -> list[int]:
        drivers = np.flatnonzero(self._is_bound[:, rider])
        return list(drivers[np.argsort(-self._figures_s[drivers, rider], kind="stable")].tolist())

    def _work_out(self, driver: int, rider: int) -> bool:
        saving_s = self._figures_s[driver, rider] = self._saving_s(driver, rider)
        self._is_bound[driver, rider] = False
        return saving_s > NO_FIT


def _assign(savings_s: FloatArray) -> list[tuple[int, int]]:
    fits = savings_s > NO_FIT
    drivers, riders = np.flatnonzero(fits.any(axis=1)), np.flatnonzero(fits.any(axis=0))
    # Savings differ by whole ticks, so all these bonuses together only break ties.
    bonus_s = 1 / TICKS_PER_S / (len(riders) + 1)
    worth_s = np.maximum(savings_s[np.ix_(drivers, riders)] + bonus_s, 0.0)
    rows, columns = linear_sum_assignment(worth_s, maximize=True)
    pairs = zip(drivers[rows].tolist(), riders[columns].tolist(), strict=True)
    return [pair for pair in pairs if fits[pair]]
