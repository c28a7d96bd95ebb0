"""Algorithm 4 of Alonso-Mora et al. (2017): send idle vehicles to the requests that got none.

The paper's linear program lacks the rule that each vehicle and each request is used at most once.
With it, the program is a rectangular assignment.
"""

from collections.abc import Mapping

from fleetsim.fleet.batch import Batch
from fleetsim.rebalance.matching import pair_nearest


class UnservedRebalancer:
    """Matches standing vehicles to unassigned requests at the least total driving time."""

    def rebalance(self, batch: Batch) -> Mapping[int, int]:
        """Return the node to drive to, by vehicle."""
        origins = batch.requests["origin"][batch.unassigned]
        idle = batch.idle
        if len(origins) == 0 or len(idle) == 0:
            return {}
        vehicles, requests = pair_nearest(batch.network, batch.vehicles["node"][idle], origins)
        return dict(zip(idle[vehicles].tolist(), origins[requests].tolist(), strict=True))
