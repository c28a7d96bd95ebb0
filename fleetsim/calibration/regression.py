"""One step of the fit: the effects that best explain the durations, were the paths to stay."""

import numpy as np
from scipy.sparse import csr_array

from fleetsim.calibration.effects import Effects
from fleetsim.compiled import FlagArray, FloatArray, LongArray

OUTLIER_RATIO = 4
"""A trip that took so many times longer, or shorter, than expected tells nothing of the roads."""
_NOISE = 0.15
"""How much long trips over one path are taken to differ. Only its ratio to the spreads matters."""
_JUNCTION_NOISE_S = 600
"""A trip of this length has twice that variance, since red lights even out only over many."""
_HUBER = 1.5
_ITERATIONS = 25


def are_credible(recorded_s: FloatArray, expected_s: FloatArray, rounding_s: float) -> FlagArray:
    """Tell which trips are no outliers."""
    is_slow = recorded_s - rounding_s > expected_s * OUTLIER_RATIO
    return ~is_slow & (recorded_s + rounding_s > expected_s / OUTLIER_RATIO)


def common_factor(
    recorded_s: FloatArray, driving_s: FloatArray, turning_s: FloatArray | float, rounding_s: float
) -> float:
    """Return the factor on all driving that gives the trips, but for outliers, their total time."""
    if not (moving := driving_s > 0).any():
        return 1.0
    wanted_s = recorded_s - turning_s
    # A duration that was rounded to 0 was some part of a step.
    usual = np.median(np.maximum(wanted_s, max(rounding_s / 2, 1))[moving] / driving_s[moving])
    kept = are_credible(recorded_s, usual * driving_s + turning_s, rounding_s)
    totals_s = wanted_s[kept].sum(), driving_s[kept].sum()
    return float(totals_s[0] / totals_s[1] if min(totals_s) > 0 else usual)


def trip_weights(recorded_s: FloatArray, expected_s: FloatArray, rounding_s: float) -> FloatArray:
    """Return one over each trip's variance, less for a large error by Huber's rule."""
    # Both of a duration's ends are rounded, each with a variance of a twelfth.
    variance = _NOISE**2 * (expected_s + 1) * (expected_s + _JUNCTION_NOISE_S) + rounding_s**2 / 6
    errors = np.abs(recorded_s - expected_s) / np.sqrt(variance)
    usual = _HUBER * max(1.4826 * float(np.median(errors)), 1)
    is_credible = are_credible(recorded_s, expected_s, rounding_s)
    return np.asarray(is_credible / variance / np.maximum(errors / usual, 1))


class Regression:
    """Ridge regression of durations on effects, over only the roads that some trip drives."""

    def __init__(
        self, effects: Effects, driven: csr_array, periods: LongArray, times_s: FloatArray
    ) -> None:
        """`driven` has the share of each road that each trip drives; `times_s` is by period."""
        roads, road = np.unique(driven.indices, return_inverse=True)
        self._effects, self._positions = effects.of_roads(roads.astype(np.int64))
        self._squared = self._effects.squared()
        self._shape = len(times_s), len(roads)
        period = np.repeat(periods, np.diff(driven.indptr))
        spent_s = driven.data * times_s[period, driven.indices]
        cells = (period * len(roads) + road).astype(np.int32)
        shape = len(periods), len(times_s) * len(roads)
        self._spent_s = csr_array((spent_s, cells, driven.indptr.astype(np.int32)), shape=shape)
        self._spent_by_road_s = self._spent_s.T
        self.driving_s: FloatArray = self._spent_s.sum(axis=1)

    def changes_s(self, step: FloatArray) -> FloatArray:
        """Return how much longer each trip gets by a small step in the effects."""
        return self._changes_s(step[self._positions])

    def step(
        self, effects: FloatArray, errors_s: FloatArray, weights: FloatArray, strength: float
    ) -> FloatArray:
        """Return the Gauss-Newton step from `effects`, whose spreads are times `strength`.

        It is found by conjugate gradients, in numpy's own sums: SciPy's solver calls BLAS, whose
        sums depend on the number of threads.
        """
        ridge = 1 / strength**2
        diagonal = ridge + self._squared.gathered(self._by_road(weights * self.driving_s)) / 4
        residual = self._gathered(weights * errors_s) - ridge * effects[self._positions]
        found, direction, size = np.zeros(len(residual)), np.zeros(len(residual)), 1.0
        for _ in range(_ITERATIONS):
            scaled = residual / diagonal
            last_size, size = size, float((residual * scaled).sum())
            if size < 1e-9:
                break
            direction = scaled + size / last_size * direction
            pull = self._gathered(weights * self._changes_s(direction)) + ridge * direction
            length = size / (direction * pull).sum()
            found += length * direction
            residual -= length * pull
        step = np.zeros(len(effects))
        step[self._positions] = found
        return step

    def _changes_s(self, step: FloatArray) -> FloatArray:
        return np.asarray(self._spent_s @ self._effects.log_factors(step).ravel())

    def _by_road(self, by_trip: FloatArray) -> FloatArray:
        return np.asarray(self._spent_by_road_s @ by_trip).reshape(self._shape)

    def _gathered(self, by_trip: FloatArray) -> FloatArray:
        return self._effects.gathered(self._by_road(by_trip))
