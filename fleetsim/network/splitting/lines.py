"""Edges as they are drawn on the map, many in one array."""

from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from fleetsim.compiled import FlagArray, FloatArray, LongArray
from fleetsim.network.geometry import great_circle_m, stored_lines
from fleetsim.network.graph import Network


class Lines:
    """Lines of two or more points.

    Attributes:
        points: The longitude and latitude of every point, line after line.
        first: Where each line's points begin.
        last: Where its last one is.
        line: The line that each point is of.
    """

    def __init__(self, points: FloatArray, counts: LongArray) -> None:
        self.points = points
        self.last = np.cumsum(counts) - 1
        self.first = self.last + 1 - counts
        self.line = np.repeat(np.arange(len(counts)), counts)

    @staticmethod
    def of(network: Network, edges: LongArray) -> "Lines":
        """Draw some rows of `network.edges`, each from its tail by its bends to its head."""
        counts, drawn = np.full(len(edges), 2), np.empty((0, 2))
        is_bent = np.zeros(len(edges), np.bool_)
        if "geometry" in network.edges:
            shapes = stored_lines(network.edges["geometry"].iloc[edges])
            is_bent = shapely.get_num_points(shapes) > 2
            counts[is_bent] = shapely.get_num_points(shapes[is_bent])
            drawn = shapely.get_coordinates(shapes[is_bent])
        lines = Lines(np.empty((counts.sum(), 2)), counts)
        lines.points[is_bent[lines.line]] = drawn
        at = network.nodes[["lon", "lat"]].to_numpy(np.float64)
        lines.points[lines.first] = at[network.edge_tail[edges]]
        lines.points[lines.last] = at[network.edge_head[edges]]
        return lines

    @property
    def run_westward(self) -> FlagArray:
        """A flag that differs between a line and its reverse, even for a loop."""
        # Complex numbers are ordered by their real parts, and then by their imaginary ones.
        place = self.points[:, 0] + 1j * self.points[:, 1]
        start, end = place[self.first], place[self.last]
        return np.where(start == end, place[self.last - 1] < place[self.first + 1], end < start)

    def turned(self, chosen: FlagArray) -> "Lines":
        """Return these lines, with the `chosen` ones reversed."""
        order = np.arange(len(self.points))
        mirrored = (self.first + self.last)[self.line] - order
        order = np.where(chosen[self.line], mirrored, order)
        return Lines(self.points[order], self.last + 1 - self.first)

    @property
    def checksums(self) -> LongArray:
        """A number that lines share only if they have the same points, to about a centimetre."""
        lon, lat = np.rint(self.points * 1e7).astype(np.int64).T
        nth = np.arange(len(lon)) - self.first[self.line]
        hashes = pd.util.hash_array(pd.util.hash_array(lon * 2**31 + lat).view(np.int64) + nth)
        return np.asarray(np.add.reduceat(hashes, self.first).view(np.int64))

    @cached_property
    def lengths_m(self) -> FloatArray:
        """The length of each line."""
        return np.asarray(self._along_m[self.last] - self._along_m[self.first])

    def points_at(self, lines: LongArray, shares: FloatArray) -> FloatArray:
        """Return the point that lies a share of the way along each of `lines`, short of its end."""
        at_m = self._along_m[self.first[lines]] + shares * self.lengths_m[lines]
        after = np.searchsorted(self._along_m, at_m, side="right")
        from_m, to_m = self._along_m[after - 1], self._along_m[after]
        steps = _this_side_of_date_line(self.points[after] - self.points[after - 1])
        done = (at_m - from_m) / (to_m - from_m)
        return _this_side_of_date_line(self.points[after - 1] + steps * done[:, np.newaxis])

    def bends_between(self, line: int, start: float, end: float) -> FloatArray:
        """Return the points of a line that lie between two shares of its length."""
        inner = slice(self.first[line] + 1, self.last[line])
        at_m = self._along_m[inner] - self._along_m[self.first[line]]
        # A bend at the very cut would make a segment with no direction.
        start_m, end_m = start * self.lengths_m[line] + 0.01, end * self.lengths_m[line] - 0.01
        return np.asarray(self.points[inner][(at_m > start_m) & (at_m < end_m)])

    @cached_property
    def _along_m(self) -> FloatArray:
        """How far each point is along all the lines, laid end to end."""
        lon, lat = self.points.T
        steps_m = great_circle_m(lat[:-1], lon[:-1], lat[1:], lon[1:])
        return np.concatenate([[0], np.cumsum(steps_m * (np.diff(self.line) == 0))])


def _this_side_of_date_line(lon_lat: FloatArray) -> FloatArray:
    return np.asarray(lon_lat - np.outer(np.round(lon_lat[:, 0] / 360), [360, 0]))
