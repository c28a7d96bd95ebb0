"""A network as lines to draw, and the part of it that is worth looking at."""

from typing import NamedTuple

import numpy as np
import shapely

from fleetsim.compiled import FloatArray, LongArray
from fleetsim.network import Network
from fleetsim.network.geometry import EARTH_RADIUS_M, stored_lines

DEGREE_M = np.pi / 180 * EARTH_RADIUS_M
_LEAST_SIDE_M = 500
_OUTLIERS_PERCENT = 0.2


class Frame(NamedTuple):
    """A flat map of one city, north up."""

    lon: float
    lat: float

    @staticmethod
    def of(network: Network) -> "Frame":
        """Centre a map on a network."""
        x, y, z = network.points_m.mean(axis=0)
        return Frame(*np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).tolist())

    @property
    def degree_m(self) -> FloatArray:
        """The length of a degree of longitude, and of latitude."""
        return np.array([DEGREE_M * max(np.cos(np.radians(self.lat)), 0.01), DEGREE_M])

    def unwrap(self, lon_lat: FloatArray) -> FloatArray:
        """Let longitudes run past 180, so that a city on the date line stays in one piece."""
        turns = np.round((lon_lat[:, 0] - self.lon) / 360)
        return np.column_stack([lon_lat[:, 0] - 360 * turns, lon_lat[:, 1]])

    def to_metres(self, lon_lat: FloatArray) -> FloatArray:
        """Return how far east and north of the centre each point is."""
        return np.asarray((self.unwrap(lon_lat) - np.array(self)) * self.degree_m)


def node_points(network: Network) -> FloatArray:
    """Return each node's longitude and latitude."""
    return network.nodes[["lon", "lat"]].to_numpy(np.float64)


def bends(network: Network, edges: LongArray) -> tuple[FloatArray, LongArray]:
    """Return the points between the ends of these edges, in order, and how many each edge has."""
    if "geometry" not in network.edges:
        return np.empty((0, 2)), np.zeros(len(edges), np.int64)
    lines = stored_lines(network.edges["geometry"].iloc[edges])
    points, line = shapely.get_coordinates(lines, return_index=True)
    inner = (np.diff(line, prepend=-1) == 0) & (np.diff(line, append=-1) == 0)
    return points[inner], np.bincount(line[inner], minlength=len(edges))


def busy_bounds(points: FloatArray, unit_m: FloatArray, *fixed: FloatArray) -> FloatArray:
    """Return the low and high corner of a box round `fixed` and all but the remotest `points`."""
    low, high = np.percentile(points, [_OUTLIERS_PERCENT, 100 - _OUTLIERS_PERCENT], axis=0)
    held = np.vstack([low, high, *fixed])
    low, high = held.min(axis=0), held.max(axis=0)
    side_m = (high - low) * unit_m
    side_m = np.maximum(side_m, max(side_m.max() / 2, _LEAST_SIDE_M)) + 0.1 * side_m.max()
    return np.asarray((low + high) / 2 + np.outer([-0.5, 0.5], side_m / unit_m))
