"""What single policies add to the summary."""

from collections.abc import Callable, Mapping
from typing import Any

from fleetsim.results.policies import carpool, meeting, rsvp, rtv
from fleetsim.results.result import Tables

METRICS: dict[str, Callable[[Tables], Mapping[str, Any]]] = {
    "rtv": rtv.metrics,
    "rsvp": rsvp.metrics,
    "meeting_points": meeting.metrics,
    "carpool": carpool.metrics,
}
