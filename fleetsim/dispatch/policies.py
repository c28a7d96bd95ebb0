"""The built-in policies, by their name in a scenario."""

from pkgutil import resolve_name

import pandas as pd

from fleetsim.dispatch.protocol import Policy
from fleetsim.network import Network
from fleetsim.scenario import Scenario

# By name, so that a run loads only its own solver and kernels.
_POLICIES = {
    "rtv": "fleetsim.dispatch.rtv.dispatcher:RtvPolicy",
    "rsvp": "fleetsim.dispatch.rsvp.policy:RsvpPolicy",
    "insertion": "fleetsim.dispatch.insertion:InsertionPolicy",
    "planned": "fleetsim.dispatch.planned.dispatcher:PlannedPolicy",
    "meeting_points": "fleetsim.dispatch.meeting.dispatcher:MeetingPolicy",
    "carpool": "fleetsim.dispatch.carpool.dispatcher:CarpoolPolicy",
}


def policy_for(
    scenario: Scenario, network: Network, vehicles: pd.DataFrame | None = None
) -> Policy:
    """Return the policy that `dispatch.policy` names. `vehicles` stand in for `fleet.path`."""
    name = _POLICIES.get(scenario.dispatch.policy, "fleetsim.dispatch.custom:CustomPolicy")
    kind: type[Policy] = resolve_name(name)
    return kind(scenario, network, vehicles)
