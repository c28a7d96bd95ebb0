"""What single policies add to the summary and to the audit."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from fleetsim.results.findings import Check
from fleetsim.results.policies import carpool, meeting, rsvp, rtv
from fleetsim.results.result import Tables

FIGURES: dict[str, Callable[[Tables], Mapping[str, Any]]] = {
    "rtv": rtv.figures,
    "rsvp": rsvp.figures,
    "meeting_points": meeting.figures,
    "carpool": carpool.figures,
}

CHECKS: dict[str, Callable[[Tables], Iterator[Check]]] = {
    "rtv": rtv.checks,
    "rsvp": rsvp.checks,
    "meeting_points": meeting.checks,
    "carpool": carpool.checks,
}
