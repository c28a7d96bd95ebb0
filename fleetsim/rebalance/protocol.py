"""What the simulator asks of a rebalancer."""

from collections.abc import Mapping
from typing import Protocol

from fleetsim.fleet.batch import Batch


class Rebalancer(Protocol):
    """Anything with this one method can rebalance."""

    def rebalance(self, batch: Batch) -> Mapping[int, int]:
        """Return the node to drive to, by vehicle. The batch shows this window's new plans.

        A vehicle on its way can still be given riders.
        """
        ...
