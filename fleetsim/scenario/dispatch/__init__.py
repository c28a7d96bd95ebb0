"""The `[dispatch]` section: one class of settings for each policy."""

from fleetsim.scenario.dispatch.carpool import CarpoolSettings
from fleetsim.scenario.dispatch.common import DispatchSettings
from fleetsim.scenario.dispatch.meeting import MeetingSettings
from fleetsim.scenario.dispatch.on_demand import InsertionSettings
from fleetsim.scenario.dispatch.planned import PlannedSettings
from fleetsim.scenario.dispatch.rsvp import RsvpSettings
from fleetsim.scenario.dispatch.rtv import RtvSettings

POLICY_SETTINGS: dict[str, type[DispatchSettings]] = {
    "rtv": RtvSettings,
    "rsvp": RsvpSettings,
    "insertion": InsertionSettings,
    "planned": PlannedSettings,
    "meeting_points": MeetingSettings,
    "carpool": CarpoolSettings,
}
