"""The search for the smallest fleet that reaches a service rate, a wait or both."""

from fleetsim.sweeps.sizing.search import smallest_size
from fleetsim.sweeps.sizing.sizer import FailedRunError, Sizing, size_fleet
from fleetsim.sweeps.sizing.target import Target

__all__ = ["FailedRunError", "Sizing", "Target", "size_fleet", "smallest_size"]
