"""The built-in rebalancers, by their name in a scenario."""

from fleetsim.rebalance.protocol import Rebalancer
from fleetsim.rebalance.unserved import UnservedRebalancer
from fleetsim.scenario import Scenario


def rebalancer_for(scenario: Scenario) -> Rebalancer | None:
    """Return the rebalancer that `rebalance.policy` names."""
    return UnservedRebalancer() if scenario.rebalance.policy == "unserved" else None
