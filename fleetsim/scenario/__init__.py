"""The typed settings of a run, and how they are read from a file."""

from fleetsim.scenario.scenario import Scenario

__all__ = ["Scenario"]
