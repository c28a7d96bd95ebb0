"""Plots of a run or a sweep.

Each function draws on the matplotlib axes that it is given, or on a new figure, and returns the
axes. None changes matplotlib's global settings. The names here are the public ones.
"""

from fleetsim.plots.distributions import delays, waits
from fleetsim.plots.maps import demand_map, rejection_map, wait_map
from fleetsim.plots.sweeps import sweep_figure
from fleetsim.plots.timeline import demand, occupancy, service_rate
from fleetsim.plots.vehicles import vehicle_timeline

__all__ = [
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
