"""Distances on the globe."""

import numpy as np

from fleetsim.compiled import FloatArray

EARTH_RADIUS_M = 6_371_008.8


def to_space_m(lat: FloatArray, lon: FloatArray) -> FloatArray:
    """Return points in 3D, where the nearest by straight line is the nearest on the globe."""
    lat, lon = np.radians(lat), np.radians(lon)
    unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return np.asarray(EARTH_RADIUS_M * unit, np.float64)


def chord_to_arc_m(chord_m: FloatArray) -> FloatArray:
    """Return the great-circle distance that a straight line through the globe spans."""
    half_angle = np.arcsin(np.minimum(chord_m / (2 * EARTH_RADIUS_M), 1))
    return np.asarray(2 * EARTH_RADIUS_M * half_angle, np.float64)


def great_circle_m(
    lat: FloatArray, lon: FloatArray, other_lat: FloatArray, other_lon: FloatArray
) -> FloatArray:
    """Return the distance between each point and the other beside it."""
    offset_m = to_space_m(lat, lon) - to_space_m(other_lat, other_lon)
    return chord_to_arc_m(np.linalg.norm(offset_m, axis=1))
