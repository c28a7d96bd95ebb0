"""Plots of a run, a sweep or a calibration.

Each function draws on the matplotlib axes that it is given, or on a new figure, and returns the
axes; `calibration_figure` fills a whole figure. None changes matplotlib's global settings.
The names here are the public ones.
"""

from fleetsim.plots.calibration import calibration_figure
from fleetsim.plots.distributions import delays, waits
from fleetsim.plots.maps import demand_map, rejection_map, wait_map
from fleetsim.plots.sweeps import sweep_figure
from fleetsim.plots.timeline import demand, occupancy, service_rate
from fleetsim.plots.vehicles import vehicle_timeline

__all__ = [
    "calibration_figure",
    "delays",
    "demand",
    "demand_map",
    "occupancy",
    "rejection_map",
    "service_rate",
    "sweep_figure",
    "vehicle_timeline",
    "wait_map",
    "waits",
]
