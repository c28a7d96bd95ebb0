"""The model: a road's time is the network's own, times a factor for each group that it is in.

The groups are the whole network, a road class, an area, a direction within an area, a street, a
stretch of one, and the road alone. Each has an *effect*, the logarithm of its factor, for the whole
day, one for each part of the day, and perhaps one for each period. Effects are shrunk towards 0, so
a road that few trips drive keeps the factors of the larger groups.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from fleetsim.calibration.periods import hours_apart
from fleetsim.calibration.roads import Roads, crossed
from fleetsim.compiled import FloatArray, LongArray

_PARTS_APART_H, _PART_REACH_H = 4, 6
"""Parts of the day overlap, so that traffic builds up and eases off."""
_AREA_SIDES_M = (10_800, 3600, 1200, 400)
_STRETCH_M = 1200


class _Term(NamedTuple):
    group: LongArray
    spreads: tuple[float, float, float]
    """How large its effects usually are: all day, in a part of the day, and in one period."""
    value: FloatArray | float = 1.0
    """What a road's effect is multiplied by."""


def _terms(roads: Roads) -> Iterator[_Term]:
    everywhere = np.zeros(len(roads), np.int64)
    yield _Term(everywhere, (0.3, 0.4, 0.1))
    yield _Term(roads.road_class, (0.2, 0.1, 0.05))
    # Congestion evens out speed limits, and a short block has more junctions to the kilometre.
    length_m = np.maximum(roads.length_m, 10)
    speed = np.clip(roads.length_m / np.maximum(roads.time_s, 0.001), 1, 50)
    for feature, spreads in ((speed, (0.4, 0.15, 0.0)), (length_m, (0.2, 0.1, 0.0))):
        centred = np.log(feature) - np.average(np.log(feature), weights=length_m)
        yield _Term(everywhere, spreads, centred)
    # Into town or out of it, and along the avenues or across them.
    directions = [wave(turns * roads.bearing) for turns in (1, 2) for wave in (np.cos, np.sin)]
    for side_m in _AREA_SIDES_M:
        area, is_large = roads.areas(side_m), side_m > _STRETCH_M
        yield _Term(area, (0.15, 0.1, 0.05 * (side_m >= _STRETCH_M)))
        for direction in directions if side_m >= _STRETCH_M else ():
            yield _Term(area, (0.1, 0.07, 0.04 * is_large), direction)
    yield _Term(roads.street, (0.2, 0.1, 0.05))
    yield _Term(crossed(roads.street, roads.areas(_STRETCH_M)), (0.2, 0.15, 0.1))
    yield _Term(np.arange(len(roads)), (0.3, 0.2, 0.0))


def memberships(roads: Roads) -> list[csr_array]:
    """Return a matrix of roads by groups for the whole day, one for its parts and one for periods.

    Each entry holds the group's spread, so that every effect is expected to be of about size 1.
    """
    columns: list[list[csr_array]] = [[], [], []]
    for group, spreads, value in _terms(roads):
        cells = np.arange(len(roads)), group
        for blocks, spread in zip(columns, spreads, strict=True):
            if spread:
                blocks.append(csr_array((np.broadcast_to(value * spread, len(roads)), cells)))
    return [hstack(blocks, format="csr") for blocks in columns]


def day_shapes(period_of_hour: LongArray, trips_by_hour: LongArray) -> list[FloatArray]:
    """Return how much each effect counts in each period, for each matrix of `memberships`."""
    count = int(period_of_hour.max()) + 1
    if count == 1:
        return [np.ones((1, 1))]
    apart_h = hours_apart(np.arange(0, 24, _PARTS_APART_H), np.arange(24))
    by_hour = np.maximum(1 - apart_h / _PART_REACH_H, 0)
    parts = np.array([np.bincount(period_of_hour, part * trips_by_hour) for part in by_hour])
    parts = parts[parts.any(axis=1)] / np.sqrt((parts**2).sum(axis=0))
    return [np.ones((1, count)), parts, np.eye(count)]


class Effects:
    """The linear map from all effects, as one vector, to a log factor by road and period.

    Every product is a sparse one, since a dense one may round differently on more threads.
    """

    def __init__(self, members: list[csr_array], shapes: list[FloatArray]) -> None:
        self._members, self._shapes = members[: len(shapes)], shapes
        self._forth = [(m, csr_array(s.T)) for m, s in zip(self._members, shapes, strict=True)]
        self._back = [(groups.T, shape.T) for groups, shape in self._forth]
        self._sizes = [(groups.shape[1], shape.shape[1]) for groups, shape in self._forth]
        self._ends = np.cumsum([groups * parts for groups, parts in self._sizes])

    def __len__(self) -> int:
        return int(self._ends[-1])

    def log_factors(self, effects: FloatArray) -> FloatArray:
        """Return a row for each period, and a column for each road."""
        parts = zip(self._forth, np.split(effects, self._ends[:-1]), self._sizes, strict=True)
        levels = (shape @ (groups @ part.reshape(size)).T for (groups, shape), part, size in parts)
        return np.asarray(sum(levels))

    def gathered(self, by_road: FloatArray) -> FloatArray:
        """Return the transpose of `log_factors`: for each effect, a sum over where it counts."""
        sums = [groups @ (shape @ by_road).T for groups, shape in self._back]
        return np.concatenate([np.asarray(part).ravel() for part in sums])

    def squared(self) -> "Effects":
        """Return the map with each of its entries squared."""
        return Effects([m.power(2) for m in self._members], [s**2 for s in self._shapes])

    def of_roads(self, roads: LongArray) -> tuple["Effects", LongArray]:
        """Return the map for only some roads, and the positions here of the effects that it has."""
        members, positions = [], []
        for groups, (count, parts), end in zip(self._members, self._sizes, self._ends, strict=True):
            kept = np.unique((rows := groups[roads]).indices).astype(np.int64)
            members.append(rows[:, kept])
            positions.append((end - (count - kept[:, None]) * parts + np.arange(parts)).ravel())
        return Effects(members, self._shapes), np.concatenate(positions)
