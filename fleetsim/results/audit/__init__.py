"""Re-checking a finished run from its tables and its network.

The audit shares no logic with the simulator, any dispatcher or the summary: of the rest of fleetsim
it uses only what reads a folder. It has its own fastest paths, from scipy, and it takes nothing
from the requests table that it can work out from legs and moves.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from fleetsim.errors import InputError
from fleetsim.results.audit import (
    answers,
    buffer,
    cells,
    fleet,
    hours,
    inputs,
    retimings,
    riders,
    service_area,
    shifts,
    summary,
    turns,
    walks,
    windows,
    withdrawals,
)
from fleetsim.results.audit.findings import TIME_TOLERANCE_S, Check
from fleetsim.results.audit.paths import FastestPaths, HourlyPaths
from fleetsim.results.audit.policies import POLICIES
from fleetsim.results.audit.travel import Travel
from fleetsim.results.stored import StoredRun


@dataclass(frozen=True)
class Audit:
    """Every rule that was checked. It is true if none was broken."""

    checks: tuple[Check, ...]
    late_by_traffic: int = 0
    """How many riders missed a limit only because of travel times, or a no-show."""
    has_no_shows: bool = False

    @property
    def failures(self) -> list[Check]:
        """The rules that were broken."""
        return [check for check in self.checks if check.violations]

    @property
    def passed(self) -> bool:
        """Whether every rule was kept."""
        return not self.failures

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        if self.passed:
            causes = "Traffic or no-shows" if self.has_no_shows else "Traffic"
            whom = "rider" if self.late_by_traffic == 1 else "riders"
            late = f" {causes} made {self.late_by_traffic:,} {whom} late."
            late *= bool(self.late_by_traffic)
            return f"Audit passed: all {len(self.checks)} rules hold.{late}"
        lines = [f"Audit failed: {len(self.failures)} of {len(self.checks)} rules are broken."]
        for check in self.failures:
            lines.append(f"- {check.rule}: {check.violations:,} of {check.rows:,} rows")
            lines.append(f"  for example, {check.example}")
        return "\n".join(lines)


def audit(run: StoredRun) -> Audit:
    """Check every rule on a finished run."""
    try:
        checks = list(cells.checks(run))
        # The other rules look rows up by id, and mean nothing if those are wrong.
        if not any(check.violations for check in checks):
            checks += _checks(run)
        late = int((run.requests["late_s"] > TIME_TOLERANCE_S).sum())
        has_no_shows = bool((run.requests["status"] == "no_show").any())
    except KeyError as error:
        raise InputError(f"{run.path}: a table lacks {error}. Restore it or run again.") from None
    late *= not any(check.violations for check in checks)
    return Audit(tuple(checks), late, has_no_shows)


def _checks(run: StoredRun) -> Iterator[Check]:
    hourly = HourlyPaths(run)
    paths, excuses = FastestPaths(run, hourly), retimings.excuses(run)
    travel = Travel(run, paths)
    yield from inputs.checks(run)
    yield from riders.checks(run, paths, excuses)
    yield from walks.checks(run)
    yield from service_area.checks(run)
    yield from fleet.checks(run, travel, excuses)
    yield from turns.checks(run, travel)
    yield from shifts.checks(run, travel, hourly)
    yield from withdrawals.checks(run, travel, excuses)
    yield from answers.checks(run)
    yield from hours.checks(run, travel)
    yield from retimings.checks(run, travel, hourly)
    yield from buffer.checks(run, excuses)
    yield from windows.checks(run, travel)
    policy = POLICIES.get(run.scenario.dispatch.policy)
    if policy:
        yield from policy.checks(run, paths)
    yield summary.matches_tables(run, policy.metrics(run, paths) if policy else {})
