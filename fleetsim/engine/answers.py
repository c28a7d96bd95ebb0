"""Reading what a dispatcher or a rebalancer returns, which may be anything at all."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from fleetsim.compiled import IndexArray
from fleetsim.dispatch.protocol import Decision
from fleetsim.fleet.plans import Plans, plans_from_stops
from fleetsim.fleet.positions import PositionError, position, positions
from fleetsim.fleet.state import NO_VEHICLE
from fleetsim.fleet.stops import NO_REQUEST


class BrokenRuleError(Exception):
    """An answer breaks a rule. The operator makes a `PlanError` of it, with the time and ids."""

    def __init__(self, rule: str, vehicle: int = NO_VEHICLE, request: int = NO_REQUEST) -> None:
        self.rule, self.vehicle, self.request = rule, vehicle, request


class ReadDecision(NamedTuple):
    """A `Decision` in plain types, which its author can no longer change."""

    plans: Plans
    rejections: dict[int, str]
    objective: float
    bound: float
    in_reach: IndexArray | None
    holds: bool


def read_decision(decision: object, request_count: int) -> ReadDecision:
    """Read a dispatcher's answer, when `request_count` requests have been made."""
    if not isinstance(decision, Decision):
        raise BrokenRuleError(f"it must return a Decision, not {decision!r:.40}")
    plans, in_reach = decision.plans, decision.in_reach
    with _expecting("plans are lists of Stop by vehicle"):
        plans = plans if isinstance(plans, Plans) else plans_from_stops(plans)
    with _expecting("in_reach is a list of requests"):
        in_reach = None if in_reach is None else positions(in_reach, "request", request_count)
    with _expecting("rejections are reasons by request"):
        rejections = {position(key, "request"): why for key, why in decision.rejections.items()}
    try:
        objective, bound = np.array([decision.objective, decision.bound], np.float64)
        costs, holds = (float(objective), float(bound)), bool(decision.holds)
    except (TypeError, ValueError, OverflowError) as error:
        raise BrokenRuleError("objective and bound are numbers, and holds is a flag") from error
    return ReadDecision(plans, rejections, *costs, in_reach, holds)


def read_destinations(destinations: Mapping[int, int]) -> tuple[IndexArray, IndexArray]:
    """Read a rebalancer's answer as vehicles, and the node of each."""
    with _expecting("it must return a node by vehicle"):
        pairs = dict(destinations.items())
        return positions([*pairs], "vehicle"), positions([*pairs.values()], "node")


@contextmanager
def _expecting(form: str) -> Iterator[None]:
    """Blame the answer, which should have `form`, for whatever goes wrong in reading it."""
    try:
        yield
    except PositionError as error:
        raise BrokenRuleError(f"{form}, and {error}") from None
    except (AttributeError, TypeError, ValueError, OverflowError) as error:
        raise BrokenRuleError(f"{form}, with all things named by position") from error
