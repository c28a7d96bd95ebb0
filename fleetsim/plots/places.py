"""What stands still on a map of a service: its area, its stops and its depots."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes

from fleetsim.compiled import FloatArray
from fleetsim.network import Network
from fleetsim.plots import style
from fleetsim.plots.streets import Frame, node_points
from fleetsim.results.result import Result
from fleetsim.results.service_files import read_area, read_stops

_MOST_STOPS_DRAWN = 400
_MOST_BEYOND_STREETS = 0.2  # of their width or height
_OUTLINE_TOLERANCE_DEG = 2e-5  # about 2 m


class Places(NamedTuple):
    """Each in longitude and latitude."""

    outlines: list[FloatArray]
    """The area's rings, those of its holes included."""
    stops: FloatArray
    stop_names: list[str]
    depots: FloatArray

    @staticmethod
    def of(result: Result) -> "Places":
        """Read them from a run's folder."""
        features = (read_area(result.path) or {}).get("features", [])
        zones = np.array([shapely.geometry.shape(zone["geometry"]) for zone in features], object)
        rings = shapely.get_rings(
            shapely.get_parts(shapely.simplify(zones, _OUTLINE_TOLERANCE_DEG))
        )
        stops = read_stops(result.path)
        roster = result.shifts if len(result.shifts) else result.vehicles
        depots = result.network.find_nodes(pd.Index(roster["depot_node"].dropna().unique()))
        return Places(
            [shapely.get_coordinates(ring) for ring in rings],
            stops[["lon", "lat"]].to_numpy(np.float64),
            [name or stop for name, stop in zip(stops["name"], stops["stop_id"], strict=True)],
            node_points(result.network)[depots],
        )

    def area_corners(self, network: Network, frame: Frame) -> FloatArray:
        """Return the corners of a box round the area, near the streets; none without an area."""
        if not self.outlines:
            return np.empty((0, 2))
        # A feed's zones may reach far beyond the streets that were simulated.
        nodes, outline = frame.unwrap(node_points(network)), frame.unwrap(np.vstack(self.outlines))
        corners = np.array([outline.min(axis=0), outline.max(axis=0)])
        margin = _MOST_BEYOND_STREETS * np.ptp(nodes, axis=0)
        return np.asarray(corners.clip(nodes.min(axis=0) - margin, nodes.max(axis=0) + margin))


def draw_places(ax: Axes, places: Places, frame: Frame) -> None:
    """Draw them on a map in degrees, with a legend."""
    drawn = {}
    if places.outlines:
        gap = np.full((1, 2), np.nan)
        line = np.vstack([part for ring in places.outlines for part in (frame.unwrap(ring), gap)])
        drawn["Area"] = ax.plot(*line.T, color=style.AREA, linewidth=1.3)
    # More would hide the map under them.
    if 0 < len(places.stops) <= _MOST_STOPS_DRAWN:
        size = float(np.clip(25 / np.sqrt(len(places.stops)), 1.8, 4))
        drawn["Stop"] = ax.plot(
            *frame.unwrap(places.stops).T, "o", ms=size, mfc="white", mec=style.INK, mew=0.6
        )
    if 0 < len(places.depots) <= style.SMALL_FLEET:
        drawn["Depot"] = ax.plot(
            *frame.unwrap(places.depots).T, "p", ms=8, mfc=style.INK, mec="white", mew=0.8
        )
    if drawn:
        style.legend(ax, [lines[0] for lines in drawn.values()], list(drawn))
