"""Turning into degrees the places that users give beside a network: doors, depots, stops, zones."""

from functools import cached_property
from typing import Any

import numpy as np
import shapely

from fleetsim.compiled import FlagArray, FloatArray
from fleetsim.errors import InputError
from fleetsim.network.coordinates import systems
from fleetsim.network.graph import Network

_ABOUT_THE_ROADS_M = 20_000.0
"""A town's places lie about its network, even where few are on it."""


class Locator:
    """Reads x and y, or longitude and latitude, as places on or about one network.

    Numbers that can be degrees are degrees, unless a plane has its roads there. Others are in
    `demand.crs`, or else in the network's system. Each point is judged alone, so that no batch of
    a file depends on another.
    """

    def __init__(self, network: Network, demand_crs: str | None = None) -> None:
        self._network, self._is_asked = network, demand_crs is not None
        self.system = network.crs
        """The system of the points that are not degrees of WGS 84."""
        if demand_crs is not None:
            self.system = self._asked(demand_crs)

    @classmethod
    def for_places(cls, network: Network, demand_crs: str | None) -> "Locator":
        """Return the reader of depots, stops and the like: the roads' system goes first."""
        locator = cls(network, None if network.crs else demand_crs)
        return locator if systems.is_planar(locator.system) else cls(network)

    @property
    def is_local(self) -> bool:
        """Whether the network lies nowhere, so that no point is in degrees."""
        return systems.is_local(self.system)

    def lat_lon(self, x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return latitude and longitude, which are out of range or NaN for what is no place."""
        if self.system is None:
            return y, x
        lon, lat = self.degrees(np.column_stack([x, y])).T
        return lat, lon

    def degrees(self, points: FloatArray) -> FloatArray:
        """Return rows of longitude and latitude for rows of x and y."""
        moved = self.are_in_system(points)
        degrees = points.copy()
        degrees[moved] = systems.to_degrees(points[moved], self.system)
        return degrees

    def shapes(self, shapes: Any) -> np.ndarray:
        """Return shapely shapes in longitude and latitude."""
        if not self.are_in_system(shapely.get_coordinates(shapes)).any():
            return np.asarray(shapes)
        return np.asarray(
            shapely.transform(shapes, lambda points: systems.to_degrees(points, self.system))
        )

    def touch_roads(self, shapes: np.ndarray) -> bool:
        """Tell whether the box round any of `shapes`, in degrees, meets that of the network."""
        nodes = self._network.nodes[["lon", "lat"]].to_numpy(np.float64)
        bounds = shapely.bounds(shapes)
        meet = (bounds[:, :2] <= nodes.max(axis=0)) & (bounds[:, 2:] >= nodes.min(axis=0))
        return bool(meet.all(axis=1).any())

    def are_in_system(self, points: FloatArray) -> FlagArray:
        """Tell which points are to be converted."""
        if self.system is None or self.is_local or not systems.is_planar(self.system):
            return np.full(len(points), self.system is not None)
        return np.asarray(~systems.could_be_degrees(points) | self._has_roads_at_origin)

    def why_far(self, points: FloatArray, *, of_trips: bool = False) -> str | None:
        """Say how the coordinates of points that miss the roads were misread, if they were."""
        points = points[np.isfinite(points).all(axis=1)]
        if not len(points):
            return None
        in_degrees = systems.could_be_degrees(points).mean() > 0.5
        example = "x {:.10g}, y {:.10g}".format(*points[0])
        if self.is_local and len(points) > 1 and systems.look_like_degrees(points):
            return (
                f"The coordinates look like degrees ({example}), but the network lies on a local "
                "plane. Give x and y on that plane, or set network.crs to its real system."
            )
        if self.system is None and not in_degrees:
            way = (
                "Name their system" if of_trips else "If the trips are in that system too, name it"
            )
            return (
                f"The coordinates are not degrees ({example}), but projected. {way}, as in "
                f'demand.crs = "{self._likely_system(points)}", or convert them to WGS 84.'
            )
        is_near = self._off_road_m(self.degrees(points)) < _ABOUT_THE_ROADS_M
        if self.are_in_system(points).mean() <= 0.5 or is_near.any():
            return None
        lon, lat = np.median(self.degrees(points), axis=0)
        where = "off the globe"
        if abs(lon) <= 180 and abs(lat) <= 90:
            km = self._network.snap(np.array([lat]), np.array([lon]))[1][0] / 1000
            where = f"{km:,.0f} km from the roads"
        fix = "Give them in the network's system, or in degrees."
        if self.are_swapped(points):
            fix = "They fit with x and y the other way round, so exchange the two."
        elif self.is_local:
            fix = "Give them on the network's own plane."
        elif of_trips or self._is_asked:
            fix = "Set demand.crs to their system, and mind whether it is in feet or metres."
        title = systems.title(self.system)
        return f"Read as {title}, the coordinates ({example}) lie {where}. {fix}"

    def are_swapped(self, points: FloatArray) -> bool:
        """Tell whether points that miss the roads lie about them with x and y exchanged."""
        as_given_m, swapped_m = (
            self._off_road_m(self.degrees(each)) for each in (points, points[:, ::-1])
        )
        return bool(np.mean((swapped_m < _ABOUT_THE_ROADS_M) & (swapped_m < as_given_m / 10)) > 0.5)

    def _asked(self, demand_crs: str) -> str | None:
        system, own = systems.system_of(demand_crs, "demand.crs"), self._network.crs
        if systems.is_local(own):
            if systems.is_local(system):
                return own
            raise InputError(
                f"demand.crs is {systems.title(system)}, but the network lies on a local plane, "
                "with no place on the globe. Set network.crs to the network's real system, or give "
                "the trips on its plane and remove demand.crs."
            )
        # A generated network is a plane about latitude and longitude 0.
        if systems.is_local(system) and not self._are_about(np.zeros((1, 2))):
            raise InputError(
                'demand.crs is "local", but the network has a place on the globe. Set demand.crs '
                'to the code of the trips\' system, or network.crs to "local" if both are local.'
            )
        return system

    def _likely_system(self, points: FloatArray) -> str:
        """Return the UTM zone of the network, or Web Mercator if the points fit that."""
        if self._are_about(systems.to_degrees(points, "EPSG:3857")):
            return "EPSG:3857"
        lon, lat = self._network.nodes[["lon", "lat"]].median()
        return f"EPSG:{(32601 if lat >= 0 else 32701) + int((lon + 180) // 6) % 60}"

    def _off_road_m(self, lon_lat: FloatArray) -> FloatArray:
        distance_m = np.full(len(lon_lat), np.inf)
        real = (np.abs(lon_lat) <= 360).all(axis=1)
        distance_m[real] = self._network.snap(lon_lat[real, 1], lon_lat[real, 0])[1]
        return distance_m

    def _are_about(self, lon_lat: FloatArray) -> bool:
        return bool(np.mean(self._off_road_m(lon_lat) < _ABOUT_THE_ROADS_M) > 0.5)

    @cached_property
    def _has_roads_at_origin(self) -> bool:
        return self._are_about(systems.to_degrees(np.zeros((1, 2)), self.system))
