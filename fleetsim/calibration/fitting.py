"""Fitting times to trips: route them, correct the times, and route them again."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fleetsim.calibration.effects import Effects, day_shapes, memberships
from fleetsim.calibration.paths import Paths, Router
from fleetsim.calibration.periods import periods_of_hours
from fleetsim.calibration.regression import Regression, are_credible, common_factor, trip_weights
from fleetsim.calibration.roads import Roads
from fleetsim.compiled import FlagArray, FloatArray, LongArray

_STEP_SHARES = (0.8, 0.8, 0.7, 0.6, 0.4, 0.3)
"""How much of each round's step is taken. With all of it, trips would swing between two streets."""
_STRENGTHS = (0.125, 0.25, 0.5, 1.0, 2.0, 4.0)
"""What the spreads of all effects may be multiplied by."""
_MOST_TO_CHOOSE_BY = 10_000
_MOST_LOG_STEP = 1.0
_FOLDS, _ENOUGH_HELD_OUT, _MOST_HELD_OUT = 5, 2000, 5000


class Fit(NamedTuple):
    """Travel times for every road."""

    times_s: FloatArray
    """By period and road."""
    period_of_hour: LongArray
    trips_by_edge: LongArray
    """How many of the trips drive each edge of the network."""


def folds(trip_count: int) -> list[FlagArray]:
    """Return the trips to hold out in turn, of some in random order. Of few, each gets a turn."""
    if trip_count > _FOLDS * _MOST_HELD_OUT:
        return [np.arange(trip_count) < _MOST_HELD_OUT]
    turns = min(_FOLDS, -(-_FOLDS * _ENOUGH_HELD_OUT // trip_count))
    return [np.arange(trip_count) % _FOLDS == turn for turn in range(turns)]


class Fitter:
    """Fits tables of trips in random order, with `origin`, `destination`, `hour`, `recorded_s`."""

    def __init__(self, roads: Roads, router: Router, rounding_s: float, most_periods: int) -> None:
        self._roads, self._router, self._members = roads, router, memberships(roads)
        self._rounding_s, self._most_periods = rounding_s, most_periods
        self._own = Fit(roads.time_s[None], np.zeros(24, np.int64), np.empty(0, np.int64))

    def paths(self, fit: Fit, trips: pd.DataFrame) -> Paths:
        """Route trips at the times of their hours."""
        periods = fit.period_of_hour[trips["hour"]]
        return self._router.paths(trips, periods, lambda p: self._roads.of_edges @ fit.times_s[p])

    def fit(self, trips: pd.DataFrame) -> tuple[Fit, Fit]:
        """Return the best single factor, and the best times by road and period."""
        recorded_s, hours = trips["recorded_s"].to_numpy(), trips["hour"].to_numpy()
        paths = self.paths(self._own, trips)
        plain = self._levelled(self._own, paths, recorded_s)
        if paths.turning_s.any():  # Else a factor on all times changes no path.
            paths = self.paths(plain, trips)
            plain = self._levelled(plain, paths, recorded_s)
        expected_s = self._driving_s(plain, paths) + paths.turning_s
        kept = are_credible(recorded_s, expected_s, self._rounding_s) & (expected_s > 0)
        if not kept.any():
            return plain, plain
        slowness = recorded_s[kept] / expected_s[kept]
        period_of_hour = periods_of_hours(hours[kept], slowness, self._most_periods)
        shapes = day_shapes(period_of_hour, np.bincount(hours[kept], minlength=24))
        model, periods = Effects(self._members, shapes), period_of_hour[hours]
        times_s = plain.times_s.repeat(period_of_hour.max() + 1, axis=0)
        start = plain._replace(times_s=times_s, period_of_hour=period_of_hour)
        strength = self._best_strength(model, start, paths, trips)
        if not strength:
            return plain, plain
        fit, effects = start, np.zeros(len(model))
        for share in _STEP_SHARES:
            regression = Regression(model, paths.edges @ self._roads.of_edges, periods, fit.times_s)
            expected_s = regression.driving_s + paths.turning_s
            weights = trip_weights(recorded_s, expected_s, self._rounding_s)
            effects += share * regression.step(effects, recorded_s - expected_s, weights, strength)
            most_s, least_s = (fit.times_s * np.exp(sign * _MOST_LOG_STEP) for sign in (1, -1))
            times_s = start.times_s * np.exp(model.log_factors(effects))
            fit = fit._replace(times_s=times_s.clip(least_s, most_s))
            paths = self.paths(fit, trips)
        return plain, self._levelled(fit, paths, recorded_s)

    def _best_strength(
        self, model: Effects, start: Fit, paths: Paths, trips: pd.DataFrame
    ) -> float:
        """Return the strength at which one step best foretells other trips, or 0 for no step."""
        first = slice(_MOST_TO_CHOOSE_BY)
        recorded_s, hours = (trips[name].to_numpy()[first] for name in ("recorded_s", "hour"))
        driven = paths.edges[first] @ self._roads.of_edges
        regression = Regression(model, driven, start.period_of_hour[hours], start.times_s)
        expected_s = regression.driving_s + paths.turning_s[first]
        errors_s = recorded_s - expected_s
        weights = trip_weights(recorded_s, expected_s, self._rounding_s)
        turns, none = folds(len(hours)), np.zeros(len(model))

        def loss(strength: float) -> float:
            total = 0.0
            for held in turns:
                step = regression.step(none, errors_s, weights * ~held, strength)
                total += (weights * (errors_s - regression.changes_s(step)) ** 2)[held].sum()
            return total

        best, least = 0.0, sum((weights * errors_s**2)[held].sum() for held in turns)
        for strength in _STRENGTHS:
            if (tried := loss(strength)) >= least:
                break
            best, least = strength, tried
        return best

    def _driving_s(self, plain: Fit, paths: Paths) -> FloatArray:
        return np.asarray(paths.edges @ (self._roads.of_edges @ plain.times_s[0]))

    def _levelled(self, fit: Fit, paths: Paths, recorded_s: FloatArray) -> Fit:
        """Scale all times so that the trips take as long in all as they did."""
        driving_s = paths.time_s - paths.turning_s
        factor = common_factor(recorded_s, driving_s, paths.turning_s, self._rounding_s)
        trips_by_edge = np.bincount(paths.edges.indices, minlength=paths.edges.shape[1])
        return Fit(fit.times_s * factor, fit.period_of_hour, trips_by_edge)
