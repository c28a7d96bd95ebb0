"""The road graph as arrays: readers, generated cities, snapping and routing."""

from fleetsim.network.graph import Network

__all__ = ["Network"]
