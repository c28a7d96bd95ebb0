"""The rules that single policies promise, and their metrics worked out again."""

from collections.abc import Iterator
from typing import Protocol

from fleetsim.results.audit.findings import Check, Metrics
from fleetsim.results.audit.paths import FastestPaths
from fleetsim.results.audit.policies import carpool, meeting, rsvp, rtv
from fleetsim.results.stored import StoredRun


class PolicyAudit(Protocol):
    """What a policy's module has."""

    def checks(self, run: StoredRun, paths: FastestPaths) -> Iterator[Check]:
        """Yield the outcome of each of its rules."""

    def metrics(self, run: StoredRun, paths: FastestPaths) -> Metrics:
        """Return what it should have added to the summary."""


POLICIES: dict[str, PolicyAudit] = {
    "rtv": rtv,
    "rsvp": rsvp,
    "meeting_points": meeting,
    "carpool": carpool,
}
